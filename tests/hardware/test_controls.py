import numpy as np
import pytest

from gaitopt.cli.terminal.keyboard import split_keys
from gaitopt.cli.terminal.play import press
from gaitopt.errors import InputError
from gaitopt.gaits.formats import save_gait
from gaitopt.gaits.gait import Gait
from gaitopt.hardware import Player
from tests.hardware.waves import Recorder, chain, wave


def after(player, typed):
    """Press keys at 2 s. Returns the recording, and its 4 s from when all has settled."""

    def each_frame(time_s, _):
        for key in split_keys(typed) if time_s == 2 else ():
            press(player, key)

    player.play(board := Recorder(player), 10, each_frame=each_frame)
    return board, board.angles_deg[300:500]


def cycles_in(angles):
    return np.abs(np.fft.rfft(angles[:, 0] - angles[:, 0].mean())).argmax()


def test_switching_blends_into_the_other_gait_and_its_period():
    player = Player({"slow": wave(), "quick": wave(period=1.0, amplitude=20, offset=30)})
    board, settled = after(player, "2")
    assert cycles_in(settled) == 4
    assert (settled.min(), settled.max()) == pytest.approx((10, 50), abs=0.1)
    assert board.largest_step_deg < 4.5


def test_gaits_in_opposite_phase_do_not_cancel_during_the_blend():
    board, _ = after(Player([wave(), wave(phase=0.5)]), "\t")
    assert np.abs(board.angles_deg[100:200]).max(axis=1).min() > 35


def test_speed_changes_the_frequency_without_a_jump():
    board, settled = after(Player(wave()), "+" * 5)
    assert cycles_in(settled) == 3
    assert board.largest_step_deg < 1.5 * 2.6


def test_amplitude_scales_the_swing_and_keeps_the_posture():
    _, settled = after(Player(wave(offset=10)), "[" * 5)
    assert (settled.min(), settled.max()) == pytest.approx((-10, 30), abs=0.1)


def test_pause_holds_the_rest_pose_and_q_stops():
    board, settled = after(Player(wave(offset=10)), " ")
    assert not settled.any() and board.largest_step_deg < 3.5
    player = Player(wave())
    after(player, "Q")
    assert (player.report["stopped_by"], player.report["duration_s"]) == ("key", 3.02)


def test_steering_bends_a_chain_at_its_yaw_joints():
    _, settled = after(Player(wave(skeleton=chain())), "\x1b[D\x1bOD")
    bend = settled.mean(axis=0)
    assert np.abs(bend) == pytest.approx([0, 10, 0, 10], abs=0.05) and bend[1] * bend[3] > 0


def test_steering_follows_the_hardware_file(hardware_file):
    assert not Player(wave()).can_steer
    player = Player(wave(), hardware=hardware_file("joints.j2.steer_deg = 12"))
    _, settled = after(player, "\x1b[C" * 9)
    assert settled.mean(axis=0) == pytest.approx([0, 0, -12, 0], abs=0.05)


@pytest.mark.parametrize(
    ("typed", "mean"), [("\x1b[D" * 2, 10), ("\x1b[C" * 4, -30), ("\x1b[B", 5)]
)
def test_a_folder_of_directions_is_steered_with_the_arrows(typed, mean, tmp_path):
    for name, offset in [("backward.csv", 5), ("Left.json", 20), ("right/gait.json", -30)]:
        save_gait(wave(offset=offset), tmp_path / name)
    save_gait(wave(), tmp_path / "forward.json")
    save_gait(wave(), tmp_path / "forward.csv")
    player = Player(tmp_path)
    assert player.controls.gaits == ("forward", "backward", "left", "right")
    assert after(player, typed)[1].mean() == pytest.approx(mean, abs=0.05)


def test_a_run_folder_is_one_gait_whatever_was_exported_into_it(tmp_path):
    for name in ("snake/gait.json", "snake/table.csv"):
        save_gait(wave(), tmp_path / name)
    assert list(Player(tmp_path / "snake").gaits) == ["snake"]


def test_a_joystick_that_never_rests_is_followed():
    player = Player(wave())

    def tremble(time_s, _):
        player.controls.amplitude = 0.5 + 0.01 * np.sin(99 * time_s)

    player.play(board := Recorder(player), 5, each_frame=tremble)
    assert board.angles_deg[150:250].max() == pytest.approx(20, abs=0.3)


def test_gaits_are_matched_by_joint_name():
    shuffled = Gait(wave().table.reordered(["j3", "j1", "j0", "j2"]))
    switched, _ = after(Player([wave(), shuffled]), "2")
    unswitched, _ = after(Player(wave()), "")
    assert np.abs(switched.angles_deg - unswitched.angles_deg).max() < 0.03
    with pytest.raises(InputError, match="the gait moves the joints"):
        Player([wave(), wave(joints=5)])


@pytest.mark.parametrize(("name", "value"), [("speed", np.nan), ("steering", 2), ("gait", "gate")])
def test_wrong_controls_are_refused(name, value):
    with pytest.raises(InputError, match=name):
        setattr(Player(wave()).controls, name, value)
