"""Explains a run that found nothing acceptable."""

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.scoring.constraints import NONE_FEASIBLE, Limit
from gaitopt.scoring.metrics import METRICS
from gaitopt.search.selection.candidates import Candidate
from gaitopt.storage.rows import FELL


def explain_infeasible(task: Task, nearest: Candidate) -> str:
    """Say which limits the most nearly feasible candidate broke, and what to change."""
    row = nearest.rows[0, np.nanargmax(nearest.rows[0]["violation"])]
    if row["status"] == FELL:
        return (
            f"{NONE_FEASIBLE}: the robot fell in even the best one. "
            f"{METRICS['tilt_max_deg'].remedy}, or raise search.evaluations. "
            "To allow falling, set constraints = false."
        )
    broken = [limit for limit in task.limits if limit.violation(row[limit.metric])]
    broken.sort(key=lambda limit: -limit.violation(row[limit.metric]))
    misses = " and ".join(_miss(limit, row[limit.metric]) for limit in broken)
    worst = broken[0].metric
    return (
        f"{NONE_FEASIBLE}. The nearest had {misses}. {METRICS[worst].remedy}, "
        f"raise search.evaluations, or relax constraints.{worst}."
    )


def _miss(limit: Limit, measured: float) -> str:
    return f"{limit.metric} = {measured:.4g} ({limit.side} {limit.value:g})"
