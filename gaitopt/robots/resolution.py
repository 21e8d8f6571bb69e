"""Writes out a user's robot table as the self-contained table that a run stores.

A stored table goes straight to `build_robot`, and so keeps the physics that it was made with.
Whatever applies only to a new robot is decided here, and left in the table as keys or MJCF text.
"""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gaitopt.activity import announce
from gaitopt.errors import InputError, listed, warn
from gaitopt.files.settings import error_context, validate
from gaitopt.robots.building import Robot, build_robot
from gaitopt.robots.checks import faults
from gaitopt.robots.mjcf import corrections
from gaitopt.robots.mjcf.contacts import adopt_contacts
from gaitopt.robots.mjcf.importing import parse_mjcf, require_driven_hinges
from gaitopt.robots.notes import some_names
from gaitopt.robots.physics.mujoco_api import compiling, mujoco
from gaitopt.robots.physics.placement import turn_base
from gaitopt.robots.schema.catalogue import catalogue
from gaitopt.robots.schema.components import NO_SERVO
from gaitopt.robots.schema.description import RobotFile
from gaitopt.robots.schema.joint_patterns import ALL, by_joint
from gaitopt.robots.stance.keys import (
    with_followers_posed,
    with_found_orientation,
    with_found_stance,
)
from gaitopt.robots.urdf.overlaps import without_overlaps
from gaitopt.robots.wheels import FREE_WHEEL

_GAINS = ("kp", "kd")
LEAST_MASS_KG = 1e-5


def resolve_robot(table: Mapping[str, Any], source: object = "robot") -> dict[str, Any]:
    """Return the table with a URDF converted, an MJCF corrected, and no key that has no effect.

    Resolving the result again changes nothing. Errors and warnings begin with `source`.
    """
    resolved = _resolved(table, source)
    if "mjcf" in resolved:
        _check(build_robot(resolved, source), source)
    return resolved


def new_robot(table: Mapping[str, Any], source: object = "robot") -> Robot:
    """Return the Robot of `resolve_robot`'s table."""
    robot = build_robot(_resolved(table, source), source)
    if "mjcf" in robot.table:
        _check(robot, source)
    return robot


def _check(robot: Robot, source: object) -> None:
    """Warn of what is wrong with an imported robot as a whole."""
    if robot.mass_kg < LEAST_MASS_KG:
        raise InputError(f"{source}: the robot weighs next to nothing. Give its masses in kg.")
    for fault in faults(robot).warnings:
        warn(fault)


def _resolved(table: Mapping[str, Any], source: object) -> dict[str, Any]:
    file = validate(RobotFile, table, source)
    with error_context(source):
        _check_servo_names(file)
        _check_unused_components(file, source)
        _warn_of_cautions(file, source)
        urdf = None if file.urdf is None else Path(file.urdf)
        if urdf is not None:
            from gaitopt.robots.urdf.importing import import_urdf  # SciPy is slow to load.

            _check_unused_gains(file, source, "a URDF's joints have servos")
            with contextlib.nullcontext() if _is_file(source, urdf) else error_context(urdf):
                file = import_urdf(urdf, _without(file, *_GAINS))
            if "orientation_deg" not in table:
                file = with_found_orientation(file)
        if file.mjcf is not None:
            file = _resolve_mjcf(file, file.mjcf, source)
        else:
            _check_unused_gains(file, source, "modules have servos")
            file = _without(file, *_GAINS)
        file = with_followers_posed(with_found_stance(file))
        if urdf is not None and file.mjcf is not None:
            mjcf, pairs = without_overlaps(file, file.mjcf)
            file = file.model_copy(update={"mjcf": mjcf})
            if pairs:
                names = some_names([f"{first} with {second}" for first, second in pairs])
                warn(f"{urdf.name}: Links that overlap at or near rest do not collide: {names}.")
    return file.model_dump(mode="json", exclude_defaults=True)


def _is_file(source: object, path: Path) -> bool:
    return isinstance(source, Path) and source.absolute() == path


