"""The search: islands screen and confirm candidates, while the best so far are verified.

The search reads no clock and no file. Told the same results, it asks for the same rows, which is
how a run resumes and why the number of workers changes nothing.
"""

import math
from collections import deque

import numpy as np

from gaitopt.errors import GaitoptError
from gaitopt.evaluation.task import Task
from gaitopt.optimizers.base import MultiFidelityOptimizer, equal_but_for_rounding
from gaitopt.scoring.conditions import NOMINAL
from gaitopt.scoring.stage import Stage
from gaitopt.search.algorithm import Algorithm
from gaitopt.search.checkpoint import Checkpoint
from gaitopt.search.islands import policy
from gaitopt.search.islands.island import Island, IslandPlan
from gaitopt.search.islands.reflex_off import ReflexOff
from gaitopt.search.pareto.front_selection import FrontSelector
from gaitopt.search.requests import Request, Steps
from gaitopt.search.selection.candidates import Candidate
from gaitopt.search.selection.ranking import raised
from gaitopt.search.selection.selector import CandidateSelector, Nomination
from gaitopt.search.sequence import Batch, RequestSequence
from gaitopt.storage.rows import OK

CONFIRMED_AT_A_CHECKPOINT = (3, 10)
# A gain smaller than this share of the best score does not count against stagnation.
MIN_PROGRESS = 0.01


def _types_for(task: Task) -> tuple[type[Island], type[CandidateSelector]]:
    """The kinds of island and selector. DEAP is loaded only for several objectives."""
    if not task.experiment.objectives:
        return Island, CandidateSelector
    from gaitopt.search.pareto.front_island import FrontIsland

    return FrontIsland, FrontSelector


