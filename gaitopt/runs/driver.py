"""The driver's entry points, which set up a folder, a pool of workers and a scheduler."""

import os
from collections.abc import Mapping
from contextlib import ExitStack, closing
from typing import Any

from threadpoolctl import threadpool_limits

from gaitopt import fast
from gaitopt.activity import activity, counting
from gaitopt.errors import FolderLost, GaitoptError, InputError, warn
from gaitopt.experiment.schema import Experiment
from gaitopt.files.pinned import pin
from gaitopt.planning.plan import plan_runs
from gaitopt.planning.sources import Source
from gaitopt.runs.creation import check_destination, create_folder
from gaitopt.runs.failures import explain
from gaitopt.runs.progress import Watcher
from gaitopt.runs.reopening import check_budget, check_runs, reopen
from gaitopt.runs.scheduler import Scheduler
from gaitopt.runs.stopping import StopRequest
from gaitopt.runs.workers.jobs import Pool
from gaitopt.runs.workers.placement import Placement
from gaitopt.scoring.conditions import FAST
from gaitopt.storage.folder import RunFolder, StudyFolder, open_folder
from gaitopt.storage.lock import DriverLock
from gaitopt.user_code.stored import find_modules

Folder = RunFolder | StudyFolder


def run(
    experiment: Source,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    watch: Watcher | None = None,
) -> Folder:
    """Run an experiment or a study, and return its folder.

    `watch` is called with the progress a few times a second. See `gaitopt.run` for the rest.
    """
    placement, stop = Placement.choose(workers, address), StopRequest()
    destination = check_destination(out)
    with stop.listening(), ExitStack() as stack:
        with stop.interruptible():
            planned = plan_runs(experiment, overrides)
        # An unreachable cluster should leave no folder, so that the same command can be repeated.
        pool = _start_workers(placement, [run.experiment for run in planned], stop)
        stack.enter_context(closing(pool))
        with stop.interruptible():
            path, lock = create_folder(planned, destination)
        stack.enter_context(closing(lock))
        stack.enter_context(pin(path, lock.check))
        folder = open_folder(path)
        _drive(folder, folder.runs, pool, stop, watch)
    return folder


def resume(
    folder: str | os.PathLike[str],
    workers: int | None = None,
    address: str | None = None,
    evaluations: int | None = None,
    *,
    watch: Watcher | None = None,
) -> Folder:
    """Continue or extend a run or a study, and return its folder.

    `watch` is called with the progress a few times a second. See `gaitopt.resume` for the rest.
    """
    placement, stop, opened = Placement.choose(workers, address), StopRequest(), open_folder(folder)
    if evaluations is not None:
        with activity("Checking the budget"):
            check_budget(opened.runs, evaluations)
    with stop.listening(), ExitStack() as stack:
        lock = stack.enter_context(closing(DriverLock(*opened.lock_place)))
        stack.enter_context(pin(opened.path, lock.check))
        # Until the workers are up, a refusal leaves every file as it was, even the lock file.
        with ExitStack() as on_refusal:
            on_refusal.callback(lock.undo)
            with stop.interruptible(), activity("Checking the stored episodes"):
                find_modules(opened.runs)
                unfinished = check_runs(opened.runs, evaluations)
            if not unfinished:
                return opened
            pool = _start_workers(placement, [run.experiment for run in unfinished], stop)
            stack.enter_context(closing(pool))
            on_refusal.pop_all()
        with stop.interruptible(), activity("Reopening the runs"):
            for run in counting(unfinished, "run", len(unfinished)):
                reopen(run, renew_wall_time=evaluations is not None)
        _drive(opened, [run.folder for run in unfinished], pool, stop, watch)
    return opened


def _start_workers(placement: Placement, experiments: list[Experiment], stop: StopRequest) -> Pool:
    # Compiled here first, so that the workers of this machine find the kernel in its cache.
    if any(experiment.search.engine == FAST for experiment in experiments):
        with stop.interruptible():
            fast.compile_kernel()
    with activity("Starting the workers"):
        return placement.open(experiments, stop)


def _drive(
    folder: Folder, runs: list[RunFolder], pool: Pool, stop: StopRequest, watch: Watcher | None
) -> None:
    """Schedule the runs to their end. A failure raises for a single run, and warns in a study."""
    scheduler = Scheduler(folder.path, runs, pool, stop, watch or (lambda _: None))
    # The number of BLAS threads changes the rounding, and with it the candidates.
    with threadpool_limits(1):
        scheduler.run()
    for path, error in scheduler.errors.items():
        if isinstance(folder, StudyFolder):
            warn(f"{path} failed: {explain(error)}")
        elif isinstance(error, InputError | FolderLost):
            raise error
        else:
            raise GaitoptError(f"{path} failed: {explain(error)}") from error
