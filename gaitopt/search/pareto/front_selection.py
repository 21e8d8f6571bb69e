"""Choosing a Pareto front: which candidates to confirm and verify, and which of them stay."""

import math
from collections.abc import Sequence

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.optimizers.pareto import greatest_gains, idleness, non_dominated
from gaitopt.scoring.conditions import NOMINAL
from gaitopt.scoring.objectives import is_still
from gaitopt.scoring.stage import Stage
from gaitopt.search.pareto.trade_offs import TradeOffs, objective_values
from gaitopt.search.requests import Request, Steps
from gaitopt.search.selection.candidates import Candidate
from gaitopt.search.selection.selector import CandidateSelector

MAX_KEPT = 128
# Up to this share of the finalists is chosen by the main objective alone.
MAIN_SHARE = 0.25
CONFIRMED_PER_FINALIST = 3
# A finalist that proves infeasible or dominated is replaced, this many times at most.
MAX_ROUNDS = 3
# A candidate is verified only if it would add more than this to a hypervolume of at most 1.
MIN_GAIN = 0.001


class FrontSelector(CandidateSelector):
    """Keeps the verified Pareto front. Its `winner` is the front's best by the main objective.

    The front is every verified, feasible gait that is not idle and that no other one dominates.
    Finalists are chosen by the hypervolume that they would add. For that choice alone, a
    candidate's main objective is its selection score, so robust gaits go before fragile ones.
    """

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.still = np.array([scorer.still_score for scorer in task.scorers])
        self._searched: list[TradeOffs] = [TradeOffs.none(task)]
        self._unsorted = 0
        self._ready = TradeOffs.none(task)
        """Those that may be verified next, with their confirmed values if there is a ladder."""
        self._was_ready: set[bytes] = set()
        """The genes of those that have been considered for `_ready`."""
        self._perturbed: dict[int, dict[str, float]] = {}
        """By candidate: the main objective under each variation of the confirm stage."""

    def add_searched(self, searched: TradeOffs) -> None:
        """Keep the best of a searched batch for their next stage."""
        self._searched.append(searched)
        self._unsorted += len(searched.numbers)
        if self._unsorted > 4 * MAX_KEPT:
            self._searched, self._unsorted = [self._best_searched()], 0

    def confirm_front(self, count: int) -> Steps[TradeOffs]:
        """Confirm up to `count` screened candidates, those that would add most to the front."""
        screened = self._best_searched()
        rows = greatest_gains(screened.values, self._ready.values, count, min_gain=0)
        chosen = screened.at(rows)
        if not rows:
            return chosen
        task = self._task
        request = Request(chosen.numbers, chosen.genes, Stage.CONFIRM, task.search_variations)
        _, results = yield request
        confirmed = TradeOffs.of(task, request, results, task.limits)
        self._was_ready.update(genes.tobytes() for genes in confirmed.genes)
        self._keep_ready([self._ready, confirmed])
        return confirmed

    def verify_finalists(self, count: int, min_score: float = -math.inf) -> Steps[None]:
        """Verify the best by the main objective, and then up to `count` new gaits in all."""
        before = set(self.front)
        yield from super().verify_finalists(math.ceil(MAIN_SHARE * count), min_score)
        for _ in range(MAX_ROUNDS):
            wanted = count - len(set(self.front) - before)
            if wanted <= 0:
                break
            if self._task.experiment.search.ladder:
                yield from self.confirm_front(CONFIRMED_PER_FINALIST * wanted)
                yield from self._perturb_likely(2 * wanted)
            else:
                self._keep_ready([self._ready, self._best_searched()])
            yield from self._verify_together(self._finalists(wanted))

    def _best_searched(self) -> TradeOffs:
        searched = TradeOffs.joined(self._searched).best(2 * MAX_KEPT, self.still)
        return searched.distinct(self._was_ready).best(MAX_KEPT, self.still)

    def _keep_ready(self, sets: Sequence[TradeOffs]) -> None:
        ready = TradeOffs.joined(sets)
        self._was_ready.update(genes.tobytes() for genes in ready.genes)
        self._ready = ready.distinct(self._was_verified).best(MAX_KEPT, self.still)

    def _finalists(self, count: int) -> list[Candidate]:
        """Up to `count` candidates that would add most to the verified front."""
        front = self._moving(self.front)
        ready, verified = self._ready.distinct(self._was_verified), self._values(front)
        is_dominated = (verified[:, None] >= ready.values).all(axis=2).any(axis=0)
        is_idle = idleness(np.vstack([verified, ready.values]), self.still)[len(verified) :] > 0
        ready = ready.at(~is_dominated & ~is_idle)
        main = self._task.main_objective
        ready.values[:, main] -= [self._loss(self._perturbed.get(n)) for n in ready.numbers]
        verified[:, main] -= [self._loss(candidate.scores) for candidate in front]
        rows = greatest_gains(ready.values, verified, count, MIN_GAIN)
        return [Candidate(int(ready.numbers[row]), ready.genes[row], Stage.CONFIRM) for row in rows]

    def _loss(self, scores: dict[str, float] | None) -> float:
        """nominal - selection score, and at most the whole gain. 0 if it has not been tried."""
        if not scores or not math.isfinite(nominal := scores[NOMINAL]):
            return 0.0
        return min(nominal - self._ranking.selection_score(scores), abs(nominal - self._still))

    def _perturb_likely(self, count: int) -> Steps[None]:
        """Try the likely finalists under the confirm stage's perturbations."""
        likely = [each for each in self._finalists(count) if each.number not in self._perturbed]
        main = self._ready.values[:, self._task.main_objective]
        nominals = dict(zip(self._ready.numbers.tolist(), main.tolist(), strict=True))
        for candidate in likely:
            candidate.scores = {NOMINAL: nominals[candidate.number]}
            self._perturbed[candidate.number] = candidate.scores
        yield [self._confirm_perturbed(candidate) for candidate in likely]

    def _verify(self, candidate: Candidate) -> Steps[None]:
        if candidate.genes.tobytes() not in self._was_verified:
            yield from self._verify_together([candidate])

    def _verify_together(self, candidates: list[Candidate]) -> Steps[None]:
        """Verify candidates unperturbed, and then perturb those that join the front."""
        if not candidates:
            return
        yield from self._verify_nominal(candidates)
        feasible = []
        for candidate in candidates:
            if candidate.violation:
                self._judge(candidate)
            elif math.isfinite(candidate.scores[NOMINAL]):
                feasible.append(candidate)
        joining = [each for each in self._front_of([*self.front, *feasible]) if each in feasible]
        yield [self._add_perturbations(candidate) for candidate in joining]
        self.front = self._front_of([*self.front, *joining])
        self.winner = max(self.front, key=self._ranking.rank, default=None)

    def _front_of(self, verified: list[Candidate]) -> list[Candidate]:
        """The front among feasible gaits. One that stays still counts only if none moves."""
        candidates = self._moving(verified) or verified[:1]
        values = self._values(candidates)
        kept = non_dominated(values) & (idleness(values, self.still) == 0)
        front = [candidates[row] for row in np.flatnonzero(kept)]
        return sorted(front, key=lambda candidate: -candidate.scores[NOMINAL])

    def _moving(self, verified: list[Candidate]) -> list[Candidate]:
        mass_kg = self._task.robot.mass_kg
        return [each for each in verified if not is_still(each.rows[0], mass_kg).all()]

    def _values(self, verified: list[Candidate]) -> np.ndarray:
        """The nominal values of verified candidates, shape (candidates, objectives)."""
        if not verified:
            return np.empty((0, len(self.still)))
        return objective_values(self._task, np.array([each.rows[:1] for each in verified]))
