"""Read-only views of run and study folders. They import no simulator and no user code."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from gaitopt.activity import counting
from gaitopt.errors import InputError, unknown_name, warn
from gaitopt.experiment.schema import Experiment
from gaitopt.files.paths import require_regular_file, user_path
from gaitopt.files.settings import read_toml, validate
from gaitopt.gaits.formats import WINNER_FILE
from gaitopt.scoring.conditions import REPRESENTATIVE
from gaitopt.scoring.stage import Stage
from gaitopt.storage import metadata, parquet
from gaitopt.storage.lock import LOCK_FILE, live_driver
from gaitopt.storage.metadata import (
    EXPERIMENT_FILE,
    RUN_FILE,
    STUDY_FILE,
    RunRecord,
    State,
    Verification,
)
from gaitopt.storage.rows import OK
from gaitopt.storage.scores import ScoreReader


class RunFolder:
    """A stored run. Every access reads the files again, so it follows a run in progress."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @property
    def runs(self) -> list["RunFolder"]:
        """This run alone, so that callers can treat runs and studies alike."""
        return [self]

    @property
    def record(self) -> RunRecord:
        """`run.json` as last written. `current_record` also checks for a live driver."""
        return RunRecord.read(self.path / RUN_FILE)

    @property
    def experiment(self) -> Experiment:
        """The validated experiment, with its robot and warm starts written out."""
        return validate(Experiment, self.experiment_table, self.path / EXPERIMENT_FILE)

    @property
    def experiment_table(self) -> dict[str, Any]:
        """The experiment exactly as stored, for hashing or rewriting it."""
        return read_toml(require_regular_file(self.path / EXPERIMENT_FILE))

    @property
    def state(self) -> State:
        return self.current_record().state

    @property
    def lock_place(self) -> tuple[Path, str | None]:
        """The arguments of `DriverLock` for this run.

        A run in a study shares the study's lock: (study folder, run name). Any other run has its
        own: (run folder, None).
        """
        path = self.path.resolve()
        in_study = (path.parent / STUDY_FILE).is_file()
        place, name = (path.parent, path.name) if in_study else (path, None)
        require_regular_file(place / LOCK_FILE)
        return place, name

    @property
    def columns(self) -> list[str]:
        """Names of the stored columns. `read` also offers `cpu_s`."""
        return parquet.column_names(self._shard_paths()[0])

    def read(self, columns: Sequence[str] | None = None) -> pa.Table:
        """Read the episodes in index order: all stored columns, or those named.

        Raises:
            InputError: A column is unknown, or the run has no shards.
            DamagedShard: A shard cannot be read.
        """
        stored = self.columns
        names = stored if columns is None else list(dict.fromkeys(columns))
        known = [*stored, parquet.CPU_COLUMN]
        if unknown := [name for name in names if name not in known]:
            raise InputError(f"{self.path}: {unknown_name('column', unknown[0], known)}")
        return pa.concat_tables(parquet.read_columns(path, names) for path in self._shard_paths())

    def nominal_rows(self) -> Iterator[np.ndarray]:
        """Yield the successful, feasible, unperturbed episodes, one shard at a time.

        A candidate that a long search screened under strain has only that episode, so it counts.
        """
        names = self.record.gene_names
        for number in parquet.shard_numbers(self.path):
            rows, _ = parquet.read_rows(self.path, number, names)
            usable = (rows["status"] == OK) & ~(rows["violation"] > 0)
            yield rows[usable & np.isin(rows["variation"], REPRESENTATIVE)]

    def best_genes(self, count: int) -> np.ndarray:
        """Return up to `count` distinct candidates, best first, with shape (n, genes).

        The winner comes first. The rest are ordered by the finest stage they reached, then by
        their score at that stage.
        """
        record = self.record
        winner = record.best.candidate if record.best else -1
        reader = ScoreReader(self.path, self.experiment, record.gene_names)
        best = reader.start.candidates
        for shard in reader:
            best = np.concatenate([best, shard.candidates])
            best = best[np.lexsort((-best["score"], -best["stage"], best["candidate"] != winner))]
            _, firsts = np.unique(best["columns"], axis=0, return_index=True)
            best = best[np.sort(firsts)[:count]]
        return np.asarray(best["columns"])

    def verification_of(self, winner: Verification) -> dict[tuple[str, int], dict[str, Any]]:
        """Return the `score` and `speed_m_s` of a winner's episodes, by variation and ground."""
        count = len(getattr(winner, "variations", ())) * len(self.experiment.ground)
        found: dict[tuple[str, int], dict[str, Any]] = {}
        names = ["index", "candidate", "fidelity", "variation", "ground", "score", "speed_m_s"]
        for number in parquet.shard_numbers(self.path):
            if number >= winner.index // parquet.SHARD_ROWS and len(found) < count:
                table = parquet.read_columns(parquet.shard_path(self.path, number), names)
                for row in table.to_pylist():
                    is_own = (row["candidate"], row["fidelity"]) == (winner.candidate, Stage.VERIFY)
                    # A drive gait has the number of its forward gait, which was verified before.
                    if is_own and row["index"] >= winner.index:
                        found[row["variation"], row["ground"]] = row
        return found

    def report(self) -> dict[str, Any]:
        """Return what `run`, `resume` and `status` print, with the keys of `--json`."""
        record, episodes = self.current_record(), self.count_episodes()
        if damage := self.damage(record):
            warn(damage)
        copied = {"budget", "best", "best_scores", "stopped_by", "elapsed_s", "sweep"}
        copied |= {"agreement"} if record.agreement else set()
        return {
            "folder": str(self.path),
            **record.model_dump(include={"name", "state", "note", "error", *copied}),
            **record.model_dump(include={"front"} if record.front else set()),
            "started": record.started,
            "evaluations": episodes,
            "searched": record.searched if record.searched <= episodes else self._last_searched(),
        }

    def damage(self, record: RunRecord) -> str:
        """Which files of a finished run are missing, and what to do. Empty if none is."""
        if record.state != "finished":
            return ""
        names = [EXPERIMENT_FILE, parquet.SHARDS_FOLDER, WINNER_FILE]
        names += [point.file for point in record.front]
        missing = [name for name in names if not (self.path / name).exists()]
        if not missing:
            return ""
        remedy = "Put it back" if EXPERIMENT_FILE in missing else "`gaitopt resume` restores it"
        return f"{self.path}: {missing[0]} is missing. {remedy}."

    def _last_searched(self) -> int:
        """How many candidates had been searched by the last stored episode.

        The record is written before the rows, which a full disk may then have refused. Counting
        rows would not do, since `search.keep` may leave most candidates out.
        """
        searched = 0
        for number in parquet.shard_numbers(self.path):
            with suppress(parquet.DamagedShard):
                table = parquet.read_columns(parquet.shard_path(self.path, number), ["candidate"])
                searched = max(searched, 1 + max(table["candidate"].to_pylist(), default=-1))
        return searched

    def current_record(self) -> RunRecord:
        """Read the record, and tell `running` from `interrupted` by whether a driver is alive."""
        place, name = self.lock_place
        # Check the lock before and after reading, as a driver may start or finish in between.
        before, record, after = live_driver(place), self.record, live_driver(place)
        if record.state in ("running", "interrupted"):
            drivers = [driver for driver in (before, after) if driver is not None]
            live = any(driver.get("only") in (None, name) for driver in drivers)
            record.state = "running" if live else "interrupted"
        return record

    def count_episodes(self) -> int:
        """Count the stored episodes. A damaged shard is skipped with a warning."""
        count = 0
        for number in parquet.shard_numbers(self.path):
            try:
                count += parquet.count_rows(parquet.shard_path(self.path, number))
            except parquet.DamagedShard as damage:
                warn(str(damage))
        return count

    def _shard_paths(self) -> list[Path]:
        return [parquet.shard_path(self.path, n) for n in parquet.require_shards(self.path)]


