import sys
import threading

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitopt.errors import GaitoptError, InputError
from gaitopt.files.settings import validate
from gaitopt.hardware import Player
from gaitopt.hardware.hardware_file import HardwareFile, read_hardware_file, write_hardware_file
from gaitopt.hardware.imu import CHIP_NAMES, chip_name, open_imu
from gaitopt.hardware.imu.chips import CHIPS
from gaitopt.hardware.imu.reader import INTERVAL_S, ImuReader
from gaitopt.hardware.imu.settings import ImuSettings
from tests.gaits.drive.drives import linear_gait
from tests.hardware.waves import Recorder

each_chip = pytest.mark.parametrize("name", CHIP_NAMES)
# Upside down, with its y pointing forward.
UNDERNEATH = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])


def hardware(**keys):
    return validate(HardwareFile, {"imu": keys}, "hardware.toml")


def opened(name, **keys):
    return ImuReader(CHIPS[name], hardware(**keys).imu)


def run(imu, bus, duration_s):
    """Poll as the thread does, and return what `latest` gave each time."""
    readings = []
    end_s = bus.time_s + duration_s
    while (start_s := bus.time_s) < end_s:
        imu.poll()
        readings.append(imu.latest())
        bus.time_s = max(bus.time_s, start_s + INTERVAL_S)
    return readings


def move(bus, pose, duration_s=1.0):
    """From now on, go smoothly to a (heading, pitch, roll)."""
    start_s, start = bus.time_s, np.array(bus.trunk.pose(bus.time_s))

    def at(time_s):
        share = np.clip((time_s - start_s) / duration_s, 0, 1)
        return start + (3 * share**2 - 2 * share**3) * (pose - start)

    bus.trunk.pose = at


def pose_of(reading):
    return reading.heading_deg, reading.pitch_deg, reading.roll_deg


@each_chip
@pytest.mark.parametrize("seed", range(2))
def test_the_reading_is_the_robots_however_the_chip_is_mounted(name, seed, bus):
    mount = Rotation.random(rng=seed)
    bus.attach(name, mount)
    imu = opened(name, forward=mount.inv().apply([1, 0, 0]).tolist())
    assert pose_of(imu.latest()) == pytest.approx((0, 0, 0), abs=0.1)
    move(bus, (250, -20, 30))
    run(imu, bus, 1.1)
    assert pose_of(imu.latest()) == pytest.approx((250, -20, 30), abs=0.5)
    assert imu.trouble is None and imu.knows_forward


@each_chip
def test_rates_have_the_signs_of_their_angles(name, bus):
    bus.attach(name, UNDERNEATH)
    imu, start_s = opened(name, forward="y"), bus.time_s
    bus.trunk.pose = lambda time_s: np.array([30, -20, 10]) * max(time_s - start_s, 0)
    reading = run(imu, bus, 0.05)[-1]
    rates = reading.heading_deg_s, reading.pitch_deg_s, reading.roll_deg_s
    assert rates == pytest.approx((30, -20, 10), abs=1)


@each_chip
def test_with_no_keys_the_heading_and_the_whole_tilt_are_right(name, bus):
    bus.attach(name, Rotation.from_euler("y", -90, degrees=True), CHIPS[name].addresses[1])
    imu = opened(name)
    move(bus, (-40, 0, 0), 0.3)
    assert run(imu, bus, 0.4)[-1].heading_deg == pytest.approx(-40, abs=0.5)
    move(bus, (-40, 0, 25), 0.3)
    _, pitch, roll = pose_of(run(imu, bus, 0.4)[-1])
    assert np.hypot(pitch, roll) == pytest.approx(25, abs=0.5) and not imu.knows_forward


@pytest.mark.parametrize(("keys", "roll_deg"), [({}, 0), ({"up": "-Z"}, 5)])
def test_level_is_where_the_robot_stands_unless_up_is_given(keys, roll_deg, bus):
    bus.attach("mpu6050", UNDERNEATH)
    bus.trunk.pose = lambda _: (0, 15, -10)
    imu = opened("mpu6050", forward="+y", **keys)
    move(bus, (0, 0, 5), 0.3)
    run(imu, bus, 0.4)
    imu.level()
    assert pose_of(run(imu, bus, 0.05)[-1])[1:] == pytest.approx((0, roll_deg), abs=0.3)


def test_a_robot_that_fell_while_it_got_up_is_not_level(bus):
    bus.attach("bno055")
    imu = opened("bno055")
    move(bus, (0, 0, 90), 0.3)
    run(imu, bus, 0.4)
    imu.level()
    assert run(imu, bus, 0.05)[-1].roll_deg == pytest.approx(90, abs=0.5)


def test_the_gyros_bias_is_taken_only_once_the_robot_is_put_down(bus):
    bus.attach("mpu6050")
    bus.trunk.pose = lambda time_s: (5 * np.sin(min(time_s, 2)), 0, 0)
    imu = opened("mpu6050")
    assert bus.time_s > 3
    assert abs(run(imu, bus, 3)[-1].heading_deg) < 0.3


def test_a_robot_that_never_keeps_still_is_refused(bus):
    bus.attach("mpu6050")
    bus.trunk.pose = lambda time_s: (3 * np.sin(3 * time_s), 0, 0)
    with pytest.raises(GaitoptError, match="did not keep still"):
        opened("mpu6050")


