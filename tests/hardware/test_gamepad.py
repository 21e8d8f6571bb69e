"""`play --gamepad`, driven by SDL's own virtual game controller."""

import sys
from contextlib import closing

import numpy as np
import pytest

from gaitopt.cli.terminal.play import live_control
from gaitopt.hardware import Player
from gaitopt.hardware.gamepad import Gamepad, import_sdl
from tests.gaits.drive.drives import linear_gait
from tests.hardware.waves import Recorder, chain, wave

sdl = import_sdl()


class VirtualPad:
    def __init__(self):
        self.plug_in()

    def plug_in(self):
        self._index = sdl.SDL_JoystickAttachVirtual(sdl.SDL_JOYSTICK_TYPE_GAMECONTROLLER, 6, 15, 0)
        self._joystick = sdl.SDL_JoystickOpen(self._index)

    def unplug(self):
        if self._joystick:
            sdl.SDL_JoystickClose(self._joystick)
            sdl.SDL_JoystickDetachVirtual(self._index)
            self._joystick = None

    def stick(self, right=0.0, down=0.0):
        for axis, share in enumerate([right, down]):
            sdl.SDL_JoystickSetVirtualAxis(self._joystick, axis, round(32767 * share))

    def button(self, name, down):
        number = sdl.SDL_GameControllerGetButtonFromString(name.encode())
        sdl.SDL_JoystickSetVirtualButton(self._joystick, number, down)


@pytest.fixture
def only_virtual_devices(monkeypatch):
    """Hides any real controller of the person who runs the tests."""
    monkeypatch.setenv("SDL_GAMECONTROLLER_IGNORE_DEVICES_EXCEPT", "0x0000/0x0000")
    sdl.SDL_SetHint(b"SDL_NO_SIGNAL_HANDLERS", b"1")
    assert sdl.SDL_InitSubSystem(sdl.SDL_INIT_GAMECONTROLLER) == 0
    yield
    sdl.SDL_Quit()


@pytest.fixture
def pad(only_virtual_devices):
    return VirtualPad()


def drive(player, script, duration_s=12):
    """Play, doing `script[time_s]` at each of its times. Returns the angles, 50 rows a second."""
    with closing(Gamepad()) as gamepad, live_control(player, False, gamepad) as control:

        def each_frame(time_s, angles_deg):
            script.get(time_s, lambda: None)()
            control(time_s, angles_deg)

        player.play(board := Recorder(player), duration_s, each_frame=each_frame)
    assert board.largest_step_deg < 4.5
    return board.angles_deg


def cycles_in(angles):
    return np.abs(np.fft.rfft(angles[:, 0] - angles[:, 0].mean())).argmax()


@pytest.mark.parametrize("ending", ["stick", "unplug"])
def test_the_robot_walks_only_while_the_stick_is_held(ending, pad):
    angles = drive(Player(wave()), {2: lambda: pad.stick(down=-1), 7: getattr(pad, ending)})
    assert not angles[:100].any()
    assert angles[250:350].max() == pytest.approx(40, abs=0.1)
    assert np.abs(angles[400:]).max() < 2 and not angles[550:].any()


def test_a_stick_that_is_held_while_plugging_in_starts_nothing(pad):
    def plug_in_held():
        pad.plug_in()
        pad.stick(down=-1)

    pad.stick(down=-1)
    script = {2: pad.unplug, 3: plug_in_held, 6: pad.stick, 7: lambda: pad.stick(down=-1)}
    angles = drive(Player(wave()), script)
    assert not angles[:350].any() and angles[450:].max() > 39


@pytest.mark.parametrize(("known", "late_s"), [(False, 2), (True, 0.4)], ids=["none", "neutral"])
def test_a_stick_held_before_a_late_first_report_does_nothing(known, late_s, pad, monkeypatch):
    def first_report():
        monkeypatch.setattr(sdl, "SDL_JoystickGetAxisInitialState", lambda *_: True)
        pad.stick(down=-1)
        pad.button("b", not known)

    monkeypatch.setattr(sdl, "SDL_JoystickGetAxisInitialState", lambda *_: known)
    script = {late_s: first_report, 4: pad.stick, 5: lambda: pad.stick(down=-1)}
    angles = drive(Player(wave()), script, 9)
    assert not angles[:250].any() and angles[350:].max() > 39


