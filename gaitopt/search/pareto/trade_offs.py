"""A set of candidates with the values of several objectives, held as arrays."""

from collections.abc import Collection, Sequence
from typing import NamedTuple, Self

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.optimizers.pareto import idleness, pareto_ranks
from gaitopt.scoring.constraints import Limit
from gaitopt.scoring.objectives import is_still
from gaitopt.search.merit import candidate_violations
from gaitopt.search.requests import Request
from gaitopt.storage.rows import OBJECTIVE_FIELDS, OK

# A robot that stays still scores 0 on every cost, so it counts as only just infeasible.
STILL_VIOLATION = 1e-9


class TradeOffs(NamedTuple):
    """Candidates, each with a value for every objective. The first axis is the candidate."""

    numbers: np.ndarray
    genes: np.ndarray
    values: np.ndarray
    """Shape (candidates, objectives), combined over grounds and random robots."""
    violations: np.ndarray
    """0 if feasible and moving, and inf if an episode failed."""

    @classmethod
    def none(cls, task: Task) -> Self:
        """The empty set."""
        genes, values = np.empty((0, len(task.bounds))), np.empty((0, len(task.scorers)))
        return cls(np.empty(0, dtype=int), genes, values, np.empty(0))

    @classmethod
    def of(cls, task: Task, request: Request, rows: np.ndarray, limits: list[Limit]) -> Self:
        """The candidates of a request, from its rows, shape (candidates, variations, grounds)."""
        values = objective_values(task, rows)
        violations = candidate_violations(rows, limits)
        failed = ~np.isfinite(values).all(axis=1)
        still = is_still(rows, task.robot.mass_kg).all(axis=(1, 2))
        otherwise = np.where(failed, np.inf, STILL_VIOLATION * still)
        violations = np.where(violations > 0, violations, otherwise)
        return cls(request.numbers, request.genes.copy(), values, violations)

    @classmethod
    def joined(cls, sets: Sequence["TradeOffs"]) -> Self:
        return cls(*map(np.concatenate, zip(*sets, strict=True)))

    def at(self, rows: np.ndarray | Sequence[int]) -> "TradeOffs":
        """The candidates at some positions, or where a mask is true."""
        chosen = rows if isinstance(rows, np.ndarray) else np.array(rows, dtype=int)
        return TradeOffs(*(column[chosen] for column in self))

    def distinct(self, excluded: Collection[bytes] = ()) -> "TradeOffs":
        """The first candidate with each set of genes, unless their bytes are `excluded`."""
        rows: dict[bytes, int] = {}
        for row, genes in enumerate(self.genes):
            rows.setdefault(genes.tobytes(), row)
        return self.at([row for key, row in rows.items() if key not in excluded])

    def acceptable(self, still: np.ndarray) -> "TradeOffs":
        """The candidates that are feasible and not idle."""
        feasible = self.at(self.violations == 0)
        return feasible.at(idleness(feasible.values, still) == 0)

    def best(self, count: int, still: np.ndarray) -> "TradeOffs":
        """Up to `count` acceptable candidates, by front. The last front is thinned out evenly."""
        kept = self.acceptable(still)
        if len(kept.numbers) <= count:
            return kept
        ranks = pareto_ranks(kept.values)
        last = np.sort(ranks)[count - 1]
        inside, edge = np.flatnonzero(ranks < last), np.flatnonzero(ranks == last)
        edge = edge[np.argsort(-kept.values[edge, 0], kind="stable")]
        spaced = np.linspace(0, len(edge) - 1, count - len(inside)).round().astype(int)
        return kept.at(np.concatenate([inside, edge[spaced]]))


def objective_values(task: Task, rows: np.ndarray) -> np.ndarray:
    """Each candidate's objectives, from rows of shape (candidates, variations, grounds)."""
    each = np.stack([rows[name] for name in OBJECTIVE_FIELDS[: len(task.scorers)]], axis=1)
    each = np.where((rows["status"] == OK)[:, None], each, -np.inf)
    return task.combine(task.combine(each))
