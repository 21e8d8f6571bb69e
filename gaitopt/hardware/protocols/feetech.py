"""Feetech STS and SMS bus servos, such as the STS3215."""

import re
from collections.abc import Iterator

from gaitopt.hardware.connection import SerialConnection
from gaitopt.hardware.protocols.registers import PING, Register, RegisterBus, RegisterValues, Status
from gaitopt.hardware.protocols.state import (
    Health,
    HealthCheck,
    Setup,
    as_remark,
    capped,
    name_bits,
)

HEADER = b"\xff\xff"
SIGN_BIT = 0x8000
_PACKET_START = re.compile(rb"\xff\xff(?=[^\xff].)", re.DOTALL)

FIRST_BYTE = Register(0, 1)
BIG_ENDIAN = Register(2, 1)
MODEL = Register(3, 2)
MIN_POSITION, MAX_POSITION = Register(9, 2), Register(11, 2)
TEMPERATURE_LIMIT = Register(13, 1)
MAX_VOLTAGE, MIN_VOLTAGE = Register(14, 1), Register(15, 1)
MAX_TORQUE = Register(16, 2)
PHASE = Register(18, 1)
RESOLUTION = Register(30, 1)
OPERATING_MODE = Register(33, 1)
TORQUE = Register(40, 1)
ACCELERATION, GOAL_SPEED = Register(41, 1), Register(46, 2)
TORQUE_LIMIT = Register(48, 2)
PRESENT_SPEED, PRESENT_LOAD = Register(58, 2), Register(60, 2)
VOLTAGE, TEMPERATURE = Register(62, 1), Register(63, 1)
SERVO_STATUS = Register(65, 1)

POSITION_MODE = 0
OTHER_MODES = {1: "wheel (constant speed)", 2: "PWM", 3: "step"}
# Without this bit of the Phase, the memory table has a Goal Speed of 0 mean stop.
ZERO_IS_FULL_SPEED = 0x08
FULL_TORQUE = 1000
# The factory's threshold of an overload, and a speed in ticks a second that is only noise.
BLOCKED_LOAD, BLOCKED_SPEED = 800, 50
LOAD_SIGN_BIT = 0x400
BAD_SUPPLY = 0x01
FAULTS = {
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

    def ping(self, link: SerialConnection, servo: int, timeout_s: float) -> bool:
        """A servo whose supply is out of range answers with the very bytes of the Ping.

        So does an adapter that echoes. A Read of one byte tells them apart, by its reply's length.
        """
        request = self.pack(servo, PING)

        def answered(received: bytes) -> bool:
            return servo in dict(self.unpack(received.replace(request, b"", 1)))

        link.discard_input()
        link.write(request)
        received = link.read(timeout_s, answered)
        if answered(received):
            return True
        return request in received and self.ask(link, servo, FIRST_BYTE, timeout_s) is not None


class Feetech(Protocol1Bus):
    """Servos with the STS series' control table. Positions are sign and magnitude."""

    baud = 1_000_000
    goal_clears_faults = True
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
        return Setup(
            model,
            refusal=_refusal(stored),
            doubt=None if known else doubt,
            remark=_remark(stored),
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


def _remark(stored: RegisterValues) -> str | None:
    acceleration, torque = stored.number(ACCELERATION), stored.number(TORQUE_LIMIT)
    slowed = f"has an Acceleration of {acceleration}, and may lag the gait. Set it to 0."
    return as_remark(
        None if torque else "has a Torque Limit of 0, and will not move. Raise it.",
        capped("Torque Limit", torque, FULL_TORQUE),
        slowed if acceleration else None,
        speed_remark(stored),
    )


def speed_remark(stored: RegisterValues) -> str | None:
    """Describe a Goal Speed that caps a servo's speed. `stored` also holds the Phase."""
    speed, phase = stored.number(GOAL_SPEED), stored.number(PHASE)
    if not speed:
        return None
    remedy = "Set it to 0."
    if not phase & ZERO_IS_FULL_SPEED:
        remedy = f"Raise it, since with a Phase of {phase} a speed of 0 may mean stop."
    return f"has a Goal Speed of {speed}, and may lag the gait. {remedy}"


def health(reading: RegisterValues) -> Health:
    """Interpret the registers from TORQUE to SERVO_STATUS, which the SCS series shares."""
    bits = reading.error | reading.number(SERVO_STATUS)
    cause = name_bits(bits & ~BAD_SUPPLY, FAULTS)
    load = reading.number(PRESENT_LOAD) % LOAD_SIGN_BIT
    speed = reading.number(PRESENT_SPEED) % SIGN_BIT
    return Health(
        fault=f"reports {cause}. Remove the cause, then switch it off and on." if cause else None,
        powered=reading.number(TORQUE) == 1,
        temperature_c=reading.number(TEMPERATURE),
        voltage_v=reading.number(VOLTAGE) / 10,
        bad_supply=bool(bits & BAD_SUPPLY),
        blocked=load >= BLOCKED_LOAD and speed <= BLOCKED_SPEED,
    )
