"""The islands of a long search of `auto`: many gaits are tried, and the best are refined further.

Each island refines one gait and ends. Its result waits for an island of the next tier, as in the
asynchronous successive halving of Li and others (2020). So no decision needs the budget.
"""

import math
import statistics
from collections import deque
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.optimizers.base import MAX_BATCH
from gaitopt.optimizers.cma_es import default_population
from gaitopt.optimizers.refinement import Refinement, Schedule
from gaitopt.scoring.conditions import FINE_STRESS, STRESS
from gaitopt.search.algorithm import Algorithm
from gaitopt.search.islands.island import Island, IslandPlan
from gaitopt.search.islands.promotion import PromotionQueue, Result
from gaitopt.search.selection.ranking import raised


class Tier(IntEnum):
    """How far a gait has been refined."""

    EXPLORE = 0
    DEVELOP = 1
    POLISH = 2


# A growing search has one island, of plain `auto`, for this many candidates.
SINGLE_ISLAND_CANDIDATES = 1000
# A gait needs about 100 generations in a row, so a search that widens early never finishes one.
ISLANDS_PER_GROUP = 4
CANDIDATES_PER_GROUP = 10_000
MAX_GROUPS = 4
# Large batches cost the driver less for each candidate, and fill more workers.
CANDIDATES_PER_WIDENING = 20_000
MAX_WIDENING = 32
# Of the option `samples`. More would find only the broad peaks, the same for every island.
SAMPLES_SHARE = 1 / 3
# An exploring island ends at this generation if it is behind the median of the latest ones.
CULLING_GENERATION = 10
CULLING_MEMORY = 32
# Each upper tier gets this share of the candidates, even if no result is promising.
MIN_SHARES = {Tier.DEVELOP: 0.14, Tier.POLISH: 0.25}
# Each polish takes this share off the score with which a gait waits, so that others get a turn.
POLISHED_LOSS = 0.01
# It takes more if the confirmed selection score is lower by over CONFIRMING_LOSS. Such a gait is
# fragile, which another polish may cure, or is fast only in a short episode, which none will.
FRAGILE_LOSS = 0.04
CONFIRMING_LOSS = 0.15
# Here `population` is a multiple of the usual one.
SCHEDULES = {
    Tier.EXPLORE: Schedule((0.2, 0.08), population=1, generations=26, is_exploring=True),
    Tier.DEVELOP: Schedule((0.085, 0.05), population=2, generations=24, reevaluate_every=24),
    Tier.POLISH: Schedule(
        (0.06, 0.035), population=2, generations=28, learning_rate=2.0, reevaluate_every=4
    ),
}
# Over the full 20 s, only a gait that runs dead straight scores well, and a climb is stuck on that
# ridge. So a gait is made fast first, and straight afterwards.
HORIZONS_S = {Tier.EXPLORE: 6.0, Tier.DEVELOP: 12.0}


