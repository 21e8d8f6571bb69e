"""The sketch gaitopt_drive: the real binary on an emulated Uno, and a build for this computer."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitopt import save_gait
from tests.gaits.drive.drives import hexapod_gait, linear_gait
from tests.hardware.firmware.bench import Bench
from tests.hardware.firmware.builds import arduino_build, avr_bench, host_bench

COUNT_DEG = 0.45
UNDERNEATH = Rotation.from_euler("xz", [180, 90], degrees=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sketch")
    save_gait(linear_gait(heading_gain=1, fall_deg=45), folder / "gait.h")
    return folder


@pytest.fixture(scope="module")
def host(folder):
    return host_bench(folder)


def angles_deg(bench):
    return np.array([(bench.pulses_us[channel] - 1500) * 0.09 for channel in range(3)])


def swing_deg(bench, since_s):
    pulses_us = [pulse for at_s, channel, pulse in bench.writes if at_s > since_s and not channel]
    return np.ptp(pulses_us) * 0.09 / 2


def test_an_uno_follows_a_command_holds_the_heading_and_comes_to_rest(folder):
    bench = Bench(avr_bench(folder), UNDERNEATH)
    assert bench.run(2.6)[-1] == "imu: working" and not bench.pulses_us
    assert bench.run(2.0, "drive 0.1 0 0 3\n") == ["ok"]
    assert swing_deg(bench, 4.1) == pytest.approx(10, abs=2 * COUNT_DEG)
    frames_s = np.diff([at_s for at_s, channel, _ in bench.writes if not channel])
    assert np.median(frames_s) == pytest.approx(0.02, abs=1e-3)
    bench.trunk.pose = lambda time_s: (min(40 * (time_s - 4.6), 12), 0, 0)
    bench.run(0.8)
    assert angles_deg(bench)[1] == pytest.approx(-12, abs=1.5)
    bench.run(2.4)
    assert angles_deg(bench) == pytest.approx([5, 0, -10], abs=COUNT_DEG)
    assert bench.c.bench_stack_bytes() < 600


def test_the_written_library_builds_with_an_exported_gait_of_18_joints(cli, tmp_path):
    save_gait(hexapod_gait(), "gait.json")
    (tmp_path / "hardware.toml").write_text(
        'protocol = "pca9685"\nchips = [{address = 0x40}, {address = 0x42}]\nimu.forward = "-y"'
    )
    cli("firmware", "book")
    cli("export", "gait.json", "--out", "book/gaitopt_drive/gait.h", "--hardware", "hardware.toml")
    book = tmp_path / "book"
    assert "{0x42, 121," in (book / "gaitopt_drive/gait.h").read_text()
    sketch = book / "gaitopt_drive/gaitopt_drive.ino"
    assert arduino_build(
        sketch, tmp_path / "build", book / "libraries", "mega:cpu=atmega2560"
    ).exists()


@pytest.mark.parametrize(
    "line",
    ["drive 0.1", "drive nan 0 0", "drive 1 0 0 -1", "go", "drive 1 0 0 " + "1" * 200, "\xff\0"],
)
def test_a_bad_line_is_refused_and_moves_nothing(line, host):
    bench = Bench(host, imu_address=None)
    assert bench.run(0.5, f"{line}\r\n")[-1].startswith("error: ") and not bench.pulses_us
    assert bench.run(0.2, "  DRIVE 0.1,0,5\r\n") == ["ok"] and bench.pulses_us


def test_without_an_imu_it_walks_and_says_so_and_silence_stops_it(host):
    bench = Bench(host, imu_address=None)
    said = [line for _ in range(12) for line in bench.run(0.3, "drive 9 0 15\n")]
    assert set(said) == {"gaitopt-drive 1", "ok", "imu: does not answer"}
    assert swing_deg(bench, 3) == pytest.approx(20, abs=2 * COUNT_DEG)
    assert angles_deg(bench)[1] == pytest.approx(15, abs=COUNT_DEG)
    bench.run(2.4)
    assert bench.run(0.1, "status\n") == ["standing 0.000 0.000 0.000"]
    bench.run(1.2, "relax\n")
    assert not any(bench.pulses_us.values())


def test_a_fall_switches_the_servos_off_until_it_is_told_to_stand(host):
    bench = Bench(host)
    bench.run(2.6)
    bench.run(1.5, "drive 0.1 0 0 60\n")
    bench.trunk.pose = lambda time_s: (0, 0, min(200 * (time_s - 4.1), 90))
    assert bench.run(1.6) == ["fault: the robot has fallen"] and not any(bench.pulses_us.values())
    assert bench.run(0.1, "drive 0.1 0 0\n") == ["error: after a fault, send stand"]
    assert bench.run(0.1, "stand\n") == ["ok"] and all(bench.pulses_us.values())


def test_an_imu_that_freezes_is_reported_and_steers_no_more(host):
    bench = Bench(host)
    bench.run(2.6)
    bench.run(1.5, "drive 0.1 0 0 60\n")
    bench.trunk.pose = lambda time_s: (min(40 * (time_s - 4.1), 12), 0, 0)
    bench.run(0.5)
    assert angles_deg(bench)[1] < -10
    bench.mpu.is_frozen = True
    assert bench.run(0.4) == ["imu: gives no new data"]
    assert angles_deg(bench)[1] == pytest.approx(0, abs=COUNT_DEG)
