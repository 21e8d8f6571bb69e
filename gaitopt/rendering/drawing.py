"""A software renderer for machines without OpenGL: shaded convex hulls, drawn far to near."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from PIL import Image, ImageDraw
from scipy.spatial import ConvexHull

from gaitopt.rendering.shot import AZIMUTH_DEG, ELEVATION_DEG, SHOWN_GROUPS, Shot
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import mujoco

OVERSAMPLING = 2
GRID_LINES = 41
BACKGROUND, _GRID = (238, 240, 244), (190, 195, 205)
_TO_LIGHT = np.array([-0.27, -0.36, 0.89])
_Geom = mujoco.mjtGeom


def draw(shot: Shot, with_floor: bool = True) -> Iterator[np.ndarray]:
    """Yield each frame of the shot as RGB bytes, shape (height, width, 3)."""
    model = mujoco.MjModel.from_xml_string(shot.mjcf)
    data = mujoco.MjData(model)
    robot_geoms = set(introspection.own_geoms(model))
    hulls = {
        geom: ConvexHull(points)
        for geom in range(model.ngeom)
        if model.geom_group[geom] < SHOWN_GROUPS and model.geom_rgba[geom, 3] > 0.5
        if (points := _points(model, geom)) is not None
    }
    for pose, target in zip(shot.poses, shot.targets_m, strict=True):
        data.qpos[:] = pose
        mujoco.mj_kinematics(model, data)
        canvas = _Canvas(shot, target)
        if with_floor:
            _draw_floor(canvas, model, data, target, shot.distance_m)
        nearness = data.geom_xpos @ -canvas.ahead
        for geom in sorted(hulls, key=lambda geom: (geom in robot_geoms, nearness[geom])):
            rotation, hull = data.geom_xmat[geom].reshape(3, 3), hulls[geom]
            corners = canvas.project(hull.points @ rotation.T + data.geom_xpos[geom])
            normals = hull.equations[:, :3] @ rotation.T
            for face in np.flatnonzero(normals @ canvas.ahead < 0):
                shade = 255 * model.geom_rgba[geom, :3] * (0.7 + 0.3 * normals[face] @ _TO_LIGHT)
                outline = corners[hull.simplices[face]].ravel().tolist()
                canvas.pen.polygon(outline, fill=tuple(shade.clip(0, 255).astype(int)))
        yield np.asarray(canvas.image.reduce(OVERSAMPLING))


class _Canvas:
    """An image with a parallel projection, so that nothing is ever behind the camera."""

    def __init__(self, shot: Shot, target: np.ndarray) -> None:
        size = np.array(shot.size) * OVERSAMPLING
        self.image = Image.new("RGB", (size[0], size[1]), BACKGROUND)
        self.pen = ImageDraw.Draw(self.image)
        azimuth, elevation = math.radians(AZIMUTH_DEG), math.radians(ELEVATION_DEG)
        right = np.array([math.sin(azimuth), -math.cos(azimuth), 0])
        self.ahead = np.cross([0, 0, math.cos(elevation)], right)
        self.ahead[2] = math.sin(elevation)
        pixels_per_m = 1.2 * size[1] / shot.distance_m
        self._axes = np.array([right, np.cross(self.ahead, right)]).T * pixels_per_m
        self._target, self._middle = target, size / 2

    def project(self, points: np.ndarray) -> np.ndarray:
        """World points (..., 3) in metres to pixel positions (..., 2)."""
        return (points - self._target) @ self._axes + self._middle


def _draw_floor(canvas: _Canvas, model: Any, data: Any, target: np.ndarray, view_m: float) -> None:
    """Draw a grid that is fixed to the ground, and follows a height field if there is one."""
    spacing = 10 ** math.floor(math.log10(view_m / 6))
    spacing *= math.ceil(view_m / spacing / 12)
    ticks = spacing * (np.arange(GRID_LINES) - GRID_LINES // 2)
    x, y = np.meshgrid(*(ticks + spacing * round(at / spacing) for at in target[:2]))
    planes = np.flatnonzero(model.geom_type == _Geom.mjGEOM_PLANE)
    z = np.full_like(x, data.geom_xpos[planes[0], 2] if planes.size else 0.0)
    for geom in np.flatnonzero(model.geom_type == _Geom.mjGEOM_HFIELD):
        field, centre = model.hfield(model.geom_dataid[geom]), data.geom_xpos[geom]
        column, row = (
            np.rint(((at - centre[axis]) / field.size[axis] + 1).clip(0, 2) / 2 * (count - 1))
            for axis, (at, count) in enumerate(zip((x, y), field.data.shape[::-1], strict=True))
        )
        z = centre[2] + field.size[2] * field.data[row.astype(int), column.astype(int)]
    grid = canvas.project(np.stack([x, y, z], axis=-1))
    for line in (*grid, *grid.swapaxes(0, 1)):
        canvas.pen.line(line.ravel().tolist(), fill=_GRID, width=OVERSAMPLING)


def _points(model: Any, geom: int) -> np.ndarray | None:
    """Points (n, 3) in a geom's frame whose convex hull is its shape. None for ground geoms."""
    kind, size = model.geom_type[geom], model.geom_size[geom]
    if kind == _Geom.mjGEOM_BOX:
        return np.array(list(itertools.product((-1, 1), repeat=3))) * size
    if kind == _Geom.mjGEOM_MESH:
        mesh = model.geom_dataid[geom]
        vertices = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
        return np.asarray(vertices[ConvexHull(vertices).vertices])
    turns = np.exp(2j * np.pi * np.arange(12) / 12)
    rings = [(math.cos(a), math.sin(a)) for a in np.radians([-80, -40, -1, 1, 40, 80])]
    ball = np.array([(r * turn.real, r * turn.imag, z) for r, z in rings for turn in turns])
    ends = np.sign(ball) * [0, 0, size[1]]
    shapes = {
        _Geom.mjGEOM_SPHERE: ball * size[0],
        _Geom.mjGEOM_ELLIPSOID: ball * size,
        _Geom.mjGEOM_CAPSULE: ball * size[0] + ends,
        _Geom.mjGEOM_CYLINDER: ball * [size[0], size[0], 0] + ends,
    }
    return shapes.get(_Geom(kind))
