"""Keeps a pool of workers busy with the episodes of one run or many."""

import errno
import itertools
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from gaitopt.activity import activity, counting
from gaitopt.errors import FolderLost, GaitoptError, warn
from gaitopt.evaluation.model_cache import ModelCache
from gaitopt.files.pinned import check_pinned
from gaitopt.runs.active_run import ActiveRun
from gaitopt.runs.chunking import Chunk, ChunkQueue, chunk_s
from gaitopt.runs.failures import record_failure
from gaitopt.runs.occupancy import Occupancy
from gaitopt.runs.progress import ProgressTracker, Watcher
from gaitopt.runs.stopping import StopRequest
from gaitopt.runs.workers.jobs import Done, Job, Lost, Outcome, Pool, Raised
from gaitopt.storage.folder import RunFolder

SAVE_EVERY_S = 2.0
# Time left for feeding workers, as a multiple of the time spent saving, however many runs are open.
FEEDING_TO_SAVING = 2.0
TICK_S = 0.25
MAX_OPEN_RUNS = 200
MAX_CONSECUTIVE_FAILURES = 10
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass(eq=False)
class _RunSlot:
    """An open run, with its rows that wait for a worker."""

    run: ActiveRun
    queue: ChunkQueue = field(default_factory=ChunkQueue)
    saved_at: float = 0.0
    consecutive_failures: int = 0


class _SentChunk(NamedTuple):
    """A chunk that a worker has."""

    slot: _RunSlot
    chunk: Chunk
    sent_at: float
    expected_s: float


