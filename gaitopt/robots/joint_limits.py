"""Narrows a robot's joints to its file's `limits_deg`, and to its servos' travel."""

from typing import Any

import numpy as np

from gaitopt.errors import InputError
from gaitopt.gaits.skeleton import HOBBY_TRAVEL_DEG, Joint
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.placement import set_rest_angles
from gaitopt.robots.schema.description import RobotFile
from gaitopt.robots.schema.joint_patterns import by_joint


def narrow_actuators(spec: Any, file: RobotFile) -> None:
    """Keep each actuator's target within `limits_deg`. The hinges keep their own stops.

    A joint keeps its rest angle if that is still within its limits, and else rests between them.
    """
    model = spec.compile()
    names = [model.joint(joint).name for joint in introspection.driven_joints(model)]
    limits_deg = introspection.limits_deg(model)
    rest_deg = np.degrees(introspection.rest_pose(model).ctrl)
    for name, (low, high) in by_joint("limits_deg", file.limits_deg, names).items():
        index = names.index(name)
        own_low, own_high = limits_deg[index]
        if low >= own_high or high <= own_low:
            raise InputError(
                f"limits_deg: [{low:g}, {high:g}] leaves the joint {name!r} no room, as it turns "
                f"from {own_low:g} to {own_high:g} degrees. Give limits within those."
            )
        limits_deg[index] = low, high = max(low, own_low), min(high, own_high)
        if not low <= round(rest_deg[index], 3) <= high:
            rest_deg[index] = (low + high) / 2
        spec.actuators[index].ctrlrange = np.radians([low, high])
        spec.actuators[index].ctrllimited = 1
    # Without a keyframe, a joint would also rest in mid-range for being merely near a limit.
    if not np.allclose(introspection.rest_pose(spec.compile()).ctrl, np.radians(rest_deg)):
        set_rest_angles(spec, dict(zip(names, rest_deg.tolist(), strict=True)))


def with_servo_travel(joints: list[Joint], file: RobotFile) -> list[Joint]:
    """Return the joints with their servos' travels. One with a `centre_deg` is kept within reach.

    A joint with no named servo is taken to have a hobby servo. A bus servo gets no more travel than
    that unless `limits_deg` asks for it, so that the gait also plays on the default protocol.
    """
    names = [joint.name for joint in joints]
    servos, centres_deg = file.joint_servos(names), by_joint("centre_deg", file.centre_deg, names)
    limited = by_joint("limits_deg", file.limits_deg, names)
    placed = []
    for joint in joints:
        servo = servos.get(joint.name)
        travel_deg = servo.travel_deg if servo else HOBBY_TRAVEL_DEG
        keys = {}
        if servo and servo.bus:
            travel_deg = travel_deg if joint.name in limited else min(travel_deg, HOBBY_TRAVEL_DEG)
        elif travel_deg != HOBBY_TRAVEL_DEG:
            keys["servo_travel_deg"] = travel_deg
        if joint.name in centres_deg:
            keys |= _within_travel(joint, centres_deg[joint.name], travel_deg)
        placed.append(joint.model_copy(update=keys))
    return placed


def _within_travel(joint: Joint, centre_deg: float, travel_deg: float) -> dict[str, float]:
    low, high = round(centre_deg - travel_deg / 2, 3), round(centre_deg + travel_deg / 2, 3)
    if not low <= joint.rest_deg <= high:
        raise InputError(
            f"centre_deg: the servo of {joint.name!r} covers {low:g} to {high:g} degrees, and the "
            f"joint rests at {joint.rest_deg:g}. Give a centre nearer to that, or remove the key."
        )
    lower_deg, upper_deg = max(joint.lower_deg, low), min(joint.upper_deg, high)
    return {"servo_centre_deg": centre_deg, "lower_deg": lower_deg, "upper_deg": upper_deg}
