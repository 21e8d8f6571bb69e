"""Reads a robot's joints, bodies, rest pose and bounding box from a compiled MuJoCo model."""

from collections.abc import Container
from typing import Any, NamedTuple

import numpy as np

from gaitopt.gaits.skeleton import Joint
from gaitopt.robots.physics.backlash import centre_gaps, gaps
from gaitopt.robots.physics.mujoco_api import mujoco

_UNLIMITED_DEG = 180.0


class Follower(NamedTuple):
    """How a joint follows a driven joint, about one pose.

    Attributes:
        leader: The id of the driven joint.
        position: The follower's qpos in that pose.
        ratio: The derivative of that position by the leader's angle.
    """

    leader: int
    position: float
    ratio: float


def driven_joints(model: Any) -> np.ndarray:
    """Return the id of the robot's joint that each actuator turns, shape (joints,)."""
    turned = np.arange(model.njnt)
    for _, driving, joint in gaps(model):
        turned[driving] = turned[joint]
    return np.asarray(turned[model.actuator_trnid[:, 0]])


def motor_dofs(model: Any) -> np.ndarray:
    """Return where each motor's rate is in `qvel`. With play, that is not its joint's rate."""
    return np.asarray(model.jnt_dofadr[model.actuator_trnid[:, 0]])


def gear_friction(model: Any) -> np.ndarray:
    """Return the dry friction between each motor and its link, in N m, shape (joints,)."""
    friction = model.dof_frictionloss[model.jnt_dofadr]
    for _, driving, joint in gaps(model):
        friction[driving] += friction[joint]
    return np.asarray(friction[model.actuator_trnid[:, 0]])


def base_body(model: Any) -> int:
    """Return the id of the robot's root body."""
    return int(model.body_rootid[model.jnt_bodyid[driven_joints(model)[0]]])


def link_name(link: int) -> str:
    return f"link-{link}"


def link_bodies(model: Any) -> np.ndarray:
    """Return the body ids of the first link and of the link beyond each joint.

    A modular robot's bodies are found by `link_name`. For MJCF, the first link is the base. The
    shape is (joints + 1,).
    """
    kind = mujoco.mjtObj.mjOBJ_BODY
    named = np.array([mujoco.mj_name2id(model, kind, link_name(n)) for n in range(model.nu + 1)])
    carried = np.array([base_body(model), *model.jnt_bodyid[driven_joints(model)]])
    return named if set(named) == set(carried) else carried


def own_bodies(model: Any) -> np.ndarray:
    """Return the ids of the robot's bodies, leaving out the world and any scenery."""
    return np.flatnonzero(model.body_rootid == base_body(model))


def own_geoms(model: Any) -> np.ndarray:
    """Return the ids of the robot's geoms, leaving out the ground and any scenery."""
    return np.flatnonzero(model.body_rootid[model.geom_bodyid] == base_body(model))


def scenery_geoms(model: Any) -> np.ndarray:
    """Return the ids of the geoms that are fixed to the world, less those of a fixed base."""
    roots = model.body_rootid[model.geom_bodyid]
    is_robot = np.isin(roots, model.body_rootid[model.jnt_bodyid])
    return np.flatnonzero(~is_robot)


def free_address(model: Any) -> int | None:
    """Return the qpos address of the base's free joint, or None if the base has none."""
    joint = model.body_jntadr[base_body(model)]
    free = joint >= 0 and model.jnt_type[joint] == mujoco.mjtJoint.mjJNT_FREE
    return int(model.jnt_qposadr[joint]) if free else None


def limits_deg(model: Any) -> np.ndarray:
    """Return the intersection of each joint's range and its actuator's, shape (joints, 2)."""
    joints, wide = driven_joints(model), np.radians([-_UNLIMITED_DEG, _UNLIMITED_DEG])
    hinge = np.where(model.jnt_limited[joints, None], model.jnt_range[joints], wide)
    servo = np.where(model.actuator_ctrllimited[:, None], model.actuator_ctrlrange, hinge)
    return np.round(np.degrees(np.clip(servo, hinge[:, :1], hinge[:, 1:])), 3)


def stall_torques_n_m(model: Any) -> np.ndarray:
    """Return the lower of each actuator's force limit and its joint's, or inf, shape (joints,)."""
    joints = driven_joints(model)
    of_servo = np.abs(model.actuator_forcerange).max(axis=1)
    of_joint = np.abs(model.jnt_actfrcrange[joints]).max(axis=1)
    return np.minimum(
        np.where(model.actuator_forcelimited, of_servo, np.inf),
        np.where(model.jnt_actfrclimited[joints], of_joint, np.inf),
    )


def mimic_joints(model: Any, data: Any) -> dict[int, Follower]:
    """Return, by id, the joints that joint equalities tie to a driven joint, directly or not."""
    driven = driven_joints(model).tolist()
    known = {joint: Follower(joint, data.qpos[model.jnt_qposadr[joint]], 1.0) for joint in driven}
    ties = (model.eq_type == mujoco.mjtEq.mjEQ_JOINT) & model.eq_active0 & (model.eq_obj2id >= 0)
    zero = model.qpos0[model.jnt_qposadr]
    queue = list(driven) if ties.any() else []
    for joint in queue:
        leader, position, ratio = known[joint]
        for tie in np.flatnonzero(ties):
            first, second = int(model.eq_obj1id[tie]), int(model.eq_obj2id[tie])
            # MuJoCo holds first = polynomial(second), with both measured from qpos0.
            polynomial = np.polynomial.Polynomial(model.eq_data[tie, :5]).trim()
            if joint == second:
                follower = first
            elif joint == first and polynomial.degree() == 1:
                follower = second
                polynomial = np.polynomial.Polynomial([-polynomial(0), 1]) / polynomial.coef[1]
            else:
                continue
            if follower not in known:
                turn = position - zero[joint]
                slope = float(polynomial.deriv()(turn))
                known[follower] = Follower(leader, zero[follower] + polynomial(turn), ratio * slope)
                queue.append(follower)
    return {joint: mimic for joint, mimic in known.items() if joint not in driven}


