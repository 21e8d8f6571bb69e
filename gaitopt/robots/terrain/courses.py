"""Adds the obstacles of each kind of ground to a model whose floor is at z = 0.

Each builder in `COURSES` takes the MjSpec, the Ground and the robot's bounding box, shape (2,
3). A builder returns the height on which the robot starts, in metres.
"""

import itertools
import math
from typing import Any

import numpy as np

from gaitopt.errors import InputError
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.schema.ground import Ground
from gaitopt.robots.terrain.heightmaps import decoded

# How far a course extends to each side, in robot lengths: further than a robot goes in a minute.
EXTENT_LENGTHS = 30
ROUGH_CELLS = 120
TUBE_PANELS = 16
HUMP_PANELS = 16
"""With this many flat panels to a hump, the surface is within 1% of `height` of the cosine."""
_COLOUR = (0.62, 0.58, 0.52, 1.0)


def _extent_m(bounds: np.ndarray) -> float:
    return EXTENT_LENGTHS * float((bounds[1] - bounds[0]).max())


def _along(ground: Ground) -> np.ndarray:
    """Return the direction of the course in the plane, as a unit vector."""
    angle = math.radians(ground.direction)
    return np.array([math.cos(angle), math.sin(angle)])


def _first_obstacle_m(ground: Ground, bounds: np.ndarray) -> float:
    """Return the distance along the course from the world's origin to the first obstacle."""
    return float((bounds[:, :2] * _along(ground)).max(axis=0).sum() + ground.start)


def course_origin_m(ground: Ground, bounds: np.ndarray) -> np.ndarray:
    """Return the (x, y) from which the course is laid out. Only this depends on the robot."""
    if ground.kind == "flat":
        return np.zeros(2)
    if ground.kind in ("tube", "rough", "heightmap"):
        return np.asarray(bounds[:, :2].mean(axis=0))
    return _along(ground) * _first_obstacle_m(ground, bounds)


def _add_blocks(
    spec: Any, ground: Ground, bounds: np.ndarray, blocks: list[tuple[float, float, float]]
) -> None:
    """Add boxes across the course. Each is (near edge, far edge, top), from the first obstacle."""
    angle = math.radians(ground.direction)
    along, first = _along(ground), _first_obstacle_m(ground, bounds)
    for near, far, top in blocks:
        spec.worldbody.add_geom(
            type=mujoco.mjtGeom.mjGEOM_BOX,
            size=[(far - near) / 2, _extent_m(bounds), top / 2],
            pos=[*along * (first + (near + far) / 2), top / 2],
            quat=[math.cos(angle / 2), 0, 0, math.sin(angle / 2)],
            rgba=_COLOUR,
        )


def _steps(spec: Any, ground: Ground, bounds: np.ndarray) -> float:
    """Add a staircase that ends in a long landing."""
    edges = [step * ground.spacing for step in range(ground.count)]
    ends = [*edges[1:], edges[-1] + _extent_m(bounds)]
    tops = [ground.height * (step + 1) for step in range(ground.count)]
    _add_blocks(spec, ground, bounds, list(zip(edges, ends, tops, strict=True)))
    return 0.0


def _bars(spec: Any, ground: Ground, bounds: np.ndarray) -> float:
    """Add evenly spaced bars across the course."""
    edges = [bar * ground.spacing for bar in range(ground.count)]
    _add_blocks(spec, ground, bounds, [(at, at + ground.width, ground.height) for at in edges])
    return 0.0


def _gaps(spec: Any, ground: Ground, bounds: np.ndarray) -> float:
    """Add platforms `height` above the floor, with gaps between them."""
    gaps = [gap * ground.spacing for gap in range(ground.count)]
    nears = [-_extent_m(bounds) - ground.start, *(gap + ground.width for gap in gaps)]
    fars = [*gaps, nears[-1] + _extent_m(bounds)]
    platforms = [(near, far, ground.height) for near, far in zip(nears, fars, strict=True)]
    _add_blocks(spec, ground, bounds, platforms)
    return ground.height


