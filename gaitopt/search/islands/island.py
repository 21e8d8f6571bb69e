"""One island of a search: an optimiser, and the confirmation of its promising candidates."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.optimizers.base import MultiFidelityOptimizer, Optimizer
from gaitopt.optimizers.refinement import Schedule
from gaitopt.scoring.constraints import tightened
from gaitopt.scoring.kinds import behaviour
from gaitopt.search.algorithm import Algorithm
from gaitopt.search.merit import Merit, candidate_violations
from gaitopt.search.requests import Background, Request, Steps
from gaitopt.search.selection.selector import CandidateSelector
from gaitopt.storage.rows import OK

MIN_CONFIRM_INTERVAL = 100
CONFIRM_INTERVAL_SHARE = 0.1
CONFIRMED_PER_INTERVAL = 2


@dataclass(frozen=True, eq=False)
class IslandPlan:
    """How to begin an island."""

    starts: np.ndarray
    """Warm starts, shape (n, genes), best first. There may be none."""
    schedule: Schedule | None = None
    """If given, the optimiser is a `Refinement`, and only what it asks about is confirmed."""
    variations: Sequence[str] = ()
    """Each batch is scored under the next of these. By default, as the experiment says."""
    horizon_s: float | None = None
    """If given, the optimiser is told how far a gait travels in this time, and not its score."""
    tier: int = 0
    """For the policy: how far its gait has been refined."""


class Island:
    """An optimiser with its own random numbers. Its episodes depend on its plan and their results.

    Args:
        task: What to search.
        number: Its position in the order begun, which seeds its optimiser.
        plan: Its warm starts and schedule.
        searched: The candidates to count as searched already, after a restart.
    """

    def __init__(self, task: Task, number: int, plan: IslandPlan, searched: int = 0) -> None:
        self._task, self.number, self.plan = task, number, plan
        self.stage, algorithm = task.search_stage, Algorithm(task)
        if plan.schedule:
            self.optimizer: Optimizer = algorithm.refinement(plan.schedule, plan.starts, number)
        else:
            self.optimizer = algorithm.optimizer(plan.starts, number)
        self.selector = CandidateSelector(task)
        self.confirming = Background()
        """A confirmation that the optimiser need not wait for."""
        search = task.experiment.search
        # A search for a target waits, because any confirmation may end it.
        self._may_overlap = search.islands is not None and search.target is None
        self.searched, self.batches = searched, 0
        """Its own candidates, and the batches that its optimiser has been told."""
        self.best_searched = -math.inf
        """The best score of a feasible candidate at `stage`."""
        self.best_merit = -math.inf
        self.behaviour: np.ndarray | None = None
        """The measures of the candidate with the best merit, shape (3,)."""
        self._best_genes: np.ndarray | None = None
        self._merit, self._search_limits = Merit(bool(task.limits)), tightened(task.limits)
        self._next_confirm_at = searched + MIN_CONFIRM_INTERVAL
        self._length_m = max(task.robot.size_m)
        # A limit can split the optimiser's batch: these are its rest, and its results so far.
        self._unsearched = self.optimizer.asked
        self._batch_results: list[tuple[np.ndarray, np.ndarray]] = []
        # From each of these positions in the order asked, candidate number = position + offset.
        self._positions, self._offsets, self._asked = [0], [0], 0

    @property
    def score(self) -> float:
        """The best selection score at the confirm stage, or with no ladder the best merit."""
        has_ladder = self._task.experiment.search.ladder
        return self.selector.best_selection_score if has_ladder else self.best_merit

    @property
    def genes(self) -> np.ndarray | None:
        """The candidate that has `score`, or else the one with the best merit."""
        leader = self.selector.leader
        return leader.genes if leader else self._best_genes

    @property
    def is_between_batches(self) -> bool:
        """Whether the optimiser has been told every candidate that it asked for."""
        return not len(self._unsearched)

    def next_request(self, first_number: int, most: int) -> Request:
        """Up to `most` of the optimiser's candidates, numbered from `first_number`."""
        task = self._task
        if self.is_between_batches:
            self._unsearched = task.space.within_reach(self.optimizer.ask())
        genes, self._unsearched = self._unsearched[:most], self._unsearched[most:]
        offset = first_number - self._asked
        if offset != self._offsets[-1] and isinstance(self.optimizer, MultiFidelityOptimizer):
            self._positions.append(self._asked)
            self._offsets.append(offset)
        self._asked += len(genes)
        self.searched += len(genes)
        numbers = np.arange(first_number, first_number + len(genes))
        variations = task.search_variations
        if self.plan.variations:
            variations = [self.plan.variations[self.batches % len(self.plan.variations)]]
        return Request(numbers, genes, self.stage, variations, task.engine)

    def adopt(self, request: Request, genes: np.ndarray, agree: np.ndarray) -> bool:
        """Have the optimiser take `genes` in place of those of its waiting `request`.

        `agree` says which candidates differ only by rounding.
        """
        batch = self.optimizer.asked.copy()
        stop = len(batch) - len(self._unsearched)
        proposed = batch[stop - len(genes) : stop]
        # The optimiser never learns that a gene was moved inside the joint limits.
        was_limited = agree[:, None] & (proposed != request.genes)
        proposed[:] = np.where(was_limited, proposed, genes)
        return self.optimizer.adopt(batch)

    def tell(self, request: Request, scores: np.ndarray, rows: np.ndarray) -> float:
        """Take the results of `next_request`, shaped as for `Steps`. Return their best merit."""
        task = self._task
        scores = task.combine(scores)
        if scores.max() > self.best_searched:
            feasible = candidate_violations(rows, task.limits) == 0
            self.best_searched = float(scores[feasible].max(initial=self.best_searched))
        violations = candidate_violations(rows, self._search_limits)
        merits = steering = self._merit(scores, violations)
        if self.plan.horizon_s:
            each = task.scorer.over_horizon(rows, self.plan.horizon_s)
            each = np.where(rows["status"] == OK, each, -np.inf)
            steering = self._merit(task.combine(task.combine(each)), violations)
        self.selector.add(request.numbers, request.genes, merits)
        measures = behaviour(rows[:, 0, 0], self._length_m)
        best = merits.argmax()
        if merits[best] > self.best_merit:
            self.best_merit, self.behaviour = float(merits[best]), measures[best]
            self._best_genes = request.genes[best].copy()

        self._batch_results.append((steering, measures))
        if self.is_between_batches:
            results, self._batch_results = self._batch_results, []
            self.optimizer.tell(*map(np.concatenate, zip(*results, strict=True)))
            self.batches += 1
        return float(merits[best])

    def confirm(self) -> Steps[None]:
        """Confirm whatever is due after a batch, or leave that to go on in `confirming`."""
        if self._task.experiment.search.ladder:
            yield from self._reevaluate()
            yield from self._confirm_if_due()

    def _reevaluate(self) -> Steps[None]:
        """Confirm the candidates that the optimiser asks about, and tell it their scores."""
        optimizer = self.optimizer
        if isinstance(optimizer, MultiFidelityOptimizer) and optimizer.reevaluation_requests:
            requests = optimizer.reevaluation_requests
            numbers = [self._candidate_number(position) for position in requests]
            genes = self._task.space.within_limits(np.array(list(requests.values())))
            yield from self.confirming.finish()
            if self._may_overlap and optimizer.can_go_on:
                self.confirming.start(self.selector.confirm_once(numbers, genes))
            else:
                scores, violations = yield from self.selector.reevaluate(numbers, genes)
                optimizer.tell_reevaluated(self._merit(scores, violations))
            self._next_confirm_at = self.searched + 2 * self._confirm_interval()

    def _candidate_number(self, position: int) -> int:
        return position + self._offsets[bisect.bisect_right(self._positions, position) - 1]

    def _confirm_if_due(self) -> Steps[None]:
        """Confirm possible leaders at intervals, and anything that reaches the target at once."""
        min_score = self._task.experiment.search.target
        is_due = self.searched >= self._next_confirm_at and not self.confirming.is_running
        if is_due and not self.plan.schedule:
            self._next_confirm_at = self.searched + self._confirm_interval()
            min_score = self.selector.best_selection_score
        if min_score is None:
            return
        steps = self.selector.confirm_best(CONFIRMED_PER_INTERVAL, min_score)
        if self._may_overlap:
            self.confirming.start(steps)
        else:
            yield from steps

    def _confirm_interval(self) -> int:
        """Candidates to search between confirmations. It grows with the length of the search."""
        return max(MIN_CONFIRM_INTERVAL, round(CONFIRM_INTERVAL_SHARE * self.searched))
