"""Explains a run that found nothing acceptable."""

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.scoring.constraints import NONE_FEASIBLE, POSTURE_METRICS, Limit
from gaitopt.search.selection.candidates import Candidate
from gaitopt.storage.rows import FELL

_REMEDIES = {
    "speed_demand": "Lengthen gait.period or narrow the amplitudes",
    "saturation": "Lengthen gait.period, or use a stronger servo",
    "load": "Use a stronger servo or less mass",
    "self_contact": "Narrow the amplitudes and offsets",
    **dict.fromkeys(POSTURE_METRICS, 'Narrow the amplitudes, or use gait.controller = "legs"'),
}


def explain_infeasible(task: Task, nearest: Candidate) -> str:
    """Say which limits the most nearly feasible candidate broke, and what to change."""
    row = nearest.rows[0, np.nanargmax(nearest.rows[0]["violation"])]
    if row["status"] == FELL:
        return (
            f"{NONE_FEASIBLE}: the robot fell in even the best one. "
            f"{_REMEDIES['tilt_max_deg']}, or raise search.evaluations. "
            "To allow falling, set constraints = false."
        )
    broken = [limit for limit in task.limits if limit.violation(row[limit.metric])]
    broken.sort(key=lambda limit: -limit.violation(row[limit.metric]))
    misses = " and ".join(_miss(limit, row[limit.metric]) for limit in broken)
    worst = broken[0].metric
    remedy = _REMEDIES.get(worst, "Widen the ranges in [gait]")
    return (
        f"{NONE_FEASIBLE}. The nearest had {misses}. {remedy}, "
        f"raise search.evaluations, or relax constraints.{worst}."
    )


def _miss(limit: Limit, measured: float) -> str:
    return f"{limit.metric} = {measured:.4g} ({limit.side} {limit.value:g})"
