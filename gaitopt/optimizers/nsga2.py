"""NSGA-II (Deb et al., 2002) on DEAP's selection and operators, for several objectives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from deap import base, tools
from pydantic import Field

from gaitopt.optimizers.auto import Auto
from gaitopt.optimizers.base import (
    MAX_BATCH,
    Optimizer,
    equal_but_for_rounding,
)
from gaitopt.optimizers.bounds import Bounds
from gaitopt.optimizers.genetic_algorithm import private_random
from gaitopt.optimizers.local import Neighbourhood
from gaitopt.optimizers.pareto import idleness, pareto_ranks

MAX_POPULATION = 2000
# Distribution indices. The higher they are, the closer a child is to its parents.
CROSSOVER_ETA = 15.0
MUTATION_ETA = 20.0
# The share of children that are moved along a seed pattern, in place of crossover and mutation.
PATTERN_SHARE = 0.4
PATTERN_SPREAD = 0.12
# Large batches cost the driver less for each candidate, and fill more workers.
CANDIDATES_PER_WIDENING = 20_000
MAX_WIDENING = 8
CLIMB_CANDIDATES = 1000
RECLIMB_SPREADS = 0.08, 0.03


class _Fitness(base.Fitness):
    """DEAP's fitness with constrained dominance. It needs no global class from `creator`."""

    def __init__(self, values: list[float], violation: float) -> None:
        self.weights = (1.0,) * len(values)
        self.wvalues = tuple(values)
        self.violation = violation
        self.shortfall = (violation, 0.0)
        """The violation, then the idleness. Both are 0 for an acceptable candidate."""
        self.crowding_dist = 0.0

    def dominates(self, other: "_Fitness", obj: Any = slice(None)) -> bool:
        if any(self.shortfall) or any(other.shortfall):
            return self.shortfall < other.shortfall
        return bool(super().dominates(other, obj))


@dataclass(eq=False)
class _Member:
    genes: np.ndarray
    fitness: _Fitness
    number: int
    """What the caller knows it by."""


