"""Imports MJCF: makes the model self-contained, then gives it position servos and a free base."""

import contextlib
import functools
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from gaitopt.errors import InputError, listed
from gaitopt.files.limits import require_within
from gaitopt.files.settings import error_context
from gaitopt.gaits.skeleton import MAX_JOINTS
from gaitopt.robots.mjcf.files import require_files_allowed
from gaitopt.robots.mjcf.limits import check_with_includes, self_contained
from gaitopt.robots.physics.introspection import base_body
from gaitopt.robots.physics.mujoco_api import compiling, mujoco
from gaitopt.robots.physics.servo import add_servo
from gaitopt.robots.schema.components import Servo
from gaitopt.robots.schema.description import RobotFile

_Joint = mujoco.mjtJoint
_ACTUATOR_FIELDS = [
    name
    for name, member in vars(mujoco.MjsActuator).items()
    if isinstance(member, property)
    and member.fset
    and name not in ("name", "classname", "plugin", "info", "userdata")
]


def flatten(text: str, root: Element, path: Path) -> str:
    """Return the MJCF with its includes expanded and its meshes and height fields inline.

    Image textures and skins are dropped. `root` is `text` parsed, and `path` is the file's
    location.
    """
    require_files_allowed(path)
    # MuJoCo reads only UTF-8, so it is handed the includes as they were read here.
    includes = {name: text.encode() for name, text in check_with_includes(root, path).items()}
    with compiling(), contextlib.chdir(path.parent):
        spec = mujoco.MjSpec.from_string(text, include=includes or None)
        _drop_images(spec)
        model = spec.compile()
        for mesh in spec.meshes:
            _inline_mesh(mesh, model)
        for field in spec.hfields:
            compiled = model.hfield(field.id)
            field.nrow, field.ncol = compiled.data.shape
            field.file, field.userdata = "", compiled.data.ravel().tolist()
        spec.meshdir = spec.texturedir = ""
        spec.compile()
        return str(spec.to_xml())


def _drop_images(spec: Any) -> None:
    """Remove skins and the textures that come from files. Neither affects the physics."""
    for skin in spec.skins:
        spec.delete(skin)
    for texture in spec.textures:
        if texture.file or any(texture.cubefiles):
            name = texture.name or Path(texture.file).stem
            for material in spec.materials:
                material.textures = ["" if used == name else used for used in material.textures]
            spec.delete(texture)


def _inline_mesh(mesh: Any, model: Any) -> None:
    """Replace a mesh's file with the vertices and faces of the compiled mesh."""
    # The compiler scales and recentres a mesh; undo the recentring and keep the scale.
    rotation = np.empty(9)
    mujoco.mju_quat2Mat(rotation, model.mesh_quat[mesh.id])
    vertices = model.mesh_vert[model.mesh_vertadr[mesh.id] :][: model.mesh_vertnum[mesh.id]]
    faces = model.mesh_face[model.mesh_faceadr[mesh.id] :][: model.mesh_facenum[mesh.id]]
    mesh.uservert = (vertices @ rotation.reshape(3, 3).T + model.mesh_pos[mesh.id]).ravel().tolist()
    mesh.userface = faces.ravel().tolist()
    mesh.file = mesh.content_type = ""
    mesh.scale, mesh.refpos, mesh.refquat = [1, 1, 1], [0, 0, 0], [1, 0, 0, 0]


def parse_mjcf(text: str) -> Any:
    """Return the MjSpec of untrusted MJCF text, which must be within limits and name no file."""
    with error_context("mjcf"):
        text = self_contained(text)
    with compiling():
        spec = mujoco.MjSpec.from_string(text)
    require_within(MAX_JOINTS, len(spec.actuators), "actuators", "Remove some.")
    return spec


