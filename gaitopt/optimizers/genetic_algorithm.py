"""A generational genetic algorithm with elitism, on DEAP's operators."""

import math
import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, NamedTuple, Self

import numpy as np
from deap import tools
from pydantic import Field, model_validator

from gaitopt.optimizers.base import MAX_BATCH, Optimizer
from gaitopt.optimizers.local import LocalOptimizer

BLEND_OVERSHOOT = 0.5
# Linear scaling as in Matthew Wall's GAlib: the best gets this multiple of the mean share.
ROULETTE_BEST_SHARE = 1.2


class _Individual(NamedTuple):
    """All that DEAP's tournament reads of an individual, so `creator` is not needed."""

    row: int
    fitness: float


class GeneticAlgorithm(LocalOptimizer):
    """A genetic algorithm in which children replace their parents, apart from the elite.

    A child that is a copy of its parent inherits the score, and is not asked for.
    """

    class Options(Optimizer.Options):
        population: int = Field(40, ge=2, le=MAX_BATCH)
        elite: int = Field(1, ge=0, lt=MAX_BATCH)
        selection: Literal["tournament", "roulette"] = "tournament"
        tournament_size: int = Field(3, ge=1, le=100)
        crossover: Literal["blend", "uniform", "two-point"] = "blend"
        p_cross: float = Field(0.9, ge=0, le=1)
        mutation: Literal["gaussian", "redraw"] = "gaussian"
        p_mut: float | None = Field(None, ge=0, le=1)
        sigma: float = Field(0.1, gt=0, le=1)

        @model_validator(mode="after")
        def _leave_room_for_children(self) -> Self:
            if self.elite >= self.population:
                raise ValueError(f"elite must be less than the population of {self.population}.")
            return self

    options: Options
    _members: np.ndarray | None = None
    _scores: np.ndarray

    def _ask(self) -> np.ndarray:
        size = self.options.population
        if self._members is None:
            return self._first_batch(size)
        with private_random(self.rng):
            chosen = self._select(size + size % 2)
            parents = self._members[chosen]
            self._children = self.bounds.repair(self._mutate(self._cross(parents)[:size]))
        self._child_scores = self._scores[chosen[:size]]
        self._new = (self._children != parents[:size]).any(axis=1)
        if not self._new.any():
            self._new[0] = True  # a batch is never empty
        return self._children[self._new]

    def _tell(self, scores: np.ndarray) -> None:
        members = self.asked
        if self._members is not None:
            self._children[self._new], self._child_scores[self._new] = self.asked, scores
            members, scores = self._children, self._child_scores
            # Members are kept best first. The nth best parent returns if it beats the nth child.
            elite = self.options.elite
            returning = np.flatnonzero(self._scores[:elite] > np.sort(scores)[::-1][:elite])
            members = np.vstack([members, self._members[returning]])
            scores = np.concatenate([scores, self._scores[returning]])
        kept = np.argsort(-scores, kind="stable")[: self.options.population]
        self._members, self._scores = members[kept], scores[kept]

    def _select(self, count: int) -> np.ndarray:
        """The rows of `count` parents, drawn with replacement."""
        if self.options.selection == "roulette":
            # DEAP's roulette takes time quadratic in the population.
            return self.rng.choice(len(self._scores), count, p=_roulette_shares(self._scores))
        individuals = list(map(_Individual._make, enumerate(self._scores.tolist())))
        winners = tools.selTournament(individuals, count, self.options.tournament_size)
        return np.array([winner.row for winner in winners])

    def _cross(self, parents: np.ndarray) -> np.ndarray:
        """A child for each parent. Each consecutive pair is crossed with probability `p_cross`."""
        kind = self.options.crossover
        pairs = 2 * np.flatnonzero(self.rng.random(len(parents) // 2) < self.options.p_cross)
        children = parents.copy()
        if not len(pairs):
            return children
        first, second = parents[pairs], parents[pairs + 1]
        if kind == "blend":
            # Blending the offset from one parent takes phases the short way round.
            origin = first
            first, second = np.zeros_like(first), self.bounds.difference(second, first)
        else:
            origin = np.zeros_like(first)
        first_children, second_children = first.tolist(), second.tolist()
        for pair in zip(first_children, second_children, strict=True):
            if kind == "blend":
                tools.cxBlend(*pair, alpha=BLEND_OVERSHOOT)
            elif kind == "two-point" and len(self.bounds) > 1:
                tools.cxTwoPoint(*pair)
            else:
                tools.cxUniform(*pair, indpb=0.5)
        children[pairs], children[pairs + 1] = origin + first_children, origin + second_children
        return children

    def _mutate(self, children: np.ndarray) -> np.ndarray:
        p_mut = self.options.p_mut
        if p_mut is None:
            p_mut = min(2 / len(self.bounds), 0.5)
        if self.options.mutation == "redraw":
            fresh = self.bounds.sample(self.rng, len(children))
            return np.where(self._genes_to_redraw(len(children), p_mut), fresh, children)
        # Under a grid step wide, nearly every mutation would be snapped away.
        sigmas = np.maximum(
            self._scaled(self.options.sigma) * self.bounds.width, self.bounds.step
        ).tolist()
        means = [0.0] * len(sigmas)
        return np.array([tools.mutGaussian(c, means, sigmas, p_mut)[0] for c in children.tolist()])

    def _genes_to_redraw(self, count: int, p_mut: float) -> np.ndarray:
        """A mask of the genes to mutate, shape (count, genes), by GAlib's rule.

        Positions are drawn with replacement, so p_mut = 1 still spares some genes.
        """
        genes = len(self.bounds)
        if p_mut * genes < 1:
            return self.rng.random((count, genes)) < p_mut
        positions = self.rng.integers(genes, size=(count, math.ceil(round(p_mut * genes, 9))))
        redrawn = np.zeros((count, genes), dtype=bool)
        np.put_along_axis(redrawn, positions, True, axis=1)
        return redrawn


def _roulette_shares(scores: np.ndarray) -> np.ndarray | None:
    """Selection probabilities, linear in the score and 0 for failures. None if all failed."""
    finite = np.isfinite(scores)
    if not finite.any():
        return None
    excess = scores[finite] - scores[finite].mean()
    shares = finite.astype(float)
    if excess.min() < 0 < excess.max():
        slope = min((ROULETTE_BEST_SHARE - 1) / excess.max(), -1 / excess.min())
        shares[finite] = np.maximum(1 + slope * excess, 0)
    return shares / shares.sum()


@contextmanager
def private_random(rng: np.random.Generator) -> Iterator[None]:
    """DEAP draws from the global `random`: seed that from `rng`, and put it back afterwards."""
    saved = random.getstate()
    random.seed(int(rng.integers(2**63)))
    try:
        yield
    finally:
        random.setstate(saved)
