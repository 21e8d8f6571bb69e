"""The ranges of the `legs` controller that depend on the servos or on the objective."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gaitopt.files.settings import lower_keys
from gaitopt.gaits.controllers.legs import MAX_STRIDE_STROKES, Legs
from gaitopt.gaits.skeleton import GRAVITY_M_S2, Skeleton

# Animals of every size stride at similar shares of their legs' period as pendulums.
PENDULUM_SHARES = (0.2, 0.65)
# The degrees that a servo at full speed could turn in the shortest and in the longest period.
SERVO_TRAVEL_DEG = (80.0, 500.0)
MIN_FRAMES = 10
MAX_TURN_DEG = 90.0
TRIM_SHARE = 0.02

Range = list[float]
Wanted = Sequence[tuple[int | None, int | None, int | None]]
"""For each term of an objective, the signs of the stride, the sideways step and the turn that it
rewards. None is both."""


def with_leg_ranges(gait: Any, skeleton: Skeleton, wanted: Wanted, trims: bool = False) -> Any:
    """Return a `[gait]` table, or a list of them, with the ranges that `legs` lacks written out.

    With `trims`, the sideways step and the turn are searched too, though only a little.
    """
    tables = gait if isinstance(gait, list) else [gait]
    if not skeleton.legs or not any(map(_is_legs, tables)):
        return gait
    legs = Legs(skeleton)
    ranges: dict[str, Any] = travel_ranges(legs, wanted)
    if trims:
        widest = travel_ranges(legs, [(None, None, None)])
        ranges = {
            key: rounded_range(*np.multiply(TRIM_SHARE, widest[key])) for key in widest
        } | ranges
    if not any("period" in lower_keys(table) for table in tables):
        ranges = {"period": period_grid_s(legs)} | ranges
    filled = []
    for table in tables:
        absent = {key: span for key, span in ranges.items() if key not in lower_keys(table)}
        filled.append(table | absent if _is_legs(table) else table)
    return filled if isinstance(gait, list) else filled[0]


def _is_legs(table: Mapping[str, Any]) -> bool:
    return str(lower_keys(table).get("controller")).strip().lower() == "legs"


def rounded_range(low: float, high: float) -> Range:
    """Return [low, high] to two significant figures."""
    return [float(f"{end:.2g}") + 0.0 for end in (low, high)]


def pendulum_period_s(length_m: float) -> float:
    """2π sqrt(length / g)"""
    return 2 * math.pi * math.sqrt(length_m / GRAVITY_M_S2)


def slowest_servo_deg_s(skeleton: Skeleton) -> float:
    """Return the lowest no-load speed of any joint, or inf if none is known."""
    return min(joint.speed_deg_s or math.inf for joint in skeleton.joints)


def frame_limited_periods_s(skeleton: Skeleton) -> np.ndarray:
    """Return the least that the two ends of a range of periods may be, for the frame rate."""
    return np.array([1, 2]) * MIN_FRAMES / skeleton.frame_rate_hz


def period_grid_s(legs: Legs) -> dict[str, Any]:
    """Return periods that suit the legs as pendulums, lengthened for slow servos or frames.

    Each is an even number of servo frames. Every cycle, and the left and right sides, then get the
    same targets. Otherwise the frames beat against the cycle, and a stiff robot stumbles or veers.
    """
    skeleton = legs.skeleton
    by_size = np.multiply(PENDULUM_SHARES, pendulum_period_s(legs.length_m))
    by_servo = np.divide(SERVO_TRAVEL_DEG, slowest_servo_deg_s(skeleton))
    ends_s = np.max([by_size, by_servo, frame_limited_periods_s(skeleton)], axis=0)
    step_s = 2 / skeleton.frame_rate_hz
    low_s, high_s = (round(round(end_s / step_s) * step_s, 9) for end_s in ends_s.tolist())
    return {"range": [low_s, high_s], "step": step_s}


def travel_ranges(legs: Legs, wanted: Wanted) -> dict[str, Range]:
    """Return the ranges of those of `stride_m`, `sideways_m` and `turn_deg` that are wanted."""
    wanted = wanted or [(1, 0, 0)]
    stride_m = MAX_STRIDE_STROKES * legs.stroke_m
    radius_m = float(np.mean([math.hypot(*leg.foot_m[:2]) for leg in legs.skeleton.legs]))
    largest = {
        "stride_m": stride_m,
        "sideways_m": 0.6 * stride_m if legs.steps_sideways else 0.0,
        "turn_deg": min(math.degrees(stride_m / max(radius_m, 1e-9)), MAX_TURN_DEG),
    }
    ranges = {}
    for (name, size), signs in zip(largest.items(), zip(*wanted, strict=True), strict=True):
        low = -size if {-1, None} & set(signs) else 0
        high = size if {1, None} & set(signs) else 0
        if low < high:
            ranges[name] = rounded_range(low, high)
    return ranges
