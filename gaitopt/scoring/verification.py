"""Judges a gait's robustness from its scores under each variation, given by name.

Shares of a score count from `still`, the score of a robot at rest, so that adding a constant to
the objective changes nothing.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gaitopt.scoring.conditions import INITIAL_CONDITIONS, NOMINAL

MIN_RETAINED_SHARE = 0.8
# Of a score on the fast engine, for the gait to have held in MuJoCo.
HELD_SHARE = 0.9
MAX_INITIAL_CONDITION_CHANGE = 0.05


def robust_score(scores: Mapping[str, float]) -> float:
    """A score that counts the perturbations, or -inf if any episode failed.

        robust = min(nominal, (mean + worst) / 2) - max(|bent - nominal|, |abrupt - nominal|)

    The last term penalises a gait whose result depends on the initial conditions.
    """
    values, nominal = np.array(list(scores.values())), scores[NOMINAL]
    if not np.isfinite(values).all():
        return -np.inf
    halfway = (values.mean() + values.min()) / 2
    return float(min(nominal, halfway) - _initial_condition_change(scores))


def is_fragile(scores: Mapping[str, float], still: float = 0.0) -> bool:
    """Whether any variation costs over 20% of the score, or initial conditions change it by 5%."""
    allowed = MAX_INITIAL_CONDITION_CHANGE * abs(scores[NOMINAL] - still)
    worst_share = min(_retained_share(scores, variation, still) for variation in scores)
    return bool(worst_share < MIN_RETAINED_SHARE or _initial_condition_change(scores) > allowed)


def _initial_condition_change(scores: Mapping[str, float]) -> float:
    """max(|bent - nominal|, |abrupt - nominal|), over those that were tried."""
    tried = [name for name in INITIAL_CONDITIONS if name in scores]
    return max((abs(scores[name] - scores[NOMINAL]) for name in tried), default=0.0)


def _retained_share(scores: Mapping[str, float], variation: str, still: float) -> float:
    """max(0, 1 - (nominal - score) / |nominal - still|). With no gain: 1 without a loss, else 0."""
    loss, gain = scores[NOMINAL] - scores[variation], abs(scores[NOMINAL] - still)
    return float(max(0.0, 1 - loss / gain) if gain else loss <= 0)


def failed_score(nominal: Any, still: float) -> Any:
    """What a perturbed episode counts as if the robot fell or was far outside a limit.

    The gait loses all that it gained: nominal - |nominal - still|.
    """
    return nominal - abs(nominal - still)


def robustness_report(
    scores: Mapping[str, float], speeds: Mapping[str, float], still: float = 0.0
) -> dict[str, Any]:
    """The robustness keys of a gait file's `verification`, from scores and speeds by variation.

    A diverged episode has the score -inf and the speed NaN. Both are reported as None.
    """
    worst = min(scores, key=scores.__getitem__)
    return {
        "robust_score": _finite_or_none(robust_score(scores)),
        "speed_min_m_s": float(np.nanmin(list(speeds.values()))),
        "speed_max_m_s": float(np.nanmax(list(speeds.values()))),
        "worst_variation": worst,
        "worst_share": _retained_share(scores, worst, still),
        "fragile": is_fragile(scores, still),
        "variations": {
            name: plain_metrics({"score": scores[name], "speed_m_s": speeds[name]})
            for name in scores
        },
    }


def _finite_or_none(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def plain_metrics(metrics: Mapping[str, float]) -> dict[str, float | None]:
    """The metrics as JSON can hold them: Python floats, and None for any that is not finite."""
    return {name: _finite_or_none(value) for name, value in metrics.items()}
