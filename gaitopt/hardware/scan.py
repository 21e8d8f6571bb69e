"""Finds the servos on a bus, or the PCA9685 chips on I2C, by reading alone."""

from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from gaitopt.activity import activity
from gaitopt.errors import InputError, listed, unknown_name
from gaitopt.files.settings import validate
from gaitopt.hardware.connection import SerialConnection
from gaitopt.hardware.hardware_file import HardwareFile
from gaitopt.hardware.i2c import AddressInUse, I2cConnection
from gaitopt.hardware.monitor import out_of_range
from gaitopt.hardware.protocols import PROTOCOLS
from gaitopt.hardware.protocols.base import BITS_PER_BYTE
from gaitopt.hardware.protocols.bus import ServoBus, with_retries
from gaitopt.hardware.protocols.pca9685 import DEFAULT_ADDRESSES
from gaitopt.hardware.protocols.pca9685_chip import MODE1, read_state
from gaitopt.hardware.protocols.state import ServoProblems, Setup

I2C_PROTOCOL = "pca9685"
BUSES = {name: kind for name, kind in PROTOCOLS.items() if issubclass(kind, ServoBus)}
# The rates to try if nothing answers at the protocol's own: other models' factory settings.
OTHER_BAUDS = {
    "dynamixel": (1_000_000,),
    "dynamixel1": (57_600,),
    "feetech": (115_200,),
    "feetech-scs": (500_000,),
}
# Covers a USB adapter that keeps replies back for 16 ms.
REPLY_TIMEOUT_S = 0.02
PING_BYTES = 24


def scan(port: str, protocol: str | None, baud: int | None) -> dict[str, Any]:
    """Ask every id or address of a bus, and return the report of `ports --scan --json`.

    The protocol is never guessed on a serial port, since one protocol's ping can be a move in
    another.

    Raises:
        InputError: The protocol cannot be scanned, or the port cannot be opened.
    """
    is_i2c = Path(port).name.startswith("i2c-")
    name = (protocol or (I2C_PROTOCOL if is_i2c else "")).strip().lower()
    if name == I2C_PROTOCOL:
        return {"port": port, "protocol": name, "chips": _find_chips(port)}
    if name and name not in PROTOCOLS:
        raise InputError(unknown_name("protocol", protocol, [*BUSES, I2C_PROTOCOL]))
    if name not in BUSES:
        problem = f"{protocol} has no ids to scan" if protocol else "--scan needs --protocol"
        raise InputError(f"{problem}. Choose from: {listed([*BUSES, I2C_PROTOCOL])}.")
    validate(HardwareFile, {"baud": baud}, "options")
    bauds = [baud] if baud else [BUSES[name].baud, *OTHER_BAUDS.get(name, ())]
    tried, servos = [], []
    for rate in bauds:
        tried.append(rate)
        if servos := _find_servos(BUSES[name]([]), port, rate):
            break
    return {
        "port": port,
        "protocol": name,
        "baud": tried[-1] if servos else None,
        "bauds_tried": tried,
        "servos": servos,
    }


def _find_servos(bus: ServoBus, port: str, baud: int) -> list[dict[str, Any]]:
    with activity(f"Scanning {port} at {baud} baud"), closing(bus.open_link(port, baud)) as link:
        return [_describe(bus, link, servo) for servo in _find_ids(bus, link, baud)]


def _find_ids(bus: ServoBus, link: SerialConnection, baud: int) -> list[int]:
    timeout_s = REPLY_TIMEOUT_S + PING_BYTES * BITS_PER_BYTE / baud
    found = {servo for servo in bus.valid_channels if bus.ping(link, servo, timeout_s)}
    # Ids are mostly consecutive, so a gap or the next one may only have lost its reply.
    doubtful = {servo + step for servo in found or {0} for step in (-1, 1)} - found
    for servo in sorted(doubtful):
        if servo in bus.valid_channels and bus.ping(link, servo, timeout_s):
            found.add(servo)
    return sorted(found)


def _describe(bus: ServoBus, link: SerialConnection, servo: int) -> dict[str, Any]:
    try:
        setup = bus.read_setup(link, servo)
        problem = setup.refusal or _ailment(bus, link, servo, setup)
    except ServoProblems as error:
        return {"id": servo, "model": None, "note": error.problems[servo]}
    return {"id": servo, "model": setup.model, "note": problem or setup.doubt or setup.remark}


def _ailment(bus: ServoBus, link: SerialConnection, servo: int, setup: Setup) -> str | None:
    """Describe a servo's fault, or a temperature or a voltage beyond its limits."""
    for check in bus.checks_of(servo):
        health = with_retries(servo, partial(check.ask, link))
        if cause := health.fault or out_of_range(health, setup):
            return cause
    return None


def _find_chips(port: str) -> list[dict[str, Any]]:
    """List the devices at 0x40 to 0x6f. From 0x70 on, a read could switch a multiplexer."""
    chips = []
    with closing(I2cConnection(port)) as link:
        for address in DEFAULT_ADDRESSES:
            try:
                if link.read_register(address, MODE1) is None:
                    continue
                note = None if read_state(link, address) else "is another kind of device."
            except AddressInUse:
                note = "is in use by a kernel driver."
            chips.append({"address": address, "model": None if note else "PCA9685", "note": note})
    return chips
