"""Notes the tags and attributes of a URDF that are not read, yet look as if they should be."""

import difflib
from collections.abc import Iterable
from xml.etree.ElementTree import Element

from gaitopt.robots.notes import Notes

_TAGS = {
    "robot": "link joint",
    "link": "inertial collision visual",
    "inertial": "origin mass inertia",
    "collision": "origin geometry",
    "visual": "origin geometry",
    "geometry": "mesh",
    "joint": "origin parent child axis limit dynamics mimic",
}
_ATTRIBUTES = {
    "origin": "xyz rpy quat_xyzw",
    "axis": "xyz",
    "limit": "lower upper effort velocity",
    "mimic": "joint multiplier offset",
    "mesh": "filename scale",
    "mass": "value",
}
_FOR_OTHER_PROGRAMS = (
    "material gazebo transmission ros2_control sensor mujoco webots disable_collisions "
    "collision_filter_group"
)
_ALIKE = 0.8


def note_unread(element: Element, notes: Notes) -> None:
    """Note what is misspelt or out of place in an element, and in those under it that are read."""
    known = _ATTRIBUTES.get(element.tag, "").split()
    for key in element.attrib:
        # Whatever else these have is another way to place or turn something.
        if key not in known and (element.tag in ("origin", "axis") or _resembles(key, known)):
            notes.add("An attribute that URDF does not have is ignored", f"<{element.tag} {key}>")
    known = _TAGS.get(element.tag, "").split()
    for child in element:
        if child.tag in known:
            note_unread(child, notes)
        elif _may_matter(element, child, known):
            notes.add("A tag that URDF does not have there is ignored", f"<{child.tag}>")


def _may_matter(parent: Element, child: Element, known: list[str]) -> bool:
    if parent.tag == "robot":
        # Such as a call of a macro that was never defined, or a group of links.
        return child.tag not in _FOR_OTHER_PROGRAMS.split()
    return child.tag in ("pose", "link", "joint") or _resembles(child.tag, known)


def _resembles(name: str, known: Iterable[str]) -> bool:
    return bool(difflib.get_close_matches(name[:40].lower(), list(known), 1, _ALIKE))
