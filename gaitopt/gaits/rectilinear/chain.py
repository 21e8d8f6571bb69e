"""The chain of equal rods that the gait is planned for."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from gaitopt.errors import InputError
from gaitopt.files.settings import Settings, validate
from gaitopt.gaits.skeleton import GRAVITY_M_S2, MAX_JOINTS, Skeleton
from gaitopt.gaits.table import MAX_PERIOD_S

MIN_LINKS = 5
MIN_STEP_TIME_S = 0.02


class RodChain(Settings):
    """A chain of equal rods and its gait's settings, in metres, kilograms, seconds and degrees.

    `length` and `mass` are per link. The defaults are those of Spranklin (2006), section 3.6.
    """

    links: int = Field(default=6, ge=MIN_LINKS, le=MAX_JOINTS + 1)
    length: float = Field(default=0.14, ge=1e-3, le=10)
    mass: float = Field(default=0.015, ge=1e-6, le=1000)
    step_time: float = Field(default=1.0, ge=MIN_STEP_TIME_S, le=MAX_PERIOD_S)
    angle: float = Field(default=45.0, ge=1, le=80)
    friction: float = Field(default=0.4, ge=0, le=10)
    limit: float | None = Field(default=None, gt=0, le=180)
    """How far a joint may turn either way. The default is the gait angle, `angle`."""
    lift_ends: bool = False
    """Whether the first and the last step carry the tip through the air instead of dragging it."""
    servo_speed_deg_s: float | None = Field(default=None, gt=0)
    """The no-load speed of the slowest servo, if it is known."""

    @model_validator(mode="after")
    def _can_move(self) -> Self:
        if self.angle > self.limit_deg:
            raise ValueError(
                f"an angle of {self.angle:g} passes the limit of {self.limit_deg:g} degrees. "
                "Lower the angle or raise the limit."
            )
        if self.angle >= self.jamming_deg:
            raise ValueError(
                f"with a friction of {self.friction:g}, a tip that is pushed along the ground jams "
                f"at {self.jamming_deg:.1f} degrees. Lower the angle or the friction."
            )
        return self

    @property
    def limit_deg(self) -> float:
        return self.limit or self.angle

    @property
    def jamming_deg(self) -> float:
        """atan(1 / friction): the slope at which a pushed link jams against the ground."""
        return math.degrees(math.atan2(1, self.friction))

    @property
    def link_weight_n(self) -> float:
        return self.mass * GRAVITY_M_S2

    @property
    def period_s(self) -> float:
        return (self.links - 1) * self.step_time

    @property
    def advance_m(self) -> float:
        """The advance per cycle without slip: 2 length (1 - cos angle)."""
        return 2 * self.length * (1 - math.cos(math.radians(self.angle)))

    @property
    def speed_m_s(self) -> float:
        return self.advance_m / self.period_s

    def at_speed(self, speed_m_s: float) -> Self:
        """Return the chain with the step time that gives a speed, if nothing slips."""
        per_step_m = self.advance_m / (self.links - 1)
        slowest, fastest = per_step_m / MAX_PERIOD_S, per_step_m / MIN_STEP_TIME_S
        if not slowest <= speed_m_s <= fastest:
            raise InputError(
                f"speed: {speed_m_s:g} m/s is out of reach with links of {self.length:g} m at "
                f"{self.angle:g} degrees. Give more than {slowest:.2g} and less than "
                f"{fastest:.2g}, in m/s, or change the angle."
            )
        return self.model_copy(update={"step_time": per_step_m / speed_m_s})


def pitch_joints(skeleton: Skeleton) -> np.ndarray:
    """Return the indices of the pitch joints, or raise InputError if they cannot form a hump."""
    joints = np.flatnonzero(~skeleton.is_yaw)
    if not skeleton.is_chain or len(joints) < MIN_LINKS - 1:
        raise InputError(
            f"the rectilinear gait needs a chain with at least {MIN_LINKS - 1} pitch joints. "
            "Use a robot such as spranklin-model or y1-pitch-8."
        )
    return joints


def chain_like(skeleton: Skeleton, mass_kg: float, keys: Mapping[str, Any]) -> RodChain:
    """Return the rod chain nearest to a robot, with `keys` overriding the measured settings.

    The robot's end links may be shorter than the rods.
    """
    pitch = pitch_joints(skeleton)
    joints = [skeleton.joints[index] for index in pitch]
    spacing = np.linalg.norm(np.diff([joint.position_m for joint in joints], axis=0), axis=1)
    travel_deg = float(skeleton.travel_deg[pitch].min())
    measured = {
        "links": len(joints) + 1,
        "length": round(float(spacing.mean()), 6),
        "mass": round(mass_kg / (len(joints) + 1), 6),
        "angle": min(RodChain().angle, travel_deg),
        "servo_speed_deg_s": min((j.speed_deg_s for j in joints if j.speed_deg_s), default=None),
    }
    chain = validate(RodChain, measured | dict(keys), "rectilinear")
    if chain.links != measured["links"]:
        raise InputError(f"links: the robot has {measured['links']}. Leave out links or the robot.")
    if chain.limit_deg > travel_deg:
        key = "limit" if chain.limit else "angle"
        raise InputError(f"{key}: the robot's joints turn {travel_deg:g} degrees. Give no more.")
    return chain
