import json
import os
import select
import subprocess
import sys
import tomllib
from contextlib import nullcontext

import numpy as np
import pytest

from gaitopt.cli.terminal import calibrate as calibrate_terminal
from gaitopt.cli.terminal.keyboard import split_keys
from gaitopt.gaits.formats import save_gait
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.table import GaitTable
from gaitopt.hardware.servos import load_servos
from tests.hardware.fake_buses import Sts
from tests.hardware.fake_ten_bit_buses import FakeDynamixel1, Mx

RIGHT, LEFT, DOWN = "\x1b[C", "\x1b[D", "\x1b[B"


@pytest.fixture
def calibrate(cli, plug_in, monkeypatch):
    """Types a key every ten frames. Returns the board."""

    def run(typed, *arguments, protocol="gaitopt", code=0, **options):
        board = plug_in(protocol, **options)
        script = (keys for key in split_keys(typed) for keys in [[key], *[[]] * 9])

        def pressed():
            if (keys := next(script, [])) == ["!"]:
                board.unplug()
            return keys

        monkeypatch.setattr(calibrate_terminal, "has_keyboard", lambda: True)
        monkeypatch.setattr(calibrate_terminal, "pressed_keys", lambda: nullcontext(pressed))
        cli("calibrate", "--port", board.port, "--protocol", protocol, *arguments, code=code)
        board.unplug()
        return board

    return run


def written(path):
    return tomllib.loads(path.read_text())


def test_trim_direction_and_limits_are_found_and_written(calibrate, gait_file, tmp_path):
    board = calibrate(f"{RIGHT * 3}.z{DOWN}]]]lc[[lr{LEFT * 2}zs", gait_file())
    joints = written(tmp_path / "hardware.toml")["joints"]
    assert joints["j0"] == {"channel": 0, "direction": 1, "trim_deg": 3.25}
    assert joints["j1"] == {"channel": 1, "direction": -1, "trim_deg": -18, "limits_deg": [-48, 2]}
    pulses = np.array([list(frame.values()) for frame in board.frames])
    assert np.abs(np.diff(pulses, axis=0)).max() < 1.25 * 1000 / 90
    servos = load_servos(list(joints), None, tmp_path / "hardware.toml")
    assert pulses[-1] == pytest.approx(servos.values(np.zeros(4)), abs=0.13)


def test_bus_servos_are_centred_gently_and_named_by_id(calibrate, gait_file, tmp_path):
    board = calibrate("s", gait_file(), protocol="feetech", start=3000)
    ticks = [frame[1] for frame in board.frames]
    assert (ticks[0], ticks[-1]) == (3000, 2048) and np.abs(np.diff(ticks)).max() < 15
    assert written(tmp_path / "hardware.toml")["joints"]["j3"]["id"] == 4


@pytest.mark.parametrize(
    ("protocol", "first", "trimmed"),
    [
        ("dynamixel1", 1, 546),
        ("xl320", 1, 546),
        ("feetech-scs", 1, 546),
        ("lx16a", 1, 542),
        ("pca9685", 0, 330 * 4.88),
    ],
)
def test_a_trim_of_ten_degrees_on_other_boards(protocol, first, trimmed, calibrate, gait_file):
    board = calibrate("]zs", gait_file(), protocol=protocol)
    assert board.frames[-1][first] == pytest.approx(trimmed)
    assert load_servos(["j0", "j1", "j2", "j3"], None, "hardware.toml").settings[0].trim_deg == 10


def test_an_mx_is_jogged_in_its_own_ticks(calibrate, gait_file, monkeypatch):
    monkeypatch.setattr(FakeDynamixel1, "servo_kind", Mx)
    board = calibrate("]zs", gait_file(), protocol="dynamixel1", start=2100)
    assert board.frames[-1][1] == 2048 + 114 and board.leap_deg < 2


def test_the_chips_outlast_a_calibration(calibrate, hardware_file):
    path = hardware_file("joints.hip.channel = 3\n[[chips]]\naddress = 0x41\npulse_hz = 100")
    calibrate("]zs", protocol="pca9685")
    assert written(path)["chips"] == [{"address": 0x41, "pulse_hz": 100}]


def test_a_servo_that_is_jogged_into_an_overload_ends_it_and_nothing_is_lost(
    calibrate, gait_file, tmp_path, monkeypatch
):
    follow = Sts.follow

    def bind_at_15_degrees(servo):
        follow(servo)
        if servo["present"] > 2048 + 15 * servo.ticks_per_deg:
            servo.trip(0x20)

    monkeypatch.setattr(Sts, "follow", bind_at_15_degrees)
    board = calibrate(f"{RIGHT}z]]]]]]s", gait_file(), protocol="feetech", code=1)
    assert max(frame[1] for frame in board.frames) < 2048 + 25 * Sts.ticks_per_deg
    assert written(tmp_path / "hardware.unsaved.toml")["joints"]["j0"]["trim_deg"] == 1


def test_an_existing_file_is_continued_and_kept(calibrate, hardware_file):
    old = "# mine\nidle = 'relax'\ndefaults.direction = -1\njoints.hip = {id = 9, trim_deg = 2}\n"
    path = hardware_file(old)
    calibrate(f"{RIGHT}zs")
    assert written(path)["joints"] == {"hip": {"channel": 9, "direction": -1, "trim_deg": 1}}
    assert written(path)["idle"] == "relax"
    assert path.with_name("hardware.toml.bak").read_text() == old


def test_awkward_names_stay_text(calibrate, tmp_path):
    names = ('a."b"]\nidle = 1', "$(x)", "pié")
    save_gait(Gait(GaitTable(names, 1.0, np.zeros((2, 3)))), tmp_path / "gait.json")
    calibrate("s", "gait.json")
    assert tuple(written(tmp_path / "hardware.toml")["joints"]) == names


def test_quitting_writes_nothing_but_a_pulled_cable_loses_nothing(calibrate, gait_file, tmp_path):
    calibrate("]zq", gait_file())
    assert not list(tmp_path.glob("*.toml"))
    calibrate("]z!", gait_file(), code=1)
    assert written(tmp_path / "hardware.unsaved.toml")["joints"]["j0"]["trim_deg"] == 10


def test_calibrate_needs_joints_and_a_terminal(cli, gait_file):
    assert "Give a gait" in cli("calibrate", "--port", "ttyAbsent", code=2).stderr
    assert "at a terminal" in cli("calibrate", gait_file(), "--port", "ttyAbsent", code=2).stderr


def test_keys_reach_play_through_a_real_terminal(plug_in, gait_file):
    import termios

    board = plug_in("gaitopt")
    keyboard, terminal = os.openpty()
    before = termios.tcgetattr(terminal)
    start = "import os; os.login_tty(os.dup(0)); from gaitopt.cli.app import main; main()"
    arguments = ["play", gait_file(), gait_file("other.csv"), "--port", board.port, "--json"]
    process = subprocess.Popen([sys.executable, "-c", start, *arguments], stdin=terminal)
    screen = b""
    try:
        for awaited, typed in [(b"speed 1.0", b"2+"), (b"other  speed 1.1", b"q"), (b"\n}", b"")]:
            while awaited not in screen:
                assert select.select([keyboard], [], [], 60)[0], screen
                screen += os.read(keyboard, 4096)
            os.write(keyboard, typed)
        assert process.wait(60) == 0
        assert termios.tcgetattr(keyboard) == before
    finally:
        process.kill()
        os.close(keyboard)
        os.close(terminal)
    assert json.loads(screen[screen.index(b"{") :])["stopped_by"] == "key"
