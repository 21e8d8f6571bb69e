"""Falls: the constraints that forbid them by default, and when one ends an episode."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gaitopt.robots.schema.ground import Ground
from gaitopt.scoring.constraints import Constraints

FALLEN_TILT_DEG = 45.0
FALLEN_HEIGHT_SHARE = 0.4
MAX_BODY_CONTACT = 0.01
# Climbing an obstacle tilts a robot, and brushes its body against the edge.
OBSTACLE_TILT_DEG, OBSTACLE_BODY_CONTACT = 60.0, 0.2
CHECK_INTERVAL_S = 0.4


class Fall(NamedTuple):
    """A robot has fallen once its tilt is above `tilt_deg` or its height is below `height_m`."""

    tilt_deg: float
    height_m: float

    def has_fallen(self, tilt_deg: np.ndarray, height_m: np.ndarray) -> np.ndarray:
        return (tilt_deg > self.tilt_deg) | (height_m < self.height_m)


def forbidden_fall(constraints: Constraints, standing_height_m: float) -> Fall | None:
    """The fall that the constraints forbid, or None if they allow falling.

    Breaking a tight limit, such as a tilt of 5°, is no fall. That episode runs to its end, so that
    the size of its violation is known.
    """
    tilt_deg = constraints.get("tilt_max_deg", {}).get("max", math.inf)
    height_m = constraints.get("height_min_m", {}).get("min", -math.inf)
    if math.isinf(tilt_deg) and math.isinf(height_m):
        return None
    fallen_height_m = FALLEN_HEIGHT_SHARE * standing_height_m
    return Fall(max(tilt_deg, FALLEN_TILT_DEG), min(height_m, fallen_height_m))


def upright_constraints(standing_height_m: float, grounds: Sequence[Ground]) -> Constraints:
    """The limits that keep a robot on its feet, on all of these grounds."""
    is_flat = all(ground.kind == "flat" for ground in grounds)
    # Height counts from the starting level, and rough ground dips below that.
    dip_m = max(
        (ground.height for ground in grounds if ground.kind in ("rough", "heightmap")), default=0.0
    )
    return {
        "tilt_max_deg": {"max": FALLEN_TILT_DEG if is_flat else OBSTACLE_TILT_DEG},
        "height_min_m": {"min": round(FALLEN_HEIGHT_SHARE * standing_height_m - dip_m, 4)},
        "body_contact": {"max": MAX_BODY_CONTACT if is_flat else OBSTACLE_BODY_CONTACT},
    }
