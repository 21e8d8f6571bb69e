"""Turns a chip's samples into the robot's attitude, with no clock and no bus."""

import math
from collections.abc import Sequence

import imufusion
import numpy as np

from gaitopt.errors import InputError
from gaitopt.gaits.drive import ImuReading
from gaitopt.hardware.imu.chips import Sample
from gaitopt.hardware.imu.settings import AXES, MAX_COS_FORWARD_UP, ImuSettings, nearest_axis, unit

# A flipped top bit, as a Raspberry Pi's bus causes, is 1000 degrees a second or more.
MAX_RATE_DEG_S = 950.0
MAX_RATE_CHANGE_DEG_S2 = 50_000.0
MAX_UNEXPLAINED_TURN_DEG = 10.0
MAX_QUATERNION_ERROR = 0.05
# Servos that buzz shake the gyro, but turn the robot by less than this.
STILL_WITHIN_DEG = 0.2
# The MPU-6050's data sheet allows a bias of 20.
MAX_BIAS_DEG_S = 30.0
MAX_START_TILT_DEG = 60.0


def is_plausible(sample: Sample, previous: Sample | None = None, step_s: float = 0.0) -> bool:
    """Whether a robot can have moved like this, `step_s` after a sample that was plausible."""
    gyro, quaternion = sample.gyro_deg_s, sample.quaternion
    if not np.abs(gyro).max() <= MAX_RATE_DEG_S:
        return False
    if quaternion is not None and not abs(np.linalg.norm(quaternion) - 1) <= MAX_QUATERNION_ERROR:
        return False
    if previous is None:
        return True
    if np.abs(gyro - previous.gyro_deg_s).max() > MAX_RATE_CHANGE_DEG_S2 * max(step_s, 0.01):
        return False
    if quaternion is None:
        return True
    turn_deg = 2 * math.degrees(
        math.acos(min(1, abs(unit(quaternion) @ unit(previous.quaternion))))
    )
    rate_deg_s = max(np.linalg.norm(gyro), np.linalg.norm(previous.gyro_deg_s))
    return bool(turn_deg <= 2 * rate_deg_s * step_s + MAX_UNEXPLAINED_TURN_DEG)


def is_still(samples: Sequence[Sample], duration_s: float) -> bool:
    """Whether the gyro, less its mean, shows no turn over samples that span `duration_s`."""
    gyro = np.array([sample.gyro_deg_s for sample in samples])
    turn_deg = np.cumsum(gyro - gyro.mean(axis=0), axis=0) * duration_s / len(gyro)
    is_steady = np.ptp(turn_deg, axis=0).max() <= STILL_WITHIN_DEG
    return bool(is_steady and np.abs(gyro.mean(axis=0)).max() <= MAX_BIAS_DEG_S)


