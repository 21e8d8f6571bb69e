"""IMU chips as seen from their I2C pins. Nothing here uses gaitopt or Adafruit code.

Registers, reports and scales follow InvenSense's register map, Bosch's `bno055.h`, and CEVA's
`sh2.c` and `sh2_SensorValue.c`. A chip has `write(data)` and `read(count)`, like a PCA9685's fake.
"""

import struct
from collections import deque
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

UP = np.array([0.0, 0.0, 1.0])


class Trunk:
    """A robot's trunk with a chip on it. `pose(time_s)` is (heading, pitch, roll) in degrees."""

    def __init__(self, now, chip_to_robot=None):
        self.now, self.mount = now, chip_to_robot or Rotation.identity()
        self.pose = lambda time_s: (0, 0, 0)
        self._sense = cache(self._between)

    def sense(self):
        """Return the chip's rotation, and its gyro (deg/s) and accelerometer (g) if perfect."""
        return self._sense(*(tuple(self.pose(self.now() - ago_s)) for ago_s in (0, 1e-4)))

    def _between(self, *poses):
        rotation, before = (Rotation.from_euler("ZYX", p, degrees=True) * self.mount for p in poses)
        gyro = (before.inv() * rotation).as_rotvec(degrees=True) / 1e-4
        return rotation, gyro, rotation.apply(UP, inverse=True)


def counts(order, values):
    return np.clip(np.round(values), -32768, 32767).astype(f"{order}i2").tobytes()


class FakeImu:
    def __init__(self, trunk):
        self.trunk, self.random = trunk, np.random.default_rng(0)
        self.is_frozen = False
        self.lose_power()

    def noise(self, size):
        return self.random.normal(0, size, 3)

    def fused(self, rotation):
        """The rotation as (x, y, z, w), in a frame whose heading is new at each start."""
        x, y, z, w = rotation.as_quat()
        cos, sin = np.cos(self.origin_rad / 2), np.sin(self.origin_rad / 2)
        return cos * np.array([x, y, z, w]) + sin * np.array([-y, x, w, -z])

    def lose_power(self):
        self.origin_rad = self.random.uniform(-3, 3)


class RegisterImu(FakeImu):
    def write(self, data):
        if data:
            self._pointer = data[0]
        for offset, value in enumerate(data[1:]):
            self.store(self._pointer + offset, value)

    def read(self, count):
        if self._pointer in self.DATA and not self.is_frozen:
            self.measure()
        self._pointer += count
        return bytes(self.registers[self._pointer - count : self._pointer])


class Mpu6050Chip(RegisterImu):
    address, DATA = 0x68, range(0x3B, 0x49)

    def __init__(self, trunk, who_am_i=0x68):
        self.who_am_i, self.bias_deg_s = who_am_i, np.array([-4.0, 2.5, 7.0])
        super().__init__(trunk)

    def lose_power(self):
        self.registers, self._pointer = bytearray(256), 0
        self.registers[0x6B], self.registers[0x75] = 0x40, self.who_am_i

    def store(self, register, value):
        if register == 0x6B and value & 0x80:
            self.lose_power()
        elif register not in (0x68, 0x75, *self.DATA):
            self.registers[register] = value

    def measure(self):
        if self.registers[0x6B] & 0x40:
            return
        _, gyro, accel = self.trunk.sense()
        per_deg_s = (131, 65.5, 32.8, 16.4)[self.registers[0x1B] >> 3 & 3]
        per_g = (16384, 8192, 4096, 2048)[self.registers[0x1C] >> 3 & 3]
        gyro = (gyro + self.bias_deg_s + self.noise(0.05)) * per_deg_s
        accel = (accel + self.noise(0.003)) * per_g
        self.registers[0x3B:0x49] = counts(">", [*accel, -3920, *gyro])


