"""How an island judges the episodes that it has screened."""

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.scoring.conditions import VERIFIED_OVER_S
from gaitopt.scoring.constraints import MAX_PERTURBED_VIOLATION, tightened
from gaitopt.scoring.verification import failed_score
from gaitopt.search.merit import candidate_violations
from gaitopt.search.requests import Request
from gaitopt.search.selection.candidates import Scored
from gaitopt.storage.rows import OK


class Criteria:
    """Turns a request's rows, shape (candidates, variations, grounds), into scores.

    Args:
        task: What is searched.
        horizon_s: For how long a gait must hold its course. The shorter, the more it may turn.
        turn_error_deg_s: How much faster gaits like these turn to the left when confirmed.
            Screening has a chain's speed within a few per cent, but not its turn. That error
            changes little between like gaits, so one confirmation corrects a whole island.
    """

    def __init__(
        self, task: Task, horizon_s: float = VERIFIED_OVER_S, turn_error_deg_s: float = 0.0
    ) -> None:
        self._task, self._horizon_s, self._error = task, horizon_s, turn_error_deg_s
        self.limits = tightened(task.limits)
        for position, limit in enumerate(self.limits):
            if limit.metric == "turn_deg_s":
                slack = 1.0 if limit.violation(0.0) else VERIFIED_OVER_S / horizon_s
                self.limits[position] = limit._replace(value=slack * limit.value - self._error)

    def batch(self, request: Request, rows: np.ndarray) -> Scored:
        """Judge an optimiser's batch, in which the limits hold under every variation."""
        combine = _halfway if self._task.is_stressed else self._task.combine
        scores = combine(_scores(self._task, rows, self._horizon_s, self._error))
        return self._scored(request, scores, rows)

    def finals(self, request: Request, rows: np.ndarray) -> Scored:
        """Judge as verification does: the limits hold with no stress, which comes first."""
        task = self._task
        if not task.is_stressed:
            return self.batch(request, rows)
        scores = _scores(task, rows, self._horizon_s, self._error)
        each = candidate_violations(rows.reshape(-1, rows.shape[2]), self.limits)
        has_failed = (each.reshape(scores.shape) > MAX_PERTURBED_VIOLATION) | np.isinf(scores)
        plain = scores[:, :1]
        lost = failed_score(np.nan_to_num(plain, neginf=0.0), task.scorer.still_score)
        scores = np.where(has_failed, np.minimum(lost, plain), scores)
        return self._scored(request, _halfway(scores), rows[:, :1])

    def _scored(self, request: Request, scores: np.ndarray, rows: np.ndarray) -> Scored:
        violations = candidate_violations(rows, self.limits)
        return Scored(request.numbers, request.genes, scores, violations, *path(self._task, rows))


def path(task: Task, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each candidate's score as if its path were straight, and how fast it turns, in deg/s."""
    return task.combine(_scores(task, rows, 0.0)), rows["turn_deg_s"].mean(axis=(1, 2))


def _scores(task: Task, rows: np.ndarray, horizon_s: float, error: float = 0.0) -> np.ndarray:
    """Shape (candidates, variations). Only scores that were predicted for 20 s can be rescaled."""
    is_predicted = task.has_even_ground and task.experiment.search.ladder
    scores = task.scorer.over_horizon(rows, horizon_s, error) if is_predicted else rows["score"]
    return task.combine(np.where(rows["status"] == OK, scores, -np.inf))


def _halfway(scores: np.ndarray) -> np.ndarray:
    """(mean + worst) / 2 over the last axis, as in the robust score."""
    return np.asarray((scores.mean(axis=-1) + scores.min(axis=-1)) / 2)
