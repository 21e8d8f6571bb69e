"""An I2C bus through Linux's /dev/i2c-N, with error messages that give the cause and remedy."""

import errno
import os
import struct
import sys
from array import array
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from gaitopt.errors import InputError
from gaitopt.hardware.connection import LinkLostError

DEVICES = Path("/dev")
ADAPTERS = Path("/sys/class/i2c-dev")
I2C_SLAVE, I2C_SMBUS = 0x0703, 0x0720
SMBUS_READ, SMBUS_BYTE_DATA, SMBUS_DATA_BYTES = 1, 2, 34
ATTEMPTS = 3
# What the kernel's drivers return if no chip acknowledges, or noise spoils a transfer.
_TRANSFER_ERRORS = ("ENXIO", "EREMOTEIO", "EIO", "ETIMEDOUT", "EAGAIN")


class AddressInUse(InputError):
    """A kernel driver has the chip at this address."""


def list_i2c_buses() -> list[dict[str, str | None]]:
    """Return this computer's I2C buses, in the order of their numbers."""
    buses = []
    for device in sorted(DEVICES.glob("i2c-*"), key=lambda path: (len(path.name), path.name)):
        description = None
        with suppress(OSError):
            description = (ADAPTERS / device.name / "name").read_text().strip()
        buses.append({"port": str(device), "description": description})
    return buses


def require_bus(number: int) -> str:
    """Return the port of a bus that a library will open, or raise InputError if it could not."""
    port = str(DEVICES / f"i2c-{number}")
    os.close(_open(port))
    return port


class I2cConnection:
    """One open bus. Other programs may use its other chips, but no second gaitopt may open it."""

    def __init__(self, port: str) -> None:
        self.port = port
        self._device = _open(port)
        import fcntl

        self._fcntl = fcntl
        self._address: int | None = None
        try:
            fcntl.flock(self._device, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            self.close()
            raise InputError(f"{port}: the bus is busy. Stop the other gaitopt.") from error

    def write(self, address: int, data: bytes) -> bool:
        """Make one transaction with a chip. Returns False if the chip does not acknowledge it."""
        return self._transfer(address, lambda: os.write(self._device, data)) is not None

    def read_register(self, address: int, register: int) -> int | None:
        """Read one register of a chip. Returns None if the chip does not answer.

        The register's number and the read are one transaction, with a repeated start. Sent by
        itself, the number would be a whole command to a device of another kind.
        """

        def read() -> int:
            data = array("B", bytes(SMBUS_DATA_BYTES))
            fields = SMBUS_READ, register, SMBUS_BYTE_DATA, data.buffer_info()[0]
            self._fcntl.ioctl(self._device, I2C_SMBUS, struct.pack("BBIP", *fields))
            return data[0]

        return self._transfer(address, read)

    def close(self) -> None:
        os.close(self._device)

    def _transfer(self, address: int, transfer: Callable[[], int]) -> int | None:
        self._select(address)
        for _ in range(ATTEMPTS):
            try:
                return transfer()
            except OSError as error:
                if errno.errorcode.get(error.errno or 0) not in _TRANSFER_ERRORS:
                    raise LinkLostError(
                        f"{self.port}: connection lost ({error.strerror}). Check the I2C adapter. "
                        "The servos may still be holding their last position."
                    ) from error
        return None

    def _select(self, address: int) -> None:
        if address == self._address:
            return
        try:
            self._fcntl.ioctl(self._device, I2C_SLAVE, address)
        except OSError as error:
            if error.errno == errno.EBUSY:
                raise AddressInUse(
                    f"{self.port}: a kernel driver has the chip at {address:#04x}. Remove its "
                    "overlay, or unload it with `sudo rmmod pwm_pca9685`."
                ) from error
            raise InputError(
                f"{self.port}: this is no I2C bus, such as /dev/i2c-1. See `gaitopt ports`."
            ) from error
        self._address = address


def _open(port: str) -> int:
    if sys.platform != "linux":
        raise InputError(f"{port}: I2C needs Linux. --dry-run and --port sim work anywhere.")
    try:
        return os.open(port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    except OSError as error:
        raise InputError(f"{port}: {_why_not_open(error)}") from error


def _why_not_open(error: OSError) -> str:
    if error.errno in (errno.ENOENT, errno.ENODEV):
        present = ", ".join(str(bus["port"]) for bus in list_i2c_buses()) or "none"
        return (
            f"there is no such I2C bus (now: {present}). Enable I2C, on a Raspberry Pi with "
            "`sudo raspi-config`, and run `sudo modprobe i2c-dev`."
        )
    if error.errno in (errno.EACCES, errno.EPERM):
        return (
            "permission denied. Join the group that owns the bus, usually with "
            "`sudo usermod -aG i2c $USER`, then log in again."
        )
    return f"cannot use it as an I2C bus ({error.strerror}). See `gaitopt ports`."
