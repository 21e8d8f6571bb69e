"""Groups a URDF's links into rigid bodies that are joined by hinges, and gives each an inertia."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import RigidTransform, Rotation

from gaitopt.errors import InputError, unknown_name
from gaitopt.robots.notes import Notes
from gaitopt.robots.physics.surfaces import DIRECTIONS
from gaitopt.robots.urdf.document import Document, Mimic, UrdfJoint, UrdfLink
from gaitopt.robots.urdf.inertia import Inertia, is_possible
from gaitopt.robots.urdf.shapes import LinkShape, ShapeReader

ASSUMED_DENSITY_KG_M3 = 1000.0
LEAST_MASS_SHARE = 1e-4
"""The share of the robot's mass that a moving body gets if the file gives it none."""
_TOKEN_MASS_SHARE = 1e-6
"""A smaller share is an exporter's way to write none."""
_TOKEN_KG, _TOKEN_ROBOT_KG = 1e-8, 1e-6
"""So is a mass up to the first in any link, or up to the second in every link."""
_MANY_SHAPES, _LARGE_SHAPES, _FLUSH_M = 32, 8, 1e-5
_SHAPELESS_RADIUS_SHARE = 0.1
"""A link with no shape counts as a ball, of this share of the longest link."""


@dataclass(eq=False)
class Part:
    """A link, with its frame and its shapes in the frame of its body."""

    link: UrdfLink
    pose: RigidTransform
    shapes: list[LinkShape]


@dataclass(eq=False)
class RigidBody:
    """Links that move as one. Its frame is its hinge's, and `pose` is in the parent's frame."""

    hinge: UrdfJoint | None
    parent: "RigidBody | None"
    pose: RigidTransform
    parts: list[Part] = field(default_factory=list)
    children: list["RigidBody"] = field(default_factory=list)

    @property
    def name(self) -> str:
        """The name of its first link that has mass."""
        links = [part.link for part in self.parts]
        return next((link for link in links if link.mass_kg), links[0]).name

    @property
    def shapes(self) -> list[LinkShape]:
        return [shape for part in self.parts for shape in part.shapes]

    def outline(self) -> np.ndarray:
        """Return a few points that span the body's shapes, hinges and links' origins."""
        origins = [part.pose.translation for part in self.parts]
        origins += [child.pose.translation for child in self.children]
        points = np.vstack([*origins, *(shape.points for shape in self.shapes)])
        return np.asarray(points[np.unique((points @ DIRECTIONS.T).argmax(axis=0))])


def rigid_bodies(document: Document, reader: ShapeReader, notes: Notes) -> list[RigidBody]:
    """Return the bodies, each after its parent. The base is first, and keeps the world's axes."""
    below: dict[str, list[UrdfJoint]] = {name: [] for name in document.links}
    for joint in document.joints.values():
        below[joint.parent].append(joint)
    root, turn = _base_link(document, below, notes)
    bodies = [RigidBody(None, None, RigidTransform.identity())]
    queue = [(root, bodies[0], RigidTransform.from_rotation(turn))]
    for name, body, pose in queue:
        link = document.links[name]
        body.parts.append(Part(link, pose, [shape.moved(pose) for shape in reader.shapes(link)]))
        for joint in below[name]:
            joint = _following_a_free_joint(joint, document)
            if _turns(joint):
                child = RigidBody(joint, body, pose * joint.pose)
                body.children.append(child)
                bodies.append(child)
                queue.append((joint.child, child, RigidTransform.identity()))
            else:
                queue.append((joint.child, body, pose * joint.pose * _locked(joint, notes)))
    _limit_leaders(bodies, notes)
    return bodies


def _limit_leaders(bodies: list[RigidBody], notes: Notes) -> None:
    """Narrow each hinge that others mimic to the angles that keep them within their limits."""
    by_hinge = {body.hinge.name: body for body in bodies if body.hinge}
    for joint in [body.hinge for body in by_hinge.values() if body.hinge]:
        if joint.mimic is None or joint.is_endless or joint.upper - joint.lower >= 2 * np.pi:
            continue
        body = by_hinge[joint.mimic.joint]
        leader = body.hinge
        assert leader is not None
        reach = (np.array([joint.lower, joint.upper]) - joint.mimic.offset) / joint.mimic.multiplier
        own = (-np.inf, np.inf) if leader.is_endless else (leader.lower, leader.upper)
        lower, upper = np.sort(reach).clip(*own).tolist()
        if lower < upper:
            body.hinge = replace(leader, kind="revolute", lower=lower, upper=upper)
        else:
            notes.add(
                "A mimic joint's limits are ignored, as its leader is never in them", joint.name
            )


