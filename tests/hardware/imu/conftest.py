"""The real libraries, down to their system calls, on a bus and a clock that are not."""

import ctypes
import errno
import time
from types import SimpleNamespace

import adafruit_bno055
import adafruit_bno08x
import adafruit_extended_bus
import adafruit_mpu6050
import pytest
from Adafruit_PureIO import smbus

from gaitopt.hardware import i2c
from gaitopt.hardware.imu import reader
from tests.hardware.fake_imus import FAKE_IMUS, Trunk

I2C_SLAVE, I2C_RDWR, I2C_M_RD = 0x0703, 0x0707, 1
BYTE_S = 9 / 100_000


class Bus:
    """/dev/i2c-1 at 100 kHz. Time passes only in transfers and sleeps."""

    def __init__(self):
        self.chips, self.time_s, self.busy_s, self.is_open = {}, 0.0, 0.0, False
        self.spoil = lambda data: data

    def monotonic(self):
        return self.time_s

    def sleep(self, duration_s):
        self.time_s += duration_s
        time.sleep(0)

    def attach(self, name, mount=None, address=None, **options):
        self.trunk = Trunk(self.monotonic, mount)
        chip = FAKE_IMUS[name](self.trunk, **options)
        self.chips[address or chip.address] = chip
        return chip

    def open(self, path, *_, **__):
        assert path == "/dev/i2c-1"
        self.is_open = True
        return self

    def close(self):
        self.is_open = False

    def fileno(self):
        return -1

    def ioctl(self, descriptor, request, argument):
        if request == I2C_SLAVE:
            self._address = argument
            return
        assert request == I2C_RDWR
        for message in argument.msgs[: argument.nmsgs]:
            self._address = message.addr
            if message.flags & I2C_M_RD:
                ctypes.memmove(message.buf, self.read(message.len), message.len)
            else:
                self.write(message.buf[: message.len])

    def read(self, count):
        return self.spoil(self._addressed(count).read(count))

    def write(self, data):
        self._addressed(len(data)).write(bytes(data))
        return len(data)

    def _addressed(self, count):
        self.time_s += (count + 1) * BYTE_S
        self.busy_s += (count + 1) * BYTE_S
        if self._address not in self.chips:
            raise OSError(errno.EREMOTEIO, "Remote I/O error")
        return self.chips[self._address]


@pytest.fixture
def bus(monkeypatch, i2c_devices):
    bus = Bus()
    (i2c_devices / "i2c-1").touch()
    monkeypatch.setattr(i2c, "DEVICES", i2c_devices)
    monkeypatch.setattr(adafruit_extended_bus, "path", SimpleNamespace(exists=lambda _: True))
    monkeypatch.setattr(smbus, "open", bus.open, raising=False)
    monkeypatch.setattr(smbus, "ioctl", bus.ioctl)
    monkeypatch.setattr(adafruit_mpu6050, "sleep", bus.sleep)
    for module in (adafruit_bno055, adafruit_bno08x, reader):
        monkeypatch.setattr(module, "time", bus)
    return bus
