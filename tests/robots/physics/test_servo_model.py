"""Each key of a servo against its physics, on a bench, at every step that a search uses."""

import mujoco
import numpy as np
import pytest

from gaitopt.robots.physics import introspection
from gaitopt.robots.robot import build_robot
from gaitopt.scoring.conditions import PERTURBATIONS, Variation
from gaitopt.simulation.episodes import Episodes
from gaitopt.simulation.world import World

TORQUE, SPEED = 0.3, 300.0
NOMINAL = Variation()
STEPS = [(0.001, False), (0.002, True), (0.005, True), (0.01, True), (0.01, False)]
every_step = pytest.mark.parametrize("step", STEPS, ids=str)


def world(length=1, **keys):
    servo = {"torque_n_m": TORQUE, "speed_deg_s": SPEED, "lag_s": 0.05} | keys
    return World(build_robot({"chain": {"length": length}, "servo": "s", "servos": {"s": servo}}))


class Bench:
    """One module in free space, with its body held still by a great mass."""

    def __init__(self, step=STEPS[0], variation=NOMINAL, **keys):
        scene = world(**keys)
        self.model = model = scene.varied(step[0], variation, step[1])
        model.opt.gravity = 0
        model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
        model.dof_armature[:6] = 1.0
        self.data = mujoco.MjData(model)
        self.angle, self.dof = model.joint("j1").qposadr[0], model.joint("j1").dofadr[0]

    def run(self, seconds, target_deg=0.0, load_n_m=0.0):
        """Return the link's angle after each step."""
        self.data.ctrl[0], self.data.qfrc_applied[self.dof] = np.radians(target_deg), load_n_m
        angles = []
        for _ in range(round(seconds / self.model.opt.timestep)):
            mujoco.mj_step(self.model, self.data)
            angles.append(self.data.qpos[self.angle])
        assert not self.data.warning.number.any()
        return np.degrees(angles)

    def top_speed(self):
        return np.diff(self.run(0.3, 85)).max() / self.model.opt.timestep


@every_step
def test_a_soft_servo_yields_in_proportion_to_its_load(step):
    bench = Bench(step, full_drive_deg=12)
    assert bench.run(1, 0, 0.25 * TORQUE)[-1] == pytest.approx(3, rel=0.01)
    assert bench.run(1, 0, -0.75 * TORQUE)[-1] == pytest.approx(-9, rel=0.01)


@every_step
def test_friction_holds_a_smaller_load_and_leaves_an_error_after_a_move(step):
    bench = Bench(step, full_drive_deg=11, friction_n_m=0.03, lag_s=0.2)
    assert abs(bench.run(1, 0, 0.025)[-1]) < 0.1
    # Friction is 1/11 of the full drive, so it balances 1 degree of error.
    assert bench.run(1.5, 20)[-1] == pytest.approx(19, abs=0.1)
    assert bench.run(1.5, 0)[-1] == pytest.approx(1, abs=0.1)


@every_step
def test_with_friction_the_shaft_still_has_the_stated_speed_and_stall_torque(step):
    keys = {"friction_n_m": 0.1, "backlash_deg": 1, "dead_band_deg": 1, "lag_s": 0.02}
    assert Bench(step, **keys).top_speed() == pytest.approx(SPEED, rel=0.03)
    assert Bench(step, **keys).run(1, 85, -0.95 * TORQUE)[-1] > 8
    assert Bench(step, **keys).run(1, 85, -1.05 * TORQUE)[-1] < 1
    assert world(**keys).robot.skeleton.joints[0].speed_deg_s == SPEED


@every_step
def test_weak_lowers_the_drive_but_not_the_friction(step):
    bench = Bench(step, PERTURBATIONS["weak"], friction_n_m=0.1, backlash_deg=1, lag_s=0.02)
    assert bench.top_speed() == pytest.approx(SPEED * (0.85 * 0.4 - 0.1) / TORQUE, rel=0.03)


@every_step
def test_an_unpowered_rotor_coasts_as_far_as_its_inertia_and_friction_say(step):
    inertia, friction, rate = 0.02, 0.02, 3.0
    bench = Bench(step, inertia_kg_m2=inertia, friction_n_m=friction, full_drive_deg=10)
    bench.model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_ACTUATION
    bench.data.qvel[bench.dof] = rate
    back_emf = TORQUE / np.radians(SPEED)
    drift = friction / back_emf
    expected = inertia / back_emf * (rate - drift * np.log(1 + rate / drift))
    assert bench.run(1.5)[-1] == pytest.approx(np.degrees(expected), rel=0.08)


@pytest.mark.parametrize("step", [(0.00025, False), *STEPS], ids=str)
@pytest.mark.parametrize("delay_s", [0.004, 0.033])
def test_a_delay_shifts_the_step_response_by_its_length(step, delay_s):
    benches = [Bench(step, delay_s=delay, full_drive_deg=10) for delay in (0, delay_s)]
    prompt, late = (bench.run(0.8, 5) for bench in benches)
    assert (prompt - late).sum() * step[0] / 5 == pytest.approx(delay_s, abs=0.0005)
    assert not late[: int(delay_s / step[0])].any()


