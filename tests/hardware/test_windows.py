"""Windows' console and port errors, imitated on Linux from Python's and pyserial's sources."""

import sys
from types import SimpleNamespace

import pytest
import serial

from gaitopt.cli.terminal import keyboard
from gaitopt.errors import InputError
from gaitopt.hardware import i2c
from gaitopt.hardware.connection import SerialConnection


def test_keys_come_from_the_console_without_termios(monkeypatch):
    typed = list("Z\xe0K\x00H\xe0S+")
    console = SimpleNamespace(kbhit=lambda: bool(typed), getwch=lambda: typed.pop(0))
    terminal = SimpleNamespace(isatty=lambda: True)
    windows = SimpleNamespace(platform="win32", stdin=terminal, stderr=sys.stderr)
    monkeypatch.setattr(keyboard, "sys", windows)
    monkeypatch.setitem(sys.modules, "msvcrt", console)
    monkeypatch.setitem(sys.modules, "termios", None)
    assert keyboard.has_keyboard()
    with keyboard.pressed_keys() as pressed:
        assert pressed() == ["z", "left", "up", "", "+"]
        assert pressed() == []


@pytest.mark.parametrize(
    ("quoted", "message"),
    [
        ("FileNotFoundError(2, 'Datei nicht gefunden.', None, 2)", "there is no such port"),
        ("PermissionError(13, 'Access is denied.', None, 5)", "the port is busy.*gaitopt.$"),
    ],
)
def test_a_port_error_has_no_errno(quoted, message, monkeypatch):
    def fail(port, *_, **__):
        raise serial.SerialException(f"could not open port {port!r}: {quoted}")

    monkeypatch.setattr(serial, "Serial", fail)
    with pytest.raises(InputError, match=message):
        SerialConnection("COM3", 115_200)


def test_i2c_is_refused(monkeypatch):
    monkeypatch.setattr(i2c, "sys", SimpleNamespace(platform="win32"))
    with pytest.raises(InputError, match="I2C needs Linux"):
        i2c.I2cConnection("COM3")
