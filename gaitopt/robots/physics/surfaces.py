"""The surfaces of a model's geoms, as points that are quick to test against a plane."""

import itertools
from typing import Any

import numpy as np

from gaitopt.robots.physics.mujoco_api import mujoco

_Geom = mujoco.mjtGeom
CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
ENDS = np.array([[0.0, 0.0, -1.0], [0.0, 0.0, 1.0]])
_TURNS = np.linspace(0, 2 * np.pi, 24, endpoint=False)
RIMS = np.array([(np.cos(turn), np.sin(turn), end) for turn in _TURNS for end in (-1, 1)])
_GRID = np.array([point for point in itertools.product(range(-2, 3), repeat=3) if any(point)])
DIRECTIONS = _GRID / np.linalg.norm(_GRID, axis=1, keepdims=True)


def solid_geoms(model: Any, geoms: np.ndarray) -> np.ndarray:
    """Return those of the geom ids that can collide."""
    paired = np.isin(geoms, [model.pair_geom1, model.pair_geom2])
    return geoms[paired | ((model.geom_contype[geoms] | model.geom_conaffinity[geoms]) != 0)]


def surface_points(model: Any, data: Any, geoms: np.ndarray) -> np.ndarray:
    """Return world points on the geoms, including each geom's lowest, shape (points, 3).

    A sphere gives only its lowest point, and a capsule the lowest point of each end.
    """
    points = [np.empty((0, 3))]
    for geom in geoms:
        local, radius = rounded_hull(model, geom)
        rotation = data.geom_xmat[geom].reshape(3, 3)
        points.append(local @ rotation.T + data.geom_xpos[geom] - [0, 0, radius])
    return np.concatenate(points)


def hull_points(model: Any, data: Any, geoms: np.ndarray) -> np.ndarray:
    """Return world points that span the geoms in every direction, shape (points, 3)."""
    points = []
    for geom in geoms:
        local, radius = rounded_hull(model, geom)
        local = (local[:, None] + radius * DIRECTIONS).reshape(-1, 3) if radius else local
        points.append(local @ data.geom_xmat[geom].reshape(3, 3).T + data.geom_xpos[geom])
    return np.concatenate(points)


def rounded_hull(model: Any, geom: int) -> tuple[np.ndarray, float]:
    """Return points in a geom's frame, and the radius by which the geom exceeds their hull."""
    size = model.geom_size[geom]
    match _Geom(model.geom_type[geom]):
        case _Geom.mjGEOM_SPHERE:
            return np.zeros((1, 3)), size[0]
        case _Geom.mjGEOM_CAPSULE:
            return ENDS * size[1], size[0]
        case _Geom.mjGEOM_CYLINDER:
            return RIMS * size[[0, 0, 1]], 0.0
        case _Geom.mjGEOM_ELLIPSOID:
            return DIRECTIONS * size, 0.0
        case _Geom.mjGEOM_MESH:
            mesh = model.geom_dataid[geom]
            return model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]], 0.0
        case _:
            centre, half_size = model.geom_aabb[geom].reshape(2, 3)
            return centre + CORNERS * half_size, 0.0