def imported_spec(text: str, file: RobotFile) -> Any:
    """Return an MjSpec with a position servo on each driven hinge, and a base that can move."""
    spec = parse_mjcf(text)
    # A driven robot never sleeps, and a batch would need one MjData for each episode to let it.
    spec.option.enableflags &= ~mujoco.mjtEnableBit.mjENBL_SLEEP.value
    with compiling():
        model = spec.compile()
    require_driven_hinges(spec, model)
    root = base_body(model)
    own_types = model.jnt_type[model.body_rootid[model.jnt_bodyid] == root]
    if not np.isin(own_types, [int(_Joint.mjJNT_FREE), int(_Joint.mjJNT_SLIDE)]).any():
        _add_free_joint(spec, model, root)
    servos = file.imported_servos([actuator.target for actuator in spec.actuators])
    for index, actuator in enumerate(spec.actuators):
        if actuator.target in servos:
            _replace_with_servo(spec, actuator, servos[actuator.target], _travel_rad(model, index))
        else:
            _as_position_servo(actuator, model.actuator(index), file.kp, file.kd)
    return spec


@functools.lru_cache(maxsize=32)
def has_torque_limit(robot_mjcf: str) -> bool:
    """Return whether any servo of a built robot has a torque limit. An MJCF's need not."""
    with compiling():
        return bool(mujoco.MjModel.from_xml_string(robot_mjcf).actuator_forcelimited.any())


def require_driven_hinges(spec: Any, model: Any) -> None:
    """Raise InputError unless each actuator drives its own hinge, all below one base body."""
    if not spec.actuators:
        raise InputError(
            "the model has no actuators. Add a <position> or <motor> to a hinge, "
            "or give `servo` in a robot file."
        )
    for actuator in spec.actuators:
        label, target = repr(actuator.name or actuator.target), model.actuator_trnid[actuator.id, 0]
        if actuator.trntype == mujoco.mjtTrn.mjTRN_TENDON:
            raise InputError(
                f"the actuator {label} pulls a tendon, and tendon drives are not supported. "
                f"Give {_tendon_joints(model, target)} actuators of their own. If one servo moves "
                "several, drive one, and tie the others to it with <equality><joint>."
            )
        on_joint = actuator.trntype == mujoco.mjtTrn.mjTRN_JOINT
        if not on_joint or model.jnt_type[target] != _Joint.mjJNT_HINGE:
            raise InputError(f"the actuator {label} does not drive a hinge. Remove it.")
    driven = model.actuator_trnid[:, 0]
    if len(set(driven)) < len(driven):
        shared = model.joint(np.bincount(driven).argmax()).name
        raise InputError(f"the joint {shared!r} has several actuators. Keep one.")
    roots = set(model.body_rootid[model.jnt_bodyid[driven]])
    root = roots.pop()
    if roots or root in model.jnt_bodyid[driven]:
        raise InputError(
            "the driven hinges must hang from one base body that has none of its own. "
            "Put the whole robot inside one <body>."
        )


def _tendon_joints(model: Any, tendon: int) -> str:
    """Name the joints of a fixed tendon, for a message."""
    wraps = slice(model.tendon_adr[tendon], model.tendon_adr[tendon] + model.tendon_num[tendon])
    joints = model.wrap_objid[wraps][model.wrap_type[wraps] == mujoco.mjtWrap.mjWRAP_JOINT]
    names = listed(model.joint(joint).name for joint in joints)
    return f"the hinges {names}" if names else "the hinges that it moves"


def _add_free_joint(spec: Any, model: Any, root: int) -> None:
    """Give the base a free joint, and insert the base's pose into every keyframe."""
    base = next(body for body in spec.worldbody.bodies if body.id == root)
    if base.joints:
        raise InputError(
            f"the base {base.name!r} is pinned to the world by a joint. Make that a <freejoint>."
        )
    base.add_freejoint()
    before = int(model.jnt_qposadr[model.jnt_bodyid > root].min())
    pose = [*model.body_pos[root], *model.body_quat[root]]
    for key, qpos in zip(spec.keys, model.key_qpos, strict=True):
        key.qpos = np.insert(qpos, before, pose).tolist()
        key.qvel = []


