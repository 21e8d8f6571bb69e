"""Builds the MuJoCo model of a URDF's rigid bodies."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
from scipy.spatial.transform import RigidTransform, Rotation

from gaitopt.robots.notes import Notes
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.urdf.bodies import RigidBody
from gaitopt.robots.urdf.document import UrdfJoint
from gaitopt.robots.urdf.inertia import Inertia

_COLOURS = ((0.93, 0.55, 0.13, 1.0), (0.2, 0.45, 0.75, 1.0))
# Stiffer than MuJoCo's default, under which a loaded linkage sags by degrees.
_MIMIC_IMPEDANCE = 0.9999


def urdf_spec(
    bodies: list[RigidBody], inertias: list[Inertia], driven: Collection[str], notes: Notes
) -> Any:
    """Return an MjSpec with a free base, and a stand-in actuator on each driven joint, in order."""
    spec = mujoco.MjSpec()
    spec.compiler.degree = False
    # Stiffer friction than MuJoCo's default, or a robot at rest creeps down a slope.
    spec.option.impratio = 10.0
    added: dict[RigidBody | None, Any] = {None: spec.worldbody}
    depths: dict[RigidBody | None, int] = {None: -1}
    meshes: dict[bytes, str] = {}
    names: set[str] = set()
    for body, inertia in zip(bodies, inertias, strict=True):
        # MuJoCo keeps the name `world` for itself.
        name = "world-link" if body.name == "world" else body.name
        added[body] = element = added[body.parent].add_body(name=name, **_placed(body.pose))
        depths[body] = depths[body.parent] + 1
        _set_inertia(element, inertia)
        _add_geoms(
            spec, element, body, _COLOURS[depths[body] % len(_COLOURS)], meshes, names, notes
        )
        if body.hinge is None:
            element.add_freejoint()
        else:
            _add_hinge(spec, element, body.hinge, body.hinge.name in driven, notes)
    for name in driven:
        spec.add_actuator(name=name, target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
        spec.actuator(name).set_to_position(kp=1)
    return spec


def _placed(pose: RigidTransform) -> dict[str, np.ndarray]:
    quat = pose.rotation.as_quat(canonical=True, scalar_first=True)
    return {"pos": pose.translation.round(9) + 0.0, "quat": quat.round(9) + 0.0}


def _set_inertia(element: Any, inertia: Inertia) -> None:
    moments, axes = inertia.principal()
    element.explicitinertial = True
    element.mass, element.ipos, element.inertia = inertia.mass_kg, inertia.centre_m, moments
    element.iquat = Rotation.from_matrix(axes).as_quat(scalar_first=True)


def _add_geoms(
    spec: Any,
    element: Any,
    body: RigidBody,
    colour: tuple[float, ...],
    meshes: dict[bytes, str],
    names: set[str],
    notes: Notes,
) -> None:
    """Add a body's shapes, named after their links. Visual ones collide only if it has no other."""
    only_visual = all(shape.is_visual for shape in body.shapes)
    if body.shapes and only_visual:
        notes.add("With no collision shape, the visual one collides", body.name)
    for part in body.parts:
        for number, shape in enumerate(part.shapes):
            name = f"{part.link.name}-{number + 1}" if number else part.link.name
            geom = element.add_geom(
                name="" if name in names else name,
                type=getattr(mujoco.mjtGeom, f"mjGEOM_{shape.kind.upper()}"),
                size=shape.size,
                rgba=part.link.colour or colour,
                **_placed(shape.pose),
            )
            names.add(name)
            if shape.is_visual and not only_visual:
                geom.contype = geom.conaffinity = 0
            if shape.kind == "mesh":
                key = shape.solid.hull.tobytes()
                if key not in meshes:
                    meshes[key] = f"hull-{len(meshes) + 1}"
                    spec.add_mesh(name=meshes[key], uservert=shape.solid.hull.ravel())
                geom.meshname = meshes[key]


def _add_hinge(spec: Any, element: Any, joint: UrdfJoint, is_driven: bool, notes: Notes) -> None:
    hinge = element.add_joint(name=joint.name, axis=joint.axis)
    if joint.mimic is not None:
        # Its leader's servo moves it, and has been given its limits.
        tie = spec.add_equality(type=mujoco.mjtEq.mjEQ_JOINT, objtype=mujoco.mjtObj.mjOBJ_JOINT)
        tie.name1, tie.name2 = joint.name, joint.mimic.joint
        tie.data[:5] = joint.mimic.offset, joint.mimic.multiplier, 0, 0, 0
        tie.solimp[:2] = _MIMIC_IMPEDANCE
        return
    hinge.damping[0], hinge.frictionloss = joint.damping, joint.friction
    if joint.kind == "continuous" or (joint.is_endless and not is_driven):
        return
    if joint.lower == joint.upper:
        notes.add("A revolute joint with no lower and upper limit turns ±180°", joint.name)
    elif joint.upper - joint.lower <= 2 * math.pi:
        hinge.range = joint.lower, joint.upper
    else:
        notes.add("Limits are radians, and a range of over one turn is cut to one", joint.name)
        # One turn is enough for a gait, so take the one nearest to ±180°.
        lower = np.clip(-math.pi, joint.lower, joint.upper - 2 * math.pi)
        hinge.range = lower, lower + 2 * math.pi
