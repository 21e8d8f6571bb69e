"""Posture and load against an independent replay, and the words for gaits that are known."""

import math

import mujoco
import numpy as np
import pytest

from gaitopt.robots.physics import introspection
from gaitopt.scoring.conditions import Fidelity, Variation
from gaitopt.scoring.falls import CHECK_INTERVAL_S, Fall, forbidden_fall
from gaitopt.scoring.motion_words import describe_motion
from gaitopt.scoring.remarks import remarks
from gaitopt.simulation.footfalls import footfall_pattern, footfalls_of
from gaitopt.simulation.playback import play
from gaitopt.simulation.world import World
from tests.helpers import CRAWL, QUICK, ROLL, SIDEWIND, episode, fixed_gait, metrics, robot

SHORT = Fidelity(step_s=0.005, warm_up_s=1.5, duration_s=1.0)
_ZEROS = "press_m height_m shift_m spread_m width_m sway_m pitch_deg retraction"
STEPS = dict.fromkeys(_ZEROS.split(), 0) | {"controller": "legs", "duty": 0.55}
STEPS |= {"stride_m": 0.05, "lift_m": 0.025, "period": 0.6}
THRASH = {"controller": "sine", "amplitude": 40, "offset": 0, "period": 0.5}
THRASH["phase"] = {"joints": [0, 90, 200, 45, 300, 10, 170, 250, 80, 330, 120, 20]}


def test_posture_and_load_match_a_plain_mujoco_loop():
    dog = robot("quadruped")
    trace, measured = episode(dog, THRASH, fidelity=SHORT)
    model = World(dog).varied(SHORT.step_s, Variation())
    data, own = mujoco.MjData(model), introspection.own_geoms(model)
    mujoco.mj_resetDataKeyframe(model, data, 0)
    base, feet = introspection.base_body(model), own[list(dog.foot_geoms)]
    samples, drives, torques = [], [], []
    for target in np.repeat(trace.detail["target_deg"][1:], 4, axis=0):
        data.ctrl[:] = np.radians(target)
        mujoco.mj_step(model, data)
        if data.time > SHORT.warm_up_s:
            is_own = np.isin(data.contact.geom, own)
            supports = data.contact.geom[is_own & ~is_own[:, ::-1]]
            tilt = math.degrees(math.acos(data.xmat[base, 8]))
            touches = not np.isin(supports, feet).all(), not supports.size, is_own.all(axis=1).any()
            samples.append([tilt, data.subtree_com[base, 2], *touches])
            rate = data.qvel[introspection.motor_dofs(model)]
            drives.append(data.actuator_force.copy())
            torques.append(data.actuator_force - model.actuator_damping * rate)
    tilt, height, dragging, airborne, self_contact = np.array(samples).T
    stall = model.actuator_forcerange[:, 1]
    assert measured["tilt_max_deg"] == pytest.approx(tilt.max(), abs=1)
    assert measured["height_min_m"] == pytest.approx(height.min(), abs=0.002)
    expected = {
        "body_contact": dragging.mean(),
        "airborne": airborne.mean(),
        "self_contact": self_contact.mean(),
        "saturation": (np.abs(drives) > 0.99 * stall).mean(axis=0).max(),
        "load": np.sqrt(np.mean(np.square(torques / stall), axis=0)).max(),
    }
    assert {name: measured[name] for name in expected} == pytest.approx(expected, abs=0.03)
    assert dragging.mean() > 0.1 and expected["saturation"] > 0.1


def test_a_sine_demands_two_pi_f_a_over_the_no_load_speed_from_any_start():
    worm = robot("y1-pp")
    top_speed = worm.skeleton.joints[0].speed_deg_s
    gait = CRAWL | {"amplitude": 60, "period": 1.3}
    demands = {metrics(worm, gait, variation=Variation(phase=p))["speed_demand"] for p in (0, 0.37)}
    assert list(demands) == [pytest.approx(2 * math.pi * 60 / 1.3 / top_speed, rel=0.005)]


def test_a_chain_that_curls_up_presses_on_itself():
    snake, curl = robot("y1-yaw-8"), {"controller": "sine", "amplitude": 0, "phase": 0}
    assert metrics(snake, curl | {"offset": 10}, fidelity=SHORT)["self_contact"] == 0
    assert metrics(snake, curl | {"offset": 70}, fidelity=SHORT)["self_contact"] > 0.9


def test_a_fall_ends_only_its_own_episode():
    snake = robot("y1-pitch-yaw-8")
    world, gaits = World(snake), [fixed_gait(snake, gait) for gait in (ROLL, SIDEWIND)]
    rolled, stayed = play(world, gaits, QUICK, Variation(), fall=Fall(45, 0))
    fell_s = rolled.time_s[(rolled.tilt_deg > 45).argmax()]
    assert 0 < fell_s <= rolled.time_s[-1] <= fell_s + CHECK_INTERVAL_S
    (alone,) = play(world, gaits[1:], QUICK, Variation())
    np.testing.assert_array_equal(stayed.centre_m, alone.centre_m)


