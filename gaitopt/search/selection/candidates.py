"""The record that a search keeps of a promising candidate, and a bounded queue of such records."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from gaitopt.scoring.stage import Stage

MAX_QUEUED = 64


@dataclass(eq=False)
class Candidate:
    """One set of genes, and all that the search has learnt about it."""

    number: int
    """Its position in the order searched: the `candidate` column."""
    genes: np.ndarray
    stage: Stage
    """The finest stage at which it has been evaluated."""
    priority: float = -math.inf
    """What it is queued by: its search score, and its selection score once it is confirmed."""
    scores: dict[str, float] = field(default_factory=dict)
    """Its confirmed or verified score under each variation tried, combined over the grounds."""
    violation: float = 0.0
    """How far it is outside the constraints at that stage. It is 0 if feasible."""
    rows: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    """Its verification episodes, shape (variations, grounds), the nominal variation first."""

    def copy(self) -> "Candidate":
        """A copy that later episodes of this candidate do not change."""
        return replace(self, scores=dict(self.scores))


class TopK:
    """The MAX_QUEUED candidates of highest priority.

    Equal genes, which are common on a grid, are queued once and never return after removal.
    """

    def __init__(self) -> None:
        self._queue: dict[bytes, Candidate] = {}
        self._removed: set[bytes] = set()
        self.threshold = -math.inf
        """The priority to beat for a place: the lowest in the queue when it was last full."""

    @property
    def best_priority(self) -> float:
        """The highest priority in the queue, or -inf if the queue is empty."""
        return next((candidate.priority for candidate in self._queue.values()), -math.inf)

    def push(self, candidates: Iterable[Candidate]) -> None:
        """Add candidates, and drop the worst beyond MAX_QUEUED."""
        for candidate in candidates:
            key = candidate.genes.tobytes()
            if candidate.priority > self.threshold and key not in self._removed:
                self._queue.setdefault(key, candidate)
        ranked = sorted(self._queue.items(), key=lambda item: -item[1].priority)[:MAX_QUEUED]
        self._queue = dict(ranked)
        if len(ranked) == MAX_QUEUED:
            self.threshold = ranked[-1][1].priority

    def copies(self) -> list[Candidate]:
        """A copy of each queued candidate, best first."""
        return [candidate.copy() for candidate in self._queue.values()]

    def refill(self, candidates: Iterable[Candidate]) -> None:
        """Replace the queued candidates. Those that were removed stay out."""
        self._queue, self.threshold = {}, -math.inf
        self.push(candidates)

    def pop_best(self, count: int, min_priority: float = -math.inf) -> list[Candidate]:
        """Remove and return up to `count` candidates, best first."""
        best = [c for c in self._queue.values() if c.priority >= min_priority][:count]
        for candidate in best:
            self.remove(candidate)
        return best

    def remove(self, candidate: Candidate) -> None:
        """Take the candidate's genes out of the queue for good."""
        key = candidate.genes.tobytes()
        self._removed.add(key)
        self._queue.pop(key, None)
