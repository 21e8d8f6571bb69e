"""Creates the folder of a run or study. The folder appears complete, or not at all."""

import itertools
import os
import re
import secrets
import shutil
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gaitopt.activity import activity, counting
from gaitopt.errors import InputError
from gaitopt.evaluation.task import Task
from gaitopt.experiment.schema import task_digest
from gaitopt.files.atomic import write_atomic
from gaitopt.files.paths import user_path
from gaitopt.planning.plan import PlannedRun
from gaitopt.plugins import PASSED
from gaitopt.storage.episode_log import start_log
from gaitopt.storage.lock import LOCK_FILE, DriverLock, FolderInUse
from gaitopt.storage.metadata import (
    EXPERIMENT_FILE,
    RUN_FILE,
    STUDY_FILE,
    RunRecord,
    StudyRecord,
    package_versions,
)
from gaitopt.user_code.probes import Probes, probe_code
from gaitopt.user_code.stored import code_folders, scoring_code

DEFAULT_PARENT = Path("runs")
_DRAFT_NAME = re.compile(r"\.gaitopt-[0-9a-f]{8}")
_URL = re.compile(r"[a-z][a-z0-9+.-]+:/", re.IGNORECASE)
_NOT_CONTENT = (LOCK_FILE, "lost+found", ".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep")


def plain_name(text: str) -> str:
    """Turn `text` into a short name with no special meaning to a shell, a path or SLURM."""
    return re.sub(r"[^\w.]+", "-", text)[:48].strip("-.") or "run"


def check_destination(out: str | os.PathLike[str] | None) -> Path | None:
    """Return `out` as a path, or raise InputError if a run cannot be created there."""
    place = None if out is None else user_path(out)
    # A Path has already made one slash of the two.
    if place is not None and _URL.match(place.as_posix()) and not Path(place.parts[0]).is_dir():
        raise InputError(f"{out}: a run cannot be written to a URL. Give --out a folder's path.")
    if place is not None and os.path.lexists(place) and not _is_empty_folder(place):
        raise InputError(
            f"{out}: this path already exists, and is never overwritten. Choose another --out, "
            "or continue a run with `gaitopt resume`."
        )
    return place


def _is_empty_folder(path: Path) -> bool:
    """Whether `path` is a folder with nothing in it but what a system or a killed `run` left."""
    try:
        names = [entry.name for entry in path.iterdir()]
    except OSError:
        return False
    return all(name in _NOT_CONTENT or _DRAFT_NAME.fullmatch(name) for name in names)


def create_folder(runs: list[PlannedRun], out: Path | None) -> tuple[Path, DriverLock]:
    """Write the runs into `out`, which is new or empty.

    With no `out`, the folder is the first free one of runs/<name>, runs/<name>-2 and so on.

    Returns:
        The folder, and its lock for the caller to close.
    """
    try:
        if out is not None and _is_empty_folder(out):
            return out, _fill_in_place(runs, out)
        place = _create_new(runs, out)
        # Only now: Windows drives refuse to rename a folder in which a file is open.
        return place, DriverLock(place)
    except OSError as error:
        raise InputError(
            f"{out or DEFAULT_PARENT}: cannot write there: {error.strerror}. Choose another --out."
        ) from error


def _create_new(runs: list[PlannedRun], out: Path | None) -> Path:
    """Write a draft beside the folder to be, and rename it. Returns the folder."""
    parent = DEFAULT_PARENT if out is None else out.parent
    places = _numbered(parent, plain_name(runs[0].experiment.name)) if out is None else [out]
    with _draft(runs, parent) as draft:
        for place in places:
            if _move(draft, place):
                return place
    raise _just_taken(out)