def test_a_stick_that_rests_off_centre_moves_nothing(pad):
    assert not drive(Player(wave()), {1: lambda: pad.stick(0.15, -0.15)}, 4).any()


def test_the_deflection_is_a_share_of_the_chosen_speed(pad):
    angles = drive(Player(wave(), speed=1.5), {0.52: lambda: pad.stick(down=-0.75)})
    assert cycles_in(angles[200:600]) == 4


def test_pulling_back_reverses_the_gait_or_plays_the_backward_one(pad):
    angles = drive(Player(wave()), {0.52: lambda: pad.stick(down=1)})
    spectrum = np.fft.rfft(angles[200:600], axis=0)[4]
    assert np.angle(spectrum[1] / spectrum[0]) == pytest.approx(-0.9, abs=0.01)
    pad.stick()
    player = Player({"forward": wave(), "backward": wave(offset=5)})
    angles = drive(player, {0.52: lambda: pad.stick(down=1), 6: lambda: pad.stick(down=-1)})
    assert (angles[200:300].mean(), angles[500:600].mean()) == pytest.approx((5, 0), abs=0.05)


@pytest.mark.parametrize(("right", "down", "mean"), [(-1, 0, 20), (1, 0, -30), (0.1, -1, 0)])
def test_the_stick_steers_as_the_arrows_do(right, down, mean, pad):
    player = Player({"forward": wave(), "left": wave(offset=20), "right": wave(offset=-30)})
    angles = drive(player, {0.52: lambda: pad.stick(right, down)})
    assert angles[200:600].mean() == pytest.approx(mean, abs=0.05)


def test_each_press_of_a_button_is_one_key(pad):
    player = Player({"a": wave(), "b": wave(offset=9), "c": wave(offset=3)})
    script = {0.52: lambda: pad.stick(down=-1), 11: lambda: pad.button("b", 1)}
    for number, name in enumerate(["dpleft"] * 5 + ["dpup"] * 5 + ["leftshoulder"], start=1):
        script[number / 5] = lambda name=name: pad.button(name, 1)
        script[(2 * number + 1) / 10] = lambda name=name: pad.button(name, 0)
    settled = drive(player, script)[300:500]
    assert cycles_in(settled) == 3
    assert (settled.min(), settled.max()) == pytest.approx((-17, 23), abs=0.1)
    assert player.report["stopped_by"] == "key"


def test_pause_outlasts_the_stick(pad):
    script = {0: lambda: pad.button("a", 1), 1: lambda: pad.stick(down=-1)}
    assert not drive(Player(wave(skeleton=chain())), script, 4).any()


def test_the_command_needs_no_terminal_and_holds_the_rest_pose(pad, cli, plug_in, gait_file):
    board = plug_in("ssc32")
    options = ("--port", board.port, "--protocol", "ssc32", "--duration", 2)
    assert "left stick" in cli("play", gait_file(), "--gamepad", *options).stderr
    board.unplug()
    assert {pulse for frame in board.frames for pulse in frame.values()} == {1500}


def test_what_is_missing_is_named(only_virtual_devices, cli, gait_file, monkeypatch):
    command = ("play", gait_file(), "--gamepad", "--dry-run")
    assert "no game controller was found" in cli(*command, code=2).stderr
    monkeypatch.setitem(sys.modules, "sdl2", None)
    assert "pip install '.[gamepad]'" in cli(*command, code=2).stderr


def test_the_sticks_command_a_gait_that_can_be_driven(pad):
    player = Player(linear_gait())
    script = {2: lambda: pad.stick(down=-1), 5: lambda: pad.stick(right=1), 8: pad.unplug}
    with closing(Gamepad()) as gamepad, live_control(player, False, gamepad) as control:

        def each_frame(time_s, angles_deg):
            script.get(time_s, lambda: None)()
            control(time_s, angles_deg)

        player.play(board := Recorder(player), 11, each_frame=each_frame)
    swing, turn = (board.angles_deg - [5, 0, -10]).T[:2]
    assert swing[200:250].max() == pytest.approx(20, abs=0.1) and abs(swing[310:400]).max() < 0.1
    assert turn[350] == pytest.approx(-30, abs=0.1)
    assert abs(turn[:250]).max() < 0.1 > abs(turn[510:]).max()
