"""The links and joints of a URDF, read and checked. Lengths are metres and angles are radians."""

import math
import re
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import RigidTransform, Rotation

from gaitopt.errors import InputError, listed, unknown_name
from gaitopt.files.limits import require_within
from gaitopt.files.settings import error_context

MAX_LINKS = 5000
_JOINT_TYPES = ("revolute", "continuous", "fixed", "prismatic", "floating", "planar")
_SIZE_KEYS = {
    "box": {"size": 3},
    "cylinder": {"radius": 1, "length": 1},
    "capsule": {"radius": 1, "length": 1},
    "sphere": {"radius": 1},
}
_INERTIA_KEYS = (("ixx", "ixy", "ixz"), ("ixy", "iyy", "iyz"), ("ixz", "iyz", "izz"))
_MAX_LENGTH_M = 1e4
_NO_LIMIT_RAD = 1e3
"""Exporters write a limit that a joint lacks as infinity, or as a huge number."""

Colour = tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Geometry:
    """A <collision> or <visual> element."""

    kind: str
    """box, cylinder, capsule, sphere or mesh."""
    size: np.ndarray
    """The numbers of `_SIZE_KEYS`, or a mesh's scale."""
    pose: RigidTransform
    filename: str = ""


@dataclass(frozen=True, eq=False)
class UrdfLink:
    """A <link>. The centre of mass and the inertia about it are in the link's axes."""

    name: str
    mass_kg: float
    centre_m: np.ndarray
    inertia_kg_m2: np.ndarray
    collisions: list[Geometry]
    visuals: list[Geometry]
    colour: Colour | None


@dataclass(frozen=True)
class Mimic:
    """A <mimic>: angle = multiplier × the angle of `joint` + offset."""

    joint: str
    multiplier: float
    offset: float


@dataclass(frozen=True, eq=False)
class UrdfJoint:
    """A <joint>. A number that its <limit> leaves out is 0."""

    name: str
    kind: str
    parent: str
    child: str
    pose: RigidTransform
    axis: np.ndarray
    lower: float
    upper: float
    effort: float
    velocity: float
    damping: float
    friction: float
    mimic: Mimic | None

    @property
    def is_endless(self) -> bool:
        """Whether the joint turns without limits. Limits of 0 to 0 were never filled in."""
        return self.kind == "continuous" or self.lower == self.upper == 0


@dataclass(frozen=True, eq=False)
class Document:
    """A tree of links, with its links and joints by name, in the file's order."""

    links: dict[str, UrdfLink]
    joints: dict[str, UrdfJoint]
    root: str


def read_document(robot: Element) -> Document:
    """Read a <robot> element. Raises InputError unless its links form one tree."""
    require_within(MAX_LINKS, len(robot.findall("link")), "links", "Simplify the model.")
    palette = {each.get("name"): _colour(each) for each in robot.iter("material") if len(each)}
    links: dict[str, UrdfLink] = {}
    joints: dict[str, UrdfJoint] = {}
    for element in robot.findall("link"):
        name = _new_name(element, links)
        with error_context(f"link {name!r}"):
            links[name] = _link(name, element, palette)
    if not links:
        raise InputError("there is no <link>. Give the file that describes the whole robot.")
    for element in robot.findall("joint"):
        name = _new_name(element, joints)
        with error_context(f"joint {name!r}"):
            joints[name] = _joint(name, element, links)
    return Document(links, joints, _root(links, joints))


def _new_name(element: Element, taken: dict[str, UrdfLink] | dict[str, UrdfJoint]) -> str:
    name = element.get("name", "").strip()
    if not name or not name.isprintable():
        raise InputError(f"a <{element.tag}> has the name {name!r:.60}. Give it a printable one.")
    if name in taken:
        raise InputError(f"there are two <{element.tag}> elements named {name!r}. Rename one.")
    return name


