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
from gaitopt.search.merit import candidate_violations
from gaitopt.search.requests import Numbering, Request, Steps
from gaitopt.search.selection.candidates import Candidate
from gaitopt.units import display_unit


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
    open-loop gait. If that gait is searched too, the leader is tried with its reflexes off before
    each round. Without `search.try_reflex_off`, nothing is proposed.
    """

    def __init__(self, task: Task, starts: np.ndarray) -> None:
        self._task, space = task, task.space
        switches = off_switches(space)[0] if task.experiment.search.try_reflex_off else {}
        self._columns, self._values = list(switches), list(switches.values())
        self._is_gait_fixed = all(
            gene.parameter != "period"
            and isinstance(space.sub_controllers[gene.sub_controller].controller, Reflex)
            for gene in space.genes
        )
        self._waiting = space.as_genes([{}]) if self._is_gait_fixed and not len(starts) else starts
        self._tried: set[bytes] = set()
        self._baselines: list[Candidate] = []
        self._others: list[Candidate] = []

    @property
    def baselines(self) -> list[Candidate]:
        """Screening misjudges some gaits, so a baseline is verified whatever it scored."""
        return _unverified(self._baselines)

    @property
    def finalists(self) -> list[Candidate]:
        """The best other feasible candidate with its reflexes off, unless it is verified."""
        return _unverified(sorted(self._others, key=lambda candidate: -candidate.priority)[:1])

    def screen(self, numbering: Numbering, leader: np.ndarray | None) -> Steps[None]:
        """Screen any new baselines, and the leader, with their reflexes off."""
        if not self._columns:
            return
        waiting, self._waiting = self._waiting, self._waiting[:0]
        self._baselines += yield from self._screen(numbering, waiting)
        if leader is not None and not self._is_gait_fixed:
            screened = yield from self._screen(numbering, leader[None])
            self._others += [candidate for candidate in screened if not candidate.violation]

    def is_off(self, genes: np.ndarray) -> np.ndarray:
        """Whether each candidate, shape (..., genes), has its reflexes switched off."""
        return (genes[..., self._columns] == self._values).all(axis=-1) & bool(self._columns)

    def _screen(self, numbering: Numbering, candidates: np.ndarray) -> Steps[list[Candidate]]:
        task, new = self._task, {}
        if len(candidates):
            candidates = task.bounds.repair(candidates)
            candidates[:, self._columns] = self._values
            # With a fixed gait, the reflexes' other parameters change nothing.
            new = {
                b"" if self._is_gait_fixed else (genes.round(9) + 0.0).tobytes(): genes
                for genes in task.space.within_limits(candidates)
            }
        untried = [genes for key, genes in new.items() if key not in self._tried]
        self._tried.update(new)
        if not len(numbers := numbering(len(untried))):
            return []
        genes, stage = np.array(untried[: len(numbers)]), task.search_stage
        scores, rows = yield Request(numbers, genes, stage, task.search_variations)
        results = task.combine(scores), candidate_violations(rows, task.limits)
        return [
            Candidate(int(number), own, stage, score, violation=violation)
            for number, own, score, violation in zip(numbers, genes, *results, strict=True)
        ]

    def remark(self, winner: Candidate | None) -> str | None:
        """A sentence that compares the winner with the reflexes off."""
        if winner is None or not self._columns:
            return None
        if self.is_off(winner.genes):
            return "The winner has its reflex switched off: no setting that was tried did better."
        candidates = (*self._baselines, *self._others)
        verified = [c for c in candidates if c.stage is Stage.VERIFY and not c.violation]
        best = max((candidate.scores[NOMINAL] for candidate in verified), default=-math.inf)
        if not math.isfinite(best):
            return None
        objective = self._task.experiment.objective
        unit = display_unit(unit_of(objective))
        return f"With the reflex switched off, the best verified score is {unit.amount(best)}."


def _unverified(candidates: list[Candidate]) -> list[Candidate]:
    return [candidate for candidate in candidates if candidate.stage is not Stage.VERIFY]
