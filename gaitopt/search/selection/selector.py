"""Choosing the winner: which candidates to confirm, which to verify, and which is best."""

import math
from collections.abc import Sequence

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.scoring.conditions import FAST, NOMINAL
from gaitopt.scoring.constraints import MAX_PERTURBED_VIOLATION
from gaitopt.scoring.stage import Stage
from gaitopt.scoring.verification import failed_score, robust_score
from gaitopt.search.criteria import path
from gaitopt.search.merit import candidate_violations
from gaitopt.search.requests import Request, Steps
from gaitopt.search.selection.agreement import Agreement
from gaitopt.search.selection.candidates import Candidate, Scored
from gaitopt.search.selection.ranking import Ranking

# Nearly every gait loses this share of its score to the perturbations.
MIN_PERTURBED_LOSS = 0.03
# While there is no winner, this many infeasible finalists do not count against `finalists`.
SPARE_FINALISTS = 12
NEAR_MISSES_VERIFIED = 3
MAX_WAITING = 64


class CandidateSelector:
    """Promotes searched candidates through confirmation and verification, and keeps the winner.

    Candidates are compared by their `Ranking`. Only a candidate that is feasible in its nominal
    verification, on every ground, can win.

    The selector runs nothing. A method that needs episodes yields a `Request` for them.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        self._perturbations = task.perturbations
        self.best_confirmed = -math.inf
        """The best nominal score at the confirm stage."""
        self.winner: Candidate | None = None
        self.front: list[Candidate] = []
        """With several objectives, the verified Pareto front, best by the main objective first."""
        self.verified: list[Candidate] = []
        """Every candidate that has had its nominal verification."""
        self.nearest_miss: Candidate | None = None
        """The verified candidate with the least violation above 0."""
        self._still = task.scorer.still_score
        target = task.experiment.search.target
        self._ranking = Ranking(self._still, target, task.has_even_ground)
        self.agreement, self._is_fast = Agreement(self._still), task.engine == FAST
        self._screened: list[Scored] = []
        self._to_verify: list[Candidate] = []
        self._infeasible: list[Candidate] = []
        self._was_confirmed: set[bytes] = set()
        self._was_verified: set[bytes] = set()
        self._min_robust_score = self._min_nominal_score = -math.inf

    @property
    def on_target(self) -> bool:
        """Whether a verified, robust gait has reached `search.target`."""
        return self.winner is not None and self._ranking.meets_target(self.winner.scores)

    def add(self, screened: Scored) -> None:
        """Keep the best of these candidates for their next stage."""
        self._screened.append(screened)
        if len(self._screened) > MAX_WAITING:
            self._screened = [Scored.joined(self._screened).best(MAX_WAITING)]

    @property
    def leader(self) -> np.ndarray | None:
        """The genes of the best screened candidate that is waiting."""
        best = Scored.joined(self._screened).best(1).genes if self._screened else ()
        return next(iter(best), None)

    def leave_fast_engine(self) -> None:
        """Forget the screened candidates. Those to come are MuJoCo's, and score lower."""
        self._screened, self._is_fast = [], False

    def confirm(self, count: int, min_score: float = -math.inf) -> Steps[None]:
        """Confirm up to `count` of the best screened candidates.

        With no ladder, the scores that they have count as confirmed.
        """
        if not self._screened:
            return
        best = Scored.joined(self._screened).best(MAX_WAITING)
        is_new = [genes.tobytes() not in self._was_confirmed for genes in best.genes]
        self._screened = [best.at(is_new)]
        is_usable = (np.isfinite(best.scores) | (best.violations > 0)) & (best.scores >= min_score)
        yield from self.confirm_each(best.at(np.flatnonzero(is_new & is_usable)[:count]))

    def confirm_each(self, chosen: Scored) -> Steps[None]:
        """Confirm those of these candidates that have not been, and have them wait for more."""
        chosen = chosen.at([genes.tobytes() not in self._was_confirmed for genes in chosen.genes])
        if not len(chosen.numbers):
            return
        self._was_confirmed.update(genes.tobytes() for genes in chosen.genes)
        task, stage, scores, violations = self._task, Stage.FIXED, chosen.scores, chosen.violations
        if task.experiment.search.ladder:
            stage = Stage.CONFIRM
            each, rows = yield Request(chosen.numbers, chosen.genes, stage, task.search_variations)
            scores, violations = task.combine(each), candidate_violations(rows, task.limits)
            self.best_confirmed = float(scores[violations == 0].max(initial=self.best_confirmed))
            self.agreement.add(chosen, *path(task, rows), self._is_fast)
        for number, genes, score, violation in zip(*chosen[:2], scores, violations, strict=True):
            candidate = Candidate(int(number), genes, stage, score, {NOMINAL: score}, violation)
            is_infeasible = violation and stage is Stage.CONFIRM
            (self._infeasible if is_infeasible else self._to_verify).append(candidate)

    def verify_finalists(self, count: int, min_score: float = -math.inf) -> Steps[None]:
        """Verify up to `count` confirmed candidates, best first, while the next could win.

        Each is first perturbed at the confirm stage, and waits again with the score that this
        gives it. No candidate with a lower robust score than the present winner can win, unless it
        meets the target.
        """
        if self.winner:
            self._min_robust_score = robust_score(self.winner.scores)
        spare = SPARE_FINALISTS
        while count and not self.on_target and (best := self._next_finalist(min_score)):
            if best.stage is Stage.CONFIRM and len(best.scores) == 1:
                yield from self._confirm_perturbed(best)
                continue
            self._to_verify.remove(best)
            yield from self._verify(best)
            if best.violation and spare and self.winner is None:
                spare -= 1
            else:
                count -= 1
        del self._to_verify[MAX_WAITING:]

    def verify_near_misses(self) -> Steps[None]:
        """If no gait has proved feasible, verify those that came nearest when confirmed."""
        self._infeasible.sort(key=lambda candidate: candidate.violation)
        nearest, self._infeasible = self._infeasible[:NEAR_MISSES_VERIFIED], []
        if self.winner is None:
            yield from self.verify_each(nearest)

    def verify_each(self, candidates: Sequence[Candidate]) -> Steps[None]:
        """Verify these candidates once each, however they did at the earlier stages."""
        for candidate in candidates:
            if candidate.genes.tobytes() not in self._was_verified:
                yield from self._verify(candidate)

    def verify_baselines(self, baselines: Sequence[Candidate]) -> Steps[None]:
        """Verify gaits that a search must not end below. No lower nominal score wins afterwards."""
        yield from self.verify_each(baselines)
        best = self.winner
        if best and best in baselines and math.isfinite(robust_score(best.scores)):
            self._min_nominal_score = best.scores[NOMINAL]

    def _next_finalist(self, min_score: float) -> Candidate | None:
        waiting = [c for c in self._to_verify if c.genes.tobytes() not in self._was_verified]
        self._to_verify = sorted(waiting, key=lambda c: (c.violation, -c.priority))
        reached = (c for c in self._to_verify if c.scores[NOMINAL] >= min_score)
        best = next(reached, None)
        may_win = best and (
            self._could_win(best.priority) or self._ranking.meets_target(best.scores)
        )
        return best if may_win else None

    def _confirm_perturbed(self, candidate: Candidate) -> Steps[None]:
        order = self._task.confirm_perturbations
        names = [name for name in order if name in self._perturbations] or self._perturbations[:1]
        yield from self._perturb(candidate, Stage.CONFIRM, names)
        candidate.priority = self._ranking.selection_score(candidate.scores)

    def _verify_nominal(self, candidates: list[Candidate]) -> Steps[None]:
        """Replace the candidates' scores and rows with their verified nominal ones."""
        self._was_verified.update(candidate.genes.tobytes() for candidate in candidates)
        scores, rows = yield _request(candidates, Stage.VERIFY, [NOMINAL])
        violations = candidate_violations(rows, self._task.limits)
        for row, candidate in enumerate(candidates):
            candidate.stage, candidate.scores = Stage.VERIFY, {NOMINAL: float(scores[row, 0])}
            candidate.rows, candidate.violation = rows[row], float(violations[row])
        self.verified += candidates

    def _add_perturbations(self, candidate: Candidate) -> Steps[None]:
        rows = yield from self._perturb(candidate, Stage.VERIFY, self._perturbations)
        candidate.rows = np.concatenate([candidate.rows, rows])

    def _verify(self, candidate: Candidate) -> Steps[None]:
        """Verify a candidate unperturbed and, if it could still win, under every perturbation."""
        yield from self._verify_nominal([candidate])
        if not candidate.violation:
            scores = candidate.scores
            if not (self._could_win(scores[NOMINAL]) or self._ranking.meets_target(scores)):
                return
            yield from self._add_perturbations(candidate)
        self._judge(candidate)

    def _judge(self, candidate: Candidate) -> None:
        """Make a verified candidate the winner or the nearest miss, if it is the better one."""
        scores = candidate.scores
        if candidate.violation:
            misses = (self.nearest_miss or candidate, candidate)
            self.nearest_miss = min(misses, key=lambda miss: miss.violation)
        elif scores[NOMINAL] < self._min_nominal_score:
            return
        elif not robust_score(scores) < self._min_robust_score or self._ranking.meets_target(
            scores
        ):
            self.winner = max(self.winner or candidate, candidate, key=self._ranking.rank)

    def _perturb(
        self, candidate: Candidate, stage: Stage, names: Sequence[str]
    ) -> Steps[np.ndarray]:
        """Add a candidate's scores under these perturbations, and return their rows."""
        (scores,), (rows,) = yield _request([candidate], stage, names)
        if (failed := rows["violation"] > MAX_PERTURBED_VIOLATION).any():
            lost = failed_score(candidate.scores[NOMINAL], self._still)
            measured = np.where(np.isnan(rows["score"]), -np.inf, rows["score"])
            each = np.where(failed, np.fmin(rows["score"], lost), measured)
            scores = self._task.combine(each)
        candidate.scores.update(zip(names, scores.tolist(), strict=True))
        return np.asarray(rows)

    def _could_win(self, score: float) -> bool:
        """Whether a gait with this score could beat the winner, after the smallest likely loss."""
        to_beat = self._ranking.selection_score(self.winner.scores) if self.winner else -math.inf
        return self._ranking.lowered(score, MIN_PERTURBED_LOSS) > to_beat


def _request(candidates: list[Candidate], stage: Stage, variations: Sequence[str]) -> Request:
    numbers = np.array([candidate.number for candidate in candidates])
    genes = np.array([candidate.genes for candidate in candidates])
    return Request(numbers, genes, stage, variations)
