"""Experiments small enough to run many times, and ways to look at what they leave."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import tomli_w

from gaitopt.storage.folder import is_folder, open_folder

TIMEOUT_S = 300
TINY = {
    "robot": "y1-pp",
    "seed": 1,
    "gait": {"controller": "sine", "period": 1.0, "amplitude": [0, 60]},
    "search": {
        "algorithm": "de",
        "init": "uniform",
        "evaluations": 40,
        "finalists": 1,
        "de": {"population": 10},
    },
}


def write_experiment(path, **keys):
    path.write_text(tomli_w.dumps(TINY | keys))
    return path


def rows(folder):
    return pd.read_parquet(Path(folder) / "evaluations")


def assert_same_run(folder, unbroken):
    pd.testing.assert_frame_equal(rows(folder), rows(unbroken), check_exact=True)
    for name in ("gait.json", "gait.csv"):
        assert (folder / name).read_text() == (unbroken / name).read_text()
    assert open_folder(folder).state == "finished"


def saved(folder):
    return open_folder(folder).report()["evaluations"] if is_folder(folder) else 0


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return result


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


class Program:
    """gaitopt in a process of its own, to be signalled or killed."""

    def __init__(self, *arguments, environment=None, before=(), **options):
        self.process = subprocess.Popen(
            [*before, sys.executable, "-P", "-m", "gaitopt", *map(str, arguments), "--json"],
            env=os.environ | (environment or {}),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            **options,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def wait_until(self, condition):
        wait_until(lambda: condition() or self.process.poll() is not None)
        assert self.process.poll() is None, self.process.communicate()

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def finish(self, code=0):
        """Its report and its stderr."""
        output, errors = self.process.communicate(timeout=TIMEOUT_S)
        assert self.process.returncode == code, errors
        assert "Traceback" not in errors
        return json.loads(output) if output else None, errors
