"""The tables of a drive gait, its file, and the mathematics of following commands."""

import json
from pathlib import Path

import numpy as np
import pytest

from gaitopt import InputError, load_gait, save_gait
from gaitopt.gaits.drive import STOP, Follower, ImuReading
from tests.gaits.drive.drives import linear_drive, linear_gait

H = 0.02
FIXTURE = Path(__file__).parents[2] / "fixtures" / "drive-1" / "gait.json"


def played(follower, command, seconds, reading=None):
    return np.array([follower.step(H, command, reading) for _ in range(round(seconds / H))])


def reading(heading=0.0, roll=0.0, pitch=0.0):
    return ImuReading(heading, roll, pitch, 0, 0, 0)


def test_a_steady_command_plays_its_blend():
    drive, command = linear_drive(), (0.13, 0, -12)
    angles = played(Follower(drive), command, 2)[-20:]
    expected = drive.table_at(command).sample(np.arange(81, 101) * H / drive.period_s)
    assert angles == pytest.approx(expected, abs=1e-3)
    assert np.ptp(angles[:, 0]) == pytest.approx(26)
    assert angles[:, 1] == pytest.approx(-12)


def test_a_command_outside_is_limited_axis_by_axis():
    assert linear_drive().limited((5, -1, -12)) == (0.2, 0, -12)


def test_it_starts_reverses_and_stops_without_a_jump():
    drive = linear_drive()
    follower = Follower(drive)
    commands = [STOP, (0.2, 0, 30), (-0.1, 0, -30), STOP]
    angles = np.vstack([played(follower, command, 2.5) for command in commands])
    assert (angles[:125] == drive.rest_deg).all()
    assert (angles[-1] == drive.rest_deg).all()
    assert np.abs(np.diff(angles[:, 1])).max() < 1.2


def turned(follower, command, seconds, bias_deg_s, heading=170.0):
    """The turn of a robot that turns as joint b says, plus a bias, and whose IMU wraps."""
    start = heading
    for _ in range(round(seconds / H)):
        angles = follower.step(H, command, reading((heading + 180) % 360 - 180))
        heading += H * (angles[1] + bias_deg_s * follower.stepping)
    return heading - start


def test_the_law_cancels_a_steady_veer_and_follows_a_turn():
    gains = {"heading_gain": 2, "heading_integral_gain": 1, "heading_lag_s": 0.1}
    assert turned(Follower(linear_drive()), (0.1, 0, 0), 20, 8) > 150
    assert turned(Follower(linear_drive(**gains)), (0.1, 0, 0), 20, 8) == pytest.approx(0, abs=0.1)
    commanded = 15 * 20 - 15 * 0.5 / 2
    follower = Follower(linear_drive(**gains))
    assert turned(follower, (0.1, 0, 15), 20, 8) == pytest.approx(commanded, abs=0.5)


def test_without_readings_it_fades_to_open_loop():
    drive = linear_drive(heading_gain=2, heading_integral_gain=1, heading_lag_s=0.2)
    follower = Follower(drive)
    turned(follower, (0.1, 0, 0), 10, 8)
    turns = played(follower, (0.1, 0, 0), 10)[:, 1]
    assert turns[0] == pytest.approx(-8, abs=0.5)
    assert turns[-1] == pytest.approx(0, abs=0.01)


def test_levelling_is_proportional_and_limited():
    follower = Follower(linear_drive(level_gain=0.5, level_lag_s=0.1, roll_joints=(0, 0, 2)))
    assert played(follower, STOP, 3, reading(roll=4))[-1, 2] == pytest.approx(-10 + 4)
    assert played(follower, STOP, 3, reading(roll=-80))[-1, 2] == pytest.approx(-10 - 20)


def test_a_fall_stops_it_for_good_and_a_jolt_does_not():
    follower = Follower(linear_drive(fall_deg=50))
    played(follower, (0.2, 0, 0), 0.06, reading(pitch=70))
    played(follower, (0.2, 0, 0), 2, reading())
    assert follower.stepping == 1
    played(follower, (0.2, 0, 0), 0.2, reading(roll=40, pitch=40))
    played(follower, (0.2, 0, 0), 2, reading())
    assert follower.has_fallen
    assert follower.stepping == 0


def test_the_file_keeps_everything(tmp_path):
    gait = load_gait(FIXTURE)
    assert gait.drive.envelope["turn_deg_s"] == [-30, 30]
    assert gait.drive.law.roll_joints == (0, 0, 2)
    save_gait(gait, tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == FIXTURE.read_text()
    assert load_gait(FIXTURE, frequency_hz=1).drive is None


def test_reordering_moves_the_law_too():
    drive = linear_drive(roll_joints=(0, 0, 2)).reordered(["C", "a", "b"])
    assert (drive.rest_deg[0], drive.law.roll_joints) == (-10, (2, 0, 0))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("turn_deg_s", [30, 0, -30]),
        ("forward_m_s", [0.1, 0.2, 0.3, 0.4]),
        ("weights", [[1, 2], [3]]),
        ("weights", []),
        ("tables_deg", [["a"]]),
        ("rest_deg", [0]),
        ("law", {"roll_joints": [1]}),
        ("law", {"heading_gain": -1}),
    ],
)
def test_a_broken_file_is_refused_by_key(tmp_path, key, value):
    path = tmp_path / "gait.json"
    save_gait(linear_gait(), path)
    content = json.loads(path.read_text())
    content["drive"][key] = value
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match=f"gait.json.*drive.*{key}"):
        load_gait(path)