def _travel_rad(model: Any, index: int) -> np.ndarray:
    """Return the range of a position actuator, or else of its joint, or else one turn."""
    actuator = model.actuator(index)
    gain, gear, joint = actuator.gainprm[0], actuator.gear[0], actuator.trnid[0]
    if actuator.ctrllimited and gain * gear and np.isclose(actuator.biasprm[1], -gain):
        return np.asarray(np.sort(actuator.ctrlrange / gear))
    return np.array(model.jnt_range[joint] if model.jnt_limited[joint] else [-np.pi, np.pi])


def _replace_with_servo(spec: Any, actuator: Any, servo: Servo, limits_rad: Any) -> None:
    """Drive the actuator's joint with the servo model, in place of the file's own drive.

    A file describes its drive partly on the joint, so the joint's damping, friction, armature and
    torque limit go too.
    """
    joint = spec.joint(actuator.target)
    joint.damping[:], joint.frictionloss, joint.armature = 0, 0, 0
    joint.actfrcrange, joint.actfrclimited = [0, 0], 0
    # The servo must inherit none of the file's defaults, and take the actuator's place in order.
    blank = mujoco.MjSpec()
    _copy_actuator(blank.default.actuator, spec.default.actuator)
    name, actuator.name = actuator.name, ""
    add_servo(spec, joint, servo, limit_deg=180.0)
    added = spec.actuators[-1]
    _copy_actuator(added, actuator)
    spec.delete(added)
    actuator.name = name
    actuator.ctrlrange = limits_rad
    for key in spec.keys:
        key.act = []


def _copy_actuator(source: Any, target: Any) -> None:
    for field in _ACTUATOR_FIELDS:
        setattr(target, field, getattr(source, field))


def _as_position_servo(actuator: Any, compiled: Any, kp: float, kd: float) -> None:
    """Convert a <motor> or <position> actuator to take a joint angle in radians, with gear 1.

    A <position> keeps its stiffness and damping. A <motor> gets a PD controller:

        torque = full_torque * (kp * (target - angle) - kd * rate)
    """
    label = repr(actuator.name or actuator.target)
    gain, gear = compiled.gainprm[0], compiled.gear[0]
    fixed_gain = actuator.gaintype == mujoco.mjtGain.mjGAIN_FIXED and gain * gear != 0
    fixed_gain &= actuator.dyntype != mujoco.mjtDyn.mjDYN_INTEGRATOR
    force = compiled.forcerange if compiled.forcelimited else np.array([-np.inf, np.inf])
    if fixed_gain and actuator.biastype == mujoco.mjtBias.mjBIAS_NONE:
        if compiled.ctrllimited:
            force = np.clip(gain * compiled.ctrlrange, *force)
        if not np.isfinite(force).all():
            force = np.array([-gain, gain])
        full_torque = abs(gear) * np.abs(force).max()
        stiffness, damping, ctrl_range = kp * full_torque, kd * full_torque, np.zeros(2)
    elif fixed_gain and np.isclose(compiled.biasprm[1], -gain):
        stiffness, damping = gain * gear**2, -compiled.biasprm[2] * gear**2
        ctrl_range = np.sort(compiled.ctrlrange / gear) if compiled.ctrllimited else np.zeros(2)
    else:
        raise InputError(f"the actuator {label} is of another kind. Use <position> or <motor>.")
    actuator.biastype = mujoco.mjtBias.mjBIAS_AFFINE
    actuator.gainprm[0], actuator.biasprm[:3] = stiffness, [0, -stiffness, -damping]
    actuator.damping[0] *= gear**2
    actuator.armature *= gear**2
    actuator.gear[0], actuator.inheritrange = 1, 0
    actuator.ctrlrange = ctrl_range
    force_limited = np.isfinite(force).all()
    actuator.forcerange = np.sort(force * gear) if force_limited else [0, 0]
    actuator.ctrllimited, actuator.forcelimited = int(ctrl_range.any()), int(force_limited)