class Nsga2(Optimizer):
    """Keeps a population spread along the Pareto front, and refines one end of it with `auto`.

    NSGA-II alone reaches the ends of a front slowly. So `auto` maximises the scores given to
    `tell` with a share of the candidates, and each of those also competes for the population.

    Call `report` with each candidate's objectives before `tell`. Otherwise the score is the only
    objective.
    """

    class Options(Optimizer.Options):
        population: int = Field(40, ge=4, le=MAX_POPULATION)
        samples: int = Field(160, ge=1, le=MAX_BATCH)
        auto_share: float = Field(0.6, ge=0, le=0.9)

    options: Options
    still: np.ndarray | None = None
    """Each objective's value for a robot at rest. If set, idle candidates rank below the others."""

    def __init__(
        self,
        bounds: Bounds,
        seed: np.random.SeedSequence,
        options: Options | None = None,
        starts: np.ndarray | None = None,
    ) -> None:
        super().__init__(bounds, seed, options, starts)
        self._members: list[_Member] = []
        self._reports: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._auto: Auto | None = None
        self._auto_rows = 0
        """How many rows of the waiting batch are `auto`'s. They come first."""
        self._children_due = 0.0
        self._told = self._auto_told = self._climb = 0
        self._best: np.ndarray | None = None
        self._best_score = -np.inf

    def report(self, numbers: np.ndarray, values: np.ndarray, violations: np.ndarray) -> None:
        """Take the objectives of the next candidates of the waiting batch.

        Args:
            numbers: What `correct` will know them by, shape (n,).
            values: Shape (n, objectives). Higher is better.
            violations: Shape (n,). 0 for a feasible candidate, and inf for one that failed.
        """
        self._reports.append((numbers, values, violations))

    def correct(self, numbers: np.ndarray, values: np.ndarray, violations: np.ndarray) -> None:
        """Replace what was reported of any of these candidates that are in the population."""
        fitnesses = dict(zip(numbers.tolist(), _fitnesses(values, violations), strict=True))
        for member in self._members:
            member.fitness = fitnesses.get(member.number, member.fitness)
        self._members = self._survivors(self._members)

    def adopt(self, candidates: np.ndarray) -> bool:
        split = self._auto_rows
        if not equal_but_for_rounding(self.bounds, candidates, self.asked)[split:].all():
            return False
        if self._auto and split and not self._auto.adopt(candidates[:split]):
            return False
        self.asked = candidates
        return True

    def _ask(self) -> np.ndarray:
        widening = min(max(self._told // CANDIDATES_PER_WIDENING, 1), MAX_WIDENING)
        size, share = self.options.population * widening, self.options.auto_share
        self._auto_rows = 0
        if not share:
            return (
                self._children(size) if self._members else self._first_samples(self.options.samples)
            )
        batches = []
        if self._children_due < size:
            batches.append(self._climbing().ask())
            self._auto_rows = len(batches[0])
            if self._members:
                self._children_due += self._auto_rows * (1 - share) / share
        if count := min(int(self._children_due), size):
            self._children_due -= count
            batches.append(self._children(count))
        return np.vstack(batches)

    def _tell(self, scores: np.ndarray) -> None:
        if not self._reports:
            positions = self._told + np.arange(len(scores))
            self.report(positions, scores[:, None], np.where(np.isfinite(scores), 0, np.inf))
        numbers, values, violations = map(np.concatenate, zip(*self._reports, strict=True))
        self._reports = []
        newcomers = map(_Member, self.asked, _fitnesses(values, violations), numbers.tolist())
        self._members = self._survivors([*self._members, *newcomers])
        if self._auto and (split := self._auto_rows):
            self._auto_told += split
            measures = None if self.measures is None else self.measures[:split]
            self._auto.tell(scores[:split], measures)
        if scores.max() > self._best_score:
            self._best, self._best_score = self.asked[scores.argmax()], scores.max()
        self._told += len(scores)

    def _climbing(self) -> Auto:
        """The present `auto`. Each is followed by one from the best so far, then by a new one."""
        climb = self._auto_told // CLIMB_CANDIDATES
        if self._auto is None or climb > self._climb:
            seed = np.random.SeedSequence(self.rng.integers(2**63))
            starts, near = self.starts if self._auto is None else None, None
            if climb % 2 and self._best is not None:
                starts, near = self._best[None], Neighbourhood(RECLIMB_SPREADS, CLIMB_CANDIDATES)
            options = Auto.Options(samples=self.options.samples)
            self._auto, self._climb = Auto(self.bounds, seed, options, starts, near), climb
            self._auto.families = self.families
        return self._auto

    def _survivors(self, members: list[_Member]) -> list[_Member]:
        """Acceptable candidates by front and crowding distance, then the rest by shortfall."""
        distinct: dict[bytes, _Member] = {}
        for member in members:
            distinct.setdefault(member.genes.tobytes(), member)
        members, size = list(distinct.values()), self.options.population
        feasible = [member.fitness for member in members if not member.fitness.violation]
        if feasible and self.still is not None:
            idle = idleness(np.array([fitness.wvalues for fitness in feasible]), self.still)
            for fitness, amount in zip(feasible, idle.tolist(), strict=True):
                fitness.shortfall = (0.0, amount)
        members.sort(key=lambda member: member.fitness.shortfall)
        acceptable = [member for member in members if not any(member.fitness.shortfall)]
        if acceptable and len(acceptable[0].fitness.wvalues) > 1:
            chosen = tools.selNSGA2(_leading_fronts(acceptable, size), size, nd="log")
        else:
            chosen = tools.selBest(acceptable, size)
        return [*chosen, *members[len(acceptable) :]][:size]

    def _children(self, count: int) -> np.ndarray:
        """`count` children, whose parents win tournaments by dominance and crowding distance."""
        # DEAP holds its tournaments four at a time, and needs as many entrants as winners.
        winners = 4 * (count // 2 + 1)
        entrants = self._members * (winners // len(self._members) + 1)
        along_patterns = self.rng.binomial(count, PATTERN_SHARE) if self.families else 0
        with private_random(self.rng):
            parents = np.array([each.genes for each in tools.selTournamentDCD(entrants, winners)])
            first, second = parents[:count], parents[count : 2 * count]
            bred = self._bred(first[along_patterns:], second[along_patterns:])
        return np.vstack([self._moved_along_patterns(first[:along_patterns]), bred])

    def _bred(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """A child of each pair, by simulated binary crossover and polynomial mutation."""
        bounds = self.bounds
        # DEAP works in the unit cube. A phase is centred on the first parent's, so it has no seam.
        origin = np.where(bounds.periodic, first - bounds.width / 2, bounds.lower)
        width = np.where(bounds.width > 0, bounds.width, 1.0)
        own = ((first - origin) / width).clip(0, 1)
        other = (own + bounds.difference(second, first) / width).clip(0, 1)
        children, p_mut = own.tolist(), 1 / len(bounds)
        for child, mate in zip(children, other.tolist(), strict=True):
            tools.cxSimulatedBinaryBounded(child, mate, CROSSOVER_ETA, 0.0, 1.0)
            tools.mutPolynomialBounded(child, MUTATION_ETA, 0.0, 1.0, p_mut)
        bred = bounds.repair(origin + np.reshape(children, first.shape) * width)
        # A child that came out as its parent would waste an episode, so one gene is drawn again.
        rows = np.flatnonzero(equal_but_for_rounding(bounds, bred, first))
        columns = self.rng.integers(len(bounds), size=len(rows))
        bred[rows, columns] = bounds.sample(self.rng, len(rows))[np.arange(len(rows)), columns]
        return bred

    def _moved_along_patterns(self, parents: np.ndarray) -> np.ndarray:
        """parent + pattern(u + step) - pattern(u), for a random pattern, point u and step.

        That changes many genes together, such as every amplitude, and keeps the gait coherent.
        """
        children = parents.copy()
        choices = self.rng.integers(max(1, len(self.families)), size=len(parents))
        for number, pattern in enumerate(self.families):
            if len(rows := np.flatnonzero(choices == number)):
                shape = (len(rows), pattern.size)
                before = self.rng.random(shape)
                keys = self.rng.random(shape)
                moves = keys <= np.maximum(keys.min(axis=1, keepdims=True), 1 / pattern.size)
                after = (before + moves * self.rng.normal(0, PATTERN_SPREAD, shape)).clip(0, 1)
                genes = pattern.genes(np.vstack([after, before]))
                children[rows] += self.bounds.difference(*np.split(genes, 2))
        is_same = equal_but_for_rounding(self.bounds, self.bounds.repair(children), parents)
        with private_random(self.rng):
            children[is_same] = self._bred(parents[is_same], parents[is_same])
        return children


def _leading_fronts(members: list[_Member], count: int) -> list[_Member]:
    """The fewest whole fronts that hold `count` members. DEAP is slow to sort the others."""
    ranks = pareto_ranks(np.array([member.fitness.wvalues for member in members]))
    last = np.sort(ranks)[:count][-1]
    return [members[row] for row in np.flatnonzero(ranks <= last)]


def _fitnesses(values: np.ndarray, violations: np.ndarray) -> list[_Fitness]:
    return list(map(_Fitness, values.tolist(), violations.tolist()))
