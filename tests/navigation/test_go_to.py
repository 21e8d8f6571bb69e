"""`Player.go_to`, on a robot that moves as its commanded angles say."""

import math
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from gaitopt import GaitoptError, InputError, Player
from gaitopt.hardware.pacing import FrameClock, InstantClock
from gaitopt.hardware.pose_feed import PoseLost, ThreadedPoseFeed
from gaitopt.navigation.moves import Move
from tests.manual import ROOT
from tests.navigation.repertoires import WALKER, Rover, gaits_of


def rover(believed=WALKER, actual=None, **place):
    player = Player(gaits_of(believed))
    return player, Rover(player, actual or believed, **place)


def test_it_passes_each_waypoint_and_rests_at_the_last():
    player, robot = rover(position_m=5 + 5j, heading_deg=170)
    noise, path_m = np.random.default_rng(0), []

    def pose():
        path_m.append(robot.position_m)
        return robot.locate() + noise.normal(0, [0.005, 0.005, 3])

    report = player.go_to(robot, [(4, 5), (4, 4)], pose, tolerance_m=0.15)
    assert report["arrived"] and report["stopped_by"] == "arrived"
    assert np.abs(np.array(path_m) - (4 + 5j)).min() < 0.15
    assert abs(robot.position_m - (4 + 4j)) < 0.15
    first, last = report["waypoints"]
    assert first["time_s"] < last["time_s"] < 20
    assert not robot.is_moving(last["time_s"])
    assert robot.largest_step_deg < 2


def test_it_arrives_though_the_turns_are_swapped_and_forward_is_slow_and_veers():
    actual = {"forward": Move(0.12, 0.1, 1.0), "left": WALKER["right"], "right": WALKER["left"]}
    player, robot = rover(actual=actual)
    assert player.go_to(robot, (0, 1), robot.locate, tolerance_m=0.15, duration_s=60)["arrived"]
    assert abs(robot.position_m - 1j) < 0.15


def test_a_robot_that_is_already_there_does_not_move():
    player, robot = rover()
    assert player.go_to(robot, [(0, 0), (0.05, 0)], robot.locate, tolerance_m=0.1)["arrived"]
    assert not robot.is_moving(0)


def broken():
    raise OSError("no camera")


@pytest.mark.parametrize(
    ("fault", "message", "rests_by_s"),
    [
        (broken, "failed: OSError: no camera", 3.1),
        (lambda: "north", "returned 'north'", 3.1),
        (lambda: None, "no pose for 10 s", 3.7),
        (lambda: (math.nan, 0, 0), "no pose for 10 s", 3.7),
        (lambda: (0.3, 0, 0, 0.8), r"lagged by over 0.5 s \(lately 0.8 s\)", 3.7),
        (lambda: (0.3, 0, 0), "repeated one pose", 5.8),
    ],
)
def test_a_bad_pose_function_brings_the_robot_to_rest(fault, message, rests_by_s):
    player, robot = rover()

    def pose():
        return robot.locate() if robot.clock.now() < 2 else fault()

    with pytest.raises(GaitoptError, match=message):
        player.go_to(robot, (5, 0), pose, tolerance_m=0.1)
    assert robot.is_moving(1.5, 2)
    assert not robot.is_moving(min(rests_by_s, robot.times_s[-1]))
    assert robot.largest_step_deg < 2
    assert (player.report["stopped_by"], player.report["arrived"]) == ("pose", False)


def test_it_waits_for_poses_and_for_the_user_and_then_carries_on():
    player, robot = rover()

    def pose():
        return None if robot.clock.now() < 1 or 3 < robot.clock.now() < 6 else robot.locate()

    def pause(time_s, _angles_deg):
        player.controls.paused = 8 < time_s < 11

    assert player.go_to(robot, (1.5, 0), pose, tolerance_m=0.1, each_frame=pause)["arrived"]
    spells_s = [(0, 1), (2, 3), (4.7, 6), (7, 8), (9.2, 11)]
    assert [robot.is_moving(*spell) for spell in spells_s] == [False, True, False, True, False]


