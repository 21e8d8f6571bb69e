"""The optimiser of one island in a long search of `auto`: an annealed evolution strategy.

A climb of a few dozen generations is too short for CMA-ES to learn a covariance. And CMA-ES sees
only ranks, so it settles where half of its samples collapse, however badly.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from gaitopt.optimizers.auto import Point, latin_hypercube, narrowing
from gaitopt.optimizers.base import MultiFidelityOptimizer, SeedPattern
from gaitopt.optimizers.bounds import Bounds
from gaitopt.optimizers.cma_es import one_blas_thread

# Each generation may be scored under another variation, so one generation says little.
AVERAGED_GENERATIONS = 4
PARENT_SHARE = 0.25
# A phase spans a whole turn, so the same share of its range is a far larger change of gait.
PERIODIC_SCALE = 0.18
# In grid steps. Any narrower, and a grid gene would seldom try its neighbouring values.
MIN_GRID_SPREAD = 0.4
# A generation has collapsed if it gains less than this share of what each of the latest did.
COLLAPSE_SHARE = 0.5


class Schedule(NamedTuple):
    """How widely and for how long a `Refinement` searches."""

    spreads: tuple[float, float]
    """The first and last standard deviation in the unit cube, for up to 24 genes."""
    population: int
    generations: int
    samples: int = 0
    """How many samples of a seed pattern to draw, if there is no warm start."""
    pattern: int = 0
    """Its position in `families`."""
    is_exploring: bool = False
    """For the caller: whether the gait has yet to take shape."""
    learning_rate: float | None = None
    """If given, the mean follows the gradient of the samples' mean score, and not their best."""
    reevaluate_every: int | None = None
    """The generations between requests to score the centre accurately, up to the last."""

    @property
    def candidates(self) -> int:
        """How many are asked for in all."""
        return self.samples + self.generations * (self.population + 1)


