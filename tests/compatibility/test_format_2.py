"""Folders of format version 2 open, replay and extend, whatever has changed since."""

import shutil

import pytest

import gaitopt
from tests.compatibility.surface import FIXTURES as FORMAT_1
from tests.compatibility.surface import read_json
from tests.runs.tiny import rows

FIXTURES = FORMAT_1.with_name("format-2")


@pytest.mark.parametrize("name", ["islands", "front", "legs", "long"])
def test_a_folder_opens_and_its_winner_has_the_stored_speed(cli, name):
    folder = FIXTURES / name
    assert read_json(folder / "run.json")["format_version"] == 2
    best = cli("status", folder, "--json")["best"]
    assert gaitopt.load_gait(folder).verification == best
    assert rows(folder)["speed_m_s"][best["index"]] == best["speed_m_s"]
    # Another CPU rounds the physics differently.
    replayed = gaitopt.simulate(gaitopt.open_runs(folder).robot, folder).metrics["speed_m_s"]
    assert replayed == pytest.approx(best["speed_m_s"], rel=0.01)


def test_every_gait_of_a_front_opens():
    front = read_json(FIXTURES / "front/run.json")["front"]
    assert len(front) > 1
    for point in front:
        gait = gaitopt.load_gait(FIXTURES / "front" / point["file"])
        assert gait.verification["speed_m_s"] == point["speed_m_s"]


@pytest.mark.filterwarnings("ignore:.*cannot replay")
@pytest.mark.parametrize(("name", "budget"), [("islands", 50), ("front", 50), ("long", 2150)])
def test_a_run_keeps_its_rows_engine_and_winner_and_carries_on(cli, tmp_path, name, budget):
    before, stored = rows(FIXTURES / name), read_json(FIXTURES / name / "run.json")
    folder = shutil.copytree(FIXTURES / name, tmp_path / name)
    report = cli("resume", folder, "--workers", 1, "--evaluations", budget, "--json")
    assert (report["state"], report["searched"]) == ("finished", budget)
    assert report["best"]["robust_score"] >= stored["best"]["robust_score"]
    after, genes = rows(folder), [gene["name"] for gene in stored["genes"]]
    assert after[: len(before)][before.columns].astype(before.dtypes).equals(before)
    assert set(after["engine"]) == {"mujoco"}
    assert after[genes].iloc[len(before)].equals(before[genes].iloc[stored["best"]["index"]])
