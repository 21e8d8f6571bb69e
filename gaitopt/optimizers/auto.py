"""The default optimiser: samples low-dimensional seed patterns, then refines with CMA-ES."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from pydantic import Field

from gaitopt.optimizers.base import MAX_BATCH, MultiFidelityOptimizer, Optimizer, SeedPattern
from gaitopt.optimizers.cma_es import CmaEs, default_population

# Spreads and distances are in the unit cube.
MUTATION_SPREADS = (0.08, 0.04)
MUTATED_LEADERS = 6
MIN_LEADER_DISTANCE = 0.15
MIN_BEHAVIOUR_DISTANCE = 0.2
# sigma = REFINING_SPREAD * sqrt(min(1, USUAL_GENES / genes)), so samples resemble their leader.
REFINING_SPREAD, USUAL_GENES = 0.13, 24
# A phase spans a whole turn, so the same share of its range is a far larger change of gait.
PERIODIC_SCALE = 0.3
REEVALUATED_LEADERS = 8
CMA_INSTANCES = 2
ROUND_EVALUATIONS = 180
MAX_SCALE = 32
# A CMA-ES instance is stopped after this many evaluations for each gene without a 1% gain.
STALL_EVALUATIONS_PER_GENE = 20


@dataclass(frozen=True, eq=False)
class Point:
    """A scored candidate, and where it came from."""

    score: float
    genes: np.ndarray
    pattern: SeedPattern
    coordinates: np.ndarray
    """Its numbers within the seed pattern."""
    number: int
    """Its position in the order asked."""
    behaviour: np.ndarray | None

    def behaves_like(self, other: "Point") -> bool:
        if self.behaviour is None or other.behaviour is None:
            return False
        # Folded about the middle, the measures of mirror images agree.
        own, others = np.abs(self.behaviour - 0.5), np.abs(other.behaviour - 0.5)
        return bool(np.abs(own - others).max() < MIN_BEHAVIOUR_DISTANCE)


T = TypeVar("T")
Steps = Generator[np.ndarray | dict[int, np.ndarray], Any, T]
"""Part of the algorithm. It yields a batch or re-evaluation requests, and is sent their scores.
Requests that the caller declines are sent None."""
Generations = list[list[Point]]
"""One CMA-ES instance's generations. Each holds the best sample, then the distribution's mean."""


class Auto(MultiFidelityOptimizer):
    """Samples the seed patterns, then refines every gene of the best samples with CMA-ES.

    1. Sample each seed pattern with a Latin hypercube.
    2. Mutate the leaders within their patterns, twice, and have the best re-evaluated.
    3. Start a CMA-ES instance at each of the best two that behave differently.
    4. After each round, re-evaluate each instance's best points, and keep the better instance.
    5. When that instance stalls, restart with twice the samples, population and round length.
    """

    class Options(Optimizer.Options):
        samples: int = Field(160, ge=1, le=MAX_BATCH)
        population: int | None = Field(None, ge=4, le=MAX_BATCH)

    options: Options
    _steps: Steps[None] | None = None
    _told = 0
    _scale = 1
    _sampling: tuple[CmaEs, ...] = ()
    """The CMA-ES instances whose generation is the waiting batch, if it is one."""

    def _ask(self) -> np.ndarray:
        if self._steps is None or self.reevaluation_requests:
            self._advance(None)
        return self._batch

    def _tell(self, scores: np.ndarray) -> None:
        self._advance(scores)
        self._told += len(scores)

    def adopt(self, candidates: np.ndarray) -> bool:
        if not self._sampling:
            return super().adopt(candidates)
        start = 0
        for cma in self._sampling:
            stop = start + len(cma.asked)
            if not cma.adopt(candidates[start:stop]):
                return False
            start = stop + 1  # The distribution's mean follows its samples.
        self.asked = candidates
        return True

    def tell_reevaluated(self, scores: np.ndarray) -> None:
        self._advance(scores)

    def _advance(self, scores: np.ndarray | None) -> None:
        """Run the algorithm up to its next batch or re-evaluation."""
        self._steps = self._steps or self._run()
        wanted = self._steps.send(scores)
        if isinstance(wanted, dict):
            self.reevaluation_requests = wanted
        else:
            self._batch, self.reevaluation_requests = wanted, {}

    def _run(self) -> Steps[None]:
        whole_space = SeedPattern(len(self.bounds), self.bounds.from_unit)
        patterns = list(self.families) or [whole_space]
        points: list[Point] = []
        if len(self.starts):
            coordinates = self.bounds.to_unit(self.starts)
            points += yield from self._evaluate([(whole_space, coordinates)], self.starts)
        while True:
            samples = self.options.samples * self._scale
            count = math.ceil(samples / len(patterns))
            batch = [(each, latin_hypercube(self.rng, count, each.size)) for each in patterns]
            points += yield from self._evaluate(batch)
            for spread in MUTATION_SPREADS:
                leaders = self._leaders(points, MUTATED_LEADERS)
                count = math.ceil(samples / (4 * len(leaders)))
                batch = [
                    (leader.pattern, self._mutate(leader, count, spread)) for leader in leaders
                ]
                points += yield from self._evaluate(batch)
            leaders = yield from _reevaluate(self._leaders(points, REEVALUATED_LEADERS))
            yield from self._refine(self._leaders(leaders, CMA_INSTANCES, distinct_behaviour=True))
            points, self._scale = [], min(2 * self._scale, MAX_SCALE)

    def _evaluate(
        self, batch: list[tuple[SeedPattern, np.ndarray]], genes: np.ndarray | None = None
    ) -> Steps[list[Point]]:
        """Score rows of coordinates in seed patterns. `genes` gives their candidates exactly."""
        if genes is None:
            genes = np.vstack([pattern.genes(coordinates) for pattern, coordinates in batch])
        scores = yield genes
        origins = [(pattern, row) for pattern, coordinates in batch for row in coordinates]
        return [self._point(row, scores[row], *origin) for row, origin in enumerate(origins)]

    def _point(
        self, row: int, score: float, pattern: SeedPattern, coordinates: np.ndarray
    ) -> Point:
        """The candidate in that row of the batch just told."""
        measures = None if self.measures is None else self.measures[row]
        return Point(score, self.asked[row], pattern, coordinates, self._told + row, measures)

    def _mutate(self, point: Point, count: int, spread: float) -> np.ndarray:
        """`count` rows of coordinates, normally distributed about the point's."""
        return self.rng.normal(point.coordinates, spread, (count, point.pattern.size)).clip(0, 1)

    def _leaders(
        self, points: list[Point], count: int, distinct_behaviour: bool = False
    ) -> list[Point]:
        """Up to `count` of the best points, leaving out any that is close to a better one."""
        leaders: list[Point] = []
        width = np.where(self.bounds.width > 0, self.bounds.width, 1)
        for point in sorted(points, key=lambda point: -point.score):
            if distinct_behaviour and any(point.behaves_like(other) for other in leaders):
                continue
            gaps = (self.bounds.difference(point.genes, other.genes) / width for other in leaders)
            if all(np.sqrt(np.mean(gap**2)) > MIN_LEADER_DISTANCE for gap in gaps):
                leaders.append(point)
            if len(leaders) == count:
                break
        return leaders

    def _refine(self, leaders: list[Point]) -> Steps[None]:
        """Run CMA-ES from each leader for a round, then the best instance until it stalls.

        An instance may be following an error of the cheap scores, so each round is re-evaluated.
        """
        instances = {self._start_cma(leader): leader for leader in leaders}
        best_score, stalled = -np.inf, 0
        max_stalled = STALL_EVALUATIONS_PER_GENE * max(len(self.bounds), 10)
        unjudged: list[list[tuple[CmaEs, Point]]] = []
        while stalled < max_stalled:
            history: dict[CmaEs, Generations] = {cma: [] for cma in instances}
            round_length = ROUND_EVALUATIONS * self._scale
            lengths = dict.fromkeys(instances, 0)
            while min(lengths.values()) < round_length:
                yield from self._generation(instances, history)
                lengths = {cma: length + len(cma.asked) + 1 for cma, length in lengths.items()}
            unjudged.append([(c, p) for c in history for p in _promotion_candidates(history[c])])
            may_stall = stalled + ROUND_EVALUATIONS * len(unjudged) >= max_stalled
            self.can_go_on = len(instances) == 1 and not may_stall
            screened = [point for promoted in unjudged for _, point in promoted]
            points = yield from _reevaluate(screened)
            is_put_off, self.can_go_on = self.can_go_on and points is screened, False
            while unjudged and not is_put_off:
                promoted = unjudged.pop(0)
                scores = [points.pop(0).score for _ in promoted]
                cma, leader = promoted[int(np.argmax(scores))]
                instances = {cma: leader}
                stalled += ROUND_EVALUATIONS
                if max(scores) > best_score + 0.01 * np.nan_to_num(abs(best_score), posinf=0):
                    best_score, stalled = max(scores), 0

    def _generation(
        self, instances: dict[CmaEs, Point], history: dict[CmaEs, Generations]
    ) -> Steps[None]:
        """Score one generation of every instance in a single batch, and add it to `history`."""
        batches = [np.vstack([cma.ask(), cma.centre]) for cma in instances]
        self._sampling = tuple(instances)
        scores = yield np.vstack(batches)
        self._sampling = ()
        start = 0
        for (cma, leader), batch in zip(instances.items(), batches, strict=True):
            rows = range(start, start + len(batch))
            start = rows.stop
            cma.tell(scores[rows[:-1]])
            points = [
                replace(leader, score=scores[row], genes=self.asked[row], number=self._told + row)
                for row in (rows[np.argmax(scores[rows[:-1]])], rows[-1])
            ]
            history[cma].append(points)

    def _start_cma(self, leader: Point) -> CmaEs:
        """A CMA-ES instance centred on the leader."""
        population = self.options.population or default_population(len(self.bounds))
        population = min(population * self._scale, MAX_BATCH)
        spread = REFINING_SPREAD * narrowing(len(self.bounds))
        options = CmaEs.Options(sigma=spread, population=population)
        seed = np.random.SeedSequence(self.rng.integers(2**63))
        cma = CmaEs(self.bounds, seed, options, leader.genes[None])
        cma.scales = np.where(self.bounds.periodic, PERIODIC_SCALE, 1.0)
        cma.ask()
        cma.tell([0.0])
        return cma


def narrowing(genes: int) -> float:
    """The factor on a spread that keeps a step's length as it is with USUAL_GENES genes."""
    return float(min(1.0, USUAL_GENES / genes) ** 0.5)


def latin_hypercube(rng: np.random.Generator, count: int, size: int) -> np.ndarray:
    """(count, size) numbers in [0, 1], each column with one in each of `count` equal strata."""
    strata = rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    return (strata + rng.random((count, size))) / count


def _reevaluate(points: list[Point]) -> Steps[list[Point]]:
    """The points with accurate scores, or the same list if the caller declines."""
    scores = yield {point.number: point.genes for point in points}
    if scores is None:
        return points
    return [replace(point, score=score) for point, score in zip(points, scores, strict=True)]


def _promotion_candidates(generations: Generations) -> list[Point]:
    """A round's last mean, its best earlier mean and its best sample.

    The best sample often owes its score to noise, which a mean averages out.
    """
    means = [generation[-1] for generation in generations]
    samples = [generation[0] for generation in generations]
    best_earlier = sorted(means[:-1], key=lambda point: -point.score)[:1]
    return [means[-1], *best_earlier, max(samples, key=lambda point: point.score)]
