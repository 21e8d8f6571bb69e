"""Candidates whose reflexes are switched off, which keep a search from ending below open loop.

An optimiser seldom hits the one point at which every gain is 0, and a gait that a little feedback
upsets has no good neighbours there. So the search asks for such candidates itself.
"""

import math

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.gaits.controllers.base import Reflex, off_values
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.scoring.conditions import NOMINAL
from gaitopt.scoring.objectives import unit_of
from gaitopt.scoring.stage import Stage
from gaitopt.search.algorithm import Algorithm
from gaitopt.search.merit import candidate_violations
from gaitopt.search.requests import Request
from gaitopt.search.selection.candidates import Candidate
from gaitopt.units import display_unit

FIRST_LEADER_AT = 25
"""The leader is tried with its reflexes off after this many candidates, and at each doubling."""


def off_switches(space: GaitSpace) -> tuple[dict[int, float], list[str]]:
    """Return the genes' values that switch reflexes off, by column, and why any reflex stays on."""
    switches: dict[int, float] = {}
    reasons = []
    fixed_values = space.values(space.lower[None])
    for index, sub in enumerate(space.sub_controllers):
        if not isinstance(sub.controller, Reflex):
            continue
        off = off_values(sub.controller.parameters)
        genes = {c: g for c, g in enumerate(space.genes) if g.sub_controller == index}
        genes = {c: g for c, g in genes.items() if g.parameter in off}
        fixed = {name: fixed_values[index][name][0].copy() for name in off}
        for gene in genes.values():
            reachable = np.clip(off[gene.parameter], gene.domain.low, gene.domain.high)
            fixed[gene.parameter][list(gene.joints)] = reachable
        stuck = [name for name in off if (fixed[name][sub.mask] != off[name]).any()]
        start = f"The reflex {sub.controller_name} is never tried switched off"
        if not off:
            reasons.append(f"{start}. Declare its off value, as in Parameter((0, 1), off=0).")
        elif stuck:
            reasons.append(f"{start}, since {stuck[0]} cannot be {off[stuck[0]]:g}.")
        else:
            switches |= {column: off[gene.parameter] for column, gene in genes.items()}
    return switches, reasons


class ReflexOff:
    """Proposes candidates with the reflexes off, and names those of them that must be verified.

    The baselines are the gaits that the user added a reflex to: each warm start, or the fixed
    open-loop gait. If that gait is searched too, the leader is tried with its reflexes off at
    intervals. Without `search.try_reflex_off`, nothing is proposed.

    Args:
        task: What is searched.
        not_before: The count of candidates before which none is proposed.
    """

    def __init__(self, task: Task, not_before: int = 0) -> None:
        self._task, self._not_before = task, not_before
        space = task.space
        switches = off_switches(space)[0] if task.experiment.search.try_reflex_off else {}
        self._columns, self._values = list(switches), list(switches.values())
        self._is_gait_fixed = all(
            gene.parameter != "period"
            and isinstance(space.sub_controllers[gene.sub_controller].controller, Reflex)
            for gene in space.genes
        )
        self._proposed: set[bytes] = set()
        self._waiting: list[np.ndarray] = []
        self._baseline_keys: set[bytes] = set()
        self._baselines: dict[bytes, Candidate] = {}
        self._records: list[Candidate] = []
        """Feasible candidates with the reflexes off, each better than all with a lower number."""
        self._next_leader_at = max(FIRST_LEADER_AT, 2 * not_before)
        if switches:
            starts = Algorithm(task).warm_starts
            self._propose(starts if len(starts) else space.as_genes([{}]))
            if len(starts) or self._is_gait_fixed:
                self._baseline_keys = set(self._proposed)

    def is_off(self, genes: np.ndarray) -> np.ndarray:
        """Whether each candidate, shape (..., genes), has its reflexes switched off."""
        return (genes[..., self._columns] == self._values).all(axis=-1) & bool(self._columns)

    def next_request(self, searched: int, most: int, leader: np.ndarray | None) -> Request | None:
        """Up to `most` candidates that are due, numbered from `searched`, or None.

        `leader` is the best genes that the caller knows.
        """
        is_due = self._columns and not self._is_gait_fixed and searched >= self._next_leader_at
        if is_due and leader is not None:
            self._next_leader_at = 2 * searched
            if not self.is_off(leader):
                self._propose(leader[None])
        if not self._waiting or searched < self._not_before:
            return None
        genes, self._waiting = np.array(self._waiting[:most]), self._waiting[most:]
        numbers = np.arange(searched, searched + len(genes))
        return Request(numbers, genes, self._task.search_stage, self._task.search_variations)

    def _propose(self, candidates: np.ndarray) -> None:
        """Queue the candidates with their reflexes off, unless they have been proposed before."""
        candidates = self._task.bounds.repair(candidates.copy())
        candidates[:, self._columns] = self._values
        for genes in self._task.space.within_limits(candidates):
            key = self._key(genes)
            if key not in self._proposed:
                self._proposed.add(key)
                self._waiting.append(genes)

    def _key(self, genes: np.ndarray) -> bytes:
        """Identifies a gait. With a fixed gait, the reflexes' other parameters change nothing."""
        return b"" if self._is_gait_fixed else (genes.round(9) + 0.0).tobytes()

    def tell(self, request: Request, scores: np.ndarray, rows: np.ndarray) -> None:
        """Take note of the candidates with the reflexes off in any batch of new candidates."""
        if not self._columns or not (off := np.flatnonzero(self.is_off(request.genes))).size:
            return
        scores = self._task.combine(scores)
        feasible = candidate_violations(rows, self._task.limits) == 0
        for row in off:
            number, genes = int(request.numbers[row]), request.genes[row].copy()
            candidate = Candidate(number, genes, request.stage, float(scores[row]))
            key = self._key(genes)
            if key in self._baseline_keys:
                # Screening misjudges some gaits, so a baseline is verified whatever it scored.
                self._baselines.setdefault(key, candidate)
            elif feasible[row] and request.stage is self._task.search_stage:
                best = self._best_before(number)
                if candidate.priority > (best.priority if best else -math.inf):
                    self._records.append(candidate)

    def _best_before(self, searched: int) -> Candidate | None:
        earlier = [candidate for candidate in self._records if candidate.number < searched]
        return max(earlier, key=lambda candidate: candidate.priority, default=None)

    def baselines(self, searched: int) -> list[Candidate]:
        """The baselines among the first `searched` candidates that are not verified yet."""
        return _unverified([c for c in self._baselines.values() if c.number < searched])

    def finalists(self, searched: int) -> list[Candidate]:
        """The best other of those candidates with its reflexes off, unless it is verified."""
        best = self._best_before(searched)
        return _unverified([best] if best else [])

    def remark(self, winner: Candidate | None) -> str | None:
        """A sentence that compares the winner with the reflexes off."""
        if winner is None or not self._columns:
            return None
        if self.is_off(winner.genes):
            return "The winner has its reflex switched off: no setting that was tried did better."
        candidates = (*self._baselines.values(), *self._records)
        verified = [c for c in candidates if c.stage is Stage.VERIFY and not c.violation]
        best = max((candidate.scores[NOMINAL] for candidate in verified), default=-math.inf)
        if not math.isfinite(best):
            return None
        objective = self._task.experiment.objective
        unit = display_unit(unit_of(objective))
        return f"With the reflex switched off, the best verified score is {unit.amount(best)}."


def _unverified(candidates: list[Candidate]) -> list[Candidate]:
    return [candidate for candidate in candidates if candidate.stage is not Stage.VERIFY]
