"""The islands of a long search of `auto`: many gaits are tried, and the best are refined further.

Each island refines one gait and ends. Its result waits for an island of a higher tier, which takes
the best that is waiting. So each tier keeps a fixed share of the budget, whatever the budget is.
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gaitopt.optimizers.auto import Point
from gaitopt.optimizers.base import MAX_BATCH
from gaitopt.optimizers.cma_es import default_population
from gaitopt.optimizers.refinement import AVERAGED_GENERATIONS, Refinement, Schedule
from gaitopt.search.island import Island, IslandPlan
from gaitopt.search.problem import Problem


class Tier(IntEnum):
    """How far a gait has been refined."""

    EXPLORE = 0
    DEVELOP = 1
    POLISH = 2


# A growing search has one island, of plain `auto`, for this many candidates.
SINGLE_ISLAND_CANDIDATES = 1000
# A gait needs about 100 generations in a row, so a search that widens early never finishes one.
GROUP = (Tier.POLISH, Tier.DEVELOP, Tier.EXPLORE)
CANDIDATES_PER_GROUP = 10_000
MAX_GROUPS = 4
# Large batches cost the driver less for each candidate, and fill more workers.
CANDIDATES_PER_WIDENING = 20_000
MAX_WIDENING = 32
# A gait of a kind that has not been developed goes first if it is within this share of the best.
NEW_KIND_ALLOWANCE = 0.2
# Polishing may add about this share, so a developed gait is ranked as if it had.
POLISHING_GAIN = 0.04
# A gait that gained nothing from being polished again makes way for any within this share.
STALLED_LOSS = 0.02
# A long climb can end at a gait that is fast only in a short episode. So a polished gait counts
# for no more than this share above its confirmed selection score.
CONFIRMING_LOSS = 0.08
# The wide spread of developing lowers a gait's score by up to this share at first.
DEVELOPING_LOSS = 0.1
MAX_WAITING = 64
# Here `population` and `samples` are multiples of the options of `auto`.
SCHEDULES = {
    # A few samples find only the broad peaks, which are the same for every island.
    Tier.EXPLORE: Schedule(0.08, population=1, generations=24, samples=3),
    Tier.DEVELOP: Schedule(0.1, population=2, generations=24, min_gain=0.02, reevaluate_every=16),
    # A legged gait can go on gaining under 1% in 24 generations.
    Tier.POLISH: Schedule(0.05, population=2, generations=24, min_gain=0.002, reevaluate_every=8),
}


class Result(NamedTuple):
    """Where an island ended."""

    score: float
    """Its average over the last generations."""
    mean: Point
    tier: Tier


class Tiers:
    """Plans the islands that follow the first, and passes their results on to higher tiers."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._still = problem, problem.scorer.still_score
        self._waiting: dict[Tier, list[Result]] = {Tier.DEVELOP: [], Tier.POLISH: []}
        self._developed_kinds: list[Point] = []
        self._polished_before: dict[IslandPlan, float] = {}
        """For a live island that polishes a gait again, the score that it has to beat."""
        self._first_ends_at = 0

    def review(
        self, island: Island, islands: Sequence[Island], searched: int
    ) -> tuple[bool, list[IslandPlan]]:
        """Whether `island` goes on, and the islands that begin now."""
        optimizer = island.optimizer
        if not isinstance(optimizer, Refinement):
            # A restarted search has searched some candidates before its first island begins.
            if not island.batches:
                self._first_ends_at = searched + SINGLE_ISLAND_CANDIDATES
            if searched < self._first_ends_at:
                return True, []
            return False, self._after_first(island, searched)
        tier = Tier(island.plan.tier)
        if not (optimizer.finished or self._is_overtaken(optimizer, tier)):
            return True, []
        score = optimizer.score
        if tier is Tier.POLISH and island.selector.leader:
            score = min(score, self._raised(island.score, CONFIRMING_LOSS))
        self._pass_on(island.plan, Result(score, optimizer.means[-1], tier))
        live = [other.plan.tier for other in islands if other is not island]
        return False, self._fill(live, searched)

    def _after_first(self, first: Island, searched: int) -> list[IslandPlan]:
        """The first group of islands. Both upper tiers start from the first island's leader."""
        if first.genes is None:
            return self._fill([], searched)
        upper = [self._plan(tier, searched, first.genes) for tier in (Tier.POLISH, Tier.DEVELOP)]
        return upper + self._fill([Tier.POLISH, Tier.DEVELOP], searched)

    def _fill(self, live: Sequence[int], searched: int) -> list[IslandPlan]:
        """Plans for the islands that are missing. A tier with nothing waiting lends its place."""
        groups = int(np.clip(searched // CANDIDATES_PER_GROUP, 1, MAX_GROUPS))
        tiers, plans = list(live), []
        while len(tiers) < groups * len(GROUP):
            short = (t for t in GROUP if tiers.count(t) < groups * GROUP.count(t))
            tier = next((t for t in short if self._waiting.get(t)), Tier.EXPLORE)
            origin = None if tier is Tier.EXPLORE else self._take(tier)
            plans.append(self._plan(tier, searched, origin.mean.genes if origin else None))
            if origin and origin.tier is Tier.POLISH:
                self._polished_before[plans[-1]] = origin.score
            tiers.append(tier)
        return plans

    def _pass_on(self, plan: IslandPlan, result: Result) -> None:
        """Queue a result for every higher tier, or to be polished again, at its likely score."""
        before = self._polished_before.pop(plan, -math.inf)
        if result.score == -math.inf:
            return
        if result.tier is Tier.DEVELOP:
            result = result._replace(score=self._raised(result.score, POLISHING_GAIN))
        elif result.score <= before:
            result = result._replace(score=self._raised(result.score, -STALLED_LOSS))
        for tier, waiting in self._waiting.items():
            if tier > result.tier or tier is Tier.POLISH:
                waiting[:] = sorted([*waiting, result], key=lambda each: -each.score)[:MAX_WAITING]

    def _take(self, tier: Tier) -> Result:
        """Remove the best waiting result, or one of a new kind that is nearly as good."""
        waiting = self._waiting[tier]
        if tier is Tier.DEVELOP:
            lowest = self._raised(waiting[0].score, -NEW_KIND_ALLOWANCE)
            for position, result in enumerate(waiting):
                is_new = not any(map(result.mean.behaves_like, self._developed_kinds))
                if result.score >= lowest and is_new and result.mean.behaviour is not None:
                    self._developed_kinds.append(result.mean)
                    return waiting.pop(position)
        return waiting.pop(0)

    def _is_overtaken(self, refinement: Refinement, tier: Tier) -> bool:
        """Whether a gait that waits for this tier already beats the one that is being refined."""
        waiting = self._waiting.get(tier, [])
        if not waiting or refinement.generations < 2 * AVERAGED_GENERATIONS:
            return False
        loss = DEVELOPING_LOSS if tier is Tier.DEVELOP else 0.0
        return self._raised(waiting[0].score, -loss) > refinement.score

    def _raised(self, score: float, share: float) -> float:
        """score + share * |score - still|"""
        return score + share * abs(score - self._still)

    def _plan(self, tier: Tier, searched: int, start: np.ndarray | None) -> IslandPlan:
        starts = np.empty((0, len(self._problem.bounds))) if start is None else start[None]
        variations = self._problem.strained_variations(fine=tier is Tier.POLISH)
        schedule = self._schedule(tier, searched)
        return IslandPlan(starts, schedule=schedule, variations=variations, tier=tier)

    def _schedule(self, tier: Tier, searched: int) -> Schedule:
        """Once there are MAX_GROUPS groups, batches grow with the candidates searched."""
        options = dict(self._problem.options)
        widening = int(np.clip(searched // CANDIDATES_PER_WIDENING, 1, MAX_WIDENING))
        usual = options["population"] or default_population(len(self._problem.bounds))
        schedule = SCHEDULES[tier]
        return schedule._replace(
            population=min(schedule.population * usual * widening, MAX_BATCH),
            samples=min(schedule.samples * options["samples"] * widening, MAX_BATCH),
        )
