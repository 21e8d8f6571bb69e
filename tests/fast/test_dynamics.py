"""The mathematics of a step, against MuJoCo's and against the laws of motion."""

import mujoco
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitopt.fast import FastEngine, compiler, why_not
from gaitopt.fast.records import Base, Rotor
from gaitopt.scoring.conditions import Fidelity, Variation
from gaitopt.scoring.metrics import measure
from tests.fast.worlds import SHORT, new_world, sines, world_of


def random_tree(seed):
    """MJCF of a weightless tree, with welded bodies, bodies on two hinges and passive hinges."""
    random, hinges = np.random.default_rng(seed), []

    def numbers(count, size=1.0):
        return " ".join(f"{x:.4f}" for x in random.uniform(-size, size, count))

    def hinge():
        hinges.append(name := f"j{len(hinges)}")
        place = f'axis="{numbers(3)}" pos="{numbers(3, 0.03)}" ref="{numbers(1, 20)}"'
        return f'<joint name="{name}" {place} armature="{random.uniform(1e-3, 3e-3):.4f}"/>'

    def body(depth):
        joints = (
            "".join(hinge() for _ in range(random.choice([1, 1, 1, 0, 2])))
            if depth
            else "<freejoint/>"
        )
        size = " ".join(f"{x:.3f}" for x in random.uniform(0.01, 0.04, 3))
        place = f'pos="{numbers(3, 0.03)}" quat="{numbers(4)}"'
        geom = f'<geom type="box" size="{size}" {place} contype="0" conaffinity="0"/>'
        children = "".join(body(depth + 1) for _ in range(random.integers(1, 3) * (depth < 4)))
        return f'<body pos="{numbers(3, 0.1)}" quat="{numbers(4)}">{joints}{geom}{children}</body>'

    bodies = body(0)
    servos = "".join(
        f'<position joint="{name}" kp="5" kv="0.05" forcerange="-0.05 0.05"/>'
        for name in hinges[::2]
    )
    return f"""<mujoco><option gravity="0 0 0"/>
        <worldbody>{bodies}</worldbody><actuator>{servos}</actuator></mujoco>"""


def run_from(world, data, frames_deg, fidelity, period_s, monkeypatch):
    """Run one episode from the state of an MjData, and return the state in which it ends."""
    engine, tables = FastEngine(world), {}
    start = engine._start(Variation(ramp_s=0.0), fidelity.step_s)
    turn = Rotation.from_quat(data.qpos[3:7], scalar_first=True)
    start["base"][0, Base.quaternion.places] = data.qpos[3:7]
    start["base"][0, Base.velocity.places] = [*turn.apply(data.qvel[3:6]), *data.qvel[:3]]
    start["joints"][1:, Rotor.angle.places] = data.qpos[7:]
    start["joints"][1:, Rotor.rate.places] = data.qvel[6:]
    call = compiler.Kernel.__call__
    monkeypatch.setattr(compiler.Kernel, "__call__", lambda k, t: (tables.update(t), call(k, t)))
    cycles = engine.run(frames_deg, np.array([period_s]), fidelity, [Variation(ramp_s=0.0)])

    end, base, joints = (
        mujoco.MjData(world.model),
        tables["base"][0, :, 0],
        tables["joints"][1:, :, 0],
    )
    quaternion, velocity = Base.column(base, "quaternion"), Base.column(base, "velocity")
    spin = Rotation.from_quat(quaternion, scalar_first=True).inv().apply(velocity[:3])
    end.qpos = [*Base.column(base, "position"), *quaternion, *Rotor.column(joints, "angle")]
    end.qvel = [*velocity[3:], *spin, *Rotor.column(joints, "rate")]
    return end, cycles


def random_state(model, seed):
    data, random = mujoco.MjData(model), np.random.default_rng(seed)
    data.qpos[3:] = random.uniform(-3, 3, model.nq - 3)
    data.qvel = random.uniform(-2, 2, model.nv)
    mujoco.mj_normalizeQuat(model, data.qpos)
    return data


