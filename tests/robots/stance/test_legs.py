"""Legs are found from the geometry, and their kinematics agree with MuJoCo's."""

import json

import mujoco
import numpy as np
import pytest

from gaitopt.files.bundled import bundled_files
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.robots.physics import introspection
from gaitopt.robots.scene import scene_mjcf
from gaitopt.robots.schema.ground import Ground
from tests.helpers import robot
from tests.robots import legged_models as models
from tests.robots.legged_models import BUILDS, Model, X, Y, Z, built, plain


def found(body):
    return {(leg.row, leg.side): [body.joints[j] for j in leg.joints] for leg in body.skeleton.legs}


def intended(model):
    return {label: names for label, names in model.joints.items() if isinstance(label, tuple)}


@pytest.mark.parametrize("rows", [2, 3, 4])
@pytest.mark.parametrize("build", BUILDS)
def test_legs_are_found_whatever_the_joints_names_order_and_signs(build, rows):
    model = Model(seed=rows)
    body = built(model.mjcf(model.legs(build, rows)))
    assert list(found(body).items()) == list(intended(model).items())
    assert [leg.mirror for leg in body.skeleton.legs] == [n ^ 1 for n in range(2 * rows)]
    assert {leg.sprawls for leg in body.skeleton.legs} == {build.startswith("sprawling")}


@pytest.mark.parametrize("make", [models.biped, models.with_appendages])
def test_heads_tails_arms_and_spines_are_no_legs(make):
    model = Model()
    body = built(make(model))
    assert found(body) == intended(model)
    assert not any(leg.sprawls for leg in body.skeleton.legs)


def test_a_leg_follows_its_longest_branch_past_a_servo_horn():
    model = Model()
    contents = ""
    for row, x in enumerate((0.1, -0.1)):
        for side, name in ((1, "left"), (-1, "right")):
            beyond = model.limb(f"horn {row} {name}", -0.02 * Z, [(Y, 0.02 * X)])
            beyond += model.limb(f"shin {row} {name}", -0.1 * Z, [(Y, -0.1 * Z)])
            contents += model.limb((row, name), x * X + 0.06 * Y, [(Y, -0.1 * Z)], side, beyond)
    horns, shins = (
        [names[0] for label, names in model.joints.items() if str(label).startswith(part)]
        for part in ("horn", "shin")
    )
    body = built(model.mjcf(contents, [(s, h, "0 1") for s, h in zip(shins, horns, strict=True)]))
    hips = [names[0] for names in intended(model).values()]
    assert list(found(body).values()) == [list(pair) for pair in zip(hips, horns, strict=True)]


def test_legs_in_a_closed_linkage_are_left_out():
    model = Model()
    text = model.mjcf(model.legs("mammal-2"))
    shins = [names[-1] for names in model.joints.values()]
    loops = "".join(f'<connect body1="{shin}" body2="trunk" anchor="0 0 0"/>' for shin in shins)
    assert built(text.replace("<equality>", f"<equality>{loops}")).skeleton.legs == ()


@pytest.mark.parametrize("along", [X, Y])
def test_a_chain_with_its_base_in_the_middle_has_no_legs(along):
    model = Model()
    halves = [[(axis, way * 0.1 * along) for axis in (Z, np.cross(Z, along))] for way in (1, -1)]
    contents = "".join(model.limb(n, 1.3 * half[0][1], half) for n, half in enumerate(halves))
    assert built(model.mjcf(contents)).skeleton.legs == ()


def test_the_bundled_chains_have_no_legs():
    for name in bundled_files("robot"):
        if not name.startswith(("repy", "quadruped", "hexapod")):
            assert (robot(name).skeleton.legs, robot(name).foot_geoms) == ((), ())


@pytest.mark.parametrize(
    ("name", "legs"),
    [
        ("repy-tripod-7", "front-left j2 j5, front-right j3 j6, hind j1 j4"),
        ("repy-quad-9", "front j7 j8, middle-left j2 j5, middle-right j3 j6, hind j1 j4"),
        ("repy-11", "front-left j2 j7, front-right j3 j8, hind-left j5 j9, hind-right j6 j10"),
    ],
)
def test_a_modular_robots_hub_and_spine_are_in_no_leg(name, legs):
    body = robot(name)
    lines = [[leg.name, *(body.joints[j] for j in leg.joints)] for leg in body.skeleton.legs]
    assert ", ".join(map(" ".join, lines)) == legs


