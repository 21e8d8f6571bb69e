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


@pytest.mark.parametrize("name", ["bodies", "drive", "heightmap"])
def test_every_kind_of_run_replays_its_winner_and_takes_a_larger_budget(cli, tmp_path, name):
    fixture = FIXTURE.with_name(name)
    report = cli("status", fixture, "--json")
    replayed = cli("simulate", fixture, "--json")
    assert replayed["speed_m_s"] == pytest.approx(report["best"]["speed_m_s"], rel=0.03)
    folder, budget = shutil.copytree(fixture, tmp_path / "run"), report["budget"] + 64
    after = cli("resume", folder, "--workers", 1, "--evaluations", budget, "--json")
    assert (after["state"], after["searched"]) == ("finished", budget)
    assert after["best"]["robust_score"] >= report["best"]["robust_score"]


def test_every_stored_body_is_a_robot_with_its_measures():
    bodies = gaitopt.open_runs(FIXTURE.with_name("bodies")).bodies()
    assert set(bodies["servos"]) == {2, 3}
    for body in bodies.itertuples():
        robot = gaitopt.load_robot(body.file)
        assert (len(robot.joints), robot.mass_kg) == (body.servos, pytest.approx(body.mass_kg))


def test_a_stored_drive_gait_follows_a_command(cli):
    back, _ = gaitopt.load_gait(FIXTURE.with_name("drive")).drive.envelope["forward_m_s"]
    replay = cli("simulate", FIXTURE.with_name("drive"), "--drive", f"{back},0,0", "--json")
    assert replay["forward_m_s"] == pytest.approx(back, rel=0.2) and back < 0