class MultiFidelitySearch:
    """Decides every episode of a run: `ask` for rows and `tell` them back, until `ask` gives None.

    To overlap episodes, evaluate each batch in `sequence.new` as it appears, and `tell` the rows of
    the batch that is `due` once they are all in.

    An island's nomination at a checkpoint owes nothing to any later candidate. So a checkpoint has
    the same winner whether the search ends there or goes on.

    An experiment with no `search.islands` has one island, which verifies its own finalists, and
    only when the search stops.

    Pass `starts`, `first_index` and `searched` together to restart a run that cannot be replayed.

    Args:
        task: What to search.
        limit: How many candidates to search. The attribute may be changed between requests, and
            raised after the end to extend the search.
        starts: Warm starts, shape (n, genes). By default, the experiment's `search.start`.
        first_index: Index of the first new episode.
        searched: Candidates already searched.
    """

    def __init__(
        self,
        task: Task,
        limit: int,
        starts: np.ndarray | None = None,
        first_index: int = 0,
        searched: int = 0,
    ) -> None:
        self.task, self.limit = task, limit
        self.searched = self._scored = searched
        """Candidates that have been asked for."""
        self.stopped_by: str | None = None
        """`evaluations`, `target`, `stagnation` or `algorithm`, once no more are asked for."""
        self._settings, self._grounds = task.experiment.search, len(task.experiment.ground)
        self.sequence = RequestSequence(first_index, self._grounds, self._lag)
        self._island_type, selector_type = _types_for(task)
        self._policy = policy.Policy(task)
        plans = self._policy.first(Algorithm(task).warm_starts if starts is None else starts)
        self.islands = [self._island_type(task, n, plan, searched) for n, plan in enumerate(plans)]
        """The live islands."""
        self._islands_begun = len(plans)
        self._ending: set[int] = set()
        """The islands, by number, that have ended but for a confirmation."""
        self._ended_note: str | None = None
        self._screening: dict[Island, Request] = {}
        """The request of each island that is waiting for the scores of new candidates."""
        self._is_serial = self._settings.islands is None
        self._selector = self.islands[0].selector if self._is_serial else selector_type(task)
        # After a restart, the budget that is left may be only enough for the starts.
        self._reflex_off = ReflexOff(task, 0 if starts is None else searched + len(starts))
        self._checkpoints: deque[Checkpoint] = deque()
        self._retired: dict[int, Nomination] = {}
        self._last_checkpoint, self._is_verifying = -1, False
        self._next_checkpoint = self._checkpoint_after(searched)
        self._best_scores: dict[Stage, float] = {}
        self._on_target = False
        self._last_gain_at, self._last_gain_score = searched, -math.inf

    @property
    def winner(self) -> Candidate | None:
        """The best verified candidate so far."""
        return self._selector.winner

    @property
    def front(self) -> list[Candidate]:
        """With several objectives, the verified Pareto front so far. It holds the winner."""
        return self._selector.front if isinstance(self._selector, FrontSelector) else []

    @property
    def nearest_miss(self) -> Candidate | None:
        """Of the verified candidates that broke the constraints, the one that came nearest."""
        return self._selector.nearest_miss

    @property
    def note(self) -> str | None:
        """The remark of the leading island's optimiser, and any on the reflexes."""
        leading = max(self.islands, key=lambda island: island.best_merit, default=None)
        note = leading.optimizer.note if leading else self._ended_note
        return " ".join(filter(None, (note, self._reflex_off.remark(self.winner)))) or None

    @property
    def best_scores(self) -> dict[str, float]:
        """The best nominal score so far at each stage that has one, by the stage's name."""
        selectors = [self._selector, *(island.selector for island in self.islands)]
        confirmed = [selector.best_confirmed for selector in selectors]
        scores = self._best_scores | {
            Stage.CONFIRM: max(self._best_scores.get(Stage.CONFIRM, -math.inf), *confirmed),
            Stage.VERIFY: self.winner.scores[NOMINAL] if self.winner else -math.inf,
        }
        return {stage.value: score for stage, score in scores.items() if score > -math.inf}

    @property
    def will_grow(self) -> bool:
        """Whether the first island has yet to make way for several."""
        return self._policy.will_grow(self.searched, self.limit)

    @property
    def screening(self) -> list[Batch]:
        """The waiting batches that hold new candidates."""
        requests = set(map(id, self._screening.values()))
        return [batch for batch in self.sequence.waiting if id(batch.request) in requests]

    def due(self) -> Batch | None:
        """The batch to tell next. None at the end, until `limit` is raised."""
        is_idle = not self.sequence.waiting
        if is_idle and self.islands and (self._last_checkpoint < 0 or not self._stop_reason()):
            self.stopped_by = None
            for island in self.islands:
                self.sequence.add(self._search(island))
            self._run_parts()
        return self.sequence.waiting[0] if self.sequence.waiting else None

    def ask(self) -> np.ndarray | None:
        """The rows of the batch that is due, the same ones until they are told. None at the end."""
        batch = self.due()
        return None if batch is None else self.rows(batch)

    def rows(self, batch: Batch) -> np.ndarray:
        """A blank row for each episode of a batch."""
        return batch.request.rows(batch.start, self._grounds)

    def before_retiming(self, batch: Batch, stored: np.ndarray) -> np.ndarray:
        """A batch's stored rows, with the periods asked for in place of lengthened ones."""
        if not self._is_retimed(batch):
            return stored
        asked, genes = self.rows(batch)["genes"], stored["genes"].copy()
        genes[:, 0] = np.minimum(genes[:, 0], asked[:, 0])
        agree = equal_but_for_rounding(self.task.bounds, genes, asked)
        stored = stored.copy()
        stored["genes"][agree] = genes[agree]
        return stored

    def _is_retimed(self, batch: Batch) -> bool:
        return self.task.space.is_retimed and batch.request.stage == self.task.search_stage

    def adopt(self, batch: Batch, stored: np.ndarray) -> bool:
        """Give a waiting batch the genes of `stored`, which are some of its rows.

        Rows that were stored on another kind of CPU have slightly different genes, or for CMA-ES
        other samples. Returns False if the difference is more than that.
        """
        request = batch.request
        genes = request.genes.copy()
        position = {number: row for row, number in enumerate(request.numbers.tolist())}
        genes[[position[number] for number in stored["candidate"].tolist()]] = stored["genes"]
        agree = equal_but_for_rounding(self.task.bounds, genes, request.genes)
        island = next((each for each, own in self._screening.items() if own is request), None)
        adopted = island.adopt(request, genes, agree) if island else bool(agree.all())
        if adopted:
            request.genes[:] = genes  # In place, since the step that is waiting holds this array.
        return adopted

    def tell(self, rows: np.ndarray) -> None:
        """Take the rows of the batch that is due, with their results filled in."""
        batch = self.sequence.waiting[0] if self.sequence.waiting else None
        if batch is None or len(rows) != batch.stop - batch.start:
            raise GaitoptError("tell() needs the rows that ask() gave, evaluated.")
        rows = batch.request.by_candidate(rows)
        if self._is_retimed(batch):
            # An episode that crashed its worker still has the period that was asked for.
            batch.request.genes[:, 0] = rows["genes"][..., 0].max(axis=(1, 2))
        scores = self.task.combine(np.where(rows["status"] == OK, rows["score"], -np.inf))
        self.sequence.tell(scores, rows)
        self._run_parts()

    def _run_parts(self) -> None:
        """Start new islands, and the next verification once it has every nomination."""
        self.sequence.start_parts()
        while self._checkpoints and not self._checkpoints[0].awaited and not self._is_verifying:
            self._is_verifying = True
            self.sequence.add(self._verify(self._checkpoints.popleft()))
            self.sequence.start_parts()

    def _search(self, island: Island) -> Steps[None]:
        """Search one island until it ends, or until there is a reason to stop.

        The limit is looked at last, just before candidates are numbered. So a replay that knows
        beforehand where the wall time ran out does what the run did.
        """
        while True:
            if self.searched >= self._next_checkpoint:
                self._open_checkpoint()
            if island.confirming.is_running and (self._holds_back(island) or self._stop_reason()):
                yield from island.confirming.finish()
                continue
            self._nominate(island)
            if island.is_between_batches and not self._review(island):
                yield from self._retire(island)
                return
            if reason := self._stop_reason():
                self._stop(reason)
                self._nominate(island)
                return
            most = min(self.limit, self._next_checkpoint) - self.searched
            if own := self._reflex_off.next_request(self.searched, int(most), island.genes):
                yield from self._screen_reflex_off(own)
                continue
            request = island.next_request(self.searched, int(most))
            self._screening[island] = request
            self.searched += len(request.numbers)
            scores, rows = yield from island.confirming.beside(request)
            del self._screening[island]
            for checkpoint in self._checkpoints:
                checkpoint.complete(island)
            self._reflex_off.tell(request, scores, rows)
            self._note_progress(island, len(scores), island.tell(request, scores, rows))
            yield from island.confirm()
            self._on_target = self._on_target or island.selector.on_target

    def _screen_reflex_off(self, request: Request) -> Steps[None]:
        """Score candidates that no optimiser asked for, and that none is told of."""
        self.searched += len(request.numbers)
        scores, rows = yield request
        self._scored += len(request.numbers)
        self._reflex_off.tell(request, scores, rows)

    def _review(self, island: Island) -> bool:
        """Begin any islands that the policy adds. Return whether this one goes on."""
        keep, plans = self._policy.review(island, self.islands, self.searched)
        for plan in plans:
            self._begin(plan)
        return keep

    def _begin(self, plan: IslandPlan) -> None:
        island = self._island_type(self.task, self._islands_begun, plan)
        self._islands_begun += 1
        self.islands.append(island)
        self.sequence.add(self._search(island))

    def _retire(self, island: Island) -> Steps[None]:
        """End an island, and keep its best candidates for the next checkpoint."""
        self.islands.remove(island)
        self._ending.add(island.number)
        yield from island.confirming.finish()
        self._ending.remove(island.number)
        self._nominate(island)
        self._retired[island.number] = island.selector.nomination()
        self._raise_best(Stage.CONFIRM, island.selector.best_confirmed)
        if not self.islands and not self._ending:
            self._ended_note = island.optimizer.note
            self._stop(self._stop_reason() or "algorithm")

    def _note_progress(self, island: Island, count: int, best_merit: float) -> None:
        self._scored += count
        self._raise_best(island.stage, island.best_searched)
        to_beat = self._last_gain_score
        if math.isfinite(to_beat):
            to_beat = raised(to_beat, MIN_PROGRESS, self.task.scorer.still_score)
        if best_merit > to_beat:
            self._last_gain_at, self._last_gain_score = self._scored, best_merit

    def _raise_best(self, stage: Stage, score: float) -> None:
        self._best_scores[stage] = max(score, self._best_scores.get(stage, -math.inf))

    def _stop_reason(self) -> str | None:
        settings = self._settings
        # A late gain by another island does not start the search again.
        if self.stopped_by == "stagnation":
            return self.stopped_by
        if settings.target is not None:
            reached = self._best_scores.get(Stage.FIXED, -math.inf) >= settings.target
            if reached or (settings.ladder and (self._on_target or self._selector.on_target)):
                return "target"
        if self.searched >= self.limit:
            return "evaluations"
        if settings.stagnation and self._scored - self._last_gain_at >= settings.stagnation:
            return "stagnation"
        return None

    def _stop(self, reason: str) -> None:
        if reason == "target" or not self.stopped_by:
            self.stopped_by = reason
        if self.searched > self._last_checkpoint:
            self._open_checkpoint()

    def _checkpoint_after(self, searched: int) -> float:
        return math.inf if self._is_serial else policy.next_checkpoint(searched)

    def _lag(self, stage: Stage) -> int:
        screening = sum(len(request.numbers) for request in self._screening.values())
        # What is screened while a gait is tried for the target may be wasted.
        return policy.lag(stage, self.searched, screening if self._settings.target is None else 0)

    def _open_checkpoint(self) -> None:
        awaited = {island.number for island in self.islands} | self._ending
        self._checkpoints.append(Checkpoint(self.searched, awaited, self._retired))
        self._retired, self._last_checkpoint = {}, self.searched
        self._next_checkpoint = self._checkpoint_after(self.searched)

    def _holds_back(self, island: Island) -> bool:
        """Whether an island must end its confirmation for a checkpoint before it screens on.

        Islands of one algorithm reach a checkpoint together, and would leave every worker idle.
        So they screen on, unless the optimiser may ask for another confirmation meanwhile.
        """
        if len(self.islands) > 1 and not isinstance(island.optimizer, MultiFidelityOptimizer):
            return False
        return any(island.number in checkpoint.awaited for checkpoint in self._checkpoints)

    def _nominate(self, island: Island) -> None:
        for checkpoint in self._checkpoints:
            checkpoint.nominate(island)

    def _verify(self, checkpoint: Checkpoint) -> Steps[None]:
        """Confirm the best of a checkpoint's screened candidates, and verify its finalists."""
        selector, at_once = self._selector, 1
        yield from selector.verify_baselines(self._reflex_off.baselines(checkpoint.searched))
        if not self._is_serial:
            selector.merge([checkpoint.nominations[n] for n in sorted(checkpoint.nominations)])
            at_once = policy.finalists_at_once(checkpoint.searched)
            selector.min_margin = policy.min_margin(checkpoint.searched)
        if self._settings.ladder:
            count = int(np.clip(checkpoint.searched // 50, *CONFIRMED_AT_A_CHECKPOINT))
            yield from selector.confirm_best(count)
        if not selector.on_target:
            yield from selector.verify_finalists(self._settings.finalists, at_once)
        yield from selector.verify_each(self._reflex_off.finalists(checkpoint.searched))
        self._is_verifying = False
