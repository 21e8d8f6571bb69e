"""A folder of format version 3 opens, replays and extends, whatever has changed since."""

import shutil

import pytest

import gaitopt
from tests.compatibility.surface import FIXTURES, read_json
from tests.runs.tiny import rows

FIXTURE = FIXTURES.with_name("format-3") / "thinned"


def test_it_opens_and_its_winner_has_the_stored_speed(cli):
    assert read_json(FIXTURE / "run.json")["format_version"] == 3
    report = cli("status", FIXTURE, "--json")
    assert report["evaluations"] < 500 < report["searched"]
    assert report["agreement"]["confirmed"] > 0
    replayed = gaitopt.simulate(gaitopt.open_runs(FIXTURE).robot, FIXTURE).metrics["speed_m_s"]
    assert replayed == pytest.approx(report["best"]["speed_m_s"], rel=0.01)


def test_it_takes_a_larger_budget_on_its_engine_with_no_restart(cli, tmp_path):
    before, folder = rows(FIXTURE), shutil.copytree(FIXTURE, tmp_path / "run")
    report = cli("resume", folder, "--workers", 1, "--evaluations", 3900, "--json")
    assert (report["state"], report["searched"]) == ("finished", 3900)
    assert read_json(folder / "run.json")["restarts"] == []
    after = rows(folder)
    assert after[: len(before)].astype(before.dtypes).equals(before)
    assert set(after.query("fidelity == 'screen'")["engine"]) == {"fast"}