def _resolve_mjcf(file: RobotFile, text: str, source: object) -> RobotFile:
    """Put `orientation_deg` and the corrections into the MJCF text, and `servo` into a table."""
    spec = parse_mjcf(text)
    with compiling():
        before = spec.compile()
        is_edited = adopt_contacts(spec, before) | any(file.orientation_deg)
        if raised := corrections.correct_solver(spec):
            announce(f"{file.name} gets MuJoCo's default {listed(raised)}, for a finer solution.")
        if file.servo is not None:
            wheels = corrections.actuate_bare_hinges(spec, file.singled_out)
            if wheels:
                warn(f"{file.name}: {FREE_WHEEL}: {some_names(wheels)}.")
        names = _assign_servos(spec, file)
        # Writing a model out takes seconds if it has fine meshes, so most keep their text.
        is_edited |= bool(raised) or len(spec.actuators) != before.nu
        if is_edited or corrections.needs_correction(before):
            corrections.correct_actuators(spec)
            if any(file.orientation_deg):
                require_driven_hinges(spec, spec.compile())
                turn_base(spec, file.orientation_deg)
            spec.compile()
            text = spec.to_xml()
    own = [actuator for actuator in spec.actuators if actuator.target not in names]
    if not any(actuator.biastype == mujoco.mjtBias.mjBIAS_NONE for actuator in own):
        _check_unused_gains(file, source, "no joint of this model is driven by a <motor>")
        file = _without(file, *_GAINS)
    servos = {name: file.named_servo(name) for name in names.values()}
    if len(servos) == 1 and not own:
        names = {ALL: next(iter(servos))}
    changes = {"mjcf": text, "servo": names or None, "servos": servos}
    return _without(file, "orientation_deg", "module_types").model_copy(update=changes)


def _assign_servos(spec: Any, file: RobotFile) -> dict[str, str]:
    """Return the servo's name for each joint in `servo`, and remove the actuators set to none."""
    on_joints = [each for each in spec.actuators if each.trntype == mujoco.mjtTrn.mjTRN_JOINT]
    names = by_joint("servo", file.servo, [actuator.target for actuator in on_joints])
    passive = {joint for joint, name in names.items() if name == NO_SERVO}
    for actuator in on_joints:
        if actuator.target in passive:
            corrections.remove_actuator(spec, actuator)
    return {joint: name for joint, name in names.items() if joint not in passive}


def _check_servo_names(file: RobotFile) -> None:
    """Refuse an unknown servo, even in an entry that other entries override."""
    for name in file.servo_names():
        if name != NO_SERVO:
            file.named_servo(name)


def _warn_of_cautions(file: RobotFile, source: object) -> None:
    """Pass on what the catalogue says against a servo that the robot uses."""
    of_modules = (kind.servo for kind in file.module_types.values())
    names = {name.casefold() for name in (*file.servo_names(), *of_modules)}
    for name in sorted(names & catalogue().keys()):
        if caution := catalogue()[name].caution:
            warn(f"{source}: the servo {name} {caution}")


def _check_unused_components(file: RobotFile, source: object) -> None:
    """Warn of the entries of [servos] and [module_types] that nothing names."""
    types = set(file.graph().modules.values())
    servos = set(file.servo_names())
    servos |= {kind.servo for name, kind in file.module_types.items() if _among(name, types)}
    for key, used, remedy in (
        ("servos", servos, "Name it in `servo`, or remove it."),
        ("module_types", types, "Use it in [chain] or [modules], or remove it."),
    ):
        if unused := [name for name in getattr(file, key) if not _among(name, used)]:
            warn(f"{source}: {key}: nothing uses {listed(unused)}, so it has no effect. {remedy}")


def _among(name: str, names: set[str]) -> bool:
    return name.casefold() in {each.casefold() for each in names}


def _check_unused_gains(file: RobotFile, source: object, reason: str) -> None:
    """Warn of `kp` and `kd`, or refuse them where the user could take them for a servo's gains."""
    for key in _GAINS:
        if key not in file.model_fields_set:
            continue
        problem = f"{key}: it is a gain for an MJCF's <motor> actuators, and {reason}."
        imported = file.mjcf is not None or file.urdf is not None
        if imported and getattr(file, key) != RobotFile.model_fields[key].default:
            raise InputError(f"{problem} Remove it, and edit the model or set `servo`.")
        warn(f"{source}: {problem} It has no effect, so remove it.")


def _without(file: RobotFile, *keys: str) -> RobotFile:
    """Return a copy with these keys at their defaults."""
    kept = file.model_fields_set - set(keys)
    return RobotFile.model_construct(**{key: getattr(file, key) for key in kept})
