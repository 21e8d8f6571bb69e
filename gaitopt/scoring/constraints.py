"""Constraints: limits on an episode's metrics, and how far an episode is outside them."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from gaitopt.errors import InputError, unknown_name
from gaitopt.files.settings import error_context, lower_keys, require_known_keys
from gaitopt.scoring.kinds import Columns
from gaitopt.scoring.metrics import METRICS

Constraints = dict[str, dict[str, float]]
"""For each metric, its `min`, its `max` or both. An empty table lifts a default."""

POSTURE_METRICS = ("tilt_max_deg", "height_min_m", "body_contact")
"""The metrics that a new run limits by default, if its robot stands on its feet alone."""

NONE_FEASIBLE = "no gait met the constraints"
"""How the error of a run without a feasible gait begins."""

SEARCH_MARGIN = 0.03
ROUNDING = 1e-9
UNMEASURED_VIOLATION = 10.0
FALL_VIOLATION = 100.0
MAX_PERTURBED_VIOLATION = 1.0
"""A perturbation may push a gait just over a limit. Beyond this, the gait has failed."""

_FORMS = "Write [MIN, MAX], { min = MIN } or { max = MAX }, or false for no limit."


class Limit(NamedTuple):
    """One side of a constraint."""

    metric: str
    side: str
    """`min` or `max`."""
    value: float

    def violation(self, measured: Any) -> Any:
        """How far `measured`, a number or an array, is outside the limit, as a share of the limit.

        A metric that is NaN cannot meet a limit.
        """
        beyond = measured - self.value if self.side == "max" else self.value - measured
        share = beyond / max(abs(self.value), METRICS[self.metric].min_scale)
        return np.where(np.isnan(share), UNMEASURED_VIOLATION, np.maximum(share - ROUNDING, 0.0))


def limits_of(constraints: Constraints) -> list[Limit]:
    """Every limit of the constraints, in the order of the metrics' names."""
    return [
        Limit(metric, side, value)
        for metric, sides in sorted(constraints.items())
        for side, value in sorted(sides.items())
    ]


def violation(limits: list[Limit], metrics: Columns) -> Any:
    """Each episode's sum of the violations of the limits. It is 0 for a feasible episode."""
    return sum(limit.violation(metrics[limit.metric]) for limit in limits)


def fall_violation(time_s: Any) -> Any:
    """The violation of each episode that fell at `time_s`. A later fall is better."""
    return FALL_VIOLATION * (1 + 1 / (1 + time_s))


def tightened(limits: list[Limit]) -> list[Limit]:
    """The limits that a search aims for, which leave room for the error of its cheap episodes.

    Each moves inwards by SEARCH_MARGIN of its size, but by at most a quarter of an allowed range.
    """
    inner = []
    for limit in limits:
        others = [o.value for o in limits if o.metric == limit.metric and o.side != limit.side]
        room = min((abs(value - limit.value) / 4 for value in others), default=math.inf)
        margin = min(SEARCH_MARGIN * abs(limit.value), 0.0 if METRICS[limit.metric].exact else room)
        inwards = margin if limit.side == "min" else -margin
        inner.append(limit._replace(value=limit.value + inwards))
    return inner


def read_constraints(table: Any) -> Constraints:
    """Check the `constraints` of an experiment file. `false` lifts every default."""
    if table is False:
        return {metric: {} for metric in POSTURE_METRICS}
    if not isinstance(table, Mapping):
        raise InputError(
            f"should be a table of limits, such as roll_deg_cycle = [-45, 45], not {table!r:.60}."
        )
    constraints = {}
    for metric, written in lower_keys(table).items():
        if metric not in METRICS:
            raise InputError(unknown_name("metric", metric, METRICS))
        with error_context(metric):
            constraints[metric] = _read_sides(written)
            _require_attainable(metric, constraints[metric])
    return constraints


def _read_sides(written: Any) -> dict[str, float]:
    """One constraint as a table of `min` and `max`. An infinite side is no limit."""
    if written is False:
        return {}
    if isinstance(written, list | tuple) and len(written) == 2:
        written = dict(zip(("min", "max"), written, strict=True))
    if not isinstance(written, Mapping):
        raise InputError(f"{written!r:.60} is no limit. {_FORMS}")
    table = lower_keys(written)
    require_known_keys(table, ("min", "max"))
    sides = {}
    for side, unlimited in (("min", -math.inf), ("max", math.inf)):
        value = table.get(side, unlimited)
        if value is False or value == unlimited:
            continue
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and abs(value) < 1e300):
            raise InputError(f"the {side} is {value!r:.60}. Give a finite number.")
        sides[side] = float(value)
    return sides


def _require_attainable(metric: str, sides: dict[str, float]) -> None:
    """Raise InputError for limits that no episode could meet, or that are percentages."""
    low, high = sides.get("min", -math.inf), sides.get("max", math.inf)
    if low > high:
        raise InputError(f"the min, {low:g}, is above the max, {high:g}. Swap them.")
    if high < 0 and not METRICS[metric].signed:
        raise InputError(f"the max is {high:g}, but this metric is never negative. Raise the max.")
    if METRICS[metric].share and (largest := max(sides.values(), default=0)) > 1:
        raise InputError(f"{largest:g} is above 1. This metric is a share, so write 5% as 0.05.")
