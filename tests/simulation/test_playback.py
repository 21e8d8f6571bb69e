import mujoco
import numpy as np
import pytest

from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.gaits.table import ramp
from gaitopt.robots.robot import build_robot
from gaitopt.scoring.conditions import FOR_LEGS, PERTURBATIONS, SCREEN, Fidelity, Variation
from gaitopt.scoring.verification import robust_score, robustness_report
from gaitopt.simulation.episodes import Episodes
from gaitopt.simulation.history import History
from gaitopt.simulation.playback import play
from gaitopt.simulation.repetition import PeriodicityDetector
from gaitopt.simulation.world import World
from tests.helpers import CRAWL, SIDEWIND, episode, fixed_gait, robot, turn_start


@pytest.mark.parametrize("rate_hz", [50, 30])
def test_targets_are_the_ramped_table_held_for_each_servo_frame(rate_hz):
    body = build_robot({"chain": {"length": 3}, "frame_rate_hz": rate_hz})
    trace, _ = episode(body, CRAWL)
    assert np.diff(trace.time_s) == pytest.approx(1 / rate_hz)
    sent = trace.time_s[:-1]
    wanted = ramp(sent)[:, None] * fixed_gait(body, CRAWL).table.sample(sent / 2)
    assert trace.detail["target_deg"][1:] == pytest.approx(wanted)


@pytest.mark.parametrize("components", [[], [{"controller": "touch"}, {"controller": "heading"}]])
def test_an_episode_is_the_same_to_the_bit_in_any_batch(components):
    body = robot("y1-pyp")
    space = GaitSpace([{"period": [0.7, 2.5]}, *components], body.skeleton)
    gaits = space.gaits(
        np.random.default_rng(1).uniform(space.lower, space.upper, (5, len(space.genes)))
    )
    world = World(body, senses=space.senses)
    together = play(world, gaits, SCREEN, Variation())
    for gait, trace in zip(gaits, together, strict=True):
        (alone,) = play(world, [gait], SCREEN, Variation())
        for name in ("centre_m", "heading_rad", "roll_rad", "work_j", "peak_torque_n_m"):
            assert getattr(alone, name).tobytes() == getattr(trace, name).tobytes()


def test_a_diverging_episode_has_no_trace_and_spoils_nothing(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    body = robot("y1-pp")
    world = World(body)
    model = world.varied(SCREEN.step_s, Variation(), SCREEN.low_accuracy)
    model.actuator_forcelimited[:] = model.jnt_limited[:] = 0
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT  # nothing disturbs a still robot
    model.opt.gravity[:] = model.key_qpos[0, 7:] = 0
    model.actuator_gainprm[:, 0], model.actuator_biasprm[:, 1] = 1e7, -1e7
    gaits = [fixed_gait(body, CRAWL), fixed_gait(body, CRAWL | {"amplitude": 0})]
    wild, still = play(world, gaits, SCREEN, Variation())
    assert wild is None
    assert np.ptp(still.centre_m, axis=0).max() < 1e-6
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


def test_every_perturbation_changes_the_episode():
    snake = robot("y1-pitch-yaw-8")
    variations = [each for name, each in PERTURBATIONS.items() if name not in FOR_LEGS]
    ends = [episode(snake, SIDEWIND, None, each)[0].centre_m[-1] for each in variations]
    nominal = episode(snake, SIDEWIND)[0].centre_m[-1]
    assert all(1e-4 < np.linalg.norm(end - nominal) < 0.5 for end in ends)


def test_a_fragile_gait_loses_to_a_slower_robust_one():
    fragile = {"nominal": 0.2, "slippery": 0.05, "heavy": 0.19}
    robust = {"nominal": 0.16, "slippery": 0.15, "heavy": 0.17}
    assert robust_score(fragile) < robust_score(robust) <= robust["nominal"]
    verdict = robustness_report(fragile, fragile)
    assert (verdict["fragile"], verdict["worst_variation"]) == (True, "slippery")
    assert verdict["worst_share"] == pytest.approx(0.25)
    assert not robustness_report(robust, robust)["fragile"]
    assert robustness_report(robust | {"abrupt": 0.148}, robust | {"abrupt": 0.148})["fragile"]


def test_the_senses_read_the_robot_s_state():
    body = robot("y1-pitch-8")
    world = World(body, senses=("touch", "range_m", "orientation"))
    turn_start(world, 90)
    episodes = Episodes(world, 1, 0.005, Variation())
    episodes.advance(np.tile([0, 0, 0, 0, 0, 0, 30.0, 0], (1, 100, 1)))
    senses = episodes.senses()
    assert senses.angle_deg[0, 6] == pytest.approx(30, abs=0.5)
    assert senses.touch[0, [0, 6, 8]].tolist() == [True, True, False]
    assert senses.orientation[0, 8, :, 0] == pytest.approx([0, 0.866, 0.5], abs=0.01)
    assert senses.range_m[0, 1] == pytest.approx(0.026, abs=0.001)
    assert senses.range_m[0, 8] == pytest.approx((0.026 + 0.09 * 0.5) / 0.866, abs=0.002)


def screened(body, settings, fidelity=SCREEN):
    gaits = [fixed_gait(body, setting) for setting in settings]
    traces = play(World(body), gaits, fidelity, Variation())
    ends = [
        fidelity.measured_ends_s(gait.table.period_s, trace.time_s[-1])
        for gait, trace in zip(gaits, traces, strict=True)
    ]
    return traces, [t.metrics(e, body) for t, e in zip(traces, ends, strict=True)]


def test_a_repeating_gait_ends_early_with_the_speed_of_a_full_fine_episode():
    body, settings = robot("y1-pitch-8"), [CRAWL, CRAWL | {"period": 0.9}]
    traces, brief = screened(body, settings)
    _, full = screened(body, settings, Fidelity(0.001, 4, 6))
    assert [trace.time_s[-1] <= 3.2 for trace in traces] == [True, True]
    assert [m["duration_s"] for m in brief] == pytest.approx([2.0, 1.8])
    for coarse, fine in zip(brief, full, strict=True):
        assert coarse["speed_m_s"] == pytest.approx(fine["speed_m_s"], rel=0.1)
        assert coarse["energy_j_cycle"] == pytest.approx(fine["energy_j_cycle"], rel=0.35)


@pytest.mark.parametrize(("tips", "speeds_up"), [(0, 0), (0.5, 0), (0, 0.5)])
def test_a_robot_that_tips_or_speeds_up_is_not_taken_to_repeat(tips, speeds_up):
    time = np.arange(161) / 50
    tilt = 0.3 * np.sin(np.pi * time) + tips * time
    vertical = np.column_stack([0 * time, np.sin(tilt), np.cos(tilt)])
    position = np.column_stack([0.1 * time * (1 + speeds_up * time) ** 2, 0 * time])
    history = History(1)
    history.add(np.arange(1), {"vertical": vertical[None], "position": position[None]})
    repeating = PeriodicityDetector([2.0], SCREEN, 0.3, 50).repeating(
        history, 160, np.array([True])
    )
    assert len(repeating) == (not tips and not speeds_up)
