"""Interleaves the parts of a search in an order that does not depend on when episodes end."""

import heapq
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gaitopt.scoring.stage import Stage
from gaitopt.search.requests import Request, Result, Steps


@dataclass(eq=False)
class _Part:
    steps: Steps[None]
    results: list[Result] | None = None
    """Those received so far, if the part is waiting for a list of requests."""
    expected: int = 0


@dataclass(frozen=True, order=True)
class Batch:
    """A request whose episodes have been given the indices from `start` up to `stop`."""

    due: int
    """The round in which its results are used."""
    start: int
    stop: int = field(compare=False)
    request: Request = field(compare=False)
    part: _Part = field(compare=False)


class RequestSequence:
    """Runs many `Steps` side by side, each waiting only for its own request.

    A request gets its indices when it is made, and may be evaluated from then on. Results are used
    in the order of (due round, index), however early they arrive. So the episodes of every waiting
    request overlap, and what is asked for next never depends on timing.

    Args:
        first_index: Index of the first episode.
        grounds: Number of grounds.
        lag: Gives the rounds from a request at some stage until its results are due.
    """

    def __init__(self, first_index: int, grounds: int, lag: Callable[[Stage], int]) -> None:
        self.next_index, self._grounds, self._lag = first_index, grounds, lag
        self.waiting: list[Batch] = []
        """The batches whose results have not been used, as a heap: the first is due next."""
        self.new: deque[Batch] = deque()
        """The waiting batches that the caller has yet to remove from here, in index order."""
        self._round = 0
        self._unstarted: deque[_Part] = deque()

    def add(self, steps: Steps[None]) -> None:
        """Add a part, which begins at the next `start_parts`."""
        self._unstarted.append(_Part(steps))

    def start_parts(self) -> None:
        """Run each added part up to its first request."""
        while self._unstarted:
            self._resume(self._unstarted.popleft(), None)

    def tell(self, scores: np.ndarray, rows: np.ndarray) -> None:
        """Give the results of the batch that is due to its part."""
        batch = heapq.heappop(self.waiting)
        if batch in self.new:
            self.new.remove(batch)
        self._round, part = batch.due, batch.part
        if part.results is None:
            self._resume(part, (scores, rows))
            return
        part.results.append((scores, rows))
        if len(part.results) == part.expected:
            self._resume(part, part.results)

    def _resume(self, part: _Part, results: Result | list[Result] | None) -> None:
        try:
            wanted = part.steps.send(results)
        except StopIteration:
            return
        if isinstance(wanted, list):
            requests, part.results, part.expected = wanted, [], len(wanted)
        else:
            requests, part.results = [wanted], None
        due = self._round + max(self._lag(request.stage) for request in requests)
        for request in requests:
            start = self.next_index
            self.next_index += len(request.genes) * len(request.variations) * self._grounds
            batch = Batch(due, start, self.next_index, request, part)
            heapq.heappush(self.waiting, batch)
            self.new.append(batch)
