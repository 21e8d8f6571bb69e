"""A request for episodes, and its translation to and from the rows that workers evaluate."""

from collections.abc import Generator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from gaitopt.scoring.conditions import MUJOCO
from gaitopt.scoring.stage import Stage
from gaitopt.storage.rows import blank_rows


class Request(NamedTuple):
    """Asks for an episode of each candidate, under each variation, on each ground."""

    numbers: np.ndarray
    """The candidates' numbers, shape (candidates,)."""
    genes: np.ndarray
    """Shape (candidates, genes)."""
    stage: Stage
    variations: Sequence[str]
    engine: str = MUJOCO

    def rows(self, first_index: int, grounds: int) -> np.ndarray:
        """A blank row for each episode, with consecutive indices from `first_index`."""
        rows = blank_rows(len(self.genes) * len(self.variations) * grounds, self.genes.shape[1])
        rows["index"] = first_index + np.arange(len(rows))
        grid = self.by_candidate(rows)
        grid["candidate"] = self.numbers[:, None, None]
        grid["genes"] = self.genes[:, None, None]
        grid["fidelity"], grid["engine"] = self.stage, self.engine
        grid["variation"] = np.array(self.variations)[:, None]
        grid["ground"] = np.arange(grounds)
        return rows

    def is_asked_by(self, rows: np.ndarray) -> bool:
        """Whether `rows`, which have the request's indices, hold exactly its episodes."""
        count, grounds = len(self.genes), len(rows) // (len(self.genes) * len(self.variations))
        # Python's lists compare faster than small arrays, and a replay may have 250,000 batches.
        conditions = [(name, ground) for name in self.variations for ground in range(grounds)]
        return (
            rows["fidelity"].tolist() == [self.stage] * len(rows)
            and rows["candidate"].tolist() == self.numbers.tolist() * len(conditions)
            and rows["variation"].tolist() == [name for name, _ in conditions for _ in range(count)]
            and rows["ground"].tolist() == [index for _, index in conditions for _ in range(count)]
            and rows["genes"].tobytes() == self.genes.tobytes() * len(conditions)
        )

    def by_candidate(self, rows: np.ndarray) -> np.ndarray:
        """A view of the request's rows with shape (candidates, variations, grounds).

        Rows of one variation and ground are consecutive, since only they can step as one batch.
        """
        return rows.reshape(len(self.variations), -1, len(self.genes)).transpose(2, 0, 1)


Result = tuple[np.ndarray, np.ndarray]
"""A request's scores, with shape (candidates, variations), and its evaluated rows, with shape
(candidates, variations, grounds)."""
T = TypeVar("T")
Steps = Generator[Request | list[Request], Any, T]
"""Part of a search. It yields a request and is sent its `Result`, or a list of each."""


class Background:
    """A part that yields single requests, each of which goes out with a request of another part."""

    def __init__(self) -> None:
        self._part: Steps[None] | None = None
        self._request: Request | None = None

    @property
    def is_running(self) -> bool:
        return self._request is not None

    def start(self, part: Steps[None]) -> None:
        """Run `part` up to its first request. The previous part must have ended."""
        assert not self.is_running
        self._part = part
        self._advance(None)

    def beside(self, request: Request) -> Steps[Result]:
        """Return the result of `request`, and take one step meanwhile."""
        if self._request is None:
            return cast(Result, (yield request))
        result, own = yield [request, self._request]
        self._advance(own)
        return cast(Result, result)

    def finish(self) -> Steps[None]:
        """Take the remaining steps alone."""
        while self._request is not None:
            self._advance((yield self._request))

    def _advance(self, result: Result | None) -> None:
        assert self._part is not None
        self._request = None
        with suppress(StopIteration):
            request = self._part.send(result)
            assert isinstance(request, Request)
            self._request = request


def together(parts: Sequence[Steps[None]]) -> Steps[None]:
    """Run parts that yield single requests in step with each other, so their episodes overlap."""
    results: Sequence[Result | None] = [None] * len(parts)
    while True:
        requests = {}
        for part, result in zip(parts, results, strict=True):
            with suppress(StopIteration):
                request = part.send(result)
                assert isinstance(request, Request)
                requests[part] = request
        if not requests:
            return
        parts = list(requests)
        results = yield list(requests.values())
