"""Choosing the winner: which candidates to confirm, which to verify, and which is best."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.scoring.conditions import BASIC_PERTURBATIONS, NOMINAL
from gaitopt.scoring.constraints import MAX_PERTURBED_VIOLATION
from gaitopt.scoring.stage import Stage
from gaitopt.scoring.verification import failed_score, robust_score
from gaitopt.search.merit import candidate_violations
from gaitopt.search.requests import Request, Steps, together
from gaitopt.search.selection.candidates import Candidate, TopK
from gaitopt.search.selection.ranking import Ranking

# Nearly every gait loses this share of its score to the perturbations.
MIN_PERTURBED_LOSS = 0.03
RECENT_LOSSES = 8
PERTURBATIONS_PER_REQUEST = 3
# While there is no winner, this many infeasible finalists do not count against `finalists`.
SPARE_FINALISTS = 12
NEAR_MISSES_VERIFIED = 3


class Nomination(NamedTuple):
    """Copies of an island's best candidates at one point of its search."""

    to_confirm: list[Candidate]
    to_verify: list[Candidate]
    infeasible: list[Candidate]
    verified: list[Candidate]
    """Its winner and its nearest miss, if it has tried for `search.target`."""
    best_selection_score: float
    losses: list[float]
    trade_offs: tuple[Any, ...] = ()
    """With several objectives, its searched and its confirmed `TradeOffs`."""