class Scheduler:
    """The driver's main loop: advances runs, dispatches chunks, collects results and saves.

    A run is opened only when workers would otherwise be idle, so memory does not grow with the
    size of a study.
    """

    def __init__(
        self, folder: Path, runs: list[RunFolder], pool: Pool, stop: StopRequest, watch: Watcher
    ) -> None:
        self._pool, self._stop, self._watch = pool, stop, watch
        self._queued = deque(runs)
        self._slots: deque[_RunSlot] = deque()
        self._sent: dict[int, _SentChunk] = {}
        self._sent_s = 0.0
        self._occupancy = Occupancy()
        self._job_ids = itertools.count()
        self._models = ModelCache()
        with activity("Reading the runs"):
            self._tracker = ProgressTracker(folder, counting(runs, "run", len(runs)))
        self._ticked_at = self._may_save_at = time.monotonic()
        self.errors: dict[Path, Exception] = {}
        """The error of each failed run, by its folder."""

    def run(self) -> None:
        """Work until every run has finished or failed. Open runs are saved however this ends."""
        try:
            # A large robot takes long to build, and nothing else is showing progress yet.
            with activity("Building the model"):
                self._open(self._queued.popleft())
            self._report()
            while self._slots or self._queued:
                self._stop.check()
                self._step()
            self._report()
        finally:
            self._save_all()

    def _step(self) -> None:
        for slot in [slot for slot in self._slots if slot.run.can_advance]:
            self._advance(slot)
        self._dispatch()
        if self._has_room_for_a_run():
            self._open(self._queued.popleft())
        self._save_most_overdue()
        self._tick()
        busy = self._has_room_for_a_run() or any(slot.run.can_advance for slot in self._slots)
        for outcome in self._pool.collect(0 if busy or not self._slots else TICK_S):
            self._receive(outcome)

    def _has_room_for_a_run(self) -> bool:
        """Whether a run is queued and the open runs leave a worker idle."""
        if not self._queued or not self._slots:
            return bool(self._queued)
        all_dispatched = not any(slot.queue.chunks or slot.run.can_advance for slot in self._slots)
        return (
            all_dispatched
            and len(self._sent) < self._pool.size
            and len(self._slots) < MAX_OPEN_RUNS
        )

    def _open(self, folder: RunFolder) -> None:
        with self._isolating_errors(folder):
            run = ActiveRun(folder, self._models)
            self._slots.append(_RunSlot(run))
            self._tracker.score_units.add(run.score_unit)

    def _advance(self, slot: _RunSlot) -> None:
        with self._isolating_errors(slot.run.folder):
            if (chunks := slot.run.advance()) is not None:
                slot.queue.drop_islands(slot.run.islands.is_wanted)
                slot.queue.chunks.extend(chunks)
            else:
                slot.run.finish()
                self._slots.remove(slot)
                self._tracker.update(slot.run.folder.path, slot.run.record)
                self._tracker.end(slot.run.folder.path)

    def _dispatch(self) -> None:
        """Give each idle worker a chunk of the waiting rows."""
        if len(self._sent) >= self._pool.size:
            return
        turns = deque(slot for slot in self._slots if slot.queue.chunks)
        waiting_s = sum(slot.queue.seconds for slot in turns)
        share_s = chunk_s(waiting_s, max(self._sent_s, 0.0), self._pool.size)
        while turns and len(self._sent) < self._pool.size:
            slot = turns.popleft()
            chunk, job_id = slot.queue.take(share_s, self._pool.size), next(self._job_ids)
            expected_s = slot.queue.expected_s(chunk)
            self._sent[job_id] = _SentChunk(slot, chunk, time.monotonic(), expected_s)
            self._sent_s += expected_s
            timeout_s = slot.queue.timeout_s(chunk)
            text = slot.run.experiment_toml
            self._pool.submit(
                Job(job_id, text, chunk.rows, timeout_s, chunk.is_retry, chunk.island, chunk.trial)
            )
            # Runs take turns: the one just served goes to the back.
            self._slots.remove(slot)
            self._slots.append(slot)
            if slot.queue.chunks:
                turns.append(slot)

    def _receive(self, outcome: Outcome) -> None:
        slot, chunk, sent_at, expected_s = self._sent.pop(outcome.job_id)
        self._sent_s -= expected_s
        if isinstance(outcome, Done):
            self._occupancy.add_job(outcome.wall_s, sent_at, time.monotonic())
        if slot not in self._slots:
            return
        with self._isolating_errors(slot.run.folder):
            match outcome:
                case Done():
                    slot.queue.measure(chunk, outcome.wall_s)
                    slot.run.accept(outcome.rows, outcome.cpu_s, chunk.island)
                    slot.consecutive_failures = 0
                case Raised():
                    raise outcome.as_error()
                case Lost() if not slot.queue.retry(chunk, outcome.cause):
                    if outcome.cause == "build" or chunk.island:
                        work = "building the model" if outcome.cause == "build" else "an island"
                        raise GaitoptError(
                            f"{work} crashed or hung every worker that tried. "
                            "See why with --workers 1."
                        )
                    self._record_failed_row(
                        slot, chunk, "hung" if outcome.cause == "hang" else "crashed"
                    )

    def _record_failed_row(self, slot: _RunSlot, chunk: Chunk, verb: str) -> None:
        """Store a row that crashed or hung every worker it was sent to. Too many fail the run."""
        slot.consecutive_failures += 1
        if slot.consecutive_failures >= MAX_CONSECUTIVE_FAILURES:
            raise GaitoptError(
                f"{slot.consecutive_failures} candidates in a row {verb} their workers, and none "
                "succeeded. See why with --workers 1."
            )
        warn(
            f"{slot.run.folder.path}: candidate {chunk.rows['candidate'][0]} {verb} its worker "
            f"every time. Episode {chunk.rows['index'][0]} is recorded as failed."
        )
        slot.run.accept(chunk.rows, 0.0)

    @contextmanager
    def _isolating_errors(self, folder: RunFolder) -> Iterator[None]:
        """Let an error fail only the run in `folder`. A full disk stops every run."""
        try:
            yield
        except Exception as error:
            check_pinned()  # Once the driver's folder is gone, any other error is only a symptom.
            if isinstance(error, OSError) and error.errno in _DISK_FULL:
                raise GaitoptError(
                    f"{folder.path}: cannot save: {error.strerror}. What was saved is intact. "
                    "Make room or move the folder, then run `gaitopt resume`."
                ) from error
            for slot in [slot for slot in self._slots if slot.run.folder is folder]:
                self._slots.remove(slot)
                try:
                    with suppress(OSError):
                        slot.run.save()
                except FolderLost as lost:
                    error = lost
                self._tracker.update(folder.path, slot.run.record)
            self._tracker.end(folder.path)
            self.errors[folder.path] = error
            if not isinstance(error, FolderLost):
                record_failure(folder, error)

    def _save_most_overdue(self) -> None:
        """Save the run that has gone longest without a save, if a save is due."""
        now = time.monotonic()
        slot = min(self._slots, key=lambda slot: slot.saved_at, default=None)
        if slot and now >= max(slot.saved_at + SAVE_EVERY_S, self._may_save_at):
            with self._isolating_errors(slot.run.folder):
                slot.run.save()
            slot.saved_at = time.monotonic()
            pause_s = FEEDING_TO_SAVING * (slot.saved_at - now)
            self._may_save_at = slot.saved_at + min(pause_s, SAVE_EVERY_S)

    def _save_all(self) -> None:
        check_pinned()
        for slot in self._slots:
            try:
                slot.run.interrupt()
            except FolderLost as lost:
                warn(str(lost))
            except OSError as error:
                warn(f"{slot.run.folder.path}: the last episodes were not saved: {error.strerror}.")

    def _tick(self) -> None:
        """Every TICK_S, add the elapsed time to the working runs and report progress."""
        passed_s = time.monotonic() - self._ticked_at
        if passed_s < TICK_S:
            return
        self._ticked_at += passed_s
        # Neither waiting for workers nor replaying is charged to a run's wall time.
        working = [slot.run for slot in self._slots if self._pool.size and not slot.run.replaying]
        if working:
            self._tracker.working_s += passed_s
            sent_at = [sent.sent_at for sent in self._sent.values()]
            self._occupancy.tick(passed_s, self._ticked_at, sent_at, self._pool.size)
            if advice := self._occupancy.advice(self._pool.size, self._searching_islands()):
                warn(advice)
        for run in working:
            run.record.elapsed_s += passed_s
            run.record.workers, run.record.busy_workers = self._pool.size, self._occupancy.busy
            run.update_record()
            self._tracker.update(run.folder.path, run.record)
        self._report()

    def _searching_islands(self) -> int:
        """The islands that the advice on idle workers is about."""
        return sum(slot.run.search.width for slot in self._slots if not slot.run.search.stopped_by)

    def _report(self) -> None:
        runs = [slot.run for slot in self._slots]
        self._watch(self._tracker.report(runs, self._pool.size, self._occupancy.busy))
