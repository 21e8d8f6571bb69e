"""Cuts a run's rows into chunks for the workers, and retries the chunks that are lost."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gaitopt.evaluation.evaluate import Trial
from gaitopt.fast import LANES
from gaitopt.runs.workers.jobs import Cause
from gaitopt.scoring.conditions import FAST
from gaitopt.search.island_jobs import IslandJob
from gaitopt.storage.rows import join_rows

MIN_CHUNK_S = 0.02
# For a small and a large pool. With short chunks, the driver could not keep a large pool busy.
MAX_CHUNK_S = (1.0, 3.0)
MAX_CHUNKS_PER_S = 300
# What a chunk costs the driver or its Ray client process, however short the chunk is.
CHUNK_OVERHEAD_S = 0.002
UNMEASURED_ROW_S = 1.0
# Above 100 kB, Ray passes a message through its object store, at twice the cost.
MAX_BYTES = 90_000
MIN_TIMEOUT_S = 10.0
TIMEOUT_FACTOR = 10.0
MAX_ATTEMPTS = 3
# Until an episode of a stage has been timed, one that takes an hour may be normal.
MAX_UNMEASURED_HANGS = 10


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive rows of one stage, and how often they have crashed or hung a worker."""

    rows: np.ndarray
    island: IslandJob | None = None
    """If given, the chunk is that whole island, and has no rows yet."""
    crashes: int = 0
    hangs: int = 0
    failed_builds: int = 0
    """Workers that crashed or hung while they built the model, before they reached the rows."""
    trial: Trial | None = None

    @cached_property
    def stage(self) -> str:
        """Chunks with the same value take about as long for each of their `size`."""
        if self.island:
            return f"tier {self.island.plan.tier} {self.island.plan.engine}"
        return f"{self.rows['fidelity'][0]} {self.rows['engine'][0]} {type(self.trial).__name__}"

    @property
    def size(self) -> int:
        return self.island.plan.size if self.island else len(self.rows)

    @property
    def is_retry(self) -> bool:
        return bool(self.crashes or self.hangs or self.failed_builds)

    def is_followed_by(self, other: "Chunk") -> bool:
        """Whether the two can be sent as one chunk."""
        is_alike = other.stage == self.stage and other.trial is self.trial and not other.is_retry
        return is_alike and other.rows["index"][0] == self.rows["index"][-1] + 1


def max_chunk_s(workers: int) -> float:
    """Return the most work to put in one chunk, for a pool of this size."""
    return min(max(workers / MAX_CHUNKS_PER_S, MAX_CHUNK_S[0]), MAX_CHUNK_S[1])


def chunk_s(waiting_s: float, sent_s: float, workers: int) -> float:
    """Return the work to put in the next chunks, given the work that is waiting and that is out.

    Each worker gets an equal share, so the last chunks shrink. But chunks are sent one at a time:
    work W in chunks of c takes c + overhead * W / c, which is least at c = sqrt(overhead * W).
    A chunk of overhead * workers is long enough to feed the whole pool.
    """
    quickest_s = math.sqrt(CHUNK_OVERHEAD_S * (waiting_s + sent_s))
    return max(waiting_s / workers, min(quickest_s, CHUNK_OVERHEAD_S * workers))


class ChunkQueue:
    """One run's rows that wait for a worker, with the measured time of a row at each stage."""

    def __init__(self) -> None:
        self.chunks: deque[Chunk] = deque()
        self._row_s: dict[str, float] = {}

    @property
    def seconds(self) -> float:
        """Expected time for one worker to evaluate every waiting row."""
        if self.chunks and self.chunks[-1].island:  # There may be thousands, and all alike.
            return len(self.chunks) * self.expected_s(self.chunks[-1])
        return sum(map(self.expected_s, self.chunks))

    def take(self, seconds: float, workers: int) -> Chunk:
        """Remove about `seconds` of work from the front of the queue.

        Retried rows, and rows of a stage that has not been timed, go one at a time. Small batches
        that follow each other are joined.
        """
        chunk = self.chunks.popleft()
        if chunk.island:
            return chunk
        count = 1
        if chunk.stage in self._row_s and not chunk.is_retry:
            seconds = min(max(seconds, MIN_CHUNK_S), max_chunk_s(workers))
            rows = min(seconds / self._row_s[chunk.stage], MAX_BYTES / chunk.rows.itemsize)
            # Round up, but not for a rounding error just above a whole number.
            count = math.ceil(0.999 * rows)
        if chunk.rows["engine"][0] == FAST and not chunk.is_retry:
            count += -count % LANES
        pieces, last = [chunk.rows[:count]], chunk
        count -= len(chunk.rows)
        while count > 0 and self.chunks and last.is_followed_by(self.chunks[0]):
            last = self.chunks.popleft()
            pieces.append(last.rows[:count])
            count -= len(last.rows)
        if count < 0:
            self.chunks.appendleft(replace(last, rows=last.rows[count:]))
        return replace(chunk, rows=join_rows(pieces))

    def drop_islands(self, is_wanted: Callable[[IslandJob], bool]) -> None:
        """Remove the leading islands that the search no longer needs."""
        while self.chunks and (island := self.chunks[0].island) and not is_wanted(island):
            self.chunks.popleft()

    def timeout_s(self, chunk: Chunk) -> float:
        """Return max(MIN_TIMEOUT_S, TIMEOUT_FACTOR * expected time) * 2 ** earlier hangs."""
        return max(MIN_TIMEOUT_S, TIMEOUT_FACTOR * self.expected_s(chunk)) * 2.0**chunk.hangs

    def measure(self, chunk: Chunk, wall_s: float) -> None:
        """Update the moving average of the time that a row of this chunk's stage takes."""
        row_s = max(wall_s / chunk.size, 1e-6)
        self._row_s[chunk.stage] = 0.7 * self._row_s.get(chunk.stage, row_s) + 0.3 * row_s

    def retry(self, chunk: Chunk, cause: Cause) -> bool:
        """Queue a lost chunk again. Return False if it has used up its attempts.

        Retries go one row at a time, so only a single row can use up its attempts.
        """
        crashes = chunk.crashes + (1 if cause == "crash" else 0)
        hangs = chunk.hangs + (1 if cause == "hang" else 0)
        failed_builds = chunk.failed_builds + (1 if cause == "build" else 0)
        max_hangs = MAX_ATTEMPTS if chunk.stage in self._row_s else MAX_UNMEASURED_HANGS
        if max(crashes, failed_builds) >= MAX_ATTEMPTS or hangs >= max_hangs:
            return False
        self.chunks.appendleft(
            replace(chunk, crashes=crashes, hangs=hangs, failed_builds=failed_builds)
        )
        return True

    def expected_s(self, chunk: Chunk) -> float:
        """Expected time for a worker to evaluate the chunk."""
        return chunk.size * self._row_s.get(chunk.stage, UNMEASURED_ROW_S)
