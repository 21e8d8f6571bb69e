"""A tuning's folder, and the model of its `tuning.json`."""

import json
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from gaitopt.errors import GaitoptError, InputError
from gaitopt.files.atomic import remove_temporaries, write_atomic
from gaitopt.files.paths import require_regular_file
from gaitopt.files.settings import Settings, check_format_version, read_json, validate
from gaitopt.hardware.checks import check_writable
from gaitopt.storage.lock import LOCK_FILE, DriverLock, FolderInUse
from gaitopt.tuning.change import Change
from gaitopt.units import SPEED

FORMAT_VERSION = 1
TUNING_FILE = "tuning.json"
TRIAL_FILE = "trial.json"
MAX_TRIALS = 1000
MAX_DISTANCE_M = 1e5
MIN_DURATION_S, MAX_DURATION_S = 2.0, 120.0

Outcome = Literal["measured", "fell", "skipped", "fault"]


class PriorGait(Settings):
    """One gait of the run that a trial may play."""

    candidate: int
    """The run's `candidate` column."""
    genes: list[float]
    trial_m_s: float = Field(gt=0, le=MAX_DISTANCE_M)
    """Distance / duration in a simulated trial of the unchanged robot."""


class Trial(Settings):
    """One playing of a gait. A skip and a servo's fault do not count towards `--trials`."""

    candidate: int
    outcome: Outcome
    distance_m: float = Field(default=0.0, ge=-MAX_DISTANCE_M, le=MAX_DISTANCE_M)
    duration_s: float = Field(ge=0.01)
    """How long the gait played, less any stalls of the player."""

    @property
    def speed_m_s(self) -> float:
        return self.distance_m / self.duration_s

    @property
    def counts(self) -> bool:
        return self.outcome in ("measured", "fell")

    def describe(self) -> str:
        """The outcome, for people."""
        if self.outcome == "measured":
            return f"{self.distance_m:.3g} m, which is {SPEED.amount(self.speed_m_s)}."
        words = {"fell": "It fell", "skipped": "Skipped", "fault": "A servo tripped"}
        return f"{words[self.outcome]}, so this gait is not played again."


class TuningRecord(Settings):
    """The content of `tuning.json`, from which a tuning resumes."""

    format_version: int = FORMAT_VERSION
    run: str
    fingerprint: str
    """Hashes of what gives the genes their meaning, and of what the run sought."""
    budget: int = Field(ge=1, le=MAX_TRIALS)
    duration_s: float = Field(ge=MIN_DURATION_S, le=MAX_DURATION_S)
    change: Change | None = None
    """How the simulated robot was changed. None for a real robot."""
    trials: list[Trial] = Field(default=[], max_length=10 * MAX_TRIALS)
    verified_m_s: dict[int, float | None] = {}
    """By candidate, the speed in the run's verify stage. None if the gait broke a constraint."""
    prior: list[PriorGait] = Field(min_length=1, max_length=1000)

    @model_validator(mode="after")
    def _require_known_candidates(self) -> Self:
        known = {gait.candidate for gait in self.prior}
        for index, trial in enumerate(self.trials):
            if trial.candidate not in known:
                raise ValueError(
                    f"trials[{index}]: the candidate {trial.candidate} is not in the prior. "
                    "Remove that trial."
                )
        return self


def read_record(folder: Path) -> TuningRecord | None:
    """The tuning that is stored in `folder`, or None if none was begun there."""
    path = require_regular_file(folder / TUNING_FILE)
    if not path.exists():
        return None
    table = read_json(path)
    check_format_version(table, FORMAT_VERSION, path)
    return validate(TuningRecord, table, path)


def write_record(folder: Path, record: TuningRecord) -> None:
    """Replace `tuning.json` atomically. Each trial and each gait is a line, for people to read."""
    lines = []
    for key, value in record.model_dump(mode="json").items():
        text = json.dumps(value)
        if value and isinstance(value, list):
            text = "[\n" + ",\n".join(f"  {json.dumps(item)}" for item in value) + "\n ]"
        lines.append(f' "{key}": {text}')
    write_atomic(folder / TUNING_FILE, "{\n" + ",\n".join(lines) + "\n}\n")


def check_out(folder: Path, run: Path) -> None:
    """Raise InputError unless `folder` is outside the run, and is new, empty or a tuning's."""
    if folder.resolve().is_relative_to(run.resolve()):
        raise InputError(f"--out {folder}: it is within the run, which stays as it is. Go outside.")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out {folder}: it is a file. Name a new folder.")
    if folder.is_dir() and not (folder / TUNING_FILE).exists():
        names = [path.name for path in folder.iterdir()]
        if any(name != LOCK_FILE and not name.startswith(".") for name in names):
            raise InputError(f"--out {folder}: it holds files, but no tuning. Name a new folder.")
    check_writable(folder / TUNING_FILE)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder, and keep any other tuning out of it within the block."""
    folder.mkdir(parents=True, exist_ok=True)
    require_regular_file(folder / LOCK_FILE)
    try:
        lock = DriverLock(folder)
    except FolderInUse:
        raise GaitoptError(f"{folder} is being tuned by another process. Stop that one.") from None
    with closing(lock):
        remove_temporaries(folder)
        yield
