"""The optimiser of one island in a long search of `auto`: a single CMA-ES instance."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from gaitopt.optimizers.auto import Auto, Point, Steps, reevaluate
from gaitopt.optimizers.bounds import Bounds
from gaitopt.optimizers.cma_es import CmaEs

# In the unit cube of a seed pattern.
MUTATION_SPREADS = (0.05, 0.03)
MUTATED_LEADERS = 4
# Each generation may be scored under another variation, so one generation says little.
AVERAGED_GENERATIONS = 8


class Schedule(NamedTuple):
    """How widely and for how long a `Refinement` searches."""

    spread: float
    """The first standard deviation in the unit cube, for up to 24 genes."""
    population: int
    generations: int
    """How many generations to run. With `min_gain`, how many may pass without that gain."""
    samples: int = 0
    """How many samples of the seed patterns to draw, if there is no warm start."""
    min_gain: float | None = None
    """As a share of the score."""
    reevaluate_every: int | None = None
    """The generations between requests to score the distribution's mean accurately."""


class Refinement(Auto):
    """Refines one gait with CMA-ES, and finishes.

    The gait is the first warm start, or else the best that sampling the seed patterns finds.
    Scores are compared only within a batch or as averages, so the caller may score each batch
    under a different variation.

    Args:
        bounds: The range, grid and periodicity of each gene.
        seed: Seeds every random number.
        schedule: The spread, population and length of the search.
        starts: Warm starts, shape (n, genes). There may be none.
        still_score: The score from which a gain is measured as a share.
    """

    can_go_on = True

    def __init__(
        self,
        bounds: Bounds,
        seed: np.random.SeedSequence,
        schedule: Schedule,
        starts: np.ndarray | None = None,
        still_score: float = 0.0,
    ) -> None:
        super().__init__(bounds, seed, None, starts)
        self.schedule, self._still_score = schedule, still_score
        self.generations = 0
        """How many generations of CMA-ES have been told."""
        self.means: deque[Point] = deque(maxlen=AVERAGED_GENERATIONS)
        """The distribution's mean in each of the latest generations, with its score."""
        self._upper_quartiles: deque[float] = deque(maxlen=AVERAGED_GENERATIONS)

    @property
    def score(self) -> float:
        """The upper quartile of a generation's scores, averaged over the latest generations.

        The mean's own score would be noisier, since a fast gait lies near where it breaks down.
        A generation that mostly failed counts as the worst of the others.
        """
        scores = np.array(self._upper_quartiles)
        finite = np.isfinite(scores)
        if 2 * finite.sum() <= len(scores):
            return -math.inf
        return float(np.where(finite, scores, scores[finite].min()).mean())

    def _run(self) -> Steps[None]:
        if len(self.starts):
            start = self.starts[0]
        else:
            start = yield from self._best_seed()
        yield from self._climb(start)
        yield self.asked  # Never asked for. It only ends the last `tell`.

    def _best_seed(self) -> Steps[np.ndarray]:
        """Sample the seed patterns, mutate the leaders, and return the best candidate.

        Only the latest batch competes, so a leader that owed its score to luck drops out.
        """
        patterns = self._patterns()
        count = math.ceil(self.schedule.samples / len(patterns))
        batch = [(pattern, self._latin_hypercube(count, pattern.size)) for pattern in patterns]
        points = yield from self._evaluate(batch)
        for spread in MUTATION_SPREADS:
            leaders = self._leaders(points, MUTATED_LEADERS)
            count = math.ceil(self.schedule.samples / (5 * len(leaders)))
            batch = []
            for leader in leaders:
                mutants = self._mutate(leader, count, spread)
                batch.append((leader.pattern, np.vstack([leader.coordinates, mutants])))
            points = yield from self._evaluate(batch)
        return max(points, key=lambda point: point.score).genes

    def _climb(self, start: np.ndarray) -> Steps[None]:
        """Run CMA-ES from `start` for as long as the schedule says."""
        schedule = self.schedule
        cma = self._cma_at(start, schedule.spread, schedule.population)
        last_gain_at, to_beat = 0, -math.inf
        while not self.finished:
            yield from self._score_generation(cma)
            generation = self.generations
            is_due = generation % AVERAGED_GENERATIONS == 0
            if schedule.min_gain and is_due and self.score > to_beat:
                last_gain_at = generation
                to_beat = self.score + schedule.min_gain * abs(self.score - self._still_score)
            self.finished = generation >= last_gain_at + schedule.generations
            if schedule.reevaluate_every and generation % schedule.reevaluate_every == 0:
                best = max(self.means, key=lambda mean: mean.score)
                yield from reevaluate(list(dict.fromkeys([self.means[-1], best])))

    def _score_generation(self, cma: CmaEs) -> Steps[None]:
        """Score the instance's samples and then its mean, in one batch."""
        genes = np.vstack([cma.ask(), cma.centre])
        self._sampling = (cma,)
        scores = yield genes
        self._sampling = ()
        last = len(scores) - 1
        cma.tell(scores[:last])
        self._upper_quartiles.append(np.sort(scores[:last])[3 * last // 4])
        self.means.append(self._point(last, scores[last], self._whole_space, genes[last]))
        self.generations += 1