class HurriedClock(FrameClock):
    """Passes for the real clock, so that the pose function gets its thread, but never waits."""

    def __init__(self):
        clock = InstantClock()
        self.now, self.sleep_until = clock.now, clock.sleep_until


def test_a_pose_function_that_hangs_holds_up_no_frame():
    player, robot = rover()
    robot.clock, release = HurriedClock(), threading.Event()
    try:
        with pytest.raises(GaitoptError, match="no pose for 10 s"):
            player.go_to(robot, (1, 0), lambda: release.wait(60) and None, tolerance_m=0.1)
    finally:
        release.set()
    assert player.report["frames_sent"] > 500 and not robot.is_moving(0)


def test_the_thread_counts_the_call_s_duration_as_age_and_passes_errors_on():
    taken = threading.Event()

    def slow():
        if hasattr(slow, "has_answered"):
            taken.wait(60)
            broken()
        slow.has_answered = True
        time.sleep(0.1)
        return 1, 2, 90, 0.2

    def next_reading():
        for _ in range(6000):
            if reading := feed.take(0):
                return reading
            time.sleep(0.01)
        raise TimeoutError("the thread gave no reading")

    feed = ThreadedPoseFeed(slow)
    pose, age_s = next_reading()
    assert pose == pytest.approx((1 + 2j, math.pi / 2)) and age_s >= 0.3
    taken.set()
    with pytest.raises(PoseLost, match="no camera"):
        next_reading()


@pytest.mark.parametrize("names", [["forward"], ["left", "right"]])
def test_a_goal_that_no_moves_lead_to_is_refused_before_the_robot_moves(names):
    player, robot = rover({name: WALKER[name] for name in names})
    with pytest.raises(GaitoptError, match=r"waypoint 1, \(0, 1\).*no sequence of the gaits"):
        player.go_to(robot, (0, 1), robot.locate, tolerance_m=0.1)
    assert player.report["stopped_by"] == "unreachable" and not robot.is_moving(0)


def test_a_robot_against_a_wall_gives_up():
    player, robot = rover()

    def pose():
        robot.position_m = complex(min(robot.position_m.real, 0.5), robot.position_m.imag)
        return np.add(robot.locate(), 1e-3 * math.sin(robot.clock.now()))

    with pytest.raises(GaitoptError, match=r"from \(0.\d\d, .*no nearer in 30 s"):
        player.go_to(robot, (2, 0), pose, tolerance_m=0.1, duration_s=100)
    assert not robot.is_moving(robot.times_s[-1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"waypoints": []}, "waypoints are"),
        ({"waypoints": [(1, 2, 3)]}, "waypoints are"),
        ({"waypoints": [(1, math.nan)]}, "waypoints are"),
        ({"waypoints": "1,2"}, "waypoints are"),
        ({"pose": (0, 0, 0)}, "Give a function"),
        ({"tolerance_m": 0}, "tolerance is 0"),
        ({"tolerance_m": None}, "Give a tolerance"),
    ],
)
def test_bad_arguments_are_refused_before_any_frame(changes, message):
    player, robot = rover()
    arguments = {"waypoints": (1, 0), "pose": robot.locate, "tolerance_m": 0.1} | changes
    with pytest.raises(InputError, match=message):
        player.go_to(robot, **arguments)
    assert robot.times_s == []


def test_it_needs_no_simulator():
    code = """
import sys
sys.modules.update(mujoco=None, scipy=None, pandas=None)
from gaitopt import Player
from tests.navigation.repertoires import WALKER, Rover, gaits_of
player = Player(gaits_of(WALKER))
robot = Rover(player, WALKER)
assert player.go_to(robot, (0.4, 0), robot.locate, tolerance_m=0.1)["arrived"]
"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)