@each_chip
def test_a_flipped_top_bit_never_reaches_the_reading(name, bus, capsys):
    bus.attach(name)
    imu, random = opened(name), np.random.default_rng(1)
    spoilt = []

    def spoil(data):
        if len(data) < 6 or random.random() > 0.1:
            return data
        spoilt.append(at := random.integers(len(data)))
        return data[:at] + bytes([data[at] ^ 0x80]) + data[at + 1 :]

    bus.spoil = spoil
    readings = np.array([reading for reading in run(imu, bus, 3) if reading])
    assert len(spoilt) > 20 and len(readings) > 280
    # The top bit of a low byte is too small a change to notice, or to matter.
    assert np.abs(readings[:, :3]).max() < 1.5 and np.abs(readings[:, 3:]).max() < 15
    assert capsys.readouterr().out == ""


@each_chip
@pytest.mark.parametrize("fault", ["unplugged", "frozen", "restarted"])
def test_a_lost_chip_is_reported_and_then_carries_on_with_its_heading(name, fault, bus):
    chip = bus.attach(name)
    imu = opened(name)
    move(bus, (70, 0, 0), 0.3)
    run(imu, bus, 0.4)
    if fault == "unplugged":
        bus.chips.clear()
    elif fault == "frozen":
        chip.is_frozen = True
    else:
        chip.lose_power()
    assert run(imu, bus, 0.2)[-1] is None
    assert ("does not answer" in imu.trouble) == (fault == "unplugged")

    run(imu, bus, 0.4)
    bus.chips[chip.address], chip.is_frozen = chip, False
    run(imu, bus, 1.0)
    move(bus, (50, 10, 0), 0.3)
    assert pose_of(run(imu, bus, 0.4)[-1]) == pytest.approx((50, 10, 0), abs=0.5)
    assert imu.trouble is None


def test_a_heading_that_leaps_with_no_turn_is_not_followed(bus):
    chip = bus.attach("bno055")
    imu = opened("bno055")
    chip.origin_rad += 1.5
    assert run(imu, bus, 0.2)[-1] is None and "wild" in imu.trouble
    run(imu, bus, 0.4)
    assert run(imu, bus, 0.1)[-1].heading_deg == pytest.approx(0, abs=0.1)
    assert not chip.uses_its_magnetometer


@each_chip
def test_most_of_a_slow_bus_is_left_to_the_servos(name, bus):
    bus.attach(name)
    imu, bus.busy_s = opened(name), 0.0
    move(bus, (90, 0, 0))
    run(imu, bus, 1)
    assert bus.busy_s < 0.45


def test_a_chip_that_hangs_the_bus_holds_up_neither_latest_nor_close(bus):
    bus.attach("mpu6050")
    imu = open_imu("MPU-6050", ImuSettings())
    hanging, released = threading.Event(), threading.Event()

    def hang(data):
        hanging.set()
        released.wait(60)
        return data

    bus.spoil = hang
    assert hanging.wait(60)
    assert imu.latest() is not None
    bus.time_s += 0.2
    assert imu.latest() is None and "slow to answer" in imu.trouble
    imu.close()
    thread = next(thread for thread in threading.enumerate() if thread.name == "imu")
    released.set()
    thread.join(60)
    assert not thread.is_alive() and not bus.is_open


@pytest.mark.parametrize("who_am_i", [0x70, 0x72, 0x98])
def test_the_relatives_that_are_sold_as_an_mpu6050_work(who_am_i, bus):
    bus.attach("mpu6050", who_am_i=who_am_i)
    assert opened("mpu6050").latest()


def test_a_missing_or_wrong_chip_is_named(bus):
    with pytest.raises(GaitoptError, match="no BNO055 answers at 0x28 or 0x29"):
        opened("bno055")
    chip = bus.attach("mpu6050", address=0x28)
    with pytest.raises(GaitoptError, match="0x28 does not start as a BNO055"):
        opened("bno055")
    chip.is_frozen = True
    with pytest.raises(GaitoptError, match="the MPU-6050 gives no new data"):
        opened("mpu6050", address=0x28)
    with pytest.raises(InputError, match="i2c-3: there is no such I2C bus"):
        opened("mpu6050", bus=3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"up": "z"}, "imu.up: the chip's -z axis points up"),
        ({"forward": "z"}, "imu.forward: the chip's -z axis points up"),
        ({"forward": "north"}, "imu.forward: unknown axis 'north'"),
        ({"forward": [0, 0, 0]}, "forward is no direction"),
        ({"forward": [1, 0]}, "imu.forward"),
        ({"forward": "x", "up": "-x"}, "nearly in line"),
        ({"address": 0x80}, "imu.address"),
    ],
)
def test_a_mounting_that_cannot_be_is_refused(keys, message, bus):
    bus.attach("bno055", UNDERNEATH)
    with pytest.raises(InputError, match=message):
        opened("bno055", **keys)


def test_the_keys_outlast_a_calibration(tmp_path):
    given = hardware(forward="-y", up=[0, 1, 2], address=0x69)
    write_hardware_file(given, tmp_path / "hardware.toml")
    assert read_hardware_file(tmp_path / "hardware.toml").imu == given.imu


def test_the_hardware_file_is_read_and_named(bus, hardware_file):
    bus.attach("bno055", UNDERNEATH)
    player = Player(linear_gait(), hardware=hardware_file("[IMU]\nup = 'z'"), imu="bno055")
    with pytest.raises(InputError, match=r"hardware.toml: imu.up: the chip's -z"):
        player.play(Recorder(player), 1)


def test_names_and_a_missing_extra(monkeypatch):
    assert chip_name("BNO085") == "bno08x" and set(CHIPS) == set(CHIP_NAMES)
    with pytest.raises(InputError, match="Did you mean 'mpu6050'"):
        open_imu("mpu650", ImuSettings())
    monkeypatch.delitem(sys.modules, "gaitopt.hardware.imu.chips")
    monkeypatch.setitem(sys.modules, "adafruit_bno055", None)
    with pytest.raises(InputError, match=r"^the bno055 needs the imu extra.*light\[imu\].*$"):
        open_imu("bno055", ImuSettings())
