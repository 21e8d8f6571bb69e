"""Checks how a robot stands once it has settled on flat ground, with its servos holding rest."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from gaitopt.gaits.priors.leg_ranges import slowest_servo_deg_s
from gaitopt.robots.building import Robot
from gaitopt.robots.notes import some_names
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.physics.surfaces import solid_geoms, surface_points
from gaitopt.robots.scene import scene_mjcf
from gaitopt.robots.schema.ground import Ground
from gaitopt.robots.stance.keys import lies_on_trunk
from gaitopt.robots.stance.limbs import SHORT_LINK
from gaitopt.robots.terrain.contacts import with_stiff_contacts

BOUNCING_SERVO_DEG_S = 600.0
FALLEN_DEG = 30.0
TILTED_DEG = 10.0
SAGGING_DEG = 10.0
HIGH_LOAD = 0.6
"""A trot halves the feet on the ground, so a servo above this share of stall cannot hold one."""
_OFF_LEVEL = 0.1
"""The share of a leg's length by which a part is plainly above or below the ground."""
_KNEE = 0.3
"""A contact within this share of a shin's length from its hinge is the knee's."""


@dataclass(frozen=True)
class Standing:
    """A robot at rest on flat ground.

    Attributes:
        on_feet: Whether the robot is upright, with only its feet on the ground.
        height_m: The height of the centre of mass above the robot's lowest point.
        tilt_deg: The angle by which the trunk has tilted from the rest pose.
        load: The greatest share of its stall torque that any servo holds.
        warnings: What is wrong with the stance, and what to change.
        raised: The names of the legs whose feet are off the ground.
    """

    on_feet: bool
    height_m: float
    tilt_deg: float
    load: float
    warnings: tuple[str, ...]
    raised: tuple[str, ...] = ()


@functools.lru_cache(maxsize=8)
def standing(robot: Robot) -> Standing:
    """Let the robot settle on the flat ground of a new run, and return how it then stands."""
    scene = scene_mjcf(robot, with_stiff_contacts(Ground(), robot.mjcf))
    model = mujoco.MjModel.from_xml_string(scene)
    data = mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, 0)
    mujoco.mj_forward(model, data)
    own = introspection.own_geoms(model)
    alone = mujoco.MjModel.from_xml_string(robot.mjcf)
    posed = introspection.rest_pose(alone)
    up_in_trunk = posed.xmat[introspection.base_body(alone)][6:]
    base = introspection.base_body(model)
    tilt_deg = float(np.degrees(np.arccos(np.clip(data.xmat[base][6:] @ up_in_trunk, -1, 1))))
    supports, points_m = _supports(model, data)
    dragging = _dragging(robot, model, data, supports, points_m)
    raised = _raised_legs(robot, model, data, points_m)
    loads = _loads(model, data)
    warnings = []
    if not supports.size and _should_land(model):
        warnings = [
            "nothing of the robot rests on the ground. Check that its geoms collide with the "
            "floor (contype and conaffinity), and that contacts are not disabled."
        ]
    elif robot.skeleton.legs and not _rests_on_trunk_by_design(robot, alone, posed):
        causes = _collision_warnings(model, data)
        if tilt_deg < FALLEN_DEG:
            causes += _servo_warnings(robot, model, data, loads)
        remedy = "" if causes else _remedy(robot)
        postures = _posture_faults(model, tilt_deg, dragging)
        warnings = [fault + remedy for fault in postures] + causes
        if raised and not postures:
            warnings.append(
                f"at rest, the foot of {some_names(raised)} is off the ground. Give a rest_deg "
                "with the feet level, or say which limbs are legs with leg_joints."
            )
    elif not robot.skeleton.legs and tilt_deg >= FALLEN_DEG:
        (fault,) = _posture_faults(model, tilt_deg, dragging)
        warnings = [f"{fault} No legs were found to pose, so give a rest_deg in which it stands."]
    return Standing(
        on_feet=bool(supports.size and not dragging.size and tilt_deg < FALLEN_DEG),
        height_m=round(float(data.subtree_com[base, 2] - _lowest(model, data, own)), 4),
        tilt_deg=round(tilt_deg, 1),
        load=round(float(loads.max()), 3),
        warnings=tuple(warnings),
        raised=tuple(raised),
    )


def _should_land(model: Any) -> bool:
    return introspection.free_address(model) is not None and bool(model.opt.gravity.any())


def _dragging(
    robot: Robot, model: Any, data: Any, supports: np.ndarray, points_m: np.ndarray
) -> np.ndarray:
    """Return the geoms that are on the ground but are no foot, or that are a shin on its knee.

    A geom that collides with nothing counts if it has sunk into the ground.
    """
    own = introspection.own_geoms(model)
    feet = own[list(robot.foot_geoms)]
    is_wrong = ~np.isin(supports, feet)
    if not robot.skeleton.legs or not supports.size:
        return np.unique(supports[is_wrong])
    driven = introspection.driven_joints(model)
    for leg in robot.skeleton.legs:
        knee, shin_m = driven[leg.joints[-1]], np.linalg.norm(leg.links_m[-1])
        if len(leg.hinges) == len(leg.joints) > 1 and shin_m >= SHORT_LINK * leg.length_m:
            is_near = np.linalg.norm(points_m - data.xanchor[knee], axis=1) < _KNEE * shin_m
            is_wrong |= is_near & (model.geom_bodyid[supports] == model.jnt_bodyid[knee])
    sunk_m = points_m[:, 2].min() - _OFF_LEVEL * max(leg.length_m for leg in robot.skeleton.legs)
    sunk = [geom for geom in own if _lowest(model, data, np.array([geom])) < sunk_m]
    return np.union1d(supports[is_wrong], np.array(sunk, dtype=int))