def _base_link(
    document: Document, below: dict[str, list[UrdfJoint]], notes: Notes
) -> tuple[str, Rotation]:
    """Return the robot's first real link and its orientation, past any that only anchor it."""
    name, turn = document.root, Rotation.identity()
    while len(below[name]) == 1:
        link, joint = document.links[name], below[name][0]
        is_world = name.lower() == "world"
        is_empty = not (link.mass_kg or link.collisions or link.visuals)
        if not is_world and (not is_empty or (_turns(joint) and name == document.root)):
            break
        if is_world and link.mass_kg:
            notes.add("The mass of the world is not part of the robot", link.name)
        if joint.kind not in ("fixed", "floating"):
            notes.add("The base moves freely, in place of the joints that held it", joint.name)
        name, turn = joint.child, turn * joint.pose.rotation
        if _turns(joint) or document.links[name].mass_kg:
            break
    return name, turn


def _turns(joint: UrdfJoint) -> bool:
    """Return whether a joint is a hinge that can move. Limits of 0 to 0 were never filled in."""
    if joint.mimic is not None and not joint.mimic.multiplier:
        return False
    pinned = joint.lower == joint.upper != 0
    return joint.kind == "continuous" or (joint.kind == "revolute" and not pinned)


def _position(joint: UrdfJoint) -> float:
    """Return where a joint that does not turn is held."""
    return joint.mimic.offset if joint.mimic else float(np.clip(0, joint.lower, joint.upper))


def _locked(joint: UrdfJoint, notes: Notes) -> RigidTransform:
    """Return the motion of a joint that is held still."""
    if joint.kind == "fixed":
        return RigidTransform.identity()
    if joint.kind in ("revolute", "continuous"):
        notes.add("A hinge that has no travel is locked", joint.name)
        return RigidTransform.from_rotation(Rotation.from_rotvec(joint.axis * _position(joint)))
    notes.add(
        f"Only hinges move, so a {joint.kind} joint is locked as near 0 as it goes", joint.name
    )
    return RigidTransform.from_translation(joint.axis * _position(joint))


def _following_a_free_joint(joint: UrdfJoint, document: Document) -> UrdfJoint:
    """Return the joint with its <mimic> traced back to a joint that mimics none."""
    if joint.mimic is None:
        return joint
    mimic = joint.mimic
    for _ in document.joints:
        if mimic.joint not in document.joints:
            problem = unknown_name("joint", mimic.joint, document.joints)
            raise InputError(f"joint {joint.name!r}: <mimic>: {problem}")
        leader = document.joints[mimic.joint]
        if leader.mimic is None:
            if not _turns(leader):
                held = mimic.multiplier * _position(leader) + mimic.offset
                mimic = Mimic(leader.name, 0.0, held)
            return replace(joint, mimic=mimic)
        offset = mimic.multiplier * leader.mimic.offset + mimic.offset
        mimic = Mimic(leader.mimic.joint, mimic.multiplier * leader.mimic.multiplier, offset)
    raise InputError(f"joint {joint.name!r}: its <mimic> leads round in a loop. Remove one.")


def drop_hidden_shapes(body: RigidBody) -> None:
    """Drop the shapes inside a large one, such as a CAD model's screws, which only add contacts."""
    if len(shapes := body.shapes) <= _MANY_SHAPES:
        return
    shapes.sort(key=lambda shape: (shape.is_visual, -shape.solid.moments.volume_m3))
    hidden = set()
    inner = [shape.pose.apply(shape.solid.hull) for shape in shapes]
    for rank, outer in enumerate(inner[:_LARGE_SHAPES], 1):
        planes = ConvexHull(outer).equations
        for shape, points in zip(shapes[rank:], inner[rank:], strict=True):
            if (points @ planes[:, :3].T + planes[:, 3]).max() < _FLUSH_M:
                hidden.add(shape)
    for part in body.parts:
        part.shapes = [shape for shape in part.shapes if shape not in hidden]


