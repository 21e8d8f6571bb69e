"""The robot's geoms as the rounded solids of self-collision, and the pairs that may meet."""

from typing import Any

import numpy as np

from gaitopt.fast.model.contacts import collisions, contact
from gaitopt.fast.model.tree import Tree
from gaitopt.fast.records import Pair, Shape
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import mujoco

ROUNDING = 0.3
"""An edge's radius, as a share of the solid's least half-size. A contact has a normal until the
shapes overlap by their two radii."""

_Geom = mujoco.mjtGeom


def _solid(model: Any, geom: int) -> tuple[np.ndarray, dict[str, Any]]:
    """The centre of a geom's solid in the geom's frame, and the solid's sizes."""
    centre, half = model.geom_aabb[geom].reshape(2, 3)
    ball, disc = ROUNDING * half.min(), 0.0
    match _Geom(model.geom_type[geom]):
        case _Geom.mjGEOM_SPHERE | _Geom.mjGEOM_CAPSULE | _Geom.mjGEOM_ELLIPSOID:
            ball = half.min()
        case _Geom.mjGEOM_CYLINDER:
            disc = half[0] - ball
    core = half - ball - [disc, disc, 0]
    radius = np.hypot(np.linalg.norm(core[:2]) + disc, core[2]) + ball
    return centre, {"half_size": core, "disc": disc, "ball": ball, "radius": radius}


def self_collision_tables(tree: Tree) -> dict[str, np.ndarray]:
    """The tables `shapes` and `pairs`."""
    model = tree.world.model
    own = introspection.own_geoms(model)
    pairs = own[np.argwhere(np.triu(collisions(model)[np.ix_(own, own)]))]
    geoms, shapes = np.unique(pairs), []
    for geom in geoms.tolist():
        link, centre, axes = tree.place_of(geom)
        offset, sizes = _solid(model, geom)
        shapes.append({"link": link, "centre": centre + axes @ offset, "axes": axes, **sizes})
    first, second = np.searchsorted(geoms, pairs).T
    friction = [contact(model, *pair).friction[0] for pair in pairs.tolist()]
    return {
        "shapes": Shape.stack(shapes),
        "pairs": Pair.table(len(pairs), first=first, second=second, friction=friction),
    }
