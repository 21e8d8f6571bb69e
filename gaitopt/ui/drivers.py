"""Starts, stops and resumes runs. A driver has a session of its own, so it outlives the page."""

import itertools
import json
import os
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import psutil

from gaitopt.errors import GaitoptError, InputError
from gaitopt.experiment.code import named_code
from gaitopt.plugins import require_code_allowed
from gaitopt.storage.folder import open_folder
from gaitopt.storage.lock import LOCK_FILE, live_driver
from gaitopt.ui.workspace import Workspace

MAX_ERROR_BYTES, CLOSING_S = 2000, 30.0


@dataclass
class _Launch:
    process: subprocess.Popen[bytes]
    output: IO[bytes]
    is_resuming: bool
    has_run: bool = False


class Drivers:
    """The drivers of the runs in a workspace, each known by its folder's relative path."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._launches: dict[str, _Launch] = {}

    def start(self, experiment: str, name: str, workers: int | None) -> str:
        """Run an experiment file into the first free runs/NAME[-N], and return that folder."""
        parent = self._workspace.path("runs")
        names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
        places = (self._workspace.relative(parent / each) for each in names)
        out = next(place for place in places if self._is_free(place))
        paths = {"experiment": self._workspace.path(experiment), "out": self._workspace.path(out)}
        self._launch(out, "run", paths | {"workers": workers})
        return out

    def _is_free(self, name: str) -> bool:
        return not (self.is_alive(name) or os.path.lexists(self._workspace.root / name))

    def resume(self, name: str, workers: object, evaluations: object) -> None:
        """Continue a run or a study, with a larger budget if `evaluations` gives one."""
        workers, evaluations = check_workers(workers), _whole_number("evaluations", evaluations)
        path = self._workspace.path(name)
        folder = open_folder(path)
        self._workspace.path(folder.lock_place[0])
        if self.is_alive(name) and self._launches[name].has_run and folder.state != "running":
            # It has saved, and is closing its workers.
            with suppress(subprocess.TimeoutExpired):
                self._launches[name].process.wait(CLOSING_S)
        if self.is_alive(name):
            raise GaitoptError(f"{name} is already being run. Wait, or stop it first.")
        require_code_allowed(named_code(folder.runs[0].experiment) if folder.runs else ())
        # Here, so that the list of runs is shown before the simulator has loaded.
        from gaitopt.runs.reopening import check_budget, why_finished

        if evaluations is not None:
            check_budget(folder.runs, evaluations, key="evaluations:")
        if reason := why_finished(folder.runs, evaluations):
            raise GaitoptError(f"{name}: {reason}")
        arguments = {"folder": path, "workers": workers, "evaluations": evaluations}
        self._launch(name, "resume", arguments)

    def _launch(self, name: str, function: str, arguments: dict[str, Any]) -> None:
        root = self._workspace.root
        command = [sys.executable, "-P", "-m", "gaitopt.ui.driver_process", str(root), function]
        try:
            # Not a pipe, which would break when the page's server ends.
            output = tempfile.TemporaryFile(prefix=".gaitopt-", dir=root)  # noqa: SIM115
        except OSError as error:
            raise InputError(f"{root}: cannot write there: {error.strerror}.") from None
        process = subprocess.Popen(
            [*command, json.dumps(arguments, default=str)],
            # Not the user's folder, since Ray's workers import from the working directory.
            cwd=Path(__file__).with_name("static"),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
        self.forget(name)
        self._launches[name] = _Launch(process, output, function == "resume")

    def forget(self, name: str) -> None:
        """Drop a driver that has ended, and with it its error."""
        if not self.is_alive(name) and (launch := self._launches.pop(name, None)):
            launch.output.close()

    def launched(self) -> list[str]:
        """The folders for which this server has started a driver."""
        return list(self._launches)

    def is_alive(self, name: str) -> bool:
        """Whether a driver that this server started for the folder is still there."""
        return name in self._launches and self._launches[name].process.poll() is None

    def is_starting(self, name: str, state: str) -> bool:
        """Whether such a driver has yet to take up its folder, which is now in `state`."""
        if not self.is_alive(name):
            return False
        self._launches[name].has_run |= state == "running"
        return not self._launches[name].has_run

    def error(self, name: str) -> str:
        """What such a driver printed last, if it failed, unless its folder has gone since."""
        launch = self._launches.get(name)
        if launch is None or (launch.process.poll() or 0) <= 0:
            return ""
        if (launch.is_resuming or launch.has_run) and not (self._workspace.root / name).exists():
            return ""
        launch.output.seek(max(0, os.fstat(launch.output.fileno()).st_size - MAX_ERROR_BYTES))
        return launch.output.read().decode(errors="replace").strip()

    def stop(self, name: str) -> None:
        """Ask the folder's driver to save and end, whoever started it."""
        if self.is_alive(name):
            self._launches[name].process.terminate()
            return
        place, _ = open_folder(self._workspace.path(name)).lock_place
        owner = live_driver(self._workspace.path(place))
        if owner is None:
            return
        if owner.get("host") != socket.gethostname():
            raise GaitoptError(
                f"its driver is on {owner.get('host', 'another host')!s:.60}. Stop it there, or "
                "with `scancel` if it is a SLURM job."
            )
        try:
            _holder(place / LOCK_FILE, owner.get("pid")).terminate()
        except psutil.Error:
            raise GaitoptError(
                "its driver is no process of yours that has this run open. Stop it where it was "
                "started."
            ) from None


def check_workers(workers: object) -> int | None:
    """Return a field's number of workers. Empty is None, for every CPU."""
    return _whole_number("workers", workers)


def _whole_number(key: str, value: object) -> int | None:
    text = "" if value is None else str(value).strip()
    if text and not (text.isdecimal() and len(text) < 12 and int(text) > 0):
        raise InputError(f"{key}: {text!r:.60} is no whole number above 0. Give one, or nothing.")
    return int(text) if text else None


def _holder(lock: Path, pid: object) -> psutil.Process:
    """Return process `pid` if it has the lock file open. The file could name any process."""
    if not isinstance(pid, int) or not 0 < pid < 2**31 or pid == os.getpid():
        raise psutil.Error
    process = psutil.Process(pid)
    if str(lock.resolve()) not in {file.path for file in process.open_files()}:
        raise psutil.Error
    return process
