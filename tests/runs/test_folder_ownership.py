"""A driver fills the folder that it was given, and writes to no other."""

import os
import shutil
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from gaitopt.errors import FolderLost, GaitoptWarning, InputError
from gaitopt.files import atomic
from gaitopt.files.pinned import pin
from gaitopt.planning.plan import plan_runs
from gaitopt.runs import creation
from gaitopt.runs.active_run import ActiveRun
from gaitopt.runs.driver import resume, run
from gaitopt.storage.folder import open_folder
from gaitopt.storage.lock import DriverLock
from tests.runs.tiny import assert_same_run


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}


def at_the_first_result(monkeypatch, action):
    accept = ActiveRun.accept

    def once(self, *result):
        monkeypatch.setattr(ActiveRun, "accept", accept)
        accept(self, *result)
        action(self.folder.path)

    monkeypatch.setattr(ActiveRun, "accept", once)


@pytest.mark.parametrize("then", [None, KeyboardInterrupt, ValueError])
@pytest.mark.parametrize("keep_the_folder", [False, True])
def test_a_driver_leaves_a_newer_run_at_its_path_alone(
    user, unbroken, monkeypatch, then, keep_the_folder
):
    def replace(path):
        if keep_the_folder:
            shutil.rmtree(path / "evaluations")
            for file in path.iterdir():
                file.unlink()
        else:
            shutil.rmtree(path)
        shutil.copytree(unbroken, path, dirs_exist_ok=True)
        if then:
            raise then

    at_the_first_result(monkeypatch, replace)
    with pytest.raises(FolderLost, match="r: the folder was moved or deleted"):
        run("tiny.toml", "r", 1, overrides={"seed": 2})
    assert contents("r") == contents(unbroken)


def test_a_moved_run_says_so_and_resumes_where_it_is(user, unbroken, monkeypatch):
    at_the_first_result(monkeypatch, lambda path: path.rename("moved"))
    with pytest.raises(FolderLost, match="give its new path to `gaitopt resume`"):
        run("tiny.toml", "r", 1)
    assert not Path("r").exists()
    assert_same_run(resume("moved", 1).path, unbroken)


def test_a_study_gives_up_only_the_run_that_was_replaced(user, unbroken, monkeypatch):
    at_the_first_result(monkeypatch, lambda p: (shutil.rmtree(p), shutil.copytree(unbroken, p)))
    with pytest.warns(GaitoptWarning, match="seed2: the folder was moved or deleted"):
        study = run("tiny.toml", "s", 1, overrides={"sweep.seed": [2, 3]})
    assert contents(study.runs[0].path) == contents(unbroken)
    assert study.runs[1].state == "finished"


def test_a_write_that_was_suspended_after_its_check_stays_in_the_old_folder(tmp_path, monkeypatch):
    folder, rename = tmp_path / "r", os.replace
    folder.mkdir()

    def replace_late(*names, **folders):
        folder.rename(tmp_path / "old")
        folder.mkdir()
        rename(*names, **folders)

    monkeypatch.setattr(os, "replace", replace_late)
    with closing(DriverLock(folder)) as lock, pin(folder, lock.check):
        atomic.write_atomic(folder / "run.json", "old")
    assert not list(folder.iterdir())
    assert (tmp_path / "old/run.json").read_text() == "old"


def test_a_file_that_a_reader_holds_open_on_windows_is_replaced_later(tmp_path, monkeypatch):
    rename, refusals = os.replace, [PermissionError(13, "Access is denied")] * 2

    def refuse_at_first(*names, **folders):
        if refusals:
            raise refusals.pop()
        rename(*names, **folders)

    monkeypatch.setattr(os, "replace", refuse_at_first)
    atomic.write_atomic(tmp_path / "file", "new")
    assert contents(tmp_path) == {Path("file"): b"new"}


@pytest.mark.parametrize("kind", ["plain", "link", "cwd", "new volume", "study"])
def test_an_empty_folder_is_filled_in_place(user, monkeypatch, kind):
    planned = plan_runs("tiny.toml", {"sweep.seed": [1, 2]} if kind == "study" else {})
    out = folder = user.folder / "empty"
    folder.mkdir(mode=0o710)
    if kind == "link":
        (out := Path("link")).symlink_to(folder)
    elif kind == "cwd":
        monkeypatch.chdir(folder)
        out = Path()
    elif kind == "new volume":
        (folder / "lost+found").mkdir()
    before = folder.stat()
    creation.create_folder(planned, creation.check_destination(out))[1].close()
    assert (folder.stat().st_ino, folder.stat().st_mode) == (before.st_ino, before.st_mode)
    assert len(open_folder(folder).runs) == len(planned)
    assert not list(folder.glob(".gaitopt-*"))
    with pytest.raises(InputError, match="never overwritten"):
        creation.check_destination(out)


def test_an_empty_folder_stays_empty_if_filling_it_fails(user, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    Path("empty").mkdir()
    monkeypatch.setattr(creation, "start_log", full_disk)
    with pytest.raises(InputError, match="No space left"):
        run("tiny.toml", "empty", 1)
    assert not list(Path("empty").iterdir())


def test_no_file_is_open_in_a_folder_when_it_is_renamed_as_wsl_requires(user, monkeypatch):
    rename = Path.rename

    def as_on_a_windows_drive(source, target):
        if any(
            Path(f.path).is_relative_to(source.resolve()) for f in psutil.Process().open_files()
        ):
            raise PermissionError(13, "Permission denied")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", as_on_a_windows_drive)
    creation.create_folder(plan_runs("tiny.toml"), Path("r"))[1].close()
    assert open_folder("r").state == "interrupted"