def _humps(spec: Any, ground: Ground, bounds: np.ndarray) -> float:
    """Add humps across the course, z = (height / 2) (1 - cos(2π x / spacing)), as flat panels."""
    along, first = _along(ground), _first_obstacle_m(ground, bounds)
    humps = np.arange(ground.count * HUMP_PANELS + 1) / HUMP_PANELS
    # Points of the profile are complex numbers: the distance along the course, plus i z.
    profile = (
        first + ground.spacing * humps + 0.5j * ground.height * (1 - np.cos(2 * np.pi * humps))
    )
    # A panel that is thicker than the crest's radius would stick out of the other flank.
    crest_radius_m = ground.spacing**2 / (2 * math.pi**2 * ground.height)
    thickness = min(crest_radius_m, ground.spacing / 4)
    for near, far in itertools.pairwise(profile):
        uphill = (far - near) / abs(far - near)
        centre = (near + far) / 2 - 1j * uphill * thickness / 2
        quat = np.empty(4)
        mujoco.mju_euler2Quat(quat, [math.radians(ground.direction), -np.angle(uphill), 0], "zyx")
        spec.worldbody.add_geom(
            type=mujoco.mjtGeom.mjGEOM_BOX,
            size=[abs(far - near) / 2, _extent_m(bounds), thickness / 2],
            pos=[*along * centre.real, centre.imag],
            quat=quat,
            rgba=_COLOUR,
        )
    return 0.0


def _tube(spec: Any, ground: Ground, bounds: np.ndarray) -> float:
    """Add a tube of flat panels around the robot, along x. The floor is the lowest panel."""
    _, width, height = bounds[1] - bounds[0]
    needed = math.hypot(width, height)
    if needed >= ground.diameter:
        raise InputError(f"ground.diameter: the robot does not fit. Give more than {needed:.3f} m.")
    radius, middle = ground.diameter / 2, bounds[:, 1].mean()
    wall = radius / 5
    for panel in range(1, TUBE_PANELS):
        angle = 2 * math.pi * panel / TUBE_PANELS
        out = (radius + wall) * np.array([math.sin(angle), -math.cos(angle)])
        spec.worldbody.add_geom(
            type=mujoco.mjtGeom.mjGEOM_BOX,
            size=[_extent_m(bounds), radius * math.tan(math.pi / TUBE_PANELS), wall],
            pos=[0, middle + out[0], radius + out[1]],
            quat=[math.cos(angle / 2), math.sin(angle / 2), 0, 0],
            rgba=(*_COLOUR[:3], 0.08),
        )
    return radius - math.sqrt(radius**2 - (width / 2) ** 2)


def _rough(spec: Any, ground: Ground, bounds: np.ndarray) -> float:
    """Add a square height field, with a random height from 0 to `height` every `spacing`."""
    heights = np.random.default_rng(ground.seed).random((ROUGH_CELLS + 1, ROUGH_CELLS + 1))
    _add_height_field(spec, "rough-ground", heights.round(3), ground.height, ground, bounds)
    return ground.height


def _heightmap(spec: Any, ground: Ground, bounds: np.ndarray) -> float:
    """Add the map with its middle under the robot, in a square whose rest is at its lowest."""
    shares = decoded(ground)
    gaps = max(shares.shape) - np.array(shares.shape)
    shares = np.pad(shares - shares.min(), [(gap // 2, gap - gap // 2) for gap in gaps])
    # MuJoCo stretches any field to its full height.
    height_m = max(ground.height * shares.max(), 1e-6)
    _add_height_field(spec, "heightmap", shares[::-1].round(5), height_m, ground, bounds)
    middle, reach = (len(shares) - 1) / 2, np.ptp(bounds, axis=0)[1::-1] / 2 / ground.spacing
    rows, columns = (
        slice(max(math.floor(middle - r), 0), math.ceil(middle + r) + 1) for r in reach
    )
    return float(ground.height * shares[rows, columns].max())


def _add_height_field(
    spec: Any, name: str, heights: np.ndarray, height_m: float, ground: Ground, bounds: np.ndarray
) -> None:
    half = (len(heights) - 1) * ground.spacing / 2
    spec.add_hfield(
        name=name,
        size=[half, half, height_m, 0.05],
        nrow=len(heights),
        ncol=len(heights),
        userdata=heights.ravel().tolist(),
    )
    spec.worldbody.add_geom(
        type=mujoco.mjtGeom.mjGEOM_HFIELD,
        hfieldname=name,
        pos=[*bounds[:, :2].mean(axis=0), 0],
        material=spec.materials[-1].name if spec.materials else "",
    )


COURSES = {
    "steps": _steps,
    "bars": _bars,
    "gaps": _gaps,
    "humps": _humps,
    "tube": _tube,
    "rough": _rough,
    "heightmap": _heightmap,
}
