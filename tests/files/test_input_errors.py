"""Each input error exits with 2, names its file, place and remedy, and leaves nothing behind."""

import json
import re
import shutil
from pathlib import Path

import pytest

from gaitopt.storage.folder import open_folder
from tests.analysis.fake_runs import edit_json

FIXTURES = Path(__file__).parents[1] / "fixtures/format-1"
ROBOT = 'robot = "y1-pp"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROBOT + "sede = 1", "unknown key 'sede'. Did you mean 'seed'"),
        ('robot = "y1-pich-8"', "Did you mean 'y1-pitch-8'"),
        (ROBOT + "gait.amplitde = 5", "gait: unknown key 'amplitde'. Did you mean 'amplitude'"),
        (ROBOT + "gait.controller = 'sin'", "Did you mean 'sine'"),
        (ROBOT + "gait.period = {rnage = [1, 2]}", "gait.period: unknown key 'rnage'. Did you"),
        (ROBOT + "gait.offset.joints = {jj1 = 5}", "Did you mean 'j1'"),
        (ROBOT + "search.algorithm = 'ed'", "Did you mean 'de'"),
        (ROBOT + "search.evalutions = 5", "Did you mean 'evaluations'"),
        (ROBOT + "objective = 'sped'", "Did you mean 'speed'"),
        (ROBOT + "ground.kind = 'ruff'", "Choose from: flat"),
        (ROBOT + "gait.amplitude = [60, 0]", "gait.amplitude: the range [60, 0] is reversed"),
        (ROBOT + "gait.amplitude = [0, nan]", "gait.amplitude: nan is not a finite number"),
        (ROBOT + "gait.amplitude = " + "9" * 400, "is not a finite number"),
        (ROBOT + "gait.period = 0", "gait.period: 0 is out of range. Keep it from 0.05"),
        (ROBOT + "gait.name = nan", "gait.name: should be text"),
        (ROBOT + "gait = 5", "gait: should be a table of keys, not 5"),
        (ROBOT + "ground.friction = true", "friction: must be a number, not true"),
        (ROBOT + "gait.period = 2,5", "Write a decimal point"),
        (ROBOT + "gait.period = .5", "Put a 0 before"),
        (ROBOT + "search.ladder = False", "in lower case"),
        ("robot = y1-pp\n", "Put text inside quotes"),
        ("robot = “y1-pp”\n", "Use straight quotes"),
        ('robot = "C:\\models\\a.toml"', "inside single quotes"),
        ('robot = "~$nobody.toml"', "there is no file"),
        ('robot = "a\\u0000"', "cannot be the path of a file"),
        ('robot.mjcf = "trial.toml"', "robot: mjcf: 'trial.toml' is no MJCF file"),
        ("robot.modules = {'' = 'y1'}", "modules: '' cannot name a joint"),
    ],
)
def test_in_an_experiment(cli, tmp_path, text, message):
    Path("trial.toml").write_text(text, encoding="utf-8")
    error = cli("run", "trial.toml", "--workers", 1, code=2).stderr
    assert re.search(r"(?m)^" + re.escape("error: trial.toml: "), error) and message in error
    assert [path.name for path in tmp_path.iterdir()] == ["trial.toml"]


@pytest.fixture
def run(cli):
    return shutil.copytree(FIXTURES / "run", Path("run"))


MATE = {"connectors": ["front", "back"]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda gait: gait.update(period_s=0), "the period is 0 s"),
        (lambda gait: gait.update(periode_s=gait.pop("period_s")), "or correct 'periode_s'"),
        (lambda gait: gait.update(frames_deg=[[0, float("nan")]]), "frames_deg[0][1]: should be"),
        (lambda gait: gait.update(joints=[]), "joints: the list has too few items"),
        (lambda gait: gait.update(format_version=3), "format_version is 3"),
        (lambda gait: gait.update(format_version=True), "format_version is missing or no whole"),
        (lambda gait: gait.update(ground={"slope": float("inf")}), "ground: a value is NaN"),
        (lambda gait: gait.update(robot={"name": "\ud800"}), "not valid JSON"),
        (lambda gait: gait["skeleton"]["joints"][0].update(lower_deg=100), "are reversed"),
        (lambda gait: gait["skeleton"]["joints"][0].update(parent=1), "its own ancestor"),
        (lambda gait: gait["skeleton"].update(mates=[MATE | {"modules": [0, 9]}]), "no modules"),
        (lambda gait: gait["skeleton"].update(mates=[MATE | {"modules": [0, 1]}] * 2), "a loop"),
    ],
)
def test_in_a_gait_file(cli, run, change, message):
    edit_json(run / "gait.json", change)
    error = cli("export", run, "--out", "out.txt", code=2).stderr
    assert re.search(r"(?m)^" + re.escape("error: run/gait.json: "), error) and message in error
    assert not Path("out.txt").exists()


def test_a_gait_for_a_robot_with_the_same_joint_names_but_other_planes(cli, run):
    Path("bent.toml").write_text("chain.pattern = 'PY'")
    error = cli("simulate", "bent.toml", run, code=2).stderr
    assert "another robot, 'y1-pp', whose joint 'j2' is pitch, not yaw" in error
    cli("export", run / "gait.csv", "--robot", "bent.toml", "--out", "bent.json")
    assert json.loads(Path("bent.json").read_text())["skeleton"]["joints"][1]["plane"] == "yaw"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate", "run/gait.json", "y1-pp"], "that suffix is a gait's"),
        (["simulate", "run/experiment.toml", "run"], "it is an experiment"),
        (["run", "run/experimnet.toml"], "Did you mean run/experiment.toml?"),
        (["export", "run/giat.csv", "--out", "a.h"], "Did you mean run/gait.csv?"),
        (["export", "book.xlsx", "--out", "a.h"], "Save a table as CSV"),
        (["export", "run", "--out", "a.h", "--frequency", "1e-9"], "the frequency is 1e-09 Hz"),
        (["model", "y1-pp", "--mjcf", "."], "it is a folder"),
        (["status", "~$nobody"], "it does not exist"),
    ],
)
def test_on_the_command_line(cli, run, arguments, message):
    Path("book.xlsx").write_bytes(b"PK\x03\x04")
    assert message in cli(*arguments, code=2).stderr


@pytest.mark.parametrize("command", ["status", "compare", "resume"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda record: record.update(format_version=4), "format_version is 4"),
        (lambda record: record["best"].pop("speed_m_s"), "best.speed_m_s: this key is missing"),
    ],
)
def test_in_a_run_folder(cli, run, command, change, message):
    edit_json(run / "run.json", change)
    assert f"run.json: {message}" in cli(command, run, code=2).stderr


def test_a_winner_that_diverged_in_a_trial_is_not_a_study_s_best(tmp_path):
    study = shutil.copytree(FIXTURES / "study", tmp_path / "study")
    edit_json(study / "1-seed1/run.json", lambda record: record["best"].update(robust_score=None))
    assert open_folder(study).report()["best"]["folder"].endswith("2-seed2")
