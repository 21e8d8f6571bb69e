"""What a video shows: the scene, a pose for each frame, and where the camera looks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from gaitopt.rendering.route import route_camera, with_route_marked
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import compiling, mujoco
from gaitopt.robots.robot import Robot
from gaitopt.simulation.replay import Replay

AZIMUTH_DEG = 120.0
ELEVATION_DEG = -28.0
SHOWN_GROUPS = 3
"""MuJoCo draws the geom groups below this one."""


@dataclass(frozen=True, eq=False)
class Shot:
    """Everything that a renderer needs for one video.

    Attributes:
        mjcf: The scene.
        poses: MuJoCo's qpos for each frame, shape (frames, nq).
        targets_m: The point that the camera looks at, shape (frames, 3).
        distance_m: The camera's distance from that point.
        size: Width and height in pixels.
        rate_hz: Frames a second.
    """

    mjcf: str
    poses: np.ndarray
    targets_m: np.ndarray
    distance_m: float
    size: tuple[int, int]
    rate_hz: float


def camera_distance_m(robot: Robot) -> float:
    """The camera distance at which the whole robot is in view."""
    return 1.05 * float(np.linalg.norm(robot.size_m)) + 2 * robot.size_m[2]


def geoms_to_reveal(model: Any) -> np.ndarray:
    """The ids of the hidden geoms on links that show nothing, as when visual meshes are missing."""
    geoms = introspection.own_geoms(model)
    links = model.body_weldid[model.geom_bodyid[geoms]]
    return geoms[~np.isin(links, links[model.geom_group[geoms] < SHOWN_GROUPS])]


def with_links_shown(mjcf: str) -> str:
    """The scene with something to draw on every link of the robot."""
    with compiling():
        spec = mujoco.MjSpec.from_string(mjcf)
        hidden = set(geoms_to_reveal(spec.compile()).tolist())
        for geom in spec.geoms:
            if geom.id in hidden:
                geom.group = 0
        spec.compile()
        return str(spec.to_xml())


def plan_shot(
    replay: Replay,
    size: tuple[int, int],
    rate_hz: float,
    span_s: tuple[float, float] = (0.0, np.inf),
) -> Shot:
    """Sample the replay at `rate_hz` over `span_s`, with a camera that follows the robot."""
    trace, robot = replay.trace, replay.world.robot
    times = np.arange(span_s[0], min(span_s[1], trace.time_s[-1]), 1 / rate_hz)
    samples = np.round(times * robot.skeleton.frame_rate_hz).astype(int)
    # Averaged over half a cycle, the camera glides and does not bob with the gait.
    window = max(1, round(replay.gait.table.period_s * robot.skeleton.frame_rate_hz / 2))
    followed = uniform_filter1d(trace.centre_m, window, axis=0, mode="nearest")
    poses = trace.detail["qpos"][samples]
    scene = with_links_shown(replay.world.mjcf)
    distance_m = camera_distance_m(robot)
    if replay.waypoints:
        scene = with_route_marked(scene, replay)
        followed, distance_m = route_camera(replay, followed, distance_m)
    return Shot(scene, poses, followed[samples], distance_m, size, rate_hz)