@pytest.mark.parametrize("seed", range(5))
def test_accelerations_are_mujocos_on_a_random_tree(seed, monkeypatch):
    world = new_world(random_tree(seed))
    model = world.model
    model.opt.gravity = [1.0, 2.0, -9.0]
    assert why_not(world) is None
    data = random_state(model, seed)
    # Far targets saturate the servos, so that no force depends on the step.
    data.ctrl = np.resize([20.0, -20.0], model.nu)
    mujoco.mj_forward(model, data)
    one_step = Fidelity(step_s=0.02, warm_up_s=0.0, duration_s=0.02, cycles=1)
    end, _ = run_from(world, data, np.degrees(data.ctrl)[None, None], one_step, 0.02, monkeypatch)
    assert (end.qvel - data.qvel) / 0.02 == pytest.approx(data.qacc, rel=1e-3, abs=5e-3)


def momentum(model, data):
    mujoco.mj_forward(model, data)
    mujoco.mj_subtreeVel(model, data)
    return data.subtree_linvel[1].copy(), data.subtree_angmom[1].copy()


def test_momentum_is_conserved_as_the_step_shrinks_though_links_collide(monkeypatch):
    world = new_world("y1-yaw-8")
    world.model.opt.gravity, world.model.geom_conaffinity[0], world.model.geom_contype[0] = 0, 0, 0
    data = random_state(world.model, 0)
    data.qpos[7:] = world.rest.qpos[7:]
    errors = []
    for step_s in (0.002, 0.0002):
        fidelity = Fidelity(step_s, warm_up_s=0.0, duration_s=2.0, cycles=1)
        end, cycles = run_from(world, data, sines(world, 70, 0), fidelity, 2.0, monkeypatch)
        assert cycles.self_contact > 0.05
        both = zip(momentum(world.model, end), momentum(world.model, data), strict=True)
        errors.append(max(np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in both))
    assert errors[1] < 0.015
    assert errors[1] < errors[0] / 5


@pytest.mark.parametrize(("slope_deg", "friction"), [(25, 1.0), (25, 0.5), (40, 1.0)])
def test_a_block_holds_or_slides_as_coulomb_says(slope_deg, friction):
    world = world_of("y1-pp", slope=slope_deg)
    fidelity = Fidelity(0.002, warm_up_s=1.0, duration_s=2.0)
    cycles = FastEngine(world).run(np.zeros((1, 1, 2)), np.ones(1), fidelity, [Variation(friction)])
    x, angle = cycles.centre_m[0, :, 0], np.radians(slope_deg)
    expected = 9.81 * (np.sin(angle) - 0.6 * friction * np.cos(angle))
    if expected < 0:
        assert abs(x[2] - x[1]) < 0.005
    else:
        assert -np.diff(x, 2) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("ground", [{}, {"friction": 0.1, "friction_across": 1.0}])
def test_speed_is_the_same_at_any_heading(ground):
    robot = "y1-yaw-8" if ground else "y1-pitch-8"
    speeds = []
    for heading_deg in (0, 30, 45, 200):
        world = new_world(robot, **ground)
        turn = Rotation.from_euler("z", heading_deg, degrees=True)
        world.model.key_qpos[0, 3:7] = turn.as_quat(scalar_first=True)
        wave = sines(world, 30, np.arange(8) * (45 if ground else 100))
        cycles = FastEngine(world).run(wave, np.full(1, 2.0), SHORT, [Variation()])
        assert np.cos(cycles.start_heading_rad - np.radians(heading_deg)) > 0.9999
        speeds.append(measure(cycles, world.robot)["speed_m_s"].item())
    assert min(speeds) > 0.02
    assert speeds == pytest.approx([speeds[0]] * 4, rel=0.005)
