"""Takes modules off a robot or adds them in mid-simulation.

A compiled MuJoCo model cannot change. So each shape is a model of its own, which takes over the
pose, the velocities and the servo states of the modules that it shares with the last.
"""

from collections.abc import Container, Sequence
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from gaitopt.files.settings import validate
from gaitopt.robots.building import Robot, build_robot
from gaitopt.robots.modular.assembly import assemble
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.backlash import gaps
from gaitopt.robots.physics.mujoco_api import compiling, mujoco
from gaitopt.robots.physics.placement import OVERLAP_M, lift_clear, overlaps_m
from gaitopt.robots.physics.servo import fill_delay_buffers
from gaitopt.robots.schema.description import RobotFile
from gaitopt.robots.schema.ground import Ground
from gaitopt.robots.schema.joint_patterns import by_joint
from gaitopt.robots.terrain.courses import course_origin_m

LIMB_POSES = 200


def part_of(robot: Robot, modules: Sequence[int]) -> Robot:
    """Return a robot of only these modules, each oriented as in the whole robot."""
    if len(modules) == len(robot.joints):
        return robot
    file = validate(RobotFile, robot.table, robot.name)
    graph, assembly = file.graph(), assemble(file)
    types = list(graph.modules.items())
    kept = dict(types[module] for module in modules)
    links = zip(graph.links, assembly.mates, strict=True)
    root = Rotation.from_matrix(assembly.modules[modules[0]].rotation)
    changes: dict[str, Any] = {
        "name": f"{robot.name}-part",
        "description": "",
        "chain": None,
        "modules": kept,
        "links": [link for link, mate in links if set(mate.modules) <= set(modules)],
        "orientation_deg": root.as_euler("xyz", degrees=True, suppress_warnings=True).round(9),
    }
    if isinstance(file.servo, dict):
        changes["servo"] = _only(kept, by_joint("servo", file.servo, robot.joints))
    if isinstance(file.rest_deg, dict):
        changes["rest_deg"] = _only(kept, by_joint("rest_deg", file.rest_deg, robot.joints))
    return build_robot(robot.table | changes, robot.name)


def _only(modules: Container[str], values: dict[str, Any]) -> dict[str, Any] | None:
    """Return the values of these modules, or None if they have none."""
    return {name: value for name, value in values.items() if name in modules} or None


def scene_origin_m(robot: Robot, ground: Ground) -> np.ndarray:
    """Return the (x, y, z) from which the ground's course is laid out in this robot's scene."""
    with compiling():
        model = mujoco.MjModel.from_xml_string(robot.mjcf)
    bounds = introspection.outline(model, introspection.rest_pose(model))
    return np.append(course_origin_m(ground, bounds), 0.0)


def carry_over(old_model: Any, old: Any, model: Any, shift_m: np.ndarray) -> Any:
    """Return an MjData of `model` whose shared modules are placed and moving as in `old`.

    Args:
        old_model: A scene with some of the same modules, which have the same names.
        old: Its MjData.
        model: The new scene.
        shift_m: What to add to a point of the old scene to get that point of the new one.
    """
    mujoco.mj_forward(old_model, old)
    data = introspection.rest_pose(model)
    data.time = old.time
    known = {old_model.joint(joint).name for joint in range(old_model.njnt)}
    for joint in np.flatnonzero(model.jnt_type == mujoco.mjtJoint.mjJNT_HINGE):
        if (name := model.joint(joint).name) in known:
            data.joint(name).qpos, data.joint(name).qvel = (
                old.joint(name).qpos,
                old.joint(name).qvel,
            )
    names = [model.actuator(servo).name for servo in range(model.nu)]
    shared = [name for name in names if name in known]
    _place_base(old_model, old, model, data, shared[0], shift_m)
    if added := [servo for servo, name in enumerate(names) if name not in known]:
        _pose_new_limb(model, data, added)
    fill_delay_buffers(model, data)
    for name in shared:
        _copy_servo(old_model, old, model, data, name)
    mujoco.mj_forward(model, data)
    return data


