"""The default optimiser: an evolution strategy with mirrored samples, whose spread narrows.

A climb of a few dozen generations is too short for CMA-ES to learn a covariance. And CMA-ES sees
only ranks, so it settles where half of its samples collapse, however badly.
"""

import math
from collections import deque
from functools import cached_property

import numpy as np
from pydantic import Field

from gaitopt.optimizers.base import MAX_BATCH, Optimizer
from gaitopt.optimizers.local import LocalOptimizer, Neighbourhood

PARENT_SHARE = 0.25
# Each generation may be scored under another variation, so one generation says little.
AVERAGED_GENERATIONS = 4
# What it searches if it is given no neighbourhood.
OWN_SAMPLES = 160
OWN_NEIGHBOURHOOD = Neighbourhood((0.16, 0.04), 1000)


class Auto(LocalOptimizer):
    """Moves a mean towards the best quarter of the normal samples about it.

    It starts from the best warm start, or else from the best of some samples. Scores are compared
    only within a batch, so the caller may score each batch under a different variation.
    """

    class Options(Optimizer.Options):
        samples: int | None = Field(None, ge=1, le=MAX_BATCH)
        population: int | None = Field(None, ge=4, le=MAX_BATCH)

    options: Options

    @property
    def centre(self) -> np.ndarray | None:
        """The average of the latest means."""
        return self.bounds.from_unit(np.mean(self._means, axis=0)) if self._means else None

    @cached_property
    def _means(self) -> deque[np.ndarray]:
        """In the unit cube."""
        is_placed = self.neighbourhood is not None and len(self.starts) == 1
        return deque(self.bounds.to_unit(self.starts) if is_placed else (), AVERAGED_GENERATIONS)

    def _ask(self) -> np.ndarray:
        if not self._means:
            return self._first_samples(self.options.samples or OWN_SAMPLES)
        assert self.neighbourhood is not None
        steps = self._steps(math.ceil((self.options.population or self.neighbourhood.batch) / 2))
        self._moves = np.vstack([steps, -steps])
        return self.bounds.from_unit(self._means[-1] + self._moves)

    def _tell(self, scores: np.ndarray) -> None:
        if not self._means:
            self._means.append(self.bounds.to_unit(self.asked[scores.argmax()]))
            self.neighbourhood = self.neighbourhood or OWN_NEIGHBOURHOOD
            return
        if not (finite := np.isfinite(scores)).any():
            return
        count = min(math.ceil(PARENT_SHARE * len(scores)), finite.sum())
        parents, weights = np.argsort(-scores, kind="stable")[:count], np.zeros(len(scores))
        weights[parents] = np.log((count + 0.5) / np.arange(1, count + 1))
        weights /= weights.sum()
        mean, spread = self._means[-1] + (weights[:, None] * self._moves).sum(0), self._spread()
        # Beyond a bound every sample scores alike, so nothing would lead the mean back.
        self._means.append(np.where(self.bounds.periodic, mean, mean.clip(-spread, 1 + spread)))