def posed(model: Any, angles_rad: np.ndarray | None = None) -> Any:
    """Return an MjData with the driven joints at the angles, or at rest, and mimics following."""
    data = rest_pose(model)
    if angles_rad is not None:
        data.qpos[model.jnt_qposadr[driven_joints(model)]] = data.ctrl[:] = angles_rad
        centre_gaps(model, data.qpos)
        data.act[:] = data.ctrl[model.actuator_actadr >= 0]
    for joint, mimic in mimic_joints(model, data).items():
        data.qpos[model.jnt_qposadr[joint]] = mimic.position
    mujoco.mj_kinematics(model, data)
    mujoco.mj_comPos(model, data)
    return data


def rest_pose(model: Any) -> Any:
    """Return an MjData in the rest pose, with the servos commanded to hold that pose.

    The pose is the model's first keyframe, or else `qpos0`. A joint is moved to mid-range if it
    is outside its limits or, without a keyframe, within 10% of the range from a limit.
    """
    data = mujoco.MjData(model)
    if model.nkey:
        data.qpos[:] = model.key_qpos[0]
    addresses = model.jnt_qposadr[driven_joints(model)]
    low, high = np.radians(limits_deg(model)).T
    margin = 0.0 if model.nkey else 0.1 * (high - low)
    usable = (low + margin <= data.qpos[addresses]) & (data.qpos[addresses] <= high - margin)
    data.qpos[addresses] = np.where(usable, data.qpos[addresses], (low + high) / 2)
    centre_gaps(model, data.qpos)
    data.ctrl[:] = data.qpos[addresses]
    data.act[:] = data.ctrl[model.actuator_actadr >= 0]
    mujoco.mj_kinematics(model, data)
    mujoco.mj_comPos(model, data)
    return data


def outline(model: Any, data: Any, geoms: np.ndarray | None = None) -> np.ndarray:
    """Return the lowest and highest corners of the box around the robot or some geoms, (2, 3)."""
    geoms = own_geoms(model) if geoms is None else geoms
    rotations = data.geom_xmat[geoms].reshape(-1, 3, 3)
    local = model.geom_aabb[geoms]
    centres = data.geom_xpos[geoms] + np.einsum("gij,gj->gi", rotations, local[:, :3])
    half_size = np.einsum("gij,gj->gi", np.abs(rotations), local[:, 3:])
    return np.array([(centres - half_size).min(axis=0), (centres + half_size).max(axis=0)])


def describe_joints(model: Any, data: Any) -> list[Joint]:
    """Return the skeleton's description of each driven joint, in the pose of `data`."""
    driven = driven_joints(model).tolist()
    torques = np.maximum(model.actuator_forcerange[:, 1] - gear_friction(model), 0)
    joints = []
    for index, (joint, limits) in enumerate(zip(driven, limits_deg(model), strict=True)):
        axis, anchor = data.xaxis[joint], data.xanchor[joint]
        carried = subtree_geoms(model, model.jnt_bodyid[joint])
        arm = data.geom_xpos[carried].mean(axis=0) - anchor if carried.size else np.zeros(3)
        sweep = np.cross(axis, arm)
        parent = parent_among(model, joint, driven)
        damping, torque = model.actuator_damping[index], torques[index]
        joints.append(
            Joint(
                name=model.joint(joint).name,
                plane="yaw" if abs(axis[2]) > np.sqrt(0.5) else "pitch",
                lower_deg=limits[0],
                upper_deg=limits[1],
                rest_deg=round(np.degrees(data.ctrl[index]), 3),
                speed_deg_s=round(np.degrees(torque / damping), 1) if damping * torque else None,
                parent=None if parent is None else driven.index(parent),
                position_m=(np.round(anchor[:2], 5) + 0.0).tolist(),
                sweep=(np.round(sweep / (np.linalg.norm(sweep) + 1e-12), 3) + 0.0).tolist(),
            )
        )
    return joints


def subtree_bodies(model: Any, body: int) -> range:
    """Return the ids of a body and its descendants.

    MuJoCo numbers bodies depth first, so the subtree ends at the first body with an earlier parent.
    """
    outside = np.flatnonzero(model.body_parentid[body + 1 :] < body)
    return range(body, body + 1 + outside[0] if outside.size else model.nbody)


def subtree_geoms(model: Any, body: int) -> np.ndarray:
    """Return the ids of the geoms of a body and its descendants."""
    bodies = subtree_bodies(model, body)
    return np.flatnonzero((bodies.start <= model.geom_bodyid) & (model.geom_bodyid < bodies.stop))


def parent_among(model: Any, joint: int, joints: Container[int]) -> int | None:
    """Return the id of the next of `joints` towards the base, if there is one."""
    dof = model.dof_parentid[model.jnt_dofadr[joint]]
    while dof >= 0 and int(model.dof_jntid[dof]) not in joints:
        dof = model.dof_parentid[dof]
    return int(model.dof_jntid[dof]) if dof >= 0 else None
