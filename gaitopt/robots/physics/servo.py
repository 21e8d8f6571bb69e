"""A servo as one native MuJoCo position actuator.

    setpoint' = (target(t - delay) - setpoint) / lag              the delay and the lag
    drive     = clip(kp (setpoint - angle) - kv rate, ±full)      kp = full / error at full drive
    motor     = drive - (torque / speed) rate                     back EMF: the speed limit
    output    = motor - friction sign(rate) - inertia rate'

With full = torque + friction, the output shaft has the stall torque and the no-load speed that a
data sheet gives. The lag is a filter, so a servo can follow late yet hold a load stiffly. The dead
band and the backlash are gaps between the actuator and its joint: see backlash.py.
"""

import math
from typing import Any

import numpy as np

from gaitopt.robots.physics.backlash import add_backlash, add_dead_band, motor_share
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.schema.components import Servo

# Unless a servo gives its inertia, rotor and gears reach their speed in about this time.
SPIN_UP_S = 0.015
LOOP_DAMPING_S = 0.005
# At MuJoCo's default of 0.9, a load that friction should hold creeps by degrees a second.
FRICTION_IMPEDANCE = 0.999
FINE_STEP_S = 0.001
# Marks the delays that hold at every step. A stored robot's other delays stay as they were made.
DELAYED_GROUP = 17
_USUAL_FULL_DRIVE_DEG = 10.0


def add_servo(spec: Any, joint: Any, servo: Servo, limit_deg: float) -> None:
    """Add the actuator that drives `joint`, with the servo's inertia, friction and play."""
    full_drive = servo.torque_n_m + servo.friction_n_m
    back_emf = servo.torque_n_m / math.radians(servo.speed_deg_s)
    kp = full_drive / math.radians(servo.full_drive_deg)
    loop_lag_s = LOOP_DAMPING_S + back_emf / kp
    actuator = spec.add_actuator(
        name=joint.name, target=joint.name, trntype=mujoco.mjtTrn.mjTRN_JOINT
    )
    actuator.set_to_position(
        kp=kp, kv=kp * LOOP_DAMPING_S, timeconst=max(servo.lag_s - loop_lag_s, LOOP_DAMPING_S)
    )
    actuator.forcerange = [-full_drive, full_drive]
    actuator.ctrlrange = [-math.radians(limit_deg), math.radians(limit_deg)]
    actuator.damping[0] = back_emf
    joint.armature = servo.inertia_kg_m2 or back_emf * SPIN_UP_S
    if servo.friction_n_m:
        joint.frictionloss = servo.friction_n_m
        joint.solimp_friction[:2] = FRICTION_IMPEDANCE
    if servo.delay_s:
        # Interpolation keeps the mean delay exact when it is no whole number of steps.
        actuator.delay, actuator.interp, actuator.group = servo.delay_s, 1, DELAYED_GROUP
        actuator.nsample = _delay_samples(servo.delay_s, FINE_STEP_S)
    if servo.backlash_deg or servo.dead_band_deg:
        # A lighter motor would cross its gap within one step, and rattle without bound.
        least = _step_inertia(back_emf, kp, kp * LOOP_DAMPING_S, FINE_STEP_S)
        joint.armature = max(joint.armature, least / motor_share(servo))
    if servo.backlash_deg:
        joint = add_backlash(spec, actuator, joint, servo.backlash_deg)
    if servo.dead_band_deg:
        add_dead_band(spec, actuator, joint, servo.dead_band_deg)


def _delay_samples(delay_s: float, step_s: float) -> int:
    """Return how many past targets MuJoCo must keep. With too few it shortens the delay."""
    return math.ceil(delay_s / step_s) + 1


def _delayed(model: Any) -> np.ndarray:
    """Return the ids of the servos that have a delay."""
    return np.flatnonzero((model.actuator_group == DELAYED_GROUP) & (model.actuator_delay > 0))


def lengthen_delay_buffers(spec: Any, step_s: float) -> None:
    """Give every delayed servo enough past targets for a physics step of `step_s`."""
    for actuator in spec.actuators:
        if actuator.group == DELAYED_GROUP:
            actuator.nsample = max(actuator.nsample, _delay_samples(actuator.delay, step_s))


def fill_delay_buffers(model: Any, data: Any) -> None:
    """Make the past targets equal the present ones. MuJoCo resets them to 0."""
    for actuator in _delayed(model):
        past = np.full((model.actuator_history[actuator, 0], 1), data.ctrl[actuator])
        mujoco.mj_initCtrlHistory(model, data, actuator, None, past)


def fold_short_delays(model: Any) -> None:
    """Count a delay of less than a physics step as lag, since MuJoCo would make it a whole step."""
    delayed = _delayed(model)
    short = delayed[model.actuator_delay[delayed] < model.opt.timestep]
    model.actuator_dynprm[short, 0] += model.actuator_delay[short]
    model.actuator_delay[short] = 0.0


def step_inertia(model: Any) -> np.ndarray:
    """Return the inertia that an implicit step in effect adds to each motor, shape (joints,)."""
    kp, kv = model.actuator_gainprm[:, 0], -model.actuator_biasprm[:, 2]
    return np.asarray(_step_inertia(model.actuator_damping, kp, kv, model.opt.timestep))


def _step_inertia(back_emf: Any, kp: Any, kv: Any, step_s: float) -> Any:
    return (back_emf + kv + kp * step_s / 2) * step_s


def soften_servos(model: Any, extra_deg: float) -> None:
    """Raise each servo's error at full drive by `extra_deg`, at the same total lag.

    An imported actuator without a torque limit is taken to have full drive at 10 degrees.
    """
    kp = model.actuator_gainprm[:, 0].copy()
    full_drive_deg = np.degrees(model.actuator_forcerange[:, 1] / kp)
    full_drive_deg[full_drive_deg <= 0] = _USUAL_FULL_DRIVE_DEG
    factor = full_drive_deg / (full_drive_deg + extra_deg)
    model.actuator_gainprm[:, 0] *= factor
    model.actuator_biasprm[:, 1:3] *= factor[:, None]
    filter_s = model.actuator_dynprm[:, 0]
    shortened_s = filter_s - model.actuator_damping / kp * (1 / factor - 1)
    filter_s[:] = np.maximum(shortened_s, np.minimum(filter_s, LOOP_DAMPING_S))
