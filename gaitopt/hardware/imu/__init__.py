"""IMU chips on a Linux I2C bus. Their libraries, the imu extra, are imported when one is opened."""

from typing import TYPE_CHECKING

from gaitopt.activity import activity
from gaitopt.errors import InputError, named
from gaitopt.hardware.imu.settings import ImuSettings

if TYPE_CHECKING:
    from gaitopt.hardware.imu.reader import ImuReader

CHIP_NAMES = ("mpu6050", "bno055", "bno08x")
_AS_PRINTED = {"mpu-6050": "mpu6050"} | dict.fromkeys(("bno080", "bno085", "bno086"), "bno08x")


def chip_name(name: str) -> str:
    """Return a chip's name in CHIP_NAMES. It may be written as on the chip. Raises InputError."""
    return named("IMU", _AS_PRINTED.get(str(name).lower(), name), {n: n for n in CHIP_NAMES})


def open_imu(name: str, settings: ImuSettings) -> "ImuReader":
    """Set a chip up, wait for the robot to keep still, and go on reading in the background.

    Args:
        name: One of CHIP_NAMES.
        settings: A hardware file's `[imu]` table: where the chip is and how it is mounted.

    Raises:
        InputError: The name is unknown, the imu extra is missing, the bus cannot be opened, or the
            mounting in the hardware file contradicts gravity.
        GaitoptError: The chip does not answer, or the robot does not keep still.
    """
    name = chip_name(name)
    try:
        from gaitopt.hardware.imu.chips import CHIPS
        from gaitopt.hardware.imu.reader import ImuReader
    except ImportError as error:
        raise InputError(
            f"the {name} needs the imu extra. In a clone, run `pip install '.[imu]'`, or "
            "`pip install './light[imu]'` for the light install."
        ) from error
    with activity("Zeroing the gyro: keep the robot still"):
        reader = ImuReader(CHIPS[name], settings)
    reader.start()
    return reader
