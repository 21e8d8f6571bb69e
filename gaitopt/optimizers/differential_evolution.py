"""Differential evolution, by Rainer Storn and Kenneth Price, a whole generation at a time."""

from typing import Literal

import numpy as np
from pydantic import Field

from gaitopt.optimizers.base import MAX_BATCH, Optimizer
from gaitopt.optimizers.local import LocalOptimizer

# The adaptive strategy is JADE, by Jingqiao Zhang and Arthur Sanderson, without its archive.
LEADING_SHARE = 0.15
LEARNING_RATE = 0.1
RATE_SCATTER = 0.1
# As a share of each gene's range.
COLLAPSED_SPREAD = 1e-10


class DifferentialEvolution(LocalOptimizer):
    """Differential evolution: a trial replaces its member if it is strictly fitter.

    The trial is the member x crossed with a mutant. With u, v and w three other members, that is

        rand/1/bin    u + F (v - w)
        best/1/bin    best + F (v - w)
        adaptive      x + F (leader - x) + F (v - w), with F and CR learnt from what succeeds
    """

    class Options(Optimizer.Options):
        strategy: Literal["adaptive", "rand/1/bin", "best/1/bin"] = "adaptive"
        population: int = Field(40, ge=4, le=MAX_BATCH)
        mutation: float = Field(0.6, gt=0, le=2)
        crossover: float = Field(0.9, ge=0, le=1)

    options: Options
    _members: np.ndarray | None = None
    _scores: np.ndarray
    _trial_rates: tuple[np.ndarray, np.ndarray] | None = None

    def _ask(self) -> np.ndarray:
        size = self.options.population
        if self._members is None:
            return self._first_batch(size)
        members = self._members
        if self._has_collapsed(members):
            # With no differences left every trial would be a copy, so only the best stays on.
            self._scores[np.arange(size) != self._scores.argmax()] = -np.inf
            self._trial_rates = None
            return self.bounds.sample(self.rng, size)

        f, cr = self._rates()
        u, v, w = _three_others(self.rng, size)
        if self.options.strategy == "rand/1/bin":
            base = members[u]
        elif self.options.strategy == "best/1/bin":
            base = members[self._scores.argmax()]
        else:
            ranking = np.argsort(-self._scores, kind="stable")
            leaders = ranking[self.rng.integers(max(round(LEADING_SHARE * size), 2), size=size)]
            base = members + f * self.bounds.difference(members[leaders], members)
        mutants = base + f * self.bounds.difference(members[v], members[w])
        crossed = self.rng.random(members.shape) < cr
        crossed[np.arange(size), self.rng.integers(len(self.bounds), size=size)] = True
        return np.where(crossed, mutants, members)

    def _tell(self, scores: np.ndarray) -> None:
        if self._members is None:
            kept = np.sort(np.argsort(-scores, kind="stable")[: self.options.population])
            self._members, self._scores = self.asked[kept], scores[kept]
            self._mean_f, self._mean_cr = self.options.mutation, self.options.crossover
            return
        fitter = scores > self._scores
        if self._trial_rates is not None and fitter.any():
            f, cr = (rates[fitter] for rates in self._trial_rates)
            self._mean_f += LEARNING_RATE * ((f * f).sum() / f.sum() - self._mean_f)
            self._mean_cr += LEARNING_RATE * (cr.mean() - self._mean_cr)
        # A failed member is never worth keeping, and moving on may lead out of a failing region.
        replaced = fitter | np.isneginf(self._scores)
        self._members[replaced], self._scores[replaced] = self.asked[replaced], scores[replaced]

    def _rates(self) -> tuple[np.ndarray | float, np.ndarray | float]:
        """F and CR: the options, or a column of draws around what has worked so far."""
        if self.options.strategy != "adaptive":
            return self.options.mutation, self.options.crossover
        column = (self.options.population, 1)
        # A Cauchy draw, by its inverse distribution function, restricted to positive values.
        angle = self.rng.uniform(np.arctan(-self._mean_f / RATE_SCATTER), np.pi / 2, column)
        f = np.minimum(self._mean_f + RATE_SCATTER * np.tan(angle), 1)
        cr = self.rng.normal(self._mean_cr, RATE_SCATTER, column).clip(0, 1)
        self._trial_rates = f, cr
        return f, cr

    def _has_collapsed(self, members: np.ndarray) -> bool:
        """Whether every member is within COLLAPSED_SPREAD of the first."""
        limit = COLLAPSED_SPREAD * self.bounds.width
        # One pair nearly always decides, and costs far less than the whole population.
        return all(
            (np.abs(self.bounds.difference(others, members[0])) <= limit).all()
            for others in (members[1], members)
        )


def _three_others(rng: np.random.Generator, size: int) -> np.ndarray:
    """For each member, three indices that differ from its own and from each other."""
    # Each offset is drawn from the places left, then stepped over those already taken.
    first, second, third = rng.integers(1, [[size], [size - 1], [size - 2]], (3, size))
    second += second >= first
    third += third >= np.minimum(first, second)
    third += third >= np.maximum(first, second)
    return (np.arange(size) + np.array([first, second, third])) % size
