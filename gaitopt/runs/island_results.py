"""Finds the rows of an island that is a whole job: in the log, or among the workers' results."""

from typing import NamedTuple

import numpy as np

from gaitopt.runs.replay import LogDiffers
from gaitopt.search.island_jobs import IslandJob
from gaitopt.search.multi_fidelity import MultiFidelitySearch
from gaitopt.storage.episode_log import EpisodeLog

FIRST_LOOK_ROWS = 64


class _Result(NamedTuple):
    rows: np.ndarray
    cpu_s: float


class IslandResults:
    """Holds the islands that workers have finished, until each is due.

    An island's rows get their indices only then, since it is not known before how many are kept.
    """

    def __init__(self, search: MultiFidelitySearch, log: EpisodeLog) -> None:
        self._search, self._log = search, log
        self._sent: dict[int, IslandJob] = {}
        self._results: dict[int, _Result] = {}

    def unsent(self) -> list[IslandJob]:
        """The round's islands, the first time that one of them is not in the log."""
        jobs = self._search.jobs
        if not jobs or self.is_wanted(jobs[0]):
            return []
        self._sent, self._results = {job.first: job for job in jobs}, {}
        return list(jobs)

    def is_wanted(self, job: IslandJob) -> bool:
        """Whether the search still needs a job that was sent. It may have stopped meanwhile."""
        return self._sent.get(job.first) is job and bool(self._search.jobs)

    def accept(self, job: IslandJob, rows: np.ndarray, cpu_s: float) -> None:
        if self.is_wanted(job):
            self._results[job.first] = _Result(rows, cpu_s)

    def has_arrived(self, job: IslandJob) -> bool:
        return job.first in self._results

    def take(self, job: IslandJob) -> np.ndarray | None:
        """The rows of the job that is due, which the log then holds. None if they are to come."""
        rows, result = self._stored(job), self._results.pop(job.first, None)
        if rows is None and result is not None:
            rows = self._search.kept(job, result.rows)
            self._log.put(rows, result.cpu_s / len(rows))
        if rows is not None:
            self._sent.pop(job.first, None)
        return rows

    def _stored(self, job: IslandJob) -> np.ndarray | None:
        start, task, count = self._search.sequence.next_index, self._search.task, FIRST_LOOK_ROWS
        while start < self._log.end:
            rows, known = self._log.fetch(start, min(start + count, self._log.end))
            is_own = known & (rows["fidelity"] == task.search_stage)
            is_own &= (job.first <= rows["candidate"]) & (rows["candidate"] < job.stop)
            if is_own.all() and start + count < self._log.end:
                count *= 8
                continue
            own = len(rows) if is_own.all() else int(is_own.argmin())
            if job.is_complete(task, rows[:own]):
                return rows[:own]
            if known[own : own + 1].any():
                raise LogDiffers
            break
        return None
