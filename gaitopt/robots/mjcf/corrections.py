"""Edits to a user's MJCF that make it mean the same to gaitopt as to MuJoCo."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gaitopt.errors import InputError
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.physics.servo import DELAYED_GROUP
from gaitopt.robots.physics.surfaces import hull_points, solid_geoms
from gaitopt.robots.wheels import is_wheel

MAX_DELAY_S = 1.0
# Newton's method has the highest number among the solvers, and converges best.
_FINER: dict[str, Callable[[Any, Any], Any]] = {
    "solver": lambda own, usual: max(own, usual, key=int),
    "iterations": max,
    "ls_iterations": max,
    "tolerance": min,
    "ls_tolerance": min,
}


def needs_correction(model: Any) -> bool:
    """Return whether `correct_actuators` has a joint's torque limit or a delay to deal with."""
    joints = model.actuator_trnid[model.actuator_trntype == mujoco.mjtTrn.mjTRN_JOINT, 0]
    is_unmarked = (model.actuator_delay > 0) & (model.actuator_group != DELAYED_GROUP)
    is_too_late = model.actuator_delay > MAX_DELAY_S
    return bool(model.jnt_actfrclimited[joints].any() or (is_unmarked | is_too_late).any())


def correct_actuators(spec: Any) -> None:
    """Move each joint's torque limit to its actuator, and make each delay hold at any step."""
    model = spec.compile()
    for actuator in spec.actuators:
        if actuator.trntype == mujoco.mjtTrn.mjTRN_JOINT:
            _take_joint_limit(actuator, spec.joint(actuator.target), model)
        if actuator.delay > MAX_DELAY_S:
            raise InputError(
                f"the actuator {actuator.name or actuator.target!r} has a delay of "
                f"{actuator.delay:g} s. Give at most {MAX_DELAY_S:g}."
            )
        if actuator.delay > 0:
            actuator.group = DELAYED_GROUP


def _take_joint_limit(actuator: Any, joint: Any, model: Any) -> None:
    """Replace the joint's `actuatorfrcrange` with the actuator's `forcerange`.

    MuJoCo clamps at the joint after it has reported the actuator's force. Energy, peak torque,
    a motor's full torque and the `weak` perturbation all work from the actuator's.
    """
    compiled = model.actuator(actuator.id)
    if not model.jnt_actfrclimited[joint.id] or not compiled.gear[0]:
        return
    force = np.sort(model.jnt_actfrcrange[joint.id] / compiled.gear[0])
    if compiled.forcelimited:
        force = np.clip(compiled.forcerange, *force)
    actuator.forcerange, actuator.forcelimited = force, 1
    if not joint.actgravcomp:
        joint.actfrcrange, joint.actfrclimited = [0, 0], 0


def correct_solver(spec: Any) -> list[str]:
    """Undo the options that trade accuracy for speed, and return their names.

    A model for a GPU is tuned to one step and softness of contact, and gaitopt chooses those.
    """
    option, usual, raised = spec.option, mujoco.MjSpec().option, []
    for name, finer in _FINER.items():
        if (value := finer(getattr(option, name), getattr(usual, name))) != getattr(option, name):
            setattr(option, name, value)
            raised.append(name)
    # Without it, a contact that is stiffer than the step can follow is unstable.
    if option.disableflags & (refsafe := mujoco.mjtDisableBit.mjDSBL_REFSAFE.value):
        option.disableflags &= ~refsafe
        raised.append("refsafe")
    return raised


def actuate_bare_hinges(spec: Any, is_singled_out: Callable[[str], bool]) -> list[str]:
    """In a model with no actuators, add one to each hinge that a servo could drive.

    Returns the names of the wheels, which get none unless they are singled out.
    """
    if spec.actuators:
        return []
    model, wheels = spec.compile(), []
    followers = model.eq_obj1id[model.eq_type == mujoco.mjtEq.mjEQ_JOINT]
    for joint in spec.joints:
        on_base = model.body_parentid[model.jnt_bodyid[joint.id]] == 0
        if joint.type == mujoco.mjtJoint.mjJNT_HINGE and not on_base and joint.id not in followers:
            joint.name = joint.name or f"joint-{joint.id}"
            if _carries_a_wheel(model, joint.id) and not is_singled_out(joint.name):
                wheels.append(joint.name)
            else:
                spec.add_actuator(target=joint.name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
    return wheels


def _carries_a_wheel(model: Any, joint: int) -> bool:
    body = model.jnt_bodyid[joint]
    carried = np.isin(model.jnt_bodyid, introspection.subtree_bodies(model, body))
    geoms = solid_geoms(model, introspection.subtree_geoms(model, body))
    if model.jnt_limited[joint] or carried.sum() > 1 or not geoms.size:
        return False
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    return is_wheel(hull_points(model, data, geoms) - data.xanchor[joint], data.xaxis[joint])


def remove_actuator(spec: Any, actuator: Any) -> None:
    """Delete an actuator with its sensors, and the keyframes' controls, which no longer fit."""
    for sensor in spec.sensors:
        if sensor.objtype == mujoco.mjtObj.mjOBJ_ACTUATOR and sensor.objname == actuator.name:
            spec.delete(sensor)
    spec.delete(actuator)
    for key in spec.keys:
        key.ctrl, key.act = [], []
