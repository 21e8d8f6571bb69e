import shutil
import sys
from pathlib import Path

import pytest

from gaitopt.evaluation.task import Task
from gaitopt.runs.driver import run
from gaitopt.scoring.conditions import SCREEN, StageSettings
from tests.runs.tiny import write_experiment

MODULE = "faulty"


class User:
    """A working directory whose experiment has the objective in fault_injection.py."""

    def __init__(self, folder):
        self.folder, self.orders = folder, folder / "orders"
        self.orders.mkdir()
        source = Path(__file__).with_name("fault_injection.py").read_text()
        (folder / f"{MODULE}.py").write_text(source.replace('"ORDERS"', repr(str(self.orders))))
        self.experiment = write_experiment(folder / "tiny.toml", objective=f"{MODULE}:speed")

    def order(self, name, text=""):
        (self.orders / name).write_text(text)

    def cancel(self, name):
        (self.orders / name).unlink()

    def pids(self, note):
        return [int(path.name.rpartition("-")[2]) for path in self.orders.glob(f"{note}-*")]

    def holding(self):
        return self.pids("holding")


def enter(folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", list(sys.path))
    sys.modules.pop(MODULE, None)
    quick = StageSettings(confirm=SCREEN, verify=SCREEN, perturbed=SCREEN)
    monkeypatch.setattr(Task, "default_stages", quick)  # As the user's module does.
    return User(folder)


@pytest.fixture(autouse=True)
def no_cluster_of_the_developers(monkeypatch):
    monkeypatch.delenv("RAY_ADDRESS", raising=False)


@pytest.fixture
def user(tmp_path, monkeypatch):
    return enter(tmp_path, monkeypatch)


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The user's experiment, run in one go and in one process. Tests must not change it."""
    with pytest.MonkeyPatch.context() as monkeypatch:
        user = enter(tmp_path_factory.mktemp("unbroken"), monkeypatch)
        return run(user.experiment, user.folder / "run", workers=1).path


@pytest.fixture
def finished(user, unbroken):
    """A copy of the unbroken run."""
    return shutil.copytree(unbroken, user.folder / "copy")