class Bno055Chip(RegisterImu):
    address, DATA = 0x28, range(0x08, 0x34)
    PAGE, MODE, TRIGGER, FIRST_FUSION_MODE = 0x07, 0x3D, 0x3F, 8

    def lose_power(self):
        super().lose_power()
        self.pages, self._pointer = [bytearray(256), bytearray(256)], 0
        self.registers = self.pages[0]
        self.registers[0] = 0xA0

    @property
    def uses_its_magnetometer(self):
        return self.pages[0][self.MODE] > self.FIRST_FUSION_MODE

    def store(self, register, value):
        if register == self.PAGE:
            self.registers = self.pages[value]
        elif register == self.TRIGGER and value & 0x20:
            self.lose_power()
        else:
            self.registers[register] = value

    def measure(self):
        if self.registers is self.pages[0] and self.registers[self.MODE] >= self.FIRST_FUSION_MODE:
            rotation, gyro, accel = self.trunk.sense()
            self.registers[0x08:0x0E] = counts("<", (9.81 * accel + self.noise(0.02)) * 100)
            self.registers[0x14:0x1A] = counts("<", gyro * 16)
            self.registers[0x20:0x28] = counts("<", np.roll(self.fused(rotation), 1) * 2**14)


class Bno08xChip(FakeImu):
    """Speaks SHTP. A read that stops short leaves the rest of its packet for the next."""

    address = 0x4A
    EXECUTABLE, CONTROL, INPUT = 1, 2, 3
    GYRO, GAME_ROTATION = 0x02, 0x08

    def lose_power(self):
        super().lose_power()
        self._due_s, self._intervals_s = {}, {}
        advertisement, initialised = bytes(272), b"\xf1\x00\x84" + bytes(13)
        self.packets = deque(
            [(0, advertisement), (self.EXECUTABLE, b"\x01"), (self.CONTROL, initialised)]
        )
        self._continues = self._sequence = 0

    def write(self, data):
        if not data:
            return
        length, channel, _ = struct.unpack_from("<HBB", data)
        assert length == len(data)
        cargo = data[4:]
        if (channel, cargo) == (self.EXECUTABLE, b"\x01"):
            self.lose_power()
        elif (channel, cargo[0]) == (self.CONTROL, 0xF9):
            product = struct.pack("<BBBBIIHxx", 0xF8, 1, 3, 2, 10004148, 370, 7)
            self.packets.append((self.CONTROL, product))
        elif (channel, cargo[0]) == (self.CONTROL, 0xFD):
            _, report, _, _, interval_us, _, _ = struct.unpack("<BBBHIII", cargo)
            self._intervals_s[report], self._due_s[report] = interval_us / 1e6, self.trunk.now()
            self.packets.append((self.CONTROL, b"\xfc" + cargo[1:]))

    def read(self, count):
        self._report()
        if not self.packets:
            return bytes(count)
        channel, cargo = self.packets.popleft()
        self._sequence = (self._sequence + 1) % 256
        header = struct.pack("<HBB", len(cargo) + 4 | self._continues, channel, self._sequence)
        left = cargo[max(count - 4, 0) :]
        self._continues = 0x8000 if left else 0
        if left:
            self.packets.appendleft((channel, left))
        return (header + cargo).ljust(count, b"\0")[:count]

    def _report(self):
        for report, due_s in self._due_s.items():
            if self.trunk.now() < due_s or self.is_frozen:
                continue
            self._due_s[report] = max(due_s + self._intervals_s[report], self.trunk.now())
            rotation, gyro, _ = self.trunk.sense()
            values = {
                self.GYRO: np.radians(gyro) * 2**9,
                self.GAME_ROTATION: self.fused(rotation) * 2**14,
            }[report]
            timestamp = b"\xfb" + bytes(4)
            self.packets.append(
                (self.INPUT, timestamp + bytes([report, 0, 3, 0]) + counts("<", values))
            )


FAKE_IMUS = {"mpu6050": Mpu6050Chip, "bno055": Bno055Chip, "bno08x": Bno08xChip}
