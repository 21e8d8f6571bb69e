"""A robot file narrows its joints, and a new run finds only what its servos can play."""

from dataclasses import replace

import numpy as np
import pytest

import gaitopt
from gaitopt.errors import GaitoptWarning, InputError
from gaitopt.gaits.formats.c_header import format_c_header
from gaitopt.gaits.table import GaitTable
from gaitopt.hardware.protocols import PROTOCOLS
from gaitopt.robots.robot import build_robot
from gaitopt.robots.schema.catalogue import catalogue

LINK = '<geom type="box" pos=".03 0 0" size=".02 .03 .01" mass=".04"/>'
MJCF = f"""<mujoco><worldbody><body pos="0 0 .03"><freejoint/>
<geom type="box" size=".04 .03 .015" mass=".1"/>
<body pos=".05 0 0"><joint name="hip" axis="0 1 0" range="-170 170"/>{LINK}
<body pos=".06 0 0"><joint name="knee" axis="0 1 0" range="-170 170"/>{LINK}
</body></body></body></worldbody></mujoco>"""
URDF_LINK = """<link name="{}"><inertial><origin xyz=".03 0 0"/><mass value=".05"/>
<inertia ixx="2e-5" iyy="2e-5" izz="2e-5" ixy="0" ixz="0" iyz="0"/></inertial>
<collision><origin xyz=".03 0 0"/><geometry><box size=".04 .06 .02"/></geometry>
</collision></link>"""
URDF_JOINT = """<joint name="{1}" type="revolute"><parent link="{0}"/><child link="{1}"/>
<origin xyz=".06 0 0"/><axis xyz="0 1 0"/>
<limit lower="-3" upper="3" effort="0" velocity="0"/></joint>"""
URDF = "".join(
    [
        '<robot name="arm">',
        *map(URDF_LINK.format, ["base", "hip", "knee"]),
        URDF_JOINT.format("base", "hip"),
        URDF_JOINT.format("hip", "knee"),
        "</robot>",
    ]
)
KINDS = {
    "chain": ("chain.length = 2", "j2"),
    "legs": ("legs = {trunk_m = [0.2, 0.1, 0.04], thigh_m = 0.08, shin_m = 0.08}", "*_roll"),
    "mjcf": ('mjcf = "arm.xml"', "K*"),
    "urdf": ('urdf = "arm.urdf"', "knee"),
}


@pytest.fixture
def robot_file(tmp_path):
    (tmp_path / "arm.xml").write_text(MJCF)
    (tmp_path / "arm.urdf").write_text(URDF)

    def write(*lines, servo="mg996r"):
        (tmp_path / "robot.toml").write_text("\n".join([f'servo = "{servo}"', *lines]))
        return tmp_path / "robot.toml"

    return write


def planned(path):
    return build_robot(gaitopt.load_experiment(path).robot)


def limits(robot):
    return np.array([robot.skeleton.lower_deg, robot.skeleton.upper_deg])


def end_to_end(robot):
    """A slow gait that takes every joint to both of its limits."""
    return gaitopt.Gait(GaitTable(robot.joints, 10.0, limits(robot)), robot.skeleton)


@pytest.mark.parametrize("kind", KINDS)
def test_limits_narrow_the_joints_that_they_name_and_keep_the_rest_pose(kind, robot_file):
    line, pattern = KINDS[kind]
    free = gaitopt.load_robot(robot_file(line))
    robot = gaitopt.load_robot(robot_file(line, f'limits_deg."{pattern}" = [-1, 20]'))
    named = np.array([name == "knee" or name.endswith(("j2", "roll")) for name in robot.joints])
    assert named.any() and not named.all()
    assert limits(robot) == pytest.approx(np.where(named, [[-1], [20]], limits(free)), abs=1e-3)
    assert robot.skeleton.rest_deg == pytest.approx(free.skeleton.rest_deg, abs=1e-3)
    assert build_robot(robot.table).skeleton == robot.skeleton


