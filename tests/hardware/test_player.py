import os
import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from gaitopt.errors import GaitoptError
from gaitopt.hardware import Player
from gaitopt.hardware.pacing import FrameClock, Pacer
from tests.hardware.waves import Recorder, chain, played_deg, wave, wave_deg

# The wave's own largest step at 50 Hz is 2.5 degrees.
GENTLE_STEP_DEG = 3.0


class StallingClock(FrameClock):
    """Always wakes 0.5 ms late, and once, when asked to wait past `stall_s`, until 2.111 s."""

    def __init__(self, stall_s):
        self.time_s, self._stall_s = 0.0, stall_s

    def now(self):
        return self.time_s

    def sleep_until(self, moment):
        self.time_s = max(self.time_s, 2.111 if moment > self._stall_s else 0, moment + 0.0005)


@pytest.mark.parametrize("stall_s", [1.99, 1.999], ids=["before_the_frame", "before_its_writing"])
def test_late_frames_are_dropped_and_the_phase_never_drifts(stall_s):
    player = Player(wave())
    board = Recorder(player)
    board.clock = StallingClock(stall_s)
    report = player.play(board, 60)
    kept = np.delete(played_deg(60), range(100, 105), axis=0)
    caught_up = np.delete(board.angles_deg - kept, range(100, 150), axis=0)
    assert np.abs(caught_up).max() < 0.02 and board.largest_step_deg < GENTLE_STEP_DEG
    assert (report["frames_sent"], report["frames_dropped"]) == (3046, 5)
    assert report["share_within_2_ms"] == pytest.approx(3045 / 3051)
    assert (report["late_median_s"], report["late_max_s"]) == pytest.approx((0.0005, 0.011))


def test_the_real_clock_never_sends_early():
    start, pacer = time.perf_counter(), Pacer(FrameClock(), 200)
    for _, time_s in zip(range(5), pacer, strict=False):
        pacer.send(len, b"")
        assert time.perf_counter() - start >= time_s
    assert time_s >= 0.02


def test_the_clock_is_finer_than_the_monotonic_clock_of_windows(monkeypatch):
    fine = time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: fine() // 0.0156 * 0.0156)
    clock = FrameClock()
    moments = []
    for _ in range(20):
        time.sleep(0.0001)
        moments.append(clock.now())
    assert len(set(moments)) == 20


def test_frames_that_are_all_slow_to_compute_are_still_sent():
    player = Player(wave())
    board = Recorder(player)
    player.play(board, 2, each_frame=lambda time_s, _: board.clock.sleep_until(time_s + 0.03))
    assert len(board.times_s) > 50 and not board.angles_deg[-1].any()


def test_ramps_start_and_end_at_the_robots_rest_pose():
    player = Player(wave(skeleton=chain(rest_deg=25)))
    player.play(board := Recorder(player), 1.5)
    assert np.abs(board.angles_deg[[0, -1]] - 25).max() < 0.02


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_in_a_gentle_stop(number):
    def interrupt(time_s, _):
        if time_s in (1.5, 1.7):
            os.kill(os.getpid(), number)

    player = Player(wave())
    before = signal.signal(number, unhandled := lambda *_: None)
    try:
        report = player.play(board := Recorder(player), 9, each_frame=interrupt)
    finally:
        restored = signal.signal(number, before)
    assert report["stopped_by"] == number.name
    assert np.abs(board.angles_deg - played_deg(1.52)).max() < 0.02
    assert restored is unhandled


@pytest.mark.parametrize(
    ("failure", "error"),
    [(lambda: 1 / 0, ZeroDivisionError), (lambda: np.full(4, np.nan), GaitoptError)],
)
def test_a_failing_sensor_loop_ends_in_a_gentle_stop(failure, error):
    player = Player(wave())
    board = Recorder(player)
    with pytest.raises(error):
        player.play(board, each_frame=lambda t, angles: angles + 15 if t < 1.5 else failure())
    assert np.abs(board.angles_deg[60] - wave_deg(1.2) - 15).max() < 0.02
    assert board.largest_step_deg < GENTLE_STEP_DEG + 0.5
    assert not board.angles_deg[-1].any()


def test_nothing_passes_the_limits_whatever_is_asked():
    player = Player(wave(skeleton=chain(limit=45)))
    player.play(board := Recorder(player), 2, each_frame=lambda _, angles: angles * 10)
    assert np.abs(board.angles_deg).max() == 45


def test_playing_in_the_background_stops_gently_when_the_block_fails():
    player = Player(wave())
    board, under_way = Recorder(player), threading.Event()
    record = board.write

    def write(frame):
        record(frame)
        if len(board.times_s) > 75:
            under_way.set()

    board.write = write
    with pytest.raises(LookupError), player.playing(board) as controls:
        controls.amplitude = 0.9
        assert under_way.wait(60)
        raise LookupError
    assert player.stopping and player.report["stopped_by"] == "request"
    assert 1 < board.largest_step_deg < GENTLE_STEP_DEG
    assert not board.angles_deg[-1].any()


def test_the_program_stops_on_sigterm_and_imports_nothing_heavy(plug_in, gait_file):
    board = plug_in("maestro")
    command = [sys.executable, "-X", "importtime", "-m", "gaitopt", "play", gait_file("gait.json")]
    with open(gait_file().with_name("stderr"), "w+") as stderr:  # noqa: PTH123
        process = subprocess.Popen(
            [*command, "--port", board.port, "--protocol", "maestro", "--duration", "100"],
            stdin=subprocess.DEVNULL,
            stderr=stderr,
        )
        while process.poll() is None and not any(frame[0] > 1600 for frame in board.frames[:-1]):
            time.sleep(0.02)
        process.terminate()
        assert process.wait() == 0
        stderr.seek(0)
        said = stderr.read()
    board.unplug()
    assert set(board.frames[-1].values()) == {1500}
    assert "stopped by SIGTERM" in said and "within 2 ms" in said
    imported = {line.split("|")[-1].strip().split(".")[0] for line in said.splitlines()}
    assert "numpy" in imported
    assert not imported & {"mujoco", "ray", "pandas", "pyarrow", "scipy", "matplotlib"}


def test_the_manuals_python_examples(plug_in, gait_file, hardware_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(time, "sleep", lambda _: None)
    for name in ("forward", "backward"):
        gait_file(f"gaits/{name}.json")
    hardware_file("protocol = 'gaitopt'")
    board, names = plug_in("gaitopt"), {}
    manual = (Path(__file__).parents[2] / "docs" / "hardware.md").read_text()
    for example in re.findall(r"```python\n(.*?)```", manual, re.DOTALL):
        exec(example.replace("/dev/ttyUSB0", board.port), names)
    board.unplug()
    assert names["report"]["stopped_by"] == "duration"
    assert len(board.frames) > names["report"]["frames_sent"]
