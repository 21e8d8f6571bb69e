"""Turns scores and violations into the one number that an optimiser maximises."""

import numpy as np

from gaitopt.scoring.constraints import Limit, violation
from gaitopt.storage.rows import OK

# Up to this many, Python's lists are faster than NumPy. A replay may have 250,000 small batches.
FEW_ROWS = 32


def candidate_violations(rows: np.ndarray, limits: list[Limit]) -> np.ndarray:
    """The mean violation of `limits` by each candidate's rows, shape (candidates, ...).

    A fall counts as it was stored. Any other failed episode has no violation, and no score.
    """
    if not limits or (rows.size <= FEW_ROWS and _all_feasible(rows, limits)):
        return np.zeros(len(rows))
    unmeasured = np.nan_to_num(rows["violation"])
    each = np.where(rows["status"] == OK, violation(limits, rows), unmeasured)
    return np.asarray(each.reshape(len(rows), -1).mean(axis=1))


def _all_feasible(rows: np.ndarray, limits: list[Limit]) -> bool:
    if set(rows["status"].ravel().tolist()) != {OK}:
        return False
    return all(
        measured <= limit.value if limit.side == "max" else measured >= limit.value
        for limit in limits
        for measured in rows[limit.metric].ravel().tolist()
    )


class Merit:
    """Orders candidates by Deb's (2000) rules: feasible ones by score, then the rest by violation.

    With `low` the lowest score of the first batch, and `spread` that batch's range,

        merit = score                                      if feasible and score >= low
        merit = low - spread * d / (d + spread)            if feasible, with d = low - score > 0
        merit = low - spread * (1 + ln(1 + violation))     if infeasible

    The order holds whatever the objective's scale and sign. `low` and `spread` never change, so an
    optimiser can compare merits from different batches. Without constraints, merit = score.
    """

    def __init__(self, constrained: bool) -> None:
        self._constrained = constrained
        self._scale: tuple[float, float] | None = None

    def __call__(self, scores: np.ndarray, violations: np.ndarray) -> np.ndarray:
        """Each candidate's merit. It is -inf for one that failed, and so has neither."""
        if not self._constrained:
            return scores
        self._scale = self._scale or _low_and_spread(scores, violations)
        if self._scale is None:
            return scores
        low, spread = self._scale
        if scores.min() >= low and not violations.any():
            return scores
        finite = np.isfinite(scores)
        shortfall = low - np.where(finite, scores, low).clip(max=low)
        merits = np.where(shortfall > 0, low - spread * shortfall / (shortfall + spread), scores)
        return np.where(violations > 0, low - spread * (1 + np.log1p(violations)), merits)


def _low_and_spread(scores: np.ndarray, violations: np.ndarray) -> tuple[float, float] | None:
    """The lowest score and the range of the scores, or None if every candidate failed."""
    finite = scores[np.isfinite(scores)]
    if not finite.size:
        return (0.0, 1.0) if (violations > 0).any() else None
    low = float(finite.min())
    # A spread that vanishes beside `low` would round every merit to `low`.
    spread = max(float(finite.max()) - low, 1e-6 * abs(low))
    return low, (spread if finite.size > 1 else abs(low)) or 1.0
