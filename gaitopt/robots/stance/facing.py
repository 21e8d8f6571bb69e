"""Tells from a robot's shape which way is up, and which way is the front."""

import re
from typing import Any

import numpy as np

from gaitopt.gaits.leg import Leg
from gaitopt.robots.physics import introspection
from gaitopt.robots.stance.limbs import Limb, find_limbs

UPRIGHT_DEG = {
    "+y": (90.0, 0.0, 0.0),
    "-y": (-90.0, 0.0, 0.0),
    "+x": (0.0, -90.0, 0.0),
    "-x": (0.0, 90.0, 0.0),
    "-z": (180.0, 0.0, 0.0),
}
"""The `orientation_deg` that turns each axis to +z."""

_ALONG = 0.85
"""The cosine above which two directions count as the same."""
_FRONT_WORDS = {"front", "fore", "fl", "fr", "lf", "rf"}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")


def up_axis(model: Any, data: Any) -> str:
    """Return the axis, such as "+y", that the limbs hang away from. It is "+z" if in doubt.

    With three limbs or more, the hips lie in a plane, and the feet lie to one side of that plane.
    """
    limbs = [limb.as_leg(model, data) for limb in find_limbs(model, data)]
    lengths_m = [limb.length_m for limb in limbs]
    limbs = [limb for limb in limbs if abs(limb.length_m / np.median(lengths_m) - 1) < 0.25]
    if len(limbs) < 3:
        return "+z"
    hips = np.array([limb.hip_m for limb in limbs])
    drops = np.array([(np.subtract(leg.hip_m, leg.foot_m)) / leg.length_m for leg in limbs])
    spread = np.ptp(hips, axis=0)
    axis = int(spread.argmin())
    is_plane = spread[axis] < 0.5 * np.median(spread)
    for sign, word in ((1, "+"), (-1, "-")):
        if is_plane and (sign * drops[:, axis]).min() > 0.3:
            return word + "xyz"[axis]
    return "+z"


def front_axis(model: Any, data: Any, legs: dict[Limb, Leg]) -> tuple[str, str]:
    """Return the axis, such as "+y", that an upright robot faces, and the evidence in words.

    The geometry gives the line of travel. The legs' names give the end, or else the knees do,
    which point backwards on most robots. The answer is "+x" unless the evidence is against that.
    """
    line, evidence = _line_of_travel(list(legs.values()))
    named = _named_front(model, legs)
    if named is not None and (line is None or named[1] == line):
        return named, "the legs named as the front ones are there"
    if line != "y":
        return "+x", ""
    room_deg = introspection.limits_deg(model) - np.degrees(data.ctrl)[:, None]
    if all(_knee_offset(leg, room_deg)[1] > 0.03 for leg in legs.values()):
        return "-y", f"{evidence}, and its knees point to +y"
    return "+y", evidence


def lies_along_y(model: Any, data: Any) -> bool:
    """Return whether a robot without legs is a chain whose length is along y."""
    along_x_m, along_y_m, _ = np.ptp(introspection.outline(model, data), axis=0)
    joints_m = np.ptp(data.xanchor[introspection.driven_joints(model), 1])
    return bool(along_y_m > 3 * along_x_m and joints_m > 0.2 * along_y_m)


def _line_of_travel(legs: list[Leg]) -> tuple[str | None, str]:
    """Return "x", "y" or None, and the evidence.

    An upright leg strides across its knee's axis. Sprawling legs stand along the trunk's sides.
    """
    if not any(leg.sprawls for leg in legs):
        axes = np.abs([hinge.axis for leg in legs for hinge in leg.hinges])
        about_x, about_y = (axes[:, :2] > _ALONG).sum(axis=0)
        if about_x != about_y:
            line = "y" if about_x > about_y else "x"
            return line, f"its legs stride along {line}"
    along_x_m, along_y_m, _ = np.ptp([leg.hip_m for leg in legs], axis=0)
    if len(legs) > 3 and max(along_x_m, along_y_m) > 1.25 * min(along_x_m, along_y_m):
        line = "y" if along_y_m > along_x_m else "x"
        return line, f"its legs stand in rows along {line}"
    return None, ""


def _named_front(model: Any, legs: dict[Limb, Leg]) -> str | None:
    """Return the axis at whose end are the two legs with names such as `FL_hip`, if any."""
    is_front = np.array([_says_front(model, limb) for limb in legs])
    if is_front.sum() != 2 or len(legs) < 4:
        return None
    hips_m = np.array([leg.hip_m for leg in legs.values()])
    for word, along_m in zip(
        ("+x", "+y", "-x", "-y"), [*hips_m.T[:2], *-hips_m.T[:2]], strict=True
    ):
        if along_m[is_front].min() > along_m[~is_front].max() + 0.1 * np.ptp(hips_m):
            return word
    return None


def _says_front(model: Any, limb: Limb) -> bool:
    """Return whether every joint of a limb has a word for the front in its name."""
    names = [model.joint(joint).name for joint in limb.hinges]
    return all(_FRONT_WORDS & {word.lower() for word in _WORD.findall(name)} for name in names)


def _knee_offset(leg: Leg, room_deg: np.ndarray) -> np.ndarray:
    """Return how far the knee sticks out from the line from hip to foot, in leg lengths.

    The knee is measured in the middle of its range, and every other joint at rest.
    """
    offsets_deg = np.zeros(len(leg.joints))
    offsets_deg[-1] = room_deg[leg.joints[-1]].mean()
    pose = leg.posed(offsets_deg)
    knee, reach = pose.anchors_m[-1] - leg.hip_m, pose.foot_m - leg.hip_m
    return np.asarray(knee - reach * (knee @ reach) / (reach @ reach + 1e-12)) / leg.length_m