def test_limits_never_widen_a_joint_and_move_a_rest_pose_that_is_outside(robot_file):
    robot = gaitopt.load_robot(robot_file("chain.length = 2", "limits_deg = [30, 120]"))
    assert limits(robot).T.tolist() == [[30, 90]] * 2
    assert robot.skeleton.rest_deg == pytest.approx(60)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("limits_deg = [20, -20]", "limits_deg.*does not ascend"),
        ("limits_deg.j1 = [20, -20]", "limits_deg.*does not ascend"),
        ("limits_deg.j9 = [-20, 20]", "limits_deg: unknown joint"),
        ("limits_deg = [100, 120]", "leaves the joint 'j1' no room"),
        ("limits_deg = [-20, 20]\nrest_deg = 30", "rest_deg.j1: 30 is outside"),
        ("centre_deg = 100", "centre_deg: the servo of 'j1' covers 10 to 190"),
    ],
)
def test_impossible_limits_are_refused_by_key(line, message, robot_file):
    with pytest.raises(InputError, match=message):
        gaitopt.load_robot(robot_file("chain.length = 2", line))


@pytest.mark.parametrize(
    ("servo", "line", "knee"),
    [
        ("mg90s", "rest_deg.knee = 0", [-90, 90]),
        ("mg90s", "rest_deg.knee = -40", [-90, 90]),
        ("mg90s", "rest_deg.knee = -70", [-160, 20]),
        ("mg90s", "rest_deg.knee = 100", [10, 170]),
        ("mg90s", "centre_deg.knee = 30", [-60, 120]),
        ("ds3218", "rest_deg.knee = -70", [-135, 135]),
        ("sts3215", "rest_deg.knee = -70", [-160, 20]),
    ],
)
def test_all_that_a_new_run_may_find_plays_and_exports(servo, line, knee, robot_file):
    robot = planned(robot_file('mjcf = "arm.xml"', line, servo=servo))
    assert limits(robot)[:, 1] == pytest.approx(knee, abs=1e-3)
    gait = end_to_end(robot)
    # An LX-16A turns less far than a DS3218.
    for protocol in PROTOCOLS.keys() - {"lx16a"} if servo == "ds3218" else PROTOCOLS:
        gaitopt.Player(gait, protocol)
    format_c_header(gait)
    assert build_robot(gaitopt.load_experiment({"robot": robot.table}).robot).table == robot.table


def test_a_bus_servo_gets_its_whole_travel_on_request(robot_file):
    robot = planned(robot_file('mjcf = "arm.xml"', "limits_deg = [-160, 160]", servo="ax-12a"))
    assert limits(robot).T.tolist() == [[-150, 150]] * 2
    gaitopt.Player(end_to_end(robot), "dynamixel1")


def test_a_loaded_or_stored_robot_keeps_its_limits_and_a_plain_one_its_table(robot_file):
    robot = gaitopt.load_robot(robot_file('mjcf = "arm.xml"', "rest_deg.knee = -70"))
    assert np.abs(limits(build_robot(robot.table))) == pytest.approx(170, abs=1e-3)
    plain = robot_file("chain.length = 2")
    assert planned(plain).table == gaitopt.load_robot(plain).table


@pytest.mark.parametrize(("servo", "travel_deg"), [("ds3218", 270), ("mg90s", 180), ("xl430", 180)])
def test_pulses_span_a_hobby_servo_s_own_travel(servo, travel_deg, robot_file, tmp_path):
    robot = gaitopt.load_robot(robot_file("chain.length = 2", servo=servo))
    gaitopt.save_gait(replace(end_to_end(robot), robot=robot.table), tmp_path / "gait.json")
    pulses_us = gaitopt.Player(tmp_path / "gait.json").servos.values(np.array([-20, 20]))
    assert pulses_us == pytest.approx(1500 + np.array([-20, 20]) * 2000 / travel_deg)


def test_the_catalogue_s_corrections(robot_file):
    figures = catalogue()["sts3215"].figures
    stiffness = (figures["torque_n_m"] + figures["friction_n_m"]) / figures["full_drive_deg"]
    assert np.degrees(stiffness) == pytest.approx(17.8, abs=0.1)
    with pytest.warns(GaitoptWarning, match="xl330-7v4 .* `gaitopt play` refuses"):
        gaitopt.load_robot(robot_file("chain.length = 2", servo="XL330-7v4"))
