"""Each hinge's limits, servo and gaps."""

import math
from typing import Any

import numpy as np

from gaitopt.fast.model.softness import softness
from gaitopt.fast.model.tree import Tree
from gaitopt.fast.records import ROTORS, Gap, Hinge, LaneNumber, Rotor, Servo
from gaitopt.robots.physics import backlash, introspection
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.simulation.servo_load import SATURATED_ABOVE

_NO_LIMIT = (-1e30, 1e30)


def _actuators(model: Any) -> dict[int, int]:
    """The actuator of each driven joint."""
    return {
        joint: number for number, joint in enumerate(introspection.driven_joints(model).tolist())
    }


def _delay(tree: Tree, actuator: int) -> tuple[int, float]:
    """The whole frames in a servo's delay, and the seconds left over."""
    rate_hz, delay_s = (
        tree.world.robot.skeleton.frame_rate_hz,
        tree.world.model.actuator_delay[actuator],
    )
    frames = math.floor(delay_s * rate_hz)
    return frames, delay_s - frames / rate_hz


def target_frames(tree: Tree) -> int:
    """How many past targets the servos must keep."""
    return 2 + max(_delay(tree, actuator)[0] for actuator in range(tree.world.model.nu))


def hinge_table(tree: Tree, step_s: float) -> np.ndarray:
    """The `Hinge` of each link."""
    model, rest_deg = tree.world.model, tree.world.robot.skeleton.rest_deg
    actuators, gear_friction = _actuators(model), introspection.gear_friction(model)
    rows: list[dict[str, Any]] = [{"column": -1}]
    for joint in tree.joints[1:].tolist():
        dof, margin = model.jnt_dofadr[joint], model.jnt_margin[joint]
        low, high = model.jnt_range[joint] if model.jnt_limited[joint] else _NO_LIMIT
        inertia = 1 / model.dof_invweight0[dof]
        law = model.jnt_solref[joint], model.jnt_solimp[joint]
        stop = softness(*law, inertia, math.inf, step_s)["spring"]
        row = {
            "low": low + margin,
            "high": high - margin,
            "limit_stiffness": stop[0],
            "limit_damping": stop[1],
            "stiffness": model.jnt_stiffness[joint],
            "spring_angle": model.qpos_spring[model.jnt_qposadr[joint]],
            "has_spring": model.jnt_stiffness[joint] != 0,
            "has_friction": model.dof_frictionloss[dof] > 0,
            "column": (actuator := actuators.get(joint, -1)),
        }
        if actuator >= 0:
            is_limited = model.actuator_ctrllimited[actuator]
            row["least_target"], row["most_target"] = (
                model.actuator_ctrlrange[actuator] if is_limited else _NO_LIMIT
            )
            row["delay_frames"], left_s = _delay(tree, actuator)
            row["delay_steps"] = left_s / step_s
            row["has_friction"] = gear_friction[actuator] > 0
            row["rest"], row["back_emf"] = (
                math.radians(rest_deg[actuator]),
                model.actuator_damping[actuator],
            )
        rows.append(row)
    return Hinge.stack(rows)


def _rotor(model: Any, joint: int) -> dict[str, float]:
    dof = model.jnt_dofadr[joint]
    return {
        "armature": model.dof_armature[dof],
        "damping": model.dof_damping[dof],
        "friction": model.dof_frictionloss[dof],
        "angle": model.key_qpos[0, model.jnt_qposadr[joint]],
    }


def _servo(model: Any, actuator: int, stall_n_m: float, step_s: float) -> dict[str, float]:
    is_limited, address = model.actuator_forcelimited[actuator], model.actuator_actadr[actuator]
    least, most = model.actuator_forcerange[actuator] if is_limited else _NO_LIMIT
    lags = model.actuator_dyntype[actuator] != mujoco.mjtDyn.mjDYN_NONE
    return {
        "kp": model.actuator_gainprm[actuator, 0],
        "kv": -model.actuator_biasprm[actuator, 2],
        "least_drive": least,
        "most_drive": most,
        "stall": stall_n_m,
        "saturated_above": SATURATED_ABOVE * stall_n_m,
        "blend": -math.expm1(-step_s / max(model.actuator_dynprm[actuator, 0], 1e-9))
        if lags
        else 1.0,
        "setpoint": model.key_act[0, address] if lags else model.key_ctrl[0, actuator],
    }


def hinge_state(tree: Tree, model: Any, step_s: float) -> dict[str, np.ndarray]:
    """The hinges' `PerLane` tables at the start of an episode, in a varied model."""
    actuators, stalls = _actuators(model), introspection.stall_torques_n_m(model)
    behind = {turned: (tendon, driving) for tendon, driving, turned in backlash.gaps(model)}
    joints: list[dict[str, float]] = [{}]
    servos = [{"stall": math.inf}]
    rotors, gaps = joints * (len(tree) * ROTORS), joints * (len(tree) * ROTORS)
    targets = np.zeros((len(tree), target_frames(tree)))
    for link, joint in enumerate(tree.joints[1:].tolist(), 1):
        joints.append(_rotor(model, joint))
        inertia, turned = 1 / model.dof_invweight0[model.jnt_dofadr[joint]], joint
        for row in range(link * ROTORS, (link + 1) * ROTORS):
            if turned in behind:
                tendon, turned = behind[turned]
                rotors[row], gaps[row] = (
                    _rotor(model, turned),
                    {"half_width": model.tendon_range[tendon, 1]},
                )
                inertia += rotors[row]["armature"] / 2
        servo = {"stall": math.inf, "saturated_above": math.inf}
        if (actuator := actuators.get(joint)) is not None:
            servo, targets[link] = (
                _servo(model, actuator, stalls[actuator], step_s),
                model.key_ctrl[0, actuator],
            )
        servos.append(servo | {"mobility": 1 / inertia})
    return {
        "joints": Rotor.stack(joints),
        "rotors": Rotor.stack(rotors),
        "gaps": Gap.stack(gaps),
        "servos": Servo.stack(servos),
        "targets": LaneNumber.table(targets.size, value=targets.ravel()),
    }