def _link(name: str, element: Element, palette: dict[str | None, Colour | None]) -> UrdfLink:
    inertial = _child(element, "inertial")
    mass_kg = _number(_child(inertial, "mass"), "value")
    if mass_kg < 0:
        raise InputError(f"<mass> is {mass_kg:g}. Give 0 or more.")
    moments = _child(inertial, "inertia")
    inertia = np.array([[_number(moments, key) for key in row] for row in _INERTIA_KEYS])
    frame = _origin(inertial)
    axes = frame.rotation.as_matrix()
    material = _child(element, "visual/material")
    return UrdfLink(
        name=name,
        mass_kg=mass_kg,
        centre_m=frame.translation,
        inertia_kg_m2=axes @ inertia @ axes.T,
        collisions=_geometries(element.findall("collision")),
        visuals=_geometries(element.findall("visual")),
        colour=_colour(material) or palette.get(material.get("name")),
    )


def _geometries(elements: list[Element]) -> list[Geometry]:
    """Read <collision> or <visual> elements, leaving out the empty and those of no size."""
    found = []
    for element in elements:
        shape = element.find("geometry/*")
        if shape is None:
            continue
        if shape.tag == "mesh":
            scale = shape.get("scale", "1")
            size = np.resize(_numbers(shape, "scale", 1 if len(scale.split()) == 1 else 3, 1.0), 3)
        elif shape.tag in _SIZE_KEYS:
            keys = _SIZE_KEYS[shape.tag].items()
            size = np.abs(np.concatenate([_numbers(shape, key, n, None) for key, n in keys]))
        else:
            raise InputError(unknown_name("geometry", shape.tag, [*_SIZE_KEYS, "mesh"]))
        if size.all():
            found.append(Geometry(shape.tag, size, _origin(element), shape.get("filename", "")))
    return found


def _colour(material: Element) -> Colour | None:
    """Return a material's colour, made opaque. A wrong one is no reason to refuse a robot."""
    try:
        red, green, blue, _ = _numbers(_child(material, "color"), "rgba", 4, None).clip(0, 1)
    except InputError:
        return None
    return red, green, blue, 1.0


def _joint(name: str, element: Element, links: dict[str, UrdfLink]) -> UrdfJoint:
    kind = element.get("type", "").strip().lower()
    if kind not in _JOINT_TYPES:
        raise InputError(unknown_name("type", kind, _JOINT_TYPES))
    parent, child = (_child(element, end).get("link", "").strip() for end in ("parent", "child"))
    for end, link in (("parent", parent), ("child", child)):
        if link not in links:
            raise InputError(f"<{end}>: {unknown_name('link', link, links)}")
    axis = np.array([1.0, 0.0, 0.0])
    if kind in ("revolute", "continuous", "prismatic") and "xyz" in _child(element, "axis").attrib:
        axis = _numbers(_child(element, "axis"), "xyz", 3)
    if not np.linalg.norm(axis) > 0:
        raise InputError("<axis> is 0 0 0. Give a direction, or make the joint fixed.")
    limit, dynamics, mimic = (_child(element, tag) for tag in ("limit", "dynamics", "mimic"))
    lower, upper = _bound(limit, "lower"), _bound(limit, "upper")
    if kind == "revolute" and lower <= -_NO_LIMIT_RAD and upper >= _NO_LIMIT_RAD:
        kind = "continuous"
    if lower > upper and kind in ("revolute", "prismatic"):
        raise InputError(f"<limit> has lower {lower:g} above upper {upper:g}. Swap them.")
    follows = None
    if "joint" in mimic.attrib and kind != "fixed":
        ratio, offset = _number(mimic, "multiplier", 1.0), _number(mimic, "offset")
        follows = Mimic(mimic.attrib["joint"].strip(), ratio, offset)
    return UrdfJoint(
        name=name,
        kind=kind,
        parent=parent,
        child=child,
        pose=_origin(element),
        axis=axis / np.linalg.norm(axis),
        lower=lower,
        upper=upper,
        effort=_rating(limit, "effort"),
        velocity=_rating(limit, "velocity"),
        damping=max(_number(dynamics, "damping"), 0.0),
        friction=max(_number(dynamics, "friction"), 0.0),
        mimic=follows,
    )


