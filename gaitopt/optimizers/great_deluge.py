"""Gunter Dueck's great deluge, and Dennis Krupke's form with a growing radius and credits."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from gaitopt.optimizers.base import MAX_BATCH, Optimizer
from gaitopt.optimizers.local import LocalOptimizer

# As a share of a gene's range. Without the option `stride`, a gene on a grid moves by one step
# instead, as stored runs did. So a new run with a grid writes this value out.
DEFAULT_STRIDE = 0.05
# With no `rain` given, the share of its gap to the accepted score that the level closes.
RAIN_SHARE = 0.5
MAX_DOUBLINGS = 60
MAX_TRIALS = 10**9


class GreatDeluge(LocalOptimizer):
    """Moves to any neighbour whose score reaches a water level, which rises with each move.

    A batch holds the next `lookahead` trials as they would be if each were rejected. Trials after
    the first accepted one are dropped and their random numbers used again, so the walk is the
    same for every `lookahead`.
    """

    class Options(Optimizer.Options):
        variant: Literal["modified", "classical"] = "modified"
        growth: Literal["linear", "doubling"] = "linear"
        level: float | None = None
        rain: float | None = Field(None, ge=0)
        stride: float | None = Field(None, gt=0, le=1)
        confidence: int = Field(20, ge=1, le=MAX_TRIALS)
        retries: int = Field(200, ge=1, le=MAX_TRIALS)
        credits: int | None = Field(None, ge=0, le=MAX_TRIALS)
        lookahead: int = Field(4, ge=1, le=MAX_BATCH)

    options: Options
    position: np.ndarray | None = None
    """The last accepted candidate, or the starting point."""
    level = -np.inf
    moves = 0
    """How many candidates have been accepted."""
    _failures: int
    _credits: int | None
    _draws: np.ndarray
    """Uniform numbers for the coming trials, a row each."""

    @classmethod
    def may_finish(cls, options: Any) -> bool:
        return options.credits is not None

    def _ask(self) -> np.ndarray:
        if self.position is None:
            return self._first_batch(1)
        count = self.options.lookahead
        if self._trials_left is not None:
            count = min(count, self._trials_left)
        missing = max(count - len(self._draws), 0)
        self._draws = np.vstack([self._draws, self.rng.random((missing, len(self.bounds)))])
        failures = (self._failures + np.arange(count)) % self.options.retries
        return self.position + self._offsets(self._radius(failures), self._draws[:count])

    def _tell(self, scores: np.ndarray) -> None:
        if self.position is None:
            self._begin(scores)
            return
        accepted = np.isfinite(scores) & (scores >= self.level)
        rejected = int(accepted.argmax()) if accepted.any() else len(scores)
        spent, self._failures = divmod(self._failures + rejected, self.options.retries)
        if self._credits is not None:
            self._credits -= spent
            self.finished = self._credits < 0
        self._draws = self._draws[rejected + int(accepted.any()) :]
        if accepted.any():
            self._move(self.asked[rejected], float(scores[rejected]))

    def _begin(self, scores: np.ndarray) -> None:
        """Start from the best of the first batch, and set the first level."""
        self.position = self.asked[scores.argmax()]
        self.level = float(scores.max()) if self.options.level is None else self.options.level
        self._failures, self._credits = 0, self.options.credits
        self._draws = np.empty((0, len(self.bounds)))
        if scores.max() < self.level:
            self.note = (
                f"Nothing reached the deluge's first level of {self.level:g}, so the search "
                "never left its starting point. Lower `level`, or leave it out."
            )

    def _move(self, position: np.ndarray, score: float) -> None:
        """Accept a candidate, and raise the level."""
        self.position, self._failures, self.note = position, 0, None
        self.moves += 1
        if self.level == -np.inf:
            self.level = score  # everything so far had failed, so this is the first level
        elif self.options.rain is None:
            self.level += RAIN_SHARE * (score - self.level)
        else:
            self.level += self.options.rain

    @property
    def _trials_left(self) -> int | None:
        """How many more rejections in a row would end the search."""
        if self._credits is None:
            return None
        return (self._credits + 1) * self.options.retries - self._failures

    def _radius(self, failures: np.ndarray) -> np.ndarray:
        """The neighbourhood's radius in strides, after each number of rejections in a row."""
        widenings = failures // self.options.confidence
        if self.options.variant == "classical":
            return np.ones(len(failures))
        if self.options.growth == "linear":
            return widenings + 1.0
        return 2.0 ** np.minimum(widenings, MAX_DOUBLINGS)

    def _offsets(self, radius: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """Turn uniform `draws` into moves within the radius, shape (trials, genes).

        The radius is capped at a gene's range, and a gene on a grid moves by whole steps.
        """
        width, step, stride = self.bounds.width, self.bounds.step, self.options.stride
        radius = radius[:, None]
        strides = self._scaled(stride or DEFAULT_STRIDE)
        smooth = (2 * draws - 1) * width * np.minimum(radius * strides, 1)
        if not step.any():
            return smooth
        span = width / np.where(step > 0, step, np.inf)
        steps_per_stride = np.maximum(np.rint(strides * bool(stride) * span), 1)
        reach = np.minimum(radius * steps_per_stride, np.rint(span))
        return np.where(step > 0, (np.floor(draws * (2 * reach + 1)) - reach) * step, smooth)
