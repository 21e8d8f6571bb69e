"""The results that wait for one tier of a long search, and which of them goes on next."""

import math
import statistics
from collections import deque
from typing import NamedTuple

from gaitopt.optimizers.auto import Point
from gaitopt.search.selection.ranking import raised

# The first result is the best so far, however poor it is.
MIN_RESULTS = 2
# A result within this share of the best so far is promising. Where gaits differ little, many are,
# and so the budget goes on refining them and not on trying others.
PROMISING_SHARE = 0.02
# A gait of a kind that has not been taken goes first if it is within this share of the best.
NEW_KIND_ALLOWANCE = 0.1
MAX_WAITING = 64
REMEMBERED_SCORES = 32


class Result(NamedTuple):
    """Where an island ended."""

    score: float
    """Its average over the last generations, less `loss`."""
    centre: Point
    loss: float = 0.0
    """A share, which is above 0 if the gait has been through the tier that it waits for."""


class PromotionQueue:
    """Gives out the best result that is waiting. Shares of a score count from `still`."""

    def __init__(self, still: float) -> None:
        self._still, self._best, self._added = still, -math.inf, 0
        self._latest_scores: deque[float] = deque(maxlen=REMEMBERED_SCORES)
        """Of the results from the tier below. A gait's repeats would raise the bar for itself."""
        self._waiting: list[Result] = []
        self._kinds: list[Point] = []

    def add(self, result: Result) -> None:
        self._best = max(self._best, result.score)
        self._added += 1
        if not result.loss:
            self._latest_scores.append(result.score)
        self._waiting.append(result)
        self._waiting.sort(key=lambda result: -result.score)
        del self._waiting[MAX_WAITING:]

    def take(self, only_promising: bool, coming: float = -math.inf) -> Result | None:
        """Remove a promising result, or else one of a new kind, or else the best.

        None is given while the best is below the median of the latest results, or clearly below
        `coming`, the score of one that is on its way.
        """
        if self._added < MIN_RESULTS or not self._waiting:
            return None
        score = self._waiting[0].score
        is_poor = score < statistics.median_high(self._latest_scores)
        if is_poor or coming > raised(score, PROMISING_SHARE, self._still):
            return None
        position = self._first_promising()
        if position is None and only_promising:
            return None
        result = self._waiting.pop(self._first_new_kind() if position is None else position)
        if self._is_new_kind(result.centre):
            self._kinds.append(result.centre)
        return result

    def _first_promising(self) -> int | None:
        """A gait that has been through this tier is promising only as the best so far."""
        lowest = raised(self._best, -PROMISING_SHARE, self._still)
        for position, result in enumerate(self._waiting):
            if result.score >= (self._best if result.loss else lowest):
                return position
        return None

    def _first_new_kind(self) -> int:
        lowest = raised(self._waiting[0].score, -NEW_KIND_ALLOWANCE, self._still)
        for position, result in enumerate(self._waiting):
            if result.score >= lowest and self._is_new_kind(result.centre):
                return position
        return 0

    def _is_new_kind(self, centre: Point) -> bool:
        return centre.behaviour is not None and not any(map(centre.behaves_like, self._kinds))
