"""Every way to command a gait that can be driven, on a board that remembers its frames."""

import numpy as np
import pytest

from gaitopt import GaitoptWarning, InputError, Player, save_gait
from gaitopt.cli.terminal.keyboard import split_keys
from gaitopt.cli.terminal.play import press
from gaitopt.gaits.drive import ImuReading
from tests.gaits.drive.drives import hexapod_gait, linear_gait
from tests.hardware.waves import Recorder, wave

REST = pytest.approx([5, 0, -10], abs=0.03)


def command_of(angles_deg):
    """The (forward, turn) that `linear_gait` plays."""
    return np.ptp(angles_deg[:, 0]) / 200, angles_deg[:, 1].mean()


def played(player, each_frame, duration_s=8, imu=None):
    board = Recorder(player)
    board.imu = imu
    player.play(board, duration_s, each_frame=each_frame)
    return board.angles_deg


def test_a_command_is_limited_and_the_robot_rests_when_they_stop_coming():
    player, followed = Player(linear_gait()), []
    angles = played(
        player, lambda t, _: followed.append(player.drive(9, 1, -10)) if t < 4 else None
    )
    assert followed[0] == (0.2, 0, -10) and player.envelope["turn_deg_s"] == [-30, 30]
    assert command_of(angles[150:220]) == pytest.approx((0.2, -10), abs=0.01)
    assert all(frame == REST for frame in angles[330:])


def test_a_refused_command_ends_the_one_before():
    player = Player(linear_gait())
    player.drive(0.1)
    with pytest.raises(InputError, match="is not a command"):
        player.drive(np.nan)
    assert all(frame == REST for frame in played(player, None, 1))


@pytest.mark.parametrize(
    ("typed", "command"),
    [("", (0.2, 0)), ("ss\x1b[D\x1b[D", (0.1, 15)), ("\x1b[B" * 20, (0.1, 0)), ("\x1b[C ", (0, 0))],
)
def test_keys_give_shares_of_the_envelope(typed, command):
    player = Player(linear_gait())
    for key in split_keys(typed):
        press(player, key)
    assert command_of(played(player, None, 4)[100:200]) == pytest.approx(command, abs=0.01)


def test_in_a_block_it_stands_until_it_is_commanded():
    player = Player(linear_gait())
    with player.playing(board := Recorder(player)):
        while len(board.times_s) < 100:
            pass
    assert all(frame == REST for frame in board.angles_deg)


class Veering:
    knows_forward, get_up_s, trouble, levelled = True, 0.5, "gives wild readings", 0

    def __init__(self):
        self.reading = ImuReading(0, 0, 0, 0, 0, 0)

    def latest(self):
        return self.reading

    def level(self):
        self.levelled += 1


def test_a_lost_imu_drops_to_open_loop_and_a_fall_ramps_out():
    player, imu = Player(linear_gait(heading_gain=1, fall_deg=45), imu="sim"), Veering()
    readings = {2: ImuReading(8, 0, 0, 0, 0, 0), 3: None, 4: ImuReading(50, 70, 0, 0, 0, 0)}
    with pytest.warns(GaitoptWarning, match="the IMU gives wild readings") as caught:
        angles = played(
            player, lambda t, _: setattr(imu, "reading", readings.get(t, imu.reading)), imu=imu
        )
    assert len(caught) == imu.levelled == 1 and angles[25] == REST
    assert angles[[140, 190], 1] == pytest.approx([-8, 0], abs=0.03)
    report = player.report
    assert (report["stopped_by"], report["imu_lost_s"], report["duration_s"]) == ("fall", 1, 5.1)
    assert angles[-1] == REST


def test_what_cannot_be_driven_says_what_can():
    with pytest.raises(InputError, match="objective=drive"):
        Player(wave()).drive(0.1)
    with pytest.raises(InputError, match="imu: this gait follows no commands"):
        Player(wave(), imu="bno055")
    with pytest.raises(InputError, match="goes with that port"):
        played(Player(linear_gait(), imu="sim"), None)
    with pytest.warns(GaitoptWarning, match="only goes straight"):
        assert Player([linear_gait(), linear_gait()]).envelope is None


@pytest.fixture
def hexapod(cli):
    save_gait(hexapod_gait(), "hexapod.json")
    return "hexapod.json"


def test_simulate_and_the_simulated_port_follow_a_command_alike(cli, hexapod):
    common = hexapod, "--drive", "0.1,0,-15", "--json"
    replay = cli("simulate", *common, "--duration", 4, "--imu")
    report = cli(
        "play", *common, "--port", "sim", "--protocol", "ssc32", "--imu", "sim", "--duration", 8
    )
    for each in (replay, report):
        assert each["forward_m_s"] == pytest.approx(0.1, rel=0.15)
        assert each["turn_deg_s"] == pytest.approx(-15, abs=1)
    assert abs(replay["heading_error_deg"]) < 3 and report["imu_lost_s"] == 0
    assert "limited to 0.15" in cli("simulate", hexapod, "--drive", "2,0,0", "--duration", 1).stderr
    assert "is not a command" in cli("simulate", hexapod, "--drive", "0.1", code=2).stderr


def test_waypoints_are_reached_by_commands(cli, hexapod):
    route = "--goto", "0.6,0.3", "--goto", "0.2,0.6", "--json"
    assert cli("simulate", hexapod, *route)["arrived"]
    assert cli("play", hexapod, *route, "--port", "sim", "--protocol", "ssc32")["arrived"]
