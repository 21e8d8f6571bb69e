"""An island: one optimiser, from its first candidates to the few that it passes on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.optimizers import Optimizer
from gaitopt.optimizers.base import latin_hypercube
from gaitopt.optimizers.local import LocalOptimizer
from gaitopt.scoring.kinds import behaviour
from gaitopt.search import recipe
from gaitopt.search.algorithm import Algorithm
from gaitopt.search.criteria import Criteria
from gaitopt.search.merit import Merit
from gaitopt.search.requests import Numbering, Request, Steps
from gaitopt.search.selection.candidates import Scored

Finals = tuple[Request, np.ndarray]
"""Candidates that were screened alike, so that those of any island can be compared."""


class IslandPlan(NamedTuple):
    """With the experiment, this decides every episode of an island."""

    number: int
    """Its position in the order begun, which seeds its random numbers."""
    tier: int | None
    """Its position in `recipe.TIERS`, or None if it goes on for as long as the search does."""
    size: int
    """How many candidates it searches."""
    starts: np.ndarray
    """Shape (n, genes). A new island has none."""
    engine: str
    turn_error_deg_s: float = 0.0
    """That of its start. See `Criteria`."""
    body: np.ndarray | None = None
    """If bodies are searched, the genes of its own. Its starts may be of other bodies."""

    @property
    def settings(self) -> recipe.Tier:
        return recipe.SINGLE if self.tier is None else recipe.TIERS[self.tier]

    def criteria(self, task: Task, horizon_s: float | None = None) -> Criteria:
        """How it judges, over its tier's horizon unless another is given."""
        return Criteria(task, horizon_s or self.settings.horizon_s, self.turn_error_deg_s)


