"""Decides which hinges of a URDF have a servo, and makes servos from their <limit> elements."""

import math
from collections.abc import Mapping

import numpy as np

from gaitopt.errors import InputError, listed
from gaitopt.robots.notes import Notes, some_names
from gaitopt.robots.schema.components import NO_SERVO, Servo, bundled_components
from gaitopt.robots.schema.description import RobotFile
from gaitopt.robots.schema.joint_patterns import ALL, by_joint
from gaitopt.robots.urdf.bodies import RigidBody
from gaitopt.robots.urdf.document import UrdfJoint

PLACEHOLDER_EFFORT_N_M = 1000.0
PLACEHOLDER_VELOCITY_RAD_S = 100.0
MAX_TORQUE_DENSITY_N_M_KG = 200.0
"""Geared actuators give less than this, so a robot cannot carry motors of greater efforts."""
LAG_S = 0.02
# A servo reaches full drive at the error that it covers in the search's longest step. A stiffer
# one would overshoot at every step.
FULL_DRIVE_TRAVEL_S = 0.01
FULL_DRIVE_RANGE_DEG = (1.0, 10.0)
_WHEEL_ECCENTRICITY = 0.1


def choose_servos(
    hinges: dict[UrdfJoint, RigidBody],
    mass_kg: float,
    file: RobotFile,
    file_name: str,
    notes: Notes,
) -> tuple[dict[str, str], dict[str, Servo]]:
    """Return the name of each driven joint's servo, and the servos that were made from limits.

    Raises:
        InputError: A joint has neither a `servo` nor a usable effort and velocity.
    """
    free = [joint for joint in hinges if joint.mimic is None]
    joint_names = [joint.name for joint in free]
    given = by_joint("servo", file.servo or None, joint_names)
    patterns = file.servo if isinstance(file.servo, Mapping) else {}
    singled_out = by_joint("servo", {k: v for k, v in patterns.items() if k != ALL}, joint_names)
    names: dict[str, str] = {}
    made: dict[str, Servo] = {}
    unusable = []
    for joint in free:
        usable = _has_usable_limits(joint)
        if not usable and joint.name not in singled_out and _is_wheel(joint, hinges[joint]):
            notes.add("A wheel with no usable effort and velocity rolls freely", joint.name)
        elif joint.name in given:
            if given[joint.name] != NO_SERVO:
                names[joint.name] = given[joint.name]
        elif usable:
            names[joint.name] = f"urdf-{joint.effort:.6g}-n-m-{joint.velocity:.6g}-rad-s"
            made[names[joint.name]] = _servo(joint)
            if joint.effort > MAX_TORQUE_DENSITY_N_M_KG * mass_kg / len(free):
                notes.add(
                    "No motor of a robot this light has such an effort, so set `servo`", joint.name
                )
        else:
            unusable.append(joint)
    if unusable:
        raise InputError(_ask_for_servo(unusable, file_name))
    if not names:
        raise InputError("no revolute or continuous joint has a servo, so nothing can be driven.")
    return names, made


def _has_usable_limits(joint: UrdfJoint) -> bool:
    """Return whether a joint's effort and velocity are given, and are no placeholders."""
    has_effort = 0 < joint.effort < PLACEHOLDER_EFFORT_N_M
    return has_effort and 0 < joint.velocity < PLACEHOLDER_VELOCITY_RAD_S


def _ask_for_servo(joints: list[UrdfJoint], file_name: str) -> str:
    """Return the error for joints that have no usable limits."""
    first, lacking = joints[0], some_names([joint.name for joint in joints])
    return (
        f"<limit> gives no usable effort and velocity for {lacking} "
        f"({first.name} has {first.effort:g} N m and {first.velocity:g} rad/s). "
        f'Write a robot file with urdf = "{file_name}" and servo = "NAME". For a servo of your '
        "own, add [servos.NAME] with torque_n_m and speed_deg_s. "
        f"Or choose from: {listed(bundled_components().servos)}."
    )


def _is_wheel(joint: UrdfJoint, body: RigidBody) -> bool:
    """Return whether a joint turns without end, and carries only a disc or ball on its axis."""
    if joint.kind != "continuous" or body.children or not body.shapes:
        return False
    points = np.vstack([shape.pose.apply(shape.points) for shape in body.shapes])
    across = np.linalg.svd(joint.axis[None])[2][1:]
    low, high = (points @ across.T).min(axis=0), (points @ across.T).max(axis=0)
    radius = (high - low).max() / 2
    return bool(np.abs(np.abs([low, high]) - radius).max() < _WHEEL_ECCENTRICITY * radius)


def _servo(joint: UrdfJoint) -> Servo:
    speed_deg_s = math.degrees(joint.velocity)
    full_drive_deg = np.clip(speed_deg_s * FULL_DRIVE_TRAVEL_S, *FULL_DRIVE_RANGE_DEG)
    return Servo(
        torque_n_m=joint.effort,
        speed_deg_s=float(f"{speed_deg_s:.6g}"),
        lag_s=LAG_S,
        full_drive_deg=round(float(full_drive_deg), 2),
    )
