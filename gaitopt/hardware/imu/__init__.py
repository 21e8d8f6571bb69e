"""IMU chips on a Linux I2C bus. Their libraries, the imu extra, are imported when one is opened."""

import os
from typing import TYPE_CHECKING

from gaitopt.activity import activity
from gaitopt.errors import InputError, named
from gaitopt.files.settings import error_context

if TYPE_CHECKING:
    from gaitopt.hardware.imu.reader import ImuReader

CHIP_NAMES = ("mpu6050", "bno055", "bno08x")
_AS_PRINTED = {"mpu-6050": "mpu6050"} | dict.fromkeys(("bno080", "bno085", "bno086"), "bno08x")


def chip_name(name: str) -> str:
    """Return a chip's name in CHIP_NAMES. It may be written as on the chip. Raises InputError."""
    return named("IMU", _AS_PRINTED.get(str(name).lower(), name), {n: n for n in CHIP_NAMES})


def open_imu(name: str, hardware: str | os.PathLike[str] | None = None) -> "ImuReader":
    """Set a chip up, wait for the robot to keep still, and go on reading in the background.

    Args:
        name: One of CHIP_NAMES.
        hardware: A hardware file, whose `[imu]` table says where the chip is and how it is mounted.

    Raises:
        InputError: The name is unknown, the imu extra is missing, the bus cannot be opened, or the
            mounting in the hardware file contradicts gravity.
        GaitoptError: The chip does not answer, or the robot does not keep still.
    """
    # The hardware file's schema imports this package.
    from gaitopt.hardware.hardware_file import HardwareFile, read_hardware_file

    name = chip_name(name)
    settings = (HardwareFile() if hardware is None else read_hardware_file(hardware)).imu
    try:
        from gaitopt.hardware.imu.chips import CHIPS
        from gaitopt.hardware.imu.reader import ImuReader
    except ImportError as error:
        raise InputError(
            f"the {name} needs the imu extra. In a clone, run `pip install '.[imu]'`, or "
            "`pip install './light[imu]'` for the light install."
        ) from error
    with activity("Zeroing the gyro: keep the robot still"), error_context(hardware or name):
        reader = ImuReader(CHIPS[name], settings)
    reader.start()
    return reader
