import pytest

from gaitopt.gaits.formats import save_gait
from gaitopt.hardware import boards, connection, control_loop, monitor
from gaitopt.hardware.pacing import InstantClock
from gaitopt.hardware.protocols import base, bus
from tests.hardware.fake_boards import FAKES
from tests.hardware.fake_i2c import emulated_i2c_devices
from tests.hardware.fake_line import DirectLine
from tests.hardware.waves import wave

PATIENCE_S = 60


@pytest.fixture
def i2c_devices():
    """The folder that stands for /dev, in which each fake I2C bus appears."""
    with emulated_i2c_devices() as folder:
        yield folder


@pytest.fixture
def plug_in(monkeypatch, i2c_devices):
    """Makes fake boards. Frames take no time and answers may take any, so load changes nothing."""
    monkeypatch.setattr(boards, "FrameClock", InstantClock)
    monkeypatch.setattr(base, "CONNECT_TIMEOUT_S", PATIENCE_S)
    monkeypatch.setattr(bus, "FIRST_READING_TIMEOUT_S", PATIENCE_S)
    monkeypatch.setattr(connection, "WRITE_TIMEOUT_S", PATIENCE_S)
    monkeypatch.setattr(control_loop, "READING_MARGIN_S", -PATIENCE_S)
    monkeypatch.setattr(monitor, "LATE_REPLY_S", PATIENCE_S)
    made = []

    def make(protocol, **options):
        made.append(FAKES[protocol](**options))
        return made[-1]

    yield make
    for board in made:
        board.unplug()


@pytest.fixture
def wire(monkeypatch, i2c_devices):
    """Makes a fake board on a DirectLine, where lost replies and stalls cost no real time.

    The board gains `clock`, the player's, and `line` once its port is open. Not for use together
    with `plug_in`.
    """

    def make(protocol, latency_s=0.0, **options):
        board = FAKES[protocol](direct=True, **options)
        board.clock = InstantClock()

        def open_line(port, baud):
            board.line = DirectLine(board, board.clock, baud, latency_s)
            return board.line

        monkeypatch.setattr(boards, "FrameClock", lambda: board.clock)
        monkeypatch.setattr(base, "SerialConnection", open_line)
        monkeypatch.setattr(bus, "while_connecting", lambda: range(30))
        return board

    return make


@pytest.fixture
def gait_file(tmp_path):
    def write(name="gait.csv", **shape):
        save_gait(wave(**shape), tmp_path / name)
        return tmp_path / name

    return write


@pytest.fixture
def hardware_file(tmp_path):
    def write(text):
        (tmp_path / "hardware.toml").write_text(text)
        return tmp_path / "hardware.toml"

    return write
