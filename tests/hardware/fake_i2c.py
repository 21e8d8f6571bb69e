"""PCA9685 chips as NXP's data sheet describes them, behind the kernel's I2C device interface.

No pty takes the I2C_SLAVE ioctl, so `emulated_i2c_devices` stands in for the three system calls.
Nothing here uses gaitopt code.
"""

import ctypes
import errno
import fcntl
import os
import struct
import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

I2C_SLAVE, I2C_SMBUS = 0x0703, 0x0720
ALL_CALL = 0x70
RESTART, EXTCLK, AI, SLEEP, ANSWERS_ALL_CALL = 0x80, 0x40, 0x20, 0x10, 0x01
LAST_LED, ALL_LED, PRE_SCALE = 0x45, 0xFA, 0xFE

_emulation = {"folder": None, "buses": {}}


@contextmanager
def emulated_i2c_devices():
    real_ioctl, real_read, real_write = fcntl.ioctl, os.read, os.write
    buses = {}

    def bus_of(descriptor):
        if not buses or not isinstance(descriptor, int):
            return None
        status = os.fstat(descriptor)
        return buses.get((status.st_dev, status.st_ino))

    def ioctl(descriptor, request, *arguments):
        if (bus := bus_of(descriptor)) and request == I2C_SLAVE:
            return bus.select(*arguments)
        if bus and request == I2C_SMBUS:
            return bus.read_byte_data(*struct.unpack("BBIP", *arguments))
        return real_ioctl(descriptor, request, *arguments)

    def read(descriptor, count):
        bus = bus_of(descriptor)
        return bus.read(count) if bus else real_read(descriptor, count)

    def write(descriptor, data):
        bus = bus_of(descriptor)
        return bus.write(bytes(data)) if bus else real_write(descriptor, data)

    with (
        tempfile.TemporaryDirectory() as folder,
        patch.dict(_emulation, folder=Path(folder), buses=buses),
        patch.object(fcntl, "ioctl", ioctl),
        patch.multiple(os, read=read, write=write),
    ):
        yield Path(folder)


class Pca9685Chip:
    """`pulses_us` is what its pins send, by its true oscillator."""

    def __init__(self, oscillator_hz=25e6):
        self.oscillator_hz = oscillator_hz
        self.lose_power()

    def lose_power(self):
        self.registers = bytearray(256)
        self.registers[:6] = 0x11, 0x04, 0xE2, 0xE4, 0xE8, 0xE0
        self.registers[6 : LAST_LED + 1] = b"\0\0\0\x10" * 16
        self.registers[PRE_SCALE] = 0x1E
        self._pointer = 0

    @property
    def pulse_hz(self):
        return self.oscillator_hz / 4096 / (self.registers[PRE_SCALE] + 1)

    @property
    def pulses_us(self):
        if self.registers[0] & (SLEEP | EXTCLK | RESTART):
            return {}
        pulses = {}
        for output in range(16):
            on_low, on_high, off_low, off_high = self.registers[6 + 4 * output :][:4]
            counts = (off_low + 256 * (off_high & 15) - on_low - 256 * (on_high & 15)) % 4096
            if on_high & 0x10:
                counts = 4096
            if off_high & 0x10:
                counts = 0
            if self.registers[1] & 0x10:
                counts = 4096 - counts
            if counts:
                pulses[output] = 1e6 * counts / 4096 / self.pulse_hz
        return pulses

    def write(self, data):
        self._pointer = data[0]
        for value in data[1:]:
            self._store(self._pointer, value)
            self._advance()

    def read(self, count):
        data = bytearray()
        for _ in range(count):
            data.append(self.registers[self._pointer])
            self._advance()
        return bytes(data)

    def _store(self, register, value):
        mode1 = self.registers[0]
        if register == 0:
            # Falling asleep with outputs running sets RESTART. Writing a 1 clears it.
            halts = value & SLEEP and self.pulses_us
            restart = RESTART if halts else mode1 & RESTART & ~value
            self.registers[0] = value & ~RESTART | restart | mode1 & EXTCLK
        elif register == PRE_SCALE:
            if mode1 & SLEEP:
                self.registers[PRE_SCALE] = max(value, 3)
        elif register >= ALL_LED:
            for output in range(16):
                self._store(6 + 4 * output + register - ALL_LED, value)
        elif register <= LAST_LED:
            self.registers[register] = value
            if register >= 6:
                self.registers[0] &= ~RESTART
        else:
            raise OSError(errno.EREMOTEIO, "Remote I/O error")

    def _advance(self):
        if self.registers[0] & AI:
            self._pointer = 0 if self._pointer in (LAST_LED, PRE_SCALE) else self._pointer + 1


class Ina219:
    """A current sensor that has a PCA9685's address. Its registers are 16 bits, high byte first."""

    registers = bytes(256)
    pulses_us = {}

    def write(self, data):
        self._value = {0: 0x399F, 1: 0xFF38}.get(data[0], 0)

    def read(self, count):
        return self._value.to_bytes(2)[:count]


class FakePca9685:
    """An I2C bus. In `frames`, channel 16 * k + n is output n of the kth chip, in microseconds.

    `loses` is called with each transfer's address, and returns True to fail it.
    """

    def __init__(self, chips=None, direct=False):
        self.chips = {0x40: Pca9685Chip(), 0x41: Pca9685Chip()} if chips is None else chips
        self.frames, self.writes, self.drivers = [], [], set()
        self.loses = lambda address: False
        self._address, self._moved, self._is_plugged_in = None, set(), True
        device = _emulation["folder"] / f"i2c-{len(_emulation['buses']) + 1}"
        device.touch()
        _emulation["buses"][device.stat().st_dev, device.stat().st_ino] = self
        self.port = str(device)

    @property
    def untouched(self):
        return not self.writes

    def unplug(self):
        self._is_plugged_in = False

    def select(self, address):
        if address in self.drivers:
            raise OSError(errno.EBUSY, "Device or resource busy")
        self._address = address
        return 0

    def read(self, count):
        return self._addressed()[0].read(count)

    def read_byte_data(self, is_read, register, size, pointer):
        assert (is_read, size) == (1, 2)
        chip = self._addressed()[0]
        chip.write(bytes([register]))
        ctypes.memmove(pointer, chip.read(1), 1)
        return 0

    def write(self, data):
        for chip in self._addressed():
            chip.write(data)
        self.writes.append((self._address, data))
        if len(data) > 1 and 6 <= data[0] <= LAST_LED:
            self._note_pulses((self._address, data[0]))
        return len(data)

    def _addressed(self):
        if not self._is_plugged_in:
            raise OSError(errno.ENODEV, "No such device")
        chips = [
            chip
            for address, chip in self.chips.items()
            if address == self._address
            or (self._address == ALL_CALL and chip.registers[0] & ANSWERS_ALL_CALL)
        ]
        if not chips or self.loses(self._address):
            raise OSError(errno.EREMOTEIO, "Remote I/O error")
        return chips

    def _note_pulses(self, place):
        # The bus has no frames: a new one is taken to start when a register comes round again.
        if place in self._moved or not self._moved:
            self._moved.clear()
            self.frames.append({})
        self._moved.add(place)
        self.frames[-1] = {
            16 * number + output: pulse_us
            for number, chip in enumerate(self.chips.values())
            for output, pulse_us in chip.pulses_us.items()
        }
