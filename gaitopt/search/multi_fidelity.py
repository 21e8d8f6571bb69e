"""The search: rounds of islands screen candidates, and the best are confirmed and verified.

The search reads no clock and no file. Told the same results, it asks for the same rows, which is
how a run resumes and why the number of workers changes nothing.
"""

import math
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from gaitopt.errors import GaitoptError
from gaitopt.evaluation.task import Task
from gaitopt.scoring.conditions import FAST, MUJOCO, NOMINAL, VERIFIED_OVER_S
from gaitopt.scoring.stage import Stage
from gaitopt.search import recipe
from gaitopt.search.algorithm import Algorithm
from gaitopt.search.criteria import Criteria
from gaitopt.search.drive.stage import DriveStage
from gaitopt.search.island import Finals, Island, IslandPlan, screen_finals
from gaitopt.search.island_jobs import IslandJob, best_score
from gaitopt.search.reflex_off import ReflexOff
from gaitopt.search.requests import Request, Result, Steps, results_of
from gaitopt.search.selection.candidates import Candidate, Scored
from gaitopt.search.selection.selector import CandidateSelector
from gaitopt.search.sequence import Batch, RequestSequence
from gaitopt.search.stopping import StoppingRules

Results = list[tuple[IslandPlan, Finals]]
Work = Generator[Batch | IslandJob | None, Any, None]
"""Yields what is due, and is sent its evaluated rows. None is the end, until `limit` is raised."""