def _place_base(
    old_model: Any, old: Any, model: Any, data: Any, joint: str, shift_m: np.ndarray
) -> None:
    """Set the free joint so that the link which `joint` turns is placed and moving as before."""
    link, old_link = model.joint(joint).bodyid[0], old_model.joint(joint).bodyid[0]
    # Links all have the same axes at rest. If the base is now on the joint's other side, the
    # joint's axis is reversed, and the link that it turns is the one that used to carry it.
    if model.joint(joint).axis @ old_model.joint(joint).axis < 0:
        old_link = old_model.body_parentid[old_link]
    base = introspection.base_body(model)
    free = data.joint(model.body_jntadr[base])
    mujoco.mj_kinematics(model, data)
    turn = _rotation(old, old_link) * _rotation(data, link).inv()
    anchor_m = old.joint(joint).xanchor + shift_m
    free.qpos[:3] = anchor_m + turn.apply(data.xpos[base] - data.joint(joint).xanchor)
    free.qpos[3:] = np.roll((turn * _rotation(data, base)).as_quat(), 1)

    mujoco.mj_kinematics(model, data)
    mujoco.mj_comPos(model, data)
    wanted = _jacobian(old_model, old, old_link, joint) @ old.qvel
    jacobian, first = _jacobian(model, data, link, joint), model.body_dofadr[base]
    free.qvel[:] = np.linalg.solve(jacobian[:, first : first + 6], wanted - jacobian @ data.qvel)


def _rotation(data: Any, body: int) -> Rotation:
    return Rotation.from_matrix(data.xmat[body].reshape(3, 3))


def _jacobian(model: Any, data: Any, body: int, joint: str) -> np.ndarray:
    """Return the matrix (6, nv) from qvel to a body's velocity and spin at a joint's centre."""
    jacobian = np.zeros((6, model.nv))
    mujoco.mj_jac(model, data, jacobian[:3], jacobian[3:], data.joint(joint).xanchor, body)
    return jacobian


def _copy_servo(old_model: Any, old: Any, model: Any, data: Any, name: str) -> None:
    """Copy a servo's target, its filtered target and the past targets of its delay."""
    servo, old_servo = model.actuator(name).id, old_model.actuator(name).id
    data.ctrl[servo] = old.ctrl[old_servo]
    data.act[model.actuator_actadr[servo]] = old.act[old_model.actuator_actadr[old_servo]]
    if samples := model.actuator_history[servo, 0]:
        # MuJoCo keeps two numbers of its own, then the times, then the values.
        size, past = 2 + 2 * samples, old.history[old_model.actuator_historyadr[old_servo] :]
        data.history[model.actuator_historyadr[servo] :][:size] = past[:size]


def _pose_new_limb(model: Any, data: Any, servos: list[int]) -> None:
    """Bend a new limb as little as will clear the ground and the robot, or else lift the robot."""
    addresses = model.jnt_qposadr[introspection.driven_joints(model)[servos]]
    rest = data.qpos[addresses]
    low, high = np.radians(introspection.limits_deg(model))[servos].T
    draws = np.random.default_rng(0).uniform(low, high, (LIMB_POSES, len(servos)))
    poses = rest + np.linspace(0, 1, LIMB_POSES)[:, None] * (draws - rest)

    def overlap_m(pose: np.ndarray) -> float:
        data.qpos[addresses] = pose
        return float(overlaps_m(model, data).max(initial=OVERLAP_M))

    data.qpos[addresses] = min(poses, key=overlap_m)
    data.act[model.actuator_actadr[servos]] = data.qpos[addresses]
    limb = set(introspection.driven_joints(model)[servos].tolist())
    for _, driving, turned in gaps(model):
        if turned in limb:
            data.joint(driving).qpos = data.joint(turned).qpos
            limb.add(driving)

    lift_clear(model, data)
