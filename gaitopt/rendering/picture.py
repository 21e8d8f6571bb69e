"""A still picture of a robot at rest, with an arrow on the ground that points to its front."""

import io
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from gaitopt.files.atomic import by_suffix
from gaitopt.rendering.shot import Shot, with_links_shown
from gaitopt.rendering.video import frames
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import compiling, mujoco
from gaitopt.robots.robot import Robot
from gaitopt.robots.scene import scene_mjcf
from gaitopt.robots.schema.ground import Ground

SIZE = (960, 640)
_ARROW_COLOUR = (0.8, 0.1, 0.1, 1.0)


def picture_writer(path: Path) -> Callable[[str], bytes]:
    """The encoder, from a scene's MJCF, for the suffix of `path`. Raises InputError if unknown."""
    kinds = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG"}
    return partial(_encoded, kind=by_suffix(path, kinds))


def portrait(robot: Robot) -> np.ndarray:
    """The robot and the arrow alone, cropped, as RGBA bytes. It needs no OpenGL."""
    from gaitopt.rendering.drawing import BACKGROUND, draw

    shot = _still(scene_mjcf(robot, Ground()))
    (frame,) = draw(replace(shot, distance_m=1.1 * shot.distance_m), with_floor=False)
    is_drawn = (frame != BACKGROUND).any(axis=2)
    image = Image.fromarray(np.dstack([frame, np.uint8(255) * is_drawn]))
    return np.asarray(image.crop(image.getbbox()))


def _encoded(mjcf: str, kind: str) -> bytes:
    file = io.BytesIO()
    (frame,) = frames(_still(mjcf))
    Image.fromarray(frame).save(file, kind)
    return file.getvalue()


def _still(mjcf: str) -> Shot:
    """Return a shot of one frame: the scene's keyframe, with the whole robot in view."""
    with compiling():
        spec = mujoco.MjSpec.from_string(with_links_shown(mjcf))
        model = spec.compile()
        data = mujoco.MjData(model)
        data.qpos[:] = model.key_qpos[0]
        mujoco.mj_kinematics(model, data)
        low, high = introspection.outline(model, data)
        size_m = float(np.linalg.norm(high - low))
        middle = (low + high) / 2
        planes_z = data.geom_xpos[model.geom_type == mujoco.mjtGeom.mjGEOM_PLANE, 2]
        ground_z = planes_z.max(initial=low[2])
        _add_arrow(spec, [high[0], middle[1], ground_z + 0.01 * size_m], 0.12 * size_m)
        spec.compile()
    return Shot(spec.to_xml(), data.qpos[None].copy(), middle[None], 1.45 * size_m, SIZE, 1.0)


def _add_arrow(spec: Any, start_m: list[float], length_m: float) -> None:
    """Add an arrow along +x, of three rods that collide with nothing."""
    tip = np.add(start_m, [1.2 * length_m, 0, 0])
    for tail in ([-1, 0, 0], [-0.35, 0.25, 0], [-0.35, -0.25, 0]):
        rod = spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_CAPSULE, rgba=_ARROW_COLOUR)
        rod.fromto = [*tip, *(tip + length_m * np.array(tail))]
        rod.size[0], rod.group, rod.contype, rod.conaffinity = 0.035 * length_m, 0, 0, 0
