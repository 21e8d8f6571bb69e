"""Folders of format version 1 open and resume, whatever has changed since."""

import re
import shutil

import pandas as pd
import pytest

import gaitopt
from tests.compatibility.surface import FIXTURES, NODE, options, python, read_json


def rows(folder):
    return pd.read_parquet(folder / "evaluations")


@pytest.mark.parametrize(("name", "count"), [("run", 1), ("study", 2)])
def test_a_finished_folder_opens(cli, name, count):
    assert cli("status", FIXTURES / name, "--json")["state"] == "finished"
    runs = gaitopt.open_runs(FIXTURES / name)
    assert len(runs) == count
    for run in runs:
        best = cli("status", run.path, "--json")["best"]
        episodes = run.episodes(["speed_m_s", "cpu_s"])
        assert episodes["speed_m_s"][best["index"]] == best["speed_m_s"]
        assert (episodes["cpu_s"] > 0).all()
        assert gaitopt.load_gait(run.path).verification == best


def test_a_finished_run_takes_a_larger_budget_and_keeps_its_rows(cli, tmp_path):
    before = rows(FIXTURES / "run")
    folder = shutil.copytree(FIXTURES / "run", tmp_path / "run")
    report = cli("resume", folder, "--workers", 1, "--evaluations", 24, "--json")
    assert (report["state"], report["searched"]) == ("finished", 24)
    assert rows(folder)[: len(before)][before.columns].equals(before)
    assert gaitopt.load_gait(folder).centred_on_zero


def test_an_interrupted_study_opens():
    summary = gaitopt.open_runs(FIXTURES / "interrupted-study").summary()
    assert summary["state"].tolist() == ["finished", "interrupted", "interrupted"]
    assert summary["searched"].tolist() == [30, 24, 0]


def test_an_interrupted_search_of_auto_keeps_its_rows_and_carries_on(cli, tmp_path):
    folder = shutil.copytree(FIXTURES / "interrupted-run", tmp_path / "run")
    stored = rows(folder)
    assert f"Keeping all {len(stored)} episodes" in cli("resume", folder, "--workers", 1).stderr
    record, after = read_json(folder / "run.json"), rows(folder)
    assert (record["state"], record["searched"]) == ("finished", record["budget"])
    assert gaitopt.load_gait(folder).centred_on_zero
    pd.testing.assert_frame_equal(
        after[: len(stored)][stored.columns], stored, check_exact=True, check_categorical=False
    )


def test_an_interrupted_study_resumes_where_the_release_would_have(cli, tmp_path):
    name = "interrupted-study"
    folder = shutil.copytree(FIXTURES / name, tmp_path / name)
    before = {run.path: rows(run.path) for run in gaitopt.open_runs(folder)}
    assert cli("status", folder, "--json")["state"] == "interrupted"

    assert "warning" not in cli("resume", folder, "--workers", 1).stderr

    new_rows = []
    for path, stored in before.items():
        record, after = read_json(path / "run.json"), rows(path)
        assert (record["state"], record["restarts"]) == ("finished", [])
        assert record["searched"] == record["budget"]
        assert gaitopt.load_gait(path).verification == record["best"]
        assert gaitopt.load_gait(path).centred_on_zero
        assert after["index"].tolist() == list(range(len(after)))
        pd.testing.assert_frame_equal(
            after[: len(stored)][stored.columns], stored, check_exact=True, check_categorical=False
        )
        new_rows.append(after[len(stored) :].query("fidelity == 'screen'").head(10))

    expected = pd.read_csv(FIXTURES / f"{name}-next.csv").drop(columns="seed")
    actual = pd.concat(new_rows, ignore_index=True)[expected.columns]
    # Another CPU rounds the physics differently, which can end an episode a cycle sooner or later.
    speed_errors_m_s = (actual.pop("speed_m_s") - expected.pop("speed_m_s")).abs()
    assert speed_errors_m_s.median(skipna=False) < 1e-4
    pd.testing.assert_frame_equal(actual, expected, check_dtype=False, rtol=1e-9)


def test_a_folder_that_cannot_be_replayed_restarts_and_keeps_its_rows(cli, tmp_path):
    """Another seed asks for other candidates, as a changed algorithm would."""
    folder = shutil.copytree(FIXTURES / "interrupted-study/2-seed2", tmp_path / "run")
    before, experiment = rows(folder), folder / "experiment.toml"
    text = experiment.read_text(encoding="utf-8")
    experiment.write_text(text.replace("seed = 2", "seed = 9"), encoding="utf-8")
    assert "warning" in cli("resume", folder, "--workers", 1).stderr
    (restart,) = read_json(folder / "run.json")["restarts"]
    assert restart.keys() >= {"index", "searched", "starts", "limits_passed", "versions"}
    assert rows(folder)[: len(before)][before.columns].equals(before)


def test_the_command_lines_of_a_written_job_script_still_exist(cli):
    script = (FIXTURES / "interrupted-study/job.sbatch").read_text(encoding="utf-8")
    pages = {
        rf"-m {NODE}|node\[@\]": python("-m", NODE, "--help"),
        "-m gaitopt resume": cli("resume", "--help").stdout,
    }
    for command, page in pages.items():
        flags = re.findall(r"--[a-z-]+", " ".join(re.findall(f"(?:{command}).*", script)))
        assert flags and set(flags) <= options(page).keys()