def _fill_in_place(runs: list[PlannedRun], folder: Path) -> DriverLock:
    """Fill an empty folder, which keeps its owner and mode, and may be a mount point or a link."""
    try:
        lock = DriverLock(folder)
    except FolderInUse:
        raise _just_taken(folder) from None
    moved = []
    try:
        if not _is_empty_folder(folder):
            raise _just_taken(folder)
        with _draft(runs, folder, in_place=True) as draft:
            # The file that makes it a run or a study comes last.
            for entry in sorted(draft.iterdir(), key=lambda e: e.name in (RUN_FILE, STUDY_FILE)):
                moved.append(entry.name)
                entry.rename(folder / entry.name)
    except BaseException:
        for name in moved:
            _remove(folder / name)
        lock.undo()
        raise
    return lock


@contextmanager
def _draft(runs: list[PlannedRun], parent: Path, in_place: bool = False) -> Iterator[Path]:
    """Yield a hidden folder in `parent` that holds the runs. What is left of it is deleted."""
    draft = parent / f".gaitopt-{secrets.token_hex(4)}"
    # Relative paths in a record start from here. A draft that is renamed keeps its depth.
    place = parent if in_place else draft
    try:
        draft.mkdir(parents=True)
        if len(runs) > 1 or runs[0].sweep:
            with activity("Creating the run folders"):
                _write_study(draft, runs, place)
        else:
            _write_run(draft, runs[0], place)
        yield draft
    finally:
        _remove(draft)


def _remove(path: Path) -> None:
    """Delete a file or a folder as far as possible."""
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


def _just_taken(out: Path | None) -> InputError:
    return InputError(f"{out}: another process has just created this path. Choose another --out.")


def _numbered(parent: Path, name: str) -> Iterator[Path]:
    yield parent / name
    yield from (parent / f"{name}-{number}" for number in itertools.count(2))


def _move(draft: Path, place: Path) -> bool:
    """Rename `draft` to `place`. Return False if `place` is taken."""
    if os.path.lexists(place):
        return False
    try:
        draft.rename(place)
    except OSError:
        if not os.path.lexists(place):
            raise
        return False
    return True


def _write_study(folder: Path, runs: list[PlannedRun], place: Path) -> None:
    names, digits = [], len(str(len(runs)))
    probes: dict[str, Probes] = {}
    for number, run in enumerate(counting(runs, "run", len(runs)), 1):
        words = [_name_fragment(key, value) for key, value in run.sweep.items()]
        names.append(plain_name(f"{number:0{digits}d}-{'-'.join(words)}"))
        (folder / names[-1]).mkdir()
        # By the time that a later run begins, only these can show that its closure is the same.
        code, case = scoring_code(run.experiment).names, repr(run.sweep | {"seed": None})
        if case not in probes and any(name.startswith(PASSED) for name in code):
            probes[case] = probe_code(Task(run.experiment))
        _write_run(folder / names[-1], run, place / names[-1], probes.get(case))
    keys = list(dict.fromkeys(key for run in runs for key in run.sweep))
    StudyRecord(name=runs[0].experiment.name, keys=keys, runs=names).write(folder / STUDY_FILE)


def _name_fragment(key: str, value: Any) -> str:
    """Return a swept value as it appears in a folder name, such as "de" or "seed3"."""
    if isinstance(value, str):
        return value
    return f"{key.rpartition('.')[2]}{value}" if isinstance(value, int | float) else ""


def _write_run(folder: Path, run: PlannedRun, place: Path, probes: Probes | None = None) -> None:
    text = run.experiment.to_toml()
    write_atomic(folder / EXPERIMENT_FILE, text)
    start_log(folder, [gene.name for gene in run.genes])
    RunRecord(
        name=run.experiment.name,
        budget=run.experiment.search.evaluations,
        sweep=run.sweep,
        versions=package_versions(),
        # Hashed as `resume` will read it: TOML does not preserve line endings.
        task_digest=task_digest(tomllib.loads(text)),
        genes=run.genes,
        code_folders=code_folders(run.experiment, place),
        code_probes=probes or {},
    ).write(folder / RUN_FILE)