class MultiFidelitySearch:
    """Decides every episode of a run. Evaluate what is `due` and `tell` its rows, until None is.

    To overlap episodes, also evaluate the batches in `sequence.new` and the islands in `jobs`.
    Pass `starts`, `first_index` and `searched` together to restart a run that cannot be replayed.

    Args:
        task: What to search.
        limit: At how many candidates to stop. The attribute may be changed between requests, and
            raised after the end to extend the search.
        starts: Warm starts, shape (n, genes). By default, the experiment's `search.start`.
        first_index: Index of the first new episode.
        searched: Candidates already searched.
        budgets: Every budget that the run has had, rising. The rounds are sized to reach the next
            of them, wherever the wall time then stops the search. By default they reach `limit`.
    """

    def __init__(
        self,
        task: Task,
        limit: int,
        starts: np.ndarray | None = None,
        first_index: int = 0,
        searched: int = 0,
        budgets: Sequence[int] = (),
    ) -> None:
        self.task, self.limit, self._budgets = task, limit, budgets
        self.searched = searched
        """Candidates that have been asked for."""
        self.stopped_by: str | None = None
        """`evaluations`, `target`, `stagnation` or `algorithm`, once no more are asked for."""
        self.sequence = RequestSequence(first_index, len(task.experiment.ground), self._receive)
        self.jobs: deque[IslandJob] = deque()
        """The islands of this round that are whole jobs, and whose rows have not been told."""
        self.islands: list[Island] = []
        """The islands that are searching here, a batch at a time."""
        self.width = 0
        """How many islands the latest round has."""
        self.selector = _selector_for(task)
        self._settings, self._algorithm = task.experiment.search, Algorithm(task)
        self._starts = self._algorithm.warm_starts if starts is None else starts
        self._engine, self._islands_begun = task.engine, 0
        self._rounds: deque[recipe.Round] = deque()
        self._lines: list[Scored] = []
        """The finals of each line of islands, for the next round to go on from."""
        self._drive = DriveStage(task) if task.is_drive else None
        self._rules = StoppingRules(task)
        self._reflex_off = ReflexOff(task, self._algorithm.warm_starts)
        self._restarted_at, self._budget_end = (None if starts is None else searched), limit
        self._best_screened, self._verified_at = -math.inf, -1
        self._confirm_at = recipe.FIRST_CONFIRMATION
        self._work = self._search()
        self._due: Batch | IslandJob | None = None

    @property
    def winner(self) -> Candidate | None:
        """The best verified candidate so far."""
        return self._drive.winner if self._drive else self.selector.winner

    @property
    def note(self) -> str | None:
        """Any remarks on the optimiser, the engines and the reflexes."""
        notes = [island.optimizer.note for island in self.islands[:1] if island.optimizer]
        if self._engine != self.task.engine:
            notes.append("The fast engine misjudged this robot, so the search moved to MuJoCo.")
        return " ".join(filter(None, [*notes, self._reflex_off.remark(self.winner)])) or None

    @property
    def best_scores(self) -> dict[str, float]:
        """The best score so far at each stage that has one, by the stage's name."""
        scores = {
            self.task.search_stage: self._best_screened,
            Stage.CONFIRM: self.selector.best_confirmed,
            Stage.VERIFY: self.winner.scores[NOMINAL] if self.winner else -math.inf,
        }
        return {stage.value: score for stage, score in scores.items() if score > -math.inf}

    def due(self) -> Batch | IslandJob | None:
        """What to tell next. None at the end, until `limit` is raised."""
        if self._due is None:
            self._due = next(self._work)
        return self._due

    def tell(self, rows: np.ndarray) -> None:
        """Take the rows of what is due, with their results filled in."""
        due = self._due
        if due is None or (isinstance(due, Batch) and len(rows) != due.stop - due.start):
            raise GaitoptError("tell() needs the rows of what is due, evaluated.")
        self._due = self._work.send(rows)

    def run_here(self) -> Iterator[np.ndarray]:
        """Search to the end in this process, with no folder, and yield the rows as they come."""
        while (due := self.due()) is not None:
            if isinstance(due, IslandJob):
                rows = self.kept(due, due.run(self.task))
            else:
                rows = due.request.evaluated(self.task, due.start)
            self.tell(rows)
            yield rows

    def kept(self, job: IslandJob, rows: np.ndarray) -> np.ndarray:
        """Those rows of the job that is due which are to be stored and told, with their indices."""
        rows = job.kept(self.task, rows, self._best_screened).copy()
        rows["index"] = self.sequence.next_index + np.arange(len(rows))
        return rows

    def _search(self) -> Work:
        while True:
            self.stopped_by = None
            while not (reason := self._stop_reason()):
                yield from self._round()
                if not self._stop_reason():
                    yield from self.sequence.run(self._review())
            self.stopped_by = reason
            if self.searched > self._verified_at and not self.selector.on_target:
                yield from self.sequence.run(self._verify())
            if self.selector.on_target:
                self.stopped_by = "target"
            if self._drive and (front := self.selector.winner):
                yield from self.sequence.run(self._drive.run(front, self._engine, self.searched))
            while self._stop_reason():
                yield None

    def _round(self) -> Work:
        """Search the next round, and give the selector its best candidates."""
        # After a restart, the budget that is left may be only enough for the starts.
        if self.searched != self._restarted_at:
            yield from self.sequence.run(
                self._reflex_off.screen(self._numbers, self.selector.leader)
            )
        if not self._rounds and not self._stop_reason():
            yield from self.sequence.run(self._plan())
        if self._stop_reason():
            return
        if not self._rounds:
            yield from self.sequence.run(self._go_on())
            return
        tier, sizes = self._rounds.popleft()
        tier = tier if self._lines else 0  # The first round may have been stopped early.
        if not self._rounds:  # The last round takes whatever is left.
            sizes = recipe.round_of(tier, self._budget_end - self.searched, len(sizes)).sizes
        none = np.empty((0, len(self.task.bounds)))
        starts = cycle([start.genes for start in self._best_of_lines()] if tier else [none])
        plans = [self._new_plan(tier, size, next(starts)) for size in sizes]
        self.width = len(plans)
        if self._algorithm.runs_as_jobs(self._engine):
            results = yield from self._as_jobs(plans)
        else:
            results = yield from self._by_batch(plans)
        # New lines join those of the warm starts.
        lines = [] if tier else self._lines
        self._offer(results)
        lines += [plan.criteria(self.task).finals(*finals) for plan, finals in results]
        self._lines = lines or self._lines

    def _offer(self, results: Results) -> None:
        """Give the selector each island's best. Its finals are much alike, so only a few."""
        count = math.ceil(recipe.CONFIRMED_AT_A_CHECKPOINT / self.width)
        for plan, finals in results:
            self.selector.add(plan.criteria(self.task, VERIFIED_OVER_S).finals(*finals).best(count))

    def _best_of_lines(self) -> list[Scored]:
        """The best candidate of each line by all that is known, and the best of them first."""
        corrected = self.selector.agreement.corrected
        return sorted((corrected(line).best(1) for line in self._lines), key=Scored.rank)

    def _next_budget(self) -> int:
        """How many candidates to plan for now. It sets where that part of the search ends."""
        settings, done = self._settings, self.searched
        budget = next((each for each in self._budgets if each > done), self.limit) - done
        if settings.wall_time or settings.stagnation or settings.target is not None:
            # The search may stop long before its budget, so it is several, each twice the last.
            part = max(recipe.FIRST_PART[self._engine], done)
            budget = part if budget > 2 * part else budget
        elif not done and self._algorithm.has_rounds(budget):
            # A long search begins with a short one, so that its folder soon holds a winner.
            part = recipe.FIRST_CHECKPOINT[self._engine]
            budget = part if budget > 4 * part else budget
        self._budget_end = done + budget
        return budget

    def _plan(self) -> Steps[None]:
        """Plan the rounds for the budget, unless it is to be spent by islands that go on."""
        settings, budget = self._settings, self._next_budget()
        if not self._algorithm.has_rounds(budget - len(self._starts)):
            return
        self.islands, starts = [], self._take_starts()
        self._lines = []
        if len(starts) and len(numbers := self._numbers(len(starts))):
            genes = self.task.space.within_reach(self.task.bounds.repair(starts[: len(numbers)]))
            finals = yield from screen_finals(self.task, self._engine, numbers, genes)
            self.selector.add(Criteria(self.task).finals(*finals))
            scored = Criteria(self.task, recipe.TIERS[0].horizon_s).finals(*finals)
            self._lines = [scored.at([row]) for row in range(len(numbers))]
        count = settings.islands if isinstance(settings.islands, int) else None
        self._rounds.extend(recipe.plan_rounds(budget - len(starts), count))

    def _take_starts(self) -> np.ndarray:
        """The warm starts, or once they have been used, the winner."""
        starts, self._starts = self._starts, self._starts[:0]
        winner = self.selector.winner
        return winner.genes[None] if winner and not len(starts) else starts

    def _go_on(self) -> Steps[None]:
        """A round of islands that last as long as the search. The warm starts are dealt out."""
        if not self.islands or self.islands[0].plan.tier is not None:
            count = self._settings.islands if isinstance(self._settings.islands, int) else 1
            starts, size = self._take_starts(), (self._budget_end - self.searched) // count
            dealt = [starts[n % max(1, len(starts)) :: count] for n in range(count)]
            self.islands = [self._lasting(self._new_plan(None, size, own)) for own in dealt]
            self.width = count
        live = [island for island in self.islands if not island.is_finished]
        size = max(recipe.FIRST_ROUND, self.searched // 4) // len(live)
        yield [self._screen(island, island.searched + max(size, 1)) for island in live]
        if self._stop_reason():
            return
        for island in live:
            yield from island.end_round()
        if self._settings.ladder and self.searched >= self._confirm_at:
            self._confirm_at = 2 * self.searched
            yield from self.selector.confirm(recipe.CONFIRMED_ON_THE_WAY)

    def _screen(self, island: Island, until: int) -> Steps[None]:
        while island.searched < until and not island.is_finished:
            if not (yield from island.step()):
                return
            self.selector.add(island.leaders[-1])

    def _by_batch(self, plans: list[IslandPlan]) -> Generator[Batch, np.ndarray, Results]:
        """Run the islands here side by side, so that each batch can be spread over workers."""
        self.islands = [Island(self._algorithm, plan, self._numbers) for plan in plans]
        yield from self.sequence.run(_together([island.run() for island in self.islands]))
        for island in self.islands:
            if island.leaders and not island.finals:  # It was stopped early.
                self.selector.add(Scored.joined(island.leaders).best(1))
        return [(island.plan, island.finals) for island in self.islands if island.finals]

    def _as_jobs(self, plans: list[IslandPlan]) -> Generator[IslandJob, np.ndarray, Results]:
        """Have each island run whole, and take their results in order while the search goes on."""
        firsts = self.searched + np.cumsum([0] + [plan.size for plan in plans])
        self.jobs += (
            IslandJob(plan, int(first), self._best_screened)
            for plan, first in zip(plans, firsts, strict=False)
        )
        results, self.islands = [], []
        while self.jobs and not self._stop_reason():
            job = self.jobs[0]
            self.searched = job.stop
            rows = yield job
            self.jobs.popleft()
            self.sequence.next_index += len(rows)
            self._note(best_score(self.task, rows), job.plan.size)
            results.append((job.plan, job.finals(self.task, rows)))
        self.jobs.clear()
        return results

    def _review(self) -> Steps[None]:
        """Between rounds: verify if that is due or may meet the target, and check the engine."""
        if self.searched >= max(recipe.FIRST_CHECKPOINT[self._engine], 2 * self._verified_at):
            yield from self._verify()
        elif (target := self._settings.target) is not None:
            yield from self.selector.confirm(recipe.CONFIRMED_AT_A_CHECKPOINT, target)
            yield from self.selector.verify_finalists(recipe.VERIFIED_FOR_A_TARGET, target)
        if self._rounds and self._lines and self._settings.ladder:
            for _ in range(recipe.CONFIRMING_PASSES):
                going_on = self._best_of_lines()[: len(self._rounds[0].sizes)]
                yield from self.selector.confirm_each(Scored.joined(going_on))
        self._check_engine()

    def _check_engine(self) -> None:
        """Move to MuJoCo for good if the fast engine misleads."""
        if self._engine == FAST and self.selector.agreement.is_misleading:
            self._engine = MUJOCO
            self.selector.leave_fast_engine()
            self._rounds.clear()
            self.islands = []

    def _verify(self) -> Steps[None]:
        """Confirm the best screened candidates, and verify the finalists."""
        selector, self._verified_at = self.selector, self.searched
        yield from selector.verify_baselines(self._reflex_off.baselines)
        # A wide search has many results that screening cannot tell apart.
        yield from selector.confirm(
            max(recipe.CONFIRMED_AT_A_CHECKPOINT, recipe.FINALS * self.width)
        )
        yield from selector.verify_finalists(self._settings.finalists)
        yield from selector.verify_near_misses()
        yield from selector.verify_each(self._reflex_off.finalists)

    def _new_plan(self, tier: int | None, size: int, starts: np.ndarray) -> IslandPlan:
        self._islands_begun += 1
        error_deg_s = self.selector.agreement.turn_error_deg_s(starts) if tier else 0.0
        return IslandPlan(self._islands_begun - 1, tier, size, starts, self._engine, error_deg_s)

    def _lasting(self, plan: IslandPlan) -> Island:
        if not self.task.experiment.objectives:
            return Island(self._algorithm, plan, self._numbers)
        from gaitopt.search.pareto.front_island import FrontIsland

        return FrontIsland(self._algorithm, plan, self._numbers, self.selector)  # type: ignore[arg-type]

    def _numbers(self, count: int) -> np.ndarray:
        """Numbers for that many new candidates, or for fewer if the search is to stop.

        The limit is looked at last, just before candidates are numbered. So a replay that knows
        beforehand where the wall time ran out does what the run did.
        """
        first = self.searched
        self.searched += 0 if self._stop_reason() else min(count, self.limit - first)
        return np.arange(first, self.searched)

    def _receive(self, request: Request, rows: np.ndarray) -> Result:
        if request.stage == self.task.search_stage:
            self._note(best_score(self.task, rows), len(request.numbers))
        return results_of(self.task, request, rows)

    def _note(self, score: float, candidates: int) -> None:
        self._best_screened = max(score, self._best_screened)
        self._rules.add(score, candidates)

    def _stop_reason(self) -> str | None:
        if self.selector.on_target or self._rules.is_on_target:
            return "target"
        if self._rules.has_stagnated:
            return "stagnation"
        if self.searched >= self.limit:
            return "evaluations"
        has_ended = self.islands and all(island.is_finished for island in self.islands)
        return "algorithm" if has_ended else None


def _together(parts: list[Steps[None]]) -> Steps[None]:
    yield parts


def _selector_for(task: Task) -> CandidateSelector:
    """DEAP is loaded only for several objectives."""
    if not task.experiment.objectives:
        return CandidateSelector(task)
    from gaitopt.search.pareto.front_selection import FrontSelector

    return FrontSelector(task)
