"""From gait files to a robot that walks in MuJoCo."""

from dataclasses import replace

import numpy as np
import pytest

from gaitopt.errors import InputError
from gaitopt.gaits.formats import load_gait, save_gait
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.hormones.conditions import Conditions
from gaitopt.gaits.hormones.gait_set import GaitSet
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.gaits.wave import Wave
from gaitopt.robots.robot import build_robot, load_robot
from gaitopt.simulation.hormone_walk import HormoneRobot


def chain(length, pattern="P"):
    return build_robot({"chain": {"pattern": pattern, "length": length}})


def wave_gait(robot, period_s=1.0):
    places = np.arange(len(robot.joints))[None]
    wave = Wave(30.0 + places, 0.0 * places, 120.0 * places, period_s)
    return Gait(wave.table(robot.skeleton), robot.skeleton)


@pytest.fixture(scope="module")
def gaits():
    return GaitSet({"five": wave_gait(chain(5)), "three": wave_gait(chain(3), 1.3)})


@pytest.fixture
def files(cli):
    for name, robot in (("quad", "repy-quad-9"), ("tripod", "repy-tripod-7"), ("pp", "y1-pp")):
        save_gait(wave_gait(load_robot(robot)), f"{name}.json")
    return "quad.json", "tripod.json", "pp.json"


def test_a_robot_numbered_otherwise_walks_as_fast_as_under_central_control(gaits):
    order = "caebd"
    links = [{"between": [f"{a}.front", f"{b}.back"]} for a, b in ("ab", "bc", "cd", "de")]
    robot = build_robot({"modules": dict.fromkeys(order, "y1"), "links": links})
    modules = HormoneRobot(robot, gaits, Conditions(loss=0.3))
    known = gaits.gaits["five"].table.frames_deg
    np.testing.assert_array_equal(modules.gait().table.frames_deg, known[:, [2, 0, 4, 1, 3]])
    walk, central_m_s = modules.walk(duration_s=5), modules.central_speed_m_s(duration_s=5)
    assert central_m_s > 0.03
    assert walk.speed_m_s == pytest.approx(central_m_s, rel=0.02)

    # Each joint is still until the round in which its module learns a row.
    informed = [[b.role is not None for b in r.values()] for r in modules.discovery.rounds]
    trace = walk.stretches[0].trace
    moving = trace.detail["target_deg"] != 0
    late_s = trace.time_s[moving.argmax(axis=0)] - 0.1 * np.argmax(informed, axis=0)
    assert ((late_s > 0) & (late_s < 0.1)).all()


def test_after_a_removal_the_rest_eases_into_its_new_gait(gaits):
    modules = HormoneRobot(chain(5), gaits, Conditions(remove="j2"))
    assert modules.discovery.robot == "three" and modules.robot.joints == ("j3", "j4", "j5")
    walk, central_m_s = modules.walk(duration_s=5), modules.central_speed_m_s(duration_s=5)
    assert central_m_s > 0.02
    assert walk.speed_m_s == pytest.approx(central_m_s, rel=0.02)
    # The faster gait moves a joint by up to 4.3 degrees a frame.
    assert np.abs(np.diff(walk.stretches[1].trace.detail["target_deg"], axis=0)).max() < 4.5


def test_what_is_left_lies_as_it_did_even_without_its_root():
    rest = chain(3, "YP")
    modules = HormoneRobot(chain(4, "PY"), GaitSet({"": wave_gait(rest)}), Conditions(remove="j1"))
    assert [j.up for j in modules.robot.skeleton.joints] == [j.up for j in rest.skeleton.joints]
    assert modules.gait().table.joints == ("j2", "j3", "j4")


def test_the_controller_s_rows_reach_their_modules_even_if_those_are_twins():
    twins = build_robot(
        {"modules": {"a": "y1", "b": "y1"}, "links": [{"between": ["a.back", "b.back"]}]}
    )
    for robot in (twins, load_robot("repy-11")):
        wanted = wave_gait(robot, 2.0).table
        space = GaitSpace({"controller": "hormone"}, robot.skeleton)
        (gait,) = space.gaits(space.imitate(Wave.nearest(wanted), space.lower[None]))
        np.testing.assert_allclose(gait.table.frames_deg, wanted.frames_deg, atol=0.01)


def test_the_controller_needs_the_whole_robot():
    with pytest.raises(InputError, match="use all its joints"):
        GaitSpace({"controller": "hormone", "joints": "pitch"}, chain(4, "PY").skeleton)


def test_the_command_reports_both_speeds(cli, files):
    result = cli("hormones", "y1-pp", *files, "--json")
    assert (result["gait"], result["settled_round"]) == ("pp.json", 2)
    assert result["speed_m_s"] == pytest.approx(result["central_speed_m_s"], rel=0.02)
    assert result["speed_m_s"] > 0.01


def test_the_command_prints_the_rounds_and_writes_the_gait_of_what_is_left(cli, files):
    arguments = ("--remove", "j7", "--no-walk", "--out", "left.json")
    lines = cli("hormones", "repy-quad-9", *files, *arguments).stdout.splitlines()
    assert lines[3].split()[:3] == ["3", "31464*", "1:j0"]
    assert lines[9].split()[:3] + lines[9].split()[-2:] == ["24", "31466*", "2:j0", "-", "-"]
    left, tripod = load_gait("left.json"), load_gait("tripod.json")
    np.testing.assert_array_equal(left.table.frames_deg, tripod.table.frames_deg)
    assert build_robot(left.robot).skeleton == tripod.skeleton


def test_an_unknown_robot_is_reported_and_gets_no_gait(cli, files, tmp_path):
    result = cli("hormones", "repy-11", *files, "--out", "none.json", code=1)
    assert "unknown robot" in result.stderr and "80628* ?" in result.stdout
    assert not (tmp_path / "none.json").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--loss 1", "loss: should be less than or equal to 0.9"),
        ("--remove j9", "remove: unknown module 'j9'"),
        ("plain.csv", "plain.csv: this gait does not say which robot it is for"),
        ("reflex.json", "reflex.json: a closed-loop gait"),
    ],
)
def test_bad_input_is_explained(cli, gaits, arguments, message):
    gait = gaits.gaits["three"]
    save_gait(gait, "three.json")
    save_gait(gait, "plain.csv")
    save_gait(replace(gait, closed_loop=True), "reflex.json")
    assert message in cli("hormones", "y1-pp", "three.json", *arguments.split(), code=2).stderr