class Tiers:
    """Plans the islands that follow the first, and passes their results on to higher tiers."""

    def __init__(self, task: Task) -> None:
        self._task, self._still = task, task.scorer.still_score
        self._algorithm = Algorithm(task)
        self._queues = {tier: PromotionQueue(self._still) for tier in (Tier.POLISH, Tier.DEVELOP)}
        self._candidates = dict.fromkeys(Tier, 0)
        """What each tier's islands have searched, or are yet to."""
        self._losses: dict[IslandPlan, float] = {}
        """For a live island, the `loss` of the result that it goes on from."""
        self._early_scores: deque[float] = deque(maxlen=CULLING_MEMORY)
        """Of the latest exploring islands, at CULLING_GENERATION."""
        self._good_patterns: deque[int] = deque()
        self._turns = self._first_ends_at = 0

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
            leaders = [] if island.genes is None else [island.genes]
            plans = [self._plan(Tier.DEVELOP, searched, genes) for genes in leaders]
            return False, plans + self._fill([], searched, len(plans))
        if optimizer.finished:
            self._pass_on(island, optimizer)
        elif island.plan.tier is Tier.EXPLORE and self._is_culled(optimizer):
            self._candidates[Tier.EXPLORE] -= optimizer.schedule.candidates - island.searched
        else:
            return True, []
        return False, self._fill([other for other in islands if other is not island], searched)

    def _is_culled(self, exploring: Refinement) -> bool:
        """Apply the median stopping rule of Golovin and others (2017), at one generation."""
        if exploring.generations != CULLING_GENERATION:
            return False
        self._early_scores.append(exploring.score)
        if exploring.score < statistics.median_low(self._early_scores):
            return True
        self._good_patterns.append(exploring.schedule.pattern)
        return False

    def _pass_on(self, island: Island, refinement: Refinement) -> None:
        """Have an island's result wait for the next tier, or to be polished again."""
        score, tier = refinement.score, island.plan.tier
        loss = self._losses.pop(island.plan, 0.0)
        if not (refinement.centre and math.isfinite(score)):
            return
        if tier is Tier.POLISH:
            holds = island.score >= raised(score, -CONFIRMING_LOSS, self._still)
            loss += POLISHED_LOSS if holds else FRAGILE_LOSS
        result = Result(raised(score, -loss, self._still), refinement.centre, loss)
        self._queues[Tier(min(tier + 1, Tier.POLISH))].add(result)

    def _fill(self, live: Sequence[Island], searched: int, planned: int = 0) -> list[IslandPlan]:
        """Plans for the islands that are missing beside those that are live or planned."""
        groups = int(np.clip(searched // CANDIDATES_PER_GROUP, 1, MAX_GROUPS))
        missing = groups * ISLANDS_PER_GROUP - len(live) - planned
        return [self._next_plan(live, searched) for _ in range(missing)]

    def _next_plan(self, live: Sequence[Island], searched: int) -> IslandPlan:
        """An island of the highest tier that has a result to go on from, or else a new gait."""
        for tier, queue in self._queues.items():
            is_short = self._candidates[tier] < MIN_SHARES[tier] * sum(self._candidates.values())
            if origin := queue.take(not is_short, _best_so_far(live, tier - 1)):
                plan = self._plan(tier, searched, origin.centre.genes)
                self._losses[plan] = origin.loss
                return plan
        return self._plan(Tier.EXPLORE, searched, None)

    def _plan(self, tier: Tier, searched: int, start: np.ndarray | None) -> IslandPlan:
        task, schedule = self._task, self._schedule(tier, searched)
        self._candidates[tier] += schedule.candidates
        return IslandPlan(
            np.empty((0, len(task.bounds))) if start is None else start[None],
            schedule=schedule,
            variations=self._variations(tier),
            horizon_s=HORIZONS_S.get(tier) if task.has_even_ground else None,
            tier=tier,
        )

    def _variations(self, tier: Tier) -> tuple[str, ...]:
        """There are none without the ladder, or if the experiment has random robots of its own."""
        search = self._task.experiment.search
        if search.random_robots or not search.ladder:
            return ()
        return FINE_STRESS if tier is Tier.POLISH else STRESS

    def _schedule(self, tier: Tier, searched: int) -> Schedule:
        """Once there are MAX_GROUPS groups, batches grow with the candidates searched."""
        options, schedule = dict(self._algorithm.options), SCHEDULES[tier]
        widening = int(np.clip(searched // CANDIDATES_PER_WIDENING, 1, MAX_WIDENING))
        usual = options["population"] or default_population(len(self._task.bounds))
        # Samples come in mirrored pairs.
        population = min(2 * (usual // 2) * schedule.population * widening, MAX_BATCH)
        if tier is not Tier.EXPLORE:
            return schedule._replace(population=population)
        samples = min(math.ceil(SAMPLES_SHARE * options["samples"]) * widening, MAX_BATCH)
        return schedule._replace(population=population, samples=samples, pattern=self._pattern())

    def _pattern(self) -> int:
        """The seed patterns take turns, the last first. One that escapes culling gets another."""
        if self._good_patterns:
            return self._good_patterns.popleft()
        self._turns += 1
        return -self._turns % max(len(self._algorithm.refinement_patterns), 1)


def _best_so_far(islands: Sequence[Island], tier: int) -> float:
    """The best score that the islands of a tier have reached on their way."""
    refinements = (island.optimizer for island in islands if island.plan.tier == tier)
    return max((r.score for r in refinements if isinstance(r, Refinement)), default=-math.inf)
