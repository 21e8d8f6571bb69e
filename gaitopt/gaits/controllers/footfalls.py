"""Footfall patterns: the order in which a robot's feet touch down.

Two lags describe every pattern. Counting each side's legs from the front, leg k touches down at

    k row_lag + (side_lag if it is on the right, else 0)      degrees of the cycle
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gaitopt.gaits.leg import Leg


class FootfallPattern(NamedTuple):
    """A named gait's lags in degrees, and the range of duty factors that goes with the name."""

    row_lag: float
    side_lag: float
    duty: tuple[float, float]


def footfall_patterns(leg_count: int) -> dict[str, FootfallPattern]:
    """Return the patterns for that many legs by name, the usually fastest first.

    In `walk` and `wave` one foot at a time is in the air, from the back to the front of each side.
    """
    one_at_a_time = 360 - 360 / max(leg_count, 4)
    if leg_count < 6:
        return {
            "trot": FootfallPattern(180, 180, (0.35, 0.7)),
            "walk": FootfallPattern(one_at_a_time, 180, (one_at_a_time / 360, 0.9)),
            "pace": FootfallPattern(0, 180, (0.35, 0.7)),
            "bound": FootfallPattern(180, 0, (0.3, 0.7)),
        }
    duty = one_at_a_time / 360
    return {
        "tripod": FootfallPattern(180, 180, (0.5, 0.7)),
        "ripple": FootfallPattern(240, 180, (2 / 3, 0.8)),
        "wave": FootfallPattern(one_at_a_time, 180, (duty, (1 + 2 * duty) / 3)),
    }


def places(legs: Sequence[Leg]) -> tuple[np.ndarray, np.ndarray]:
    """Return each leg's count from the front of its side, and whether that side is the right.

    A leg on the midline counts as left if it is in front, and as right if it is behind. Round the
    body of a radial robot, neighbours then alternate in a trot or a tripod.
    """
    is_right = np.array(
        [leg.side == "right" or (leg.side == "middle" and leg.foot_m[0] < 0) for leg in legs]
    )
    return np.where(is_right, np.cumsum(is_right), np.cumsum(~is_right)) - 1, is_right
