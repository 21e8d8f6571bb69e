"""`run`, `resume` and `status` as a user meets them."""

import json
import os
import pty
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest

from gaitopt.errors import InputError
from gaitopt.gaits.formats import load_gait
from gaitopt.planning.plan import load_experiment
from gaitopt.runs.driver import run
from gaitopt.runs.workers.placement import Placement
from gaitopt.storage.folder import open_folder
from tests.runs.tiny import assert_same_run, rows, write_experiment


def test_a_run_reports_the_speed_that_its_gait_has(cli, tmp_path):
    report = cli("run", write_experiment(tmp_path / "tiny.toml"), "--workers", 1, "--json")
    table = rows("runs/tiny")
    assert (report["state"], report["searched"], report["budget"]) == ("finished", 40, 40)
    assert table["index"].tolist() == list(range(report["evaluations"]))
    assert set(table["fidelity"]) == {"screen", "confirm", "verify"}
    winner = table.iloc[report["best"]["index"]]
    assert (winner["fidelity"], winner["speed_m_s"]) == ("verify", report["best"]["speed_m_s"])
    replayed = cli("simulate", "y1-pp", "runs/tiny/gait.csv", "--json")
    assert replayed["speed_m_s"] == pytest.approx(report["best"]["speed_m_s"], rel=0.02)
    assert cli("status", "runs/tiny", "--json") == report
    assert cli("resume", "runs/tiny", "--json") == report


def test_a_run_ends_with_the_speed_the_table_and_the_next_command(cli, user):
    result = cli("run", user.experiment, "--workers", 1, "--out", "my run")
    speed = load_gait("my run").verification["speed_m_s"]
    assert f"Verified speed: {100 * speed:#.3g} cm/s (" in result.stdout
    assert "Gait table: my run/gait.csv" in result.stdout
    assert result.stdout.splitlines()[-1].startswith("Next: gaitopt compare 'my run'")
    assert "searching: " in result.stderr
    assert not set(result.stderr) & set("\r\x1b")


@pytest.mark.parametrize("fragile", [True, False])
def test_only_a_fragile_winner_is_warned_of(cli, finished, fragile):
    record = open_folder(finished).record
    record.best.fragile = fragile
    record.write(finished / "run.json")
    assert ("fragile" in cli("status", "copy").stdout) == fragile


def test_a_closed_loop_winner_has_no_table(cli, user):
    gait = "gait=[{controller='sine', period=1.0}, {controller='touch'}]"
    options = ["--set", gait, "--set", "search.evaluations=2", "--workers", 1]
    assert "Closed-loop gait: runs/tiny/gait.json" in cli("run", user.experiment, *options).stdout
    assert not Path("runs/tiny/gait.csv").exists()


def test_a_terminal_gets_a_bar_with_the_best_score_and_the_time_left(user):
    user.order("slow")
    ours, theirs = pty.openpty()
    arguments = ["run", user.experiment, "--workers=1", "--set=search.evaluations=1000"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120", "PYTHONUTF8": "1"}
    command = [sys.executable, "-m", "gaitopt", *arguments]
    with subprocess.Popen(command, stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while b"(screened), " not in shown or b" left" not in shown:
                shown += os.read(ours, 4096)
        process.kill()
    os.close(ours)
    for part in ("━", "\r", "/1000, best 0.0", " left"):
        assert part in shown.decode(errors="ignore")


def test_runs_without_out_take_the_next_free_name_and_stay_inside_runs(cli, user):
    arguments = ["--set", "name=../$(x) y", "--set", "search.evaluations=2", "--workers", 1]
    folders = [cli("run", user.experiment, *arguments, "--json")["folder"] for _ in range(2)]
    assert folders == ["runs/x-y", "runs/x-y-2"]
    assert open_folder(folders[0]).record.name == "../$(x) y"


def test_an_existing_folder_is_never_overwritten(cli, user, finished, unbroken):
    result = cli("run", user.experiment, "--out", finished, "--set", "seed=2", code=2)
    assert "already exists" in result.stderr
    assert_same_run(finished, unbroken)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--set", "search.algorithm=dee"], "'de'"),
        (["--set", "gait.amplitude=[60, 0]"], "amplitude"),
        (["--set", "sweep.search.algorithm=['de', 'nope']"], "'nope'"),
        (["--set", "search.start=nowhere"], "search.start"),
        (["--workers", "0"], "--workers"),
        (["--address", "local"], "HOST:PORT"),
        (["--workers", "1", "--out", "tiny.toml/run"], "cannot write"),
    ],
)
def test_bad_input_is_named_and_leaves_no_folder(cli, user, arguments, named):
    assert named in cli("run", user.experiment, *arguments, code=2).stderr
    left = {path.name for path in user.folder.iterdir()} - {"__pycache__"}
    assert left == {"tiny.toml", "faulty.py", "orders"}


@pytest.mark.parametrize("command", ["status", "resume"])
def test_a_folder_that_is_no_run_or_too_new_is_refused(cli, finished, command):
    assert "no run.json" in cli(command, ".", code=2).stderr
    record = json.loads((finished / "run.json").read_text())
    (finished / "run.json").write_text(json.dumps(record | {"format_version": 99}))
    assert "Upgrade gaitopt" in cli(command, finished, code=2).stderr


def test_a_failed_run_says_why_and_resumes_once_it_is_fixed(cli, user, unbroken):
    user.order("raise")
    result = cli("run", user.experiment, "--out", "run", "--workers", 1, "--json", code=1)
    report = json.loads(result.stdout)
    assert (report["state"], report["best"]) == ("failed", None)
    assert "told to" in report["error"]
    assert "told to" in result.stderr
    assert 'raise ValueError("told to")' in Path("run/error.log").read_text()
    assert report["evaluations"] >= 10
    user.cancel("raise")
    assert cli("resume", "run", "--workers", 1, "--json")["error"] is None
    assert_same_run(user.folder / "run", unbroken)


def test_a_loaded_experiment_runs_in_a_thread(user, unbroken):
    arguments = (load_experiment(user.experiment), user.folder / "run", 1)
    thread = threading.Thread(target=run, args=arguments)
    thread.start()
    thread.join()
    assert_same_run(user.folder / "run", unbroken)


def test_looking_at_a_run_imports_no_simulator_and_none_of_its_code(finished):
    script = f"""
import sys
from gaitopt.cli.app import build_app
from gaitopt.storage.folder import open_folder
build_app()(["status", {str(finished)!r}], standalone_mode=False)
folder = open_folder({str(finished)!r})
assert folder.experiment.objective == "faulty:speed" and len(folder.read())
print("imported:", *{{"mujoco", "ray", "faulty"}} & set(sys.modules))
"""
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output.splitlines()[-1] == "imported:"


def test_an_empty_folder_may_take_the_run(cli):
    Path("empty").mkdir()
    keys = ("--set=robot=y1-pp", "--set=search.evaluations=2", "--set=search.finalists=1")
    assert cli("run", "snake", *keys, "--workers", 1, "--out", "empty", "--json")["best"]
    assert Path("empty/gait.json").is_file()


def test_the_address_auto_is_that_of_the_ray_started_here(tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_TMPDIR", str(tmp_path))
    with pytest.raises(InputError, match="no Ray started"):
        Placement.choose(None, "auto")
    (tmp_path / "ray").mkdir()
    (tmp_path / "ray/ray_current_cluster").write_text("127.0.0.1:6379")
    assert Placement.choose(None, "auto").address == "127.0.0.1:6379"
