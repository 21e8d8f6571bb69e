"""The public `run` and `resume`, which call the driver and return `Results`."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gaitopt.analysis.results import Openable, Results, open_runs
from gaitopt.errors import InputError
from gaitopt.experiment.values import whole_number
from gaitopt.planning.sources import Source
from gaitopt.runs import driver
from gaitopt.runs.progress import Progress, Watcher
from gaitopt.runs.progress_bar import suitable_bar
from gaitopt.runs.stopping import Interrupted
from gaitopt.storage.folder import open_folder
from gaitopt.user_code.stored import using_objects

Callback = Callable[[Progress], object]


def run(
    experiment: Source,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    address: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    callback: Callback | None = None,
    progress: bool = True,
) -> Results:
    """Search for a gait and verify it, saving every episode in a new folder.

    An experiment with a `[sweep]` table is a study: it makes one run for each combination.

    Args:
        experiment: A dict with the keys of an experiment file, the path of such a file, a bundled
            name such as "snake", or the result of `load_experiment`. Where a file has a name or a
            number, a dict may have a Robot, a function, a class, a path or a NumPy value. A robot
            in place of an experiment gets the settings that suit it.
        out: The folder to create. It must be absent or empty. Default: the first free one of
            runs/<name>, runs/<name>-2 and so on.
        workers: Number of worker processes. 1 evaluates in this process, without Ray.
            Default: every CPU allotted to this process, or every CPU of the cluster.
        address: HOST:PORT of a Ray cluster to join, or "auto" for the one started on this
            machine. Default: RAY_ADDRESS if it is set and `workers` is not 1.
        overrides: Values that replace the experiment's, by dotted key, such as
            `{"search.evaluations": 2000}`. They may be objects too.
        callback: Called in this process with a `Progress`, a few times a second and at the end.
            If it returns True, the run is saved and stops, and `resume` can continue it.
        progress: Whether to show a progress bar in a notebook or at a terminal.

    Returns:
        The `Results` of the run or study. They do not depend on the number of workers.

    Raises:
        InputError: The experiment or an argument is invalid. No folder is created.
        GaitoptError: The run failed, the cluster is unreachable, or the disk is full. A failed
            run of a study only gives a warning, and the other runs continue.
        KeyboardInterrupt: On Ctrl-C or SIGTERM, after saving. `resume` continues the run.
    """
    workers = whole_number("workers", workers)
    return _follow(
        lambda watch: driver.run(experiment, out, workers, address, overrides, watch=watch),
        callback,
        progress,
    )


def resume(
    folder: Openable,
    workers: int | None = None,
    address: str | None = None,
    evaluations: int | None = None,
    *,
    objects: Any = None,
    callback: Callback | None = None,
    progress: bool = True,
) -> Results:
    """Continue an interrupted run or study, or extend a finished one to a larger budget.

    Any code that the stored experiment names is imported, so resume only folders that you trust.

    Args:
        folder: The folder of a run or study, or its `Results`.
        workers: Number of worker processes, as for `run`.
        address: HOST:PORT of a Ray cluster to join, as for `run`.
        evaluations: The new total number of candidates for each run. It cannot be less than
            the current budget. Default: the budget stays.
        objects: The run's functions and classes that cannot be imported, such as lambdas: one, a
            list, or the dict that `run` was given, whose other values are ignored. Not needed in
            the process that began the run.
        callback: As for `run`.
        progress: As for `run`.

    Returns:
        The `Results` of the run or study, including the episodes stored earlier.

    Raises:
        InputError: The folder is not a run or study, its task was edited, its code is missing or
            computes other results, or an argument is invalid.
        GaitoptError: Another process is running the folder, or as for `run`.
        KeyboardInterrupt: On Ctrl-C or SIGTERM, after saving.
    """
    path = folder.path if isinstance(folder, Results) else folder
    workers = whole_number("workers", workers)
    evaluations = whole_number("evaluations", evaluations)
    with using_objects(open_folder(path).runs, objects):
        return _follow(
            lambda watch: driver.resume(path, workers, address, evaluations, watch=watch),
            callback,
            progress,
        )


class _Stopped(Interrupted):
    """The callback has asked to stop."""

    def __init__(self, folder: Path) -> None:
        super().__init__("stopped by the callback")
        self.folder = folder


def _follow(
    drive: Callable[[Watcher], driver.Folder], callback: Callback | None, with_bar: bool
) -> Results:
    """Call `drive` with a watcher that shows the bar and calls the callback."""
    if callback is not None and not callable(callback):
        raise InputError(f"callback: {callback!r:.60} is no function. Give one of one argument.")
    bar = suitable_bar() if with_bar else None

    def watch(progress: Progress) -> None:
        if bar is not None:
            bar.show(progress)
        answer = None if callback is None else callback(progress)
        # Only True, since a callback that ends with `file.write(...)` returns a number.
        if isinstance(answer, bool | np.bool_) and answer and progress.runs_ended < progress.runs:
            raise _Stopped(progress.folder)

    try:
        path = drive(watch).path
    except _Stopped as stopped:
        path = stopped.folder
    finally:
        if bar is not None:
            bar.close()
    return open_runs(path)
