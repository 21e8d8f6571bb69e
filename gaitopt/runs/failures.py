"""Explains why a run or its episodes failed, and records that in the run's folder."""

import traceback
from contextlib import suppress

import numpy as np

from gaitopt.errors import GaitoptError, warn
from gaitopt.files.atomic import write_atomic
from gaitopt.storage.folder import RunFolder
from gaitopt.storage.metadata import ERROR_FILE, RUN_FILE
from gaitopt.storage.rows import FAILED, OK, is_unscored

UNSCORED_BEFORE_WARNING = 100


def explain(error: BaseException) -> str:
    """Return the error as one message for the user."""
    if isinstance(error, GaitoptError):
        return str(error)
    return f"{type(error).__name__}: {error}. The run's {ERROR_FILE} has the traceback."


def record_failure(folder: RunFolder, error: Exception) -> None:
    """Mark the run as failed, and write the traceback to its error file."""
    # The folder itself may be what is wrong. The caller still has the error to report.
    with suppress(OSError, GaitoptError):
        record = folder.record
        record.state, record.error = "failed", explain(error)
        record.write(folder.path / RUN_FILE)
        write_atomic(folder.path / ERROR_FILE, "".join(traceback.format_exception(error)))


class UnscoredEpisodes:
    """Tells the user about the episodes of one run to which the objective gave no finite score."""

    def __init__(self, folder: RunFolder, objective: object) -> None:
        self._folder, self._objective = folder, objective
        self._count, self._watching = 0, True

    def watch(self, rows: np.ndarray) -> None:
        """Warn once if no episode gets a score at first, before a long search is wasted."""
        if not self._watching:
            return
        self._count += int(is_unscored(rows["status"], rows["duration_s"]).sum())
        if (rows["status"] == OK).any():
            self._watching = False
        elif self._count >= UNSCORED_BEFORE_WARNING:
            self._watching = False
            warn(f"{self._folder.path}: {self._problem(f'any of {self._count} episodes so far')}.")

    def report(self, has_winner: bool) -> None:
        """At the end, give the count: as a warning, or as the error of a run with no winner."""
        table = self._folder.read(["status", "duration_s"])
        # Few runs have a failed episode, and `to_numpy` imports pandas.
        if not any(FAILED in statuses.to_pylist() for statuses in table["status"].chunks):
            return
        count = is_unscored(table["status"].to_numpy(), table["duration_s"].to_numpy()).sum()
        if not count:
            return
        problem = self._problem(f"{count} of {len(table)} episodes")
        remedy = "Return a low number for a bad gait, and look for a division by zero."
        if not has_winner:
            raise GaitoptError(f"no gait could be verified: {problem}. {remedy}")
        warn(f"{self._folder.path}: {problem}, which count as failed. {remedy}")

    def _problem(self, episodes: str) -> str:
        objective = self._objective
        return f"the objective {objective!r} gave no finite number (NaN or inf) for {episodes}"
