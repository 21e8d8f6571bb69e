"""Following runs: their states, their histories, and stopping their drivers."""

import json
import shutil
import socket
import subprocess
import sys

import numpy as np
import pytest

import gaitopt
from gaitopt.analysis.snapshot import Snapshot
from gaitopt.errors import GaitoptError, InputError
from gaitopt.scoring.stage import Stage
from gaitopt.storage import parquet
from gaitopt.storage.folder import RunFolder
from gaitopt.storage.lock import DriverLock
from gaitopt.storage.rows import blank_rows
from gaitopt.ui.opening import stored_gait
from gaitopt.ui.run_history import MAX_DOTS, RunHistory
from gaitopt.ui.run_list import RunList
from gaitopt.ui.run_summary import Summaries
from gaitopt.ui.views import charts
from tests.compatibility.test_format_2 import FIXTURES


def test_the_history_has_the_scores_that_compare_ranks_by(stored_run, workspace):
    history = Summaries(workspace).history("runs/a")
    assert list(history.stages) == [Stage.SCREEN, Stage.CONFIRM, Stage.VERIFY]
    for stage, points in history.stages.items():
        scores = Snapshot(RunFolder(stored_run), "a").candidates(stage)["score"]
        assert dict(points.dots[["candidate", "score"]].tolist()) == pytest.approx(scores.to_dict())
        assert points.records["score"].tolist() == pytest.approx(scores.cummax().unique())


def test_the_charts_of_a_long_run_go_on_to_its_last_candidate():
    run = RunFolder(FIXTURES / "long")
    history = RunHistory(run.path, run.experiment)
    history.update()
    screened = history.stages[Stage.SCREEN]
    assert screened.dots["evaluations"][-1] == 2100
    assert (screened.dots["evaluations"] > 1000).mean() == pytest.approx(1100 / 2100, abs=0.03)
    stored = run.read(["fidelity", "score"]).to_pandas()
    assert screened.records["score"][-1] == stored["score"][stored["fidelity"] == "screen"].max()


def test_thinning_keeps_the_records_and_the_front_and_reads_a_shard_once(stored_run, monkeypatch):
    """Candidates have three rows each, so some lie across two shards."""
    rows, random = blank_rows(12_000, 0), np.random.default_rng(0)
    rows["index"] = np.arange(len(rows))
    rows["candidate"], rows["ground"] = np.divmod(rows["index"], 3)
    rows["fidelity"], rows["variation"], rows["status"] = "screen", "nominal", "ok"
    rows["score"], rows["speed_m_s"], rows["power_w"] = random.random((3, len(rows)))
    rows["score"][4998:5001], rows["score"][6000:6003], rows["status"][6001] = 2, 3, "diverged"
    for number in range(3):
        part = rows[5000 * number :][:5000]
        parquet.write_shard(parquet.shard_path(stored_run, number), part, part["score"], [])
    experiment = RunFolder(stored_run).experiment
    history = RunHistory(
        stored_run, experiment.model_copy(update={"ground": experiment.ground[:1] * 3})
    )
    history.update(max_cpu_s=0)
    assert not history.is_complete and history.stages[Stage.SCREEN].dots["index"].max() < 5000
    history.update()
    points, first = history.stages[Stage.SCREEN], np.delete(rows[::3], 2000)
    assert len(points.dots) == MAX_DOTS
    assert points.records[["candidate", "score"]][-1].tolist() == (1666, 2.0)
    is_beaten = (first["power_w"] < first["power_w"][:, None]) & (
        first["speed_m_s"] > first["speed_m_s"][:, None]
    )
    assert set(points.front["index"]) == set(first["index"][~is_beaten.any(axis=1)])

    read, original = [], parquet.read_columns
    monkeypatch.setattr(
        parquet, "read_columns", lambda *given: read.append(given[0].name) or original(*given)
    )
    parquet.shard_path(stored_run, 2).write_text("cut short")
    history.update()
    history.update()
    assert read == ["part-000002.parquet"] and "is damaged" in history.damage[0]


def test_a_point_of_a_chart_leads_to_that_candidate_s_gait(stored_run, workspace):
    summary = Summaries(workspace).read(RunList(workspace).entries()[0])
    _, speed_cm_s, index, _ = charts.front(summary.history)["series"][0]["data"][3]
    row = gaitopt.open_runs(stored_run).episodes().set_index("index").loc[index]
    assert speed_cm_s == pytest.approx(100 * row["speed_m_s"], abs=1e-5)
    (table,) = stored_gait(stored_run, int(index)).parameters
    assert table["phase"]["joints"] == [row["phase_j1"], row["phase_j2"]]
    assert stored_gait(stored_run, summary.best.index).verification is not None