def with_passive_ankles():
    model = Model()
    text = model.mjcf(model.legs("mammal-4"))
    for names in model.joints.values():
        text = text.replace(f'<position joint="{names[-1]}"/>', "")
    return text


@pytest.mark.parametrize(
    "make",
    [
        lambda: built(plain("mammal-4", trunk='euler="5 -8 10"')),
        lambda: built(plain("sprawling-3", 3)),
        lambda: built(models.with_mimic_ankles(Model())),
        lambda: built(models.with_appendages(Model())),
        lambda: built(with_passive_ankles()),
        lambda: robot("repy-quad-9"),
    ],
)
def test_forward_kinematics_and_the_jacobian_agree_with_mujoco(make):
    body = make()
    model = mujoco.MjModel.from_xml_string(body.mjcf)
    rest = introspection.posed(model)
    centre = rest.subtree_com[introspection.base_body(model)]
    feet = introspection.own_geoms(model)[list(body.foot_geoms)]
    assert len(body.skeleton.legs) >= 4
    for leg in body.skeleton.legs:
        nearest = np.linalg.norm(rest.geom_xpos[feet] - centre - leg.foot_m, axis=1).argmin()
        link = model.geom_bodyid[feet[nearest]]
        in_link = rest.xmat[link].reshape(3, 3).T @ (centre + leg.foot_m - rest.xpos[link])
        offsets = np.random.default_rng(1).uniform(-60, 60, (3, len(leg.joints)))
        for offset, foot in zip(offsets, leg.foot_position_m(offsets), strict=True):
            angles = rest.ctrl.copy()
            angles[list(leg.joints)] += np.radians(offset)
            data = introspection.posed(model, angles)
            expected = data.xpos[link] + data.xmat[link].reshape(3, 3) @ in_link - centre
            assert foot == pytest.approx(expected, abs=1e-5)
            steps = 1e-4 * np.eye(len(offset))
            slopes = (leg.foot_position_m(offset + steps) - foot).T / 1e-4
            assert leg.jacobian_m_deg(offset) == pytest.approx(slopes, abs=1e-7)


def test_mimic_joints_are_placed_where_mujoco_holds_them():
    model = Model()
    contents = model.legs("mammal-4")
    first, second, *_ = model.joints.values()
    ties = [(first[3], first[2], "0.1 -0.8 0.3"), (first[1], first[3], "0 0.5")]
    text = model.mjcf(contents, [*ties, (second[3], second[2], "0.2 2")])
    reversed_tie = f'joint1="{second[2]}" joint2="{second[3]}"'
    text = text.replace(f'joint1="{second[3]}" joint2="{second[2]}"', reversed_tie)
    compiled = mujoco.MjModel.from_xml_string(built(text).mjcf)
    data = introspection.posed(compiled, np.full(compiled.nu, 0.7))
    mujoco.mj_forward(compiled, data)
    assert data.ne == 3
    assert data.efc_pos[:3] == pytest.approx(0, abs=1e-12)


def test_the_feet_are_the_last_links_in_any_scene():
    model = Model()
    body = built(models.with_appendages(model))
    scene = mujoco.MjModel.from_xml_string(scene_mjcf(body, Ground()))
    feet = introspection.own_geoms(scene)[list(body.foot_geoms)]
    links = {scene.body(link).name for link in scene.geom_bodyid[feet]}
    assert links == {names[-1] for names in intended(model).values()}


def test_a_skeleton_keeps_its_legs_in_json_and_may_lack_them():
    skeleton = robot("repy-11").skeleton
    stored = json.loads(json.dumps(skeleton.model_dump(mode="json")))
    assert Skeleton(**stored) == skeleton
    del stored["legs"]
    assert Skeleton(**stored).legs == ()


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda leg: leg.update(mirror=9), "mirror"),
        (lambda leg: leg.update(mirror=2), "mirror"),
        (lambda leg: leg["hinges"][0].update(joint=11), "joint"),
        (lambda leg: leg["hinges"][0].update(axis=[0, 0, 0]), "unit vector"),
    ],
)
def test_stored_legs_are_checked(change, problem):
    stored = robot("repy-11").skeleton.model_dump(mode="json")
    change(stored["legs"][0])
    with pytest.raises(ValueError, match=problem):
        Skeleton(**stored)
