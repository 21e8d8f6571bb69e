"""Turns a robot's base, sets its rest angles, and lifts it out of the ground."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gaitopt.errors import InputError
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.schema.joint_patterns import by_joint

FRONT_YAW_DEG = {"+x": 0.0, "+y": -90.0, "-x": 180.0, "-y": 90.0}
"""The turn about the vertical that brings each front to +x."""
OVERLAP_M = 0.001
"""Shapes that overlap by less than this are only touching."""
MAX_LIFTS = 100
_ROUNDING_DEG = 0.01


def turn_base(spec: Any, angles_deg: tuple[float, float, float]) -> None:
    """Turn the base about the world's x, then y, then z, in the model and its keyframes.

    The robot's lowest point stays at its height, so it still clears a floor of the model's own.
    """
    model = spec.compile()
    root, free = introspection.base_body(model), introspection.free_address(model)
    base = next(body for body in spec.bodies if body.id == root)
    # The compiled pose already includes any <frame> around the base.
    if base.frame is not None:
        base.set_frame(spec.worldbody.add_frame())
    base.alt.type = mujoco.mjtOrientation.mjORIENTATION_QUAT
    base.pos, base.quat = model.body_pos[root], _turned(model.body_quat[root], angles_deg)
    poses = model.key_qpos.copy()
    if free is not None:
        for key, qpos in zip(spec.keys, poses, strict=False):
            qpos[free + 3 : free + 7] = _turned(qpos[free + 3 : free + 7], angles_deg)
            key.qpos = qpos.tolist()
    lift_m = _lowest_m(model) - _lowest_m(spec.compile())
    base.pos[2] += lift_m
    if free is not None:
        for key, qpos in zip(spec.keys, poses, strict=False):
            qpos[free + 2] += lift_m
            key.qpos = qpos.tolist()


def set_rest_angles(spec: Any, rest_deg: float | Mapping[str, float]) -> None:
    """Make the only keyframe the rest pose with these angles, its lowest point at the same height.

    Raises:
        InputError: A pattern matches no joint, or an angle is outside its joint's limits.
    """
    model = spec.compile()
    names = [model.joint(joint).name for joint in introspection.driven_joints(model)]
    angles_rad = introspection.rest_pose(model).ctrl.copy()
    limits_deg = introspection.limits_deg(model)
    for name, angle_deg in by_joint("rest_deg", rest_deg, names).items():
        index = names.index(name)
        low, high = limits_deg[index]
        if not low - _ROUNDING_DEG <= angle_deg <= high + _ROUNDING_DEG:
            raise InputError(
                f"rest_deg.{name}: {angle_deg:g} is outside the joint's limits. "
                f"Give {low:g} to {high:g}."
            )
        # Just inside the limits, which the six digits of MJCF text could otherwise cross.
        inside_deg = np.clip(angle_deg, low + 4e-4, high - 4e-4)
        angles_rad[index] = np.radians(inside_deg)
    data = introspection.posed(model, angles_rad)
    if (free := introspection.free_address(model)) is not None:
        data.qpos[free + 2] += _lowest_m(model) - introspection.outline(model, data)[0, 2]
    for key in spec.keys:
        spec.delete(key)
    spec.add_key(name="rest", qpos=data.qpos)


def lift_clear(model: Any, data: Any) -> None:
    """Raise the free base in `data` until nothing of the robot is inside the ground."""
    scenery, own = introspection.scenery_geoms(model), introspection.own_geoms(model)
    for _ in range(MAX_LIFTS):
        depths_m, pairs = overlaps_m(model, data), data.contact.geom
        on_ground = np.isin(pairs, scenery).any(axis=1) & np.isin(pairs, own).any(axis=1)
        if (depth_m := depths_m[on_ground].max(initial=0)) <= OVERLAP_M:
            break
        data.joint(model.body_jntadr[introspection.base_body(model)]).qpos[2] += depth_m


def overlaps_m(model: Any, data: Any) -> np.ndarray:
    """Return the depth of each contact in the present pose."""
    mujoco.mj_kinematics(model, data)
    mujoco.mj_collision(model, data)
    return np.asarray(-data.contact.dist)


def _turned(quat: np.ndarray, angles_deg: tuple[float, float, float]) -> np.ndarray:
    from scipy.spatial.transform import Rotation  # Slow to load, and most robots are not turned.

    turn = Rotation.from_euler("xyz", angles_deg, degrees=True)
    turned = turn * Rotation.from_quat(quat, scalar_first=True)
    return np.asarray(turned.as_quat(scalar_first=True)).round(12) + 0.0


def _lowest_m(model: Any) -> float:
    return float(introspection.outline(model, introspection.rest_pose(model))[0, 2])