class Attitude:
    """The robot's attitude, from samples taken at rest and then from each new one.

    The heading is 0 at the start. Without `up` in the settings, so are roll and pitch.

    Raises:
        InputError: The mounting in the settings contradicts gravity.
    """

    _yaw_deg: float

    def __init__(self, settings: ImuSettings, at_rest: Sequence[Sample]) -> None:
        self._settings = settings
        self._previous = last = at_rest[-1]
        self._fusion = _Fusion(at_rest) if last.quaternion is None else None
        self._chip_to_world = _matrix(self._fusion.quaternion if self._fusion else last.quaternion)
        self._gyro_deg_s = np.zeros(3)
        self._check_mounting()
        is_x_level = abs(self._chip_to_world[2, 0]) < math.sqrt(0.5)
        self._forward = settings.forward or AXES["x" if is_x_level else "y"]
        self._mount(settings.up or self._chip_to_world[2])
        self._heading_deg = 0.0

    def level(self) -> None:
        """Take the present attitude as level, unless the settings give `up`."""
        up = self._chip_to_world[2]
        # A robot that has tipped over while it got up is not level.
        is_near = up @ self._robot_to_chip[:, 2] > math.cos(math.radians(MAX_START_TILT_DEG))
        if not self._settings.up and is_near and abs(up @ unit(self._forward)) < MAX_COS_FORWARD_UP:
            self._mount(up)

    def update(self, sample: Sample, step_s: float | None) -> bool:
        """Take a sample, `step_s` after the last one taken. Returns False if it is wild.

        `step_s` is None after the chip was restarted. The heading then carries on where it was.
        """
        if not is_plausible(sample, None if step_s is None else self._previous, step_s or 0.0):
            return False
        self._previous, self._gyro_deg_s, quaternion = sample, sample.gyro_deg_s, sample.quaternion
        if self._fusion:
            self._gyro_deg_s = self._fusion.update(sample, step_s)
            quaternion = self._fusion.quaternion
        self._chip_to_world = _matrix(quaternion)
        before_deg, self._yaw_deg = self._yaw_deg, self._yaw_now_deg()
        if step_s is not None:
            self._heading_deg += math.remainder(self._yaw_deg - before_deg, 360)
        return True

    @property
    def reading(self) -> ImuReading:
        x, y, z = (self._chip_to_world[2] @ self._robot_to_chip).tolist()
        roll_deg_s, pitch_deg_s, heading_deg_s = (self._gyro_deg_s @ self._robot_to_chip).tolist()
        return ImuReading(
            self._heading_deg,
            math.degrees(math.atan2(y, z)),
            math.degrees(math.atan2(-x, math.hypot(y, z))),
            heading_deg_s,
            roll_deg_s,
            pitch_deg_s,
        )

    def _mount(self, up: Sequence[float] | np.ndarray) -> None:
        left = unit(np.cross(up, self._forward))
        self._robot_to_chip = np.column_stack([np.cross(left, unit(up)), left, unit(up)])
        self._yaw_deg = self._yaw_now_deg()

    def _yaw_now_deg(self) -> float:
        x, y, _ = self._chip_to_world @ self._robot_to_chip[:, 0]
        return math.degrees(math.atan2(y, x))

    def _check_mounting(self) -> None:
        settings, up = self._settings, self._chip_to_world[2]
        found = f"the chip's {nearest_axis(up)} axis points up"
        remedy = "Set the robot upright, or correct this key."
        if settings.up and up @ unit(settings.up) < math.cos(math.radians(MAX_START_TILT_DEG)):
            raise InputError(f"imu.up: {found}, and not this one. {remedy}")
        if settings.forward and abs(up @ unit(settings.forward)) > MAX_COS_FORWARD_UP:
            raise InputError(f"imu.forward: {found}, so this one is vertical. {remedy}")


class _Fusion:
    """Fuses a raw gyro and accelerometer, and follows the gyro's bias whenever the robot rests."""

    # Gravity corrects the tilt with a time constant of 2 s, over which footfalls average out.
    GAIN_PER_S = 0.5

    def __init__(self, at_rest: Sequence[Sample]) -> None:
        self._bias = imufusion.Bias()
        self._bias.set_settings(imufusion.BiasSettings(stationary_threshold=1.0))
        self._bias.set_offset(np.mean([sample.gyro_deg_s for sample in at_rest], axis=0))
        self._ahrs = imufusion.Ahrs()
        self._ahrs.set_settings(imufusion.AhrsSettings(gain=self.GAIN_PER_S))
        self._ahrs.skip_startup()
        x, y, z = np.mean(np.array([sample.accel_g for sample in at_rest]), axis=0)
        roll, pitch = math.atan2(y, z) / 2, math.atan2(-x, math.hypot(y, z)) / 2
        turns = np.outer([math.cos(pitch), math.sin(pitch)], [math.cos(roll), math.sin(roll)])
        self._ahrs.set_quaternion(turns.ravel() * [1, 1, 1, -1])
        self._gyro_deg_s = np.zeros(3)

    @property
    def quaternion(self) -> np.ndarray:
        return np.asarray(self._ahrs.get_quaternion())

    def update(self, sample: Sample, step_s: float | None) -> np.ndarray:
        """Advance the filter, and return the gyro less its bias."""
        before, self._gyro_deg_s = self._gyro_deg_s, self._bias.update(sample.gyro_deg_s)
        if step_s and sample.accel_g is not None:
            self._ahrs.set_sample_period(step_s)
            self._ahrs.update_no_magnetometer((before + self._gyro_deg_s) / 2, sample.accel_g)
        return self._gyro_deg_s.astype(float)


def _matrix(quaternion: np.ndarray | None) -> np.ndarray:
    return imufusion.quaternion_to_matrix(unit(quaternion)).astype(float)
