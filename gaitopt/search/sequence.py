"""Runs the parts of a search side by side, in an order that owes nothing to timing."""

from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gaitopt.search.requests import Request, Result, Steps


@dataclass(frozen=True, eq=False)
class Batch:
    """A request whose episodes have been given the indices from `start` up to `stop`."""

    start: int
    stop: int
    request: Request


class RequestSequence:
    """Numbers the episodes of requests as they are made, and uses their results in that order.

    A request may be evaluated from the moment that it is made. So the episodes of parts that run
    side by side overlap, and yet what is asked for next never depends on which ends first.

    Args:
        first_index: Index of the first episode.
        grounds: Number of grounds.
        receive: Makes a request's result of its evaluated rows.
    """

    def __init__(
        self, first_index: int, grounds: int, receive: Callable[[Request, np.ndarray], Result]
    ) -> None:
        self.next_index, self._grounds, self._receive = first_index, grounds, receive
        self.waiting: deque[Batch] = deque()
        """The batches whose results have not been used. The first is due next."""
        self.new: deque[Batch] = deque()
        """The waiting batches that the caller has yet to remove from here."""

    def run(self, steps: Steps[Any]) -> Generator[Batch, np.ndarray, Any]:
        """Run a part to its end. Yield each batch when it is due, and be sent its rows."""
        result = None
        while True:
            try:
                wanted = steps.send(result)
            except StopIteration as end:
                return end.value
            if isinstance(wanted, list):
                yield from self._side_by_side(wanted)
                result = None
            else:
                self._issue(wanted)
                result = yield from self._next_result()

    def _side_by_side(self, parts: list[Steps[Any]]) -> Generator[Batch, np.ndarray, None]:
        turns = deque(part for part in parts if self._advance(part, None))
        while turns:
            if self._advance(part := turns.popleft(), (yield from self._next_result())):
                turns.append(part)

    def _advance(self, part: Steps[Any], result: Result | None) -> bool:
        """Run a part up to its next request. Return whether it made one."""
        try:
            request = part.send(result)
        except StopIteration:
            return False
        assert isinstance(request, Request), "parts that run side by side do not branch again"
        self._issue(request)
        return True

    def _issue(self, request: Request) -> None:
        start = self.next_index
        self.next_index += len(request.genes) * len(request.variations) * self._grounds
        self.waiting.append(Batch(start, self.next_index, request))
        self.new.append(self.waiting[-1])

    def _next_result(self) -> Generator[Batch, np.ndarray, Result]:
        rows = yield self.waiting[0]
        batch = self.waiting.popleft()
        if self.new and self.new[0] is batch:
            self.new.popleft()
        return self._receive(batch.request, rows)
