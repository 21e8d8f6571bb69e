"""An island: one optimiser, from its first candidates to the few that it passes on."""

import math
from typing import NamedTuple

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.optimizers import Optimizer
from gaitopt.optimizers.base import latin_hypercube
from gaitopt.optimizers.local import LocalOptimizer
from gaitopt.scoring.conditions import FINAL_STRESS, VERIFIED_OVER_S
from gaitopt.scoring.constraints import MAX_PERTURBED_VIOLATION, Limit, tightened
from gaitopt.scoring.kinds import behaviour
from gaitopt.scoring.verification import failed_score
from gaitopt.search import recipe
from gaitopt.search.algorithm import Algorithm
from gaitopt.search.merit import Merit, candidate_violations
from gaitopt.search.requests import Numbering, Request, Result, Steps
from gaitopt.search.selection.candidates import Scored
from gaitopt.storage.rows import OK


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


class Island:
    """Screens an optimiser's candidates, and keeps the best. It runs nothing itself.

    An island of a tier does three things, the first only if it is new:

    1. Sample a seed pattern, and start the optimiser at the best sample.
    2. Score each of the optimiser's batches under the next of the tier's stress variations.
    3. Score its best few again under every stress. These finals are its result.
    """

    def __init__(self, algorithm: Algorithm, plan: IslandPlan, numbering: Numbering) -> None:
        self._algorithm, self.plan, self._numbering = algorithm, plan, numbering
        self._task = task = algorithm.task
        self._tier = recipe.SINGLE if plan.tier is None else recipe.TIERS[plan.tier]
        self._merit, self._limits = Merit(bool(task.limits)), tightened(task.limits)
        if plan.tier is not None:
            # A short episode measures a slow turn roughly, and early rounds need not go straight.
            slack = recipe.TURN_SLACK * VERIFIED_OVER_S / (self._tier.horizon_s or VERIFIED_OVER_S)
            self._limits = [_loosened(limit, slack) for limit in self._limits]
        self.optimizer: Optimizer | None = None
        self.searched = self._batches = 0
        self.leaders: list[Scored] = []
        """The latest batches, or once the island has ended, its finals."""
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
            self.leaders = [(yield from screen_finals(self._task, engine, numbers, genes))]

    def step(self, most: int | None = None) -> Steps[bool]:
        """Screen the next batch, or `most` of it. Return False if the search is at its limit."""
        task = self._task
        if not len(self._unsearched):
            assert self.optimizer is not None
            self._unsearched = task.space.within_reach(self.optimizer.ask())
        if not len(numbers := self._numbering(len(self._unsearched[:most]))):
            return False
        genes, self._unsearched = np.split(self._unsearched, [len(numbers)])
        stress = self._tier.stress if task.is_stressed else ()
        variations = [stress[self._batches % len(stress)]] if stress else task.search_variations
        request = Request(
            numbers, genes, task.search_stage, variations, self.plan.engine, self.adopt
        )
        self._tell(request, *(yield request))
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
        count = algorithm.samples or min(
            recipe.SAMPLES_SHARE * max(plan.size, 1), recipe.MAX_SAMPLES
        )
        count = math.ceil(count / len(patterns))
        rng = np.random.default_rng(algorithm.seed(plan.number).spawn(1)[0])
        samples = [each.genes(latin_hypercube(rng, count, each.size)) for each in patterns]
        return self._task.bounds.repair(np.vstack([plan.starts, *samples]))

    def _start(self, starts: np.ndarray, is_near: bool) -> None:
        plan, algorithm = self.plan, self._algorithm
        left = max(plan.size - self.searched, 1)
        near = algorithm.neighbourhood(self._tier, left, is_new=not plan.tier) if is_near else None
        self.optimizer = algorithm.optimizer(starts, plan.number, near)

    def _tell(self, request: Request, scores: np.ndarray, rows: np.ndarray) -> None:
        task, violations = self._task, candidate_violations(rows, self._limits)
        scores = task.combine(scores)
        scored = Scored(request.numbers, request.genes, scores, violations, scores)
        self.searched += len(rows)
        self.leaders = [*self.leaders, scored][-recipe.RECENT_BATCHES :]
        if (horizon_s := self._tier.horizon_s) and task.has_even_ground:
            each = np.where(
                rows["status"] == OK, task.scorer.over_horizon(rows, horizon_s), -np.inf
            )
            scored = scored._replace(scores=task.combine(task.combine(each)))
        if self.optimizer is None:
            self._samples.append(scored)
            if not len(self._unsearched):
                self._start(Scored.joined(self._samples).best(1).genes, is_near=True)
            return
        measures = behaviour(rows[:, 0, 0], max(task.robot.size_m))
        self._results.append((self._merit(scored.scores, violations), measures))
        self._report(request, rows)
        if not len(self._unsearched):
            results, self._results = self._results, []
            self.optimizer.tell(*map(np.concatenate, zip(*results, strict=True)))
            self._batches += 1

    def _report(self, request: Request, rows: np.ndarray) -> None:
        """Give the optimiser anything but scores that it needs of these candidates."""

    def _finals(self) -> np.ndarray:
        """Exactly FINALS candidates: the optimiser's centre, and the best of the latest batches."""
        genes = Scored.joined(self.leaders).best(recipe.FINALS).genes
        centre = self.optimizer.centre if isinstance(self.optimizer, LocalOptimizer) else None
        if centre is not None:
            genes = np.vstack([self._task.space.within_reach(centre[None]), genes])
        return np.resize(genes, (recipe.FINALS, genes.shape[1]))


def _loosened(limit: Limit, factor: float) -> Limit:
    """A limit on turning that allows going straight, times `factor`. Any other as it is."""
    allows_straight = limit.metric == "turn_deg_s" and not limit.violation(0.0)
    return limit._replace(value=factor * limit.value) if allows_straight else limit


def screen_finals(task: Task, engine: str, numbers: np.ndarray, genes: np.ndarray) -> Steps[Scored]:
    """Score candidates so that those of any island can be compared."""
    request = final_request(task, engine, numbers, genes)
    return final_scores(task, request, (yield request))


def final_request(task: Task, engine: str, numbers: np.ndarray, genes: np.ndarray) -> Request:
    variations = FINAL_STRESS if task.is_stressed else task.search_variations
    return Request(numbers, genes, task.search_stage, variations, engine)


def final_scores(task: Task, request: Request, result: Result) -> Scored:
    """As in verification: (mean + worst) / 2 under stress, and the constraints without it."""
    scores, rows = result
    plain = combined = task.combine(scores)
    if task.is_stressed:
        plain, has_failed = scores[:, 0], (rows["violation"] > MAX_PERTURBED_VIOLATION).any(axis=2)
        lost = failed_score(np.nan_to_num(plain, neginf=0.0), task.scorer.still_score)
        scores = np.where(has_failed | np.isinf(scores), np.minimum(lost, plain)[:, None], scores)
        combined, rows = (scores.mean(axis=1) + scores.min(axis=1)) / 2, rows[:, :1]
    violations = candidate_violations(rows, tightened(task.limits))
    return Scored(request.numbers, request.genes, combined, violations, plain)