class StudyFolder:
    """A stored study: `study.json` and a run folder for each case of the sweep."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.record = metadata.StudyRecord.read(path / STUDY_FILE)
        self.lock_place = (require_regular_file(path / LOCK_FILE).parent, None)
        places = [require_regular_file(path / name) for name in self.record.runs]
        self.runs = [RunFolder(place) for place in places if place.is_dir()]
        """The runs that exist on disk. Each has its swept values in `record.sweep`."""
        if missing := set(self.record.runs) - {run.path.name for run in self.runs}:
            warn(f"{path}: {len(missing)} runs of the study are missing, such as {min(missing)}.")

    @property
    def state(self) -> State:
        return metadata.overall_state(run.state for run in self.runs)

    def report(self) -> dict[str, Any]:
        """Return each run's report, their totals, and the best run's winner."""
        runs = [_report_or_failure(run) for run in counting(self.runs, "run", len(self.runs))]
        winners = {r["folder"]: Verification(**r["best"]) for r in runs if r["best"]}
        best = metadata.best_run(winners)
        return {
            "folder": str(self.path),
            "name": self.record.name,
            "state": metadata.overall_state(run["state"] for run in runs),
            "started": any(run["started"] for run in runs),
            **{key: sum(run[key] for run in runs) for key in ("evaluations", "searched", "budget")},
            "best": None if best is None else winners[best].model_dump() | {"folder": best},
            "runs": runs,
        }


def _report_or_failure(run: RunFolder) -> dict[str, Any]:
    """An unreadable run is reported as failed, so that it does not hide the rest of its study."""
    try:
        return run.report()
    except InputError as error:
        empty = {"evaluations": 0, "searched": 0, "budget": 0, "best": None, "started": True}
        return {"folder": str(run.path), "state": "failed", "error": str(error), **empty}


def is_folder(path: Path) -> bool:
    """Whether `path` is a run folder or a study folder."""
    return (path / RUN_FILE).is_file() or (path / STUDY_FILE).is_file()


def open_folder(source: str | os.PathLike[str]) -> RunFolder | StudyFolder:
    """Open a run or a study, and check that its `run.json` or `study.json` is valid."""
    path = user_path(source)
    if not is_folder(path):
        problem = f"it has no {RUN_FILE} or {STUDY_FILE}" if path.exists() else "it does not exist"
        raise InputError(f"{path}: {problem}. Give a folder that `gaitopt run` wrote.")
    if (path / STUDY_FILE).is_file():
        return StudyFolder(path)
    RunRecord.read(path / RUN_FILE)
    return RunFolder(path)