def test_a_delayed_servo_starts_by_holding_its_rest_angle():
    scene = world(length=3, delay_s=0.2)
    scene.model.key_ctrl[0] = scene.model.key_act[0] = np.radians(10)
    scene.model.key_qpos[0, scene.angle_addresses] = np.radians(10)
    episodes = Episodes(scene, 1, 0.005, NOMINAL)
    episodes.advance(np.full((1, 8, 3), 10.0))
    assert np.degrees(episodes.qpos[0, scene.angle_addresses]) == pytest.approx(10, abs=0.5)


@every_step
def test_an_error_within_the_dead_band_drives_nothing(step):
    bench = Bench(step, dead_band_deg=4, friction_n_m=0.01, lag_s=0.2)
    assert np.abs(bench.run(1.5, 1.9)).max() < 0.01
    assert abs(bench.data.actuator_force[0]) < 1e-3
    assert bench.run(1.5, 10)[-1] == pytest.approx(8, abs=0.3)
    assert bench.run(1.5, 0)[-1] == pytest.approx(2, abs=0.3)


@every_step
def test_friction_holds_a_light_load_in_the_dead_band_but_not_in_the_backlash(step):
    for key, expected in (("dead_band_deg", 0), ("backlash_deg", 2)):
        bench = Bench(step, friction_n_m=0.02, **{key: 4})
        assert bench.run(1, 0, 0.005)[-1] == pytest.approx(expected, abs=0.1)


@every_step
def test_the_gaps_and_the_softness_add_up_to_the_hysteresis_under_load(step):
    bench = Bench(step, backlash_deg=2, dead_band_deg=1, full_drive_deg=4)
    for sign in (1, -1):
        angles = bench.run(1, 0, sign * TORQUE / 2)
        assert angles[-1] == pytest.approx(sign * (1 + 0.5 + 2), abs=0.2)
        assert np.ptp(angles[-20:]) < 0.01


@every_step
def test_a_servo_with_hardly_any_inertia_is_stable(step):
    bench = Bench(step, inertia_kg_m2=1e-7, backlash_deg=1, dead_band_deg=1, friction_n_m=0.01)
    assert bench.run(1, 30)[-10:] == pytest.approx(30, abs=1.3)


def test_play_leaves_the_robot_s_joints_mass_and_shape_as_they_were():
    rigid, loose = world(5), world(5, backlash_deg=1, dead_band_deg=1)
    assert loose.robot.skeleton == rigid.robot.skeleton
    assert (loose.robot.mass_kg, loose.robot.size_m) == (rigid.robot.mass_kg, rigid.robot.size_m)
    assert loose.angle_addresses.tolist() == rigid.angle_addresses.tolist()
    assert loose.links.tolist() == rigid.links.tolist()
    names = [loose.model.joint(j).name for j in introspection.driven_joints(loose.model)]
    assert names == list(loose.robot.joints)


@pytest.mark.parametrize("step", STEPS[:4], ids=str)
def test_a_little_play_changes_work_and_angles_a_little(step):
    time_s = np.arange(150) / 50
    targets = 35 * np.sin(np.pi * time_s[None, :, None] + 1.6 * np.arange(5))
    traces = []
    for scene in (world(5), world(5, backlash_deg=0.5, dead_band_deg=0.5)):
        episodes = Episodes(scene, 1, step[0], PERTURBATIONS["bent"], True, step[1])
        episodes.advance(targets)
        trace = episodes.trace(0)
        traces.append((trace.work_j[-1], trace.detail["qpos"][:, scene.angle_addresses]))
    (rigid_work, rigid_angles), (work, angles) = traces
    assert work == pytest.approx(rigid_work, rel=0.1)
    assert 0.1 < np.degrees(np.abs(angles - rigid_angles)).mean() < 0.8


@pytest.mark.parametrize("keys", [{}, {"full_drive_deg": 10, "friction_n_m": 0.01, "lag_s": 0.1}])
def test_soft_is_the_servo_with_five_degrees_more_at_full_drive(keys):
    softened = Bench(variation=PERTURBATIONS["soft"], **keys)
    described = Bench(**keys | {"full_drive_deg": keys.get("full_drive_deg", 1) + 5})
    assert softened.run(0.5, 20, 0.1) == pytest.approx(described.run(0.5, 20, 0.1), abs=0.01)


@pytest.mark.parametrize("step", STEPS[:3], ids=str)
@pytest.mark.parametrize(
    "gaps", [{}, {"backlash_deg": 2}, {"dead_band_deg": 2}, {"backlash_deg": 1, "dead_band_deg": 1}]
)
def test_loose_adds_a_degree_of_play(step, gaps):
    bench = Bench(step, PERTURBATIONS["loose"], **gaps)
    low, high = (bench.run(0.5, 0, sign * TORQUE / 10)[-1] for sign in (-1, 1))
    assert high - low == pytest.approx(sum(gaps.values()) + 1 + 0.2, abs=0.05)
