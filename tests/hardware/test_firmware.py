"""The real binary on an emulated ATmega328P, judged by the pulses on its pins."""

import os
import subprocess
import tty
from pathlib import Path

import numpy as np
import pytest

from gaitopt.hardware.protocols.firmware import HELLO, PULSES, WATCHDOG, Firmware, _frame
from tests.hardware.fake_boards import firmware_frames, firmware_pulses_us
from tests.hardware.firmware.builds import FIRMWARE, SIMAVR, arduino_build, require, run
from tests.hardware.waves import played_deg, wave_deg

PINS = [*range(2, 13), *range(14, 19)]
US_PER_DEG = 1000 / 90


def build(folder, *variables):
    run("make", "-C", FIRMWARE, f"BUILD={folder}", *variables)
    return folder / "gaitopt_servo.elf"


@pytest.fixture(scope="module")
def emulator(tmp_path_factory):
    require(
        "make, gcc, gcc-avr, avr-libc, libsimavr-dev and libelf-dev", "make", "avr-gcc", *SIMAVR
    )
    program = tmp_path_factory.mktemp("emulator") / "emulated_board"
    source = Path(__file__).with_name("emulated_board.c")
    run("cc", "-O2", source, "-o", program, "-lsimavr", "-lelf")
    return program


@pytest.fixture(scope="module")
def binary(emulator):
    return build(emulator.parent)


class Trace:
    def __init__(self, printed):
        rows = [line.split() for line in printed.decode().splitlines() if line.strip()]
        self.byte_times_us = [float(row[1]) for row in rows if row[0] == "in"]
        self.heard = bytes(int(row[2]) for row in rows if row[0] == "in")
        self.said = bytes(int(row[2]) for row in rows if row[0] == "out")
        pulses = np.array([row[1:] for row in rows if row[0] == "pulse"], dtype=float)
        self.rise_us, pins, self.width_us = pulses.reshape(-1, 3).T
        self.channel = np.array([PINS.index(pin) for pin in pins], dtype=int)
        self.angle_deg = (self.width_us - 1500) / US_PER_DEG


def fed(emulator, binary, data, after_ms=60):
    return Trace(run(emulator, binary, after_ms, input=data))


def driven_by_play(cli, emulator, binary, *arguments):
    master, slave = os.openpty()
    tty.setraw(slave)
    with Path("trace").open("wb") as trace:
        board = subprocess.Popen([emulator, binary, "60"], stdin=master, stdout=trace)
    try:
        cli("play", *arguments, "--port", os.ttyname(slave), "--protocol", "gaitopt")
    finally:
        os.close(slave)
        os.close(master)
        assert board.wait(300) == 0
    return Trace(Path("trace").read_bytes())


def assert_follows_the_gait(cli, emulator, binary, gait_file, duration_s):
    shape = {"joints": 16, "amplitude": 85}
    trace = driven_by_play(cli, emulator, binary, gait_file(**shape), "--duration", duration_s)
    expected = played_deg(duration_s, **shape)
    arrivals = [
        trace.byte_times_us[end]
        for command, _, end in firmware_frames(trace.heard)
        if command == PULSES
    ]
    assert len(arrivals) == len(expected)
    # A pulse that starts just as a frame ends may follow that frame or the one before.
    errors = [
        np.abs(trace.angle_deg - expected[frames.clip(1) - 1, trace.channel])
        for frames in (np.searchsorted(arrivals, trace.rise_us - lag_us) for lag_us in (0, 800))
    ]
    print(f"worst of {len(trace.channel)} pulses: {np.minimum(*errors).max():.2f} degrees")
    assert np.minimum(*errors).max() < 1
    assert np.bincount(trace.channel, minlength=16).min() >= len(expected)
    assert np.diff(trace.rise_us[trace.channel == 0]) == pytest.approx(20_000, abs=20)


@pytest.mark.usefixtures("plug_in")
def test_every_pulse_is_within_a_degree_of_the_table(cli, emulator, binary, gait_file):
    assert_follows_the_gait(cli, emulator, binary, gait_file, 2)


@pytest.mark.usefixtures("plug_in")
def test_the_arduino_build_does_the_same(cli, emulator, gait_file, tmp_path):
    binary = arduino_build(FIRMWARE / "gaitopt_servo/gaitopt_servo.ino", tmp_path / "build", None)
    assert_follows_the_gait(cli, emulator, binary, gait_file, 0.3)


