"""A legged robot with no standing pose gets one, and is turned to face +x."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from gaitopt.errors import GaitoptWarning
from gaitopt.robots.resolution import resolve_robot
from gaitopt.robots.robot import build_robot
from gaitopt.robots.standing import standing
from tests.helpers import robot
from tests.robots.legged_models import (
    BUILDS,
    Model,
    X,
    Y,
    Z,
    biped,
    built,
    plain,
    with_appendages,
    with_mimic_ankles,
)


def resolved(mjcf, **keys):
    return build_robot(resolve_robot({"mjcf": mjcf, **keys}))


def rest_deg(body):
    return {joint.name: joint.rest_deg for joint in body.skeleton.joints}


def assert_stands_well(body, legs):
    stance = standing(body)
    assert (stance.on_feet, stance.warnings, len(body.skeleton.legs)) == (True, (), legs)
    assert stance.tilt_deg < 2
    for leg in body.skeleton.legs:
        # The foot can lift and stride, which a straight leg's cannot both do.
        travel_m = np.degrees(leg.jacobian_m_deg(np.zeros(len(leg.joints))))[[0, 2]]
        assert np.linalg.svd(travel_m, compute_uv=False).min() > 0.1 * leg.length_m
    for joint in body.skeleton.joints:
        assert joint.lower_deg + 10 < joint.rest_deg < joint.upper_deg - 10


@pytest.mark.parametrize(
    ("build", "rows"),
    [(build, 2) for build in BUILDS] + [("sprawling-3", 3), ("sprawling-3", 4), ("mammal-2", 3)],
)
def test_straight_legs_of_any_build_and_signs_get_a_stance(build, rows):
    body = resolved(plain(build, rows))
    assert_stands_well(body, 2 * rows)
    for leg in body.skeleton.legs:
        partner = body.skeleton.legs[leg.mirror]
        assert leg.foot_m == pytest.approx(np.multiply(partner.foot_m, [1, -1, 1]), abs=1e-3)


@pytest.mark.parametrize(
    ("make", "legs"), [(biped, 2), (with_appendages, 4), (with_mimic_ankles, 4)]
)
def test_only_the_legs_are_posed(make, legs):
    body = resolved(make(Model()))
    assert_stands_well(body, legs)
    in_legs = {body.joints[joint] for leg in body.skeleton.legs for joint in leg.joints}
    assert set(body.table["rest_deg"]) == in_legs


@pytest.mark.parametrize("way", [-Z, Z], ids=["down", "up"])
def test_an_insects_legs_spread_though_they_are_modelled_vertical(way):
    model, links = Model(), [(Z, 0.03 * Y), (X, 0.08 * way), (X, 0.12 * way)]
    pairs = [model.pair(row, 0.1 * (1 - row), links) for row in range(3)]
    body = resolved(model.mjcf("".join(pairs)))
    assert_stands_well(body, 6)
    assert all(abs(leg.foot_m[1]) > abs(leg.hip_m[1]) + 0.09 for leg in body.skeleton.legs)


def dog_with_knee_range(low, high, **options):
    """A dog whose knees turn about +y, so that a negative angle points the knee backwards."""
    model = Model()
    text = model.mjcf(model.legs("mammal-3"), **options)
    knees = [leg[-1] for leg in model.joints.values()]
    for knee in knees:
        joint = f'<joint name="{knee}" axis="0 1 0" range="{low} {high}"'
        text = re.sub(f'<joint name="{knee}" axis="[^"]*"', joint, text)
    return text, knees


@pytest.mark.parametrize("limits", [(-155, -50), (20, 160), (-160, 0)])
def test_a_knee_bends_the_way_that_its_range_allows(limits):
    assert_stands_well(resolved(dog_with_knee_range(*limits)[0]), 4)


def test_weak_servos_get_straighter_legs():
    strong, weak = (resolved(plain("mammal-3", torque=torque)) for torque in (3, 0.5))
    assert standing(weak).height_m > 1.1 * standing(strong).height_m
    assert standing(weak).load < 0.4


def test_the_feet_go_under_a_weight_that_is_off_centre():
    body = resolved(plain("mammal-3").replace('type="box"', 'type="box" pos="0.05 0 0"'))
    assert_stands_well(body, 4)
    assert np.mean([leg.foot_m[0] for leg in body.skeleton.legs]) == pytest.approx(0, abs=0.005)


def test_a_usable_pose_is_kept_but_not_one_on_nearly_straight_legs():
    def knees_deg(links):
        model = Model()
        return np.abs(list(rest_deg(resolved(model.mjcf(legs_of(model, links)))).values()))

    def legs_of(model, links):
        return model.pair(0, 0.12, links) + model.pair(1, -0.12, links)

    assert knees_deg([(Y, 0.02 * Y - 0.06 * X - 0.08 * Z), (Y, 0.06 * X - 0.08 * Z)]).max() == 0
    assert knees_deg([(Y, 0.02 * Y - 0.035 * X - 0.1 * Z), (Y, 0.035 * X - 0.1 * Z)]).max() > 20


def test_a_given_pose_and_a_stored_robot_are_left_alone():
    text, knees = dog_with_knee_range(-140, 140)
    assert set(rest_deg(built(text)).values()) == {0}
    given = rest_deg(resolved(text, rest_deg=dict.fromkeys(knees, -20)))
    assert given == dict.fromkeys(given, 0) | dict.fromkeys(knees, -20)
    keyframed = text.replace("</mujoco>", "<keyframe><key/></keyframe></mujoco>")
    assert "rest_deg" not in resolve_robot({"mjcf": keyframed})


@pytest.mark.parametrize("name", ["y1-pitch-yaw-8", "repy-tripod-7", "repy-quad-9", "repy-11"])
def test_chains_and_crawlers_keep_their_poses(name):
    assert not {"rest_deg", "front"} & set(robot(name).table)


def test_the_printed_pose_can_be_pasted_into_a_robot_file(cli):
    model = Model()
    text = model.mjcf(model.legs("mammal-2"))
    for number, (hip, knee) in enumerate(model.joints.values()):
        text = text.replace(hip, f"hip{number}").replace(knee, f"[knee {number}]")
    Path("dog.xml").write_text(re.sub(r'axis="[^"]*"', 'axis="0 1 0"', text))
    shown = cli("model", "dog.xml").stderr
    line = next(line for line in shown.splitlines() if line.startswith("rest_deg"))
    assert "warning" not in shown
    assert "hip*" in tomllib.loads(line)["rest_deg"]
    Path("dog.toml").write_text(f'mjcf = "dog.xml"\n{line}\n')
    assert "rest_deg =" not in cli("model", "dog.toml").stderr
    pasted, found = (cli("model", name, "--json") for name in ("dog.toml", "dog.xml"))
    assert pasted["rest_deg"] == found["rest_deg"]


@pytest.mark.parametrize(("yaw_deg", "front"), [(90, "+y"), (-90, "-y")])
def test_a_dog_along_y_faces_away_from_its_knees(yaw_deg, front):
    text, _ = dog_with_knee_range(-155, -50, trunk=f'euler="0 0 {yaw_deg}"')
    with pytest.warns(GaitoptWarning, match="stride along y"):
        table = resolve_robot({"mjcf": text})
    assert table["front"] == front
    assert resolve_robot(table) == table
    assert_stands_well(build_robot(table), 4)


def test_the_front_legs_names_tell_the_front():
    model = Model()
    text = model.mjcf(model.legs("sprawling-3", 3))
    for side, mark in (("left", "RF"), ("right", "frontLeft")):
        for name in model.joints[2, side]:
            text = text.replace(name, f"{mark}_{name}")
    with pytest.warns(GaitoptWarning, match='turned by front = "-x"'):
        body = resolved(text)
    assert body.joints[body.skeleton.legs[0].joints[0]].startswith("frontLeft")


def test_a_given_front_holds_and_a_keyframed_robot_is_not_turned():
    text = plain("mammal-3", trunk='euler="0 0 90"')
    table = resolve_robot({"mjcf": text, "front": "+x"})
    assert resolve_robot(build_robot(table).table)["front"] == "+x"
    keyframed = text.replace("</mujoco>", "<keyframe><key/></keyframe></mujoco>")
    with pytest.warns(GaitoptWarning, match=r'Set front = "\+y"'):
        assert "front" not in resolve_robot({"mjcf": keyframed})


def test_a_chain_along_y_is_not_turned_but_is_told_of_front():
    model = Model()
    text = model.mjcf(model.limb("eel", 0.03 * Y, [(Z, 0.1 * Y)] * 4), box="0.02 0.02 0.02")
    with pytest.warns(GaitoptWarning, match="lies along y"):
        assert "front" not in resolve_robot({"mjcf": text})
    assert resolved(text, front="+y").size_m[0] > 0.4


def test_an_mjcf_on_its_side_is_told_the_turn_that_stands_it_up():
    text = plain("mammal-3", trunk='euler="90 0 0"')
    with pytest.warns(GaitoptWarning, match=r"turns it by \[-90, 0, 0\]"):
        assert "rest_deg" not in resolve_robot({"mjcf": text})
    assert_stands_well(resolved(text, orientation_deg=[-90, 0, 0]), 4)


def test_a_urdf_with_y_up_is_stood_up(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def link(name, size, at="0 0 0"):
        origin = f'<origin xyz="{at}"/>'
        inertia = '<inertia ixx="1e-4" iyy="1e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"/>'
        return (
            f'<link name="{name}"><inertial>{origin}<mass value="0.1"/>{inertia}</inertial>'
            f'<collision>{origin}<geometry><box size="{size}"/></geometry></collision></link>'
        )

    def bone(name, parent, at):
        return link(name, "0.01 0.1 0.01", "0 -0.05 0") + (
            f'<joint name="{name}" type="revolute"><parent link="{parent}"/><child link="{name}"/>'
            f'<origin xyz="{at}"/><axis xyz="0 0 1"/>'
            '<limit lower="-2.5" upper="2.5" effort="2" velocity="8"/></joint>'
        )

    text = link("trunk", "0.25 0.03 0.06")
    for number, at in enumerate(["0.12 0 0.06", "0.12 0 -0.06", "-0.12 0 0.06", "-0.12 0 -0.06"]):
        text += bone(f"hip{number}", "trunk", at) + bone(
            f"knee{number}", f"hip{number}", "0 -0.1 0"
        )
    Path("dog.urdf").write_text(f'<robot name="dog">{text}</robot>')
    with pytest.warns(GaitoptWarning, match=r"orientation_deg = \[90, 0, 0\]"):
        assert_stands_well(build_robot(resolve_robot({"urdf": "dog.urdf"})), 4)
