"""The shapes of placed modules in the world frame: merging boxes, and checking for overlap."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gaitopt.errors import InputError
from gaitopt.robots.modular.assembly import Assembly, PlacedModule, turn
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.schema.components import Shape

OVERLAP_TOLERANCE_M = 5e-4
# A connector may lie a little inside its module's shapes, which then brush what is joined there.
BRUSHING_M = 3e-3
SWEPT_SHARES = (-1.0, -0.5, 0.5, 1.0)


@dataclass(frozen=True, eq=False)
class Solid:
    """A box, cylinder or sphere in the world frame. `size` holds MuJoCo's half-sizes."""

    kind: Any
    size: np.ndarray
    position: np.ndarray
    rotation: np.ndarray
    mass_kg: float
    collides: bool

    @classmethod
    def of(cls, module: PlacedModule, shape: Shape) -> "Solid":
        """Place one of a module's shapes. An axis-aligned box gets the identity rotation."""
        rotation, kinds = module.rotation, mujoco.mjtGeom
        if shape.box_m is not None:
            kind, size = kinds.mjGEOM_BOX, np.array(shape.box_m)
            if np.allclose(np.abs(rotation).max(axis=0), 1.0):
                size, rotation = np.abs(rotation) @ size, np.eye(3)
        elif shape.cylinder_m is not None:
            kind, size = kinds.mjGEOM_CYLINDER, np.array([*shape.cylinder_m, 0.0])
            rotation = rotation @ turn(0, 90)
        else:
            kind, size = kinds.mjGEOM_SPHERE, np.array([shape.sphere_m, 0.0, 0.0])
        position = module.position + module.rotation @ shape.at_m
        return cls(kind, size / 2, position, rotation, shape.mass_kg, shape.collides)

    def add_to(self, body: Any, origin: np.ndarray) -> Any:
        """Add the solid as a geom of `body`, whose frame is at `origin`, and return the geom."""
        quat = np.empty(4)
        mujoco.mju_mat2Quat(quat, self.rotation.ravel())
        return body.add_geom(
            type=self.kind,
            size=self.size,
            pos=np.round(self.position - origin, 12),
            quat=quat,
            mass=self.mass_kg,
            contype=int(self.collides),
            conaffinity=int(self.collides),
        )


def fuse(solids: list[Solid]) -> list[Solid]:
    """Merge welded boxes that together form one box: the same body, with half the contacts."""
    for first, second in itertools.combinations(solids, 2):
        if (merged := _merged_box(first, second)) is not None:
            return fuse([merged, *(s for s in solids if s is not first and s is not second)])
    return solids


def _merged_box(a: Solid, b: Solid) -> Solid | None:
    """Return the union of two axis-aligned colliding boxes, if it is one box of uniform density."""
    box = mujoco.mjtGeom.mjGEOM_BOX
    if not all(s.kind == box and s.rotation.trace() == 3 and s.collides for s in (a, b)):
        return None
    low = np.minimum(a.position - a.size, b.position - b.size)
    high = np.maximum(a.position + a.size, b.position + b.size)
    size = (high - low) / 2
    disjoint = (np.abs(a.position - b.position) >= a.size + b.size - 1e-9).any()
    filled = np.isclose(size.prod(), a.size.prod() + b.size.prod(), atol=0)
    same_density = np.isclose(a.mass_kg / a.size.prod(), b.mass_kg / b.size.prod())
    if not (disjoint and filled and same_density):
        return None
    return replace(a, size=size, position=(low + high) / 2, mass_kg=a.mass_kg + b.mass_kg)


def refuse_overlap(assembly: Assembly) -> None:
    """Raise InputError if two modules overlap in the rest pose.

    Mated modules may overlap, since a connector can lie inside its module's shapes.
    """
    model, data, owners, _ = _posed_solids(assembly)
    mated = {frozenset(mate.modules) for mate in assembly.mates}
    for geom, owner in enumerate(owners):
        distance = np.linalg.norm(data.geom_xpos[:geom] - data.geom_xpos[geom], axis=1)
        for other in np.flatnonzero(distance < model.geom_rbound[:geom] + model.geom_rbound[geom]):
            if owners[other] == owner or frozenset((owner, owners[other])) in mated:
                continue
            gap = mujoco.mj_geomDistance(model, data, geom, other, 0.01, None)
            if gap < -OVERLAP_TOLERANCE_M or distance[other] < OVERLAP_TOLERANCE_M:
                first, second = (assembly.modules[i].name for i in (owners[other], owner))
                raise InputError(
                    f"links: the modules {first!r} and {second!r} overlap. "
                    "Move one of them to another connector."
                )


def refuse_passing_through(assembly: Assembly) -> None:
    """Raise InputError if a joint can swing one of its two links through the other.

    MuJoCo lets the links of one joint overlap, so nothing would stop them in simulation.
    """
    model, data, owners, links = _posed_solids(assembly)
    centres, axes = data.geom_xpos.copy(), data.geom_xmat.reshape(-1, 3, 3).copy()
    for index, joint in assembly.joint_of.items():
        module = assembly.modules[index]
        fixed = np.flatnonzero(links == assembly.link_of[index, module.inner_half])
        moved = np.flatnonzero(links == joint + 1)
        is_own = (owners[moved, None] == index) & (owners[fixed] == index)
        reach_m = model.geom_rbound[moved, None] + model.geom_rbound[fixed]
        for share in SWEPT_SHARES:
            swing = module.rotation @ turn(1, share * module.type.limit_deg) @ module.rotation.T
            data.geom_xpos[moved] = module.position + (centres[moved] - module.position) @ swing.T
            data.geom_xmat[moved] = (swing @ axes[moved]).reshape(-1, 9)
            apart_m = np.linalg.norm(data.geom_xpos[moved, None] - centres[fixed], axis=2)
            for a, b in np.argwhere((apart_m < reach_m) & ~is_own):
                if (
                    mujoco.mj_geomDistance(model, data, moved[a], fixed[b], 0.01, None)
                    < -BRUSHING_M
                ):
                    raise InputError(
                        f"the joint {module.name!r} swings one module through another."
                    )
        data.geom_xpos[:], data.geom_xmat[:] = centres, axes.reshape(-1, 9)


def _posed_solids(assembly: Assembly) -> tuple[Any, Any, np.ndarray, np.ndarray]:
    """An MjModel and MjData with a geom for each colliding solid, and their modules and links."""
    spec, owners = mujoco.MjSpec(), []
    for index, module in enumerate(assembly.modules):
        for shape in module.type.shapes:
            if shape.collides:
                Solid.of(module, shape).add_to(spec.worldbody, np.zeros(3))
                owners.append((index, assembly.link_of[index, shape.half]))
    model = spec.compile()
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    modules, links = np.array(owners, dtype=int).reshape(-1, 2).T
    return model, data, modules, links
