"""Decides which hinges of a URDF roll as wheels and which have a servo, and makes those servos."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import RigidTransform, Rotation

from gaitopt.errors import InputError, listed
from gaitopt.robots.notes import Notes, some_names
from gaitopt.robots.schema.components import NO_SERVO, Servo, bundled_components
from gaitopt.robots.schema.description import RobotFile
from gaitopt.robots.schema.joint_patterns import by_joint
from gaitopt.robots.urdf.bodies import RigidBody
from gaitopt.robots.urdf.document import UrdfJoint
from gaitopt.robots.urdf.shapes import LinkShape, primitive
from gaitopt.robots.wheels import FREE_WHEEL, WHEEL_ROUNDNESS, is_wheel, radii, roundness

PLACEHOLDER_EFFORT_N_M = 1000.0
PLACEHOLDER_VELOCITY_RAD_S = 100.0
LAG_S = 0.02
# A servo reaches full drive at the error that it covers in the search's longest step. A stiffer
# one would overshoot at every step.
FULL_DRIVE_TRAVEL_S = 0.01
FULL_DRIVE_RANGE_DEG = (1.0, 10.0)
_EXPORTERS_LIMITS = {(10.0, 10.0), (1.0, 20.0), (1.0, 1.0)}
"""Efforts and velocities that are written on every joint when nobody has chosen any."""
_NEARLY_A_TURN_RAD = 6.2
_ROUND_MESH = 0.95
"""The roundness of 10 sides. A mesh with fewer is meant to have corners."""
_THINNEST_TREAD = 0.05


def choose_servos(
    hinges: dict[UrdfJoint, RigidBody], file: RobotFile, file_name: str, notes: Notes
) -> tuple[dict[str, str], dict[str, Servo]]:
    """Return the name of each driven joint's servo, and the servos that were made from limits.

    Raises:
        InputError: A joint has neither a `servo` nor a usable effort and velocity.
    """
    free = [joint for joint in hinges if joint.mimic is None]
    given = by_joint("servo", file.servo or None, [joint.name for joint in free])
    wheels = [j for j in free if _carries_a_wheel(hinges[j]) and not file.singled_out(j.name)]
    rolling = [joint for joint in wheels if joint.is_endless]
    if len(rolling) == len(free):
        # With nothing else to drive, the wheels keep any servos that they can have.
        rolling = [j for j in rolling if j.name not in given and not _has_usable_limits(j)]
    for joint in wheels:
        if joint in rolling:
            notes.add(FREE_WHEEL, joint.name)
        elif joint.is_endless or joint.upper - joint.lower > _NEARLY_A_TURN_RAD:
            notes.add(
                'A wheel is held by a position servo, unless its `servo` is "none"', joint.name
            )
    driven = [j for j in free if j not in rolling and given.get(j.name) != NO_SERVO]
    if not driven:
        raise InputError("no revolute or continuous joint has a servo, so nothing can be driven.")
    limited = [joint for joint in driven if joint.name not in given]
    if unusable := [joint for joint in limited if not _has_usable_limits(joint)]:
        raise InputError(_ask_for_servo(unusable, file_name))
    if (
        len(ratings := {(j.effort, j.velocity) for j in limited}) == 1
        and ratings < _EXPORTERS_LIMITS
    ):
        notes.add(
            f'effort="{limited[0].effort:g}" velocity="{limited[0].velocity:g}" on every joint is '
            "an exporter's default. Unless the servos are so, set `servo` in a robot file"
        )
    names = {joint.name: given.get(joint.name) or _servo_name(joint) for joint in driven}
    return names, {_servo_name(joint): _servo(joint) for joint in limited}


def round_wheels(bodies: list[RigidBody]) -> None:
    """Give each wheel of round meshes a cylinder or a ball, on which it rolls without bumping."""
    for body in bodies:
        meshes = [shape for shape in _solid_shapes(body) if shape.kind == "mesh"]
        if not (meshes and body.hinge and body.hinge.is_endless and _carries_a_wheel(body)):
            continue
        points = np.vstack([shape.points for shape in meshes])
        if roundness(points, body.hinge.axis) < _ROUND_MESH:
            continue
        wheel = replace(_round_shape(points, body.hinge.axis), is_visual=meshes[0].is_visual)
        for part in body.parts:
            kept = [shape for shape in part.shapes if shape is meshes[0] or shape not in meshes]
            part.shapes = [wheel if shape is meshes[0] else shape for shape in kept]


def _round_shape(points: np.ndarray, axis: np.ndarray) -> LinkShape:
    """Return the ball that a wheel's points lie on, or else the cylinder of its tread."""
    distances, along = radii(points, axis), points @ axis
    radius = distances.max()
    tread = along[distances >= WHEEL_ROUNDNESS * radius]
    centre = axis * (tread.min() + tread.max()) / 2
    is_as_wide = np.ptp(along) > 2 * _ROUND_MESH * radius
    if is_as_wide and np.allclose(np.linalg.norm(points - centre, axis=1), radius, rtol=0.05):
        return primitive("sphere", np.array([radius]), RigidTransform.from_translation(centre))
    turn, _ = Rotation.align_vectors(axis, [0, 0, 1])
    sizes = np.array([radius, max(np.ptp(tread), _THINNEST_TREAD * radius)])
    return primitive("cylinder", sizes, RigidTransform.from_components(centre, turn))


def _solid_shapes(body: RigidBody) -> list[LinkShape]:
    return [shape for shape in body.shapes if not shape.is_visual] or body.shapes


def _carries_a_wheel(body: RigidBody) -> bool:
    if body.hinge is None or body.children or not body.shapes:
        return False
    return is_wheel(np.vstack([shape.points for shape in _solid_shapes(body)]), body.hinge.axis)


def _servo_name(joint: UrdfJoint) -> str:
    return f"urdf-{joint.effort:.6g}-n-m-{joint.velocity:.6g}-rad-s"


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


def _servo(joint: UrdfJoint) -> Servo:
    speed_deg_s = math.degrees(joint.velocity)
    full_drive_deg = np.clip(speed_deg_s * FULL_DRIVE_TRAVEL_S, *FULL_DRIVE_RANGE_DEG)
    return Servo(
        torque_n_m=joint.effort,
        speed_deg_s=float(f"{speed_deg_s:.6g}"),
        lag_s=LAG_S,
        full_drive_deg=round(float(full_drive_deg), 2),
    )