def body_inertias(bodies: list[RigidBody], notes: Notes) -> list[Inertia]:
    """Return an inertia that MuJoCo accepts for each body. Their masses sum to the file's."""
    _weigh_the_massless(bodies, notes)
    radius_m = _SHAPELESS_RADIUS_SHARE * max(np.ptp(b.outline(), axis=0).max() for b in bodies)
    masses = np.array([sum(part.link.mass_kg for part in body.parts) for body in bodies])
    least_kg = LEAST_MASS_SHARE * masses.sum()
    # The heaviest body gives up what the massless ones gain.
    has_mass = masses > _TOKEN_MASS_SHARE * masses.sum()
    final = np.where(has_mass, masses, least_kg)
    final[masses.argmax()] -= final.sum() - masses.sum()
    inertias = []
    for body, is_massive, mass_kg, final_kg in zip(bodies, has_mass, masses, final, strict=True):
        if is_massive:
            parts = [part for part in body.parts if part.link.mass_kg]
            outline = body.outline() if body.shapes else None
            own = [_mended(part, outline, mass_kg, radius_m, notes) for part in parts]
            inertias.append(replace(Inertia.total(own), mass_kg=final_kg))
        else:
            notes.add("A moving link with no mass takes a little from the heaviest", body.name)
            inertias.append(_solid(final_kg, body.shapes, np.zeros(3), radius_m))
    return inertias


def _weigh_the_massless(bodies: list[RigidBody], notes: Notes) -> None:
    """Weigh by their shapes the whole robot if it has no mass, or else the bodies with a token."""
    density = f"{ASSUMED_DENSITY_KG_M3:g} kg/m³"
    heaviest_kg = [max(part.link.mass_kg for part in body.parts) for body in bodies]
    if max(heaviest_kg) <= _TOKEN_ROBOT_KG:
        notes.add(f"No link has a mass to speak of, so the shapes weigh {density}")
        massless = bodies
    else:
        pairs = zip(bodies, heaviest_kg, strict=True)
        massless = [body for body, mass_kg in pairs if 0 < mass_kg <= _TOKEN_KG and body.shapes]
        for body in massless:
            notes.add(f"A link with a token mass has that of its shapes at {density}", body.name)
    for body in massless:
        body.parts = [_weighed(part) for part in body.parts]


def _weighed(part: Part) -> Part:
    """Return the part with the mass and inertia of its shapes at the assumed density."""
    if not part.shapes:
        return part
    mass_kg = ASSUMED_DENSITY_KG_M3 * sum(shape.moments.volume_m3 for shape in part.shapes)
    solid = Inertia.of_shapes(mass_kg, [shape.moved(part.pose.inv()) for shape in part.shapes])
    link = replace(
        part.link, mass_kg=mass_kg, centre_m=solid.centre_m, inertia_kg_m2=solid.tensor_kg_m2
    )
    return replace(part, link=link)


def _mended(
    part: Part, outline: np.ndarray | None, body_mass_kg: float, radius_m: float, notes: Notes
) -> Inertia:
    """Return a link's inertia in its body's frame, or its shapes' if the file's is impossible."""
    link, axes = part.link, part.pose.rotation.as_matrix()
    given = Inertia(
        link.mass_kg, part.pose.apply(link.centre_m), axes @ link.inertia_kg_m2 @ axes.T
    )
    reach_m = np.inf if outline is None else np.linalg.norm(outline - given.centre_m, axis=1).max()
    if is_possible(given, part.shapes, body_mass_kg, reach_m):
        return given
    notes.add("A zero or impossible inertia is replaced by that of the link's shape", link.name)
    solid = _solid(link.mass_kg, part.shapes, given.centre_m, radius_m)
    return replace(solid, centre_m=given.centre_m)


def _solid(
    mass_kg: float, shapes: list[LinkShape], centre_m: np.ndarray, radius_m: float
) -> Inertia:
    """Spread a mass through the shapes, or through a ball if there are none."""
    if shapes:
        return Inertia.of_shapes(mass_kg, shapes)
    return Inertia.of_ball(mass_kg, centre_m, radius_m)
