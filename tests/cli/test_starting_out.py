"""`gaitopt init` and `gaitopt firmware`."""

import re
import shlex
from pathlib import Path

import pytest

from gaitopt import load_experiment, load_robot
from gaitopt.cli.templates import write_starter
from gaitopt.planning.plan import plan_runs

FIRMWARE = Path(__file__).parents[2] / "firmware"


def test_the_command_that_init_suggests_finds_a_gait(cli):
    suggested = cli("init", "my snake é").stdout.splitlines()[-1]
    assert suggested == "Next: gaitopt run 'my snake é/experiment.toml'"
    smaller = ("--set", "search.evaluations=20", "--set", "search.finalists=1")
    result = cli(*shlex.split(suggested)[2:], "--workers", 1, *smaller)
    assert re.search(r"best [\d.]+ cm/s", result.stderr)
    speed = cli("status", "runs/my-snake-é", "--json")["best"]["speed_m_s"]
    assert speed > 0.02
    # The run knows its robot, whatever has become of the file.
    Path("my snake é/robot.toml").unlink()
    assert cli("simulate", "runs/my-snake-é", "--json")["speed_m_s"] == pytest.approx(speed)
    assert "Give a ROBOT" in cli("simulate", "runs/my-snake-é/gait.csv", code=2).stderr


@pytest.mark.parametrize(
    ("folder", "name"),
    [("a/my-snake", "my-snake"), ('"\\1 #é" = x', '"\\1 #é" = x'), ("a\nb\udcff", "a?b?")],
)
def test_the_run_and_the_robot_are_named_after_the_folder(tmp_path, folder, name):
    experiment, robot = write_starter(tmp_path / folder)
    assert load_experiment(experiment).name == load_robot(robot).name == name


def test_a_bare_init_still_runs_into_runs_experiment(cli):
    cli("init")
    assert load_experiment("experiment.toml").name == "experiment"
    assert load_robot("robot.toml").name == Path.cwd().name


def test_every_alternative_in_the_comments_is_valid(cli):
    cli("init")
    file = Path("experiment.toml")
    text = file.read_text()
    file.write_text(re.sub(r"(?m)^# (\[sweep\]|[\w.]+ = )", r"\1", text))
    assert len(plan_runs(file)) == 10

    alternatives = re.findall(r"(?m)^(?:# )?(\w+) = .*# Or(?:, .*?: (\{.*\})| (.*))$", text)
    assert len(alternatives) == 7
    for key, table, names in alternatives:
        words = re.findall(r"[\w-]+", re.sub(r"\(.*\)| and |:.*", " ", names))
        for value in [table] if table else map(repr, words):
            changed = re.sub(rf"(?m)^(# )?{key} = .*", f"{key} = {value}", text)
            if key == "controller":
                changed = re.sub(r"(?m)^(amplitude|offset|phase) = .*", "", changed)
            file.write_text(changed)
            assert len(plan_runs(file)) == 1


@pytest.mark.parametrize(
    ("command", "name"), [("init", "robot.toml"), ("firmware", "gaitopt_servo/gait.h")]
)
def test_nothing_is_written_if_any_file_exists(cli, command, name):
    mine = Path("folder", name)
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    assert f"{mine} already exists" in cli(command, "folder", code=2).stderr
    assert [path for path in Path().rglob("*") if path.is_file()] == [mine]
    assert mine.read_text() == "mine"


def test_a_file_is_no_folder_to_write_in(cli):
    Path("notes").touch()
    assert "cannot write" in cli("init", "notes", code=2).stderr


def test_firmware_writes_all_that_the_build_needs(cli):
    def sources(folder):
        paths = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
        kept = [path for path in paths if path.parts[0] not in ("build", "README.md")]
        return {path: (folder / path).read_bytes() for path in kept}

    assert "make -C firmware upload" in cli("firmware").stdout
    assert sources(Path("firmware")) == sources(FIRMWARE)
