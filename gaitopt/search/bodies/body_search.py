"""The search of a run with `[body]`. Every gait search in it is an island of the usual search."""

import math
from collections.abc import Generator, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from gaitopt.errors import GaitoptError
from gaitopt.evaluation.task import Task
from gaitopt.scoring.conditions import NOMINAL, VERIFIED_OVER_S
from gaitopt.search import recipe
from gaitopt.search.bodies.population import Member, Population, by_servos
from gaitopt.search.island import IslandPlan
from gaitopt.search.island_jobs import IslandJob
from gaitopt.search.multi_fidelity import MultiFidelitySearch, Results, Work
from gaitopt.search.pareto.trade_offs import TradeOffs
from gaitopt.search.requests import Steps
from gaitopt.search.selection.candidates import Candidate, Scored

# Of the budget: for the usual rounds on the best bodies, and before them for the best body with
# each number of servos, if there are several.
FINISHING_SHARE, CHAMPIONS_SHARE = 0.22, 0.12
# The first of those rounds is dealt out among this many bodies.
FINISHED_BODIES = 4
# A new body's island has this many candidates for each square root of the budget, within limits.
NEW_SIZE, NEW_SIZES = 0.6, (recipe.MIN_ISLAND, 600)
# A generation has this many new bodies for each square root of the budget, within limits.
BROOD, BROODS = 0.035, (4, 512)
# For each new body, the share of one that is searched further, and how many times as long.
FURTHER_SHARE, FURTHER_SIZE = 0.3, 2
# How many of the best bodies have their gaits confirmed after each generation.
CONFIRMED_BODIES = 4
# A body with each number of servos is verified. This many are tried for one that is feasible.
VERIFIED_ATTEMPTS = 4

Order = tuple[Member, int, int, np.ndarray]
"""An island to be: its body, tier, size and starts."""