def test_the_firmware_is_silent_and_limp_until_asked(emulator, binary):
    assert fed(emulator, binary, b"\x00\xffnoise").said == b""
    greeted = fed(emulator, binary, b"\x00\xffnoise" + _frame(HELLO) * 2)
    assert greeted.said == b"gaitopt-servo 1\n" * 2
    assert not len(greeted.channel)


def test_a_lost_or_damaged_byte_costs_only_its_own_frame(emulator, binary):
    protocol = Firmware([0, 1])
    bad = protocol.encode([2400, 2400])
    spoilt = [bad[:at] + bad[at + 1 :] for at in range(len(bad))]
    spoilt += [bad[:at] + bytes([bad[at] ^ 4]) + bad[at + 1 :] for at in range(len(bad))]
    spoilt.append(b"\xa1\x7f" + bytes(130))
    widths = 1000 + 50 * np.arange(len(spoilt))
    data = b"".join(
        frame + protocol.encode([width] * 2)
        for frame, width in zip(spoilt, widths.tolist(), strict=True)
    )
    sent = [firmware_pulses_us(payload)[0] for _, payload, _ in firmware_frames(data)]
    seen = fed(emulator, binary, data).width_us
    assert set((seen / 50).round() * 50) == set(widths) == set(sent)


def test_widths_are_bounded_and_unused_channels_stay_off(emulator, binary):
    trace = fed(emulator, binary, Firmware([3, *range(8, 16)]).encode([1] + [4000] * 8), 100)
    assert set(trace.channel) == {3, *range(8, 16)}
    assert trace.width_us == pytest.approx(np.where(trace.channel == 3, 250, 2750), abs=US_PER_DEG)


@pytest.mark.parametrize(("watchdog", "lasts_ms"), [(b"", 700), (b"\0\0", 700), (b"\x74\3", 500)])
def test_a_quiet_host_leaves_the_servos_holding_or_relaxed(watchdog, lasts_ms, emulator, binary):
    data = (watchdog and _frame(WATCHDOG, watchdog)) + Firmware([0]).encode([1800])
    trace = fed(emulator, binary, data, after_ms=700)
    assert trace.rise_us[-1] - trace.byte_times_us[-1] == pytest.approx(1000 * lasts_ms, abs=23e3)
    assert trace.width_us == pytest.approx(1800, abs=2)


def test_play_arms_the_watchdog(cli, plug_in, gait_file, hardware_file):
    board = plug_in("gaitopt")
    options = ["--duration", 0.1, "--hardware", hardware_file("idle = 'relax'")]
    cli("play", gait_file(), "--port", board.port, *options)
    board.unplug()
    assert _frame(WATCHDOG, b"\x74\3") in board.received


def test_the_firmware_plays_a_compiled_in_table_until_a_host_speaks(
    cli, emulator, gait_file, hardware_file
):
    shape = {"joints": 12, "amplitude": 45, "period": 1.3}
    hardware = hardware_file("joints.j0 = {channel = 15, direction = -1, trim_deg = 10}")
    cli("export", gait_file(**shape), "--out", "gait.h", "--hardware", hardware)
    binary = build(Path.cwd(), f"GAIT={Path.cwd() / 'gait.h'}")
    trace = fed(emulator, binary, b"", after_ms=3600)
    assert set(trace.channel) == {15, *range(1, 12)} and trace.rise_us.min() > 0.99e6

    joint = trace.channel % 15
    angles = np.where(joint == 0, 10 - trace.angle_deg, trace.angle_deg)
    time_s = trace.rise_us / 1e6 - 2
    # Each joint is computed once in 12 ms, so a pulse is up to that old.
    moments = time_s[:, None] - np.linspace(-0.001, 0.013, 15)
    share = 3 * moments.clip(0, 1) ** 2 - 2 * moments.clip(0, 1) ** 3
    expected = share * wave_deg(moments, **shape)[np.arange(len(joint)), :, joint]
    assert np.abs(angles[:, None] - expected).min(axis=1).max() < 1

    assert not len(fed(emulator, binary, _frame(HELLO), after_ms=1200).channel)
