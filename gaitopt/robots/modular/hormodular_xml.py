"""Reads Hormodular's robot XML (Estévez 2014). Paths inside the file are not opened."""

from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from gaitopt.errors import InputError, named, nearest_name, warn
from gaitopt.files.limits import require_within
from gaitopt.files.settings import error_context
from gaitopt.gaits.shape_ids import TWIST_SIGNS
from gaitopt.gaits.skeleton import MAX_JOINTS
from gaitopt.robots.modular.assembly import turn

ROOT_TAG = "modularrobot"
# Hormodular's frame has x along the hinge and y to the front.
_TO_MODULE_FRAME = turn(2, -90)
_CONNECTORS = dict(zip([*TWIST_SIGNS, *"0123"], [*TWIST_SIGNS] * 2, strict=True))
"""A connector is given by its name or by its number."""

End = tuple[int, str]


def hormodular_table(root: Element) -> dict[str, Any]:
    """Convert a <ModularRobot> element to the keys of a robot file."""
    rotations: dict[int, np.ndarray] = {}
    links: dict[End, tuple[End, str | None]] = {}
    modules = _children(root, "module")
    require_within(MAX_JOINTS, len(modules), "modules", "Remove some.")
    _refuse_misspelt_tags(root, ["Module"])
    for position, module in enumerate(modules):
        with error_context(f"Module {position}"):
            _refuse_misspelt_tags(module, ["Joint", "Orientation", "Connections"])
            joint = _index(_text(module, "joint", str(position)), "Joint")
            if joint in rotations:
                raise InputError(f"Joint {joint} is used twice. Renumber one of the two.")
            rotations[joint] = _rotation(module)
            for mate in (mate for group in _children(module, "connections") for mate in group):
                keys = {key.lower(): value.strip() for key, value in mate.attrib.items()}
                other = _index(keys.get("connectedto", ""), "connectedTo")
                end = joint, named("connector", mate.tag, _CONNECTORS)
                if end in links:
                    raise InputError(f"the {end[1]} connector is used twice. Use a free one.")
                connector = named("connector", keys.get("connector", ""), _CONNECTORS)
                links[end] = (other, connector), keys.get("orientation")
    if not rotations:
        raise InputError("there is no <Module>. Add one for each module of the robot.")
    for end, (other_end, _) in links.items():
        if other_end not in links or links[other_end][0] != end:
            raise InputError(
                f"module {end[0]}'s {end[1]} connector is joined to module {other_end[0]}'s "
                f"{other_end[1]}, which does not say the same. List each link at both ends."
            )
    return {
        "name": root.get("name", "").strip() or "hormodular",
        "modules": {f"j{joint}": "repy" for joint in sorted(rotations)},
        "links": [
            {
                "between": [f"j{end[0]}.{end[1]}", f"j{other[0]}.{other[1]}"],
                "twist_deg": _twist_deg(end, other[0], rotations, stated),
            }
            for end, (other, stated) in sorted(links.items())
            if end < other
        ],
        "orientation_deg": _root_orientation_deg(rotations[min(rotations)]),
    }


def _children(element: Element, tag: str) -> list[Element]:
    return [child for child in element if child.tag.lower() == tag]


def _refuse_misspelt_tags(element: Element, tags: list[str]) -> None:
    """Raise InputError for a near miss of one of `tags`.

    Unknown tags are ignored, so a misspelt one would silently leave its default.
    """
    for tag in {child.tag for child in element[: 10 * MAX_JOINTS]}:
        meant = nearest_name(tag, tags)
        if meant and meant.lower() != tag.lower() and not _children(element, meant.lower()):
            raise InputError(f"unknown tag <{tag:.60}>. Did you mean <{meant}>?")


def _index(text: str, key: str) -> int:
    number = _number(text, key)
    if not number.is_integer() or not 0 <= number < 1e9:
        raise InputError(f"{key} is {text!r:.40}. Give a whole number from 0.")
    return int(number)


def _text(element: Element, tag: str, default: str) -> str:
    return next(((child.text or "").strip() for child in _children(element, tag)), default)


def _number(text: str, key: str) -> float:
    """Parse a finite number, allowing a decimal comma and a Unicode minus sign."""
    try:
        number = float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        number = np.nan
    if not np.isfinite(number):
        raise InputError(f"{key} is {text!r:.40}. Give a number.")
    return number


def _rotation(module: Element) -> np.ndarray:
    """Return a module's <Orientation> as a rotation matrix in Hormodular's frame."""
    angles = next(iter(_children(module, "orientation")), Element("orientation"))
    _refuse_misspelt_tags(angles, ["Roll", "Pitch", "Yaw"])
    roll, pitch, yaw = (_number(_text(angles, key, "0"), key) for key in ("roll", "pitch", "yaw"))
    # In that format roll is about z and yaw about x.
    return turn(0, yaw) @ turn(1, pitch) @ turn(2, roll)


def _twist_deg(end: End, other: int, rotations: dict[int, np.ndarray], stated: str | None) -> float:
    """Return a link's twist, derived from the orientations of its two modules.

    The link's `orientation` attribute, `stated`, only causes a warning if it disagrees.
    """
    module, connector = end
    up = rotations[module].T @ rotations[other][:, 2]
    axis = 1 if connector in ("front", "back") else 0
    for quarters in range(4):
        if np.allclose(turn(axis, 90 * quarters)[:, 2], up, atol=1e-3):
            if stated not in (None, str(quarters)):
                warn(
                    f"module {module}'s {connector} link says orientation {stated}, but the two "
                    f"modules' <Orientation> give {quarters}, which was used."
                )
            return float(TWIST_SIGNS[connector] * 90 * quarters % 360)
    raise InputError(
        f"no twist of module {module}'s {connector} connector fits the <Orientation> of module "
        f"{other}. Correct one of the two."
    )


def _root_orientation_deg(rotation: np.ndarray) -> list[float]:
    """Return the roll, pitch and yaw that keep the root's up and face it along x."""
    x, y, z = _TO_MODULE_FRAME @ rotation[2] + 0.0
    roll, pitch = np.arctan2(y, z), -np.arcsin(np.clip(x, -1, 1))
    return np.round(np.degrees([roll, pitch, 0]) + 0.0, 6).tolist()