class Refinement(MultiFidelityOptimizer):
    """Refines one gait with mirrored normal samples whose spread narrows, and finishes.

    The gait is the first warm start, or else the best sample of a seed pattern. Scores are
    compared only within a batch or as averages, so the caller may score each batch under a
    different variation. The last candidate of each generation is its centre: the average of the
    latest means.

    Args:
        bounds: The range, grid and periodicity of each gene.
        seed: Seeds every random number.
        schedule: The spread, population and length of the search.
        starts: Warm starts, shape (n, genes). There may be none.
    """

    correlations: np.ndarray | None = None
    """Of the genes within a sample, shape (genes, genes). By default there are none."""
    scales: np.ndarray | float = 1.0
    """Multiplies each gene's spread."""
    still = 0.0
    """The score of a robot at rest, from which a generation's gain counts."""
    can_go_on = True
    """The next batches are the same if `reevaluation_requests` are declined."""

    def __init__(
        self,
        bounds: Bounds,
        seed: np.random.SeedSequence,
        schedule: Schedule,
        starts: np.ndarray | None = None,
    ) -> None:
        super().__init__(bounds, seed, None, starts)
        self.schedule = schedule
        self.generations = 0
        """How many generations have been told."""
        self.centre: Point | None = None
        """The centre of the latest generation, with its score."""
        self._means = deque(bounds.to_unit(self.starts[:1]), maxlen=AVERAGED_GENERATIONS)
        self._parent_scores: deque[float] = deque(maxlen=AVERAGED_GENERATIONS)
        self._held_scores: deque[float] = deque(maxlen=AVERAGED_GENERATIONS)
        """Those of the latest batches that did not collapse."""
        self._deviations: deque[float] = deque(maxlen=AVERAGED_GENERATIONS)
        self._whole_space = SeedPattern(len(bounds), bounds.from_unit)
        self._factor: np.ndarray | None = None
        self._told = 0
        self._has_backtracked, self._move_share = False, 1.0

    @property
    def score(self) -> float:
        """The mean score of a generation's best quarter, averaged over the latest generations.

        The centre's own score would be noisier, since a fast gait lies near where it breaks down.
        A generation that wholly failed counts as the worst of the others.
        """
        scores = np.array(self._parent_scores)
        if 2 * np.isfinite(scores).sum() <= len(scores):
            return -math.inf
        return float(_failed_as_worst(scores).mean())

    def tell_reevaluated(self, scores: np.ndarray) -> None:
        self.reevaluation_requests = {}

    def _ask(self) -> np.ndarray:
        self.reevaluation_requests = {}
        if not self._means:
            pattern = self.families[self.schedule.pattern] if self.families else self._whole_space
            return pattern.genes(latin_hypercube(self.rng, self.schedule.samples, pattern.size))
        self._spread = self._annealed_spread()
        steps = self._spread * self._normal(math.ceil(self.schedule.population / 2))
        self._steps = np.vstack([steps, -steps])
        centre = np.mean(self._means, axis=0)
        return self.bounds.from_unit(np.vstack([self._means[-1] + self._steps, centre]))

    def _tell(self, scores: np.ndarray) -> None:
        self._told += len(scores)
        if not self._means:
            self._means.append(self.bounds.to_unit(self.asked[scores.argmax()]))
            self._held_scores.append(float(scores.max()))
            return
        genes, number = self.asked[-1], self._told - 1
        measures = None if self.measures is None else self.measures[-1]
        self.centre = Point(scores[-1], genes, self._whole_space, genes, number, measures)
        self._move(scores[:-1])
        self.generations += 1
        self.finished = self.generations >= self.schedule.generations
        every = self.schedule.reevaluate_every
        if every and (self.schedule.generations - self.generations) % every == 0:
            self.reevaluation_requests = {number: genes}

    def _annealed_spread(self) -> np.ndarray:
        """Each gene's standard deviation in the unit cube. It narrows geometrically."""
        bounds, schedule = self.bounds, self.schedule
        first, last = schedule.spreads
        progress = self.generations / max(schedule.generations - 1, 1)
        spread = np.where(bounds.periodic, PERIODIC_SCALE, 1.0) * self.scales
        spread *= first * (last / first) ** progress
        spread *= narrowing(len(bounds))
        grid_step = np.minimum(bounds.to_unit(bounds.lower + bounds.step), 1)
        return np.asarray(np.maximum(spread, MIN_GRID_SPREAD * grid_step))

    def _normal(self, count: int) -> np.ndarray:
        """Standard normal numbers with the genes' correlations, shape (count, genes)."""
        normal = self.rng.standard_normal((count, len(self.bounds)))
        if self.correlations is None:
            return normal
        if self._factor is None:
            with one_blas_thread():
                self._factor = np.linalg.cholesky(self.correlations)
        # Unlike a BLAS product, this gives the same bits with any number of threads.
        return np.asarray(np.einsum("sj,ij->si", normal, self._factor))

    def _move(self, scores: np.ndarray) -> None:
        """Add the next mean. A failed sample counts as the worst of the others."""
        count = min(math.ceil(PARENT_SHARE * len(scores)), np.isfinite(scores).sum())
        parents = np.argsort(-scores, kind="stable")[:count]
        score = float(scores[parents].mean()) if count else -math.inf
        self._parent_scores.append(score)
        if self._backtrack(score):
            return
        self._held_scores.append(score)
        if not count:
            return
        if rate := self.schedule.learning_rate:
            weights = rate * self._gradient_weights(_failed_as_worst(scores))
        else:
            weights = np.zeros(len(scores))
            weights[parents] = np.log((count + 0.5) / np.arange(1, count + 1))
            weights /= weights.sum()
        mean = self._means[-1] + self._move_share * (weights[:, None] * self._steps).sum(axis=0)
        # Beyond a bound every sample scores alike, so nothing would lead the mean back.
        held = mean.clip(-self._spread, 1 + self._spread)
        self._means.append(np.where(self.bounds.periodic, mean, held))

    def _backtrack(self, score: float) -> bool:
        """If a generation has collapsed, undo the latest moves and halve those to come.

        Its samples show no way back, and under the other variations the climb would go on.
        """
        is_full = len(self._held_scores) == AVERAGED_GENERATIONS
        gain = min(self._held_scores) - self.still if is_full else 0.0
        has_collapsed = gain > 0 and score - self.still < COLLAPSE_SHARE * gain
        if has_collapsed and self._has_backtracked:
            # Going back did not help, so the moves were not the cause.
            self._move_share *= 2
        self._has_backtracked = has_collapsed and not self._has_backtracked
        if self._has_backtracked:
            self._means.append(self._means[0])
            self._move_share /= 2
        return self._has_backtracked

    def _gradient_weights(self, scores: np.ndarray) -> np.ndarray:
        """(score - mean) / (deviation × samples), as in a natural evolution strategy.

        The deviation is the largest of the latest generations. So one variation under which some
        samples break down outweighs several under which the score merely rises.
        """
        self._deviations.append(float(scores.std()))
        deviation = max(self._deviations)
        return np.asarray((scores - scores.mean()) / (len(scores) * (deviation or 1.0)))


def _failed_as_worst(scores: np.ndarray) -> np.ndarray:
    finite = np.isfinite(scores)
    return np.where(finite, scores, scores[finite].min())
