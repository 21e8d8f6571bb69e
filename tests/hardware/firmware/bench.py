"""A board that runs the drive sketch, wired to fake PCA9685s and a fake MPU-6050."""

import ctypes
from collections import deque
from ctypes import CFUNCTYPE, POINTER, c_bool, c_double, c_int, c_uint8

from tests.hardware.fake_i2c import Pca9685Chip
from tests.hardware.fake_imus import Mpu6050Chip, Trunk
from tests.hardware.firmware.builds import load_afresh

TRANSFER = CFUNCTYPE(None, c_uint8, POINTER(c_uint8), c_uint8)
FIRST_OUTPUT, LAST_OUTPUT = 0x06, 0x45


class World(ctypes.Structure):
    _fields_ = (
        ("answers", CFUNCTYPE(c_bool, c_uint8)),
        ("write", TRANSFER),
        ("read", TRANSFER),
        ("say", CFUNCTYPE(None, c_uint8)),
        ("hear", CFUNCTYPE(c_int)),
    )


class Bench:
    """`build` comes from `avr_bench` or `host_bench`. Time passes only in `run`.

    Attributes:
        chips: What is on the bus, by address.
        writes: (time_s, channel, pulse_us) for each write to an output. A pulse of 0 is off.
    """

    def __init__(self, build, mount=None, pca9685s=None, imu_address=0x68):
        self.c = load_afresh(build[0])
        self.c.bench_time_us.restype = c_double
        self.trunk = Trunk(lambda: self.time_s, mount)
        self.pca9685s = pca9685s or {0x40: Pca9685Chip(), 0x41: Pca9685Chip()}
        self.mpu = Mpu6050Chip(self.trunk)
        self.chips = self.pca9685s | ({imu_address: self.mpu} if imu_address else {})
        self.writes, self.spoil = [], lambda data: data
        self._unsent, self._said = deque(), bytearray()
        functions = (
            self.chips.__contains__,
            self._write,
            self._read,
            self._said.append,
            lambda: self._unsent.popleft() if self._unsent else -1,
        )
        kinds = (kind for _, kind in World._fields_)
        self._world = World(*(kind(each) for kind, each in zip(kinds, functions, strict=True)))
        self.c.bench_start(ctypes.byref(self._world), str(build[1]).encode())

    @property
    def time_s(self):
        return self.c.bench_time_us() / 1e6

    @property
    def pulses_us(self):
        """What the pins send now, by channel."""
        return {
            16 * number + output: pulse_us
            for number, chip in enumerate(self.pca9685s.values())
            for output, pulse_us in chip.pulses_us.items()
        }

    def run(self, duration_s, text=""):
        """Send some text as time passes. Returns the lines that the board has said meanwhile."""
        self._unsent.extend(text.encode("latin-1"))
        self.c.bench_run_until(c_double(1e6 * (self.time_s + duration_s)))
        *lines, rest = self._said.split(b"\r\n")
        self._said[:] = rest
        return [line.decode() for line in lines]

    def _write(self, address, data, count):
        data, chip = bytes(data[:count]), self.chips[address]
        chip.write(data)
        if address in self.pca9685s and count == 5 and FIRST_OUTPUT <= data[0] <= LAST_OUTPUT:
            output = (data[0] - FIRST_OUTPUT) // 4
            channel = 16 * list(self.pca9685s).index(address) + output
            self.writes.append((self.time_s, channel, chip.pulses_us.get(output, 0)))

    def _read(self, address, data, count):
        chip = self.chips[address]
        read = chip.read(count)
        ctypes.memmove(data, self.spoil(read) if chip is self.mpu else read, count)
