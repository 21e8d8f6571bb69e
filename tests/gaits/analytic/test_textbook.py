"""Every textbook gait, simulated."""

import itertools

import numpy as np
import pytest
from pytest import approx

from gaitopt.errors import GaitoptWarning, InputError
from gaitopt.gaits.analytic.chain import Chain
from gaitopt.gaits.analytic.textbook import (
    TEXTBOOK_GAITS,
    textbook_gait,
    textbook_motion,
    why_impossible,
)
from gaitopt.gaits.skeleton import Joint, Skeleton
from gaitopt.planning.plan import load_experiment
from gaitopt.robots.robot import build_robot, load_robot
from tests.gaits.analytic.expected_motion import chain_robot, failed_checks, moves


def bare_chain(pattern, length, limit=90, speed=260):
    planes = itertools.islice(itertools.cycle(pattern), length)
    joints = [
        Joint(
            name=f"j{index}",
            plane="yaw" if plane == "Y" else "pitch",
            lower_deg=-limit,
            upper_deg=limit,
            speed_deg_s=speed,
            parent=index - 1 if index else None,
        )
        for index, plane in enumerate(planes)
    ]
    return Skeleton(joints=tuple(joints))


def assert_expected_motion(robot, count, names=tuple(TEXTBOOK_GAITS)):
    broken = failed_checks(robot, names)
    assert len(broken) == 2 * count
    assert {gait: promises for gait, promises in broken.items() if promises} == {}


@pytest.mark.parametrize("name", TEXTBOOK_GAITS)
def test_a_long_snake_does_each_gait_both_ways(name):
    assert_expected_motion(load_robot("y1-pitch-yaw-16"), 1, [name])


@pytest.mark.parametrize(
    ("robot", "count"),
    [
        ("y1-pp", 1),
        ("y1-pyp", 5),
        ("y1-pitch-8", 2),
        ("y1-pitch-yaw-8", 10),
        ("chen-planar", 2),
        ("chen-spatial", 10),
    ],
)
def test_the_bundled_chains_do_what_they_are_offered(robot, count):
    assert_expected_motion(load_robot(robot), count)


@pytest.mark.parametrize(
    ("pattern", "length", "count"), [("YP", 7, 9), ("PYP", 9, 10), ("PPYY", 8, 5)]
)
def test_other_patterns_do_too(pattern, length, count):
    assert_expected_motion(chain_robot(pattern, length), count)


@pytest.mark.parametrize("orientation", [(180, 0, 0), (0, 0, 180)])
def test_directions_hold_upside_down_and_back_to_front(orientation):
    robot = build_robot({"chain": {"pattern": "PY", "length": 8}, "orientation_deg": orientation})
    assert_expected_motion(robot, 4, ["straight", "turning", "sidewinding", "u-rotation"])


@pytest.mark.parametrize(
    ("name", "tolerance"), [("straight", 0.15), ("sidewinding", 0.4), ("rolling", 0.2)]
)
def test_the_predicted_step_is_near_the_simulated_one(name, tolerance):
    robot = load_robot("y1-pitch-8" if name == "straight" else "y1-pitch-yaw-8")
    predicted = textbook_motion(name, Chain.of(robot.skeleton)).theory["step_m"]
    (move,) = moves(robot, [textbook_gait(name, robot.skeleton, 4.0)])
    assert move["step_m"] == approx(predicted, rel=tolerance)


@pytest.mark.parametrize("pattern", ["P", "PY", "YP", "PYP"])
def test_default_periods_are_within_the_servos_speed(pattern):
    for length, name in itertools.product((2, 3, 4, 6, 9, 32), TEXTBOOK_GAITS):
        skeleton = bare_chain(pattern, length, speed=100)
        if not why_impossible(name, Chain.of(skeleton)):
            table = textbook_gait(name, skeleton).table
            rates = np.diff(table.frames_deg, axis=0) / table.times_s[1]
            assert 0 < np.abs(rates).max() < 61


def test_too_short_a_period_is_played_with_a_warning():
    with pytest.warns(GaitoptWarning, match="period under 1.45 s"):
        assert textbook_gait("straight", bare_chain("P", 2), 0.5).table.period_s == 0.5


@pytest.mark.parametrize(
    ("name", "skeleton", "reason"),
    [
        ("rolling", bare_chain("P", 8), "yaw joints, and the chain has 0. Choose from: straight"),
        ("sidewinding", bare_chain("PY", 4), "3 or more pitch joints, and the chain has 2"),
        ("straight", bare_chain("Y", 8), "gaitopt run"),
        ("rolling", bare_chain("PY", 2), "3 or more joints"),
        ("turning", bare_chain("PPPYYY", 6), "planes mixed"),
        ("inclined", bare_chain("PPYY", 8), "repeat PY, YP or PYP.*sidewinding, rolling"),
        ("u-rotation", bare_chain("PY", 20), "over 18 modules"),
        ("straight", bare_chain("P", 2, limit=45), "60 degrees, and they turn only 45"),
        ("rolling:forward", bare_chain("PY", 8), "Choose from: left, right"),
        ("sidewinder", bare_chain("PY", 8), "Did you mean 'sidewinding'"),
    ],
)
def test_a_refusal_says_why(name, skeleton, reason):
    with pytest.raises(InputError, match=reason):
        textbook_gait(name, skeleton)


def test_a_search_starts_from_a_gait_by_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    starts = ["Side-Winding", "sidewinding:right"]
    left, right = load_experiment("snake", {"search.start": starts}).search.start
    assert left["amplitude_j2"] == approx(30 * np.sqrt(2), abs=0.01)
    assert abs(left["phase_j2"] - right["phase_j2"]) == approx(180, abs=0.01)
    assert left["phase_j1"] == approx(right["phase_j1"])


def test_a_file_of_the_same_name_comes_first(cli, tmp_path):
    cli("design", "y1-pitch-yaw-8", "--gait", "straight", "--out", "rolling/gait.json")
    (start,) = load_experiment("snake", {"search.start": "rolling"}).search.start
    assert start["amplitude_j2"] == 0