class CandidateSelector:
    """Promotes searched candidates through confirmation and verification, and keeps the winner.

    Candidates are compared by their `Ranking`. Only a candidate that is feasible in its nominal
    verification, on every ground, can win.

    The selector runs nothing. A method that needs episodes yields a `Request` for them.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        self._perturbations = task.experiment.perturbations or BASIC_PERTURBATIONS
        self.best_selection_score = -math.inf
        """The best selection score at the confirm stage."""
        self.best_confirmed = -math.inf
        """The best nominal score at the confirm stage."""
        self.leader: Candidate | None = None
        """The confirmed candidate that has `best_selection_score`."""
        self.winner: Candidate | None = None
        self.nearest_miss: Candidate | None = None
        """The verified candidate with the least violation above 0."""
        self.min_margin = MIN_PERTURBED_LOSS
        """The share by which a candidate must lead the winner to be worth verifying."""
        self._still = task.scorer.still_score
        target = task.experiment.search.target
        self._ranking = Ranking(self._still, target, task.has_even_ground)
        self._to_confirm, self._to_verify, self._infeasible = TopK(), TopK(), TopK()
        self._confirmed: dict[int, Candidate] = {}
        self._was_verified: set[bytes] = set()
        self._was_tried: set[bytes] = set()
        self._losses: deque[float] = deque(maxlen=RECENT_LOSSES)
        self._min_robust_score = self._min_nominal_score = -math.inf

    @property
    def on_target(self) -> bool:
        """Whether a verified, robust gait has reached `search.target`."""
        return self.winner is not None and self._ranking.meets_target(self.winner.scores)

    def add(self, numbers: np.ndarray, genes: np.ndarray, scores: np.ndarray) -> None:
        """Queue the best of a searched batch for their next stage."""
        stage = self._task.search_stage
        queue = self._to_confirm if stage is Stage.SCREEN else self._to_verify
        if len(better := (scores > queue.threshold).nonzero()[0]):
            queue.push(
                Candidate(int(numbers[row]), genes[row].copy(), stage, float(scores[row]))
                for row in better
            )

    def nomination(self) -> Nomination:
        """The best candidates so far, for another selector to `merge`. Changes nothing here."""
        return Nomination(
            self._to_confirm.copies(),
            self._to_verify.copies(),
            self._infeasible.copies(),
            [candidate.copy() for candidate in (self.winner, self.nearest_miss) if candidate],
            self.best_selection_score,
            list(self._losses),
        )

    def merge(self, nominations: Sequence[Nomination]) -> None:
        """Take the islands' candidates at a checkpoint.

        From here on, no candidate with a lower robust score than the present winner can win,
        unless it meets the target.
        """
        if self.winner:
            self._min_robust_score = robust_score(self.winner.scores)
        self._to_confirm.refill(c for each in nominations for c in each.to_confirm)
        for nomination in nominations:
            for candidate in nomination.verified:
                self._to_verify.remove(candidate)
                self._judge(candidate)
            self._to_verify.push(nomination.to_verify)
            self._infeasible.push(nomination.infeasible)
            if nomination.best_selection_score > self.best_selection_score:
                self.best_selection_score = nomination.best_selection_score
                self._losses.extend(nomination.losses)

    def confirm_best(self, count: int, min_score: float = -math.inf) -> Steps[None]:
        """Confirm up to `count` of the best screened candidates that reached `min_score`."""
        if not self.on_target:
            yield from self._confirm(self._to_confirm.pop_best(count, min_score))

    def confirm_once(self, numbers: Sequence[int], genes: np.ndarray) -> Steps[None]:
        """Confirm those of these screened candidates that have not been confirmed."""
        candidates = [Candidate(n, g, Stage.SCREEN) for n, g in zip(numbers, genes, strict=True)]
        for candidate in candidates:
            self._to_confirm.remove(candidate)
        yield from self._confirm([c for c in candidates if c.number not in self._confirmed])

    def reevaluate(
        self, numbers: Sequence[int], genes: np.ndarray
    ) -> Steps[tuple[np.ndarray, np.ndarray]]:
        """Confirm screened candidates, once each. Return their selection scores and violations."""
        yield from self.confirm_once(numbers, genes)
        confirmed = [self._confirmed[number] for number in numbers]
        return np.array([c.priority for c in confirmed]), np.array([c.violation for c in confirmed])

    def verify_finalists(self, count: int, at_once: int = 1) -> Steps[None]:
        """Verify up to `count` candidates, best first, while the next could beat the winner.

        `at_once` of them are verified side by side. If none is feasible, those that came nearest
        when confirmed are verified too.
        """
        spare = SPARE_FINALISTS
        while finalists := self._pop_finalists(min(count, at_once)):
            yield from together([self._try_finalist(candidate) for candidate in finalists])
            for candidate in finalists:
                if candidate.stage is not Stage.VERIFY:
                    continue
                if candidate.violation and spare and self.winner is None:
                    spare -= 1
                else:
                    count -= 1
        if self.winner is None:
            for candidate in self._infeasible.pop_best(NEAR_MISSES_VERIFIED):
                yield from self._verify(candidate)

    def verify_each(self, candidates: Sequence[Candidate]) -> Steps[None]:
        """Verify these candidates once each, however they did at the earlier stages."""
        for candidate in candidates:
            for queue in (self._to_confirm, self._to_verify):
                queue.remove(candidate)
            if candidate.genes.tobytes() not in self._was_verified:
                yield from self._verify(candidate)

    def verify_baselines(self, baselines: Sequence[Candidate]) -> Steps[None]:
        """Verify gaits that a search must not end below. No lower nominal score wins afterwards."""
        yield from self.verify_each(baselines)
        best = self.winner
        if best and best in baselines and math.isfinite(robust_score(best.scores)):
            self._min_nominal_score = best.scores[NOMINAL]

    def _pop_finalists(self, count: int) -> list[Candidate]:
        finalists: list[Candidate] = []
        while len(finalists) < count and self._could_win(self._to_verify.best_priority):
            finalists += self._to_verify.pop_best(1)
        return finalists

    def _try_finalist(self, candidate: Candidate) -> Steps[None]:
        """Verify a finalist, unless the cheaper perturbations of the confirm stage rule it out."""
        if candidate.stage is Stage.CONFIRM and len(candidate.scores) == 1:
            yield from self._confirm_perturbed(candidate)
            if not self._could_win(self._ranking.selection_score(candidate.scores)):
                return
        yield from self._verify(candidate)

    def _confirm(self, candidates: list[Candidate]) -> Steps[None]:
        """Confirm candidates unperturbed, then perturb those that could take the lead.

        The others get an estimated selection score: nominal, less the smallest recent loss.
        """
        if not candidates:
            return
        scores, rows = yield _request(candidates, Stage.CONFIRM, self._task.search_variations)
        violations = candidate_violations(rows, self._task.limits)
        nominals = np.where(violations > 0, -np.inf, self._task.combine(scores))
        self.best_confirmed = max(self.best_confirmed, float(nominals.max()))
        for row in np.argsort(-nominals, kind="stable"):
            candidate, nominal = candidates[row], float(nominals[row])
            self._confirmed[candidate.number] = candidate
            candidate.stage, candidate.scores = Stage.CONFIRM, {NOMINAL: nominal}
            candidate.violation = float(violations[row])
            if candidate.violation:
                candidate.priority = -candidate.violation
                self._infeasible.push([candidate])
                continue
            likely_loss = min(self._losses, default=MIN_PERTURBED_LOSS)
            candidate.priority = self._ranking.lowered(nominal, likely_loss)
            could_lead = candidate.priority > self.best_selection_score
            if (could_lead or self._ranking.meets_target(candidate.scores)) and not self.on_target:
                yield from self._confirm_perturbed(candidate)
                candidate.priority = self._ranking.selection_score(candidate.scores)
                if self._ranking.meets_target(candidate.scores):
                    yield from self._try_for_target(candidate)
            self._to_verify.push([candidate])

    def _confirm_perturbed(self, candidate: Candidate) -> Steps[None]:
        """Add a confirmed candidate's perturbed scores, and stop early if it proves fragile."""
        scores, order = candidate.scores, self._task.confirm_perturbations
        perturbations = [name for name in order if name in self._perturbations]
        for start in range(0, len(perturbations), PERTURBATIONS_PER_REQUEST):
            if self._ranking.is_robust(scores):
                names = perturbations[start : start + PERTURBATIONS_PER_REQUEST]
                yield from self._perturb(candidate, Stage.CONFIRM, names)
        nominal = scores[NOMINAL]
        if nominal != self._still and self._ranking.is_robust(scores):
            self._losses.append((nominal - robust_score(scores)) / abs(nominal - self._still))
        if (score := self._ranking.selection_score(scores)) > self.best_selection_score:
            self.best_selection_score, self.leader = score, candidate

    def _try_for_target(self, candidate: Candidate) -> Steps[None]:
        """Verify a confirmed candidate, and give up as soon as it misses the target.

        One that is given up on can still be a finalist.
        """
        experiment = self._task.experiment
        if experiment.search.islands is None or experiment.objectives:
            yield from self._verify(candidate)
            self._to_verify.remove(candidate)
            return
        # The first mean of CMA-ES is the gait that it starts from, but for rounding.
        if (key := candidate.genes.round(9).tobytes()) in self._was_tried:
            return
        self._was_tried.add(key)
        trial = candidate.copy()
        rows = {NOMINAL: (yield from self._verify_nominal(trial))}
        # Those that the confirm stage has not tried are the likeliest to fail.
        tried = [name for name in candidate.scores if name != NOMINAL]
        names = [name for name in self._perturbations if name not in tried] + tried
        while names and not trial.violation and self._ranking.meets_target(trial.scores):
            group, names = names[:PERTURBATIONS_PER_REQUEST], names[PERTURBATIONS_PER_REQUEST:]
            results = yield from self._perturb(trial, Stage.VERIFY, group)
            rows.update(zip(group, results, strict=True))
        if names and not trial.violation:
            candidate.priority = min(
                candidate.priority, self._ranking.selection_score(trial.scores)
            )
            return
        order = [name for name in (NOMINAL, *self._perturbations) if name in rows]
        trial.scores = {name: trial.scores[name] for name in order}
        trial.rows = np.array([rows[name] for name in order])
        self._was_verified.add(trial.genes.tobytes())
        self._to_verify.remove(trial)
        self._judge(trial)

    def _verify_nominal(self, candidate: Candidate) -> Steps[np.ndarray]:
        """Replace a candidate's scores with its verified nominal one, and return its rows."""
        nominal, rows = yield _request([candidate], Stage.VERIFY, [NOMINAL])
        candidate.stage, candidate.scores = Stage.VERIFY, {NOMINAL: float(nominal[0, 0])}
        candidate.violation = float(candidate_violations(rows, self._task.limits)[0])
        return np.asarray(rows[0, 0])

    def _verify(self, candidate: Candidate) -> Steps[None]:
        """Verify a candidate unperturbed and, if it could still win, under every perturbation."""
        self._was_verified.add(candidate.genes.tobytes())
        nominal_rows = (yield from self._verify_nominal(candidate))[None]
        if candidate.violation:
            candidate.rows = nominal_rows
            self._judge(candidate)
            return
        if not (
            self._could_win(candidate.scores[NOMINAL])
            or self._ranking.meets_target(candidate.scores)
        ):
            return
        perturbed_rows = yield from self._perturb(candidate, Stage.VERIFY, self._perturbations)
        candidate.rows = np.concatenate([nominal_rows, perturbed_rows])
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
        return self._ranking.lowered(score, self.min_margin) > to_beat


def _request(candidates: list[Candidate], stage: Stage, variations: Sequence[str]) -> Request:
    numbers = np.array([candidate.number for candidate in candidates])
    genes = np.array([candidate.genes for candidate in candidates])
    return Request(numbers, genes, stage, variations)
