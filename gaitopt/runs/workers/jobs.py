"""The jobs that the scheduler sends to a pool of workers, and their possible outcomes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Protocol

import numpy as np

from gaitopt.errors import GaitoptError
from gaitopt.storage.rows import row_type

if TYPE_CHECKING:
    from gaitopt.evaluation.evaluate import Trial
    from gaitopt.search.island_jobs import IslandJob

Cause = Literal["crash", "hang", "build", "unrelated"]
"""Why a job was lost. Only a `crash` or a `hang` can be the fault of its rows. `build` is either of
them while the model was built, and `unrelated` is a lost node or an out-of-memory kill."""


class _HoldsRows:
    """Pickles `rows` as plain bytes. Their record type would cost more than all the rest."""

    rows: np.ndarray

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"rows": (self.rows.tobytes(), self.rows["genes"].shape[1])}

    def __setstate__(self, state: dict[str, Any]) -> None:
        content, genes = state["rows"]
        self.__dict__.update(state, rows=np.frombuffer(bytearray(content), row_type(genes)))


@dataclass(frozen=True, eq=False)
class Job(_HoldsRows):
    """Rows for one worker to evaluate, with the experiment that they belong to."""

    job_id: int
    experiment_toml: str
    rows: np.ndarray
    timeout_s: float
    """A worker that takes longer, once it has built the model, counts as hung."""
    is_retry: bool
    """True if this job has crashed or hung a worker. The next worker is pinged first, so that a
    worker that was already dead does not count as another failed attempt."""
    island: "IslandJob | None" = None
    """If given, the job is to search that island, and `rows` is empty."""
    trial: "Trial | None" = None


@dataclass(frozen=True, eq=False)
class Done(_HoldsRows):
    """A job's evaluated rows, and the time that they took."""

    job_id: int
    rows: np.ndarray
    cpu_s: float
    wall_s: float


@dataclass(frozen=True)
class Raised:
    """An exception that a job raised. It is text, as the driver may be unable to unpickle it."""

    job_id: int
    message: str
    traceback: str

    def as_error(self) -> GaitoptError:
        error = GaitoptError(self.message)
        error.add_note(f"In the worker:\n{self.traceback}")
        return error


@dataclass(frozen=True)
class Lost:
    """A job whose worker died, hung or became unreachable."""

    job_id: int
    cause: Cause


Outcome = Done | Raised | Lost


class Pool(Protocol):
    """Workers that evaluate jobs. `collect` returns exactly one outcome for each job submitted."""

    size: int
    """Number of ready workers. It changes as workers come and go."""

    def submit(self, job: Job) -> None: ...

    def collect(self, timeout_s: float) -> list[Outcome]: ...

    def close(self) -> None: ...
