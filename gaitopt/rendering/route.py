"""Shows a trip in a video: marks on the ground, and a camera that takes in the whole route."""

import numpy as np

from gaitopt.robots.physics.mujoco_api import compiling, mujoco
from gaitopt.simulation.replay import Replay

WAYPOINT_RGBA, PATH_RGBA = (0.0, 0.62, 0.45, 1.0), (0.84, 0.37, 0.0, 1.0)
MAX_PATH_DOTS = 150
# From further away than this many times the usual distance, the robot is too small to make out.
MAX_ZOOM = 5.0


def with_route_marked(mjcf: str, replay: Replay) -> str:
    """The scene with a disc and a post at each waypoint, and dots along the robot's path."""
    length_m = max(replay.world.robot.size_m)
    centres_m = replay.trace.centre_m
    ground_m = centres_m[0, 2] - replay.trace.height_m[0]
    travelled_m = np.linalg.norm(np.diff(centres_m, axis=0, prepend=centres_m[:1]), axis=1).cumsum()
    spacing_m = max(length_m / 5, travelled_m[-1] / MAX_PATH_DOTS)
    dots_m = centres_m[travelled_m.searchsorted(np.arange(0, travelled_m[-1], spacing_m))]
    # Each is an upright cylinder: x, y, radius, height and colour.
    marks = [(x, y, length_m / 50, length_m / 100, PATH_RGBA) for x, y, _ in dots_m]
    for x, y, radius_m in replay.waypoints:
        marks.append((x, y, radius_m, length_m / 200, WAYPOINT_RGBA))
        marks.append((x, y, length_m / 80, length_m / 2, WAYPOINT_RGBA))
    with compiling():
        spec = mujoco.MjSpec.from_string(mjcf)
        for x, y, radius_m, height_m, rgba in marks:
            spec.worldbody.add_geom(
                type=mujoco.mjtGeom.mjGEOM_CYLINDER,
                pos=[x, y, ground_m + height_m / 2],
                size=[radius_m, height_m / 2, 0],
                rgba=rgba,
                group=0,
                contype=0,
                conaffinity=0,
            )
        spec.compile()
        return str(spec.to_xml())


def route_camera(
    replay: Replay, followed_m: np.ndarray, usual_m: float
) -> tuple[np.ndarray, float]:
    """The camera's targets and distance: fixed if the route fits, and else following from afar."""
    points_m = np.vstack([replay.trace.centre_m[:, :2], np.array(replay.waypoints)[:, :2]])
    low_m, high_m = points_m.min(axis=0), points_m.max(axis=0)
    distance_m = usual_m + 0.9 * float(np.linalg.norm(high_m - low_m))
    if distance_m > MAX_ZOOM * usual_m:
        return followed_m, MAX_ZOOM * usual_m / 2
    middle_m = [*(low_m + high_m) / 2, followed_m[0, 2]]
    return np.tile(middle_m, (len(followed_m), 1)), distance_m
