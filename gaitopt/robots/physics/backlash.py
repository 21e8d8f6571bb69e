"""A servo's dead band and backlash, as gaps between its actuator and its joint.

    actuator -> drive ==dead band== gears ==backlash== joint

The drive and the gears are hinges of their own, on bodies without shapes after the robot in the
world. A gap is a fixed tendon whose length, the difference of two angles, is limited. So the
robot's own joints keep their places in `qpos`, and each is still the angle between its links.

The gears carry the servo's inertia and friction. In the dead band they get no torque, and friction
holds the joint. In the backlash the joint is free of them.
"""

import math
from typing import Any

import numpy as np

from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.schema.components import Servo

_PREFIX = "servo-play/"
# The shares of the rotor's inertia beyond each gap. With less, a gap rattles at a 1 ms step.
_JOINT_SHARE, _DRIVE_SHARE = 0.05, 0.25
_STOP_TIME_S = 0.004
_STOP_IMPEDANCE = 0.999
# A body must have mass, but these have no weight to speak of and never move with the robot.
# A fluid drags on the box that has their mass and inertia, so that box must be small too.
_MASS_KG, _INERTIA_KG_M2 = 1e-6, 2e-12


def motor_share(servo: Servo) -> float:
    """Return the share of the rotor's inertia that is on the actuator's side of the gaps."""
    share = 1 - _JOINT_SHARE if servo.backlash_deg else 1.0
    return share * _DRIVE_SHARE if servo.dead_band_deg else share


def add_play(spec: Any, width_deg: float) -> None:
    """Give every servo this much more play: a wider gap if it has one, and else backlash."""
    for actuator in spec.actuators:
        if not actuator.target.startswith(_PREFIX):
            add_backlash(spec, actuator, spec.joint(actuator.target), width_deg)
            continue
        backlash = spec.tendon(actuator.target.replace("/drive/", "/gears/", 1))
        gap = backlash or spec.tendon(actuator.target)
        gap.range += np.radians([-width_deg / 2, width_deg / 2])


def add_backlash(spec: Any, actuator: Any, joint: Any, width_deg: float) -> Any:
    """Move the actuator, the rotor's inertia and the friction behind a gap. Returns the gears."""
    gears = _add_gap(spec, actuator, joint, "gears", width_deg)
    gears.armature = (1 - _JOINT_SHARE) * joint.armature
    joint.armature *= _JOINT_SHARE
    gears.frictionloss, joint.frictionloss = joint.frictionloss, 0.0
    gears.damping[:], joint.damping[:] = joint.damping, 0.0
    gears.solimp_friction, gears.solref_friction = joint.solimp_friction, joint.solref_friction
    return gears


def add_dead_band(spec: Any, actuator: Any, joint: Any, width_deg: float) -> None:
    """Move the actuator alone behind a gap, so that an error within the gap drives nothing."""
    drive = _add_gap(spec, actuator, joint, "drive", width_deg)
    drive.armature = _DRIVE_SHARE * joint.armature
    joint.armature *= 1 - _DRIVE_SHARE


def _add_gap(spec: Any, actuator: Any, joint: Any, part: str, width_deg: float) -> Any:
    """Add and return a hinge that takes over the actuator, and turns `joint` across a gap."""
    name = f"{_PREFIX}{part}/{joint.name.removeprefix(f'{_PREFIX}gears/')}"
    body = spec.worldbody.add_body(
        name=name, mass=_MASS_KG, inertia=[_INERTIA_KG_M2] * 3, ipos=[0, 0, 0], explicitinertial=1
    )
    hinge = body.add_joint(name=name, type=mujoco.mjtJoint.mjJNT_HINGE, ref=joint.ref)
    half_width = math.radians(width_deg) / 2
    gap = spec.add_tendon(name=name, limited=1, range=[-half_width, half_width])
    gap.wrap_joint(name, 1.0)
    gap.wrap_joint(joint.name, -1.0)
    # An imported model's defaults are meant for its own joints and tendons.
    for element in (hinge, gap):
        element.stiffness[:] = element.damping[:] = 0.0
        element.frictionloss = element.armature = element.margin = 0.0
    hinge.limited, hinge.range, hinge.pos = 0, [0, 0], [0, 0, 0]
    hinge.actfrclimited, hinge.actfrcrange = joint.actfrclimited, joint.actfrcrange
    gap.solref_limit = [_STOP_TIME_S, 1.0]
    gap.solimp_limit[:2] = _STOP_IMPEDANCE
    actuator.target = name
    return hinge


def gaps(model: Any) -> list[tuple[int, int, int]]:
    """Return each gap's tendon, the joint that drives it and the joint that it turns, as ids.

    A servo's backlash comes before its dead band.
    """
    found = []
    for tendon in range(model.ntendon):
        if model.tendon(tendon).name.startswith(_PREFIX):
            driving, turned = model.wrap_objid[model.tendon_adr[tendon] :][:2].tolist()
            found.append((tendon, driving, turned))
    return found


def centre_gaps(model: Any, qpos: np.ndarray) -> None:
    """Set the hinges behind the gaps to the angles of the robot's joints, in place."""
    for _, driving, turned in gaps(model):
        qpos[model.jnt_qposadr[driving]] = qpos[model.jnt_qposadr[turned]]
