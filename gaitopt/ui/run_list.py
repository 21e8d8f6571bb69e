"""The state of every run and study in a workspace, read again only where it may have changed."""

import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from gaitopt.errors import GaitoptError
from gaitopt.storage.folder import RunFolder, StudyFolder, open_folder
from gaitopt.storage.metadata import (
    RUN_FILE,
    STUDY_FILE,
    RunRecord,
    best_run,
    overall_state,
    state_words,
)
from gaitopt.ui.drivers import Drivers
from gaitopt.ui.workspace import Contents, Workspace

STARTING, DAMAGED = "starting", "damaged"
MIN_WALK_INTERVAL_S = 2.0
RATE_WINDOW_S, MIN_RATE_WINDOW_S = 60.0, 4.0
MAX_WALK_SHARE = 0.05
"""The share of the time that walking a large or slow folder may take."""


@dataclass
class ListedRun:
    """A run, or a study with its runs. `name` is its path from the workspace."""

    name: str
    state: str
    searched: int = 0
    budget: int = 0
    error: str = ""
    modified_ns: int = 0
    record: RunRecord | None = None
    runs: list["ListedRun"] = field(default_factory=list)
    seconds_left: float | None = None

    @property
    def state_words(self) -> str:
        started = any(run.record is None or run.record.started for run in self.runs or [self])
        return state_words(self.state, started)

    @property
    def best(self) -> "ListedRun | None":
        """The run to show: the one with the best winner, or else with the best score so far."""
        whole = [(at, run) for at, run in enumerate(self.runs) if run.state != DAMAGED]
        records = {at: run.record for at, run in whole if run.record}
        if not records:
            return self if self.record else None
        at = best_run({at: record.best for at, record in records.items()})
        if at is None:
            at = max(records, key=lambda at: max(records[at].best_scores.values(), default=-1e300))
        return self.runs[at]


class RunList:
    """Follows the workspace's runs. It only reads, and all the open pages share one."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self.drivers = Drivers(workspace)
        self.contents = Contents()
        self._walk_due_s = 0.0
        self._ended: dict[Path, tuple[tuple[int, int], RunRecord]] = {}
        self._counts: dict[str, deque[tuple[float, int]]] = {}
        self._lock = threading.Lock()

    def walk(self) -> None:
        """Bring `contents` up to date, unless that was done a moment ago."""
        with self._lock:
            if (start_s := time.monotonic()) >= self._walk_due_s:
                self.contents = self._workspace.contents()
                pause_s = max(MIN_WALK_INTERVAL_S, (time.monotonic() - start_s) / MAX_WALK_SHARE)
                self._walk_due_s = start_s + pause_s

    def entries(self) -> list[ListedRun]:
        """Return the runs and studies, the latest to begin first."""
        self.walk()
        with self._lock:
            names = dict.fromkeys([*self.contents.runs, *self.drivers.launched()])
            entries = filter(None, map(self._entry, names))
            return sorted(entries, key=lambda entry: (-entry.modified_ns, entry.name))

    def _entry(self, name: str) -> ListedRun | None:
        path = self._workspace.root / name
        if (path / STUDY_FILE).is_file():
            return self._with_driver(self._study(name, path))
        if (path / RUN_FILE).is_file() or (name in self.contents.runs and path.exists()):
            return self._run(name, path)
        entry = self._with_driver(ListedRun(name, "failed", modified_ns=2**63))
        return entry if entry.error or entry.state == STARTING else None

    def _with_driver(self, entry: ListedRun) -> ListedRun:
        """Add what only the process of a driver that was started here can tell."""
        if self.drivers.is_starting(entry.name, entry.state):
            entry.state, entry.error = STARTING, ""
        entry.error = entry.error or self.drivers.error(entry.name)
        if entry.state == "running" and entry.searched:
            entry.seconds_left = self._seconds_left(entry)
        else:
            self._counts.pop(entry.name, None)
        return entry

    def _seconds_left(self, entry: ListedRun) -> float | None:
        """The candidates left over the rate of the last minute, or at first the run's mean rate."""
        counts = self._counts.setdefault(entry.name, deque())
        if not counts or counts[-1][1] != entry.searched:
            counts.append((time.monotonic(), entry.searched))
        while len(counts) > 2 and counts[-1][0] - counts[1][0] > RATE_WINDOW_S:
            counts.popleft()
        (first_s, first), (last_s, last) = counts[0], counts[-1]
        runs = [run for run in entry.runs or [entry] if run.state == "running"]
        left = sum(max(run.budget - run.searched, 0) for run in runs)
        if last_s - first_s >= MIN_RATE_WINDOW_S and last > first:
            return left * (last_s - first_s) / (last - first)
        return left * entry.record.elapsed_s / entry.searched if entry.record else None

    def _study(self, name: str, path: Path) -> ListedRun:
        try:
            study = StudyFolder(self._workspace.path(name))
        except (GaitoptError, OSError) as error:
            return ListedRun(name, DAMAGED, error=str(error))
        runs = [self._run(self._workspace.relative(run.path), run.path) for run in study.runs]
        states = [run.record.state if run.record else "failed" for run in runs]
        searched, budget = sum(run.searched for run in runs), sum(run.budget for run in runs)
        begun_ns = _modified_ns(path / STUDY_FILE)
        damage = "\n".join(run.error for run in runs if run.state == DAMAGED)
        return ListedRun(name, overall_state(states), searched, budget, damage, begun_ns, runs=runs)

    def _run(self, name: str, path: Path) -> ListedRun:
        try:
            record = self._record(path)
            if damage := RunFolder(path).damage(record):
                return ListedRun(name, DAMAGED, record.searched, record.budget, damage, 0, record)
        except (GaitoptError, OSError) as error:
            return ListedRun(name, DAMAGED, error=str(error))
        begun_ns = _modified_ns(path / "experiment.toml")
        counts = record.searched, record.budget
        entry = ListedRun(name, record.state, *counts, record.error or "", begun_ns, record)
        return self._with_driver(entry)

    def _record(self, path: Path) -> RunRecord:
        if not (path / RUN_FILE).exists():
            open_folder(path)  # It raises, in the words of `status`.
        status = (path / RUN_FILE).lstat()
        version = status.st_mtime_ns, status.st_ino
        if path in self._ended and self._ended[path][0] == version:
            return self._ended[path][1]
        record = RunFolder(path).current_record()
        if record.state in ("finished", "failed"):
            self._ended[path] = version, record
        return record


def _modified_ns(path: Path) -> int:
    with suppress(OSError):
        return path.lstat().st_mtime_ns
    return 0
