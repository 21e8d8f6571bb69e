"""The robot's geoms as the rounded solids of self-collision, and the pairs that may meet."""

from typing import Any

import numpy as np

from gaitopt.fast.model.contacts import collisions, contact
from gaitopt.fast.model.tree import Tree
from gaitopt.fast.records import Cut, Pair, Shape
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.physics.surfaces import rounded_hull

ROUNDING = 0.3
"""An edge's radius, as a share of the solid's least half-size. A contact has a normal until the
shapes overlap by their two radii."""

MAX_CUTS, CUT_TOLERANCE = 16, 0.02
"""A mesh's box is trimmed until it exceeds the mesh by this share of its radius."""

_Geom = mujoco.mjtGeom
_GRID = np.stack(np.meshgrid(*[np.linspace(-1, 1, 15)] * 3), axis=-1).reshape(-1, 3)


def _solid(model: Any, geom: int) -> tuple[np.ndarray, dict[str, Any]]:
    """The centre of a geom's solid in the geom's frame, and the solid's sizes."""
    centre, half = model.geom_aabb[geom].reshape(2, 3)
    ball, disc = ROUNDING * half.min(), 0.0
    match _Geom(model.geom_type[geom]):
        case _Geom.mjGEOM_SPHERE | _Geom.mjGEOM_CAPSULE:
            ball = half.min()
        case _Geom.mjGEOM_CYLINDER:
            disc = half[0] - ball
    core = half - ball - [disc, disc, 0]
    radius = np.hypot(np.linalg.norm(core[:2]) + disc, core[2]) + ball
    return centre, {"half_size": core, "disc": disc, "ball": ball, "radius": radius}


def _cuts(model: Any, geom: int, ball: float) -> list[dict[str, Any]]:
    """The faces of a mesh's hull that take most from its box, the deepest first."""
    if model.geom_type[geom] != _Geom.mjGEOM_MESH:
        return []
    mesh, (centre, half) = model.geom_dataid[geom], model.geom_aabb[geom].reshape(2, 3)
    normals = model.mesh_polynormal[model.mesh_polyadr[mesh] :][: model.mesh_polynum[mesh]]
    normals = normals[:: 1 + len(normals) // 1000]
    levels = ((rounded_hull(model, geom)[0] - centre) @ normals.T).max(axis=0)
    beyond, cuts = ((_GRID * half) @ normals.T - levels).round(9), list[dict[str, Any]]()
    while len(cuts) < MAX_CUTS and beyond.max(initial=0) > CUT_TOLERANCE * np.linalg.norm(half):
        face = beyond.max(axis=0).argmax()
        cuts.append({"normal": normals[face], "level": levels[face] - ball})
        beyond = beyond[beyond[:, face] <= 0]
    return cuts


def self_collision_tables(tree: Tree) -> dict[str, np.ndarray]:
    """The tables `shapes`, `cuts` and `pairs`."""
    model = tree.world.model
    own = introspection.own_geoms(model)
    pairs = own[np.argwhere(np.triu(collisions(model)[np.ix_(own, own)]))]
    geoms, shapes, cuts = np.unique(pairs), [], list[dict[str, Any]]()
    for geom in geoms.tolist():
        link, centre, axes = tree.place_of(geom)
        offset, sizes = _solid(model, geom)
        sizes["first_cut"] = len(cuts)
        cuts += _cuts(model, geom, sizes["ball"])
        sizes["last_cut"] = len(cuts)
        shapes.append({"link": link, "centre": centre + axes @ offset, "axes": axes, **sizes})
    first, second = np.searchsorted(geoms, pairs).T
    friction = [contact(model, *pair).friction[0] for pair in pairs.tolist()]
    return {
        "shapes": Shape.stack(shapes),
        "cuts": Cut.stack(cuts),
        "pairs": Pair.table(len(pairs), first=first, second=second, friction=friction),
    }
