"""Evaluates jobs, in a Ray actor or in the driver's own process."""

import time
import tomllib
import traceback

from gaitopt import fast
from gaitopt.evaluation.evaluate import evaluate
from gaitopt.evaluation.model_cache import ModelCache
from gaitopt.evaluation.task import Task
from gaitopt.experiment.schema import Experiment
from gaitopt.runs.failures import explain
from gaitopt.runs.stopping import StopRequest
from gaitopt.runs.workers.jobs import Done, Job, Outcome, Raised
from gaitopt.scoring.conditions import FAST

MAX_TASKS = 64
_NO_MEMORY = "a worker ran out of memory. Free some or allot more, then run `gaitopt resume`."


class Worker:
    """Evaluates jobs, and keeps the compiled models of recent runs."""

    def __init__(self) -> None:
        self._models = ModelCache()
        self._tasks: dict[str, Task] = {}

    def has_built(self, job: Job) -> bool:
        """Whether the job's model is ready, so that `do` takes only the time of its episodes."""
        return job.experiment_toml in self._tasks

    def build(self, job: Job) -> Raised | None:
        """Build and settle the job's model. An exception is returned, not raised."""
        try:
            self._task(job.experiment_toml)
        except Exception as error:
            return _raised(job, error)
        return None

    def do(self, job: Job) -> Done | Raised:
        """Evaluate the job's rows. An exception is returned, not raised."""
        try:
            task = self._task(job.experiment_toml)
            cpu_s, wall_s = time.thread_time(), time.monotonic()
            rows = job.island.run(task) if job.island else evaluate(task, job.rows, job.trial)
            return Done(job.job_id, rows, time.thread_time() - cpu_s, time.monotonic() - wall_s)
        except Exception as error:
            return _raised(job, error)

    def _task(self, experiment_toml: str) -> Task:
        """Return the task, built if absent. The least recently used one is dropped."""
        task = self._tasks.pop(experiment_toml, None) or self._build(experiment_toml)
        self._tasks[experiment_toml] = task
        if len(self._tasks) > MAX_TASKS:
            del self._tasks[next(iter(self._tasks))]
        return task

    def _build(self, experiment_toml: str) -> Task:
        experiment = Experiment.model_validate(tomllib.loads(experiment_toml))
        if experiment.search.engine == FAST:
            fast.compile_kernel()
        return self._models.task(experiment, with_worlds=True)


def _raised(job: Job, error: Exception) -> Raised:
    message = _NO_MEMORY if isinstance(error, MemoryError) else explain(error)
    return Raised(job.job_id, message, traceback.format_exc())


class InProcessPool:
    """A pool whose only worker is the driver. A candidate that crashes also ends the driver."""

    size = 1

    def __init__(self, stop: StopRequest) -> None:
        self._stop, self._worker = stop, Worker()
        self._jobs: list[Job] = []

    def submit(self, job: Job) -> None:
        self._jobs.append(job)

    def collect(self, timeout_s: float) -> list[Outcome]:
        jobs, self._jobs = self._jobs, []
        with self._stop.interruptible():
            return [self._worker.do(job) for job in jobs]

    def close(self) -> None:
        """Do nothing: this pool holds no resources."""
