"""The record that a search keeps of a promising candidate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from gaitopt.gaits.gait import Gait
from gaitopt.scoring.stage import Stage


@dataclass(eq=False)
class Candidate:
    """One set of genes, and all that the search has learnt about it."""

    number: int
    """Its position in the order searched: the `candidate` column."""
    genes: np.ndarray
    stage: Stage
    """The finest stage at which it has been evaluated."""
    priority: float = -math.inf
    """The most that its selection score is likely to be, by all that is known of it."""
    scores: dict[str, float] = field(default_factory=dict)
    """Its confirmed or verified score under each variation tried, combined over the grounds."""
    violation: float = 0.0
    """How far it is outside the constraints at that stage. It is 0 if feasible."""
    rows: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    """Its verification episodes, shape (variations, grounds), the nominal variation first."""
    gait: Gait | None = None
    """What was verified, if that is more than its genes say."""


class Scored(NamedTuple):
    """Screened candidates. The first axis is the candidate."""

    numbers: np.ndarray
    genes: np.ndarray
    scores: np.ndarray
    violations: np.ndarray
    path_scores: np.ndarray
    """With no stress, if they were tried so, and as if their paths were straight."""
    turns_deg_s: np.ndarray
    """Confirmation shows how far screening errs in these two."""

    @classmethod
    def joined(cls, parts: Sequence["Scored"]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def at(self, rows: Any) -> "Scored":
        """The candidates at some positions, or where a mask is true."""
        return Scored(*(column[rows] for column in self))

    def rank(self) -> tuple[float, float]:
        """A sort key for a single candidate, in the order of `best`."""
        return float(self._shortfalls[0]), -float(self.scores[0])

    @property
    def _shortfalls(self) -> np.ndarray:
        """The violations, and inf for a candidate that failed."""
        return np.where(np.isfinite(self.scores) | (self.violations > 0), self.violations, np.inf)

    def best(self, count: int) -> "Scored":
        """Up to `count` with different genes: the feasible by score, then the rest by violation."""
        rows: dict[bytes, int] = {}
        for row in np.lexsort([-self.scores, self._shortfalls]).tolist():
            rows.setdefault(self.genes[row].tobytes(), row)
            if len(rows) == count:
                break
        return self.at(list(rows.values()))
