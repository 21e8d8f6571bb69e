"""Feetech STS and SMS bus servos, such as the STS3215."""

import re
from collections.abc import Iterator

from gaitopt.hardware.connection import SerialConnection
from gaitopt.hardware.protocols.registers import Register, RegisterBus, RegisterValues, Status
from gaitopt.hardware.protocols.state import Health, HealthCheck, Setup, name_bits

HEADER = b"\xff\xff"
SIGN_BIT = 0x8000
_PACKET_START = re.compile(rb"\xff\xff(?=[^\xff].)", re.DOTALL)

BIG_ENDIAN = Register(2, 1)
MODEL = Register(3, 2)
MIN_POSITION, MAX_POSITION = Register(9, 2), Register(11, 2)
TEMPERATURE_LIMIT = Register(13, 1)
MAX_VOLTAGE, MIN_VOLTAGE = Register(14, 1), Register(15, 1)
RESOLUTION = Register(30, 1)
OPERATING_MODE = Register(33, 1)
TORQUE = Register(40, 1)
TORQUE_LIMIT = Register(48, 2)
VOLTAGE, TEMPERATURE = Register(62, 1), Register(63, 1)
SERVO_STATUS = Register(65, 1)

POSITION_MODE = 0
OTHER_MODES = {1: "wheel (constant speed)", 2: "PWM", 3: "step"}
FAULTS = {
    0x01: "a supply voltage out of range",
    0x02: "an encoder fault",
    0x04: "overheating",
    0x08: "too much current",
    0x20: "an overload",
}
MODELS = {777: "STS3215", 2057: "STS3235", 2825: "STS3250", 11272: "SM8512BL"}
# The first byte of the model number is the series.
SCS_SERIES, SMS_SERIES, STS_SERIES = 5, 8, 9
SCS0009 = 1284


def _checksum(data: bytes) -> int:
    return ~sum(data) & 0xFF


class Protocol1Bus(RegisterBus):
    """A packet is the header, id, length, body and checksum, as in Dynamixel protocol 1.0."""

    address_bytes = 1
    status_overhead_bytes = 6

    def pack(self, servo: int, instruction: int, parameters: bytes = b"") -> bytes:
        summed = bytes([servo, len(parameters) + 2, instruction]) + parameters
        return HEADER + summed + bytes([_checksum(summed)])

    def unpack(self, received: bytes) -> Iterator[tuple[int, bytes]]:
        for header in _PACKET_START.finditer(received):
            start = header.end()
            size = 2 + received[start + 1]
            packet = received[start : start + size]
            if len(packet) == size >= 4 and _checksum(packet[:-1]) == packet[-1]:
                yield packet[0], packet[2:-1]

    def status(self, body: bytes) -> Status:
        return Status(body[0], body[1:])


class Feetech(Protocol1Bus):
    """Servos with the STS series' control table. Positions are sign and magnitude."""

    baud = 1_000_000
    most_servos = 80  # A packet holds 250 bytes.
    torque = TORQUE
    goal = Register(42, 2)
    present = Register(56, 2)

    def position(self, data: bytes) -> int:
        number = int.from_bytes(data, "little")
        return -(number ^ SIGN_BIT) if number & SIGN_BIT else number

    def read_setup(self, link: SerialConnection, servo: int) -> Setup:
        identity = self.read(link, servo, BIG_ENDIAN, MODEL)
        number, series = identity.number(MODEL), identity.raw(MODEL)[0]
        if identity.number(BIG_ENDIAN) or series == SCS_SERIES or number == SCS0009:
            refusal = (
                "is of the SCS series, which has another range and byte order. "
                "Use --protocol feetech-scs."
            )
            return Setup("SCS series", refusal)
        model = MODELS.get(number, f"model {number}")
        known = series in (SMS_SERIES, STS_SERIES)
        doubt = f"is the unknown {model}. If it has the STS series' registers, use --force."
        stored = self.read(link, servo, MIN_POSITION, TORQUE_LIMIT)
        limits = stored.number(MIN_POSITION), stored.number(MAX_POSITION)
        remark = "has a Torque Limit of 0, and will not move. Raise it."
        return Setup(
            model,
            refusal=_refusal(stored),
            doubt=None if known else doubt,
            remark=None if stored.number(TORQUE_LIMIT) else remark,
            limits=limits if any(limits) else None,  # Both are 0 for several turns.
            max_temperature_c=stored.number(TEMPERATURE_LIMIT),
            voltage_limits_v=(stored.number(MIN_VOLTAGE) / 10, stored.number(MAX_VOLTAGE) / 10),
        )

    def checks_of(self, servo: int) -> list[HealthCheck]:
        return [self.check(servo, [TORQUE, SERVO_STATUS], health)]


def _refusal(stored: RegisterValues) -> str | None:
    """Say why a servo's stored settings rule out driving it."""
    mode, resolution = stored.number(OPERATING_MODE), stored.number(RESOLUTION)
    if mode != POSITION_MODE:
        return (
            f"is in {OTHER_MODES.get(mode, 'an unknown')} mode, and follows no position. "
            f"Change its Operating Mode from {mode} to {POSITION_MODE}."
        )
    if resolution > 1:
        return f"has an Angle Resolution of {resolution}, which multiplies every move. Set it to 1."
    return None


def health(reading: RegisterValues) -> Health:
    """Interpret the registers from TORQUE to SERVO_STATUS, which the SCS series shares."""
    cause = name_bits(reading.error | reading.number(SERVO_STATUS), FAULTS)
    return Health(
        fault=f"reports {cause}. Remove the cause, then switch it off and on." if cause else None,
        powered=reading.number(TORQUE) == 1,
        temperature_c=reading.number(TEMPERATURE),
        voltage_v=reading.number(VOLTAGE) / 10,
    )
