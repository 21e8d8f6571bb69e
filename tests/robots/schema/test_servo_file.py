"""Servos by file and from the catalogue."""

import json

import pytest

import gaitopt
from gaitopt.cli.reports.servos import print_servos
from gaitopt.errors import InputError
from gaitopt.robots.robot import build_robot, load_robot
from gaitopt.robots.schema.catalogue import catalogue
from gaitopt.robots.schema.components import Servo, bundled_components
from gaitopt.robots.schema.servo_file import read_servo

KEYS = "torque_n_m = 0.5\nspeed_deg_s = 400\nbacklash_deg = 1\n"
SERVO = Servo(torque_n_m=0.5, speed_deg_s=400, backlash_deg=1)
CHAIN = "chain = { length = 3 }\n"


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def speeds(robot):
    return [joint.speed_deg_s for joint in robot.skeleton.joints]


@pytest.mark.parametrize(
    "text",
    [
        KEYS,
        f"[servo]\n{KEYS}",
        f"[servos.mine]\n{KEYS}",
        "\ufeff" + KEYS.upper().replace("\n", "\r\n"),
        f'description = "mine"\nsource = "a bench"\n{KEYS}[fit]\nerror_deg = 2\n',
    ],
)
def test_a_servo_file_has_several_forms(tmp_path, text):
    assert read_servo(write(tmp_path / "servo.toml", text)) == SERVO


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("", "torque_n_m"),
        (KEYS + "backlash = 1", "backlash_deg"),
        (KEYS + "delay_s = 20", "delay_s"),
        (KEYS + "friction_n_m = nan", "friction_n_m"),
        (KEYS + "friction_n_m = 18", "friction_n_m"),
        (f"[servos.a]\n{KEYS}[servos.b]\n{KEYS}", "2 servos"),
        (None, "no such file"),
    ],
)
def test_a_bad_servo_file_is_named_with_its_problem(tmp_path, text, problem):
    if text is not None:
        write(tmp_path / "bad.toml", text)
    with pytest.raises(InputError, match=rf"(?is)robot\.toml.*bad\.toml.*{problem}"):
        load_robot(write(tmp_path / "robot.toml", f'{CHAIN}servo = "bad.toml"'))


def test_a_servo_file_is_found_from_the_robot_file_and_copied_in(tmp_path):
    file = write(tmp_path / "parts" / "mine.toml", KEYS)
    robot = load_robot(write(tmp_path / "robot.toml", f'{CHAIN}servo = "parts/mine.toml"'))
    file.unlink()
    assert Servo(**robot.table["servos"]["mine"]) == SERVO
    assert build_robot(robot.table).mjcf == robot.mjcf


def test_files_hide_neither_each_other_nor_a_bundled_servo(tmp_path):
    write(tmp_path / "a" / "sg90.toml", KEYS)
    write(tmp_path / "b" / "sg90.toml", KEYS.replace("400", "200"))
    servo = 'servo = { j1 = "a/sg90.toml", j2 = "b/sg90.toml", j3 = "sg90" }'
    assert speeds(load_robot(write(tmp_path / "robot.toml", CHAIN + servo))) == [400, 200, 600]


def test_a_servo_that_is_named_like_a_file_is_no_file(tmp_path):
    text = f'{CHAIN}servo = "x.toml"\n[servos."x.toml"]\n{KEYS}'
    assert speeds(load_robot(write(tmp_path / "robot.toml", text))) == [400] * 3


def test_an_override_finds_its_servo_file_in_the_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(write(tmp_path / "mine.toml", KEYS).parent)
    changes = {"robot.servo": "mine.toml"}
    assert speeds(build_robot(gaitopt.load_experiment("caterpillar", changes).robot))[0] == 400


def test_a_partial_table_changes_a_bundled_servo_and_a_whole_one_replaces_it(tmp_path):
    def stored(keys):
        text = f'{CHAIN}servo = "sg90"\n[servos.sg90]\n{keys}'
        return load_robot(write(tmp_path / "robot.toml", text)).table["servos"]["sg90"]

    assert stored("backlash_deg = 2") == catalogue()["sg90"].figures | {"backlash_deg": 2}
    assert Servo(**stored(KEYS)) == SERVO


def test_the_first_two_bundled_servos_keep_their_figures():
    servos = bundled_components().servos
    assert servos["futaba-s3003"] == Servo(torque_n_m=0.314, speed_deg_s=260, lag_s=0.116)
    assert servos["openmr"] == Servo(torque_n_m=0.4, speed_deg_s=257.8, lag_s=0.12)


@pytest.mark.parametrize("name", catalogue())
def test_a_bundled_servo_has_one_origin_for_each_figure_and_builds(name):
    entry = catalogue()[name]
    assert len(entry.figures) == len(entry.maker) + len(entry.fitted) + len(entry.assumed)
    robot = build_robot({"chain": {"length": 1}, "servo": name.upper()})
    assert speeds(robot) == [pytest.approx(entry.figures["speed_deg_s"], rel=1e-4)]


def test_the_list_marks_how_each_figure_is_known(capsys):
    print_servos(json=True)
    servos = {servo["name"]: servo for servo in json.loads(capsys.readouterr().out)["servos"]}
    origins = [servos["xl330"]["origins"][key] for key in ("torque_n_m", "friction_n_m", "lag_s")]
    assert origins == ["maker", "fitted", "assumed"]
    print_servos(json=False)
    row = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("xl330 "))
    assert row.split()[1:7] == ["0.52", "618", "0.02", "a", "49.8", "f"]
