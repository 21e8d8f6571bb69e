"""The IMU chips, read through Adafruit's CircuitPython libraries. Needs the imu extra.

No magnetometer is used, since servos and their wires bend the field around a small robot.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import adafruit_bno055
import adafruit_bno08x
import adafruit_bno08x.i2c
import adafruit_mpu6050
import numpy as np
from adafruit_register.i2c_struct import ROUnaryStruct, Struct

# The library prints each packet that it cannot parse, and stdout is for results.
for _module in (adafruit_bno08x, adafruit_bno08x.i2c):
    vars(_module)["print"] = lambda *_: None


class Sample(NamedTuple):
    """One measurement, in the chip's axes. A chip gives either `accel_g` or `quaternion`.

    Attributes:
        gyro_deg_s: The angular velocity, shape (3,).
        accel_g: The accelerometer, which at rest points up, shape (3,).
        quaternion: (w, x, y, z) of the chip in a frame whose z is up, if the chip fuses it itself.
    """

    gyro_deg_s: np.ndarray
    accel_g: np.ndarray | None = None
    quaternion: np.ndarray | None = None


class Chip(ABC):
    """A chip that has been reset and set up. The libraries' errors pass through."""

    model: str
    addresses: tuple[int, ...]

    @abstractmethod
    def __init__(self, bus: Any, address: int) -> None: ...

    @abstractmethod
    def read(self) -> Sample | None:
        """Return the newest sample, or None if there has been none since the last call."""


class _Mpu6050Driver(adafruit_mpu6050.MPU6050):
    # One burst is one instant, and takes under half the bus time of the library's seven reads.
    motion = Struct(0x3B, ">7h")
    _who_am_i = ROUnaryStruct(0x75, ">B")

    @property
    def _device_id(self) -> int:
        # Many boards that are sold as an MPU-6050 carry a relative with the same registers.
        found: int = self._who_am_i
        return 0x68 if found in (0x70, 0x72, 0x98) else found


class Mpu6050(Chip):
    model, addresses = "MPU-6050", (0x68, 0x69)
    COUNTS_PER_DEG_S, COUNTS_PER_G = 32.8, 4096

    def __init__(self, bus: Any, address: int) -> None:
        self._driver = driver = _Mpu6050Driver(bus, address)
        driver.gyro_range = adafruit_mpu6050.GyroRange.RANGE_1000_DPS
        driver.accelerometer_range = adafruit_mpu6050.Range.RANGE_8_G
        # Footfalls ring faster than the chip is read, and would alias into the heading.
        driver.filter_bandwidth = adafruit_mpu6050.Bandwidth.BAND_21_HZ
        self._previous = None

    def read(self) -> Sample | None:
        # A working chip's noise never repeats. One that has restarted is asleep, and reads zeros.
        previous, self._previous = self._previous, (counts := self._driver.motion)
        if counts == previous:
            return None
        accel, gyro = np.array(counts[:3]), np.array(counts[4:])
        return Sample(gyro / self.COUNTS_PER_DEG_S, accel_g=accel / self.COUNTS_PER_G)


class Bno055(Chip):
    model, addresses = "BNO055", (0x28, 0x29)

    def __init__(self, bus: Any, address: int) -> None:
        self._driver = adafruit_bno055.BNO055_I2C(bus, address)
        self._driver.mode = adafruit_bno055.IMUPLUS_MODE
        self._previous: tuple[Any, ...] = ()

    def read(self) -> Sample | None:
        quaternion, gyro = self._driver.quaternion, self._driver.gyro
        # At rest both may repeat, and only the accelerometer's noise shows that the chip runs.
        values: tuple[Any, ...] = (*quaternion, *gyro)
        if values == self._previous[: len(values)]:
            values += self._driver.acceleration
        previous, self._previous = self._previous, values
        # The library gives None once the chip has restarted into its configuration mode.
        if None in values or values == previous:
            return None
        return Sample(np.degrees(gyro), quaternion=np.array(quaternion))


class Bno08x(Chip):
    model, addresses = "BNO08x", (0x4A, 0x4B)
    # Twice this rate would take over half of a 100 kHz bus.
    INTERVAL_US = 20_000

    def __init__(self, bus: Any, address: int) -> None:
        self._driver = driver = adafruit_bno08x.i2c.BNO08X_I2C(bus, address=address)
        driver.enable_feature(adafruit_bno08x.BNO_REPORT_GYROSCOPE, self.INTERVAL_US)
        driver.enable_feature(adafruit_bno08x.BNO_REPORT_GAME_ROTATION_VECTOR, self.INTERVAL_US)
        self._previous = driver.game_quaternion

    def read(self) -> Sample | None:
        # The library returns the same tuple for ever, until a report replaces it.
        previous, self._previous = self._previous, (report := self._driver.game_quaternion)
        if report is previous:
            return None
        x, y, z, w = report
        return Sample(np.degrees(self._driver.gyro), quaternion=np.array([w, x, y, z]))


CHIPS: dict[str, type[Chip]] = {"mpu6050": Mpu6050, "bno055": Bno055, "bno08x": Bno08x}
