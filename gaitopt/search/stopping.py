"""The rules that stop a search by its screened scores: `search.stagnation` and `search.target`."""

import math

from gaitopt.evaluation.task import Task

# A gain smaller than this share of the best score does not count against stagnation.
MIN_PROGRESS = 0.01


class StoppingRules:
    """Follows the best screened score. A rule that has been met stays so."""

    def __init__(self, task: Task) -> None:
        self._settings, self._still = task.experiment.search, task.scorer.still_score
        self._since_gain, self._to_beat = 0, -math.inf
        self.has_stagnated = False
        self.is_on_target = False
        """Only with no ladder. With one, a gait must be verified at the target."""

    def add(self, best_score: float, candidates: int) -> None:
        """Take the best score of some new candidates."""
        settings = self._settings
        self._since_gain += candidates
        if best_score > self._to_beat:
            self._since_gain = 0
            self._to_beat = best_score + MIN_PROGRESS * abs(best_score - self._still)
        if settings.stagnation and self._since_gain >= settings.stagnation:
            self.has_stagnated = True
        if not settings.ladder and settings.target is not None and best_score >= settings.target:
            self.is_on_target = True