class BodySearch(MultiFidelitySearch):
    """Spends most of the budget on generations of bodies. See `MultiFidelitySearch` for the rest.

    The fast engine is never left: where it misjudges a body, confirmation marks that body down.
    """

    def __init__(self, task: Task, *arguments: Any) -> None:
        super().__init__(task, *arguments)
        assert task.body_genes is not None
        self._genes, rng = (
            task.body_genes,
            np.random.default_rng([task.experiment.seed, self.searched]),
        )
        self.population = Population(self._genes.bodies, task.scorer.still_score, rng)
        self._breeding_end = self._budget = 0
        self._is_planned = False
        self._dealt = cycle(list[Member]())

    def _round(self) -> Work:
        if not self._is_planned and not self._rounds:
            self._budget, self._is_planned = self._next_budget(), True
            least, most = self._genes.bodies.settings.servos or (0, 0)
            later = FINISHING_SHARE + CHAMPIONS_SHARE * (least < most)
            self._breeding_end = self._budget_end - round(later * self._budget)
        if self._rounds:
            yield from super()._round()
        elif self.searched + recipe.MIN_ISLAND <= self._breeding_end or not self.population.members:
            yield from self._generation()
        else:
            yield from self._champions()
            self._plan_finish()

    def _generation(self) -> Work:
        """Search new bodies briefly, and promising ones further, and confirm the best."""
        root, population = math.sqrt(self._budget), self.population
        left = max(self._breeding_end - self.searched, min(recipe.MIN_ISLAND, self._budget))
        size = min(round(np.clip(NEW_SIZE * root, *NEW_SIZES)), left)
        brood = min(round(np.clip(BROOD * root, *BROODS)), left // size)
        orders = self._founders(size) if not population.members else []
        while len(orders) < brood and (new := population.breed(self.searched + size * len(orders))):
            orders.append(
                (
                    new,
                    0,
                    size,
                    new.parent.best.genes if new.parent and new.parent.best else self._none,
                )
            )
        if not population.members:
            raise GaitoptError(
                "no body of [body] could be built. Allow more modules, or other sizes."
            )
        further = math.ceil(FURTHER_SHARE * brood) + (brood - len(orders)) // FURTHER_SIZE
        left -= size * len(orders)
        for member in population.promising(further):
            if (own := min(FURTHER_SIZE * size, left)) >= recipe.MIN_ISLAND and member.best:
                # By turns it goes on from its best gait, and looks for another kind of gait.
                is_fresh, left = member.islands % 3 == 2, left - own
                orders.append(
                    (member, 0, own, self._none)
                    if is_fresh
                    else (member, 1, own, member.best.genes)
                )
        if not orders:
            self._breeding_end = self.searched
        yield from self._search_islands(orders)
        for _ in range(recipe.CONFIRMING_PASSES - 1):
            yield from self.sequence.run(self._confirm(population.ranked()[:CONFIRMED_BODIES]))

    def _founders(self, size: int) -> list[Order]:
        """The bodies of a restart's candidates, the experiment's robot, and the plain chains."""
        population, orders = self.population, list[Order]()
        known = [(self._genes.body(genes), genes[None]) for genes in self._take_starts()]
        plain = [self._genes.bodies.start(), *self._genes.bodies.plain_chains()]
        for body, starts in [*known, *((body, self._none) for body in plain)]:
            if orders and size * (len(orders) + 1) > self._breeding_end - self.searched:
                break
            if member := population.admit(self.searched + size * len(orders), body):
                orders.append((member, 0, size, starts))
        return orders

    def _champions(self) -> Work:
        """Refine the best body with each number of servos, which the report shows."""
        size = self._budget_end - self.searched - round(FINISHING_SHARE * self._budget)
        for tier, share in ((0, 0.4), (1, 0.3), (2, 0.2), (3, 0.1)):
            champions = by_servos(self.population.ranked())
            if len(champions) < 2 or self._stop_reason():
                return
            if (each := int(share * size / len(champions))) >= recipe.MIN_ISLAND:
                each = min(each, recipe.MAX_ISLAND // recipe.TIERS[tier].cost)
                yield from self.sequence.run(self._confirm(champions))
                orders = [(m, tier, each, m.best.genes) for m in champions if m.best]
                yield from self._search_islands(orders)

    def _plan_finish(self) -> None:
        best = self.population.ranked()[:FINISHED_BODIES] or [*self.population.members.values()]
        self._lines = [Scored.joined(member.lines) for member in best if member.lines]
        self._dealt, self._is_planned = cycle(best), False
        left = max(self._budget_end - self.searched, 2 * recipe.FINALS)
        self._budget_end = self.searched + left
        self._rounds.extend(recipe.plan_rounds(left))

    def _search_islands(self, orders: Sequence[Order]) -> Work:
        plans = [self._plan_of(*order) for order in orders]
        self.width = max(len(plans), 1)
        self._offer((yield from self._as_jobs(plans)))

    def _as_jobs(self, plans: list[IslandPlan]) -> Generator[IslandJob, np.ndarray, Results]:
        results = yield from super()._as_jobs(plans)
        for plan, finals in results:
            assert plan.body is not None
            member = self.population.members[int(plan.body[0])]
            member.islands, member.candidates = member.islands + 1, member.candidates + plan.size
            member.lines.append(plan.criteria(self.task, recipe.TIERS[0].horizon_s).finals(*finals))
            self.population.judge(member, self.selector.agreement.corrected)
            member.finals.append(plan.criteria(self.task, VERIFIED_OVER_S).finals(*finals))
            if self.task.experiment.objectives:
                self._offer_to_front(*finals)
        return results

    def _offer_to_front(self, request: Any, rows: np.ndarray) -> None:
        unstressed = rows[:, :1] if self.task.is_stressed else rows
        trade_offs = TradeOffs.of(self.task, request, unstressed, self.task.limits)
        self.selector.add_searched(trade_offs)  # type: ignore[attr-defined]

    def _new_plan(self, tier: int | None, size: int, starts: np.ndarray) -> IslandPlan:
        member = self.population.members[int(starts[0, 0])] if len(starts) else next(self._dealt)
        return self._plan_of(member, tier or 0, size, starts)

    def _plan_of(self, member: Member, tier: int, size: int, starts: np.ndarray) -> IslandPlan:
        plan = super()._new_plan(tier, max(size, 2 * recipe.FINALS), starts)
        return plan._replace(body=self._genes.of(member.number, member.body))

    def _confirm(self, members: Sequence[Member]) -> Steps[None]:
        """Confirm each body's best gait, and judge the bodies again."""
        if bests := [member.best for member in members if member.best]:
            yield from self.selector.confirm_each(Scored.joined(bests))
        for member in members:
            self.population.judge(member, self.selector.agreement.corrected)

    def _check_engine(self) -> None:
        """Do nothing: see the class."""

    def _verify(self) -> Steps[None]:
        yield from super()._verify()
        ranked = self.population.ranked()
        for champion in by_servos(ranked):
            servos = champion.measures["servos"]
            yield from self._verify_one_of([m for m in ranked if m.measures["servos"] == servos])
        for candidate in self.selector.verified:
            member = self.population.members.get(int(candidate.genes[0]))
            if member and not candidate.violation and math.isfinite(candidate.scores[NOMINAL]):
                known = member.verified or candidate
                member.verified = max(known, candidate, key=lambda each: each.scores[NOMINAL])
        if (winner := self.winner) and (
            member := self.population.members.get(int(winner.genes[0]))
        ):
            member.verified = winner

    def _verify_one_of(self, members: Sequence[Member]) -> Steps[None]:
        """Verify the best gait of the best body, or that of the next body if it fails."""
        numbers, corrected = (
            {member.number for member in members},
            self.selector.agreement.corrected,
        )
        own = [
            corrected(Scored.joined(each.finals)).best(1) for each in members[:VERIFIED_ATTEMPTS]
        ]
        best = Scored.joined(own).best(VERIFIED_ATTEMPTS)
        for number, genes in zip(best.numbers.tolist(), best.genes, strict=True):
            if any(int(c.genes[0]) in numbers and not c.violation for c in self.selector.verified):
                return
            yield from self.selector.verify_each([Candidate(number, genes, self.task.search_stage)])

    @property
    def _none(self) -> np.ndarray:
        return np.empty((0, len(self.task.bounds)))


def search_for(task: Task, *arguments: Any) -> MultiFidelitySearch:
    """The search that suits a task. The arguments are those of `MultiFidelitySearch`."""
    return (BodySearch if task.body_genes else MultiFidelitySearch)(task, *arguments)
