"""A whole island as one job for a worker, and which of its rows are kept."""

from itertools import count
from typing import NamedTuple

import numpy as np

from gaitopt.errors import InputError
from gaitopt.evaluation.task import Task
from gaitopt.search import recipe
from gaitopt.search.algorithm import Algorithm
from gaitopt.search.bodies.starts import starts_on
from gaitopt.search.island import Finals, Island, IslandPlan, final_request
from gaitopt.search.requests import Request, results_of, run_here
from gaitopt.storage.rows import OK, join_rows

# With `keep = "best"`, every episode of this many candidates is kept,
KEPT_IN_FULL = 20_000
# and after them those of one candidate in this many.
SAMPLED_EVERY = 1000


class IslandJob(NamedTuple):
    """An island, whose candidates are numbered from `first`. Its rows depend on nothing else."""

    plan: IslandPlan
    first: int
    to_beat: float
    """The highest screened score when its round began."""

    @property
    def stop(self) -> int:
        return self.first + self.plan.size

    def run(self, task: Task) -> np.ndarray:
        """Search the island in this process, and return the rows to keep, with no indices yet."""
        rows = (
            self._rows(task, self.plan)
            if self.plan.body is None
            else self._on_its_body(task, self.plan.body)
        )
        return self.kept(task, rows, self.to_beat)

    def _rows(self, task: Task, plan: IslandPlan) -> np.ndarray:
        numbers = count(self.first)
        island = Island(Algorithm(task), plan, lambda n: np.fromiter(numbers, int, n))
        return join_rows(list(run_here(task, island.run())))

    def _on_its_body(self, task: Task, body: np.ndarray) -> np.ndarray:
        """A body that cannot be simulated, or has no gait to search, gives failed finals."""
        assert task.body_genes is not None
        try:
            own = task.of_body(body)
            _ = own.worlds, task.body_genes.columns(own.space)
        except InputError:
            rows = self._final_rows(task)
            rows["genes"][:, : len(body)] = body
            return rows
        starts = starts_on(own, task, self.plan.starts, with_warm_starts=not self.plan.tier)
        rows = self._rows(own, self.plan._replace(starts=starts))
        return task.body_genes.with_body(rows, body, own.space)

    def kept(self, task: Task, rows: np.ndarray, to_beat: float) -> np.ndarray:
        """The rows that `search.keep` asks for. Keeping again changes nothing.

        "best" keeps the finals, which a resumed search needs, every candidate that scores above
        all before it, and a sample.
        """
        if task.experiment.search.keep != "best":
            return rows
        numbers, scores = candidate_scores(task, rows)
        is_record = scores > np.maximum.accumulate(np.append(to_beat, scores))[:-1]
        is_sampled = (numbers < KEPT_IN_FULL) | (numbers % SAMPLED_EVERY == 0)
        is_kept = is_record | is_sampled | (numbers >= self.stop - recipe.FINALS)
        return rows[np.isin(rows["candidate"], numbers[is_kept])]

    def is_complete(self, task: Task, rows: np.ndarray) -> bool:
        """Whether `rows` end with this island's finals."""
        finals = self._final_rows(task)
        inputs = ["candidate", "fidelity", "engine", "ground", "variation"]
        return rows[-len(finals) :][inputs].tolist() == finals[inputs].tolist()

    def finals(self, task: Task, rows: np.ndarray) -> Finals:
        """The island's result, read from its last rows."""
        rows = rows[-len(self._final_rows(task)) :].copy()
        request = self._final_request(task, rows["genes"][: recipe.FINALS].copy())
        return request, results_of(task, request, rows)[1]

    def _final_request(self, task: Task, genes: np.ndarray) -> Request:
        numbers = np.arange(self.stop - recipe.FINALS, self.stop)
        return final_request(task, self.plan.engine, numbers, genes)

    def _final_rows(self, task: Task) -> np.ndarray:
        genes = np.zeros((recipe.FINALS, len(task.bounds)))
        return self._final_request(task, genes).rows(0, len(task.experiment.ground))


def best_score(task: Task, rows: np.ndarray) -> float:
    """The highest of `candidate_scores`."""
    return float(candidate_scores(task, rows)[1].max())


def candidate_scores(task: Task, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each candidate's number, and its score as a run's curves show it: -inf unless feasible."""
    episodes = len(task.experiment.ground) * len(task.search_variations)
    # The finals' further episodes, under stress, come after these.
    order = np.argsort(rows["candidate"], kind="stable")
    numbers, firsts = np.unique(rows["candidate"][order], return_index=True)
    is_usable = (rows["status"] == OK) & ~(rows["violation"] > 0)
    scores = np.where(is_usable, rows["score"], -np.inf)[order]
    return numbers, task.combine(scores[firsts[:, None] + np.arange(episodes)])