def _root(links: dict[str, UrdfLink], joints: dict[str, UrdfJoint]) -> str:
    """Return the link that has no parent, having checked that every other one hangs from it."""
    above: dict[str, UrdfJoint] = {}
    for joint in joints.values():
        if joint.child in above:
            raise InputError(
                f"the joints {above[joint.child].name!r} and {joint.name!r} both have the child "
                f"{joint.child!r}. A URDF cannot close a loop: use <mimic>, or MJCF."
            )
        above[joint.child] = joint
    parents = {joint.parent for joint in joints.values()}
    # An empty link that no joint uses, such as a leftover `world`, is harmless.
    roots = [n for n, link in links.items() if n not in above and (n in parents or link.mass_kg)]
    if len(roots) > 1:
        raise InputError(f"no joint connects the links {listed(roots)}. Join them, or remove some.")
    try:
        TopologicalSorter({name: [joint.parent] for name, joint in above.items()}).prepare()
    except CycleError as error:
        name = error.args[1][0]
        raise InputError(
            f"the link {name!r} is its own ancestor. Remove a joint of that loop."
        ) from None
    return roots[0] if roots else next(iter(links))


def _child(element: Element, tag: str) -> Element:
    """Return the child with this tag, or an empty stand-in."""
    child = element.find(tag)
    return Element(tag) if child is None else child


def _origin(element: Element) -> RigidTransform:
    origin = _child(element, "origin")
    xyz = _numbers(origin, "xyz", 3)
    if np.abs(xyz).max() > _MAX_LENGTH_M:
        raise InputError(f"<origin xyz> is {origin.get('xyz')!r:.60}. Give metres.")
    rotation = Rotation.from_euler("xyz", _numbers(origin, "rpy", 3))
    if "quat_xyzw" in origin.attrib:
        quat = _numbers(origin, "quat_xyzw", 4, None)
        if not quat.any():
            raise InputError("<origin quat_xyzw> is 0 0 0 0. Give 0 0 0 1 for no turn.")
        by_rpy, rotation = rotation, Rotation.from_quat(quat)
        if by_rpy.magnitude() and not rotation.approx_equal(by_rpy, atol=0.01):
            raise InputError("<origin> has an rpy and a quat_xyzw that differ. Remove one.")
    return RigidTransform.from_components(xyz, rotation)


def _bound(limit: Element, key: str) -> float:
    """Return a lower or upper limit, which may be infinite."""
    if infinite := re.fullmatch(r"([+-]?)\.?inf(inity)?", limit.get(key, "").strip().lower()):
        return float(f"{infinite[1]}{_NO_LIMIT_RAD}")
    return _number(limit, key)


def _rating(limit: Element, key: str) -> float:
    """Return an effort or a velocity. Exporters write `inf` for no limit, which counts as none."""
    return 0.0 if limit.get(key, "").strip().lower() in ("inf", "nan") else _number(limit, key)


def _number(element: Element, key: str, default: float = 0.0) -> float:
    return float(_numbers(element, key, 1, default)[0])


def _numbers(element: Element, key: str, count: int, default: float | None = 0.0) -> np.ndarray:
    """Return an attribute's `count` finite numbers. With no default, the attribute is required."""
    text = element.get(key, "").strip()
    if not text and default is not None:
        return np.full(count, default)
    # Commas are decimal if the spaces already give the right count, and else they separate.
    words = text.replace(", ", " ").replace("\N{MINUS SIGN}", "-").split()
    if len(words) != count:
        words = text.replace(",", " ").split()
    try:
        numbers = [float(word.replace(",", ".")) for word in words]
    except ValueError:
        numbers = []
    # PyBullet ignores a fourth number, so its files have a stray 0 or a repeat of the third.
    if count == 3 and len(numbers) == 4 and "," not in text and numbers[3] in (0, numbers[2]):
        numbers = numbers[:3]
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        wanted = "a number" if count == 1 else f"{count} numbers"
        raise InputError(f"<{element.tag} {key}> is {text!r:.60}. Give {wanted}.")
    return np.array(numbers)