def test_only_a_limit_on_tilt_or_height_forbids_a_fall():
    assert forbidden_fall({"tilt_max_deg": {}, "load": {"max": 0.5}}, 0.2) is None
    assert forbidden_fall({"tilt_max_deg": {"max": 5}}, 0.2) == (45, -math.inf)
    assert forbidden_fall({"height_min_m": {"min": 0.19}}, 0.2) == (math.inf, pytest.approx(0.08))


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("y1-pitch-8", CRAWL, "crawls forwards"),
        ("y1-pitch-8", CRAWL | {"phase_step": 90}, "crawls backwards"),
        ("y1-pp", CRAWL | {"amplitude": 0}, "stays where it is"),
        ("y1-pitch-yaw-8", ROLL, "rolls, 360° a cycle, and travels to the left"),
        ("y1-pitch-yaw-8", ROLL | {"amplitude": 8}, "flaps to the right"),
        ("y1-pitch-yaw-8", SIDEWIND, "sidewinds to the right"),
        ("quadruped", STEPS | {"pattern": "trot"}, "trots "),
        ("hexapod", STEPS | {"pattern": "tripod"}, "walks forwards in a tripod gait, upright and"),
    ],
)
def test_a_known_gait_is_described_by_its_name(name, settings, words):
    body = robot(name)
    gait, (trace, measured) = fixed_gait(body, settings), episode(body, settings)
    footfalls = footfalls_of(trace, QUICK.cycle_ends_s(gait.table.period_s), body.skeleton.legs)
    said = describe_motion(measured, footfalls, gait.table, body.skeleton, max(body.size_m))
    assert said.startswith(words)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"forward_m_s": -0.1}, "trots backwards, upright and on its feet"),
        ({"tilt_max_deg": 179, "body_contact": 0.91}, "overturned by up to 179°, with its body on"),
        ({"body_contact": 0.8}, "crawls forwards, upright, with its body on the ground 80%"),
        ({"turn_deg_cycle": -90, "step_m": 0.001}, "on the spot, turning right by 180° a second"),
        ({"airborne": 1}, "swims forwards"),
        # After a lap and a half, the chord points backwards.
        (
            {"turn_deg_cycle": 13.5, "forward_m_s": -0.02},
            "trots forwards, curving left by 27° a second on a radius of 21 cm",
        ),
    ],
)
def test_the_words_follow_the_metrics(changes, words):
    dog = robot("quadruped")
    zeros = "sideways_m_s turn_deg_cycle roll_deg_cycle body_contact airborne self_contact"
    measured = dict.fromkeys(zeros.split(), 0.0) | {"forward_m_s": 0.1, "step_m": 0.05}
    measured |= {"tilt_max_deg": 5, "period_s": 0.5, "duration_s": 20} | changes
    table = fixed_gait(dog, THRASH).table
    assert words in describe_motion(measured, "trot", table, dog.skeleton, max(dog.size_m))


@pytest.mark.parametrize(
    ("name", "phases", "duty", "pattern"),
    [
        ("quadruped", [0, 0.5, 0.5, 0], 0.5, "trot"),
        ("quadruped", [0, 0.5, 0, 0.5], 0.5, "pace"),
        ("quadruped", [0, 0, 0.5, 0.5], 0.4, "bound"),
        ("quadruped", [0, 0, 0, 0], 0.3, "pronk"),
        ("quadruped", [0, 0.5, 0.75, 0.25], 0.75, "walk"),
        ("quadruped", [0, 0.5, 0.5, 0], 0.8, "trot"),
        ("quadruped", [0, 0.5, 0.6, 0.1], 0.9, "walk"),
        ("quadruped", [0, 0.2, 0.5, 0.7], 0.3, "gallop"),
        ("quadruped", [0, 0.5, 0.5, 0], 1.0, "shuffle"),
        ("quadruped", [0, 0.5, 0.3, 0.3], 0.5, "irregular"),
        ("hexapod", np.array([0, 3, 3, 0, 0, 3]) / 6, 0.5, "tripod"),
        ("hexapod", np.array([0, 3, 2, 5, 4, 1]) / 6, 0.67, "ripple"),
        ("hexapod", np.array([0, 3, 1, 4, 2, 5]) / 6, 0.83, "wave"),
    ],
)
def test_footfalls_are_named_by_their_phases(name, phases, duty, pattern):
    cycles = np.arange(240) / 120
    contacts = (cycles[:, None] - phases) % 1 <= duty
    assert footfall_pattern(contacts, cycles, robot(name).skeleton.legs) == pattern


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        ({"speed_demand": 2.1, "saturation": 0.99}, "210% of its top speed"),
        ({"speed_demand": None, "saturation": 0.9}, "full drive 90% of the time"),
        ({"load": 0.72}, "72% of its stall torque"),
        ({"beats_still": False, "objective": "forward"}, "`front`"),
        ({"beats_still": False, "objective": {"speed": 1, "power_w": -1}}, "give power_w less"),
    ],
)
def test_each_fault_gets_one_warning(figures, words):
    (line,) = remarks(figures)
    assert line.startswith("Warning: ") and words in line


# 1° a cycle with a step of 13.3 cm, as a dog with its battery to one side walks.
CIRCLING = {"turn_deg_cycle": -1.0, "period_s": 0.48, "step_m": 0.133}


@pytest.mark.parametrize("objective", ["forward", "speed", {"efficiency": 1, "power_w": -1}])
def test_a_winner_that_should_go_straight_and_circles_gets_a_warning(objective):
    (line,) = remarks(CIRCLING | {"objective": objective})
    assert "turns right by 2.1° a second" in line and "radius 7.6 m in 173 s" in line
    assert remarks(CIRCLING | {"objective": objective, "turn_deg_cycle": 0.4}) == []


@pytest.mark.parametrize(
    "objective", ["turn-right", "motion", "path_m_s", "mine:own", {"speed": 1, "turn_deg_s": -1}]
)
def test_a_curve_that_may_be_wanted_gets_no_warning(objective):
    assert remarks(CIRCLING | {"objective": objective}) == []


def test_old_edited_and_sound_figures_get_no_warning():
    assert remarks({"speed_m_s": 0.1, "roll_deg_cycle": 360}) == []
    assert remarks({"motion": 3, "load": "high", "saturation": 10**400, "objective": []}) == []
    sound = {"motion": "trots forwards", "speed_demand": 1.0, "saturation": 0.2, "load": 0.4}
    assert remarks(sound) == ["The robot trots forwards."]
