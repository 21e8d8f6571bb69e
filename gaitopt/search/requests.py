"""A request for episodes, and its translation to and from the rows that workers evaluate."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gaitopt.evaluation.evaluate import Trial, evaluate
from gaitopt.evaluation.task import Task
from gaitopt.scoring.conditions import MUJOCO
from gaitopt.scoring.stage import Stage
from gaitopt.storage.rows import OK, blank_rows


class Request(NamedTuple):
    """Asks for an episode of each candidate, under each variation, on each ground."""

    numbers: np.ndarray
    """The candidates' numbers, shape (candidates,)."""
    genes: np.ndarray
    """Shape (candidates, genes)."""
    stage: Stage
    variations: Sequence[str]
    engine: str = MUJOCO
    adopt: Callable[["Request", np.ndarray, np.ndarray], bool] | None = None
    """Gives stored genes to the optimiser that proposed these. See `Island.adopt`."""
    trial: Trial | None = None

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

    def evaluated(self, task: Task, first_index: int = 0) -> np.ndarray:
        """Those rows, with the results of running their episodes in this process."""
        return evaluate(task, self.rows(first_index, len(task.experiment.ground)), self.trial)

    def is_asked_by(self, rows: np.ndarray) -> bool:
        """Whether `rows`, which have the request's indices, hold exactly its episodes."""
        count, grounds = len(self.genes), len(rows) // (len(self.genes) * len(self.variations))
        # Python's lists compare faster than small arrays, and a replay may have 250,000 batches.
        conditions = [(name, ground) for name in self.variations for ground in range(grounds)]
        return (
            rows["fidelity"].tolist() == [self.stage] * len(rows)
            and rows["engine"][0] == self.engine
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
Numbering = Callable[[int], np.ndarray]
"""Gives numbers to that many new candidates, or to fewer once the search is at its limit."""
T = TypeVar("T")
Steps = Generator[Request | list[Any], Any, T]
"""Part of a search. It yields a request and is sent its `Result`. Or it yields a list of parts,
which then run side by side."""


def results_of(task: Task, request: Request, rows: np.ndarray) -> Result:
    """Shape a request's evaluated rows, and give the request any periods that were lengthened."""
    rows = request.by_candidate(rows)
    if task.space.is_retimed and request.stage == task.search_stage:
        # An episode that crashed its worker still has the period that was asked for.
        request.genes[:, 0] = rows["genes"][..., 0].max(axis=(1, 2))
    return task.combine(np.where(rows["status"] == OK, rows["score"], -np.inf)), rows


def run_here(task: Task, steps: Steps[Any]) -> Iterator[np.ndarray]:
    """Evaluate a part's requests in this process, and yield the rows of each. Indices are 0."""
    result = None
    with suppress(StopIteration):
        while True:
            request = steps.send(result)
            assert isinstance(request, Request)
            rows = request.evaluated(task)
            result = results_of(task, request, rows)
            yield rows
