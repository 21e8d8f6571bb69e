"""The servo and the friction of Estévez's simulator (OpenRAVE with ODE), emulated in MuJoCo.

    servo:     rate = clip(8.3 (target - angle), ±4.5 rad/s), with up to 0.4 N m at any rate
    friction:  up to a fixed force at each contact point, along each of the world's x and y

Neither law is one of gaitopt's, so the model is stepped here, one step at a time.
"""

import copy
from typing import Any, NamedTuple

import mujoco
import numpy as np

from gaitopt.gaits.gait import Gait
from gaitopt.robots.physics.introspection import motor_dofs
from gaitopt.simulation.world import World

LOOP_GAIN_PER_S, MAX_RATE_RAD_S = 8.3, 4.5
STEP_S = 0.002
# Friction grows linearly up to this sliding speed. A step function would chatter.
FULL_FRICTION_M_S = 0.01
ROTOR_KG_M2 = 2e-4


class FixedFriction(NamedTuple):
    """Friction of up to `limit_n` at each contact point, whatever the point's load."""

    limit_n: float
    per_axis: bool = True
    """Whether x and y each have that limit, as in ODE. If not, their resultant has it."""

    def force_n(self, sliding_m_s: np.ndarray) -> np.ndarray:
        """Return the force on each point. Both shapes are (2, points)."""
        speed = np.abs(sliding_m_s) if self.per_axis else np.hypot(*sliding_m_s)
        return -self.limit_n * sliding_m_s / np.maximum(speed, FULL_FRICTION_M_S)


def rate_limited(targets_rad: np.ndarray) -> np.ndarray:
    """Return the angles of unloaded servos that start at 0. Both shapes are (steps, joints)."""
    angles, angle = np.empty_like(targets_rad), np.zeros(targets_rad.shape[1])
    for step, target in enumerate(targets_rad):
        rate = (LOOP_GAIN_PER_S * (target - angle)).clip(-MAX_RATE_RAD_S, MAX_RATE_RAD_S)
        angles[step] = angle = angle + STEP_S * rate
    return angles


def _prompt_model(world: World, frictionless: bool) -> Any:
    """Return the world's model with servos that have no lag, no back EMF and a light rotor."""
    model = copy.copy(world.model)
    model.opt.timestep = STEP_S
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_SENSOR.value
    model.actuator_dynprm[:, 0] = STEP_S / 10
    model.actuator_damping[:] = 0
    model.dof_armature[motor_dofs(model)] = ROTOR_KG_M2
    if frictionless:
        model.geom_condim[:] = 1
    mujoco.mj_setConst(model, mujoco.MjData(model))
    return model


def _apply_friction(model: Any, data: Any, floor: int, friction: FixedFriction) -> None:
    """Oppose the sliding of every point that touches the floor."""
    on_floor = data.contact.geom1 == floor
    bodies = model.geom_bodyid[data.contact.geom2[on_floor]]
    x, y, z = (data.contact.pos[on_floor] - data.subtree_com[model.body_rootid[bodies]]).T
    wx, wy, wz, vx, vy, _ = data.cvel[bodies].T
    sliding = np.array([vx + wy * z - wz * y, vy + wz * x - wx * z])
    fx, fy = friction.force_n(sliding)
    x, y, z = (data.contact.pos[on_floor] - data.xipos[bodies]).T
    data.xfrc_applied[:] = 0
    wrenches = np.array([fx, fy, 0 * fx, -z * fy, z * fx, x * fy - y * fx]).T
    np.add.at(data.xfrc_applied, bodies, wrenches)


def walk(
    world: World, gait: Gait, duration_s: float, friction: FixedFriction | None
) -> tuple[np.ndarray, np.ndarray]:
    """Play a gait from rest with that servo, and with the world's friction if `friction` is None.

    Returns:
        At the start of each cycle: the centre of mass in metres, shape (cycles + 1, 2), and the
        unwrapped heading in radians.
    """
    model = _prompt_model(world, frictionless=friction is not None)
    data, floor = mujoco.MjData(model), model.geom("floor").id
    mujoco.mj_resetDataKeyframe(model, data, 0)
    cycles = np.arange(0, duration_s, STEP_S) / gait.table.period_s
    starts = np.diff(np.floor(cycles), prepend=-1) > 0
    poses = []
    for angles, start in zip(
        rate_limited(np.radians(gait.table.sample(cycles))), starts, strict=True
    ):
        data.ctrl[:] = angles
        mujoco.mj_step1(model, data)
        if start:
            poses.append(world.to_centre_and_facing @ data.xipos[world.bodies].ravel())
        if friction is not None:
            _apply_friction(model, data, floor, friction)
        mujoco.mj_step2(model, data)
    if data.warning.number.any():
        raise RuntimeError(f"the simulation of {world.robot.name} diverged.")
    x, y, _, ahead, left = np.transpose(poses)
    return np.column_stack([x, y]), np.unwrap(np.arctan2(left, ahead))
