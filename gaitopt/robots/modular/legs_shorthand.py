"""The `[legs]` shorthand: a box of a trunk on equal legs, as hobby quadrupeds and hexapods are.

Every joint's zero is the standing pose, so a servo is fitted at its centre with the robot standing.
On both sides, a positive angle moves a foot forwards (`swing`), outwards (`roll`) or up (`lift`),
or straightens the knee (`knee`).
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gaitopt.errors import InputError
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.physics.servo import add_servo
from gaitopt.robots.schema.components import Servo
from gaitopt.robots.schema.legs_description import LegsShorthand

FRICTION = 0.8
KNEE_BEND_DEG = 85.0
"""How far a mammal's knee is from straight, standing."""
SPLAY_DEG = {4: 40.0, 6: 35.0, 8: 40.0}
"""How far the front and hind legs of a sprawling robot point from sideways, by leg count."""
SHIN_SLOPE_DEG = 8.0
# Densities in kg/m³: a servo in its case, a printed link, and a trunk with battery and boards.
SERVO_DENSITY, LINK_DENSITY, TRUNK_DENSITY = 1500.0, 700.0, 450.0

_TRUNK_COLOUR, _LINK_COLOUR = (0.2, 0.45, 0.75, 1.0), (0.93, 0.55, 0.13, 1.0)
_DARK = (0.2, 0.2, 0.22, 1.0)
_Geom = mujoco.mjtGeom


@dataclass(frozen=True)
class _Link:
    """One link of a left leg, standing, and the joint that carries it, if any."""

    name: str
    vector_m: np.ndarray
    joint: str | None = None
    axis: tuple[float, float, float] = (0, 0, 0)
    limits_deg: tuple[float, float] = (0, 0)


def legged_spec(legs: LegsShorthand, servos: dict[str, Servo]) -> Any:
    """Return an MjSpec of the robot standing, with a free trunk and a servo for each joint."""
    legs = legs.with_estimates(servos.values())
    spec = mujoco.MjSpec()
    spec.default.geom.friction[0] = FRICTION
    # Stiffer friction than MuJoCo's default, or a robot at rest creeps down a slope.
    spec.option.impratio = 10.0
    trunk = spec.worldbody.add_body(name="trunk")
    trunk.add_freejoint()
    box = trunk.add_geom(type=_Geom.mjGEOM_BOX, size=np.divide(legs.trunk_m, 2), rgba=_TRUNK_COLOUR)
    places = np.repeat(np.linspace(1, -1, legs.count // 2), 2)
    joints = []
    for name, forwards in zip(legs.leg_names(), places, strict=True):
        links = _mammal_leg(legs) if legs.style == "mammal" else _sprawling_leg(legs, forwards)
        hip_m = np.multiply(legs.trunk_m, [forwards / 2, 0.5, 0])
        joints += _add_leg(trunk, legs, name, hip_m, links)
    trunk.pos[2] = -sum(link.vector_m[2] for link in links)
    box.mass = _trunk_mass_kg(legs, sum(geom.mass for geom in spec.geoms if geom != box))
    for joint in joints:
        add_servo(spec, joint, servos[joint.name], np.abs(joint.range).max())
    return spec


def _mammal_leg(legs: LegsShorthand) -> list[_Link]:
    """Return a leg with its knee bent backwards, and its foot under the hip."""
    bend = math.radians(KNEE_BEND_DEG)
    back = math.atan2(legs.shin_m * math.sin(bend), legs.thigh_m + legs.shin_m * math.cos(bend))
    thigh = legs.thigh_m * np.array([-math.sin(back), 0, -math.cos(back)])
    shin = legs.shin_m * np.array([math.sin(bend - back), 0, -math.cos(bend - back)])
    roll = "roll" if legs.joints == 3 else None
    return [
        _Link("hip", np.array([0, legs.hip_m, 0]), roll, (1, 0, 0), (-45, 45)),
        _Link("thigh", thigh, "swing", (0, -1, 0), (-80, 80)),
        _Link("shin", shin, "knee", (0, 1, 0), (-70, 80)),
    ]


def _sprawling_leg(legs: LegsShorthand, forwards: float) -> list[_Link]:
    """Return a leg with a level thigh, for a row from -1 (hind) to 1 (front)."""
    splay, slope = math.radians(forwards * SPLAY_DEG[legs.count]), math.radians(SHIN_SLOPE_DEG)
    outwards = np.array([math.sin(splay), math.cos(splay), 0])
    raising = (math.cos(splay), -math.sin(splay), 0)
    shin = legs.shin_m * (math.sin(slope) * outwards - [0, 0, math.cos(slope)])
    return [
        _Link("hip", np.multiply(legs.hip_m or 0, outwards), "swing", (0, 0, -1), (-60, 60)),
        _Link("thigh", legs.thigh_m * outwards, "lift", raising, (-80, 80)),
        _Link("shin", shin, "knee" if legs.joints == 3 else None, raising, (-70, 80)),
    ]


def _add_leg(
    trunk: Any, legs: LegsShorthand, name: str, hip_m: np.ndarray, links: list[_Link]
) -> list[Any]:
    """Add the left leg of `links`, mirrored if `name` ends in right. Returns the leg's joints."""
    mirror = np.array([1, -1 if name.endswith("right") else 1, 1])
    radius_m = min(0.04 * (legs.thigh_m + legs.shin_m), 0.4 * (legs.hip_m or 0))
    body, end_m, joints = trunk, mirror * hip_m, []
    for link in links:
        start_m = end_m
        if link.joint is not None:
            _add_servo_case(body, start_m, legs.servo_mass_kg or 0)
            body, start_m = body.add_body(name=f"{name}_{link.name}", pos=start_m), np.zeros(3)
            # A reflection reverses the sense of a rotation.
            axis = mirror[1] * mirror * link.axis + 0.0
            joint = body.add_joint(name=f"{name}_{link.joint}", axis=axis, range=link.limits_deg)
            joints.append(joint)
        end_m = start_m + mirror * link.vector_m
        body.add_geom(
            type=_Geom.mjGEOM_CAPSULE,
            fromto=[*start_m, *end_m],
            size=[radius_m, 0, 0],
            mass=LINK_DENSITY * math.pi * radius_m**2 * np.linalg.norm(link.vector_m),
            rgba=_LINK_COLOUR,
        )
    body.add_geom(pos=end_m, size=[1.3 * radius_m, 0, 0], mass=0, rgba=_DARK)
    return joints


def _add_servo_case(body: Any, at_m: np.ndarray, mass_kg: float) -> None:
    """Add a servo's mass to the link that holds the servo. The case collides with nothing."""
    half_m = (mass_kg / SERVO_DENSITY) ** (1 / 3) / 2
    case = body.add_geom(type=_Geom.mjGEOM_BOX, pos=at_m, size=[half_m] * 3, rgba=_DARK)
    case.mass, case.contype, case.conaffinity = mass_kg, 0, 0


def _trunk_mass_kg(legs: LegsShorthand, others_kg: float) -> float:
    """Return the mass of the trunk's box, given the mass of the servos and the legs."""
    if legs.mass_kg is None:
        return TRUNK_DENSITY * math.prod(legs.trunk_m)
    if legs.mass_kg < 1.02 * others_kg:
        raise InputError(
            f"legs.mass_kg: {legs.mass_kg:g} kg leaves nothing for the trunk, as the servos and "
            f"legs weigh {others_kg:.3g} kg. Give the whole robot's mass, or a lower servo_mass_kg."
        )
    return legs.mass_kg - others_kg