def _raised_legs(robot: Robot, model: Any, data: Any, points_m: np.ndarray) -> list[str]:
    """Return the names of the legs that are well clear of the ground."""
    driven, names = introspection.driven_joints(model), []
    for leg in robot.skeleton.legs if points_m.size else ():
        geoms = introspection.subtree_geoms(model, model.jnt_bodyid[driven[leg.joints[0]]])
        if _lowest(model, data, geoms) > points_m[:, 2].max() + _OFF_LEVEL * leg.length_m:
            names.append(leg.name)
    return names


def _remedy(robot: Robot) -> str:
    if len(robot.skeleton.legs) == 2:
        return " A gait table cannot balance, so a biped needs flat soles under its weight."
    return " Give a rest_deg with the feet level, around the weight."


def _lowest(model: Any, data: Any, geoms: np.ndarray) -> float:
    """Return the height of the geoms' lowest point. Geoms that collide count, if there are any."""
    solid = solid_geoms(model, geoms)
    return float(surface_points(model, data, solid if solid.size else geoms)[:, 2].min())


def _supports(model: Any, data: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the robot's geom in each contact with the ground, and the point of that contact."""
    pairs = data.contact.geom
    is_own = np.isin(pairs, introspection.own_geoms(model))
    on_ground = (data.contact.efc_address >= 0) & (is_own.sum(axis=1) == 1)
    return pairs[on_ground][is_own[on_ground]], data.contact.pos[on_ground]


def _loads(model: Any, data: Any) -> np.ndarray:
    """Return each servo's torque as a share of its stall torque, shape (joints,)."""
    dofs = introspection.motor_dofs(model)
    return np.abs(data.qfrc_actuator[dofs]) / introspection.stall_torques_n_m(model)


def _rests_on_trunk_by_design(robot: Robot, model: Any, posed: Any) -> bool:
    """Return whether a modular robot is assembled lying flat, to crawl, as the REPYs are."""
    is_as_assembled = "modules" in robot.table and "rest_deg" not in robot.table
    return is_as_assembled and lies_on_trunk(model, posed, robot.foot_geoms)


def _posture_faults(model: Any, tilt_deg: float, dragging: np.ndarray) -> list[str]:
    """Say whether the robot falls, sits or leans."""
    if tilt_deg >= FALLEN_DEG:
        return [f"the robot falls over at rest, and ends tilted by {tilt_deg:.0f}°."]
    if dragging.size:
        return [f"the robot sits at rest, with {_bodies(model, dragging)} on the ground."]
    if tilt_deg >= TILTED_DEG:
        return [f"the trunk leans by {tilt_deg:.0f}° at rest."]
    return []


def _collision_warnings(model: Any, data: Any) -> list[str]:
    """Say which of the robot's own parts press on each other."""
    pairs = data.contact.geom[data.contact.dist < 0]
    pressing = pairs[np.isin(pairs, introspection.own_geoms(model)).all(axis=1)]
    if not pressing.size:
        return []
    return [
        f"parts of the robot collide at rest: {_bodies(model, pressing)}. "
        "Part them with rest_deg, or correct their shapes."
    ]


def _servo_warnings(robot: Robot, model: Any, data: Any, loads: np.ndarray) -> list[str]:
    """Say which servos are near stall, or else which give way under the robot's weight."""
    names = np.array(robot.joints)
    if loads.max() >= HIGH_LOAD:
        return [
            f"standing takes {loads.max():.0%} of the stall torque at "
            f"{some_names(names[loads >= HIGH_LOAD].tolist())}, which leaves little to walk with. "
            "Use a stronger servo, less mass, or a rest_deg with straighter legs."
        ]
    angles = data.qpos[model.jnt_qposadr[introspection.driven_joints(model)]]
    sag_deg = np.degrees(np.abs(angles - data.ctrl))
    if sag_deg.max() >= SAGGING_DEG:
        return [
            f"the robot sags at rest, by up to {sag_deg.max():.0f}° at "
            f"{some_names(names[sag_deg >= SAGGING_DEG].tolist())}. "
            "Raise the actuators' kp, or name a servo."
        ]
    return []


def _bodies(model: Any, geoms: np.ndarray) -> str:
    bodies = np.unique(model.geom_bodyid[geoms])
    return some_names([model.body(body).name or f"body {body}" for body in bodies])


def walks(robot: Robot) -> bool:
    """Return whether the robot has legs, and stands on their feet alone."""
    return bool(robot.skeleton.legs) and standing(robot).on_feet


def has_fast_legs(robot: Robot) -> bool:
    """Return whether the servos can throw the robot off its feet, and too few legs catch it."""
    is_fast = slowest_servo_deg_s(robot.skeleton) > BOUNCING_SERVO_DEG_S
    return is_fast and 0 < len(robot.skeleton.legs) < 6
