"""Fills in what a legged robot's file leaves out: which way it faces, its legs and their pose."""

from itertools import takewhile
from typing import Any

import numpy as np

from gaitopt.activity import announce
from gaitopt.errors import warn
from gaitopt.files.toml_writer import inline_toml
from gaitopt.gaits.leg import Leg
from gaitopt.robots.mjcf.importing import imported_spec
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.surfaces import solid_geoms, surface_points
from gaitopt.robots.schema.description import RobotFile
from gaitopt.robots.schema.joint_patterns import by_joint
from gaitopt.robots.specs import robot_model
from gaitopt.robots.stance import facing
from gaitopt.robots.stance.legs import arms_among, find_legs, foot_geoms
from gaitopt.robots.stance.limbs import Limb
from gaitopt.robots.stance.pose import find_stance

_IN_PLACE_RAD = 1e-3


def with_found_orientation(file: RobotFile) -> RobotFile:
    """Return the file with an `orientation_deg` that stands the robot up, if z is not up."""
    model = robot_model(file)
    up = facing.up_axis(model, introspection.posed(model))
    # Legs that point upwards are as likely to be folded as the robot is to be upside down.
    if up in ("+z", "-z"):
        return file
    warn(
        f"{file.name}: its legs hang away from {up}, so it is stood up by orientation_deg = "
        f"{_turn(up)}. Set that key if this is wrong."
    )
    return file.model_copy(update={"orientation_deg": facing.UPRIGHT_DEG[up]})


def with_found_stance(file: RobotFile) -> RobotFile:
    """Return the file with the `front` and the standing `rest_deg` that it lacks.

    A robot with a keyframe, or with no legs, is left as it is.
    """
    if file.chain is not None or file.legs is not None:
        return file
    model = robot_model(file)
    data = introspection.posed(model)
    has_keyframe = file.mjcf is not None and bool(imported_spec(file.mjcf, file).keys)
    names = [model.joint(joint).name for joint in introspection.driven_joints(model)]
    given = by_joint("rest_deg", file.rest_deg, names)
    legs = find_legs(model, data, standing=has_keyframe, leg_joints=file.leg_joints)
    up = "+z" if file.mjcf is None else facing.up_axis(model, data)
    if up != "+z" and not (up == "-z" and legs):
        warn(
            f"{file.name}: its legs hang away from {up}, and z should be up. "
            f"An orientation_deg that turns it by {_turn(up)} more stands it up."
        )
        return file
    if (
        not legs
        and file.mjcf is not None
        and file.front is None
        and facing.lies_along_y(model, data)
    ):
        warn(
            f"{file.name}: it lies along y, and forwards is +x. "
            'Set front = "+y" or "-y" to turn it, or "+x" to keep it as it is.'
        )
    if not legs or introspection.free_address(model) is None:
        return file
    if file.mjcf is None and lies_on_trunk(model, data, foot_geoms(model, legs)):
        return file
    if file.leg_joints is None and (arms := arms_among(legs)):
        file = _with_legs_named(file, model, [limb for limb in legs if limb not in arms])
        legs = find_legs(model, data, leg_joints=file.leg_joints)
    front, evidence = facing.front_axis(model, data, legs)
    if file.front is None and front != "+x":
        seems = f"{file.name}: it seems to face {front}, as {evidence}."
        if has_keyframe or file.mjcf is None:
            warn(f'{seems} Set front = "{front}" to turn it, or "+x" to keep it as it is.')
        else:
            warn(f'{seems} It is turned by front = "{front}". Set that key if this is wrong.')
            file = file.model_copy(update={"front": front})
            model = robot_model(file)
            data = introspection.posed(model)
            legs = find_legs(model, data, standing=False, leg_joints=file.leg_joints)
    if has_keyframe or not legs or any(names[j] in given for j in _joints(legs)):
        return file
    found = {names[joint]: angle for joint, angle in find_stance(model, legs).items()}
    announce(
        f"{file.name} has no standing pose, so it gets this one:\n"
        f"rest_deg = {inline_toml(_by_pattern(given | found, names))}"
    )
    file = file.model_copy(update={"rest_deg": given | found})
    # Bent knees bring a hanging arm nearer the ground, where it could pass for a leg.
    model = robot_model(file)
    posed = find_legs(model, introspection.posed(model), leg_joints=file.leg_joints)
    return _with_legs_named(file, model, list(legs)) if posed.keys() - legs.keys() else file


def _with_legs_named(file: RobotFile, model: Any, legs: list[Limb]) -> RobotFile:
    names = tuple(model.joint(limb.hinges[-1]).name for limb in legs)
    announce(
        f"{file.name} has limbs that seem to be arms, so it gets this key:\n"
        f"leg_joints = {inline_toml(names)}"
    )
    return file.model_copy(update={"leg_joints": names})


def with_followers_posed(file: RobotFile) -> RobotFile:
    """Return the file with a `rest_deg`, if without one a mimic joint would start out of place."""
    if file.mjcf is None or file.rest_deg is not None or "<equality" not in file.mjcf:
        return file
    model = robot_model(file)
    rest = introspection.rest_pose(model)
    if np.allclose(rest.qpos, introspection.posed(model).qpos, atol=_IN_PLACE_RAD):
        return file
    # Any `rest_deg` places the followers, and leaves the joints that it omits where they are.
    first = model.joint(introspection.driven_joints(model)[0]).name
    return file.model_copy(update={"rest_deg": {first: round(float(np.degrees(rest.ctrl[0])), 3)}})


def lies_on_trunk(model: Any, data: Any, feet: tuple[int, ...]) -> bool:
    """Return whether any other part is as low as the feet, as on a robot assembled to crawl."""
    own = introspection.own_geoms(model)
    others_m, feet_m = (
        surface_points(model, data, solid_geoms(model, geoms))[:, 2].min(initial=np.inf)
        for geoms in (np.delete(own, feet), own[list(feet)])
    )
    return bool(others_m < feet_m + 0.01 * np.ptp(introspection.outline(model, data), axis=0).max())


def _turn(up: str) -> list[int]:
    return [round(angle) for angle in facing.UPRIGHT_DEG[up]]


def _joints(legs: dict[Limb, Leg]) -> list[int]:
    return [joint for leg in legs.values() for joint in leg.joints]


def _by_pattern(angles_deg: dict[str, float], joints: list[str]) -> dict[str, float]:
    """Return the same angles, with one pattern for the joints that share an angle and a name."""
    table: dict[str, float] = {}
    for angle in dict.fromkeys(angles_deg.values()):
        names = [name for name in angles_deg if angles_deg[name] == angle]
        start = _common_start(names)
        end = _common_start([name[len(start) :][::-1] for name in names])[::-1]
        pattern = f"{start}*{end}"
        if len(names) > 1 and not set("*?[") & set(start + end):
            matched: dict[str, float] = by_joint("rest_deg", {pattern: angle}, joints)
            names = [pattern] if set(matched) == set(names) else names
        table |= dict.fromkeys(names, angle)
    return table


def _common_start(names: list[str]) -> str:
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in shared)