def test_a_point_of_a_verified_front_leads_to_its_gait_file(workspace):
    experiment = {"robot": "y1-pp", "objectives": ["-power_w", "speed"], "perturbations": ["heavy"]}
    experiment["ground"] = [{"friction": 0.5}, {"friction": 0.9}]
    experiment["search"] = {"evaluations": 200, "finalists": 3}
    run = gaitopt.run(experiment, workspace.root / "front", workers=1).path
    summary = Summaries(workspace).read(RunList(workspace).entries()[0])
    options = charts.front(summary.history, summary.front)
    assert [options[axis]["name"] for axis in ("xAxis", "yAxis")] == ["power_w (W)", "speed (cm/s)"]
    points = options["series"][-1]["data"]
    assert len(points) == len(RunFolder(run).record.front) > 1
    for power_w, speed_cm_s, index, candidate in points:
        verified = stored_gait(run, int(index)).verification
        values = verified["objectives"]
        expected = -values["-power_w"], 100 * values["speed"], verified["candidate"]
        assert (power_w, speed_cm_s, candidate) == pytest.approx(expected, abs=1e-5)


def set_record(run, **keys):
    (run / "run.json").write_text(json.dumps(json.loads((run / "run.json").read_text()) | keys))


def test_a_live_run_shows_its_workers_time_left_and_best_and_is_not_written_to(
    stored_run, workspace
):
    set_record(
        stored_run, state="running", best=None, budget=90, elapsed_s=10, workers=8, busy_workers=6.2
    )
    (workspace.root / "broken").mkdir()
    (workspace.root / "broken/run.json").write_text("{")
    runs, lock = RunList(workspace), DriverLock(stored_run)
    files = [path for path in stored_run.rglob("*") if path.name != ".lock"]
    before = [path.stat().st_mtime_ns for path in (stored_run, *files)]
    entry, broken = runs.entries()
    summary = Summaries(workspace).read(entry)
    lock.check()
    lock.close()
    assert (entry.state, broken.state) == ("running", "damaged")
    figures = dict(summary.figures)
    assert (figures["Workers"], figures["Time left"]) == ("6 of 8 busy", "about 20 s")
    assert summary.best.words.startswith("Best so far")
    assert [path.stat().st_mtime_ns for path in (stored_run, *files)] == before
    assert runs.entries()[0].state == "interrupted"


HOLD = """import fcntl, sys, time
file = open(sys.argv[1]); fcntl.flock(file, fcntl.LOCK_EX); print(flush=True); time.sleep(300)"""


def test_stop_signals_only_a_process_on_this_host_that_has_the_lock_open(stored_run, workspace):
    def stop(pid, host=None):
        lock.write_text(json.dumps({"pid": pid, "host": host or socket.gethostname()}))
        RunList(workspace).drivers.stop("runs/a")

    lock = stored_run / ".lock"
    with (
        subprocess.Popen([sys.executable, "-c", HOLD, lock], stdout=subprocess.PIPE) as driver,
        subprocess.Popen(["sleep", "300"]) as bystander,
    ):
        try:
            driver.stdout.readline()
            with pytest.raises(GaitoptError, match="no process of yours"):
                stop(bystander.pid)
            with pytest.raises(GaitoptError, match="is on node7"):
                stop(driver.pid, "node7")
            assert driver.poll() is None and bystander.poll() is None
            stop(driver.pid)
            assert driver.wait(60) == -15
        finally:
            driver.kill()
            bystander.kill()


@pytest.mark.parametrize("keys", [(0, None), ("two", None), (1, 2.5)])
def test_a_wrong_number_is_refused_before_a_driver_starts(stored_run, workspace, keys):
    with pytest.raises(InputError, match="no whole number"):
        RunList(workspace).drivers.resume("runs/a", *keys)


@pytest.mark.parametrize("name", ["evaluations", "run.json", "experiment.toml", "gait.json"])
def test_a_damaged_run_is_listed_in_the_words_of_status(stored_run, workspace, cli, name):
    (stored_run / name).rename(stored_run / "elsewhere")
    (entry,) = RunList(workspace).entries()
    assert entry.state == "damaged" and name in entry.error
    assert entry.error in cli("status", stored_run, code=2 * (name == "run.json")).stderr


def test_a_damaged_run_does_not_hide_its_study(workspace):
    shutil.copytree(FIXTURES.with_name("format-1") / "study", workspace.root / "study")
    best = RunList(workspace).entries()[0].best.name
    (workspace.root / best / "experiment.toml").unlink()
    (entry,) = RunList(workspace).entries()
    summary = Summaries(workspace).read(entry)
    assert best in entry.error and summary.best.run != best
    assert len(summary.histories) == len(entry.runs) - 1


@pytest.mark.parametrize(
    ("record", "budget", "reason"),
    [
        ({}, 5, "^evaluations: 5: give the new total"),
        ({}, None, "Give it a larger budget"),
        ({"stopped_by": "target"}, 500, "reached its search.target"),
    ],
)
def test_a_resume_that_would_do_nothing_says_why(stored_run, workspace, record, budget, reason):
    set_record(stored_run, **record)
    drivers = RunList(workspace).drivers
    with pytest.raises(GaitoptError, match=reason):
        drivers.resume("runs/a", 1, budget)
    assert drivers.launched() == []
