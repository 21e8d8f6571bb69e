"""The models of `run.json` and `study.json`, and the rules that summarise several runs."""

import json
import platform
import re
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, field_validator

from gaitopt import __version__
from gaitopt.experiment.sweep import MAX_RUNS
from gaitopt.files.atomic import write_atomic
from gaitopt.files.paths import require_regular_file
from gaitopt.files.settings import check_format_version, read_json, validate

FORMAT_VERSION = 3
RUN_FILE = "run.json"
STUDY_FILE = "study.json"
EXPERIMENT_FILE = "experiment.toml"
TABLE_FILE = "gait.csv"
FRONT_FOLDER = "front"
ERROR_FILE = "error.log"
SCRIPT_FILE = "job.sbatch"
_FOLDER_NAME = re.compile(r"(?!\.+\Z)[^/\\:\0]{1,60}")

State = Literal["running", "interrupted", "finished", "failed"]
Run = TypeVar("Run")


class JsonTable(BaseModel):
    # Keys that a later release adds within the same format version survive a rewrite.
    model_config = ConfigDict(extra="allow", defer_build=True)


class JsonFile(JsonTable):
    """A JSON file with a format version."""

    format_version: int = FORMAT_VERSION
    name: str

    @classmethod
    def read(cls, path: Path) -> Self:
        table = read_json(require_regular_file(path))
        check_format_version(table, FORMAT_VERSION, path)
        return validate(cls, table, path)

    def to_json(self) -> str:
        return json.dumps(self.model_dump(mode="json"), indent=1) + "\n"

    def write(self, path: Path) -> None:
        write_atomic(path, self.to_json())


class GeneRange(JsonTable):
    """The range of one searched parameter. `step` is 0 if continuous; `wraps` means periodic."""

    name: str
    low: float
    high: float
    step: float
    wraps: bool


class Restart(JsonTable):
    """A point where replay no longer matched the stored rows and a new search began."""

    index: int = Field(ge=0)
    searched: int = Field(ge=0)
    starts: list[list[float]]
    """The warm starts of the new search, shape (n, genes)."""
    limits_passed: int = Field(ge=0)
    """How many of `RunRecord.limits` were reached before the restart."""
    versions: dict[str, str]


class Verification(JsonTable):
    """The verified figures of a run's winner, stored as `best`.

    The other metrics are kept as extra keys. Users get the same data as the plain dict
    `Gait.verification`.
    """

    model_config = ConfigDict(strict=True)

    index: int
    """The row of the winner's nominal episode at the verify stage."""
    candidate: int
    objective: Any
    score: float
    robust_score: float | None
    """None if the winner diverged under a perturbation."""
    speed_m_s: float
    speed_min_m_s: float
    speed_max_m_s: float
    fragile: bool
    worst_variation: str
    worst_share: float
    """The fraction of the nominal score that remains under `worst_variation`."""


class FrontPoint(JsonTable):
    """One gait of a verified Pareto front. Its file's `verification` has the other figures."""

    file: str = Field(pattern=rf"^{FRONT_FOLDER}/[0-9]+\.json$")
    """Its gait file, from the run's folder."""
    candidate: int
    objectives: dict[str, float]
    """The verified value of each objective, by its name as written. Higher is better."""
    speed_m_s: float
    fragile: bool
    worst_variation: str
    worst_share: float


class RunRecord(JsonFile):
    """The content of `run.json`."""

    state: State = "interrupted"
    """As last written. `RunFolder.state` also asks whether the driver is alive."""
    error: str | None = None
    stopped_by: str | None = None
    note: str | None = None
    """The optimiser's remark on its search."""
    budget: int
    """How many candidates to search."""
    earlier_budgets: list[int] = []
    """Those that it had before it was extended. A replay sizes its rounds by the same ones."""
    searched: int = 0
    elapsed_s: float = 0.0
    islands: int = 1
    """How many islands are searching."""
    workers: int = 0
    """How many workers were ready when the run was last saved."""
    busy_workers: float = 0.0
    """How many of them were simulating, for this run or its study, over the last seconds."""
    extended_at_s: float = 0.0
    """`elapsed_s` when the budget was last raised. Wall time counts from there."""
    limits: list[int] = []
    """Candidate counts at which the search stopped and verified. Replay stops at the same ones."""
    restarts: list[Restart] = []
    rows: int | None = None
    """How many rows a finished run has."""
    best_scores: dict[str, float] = {}
    """The best score so far at each stage."""
    agreement: dict[str, float] | None = None
    """How the fast engine's scores held in MuJoCo: of the `confirmed` gaits, how many `held` 90%,
    and the `median_share` that they kept."""
    best: Verification | None = None
    front: list[FrontPoint] = []
    """With `objectives`, the verified Pareto front, the best by the main objective first."""
    sweep: dict[str, Any] = {}
    """This run's value of each swept key, if it belongs to a study."""
    versions: dict[str, str]
    task_digest: str
    """The hash of the experiment's task settings when the run was created."""
    genes: list[GeneRange]
    code_folders: list[str] = []
    """Where the user's modules were found, which `resume` tries in order, from the run's folder."""
    code_probes: dict[str, list[float | None]] = {}
    """What the user's `objective` and `controller` compute on fixed inputs, for `compare`."""

    _was_opened: bool = PrivateAttr(False)

    def model_post_init(self, _: Any) -> None:
        self._was_opened = self.state != "interrupted"

    @property
    def started(self) -> bool:
        """Whether a driver has worked on it. A new run is stored as `interrupted` too."""
        return self._was_opened or bool(self.searched or self.elapsed_s)

    @property
    def gene_names(self) -> list[str]:
        return [gene.name for gene in self.genes]


class StudyRecord(JsonFile):
    """The content of `study.json`."""

    keys: list[str]
    """The swept keys, dotted."""
    runs: list[str] = Field(max_length=MAX_RUNS)
    """Names of the run folders."""

    @field_validator("runs")
    @classmethod
    def _inside_the_study(cls, runs: list[str]) -> list[str]:
        if outside := [name for name in runs if not _FOLDER_NAME.fullmatch(name)]:
            raise ValueError(f"{outside[0]!r:.60} is not the name of a folder in the study.")
        return runs


def best_run(winners: Mapping[Run, Verification | None]) -> Run | None:
    """Return the run whose winner has the highest robust score, or None if no run has a winner.

    A winner that diverged under a perturbation has no robust score, and ranks last.
    """
    scores = {run: winner.robust_score for run, winner in winners.items() if winner}
    return max(scores, key=lambda run: (scores[run] is not None, scores[run] or 0), default=None)


def state_words(state: str, started: bool) -> str:
    """Return a state as people read it. Programs get the four of `State`, and `started`."""
    waiting = {"running": "queued", "interrupted": "not started"}
    return state if started else waiting.get(state, state)


def overall_state(states: Iterable[State]) -> State:
    """Return the state of a set of runs, which is finished only if every run is."""
    precedence: tuple[State, ...] = ("running", "interrupted", "failed", "finished")
    return min(states, key=precedence.index, default="finished")


_LIBRARIES = ("mujoco", "numpy", "scipy", "cma", "deap", "pyarrow", "ray")


@cache
def package_versions() -> dict[str, str]:
    """Return the versions of the packages that can affect a run's episodes."""
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"gaitopt": __version__, "python": platform.python_version(), **libraries}