class Island:
    """Screens an optimiser's candidates, and keeps the best. It runs nothing itself.

    An island of a tier does three things, the first only if it is new:

    1. Sample a seed pattern, and start the optimiser at the best sample.
    2. Score each of the optimiser's batches under the next of the tier's stress variations.
    3. Score its best few again under each perturbation. These finals are its result.
    """

    def __init__(self, algorithm: Algorithm, plan: IslandPlan, numbering: Numbering) -> None:
        self._algorithm, self.plan, self._numbering = algorithm, plan, numbering
        self._task = task = algorithm.task
        self._tier = plan.settings
        self._merit, self._criteria = Merit(bool(task.limits)), plan.criteria(task)
        self.optimizer: Optimizer | None = None
        self.searched = self._batches = 0
        self.leaders: list[Scored] = []
        """The latest batches."""
        self.finals: Finals | None = None
        # A limit can split a batch: these are the rest of it, and its results so far.
        self._unsearched = plan.starts[:0]
        self._results: list[tuple[np.ndarray, np.ndarray]] = []
        self._samples: list[Scored] = []
        if plan.tier:
            self._start(plan.starts, is_near=True)
        elif algorithm.samples_patterns:
            self._unsearched = task.space.within_reach(self._first_samples())
        else:
            self._start(plan.starts, is_near=False)

    @property
    def is_finished(self) -> bool:
        """Whether the algorithm has ended by its own rule."""
        return self.optimizer is not None and self.optimizer.finished

    def run(self) -> Steps[None]:
        """Search the whole of a tier's island."""
        until = self.plan.size - recipe.FINALS
        while self.searched < until:
            if not (yield from self.step(until - self.searched)):
                return
        finals = self._finals()
        if len(numbers := self._numbering(len(finals))):
            genes, engine = finals[: len(numbers)], self.plan.engine
            self.finals = yield from screen_finals(self._task, engine, numbers, genes)

    def step(self, most: int | None = None) -> Steps[bool]:
        """Screen the next batch, or `most` of it. Return False if the search is at its limit."""
        task = self._task
        if not len(self._unsearched):
            assert self.optimizer is not None
            self._unsearched = task.space.within_reach(self.optimizer.ask())
        if not len(numbers := self._numbering(len(self._unsearched[:most]))):
            return False
        genes, self._unsearched = np.split(self._unsearched, [len(numbers)])
        variations: Sequence[str] = task.search_variations
        if task.is_stressed and self.plan.tier is not None:
            groups = self._tier.stress or [task.final_variations]
            variations = groups[self._batches % len(groups)]
        request = Request(
            numbers, genes, task.search_stage, variations, self.plan.engine, self.adopt
        )
        self._tell(request, (yield request)[1])
        return True

    def end_round(self) -> Steps[None]:
        """Do anything that is due between the rounds of an island that goes on."""
        yield from ()

    def adopt(self, request: Request, genes: np.ndarray, agree: np.ndarray) -> bool:
        """Have the optimiser take `genes` in place of those of its waiting `request`.

        `agree` says which candidates differ only by rounding.
        """
        if self.optimizer is None:
            return bool(agree.all())
        batch = self.optimizer.asked.copy()
        stop = len(batch) - len(self._unsearched)
        proposed = batch[stop - len(genes) : stop]
        # The optimiser never learns that a gene was moved inside the joint limits.
        was_limited = agree[:, None] & (proposed != request.genes)
        proposed[:] = np.where(was_limited, proposed, genes)
        return self.optimizer.adopt(batch)

    def _first_samples(self) -> np.ndarray:
        """The warm starts, then samples of the seed patterns. A tier's islands take one each."""
        algorithm, plan = self._algorithm, self.plan
        patterns = algorithm.patterns
        if plan.tier == 0:
            patterns = [patterns[-1 - plan.number % len(patterns)]]
        usual = np.clip(recipe.SAMPLES_SHARE * plan.size, recipe.MIN_SAMPLES, recipe.MAX_SAMPLES)
        count = math.ceil((algorithm.samples or min(usual, max(plan.size / 2, 1))) / len(patterns))
        rng = np.random.default_rng(algorithm.seed(plan.number).spawn(1)[0])
        samples = [each.genes(latin_hypercube(rng, count, each.size)) for each in patterns]
        return self._task.bounds.repair(np.vstack([plan.starts, *samples]))

    def _start(self, starts: np.ndarray, is_near: bool) -> None:
        plan, algorithm = self.plan, self._algorithm
        left = max(plan.size - self.searched, 1)
        near = algorithm.neighbourhood(self._tier, left, is_new=not plan.tier) if is_near else None
        self.optimizer = algorithm.optimizer(starts, plan.number, near)

    def _tell(self, request: Request, rows: np.ndarray) -> None:
        task, criteria = self._task, self._criteria
        scored = (criteria.batch if self._tier.stress else criteria.finals)(request, rows)
        self.searched += len(rows)
        self.leaders = [*self.leaders, scored][-recipe.RECENT_BATCHES :]
        if self.optimizer is None:
            self._samples.append(scored)
            if not len(self._unsearched):
                self._start(Scored.joined(self._samples).best(1).genes, is_near=True)
            return
        measures = behaviour(rows[:, 0, 0], max(task.robot.size_m))
        self._results.append((self._merit(scored.scores, scored.violations), measures))
        self._report(request, rows)
        if not len(self._unsearched):
            results, self._results = self._results, []
            self.optimizer.tell(*map(np.concatenate, zip(*results, strict=True)))
            self._batches += 1

    def _report(self, request: Request, rows: np.ndarray) -> None:
        """Give the optimiser anything but scores that it needs of these candidates."""

    def _finals(self) -> np.ndarray:
        """Exactly FINALS candidates: the optimiser's centre, any start, and the latest best."""
        genes = Scored.joined(self.leaders).best(recipe.FINALS).genes
        if self.optimizer is not None:
            genes = np.vstack([self.optimizer.starts, genes])
        centre = self.optimizer.centre if isinstance(self.optimizer, LocalOptimizer) else None
        if centre is not None:
            genes = np.vstack([self._task.space.within_reach(centre[None]), genes])
        return np.resize(genes, (recipe.FINALS, genes.shape[1]))


def final_request(task: Task, engine: str, numbers: np.ndarray, genes: np.ndarray) -> Request:
    return Request(numbers, genes, task.search_stage, task.final_variations, engine)


def screen_finals(task: Task, engine: str, numbers: np.ndarray, genes: np.ndarray) -> Steps[Finals]:
    request = final_request(task, engine, numbers, genes)
    return request, (yield request)[1]
