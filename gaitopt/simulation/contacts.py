"""Counts a robot's contacts with the ground and with itself, through MuJoCo's contact sensors."""

from typing import Any

import numpy as np

from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.robot import Robot
from gaitopt.scoring.trace import BODY, FEET, GROUND, SELF

_BODY, _SUBTREE = mujoco.mjtObj.mjOBJ_BODY, mujoco.mjtObj.mjOBJ_XBODY


def add_contact_sensors(spec: Any, model: Any, robot: Robot) -> np.ndarray:
    """Append sensors to `spec`, of which `model` is the compiled form.

    The whole robot and each body of a foot get two: one counts all of its contacts, and one those
    with the robot. The difference is its contacts with the ground, whatever that is made of.

    Returns:
        The matrix, shape (sensors, kinds), that maps their readings to the kinds of contact.
    """
    base, bodies = introspection.base_body(model), {body.id: body for body in spec.bodies}
    foot_geoms = introspection.own_geoms(model)[list(robot.foot_geoms)]
    feet = sorted(set(model.geom_bodyid[foot_geoms].tolist()) - {base})
    for body in (base, *feet):
        bodies[body].name = bodies[body].name or f"sensed-{body}"
    for body in (base, *feet):
        kind = _SUBTREE if body == base else _BODY
        _add_counter(spec, kind, bodies[body].name)
        with_robot = _add_counter(spec, kind, bodies[body].name)
        with_robot.reftype, with_robot.refname = _SUBTREE, bodies[base].name

    legs, joints = robot.skeleton.legs, introspection.driven_joints(model)
    weights = np.zeros((1 + len(feet), 2, FEET.start + len(legs)))
    on_ground = np.array([1, -1])
    weights[0, :, GROUND] = weights[0, :, BODY] = on_ground
    weights[0, 1, SELF] = 1
    weights[1:, :, BODY] = -on_ground
    for column, leg in enumerate(legs, FEET.start):
        carried = introspection.subtree_bodies(model, model.jnt_bodyid[joints[leg.joints[0]]])
        weights[1 + np.flatnonzero(np.isin(feet, carried)), :, column] = on_ground
    return weights.reshape(-1, weights.shape[2])


def _add_counter(spec: Any, kind: Any, name: str) -> Any:
    sensor = spec.add_sensor(type=mujoco.mjtSensor.mjSENS_CONTACT, objtype=kind, objname=name)
    sensor.intprm[:3] = 1 << int(mujoco.mjtConDataField.mjCONDATA_FOUND), 0, 1
    return sensor


def ground_level_m(model: Any, rest: Any) -> float:
    """The height of the ground under the robot at rest, or else of the robot's lowest point."""
    data = mujoco.MjData(model)
    data.qpos[:] = rest.qpos
    mujoco.mj_kinematics(model, data)
    mujoco.mj_collision(model, data)
    is_own = np.isin(data.contact.geom, introspection.own_geoms(model))
    supports = is_own.sum(axis=1) == 1
    if not supports.any():
        return float(introspection.outline(model, rest)[0, 2])
    # A contact's position is halfway into the overlap, and its distance is minus that overlap.
    return float((data.contact.pos[:, 2] - data.contact.dist / 2)[supports].min())
