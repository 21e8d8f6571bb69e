"""ROBOTIS Dynamixel protocol 2.0, with the X series' registers."""

import re
from collections.abc import Iterator, Sequence

from gaitopt.hardware.connection import SerialConnection
from gaitopt.hardware.protocols.registers import Register, RegisterBus, RegisterValues, Status
from gaitopt.hardware.protocols.state import (
    Health,
    HealthCheck,
    Setup,
    as_remark,
    capped,
    name_bits,
)

HEADER = b"\xff\xff\xfd\x00"
LOOKS_LIKE_HEADER = b"\xff\xff\xfd"
STUFFED = b"\xff\xff\xfd\xfd"
STATUS = 0x55
ALERT = 0x80
TICKS_PER_TURN = 4096

MODEL = Register(0, 2)
DRIVE_MODE, OPERATING_MODE = Register(10, 1), Register(11, 1)
HOMING_OFFSET = Register(20, 4)
TEMPERATURE_LIMIT = Register(31, 1)
MAX_VOLTAGE, MIN_VOLTAGE = Register(32, 2), Register(34, 2)
PWM_LIMIT = Register(36, 2)
MAX_POSITION, MIN_POSITION = Register(48, 4), Register(52, 4)
TORQUE = Register(64, 1)
HARDWARE_ERROR = Register(70, 1)
BUS_WATCHDOG = Register(98, 1)
GOAL_PWM = Register(100, 2)
PROFILE_ACCELERATION, PROFILE_VELOCITY = Register(108, 4), Register(112, 4)
VOLTAGE, TEMPERATURE = Register(144, 2), Register(146, 1)

POSITION_MODE = 3
MULTI_TURN_MODES = (4, 5)
OTHER_MODES = {0: "current", 1: "velocity", 16: "PWM"}
MAX_HOMING_OFFSET = 1024
WATCHDOG_ERROR = 0xFF
REVERSE, SLAVE = 0x01, 0x02
FULL_PWM = 885
BAD_SUPPLY = 0x01
HARDWARE_ERRORS = {
    0x04: "overheating",
    0x08: "an encoder fault",
    0x10: "an electrical shock or too little power",
    0x20: "an overload",
}

# The models that have the X series' control table, by model number.
MODELS = {
    30: "MX-28", 311: "MX-64", 321: "MX-106",
    1000: "XH430-W350", 1001: "XD430-T350", 1010: "XH430-W210", 1011: "XD430-T210",
    1020: "XM430-W350", 1030: "XM430-W210", 1040: "XH430-V350", 1050: "XH430-V210",
    1060: "XL430-W250", 1070: "XC430-W150", 1080: "XC430-W240", 1090: "2XL430-W250",
    1100: "XH540-W270", 1101: "XD540-T270", 1110: "XH540-W150", 1111: "XD540-T150",
    1120: "XM540-W270", 1130: "XM540-W150", 1140: "XH540-V270", 1150: "XH540-V150",
    1160: "2XC430-W250", 1170: "XW540-T260", 1180: "XW540-T140", 1190: "XL330-M077",
    1200: "XL330-M288", 1210: "XC330-T181", 1220: "XC330-T288", 1230: "XC330-M181",
    1240: "XC330-M288", 1270: "XW430-T333", 1280: "XW430-T200", 1310: "XW540-H260",
    1700: "XC335-T332",
}  # fmt: skip
XL_320 = 350
# The P, Y and PRO series, which have other registers, are numbered from here.
FIRST_INDUSTRIAL_MODEL = 2000


def _crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = (crc << 1 ^ (0x8005 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def _crc(data: bytes) -> bytes:
    """Return the CRC-16 of `data` (polynomial 0x8005, initial value 0), low byte first."""
    crc = 0
    for byte in data:
        crc = (crc << 8 & 0xFFFF) ^ _CRC_TABLE[crc >> 8 ^ byte]
    return crc.to_bytes(2, "little")


class Protocol2Bus(RegisterBus):
    """A packet is the header, id, length, byte-stuffed body and CRC."""

    address_bytes = 2
    status_overhead_bytes = 11

    def pack(self, servo: int, instruction: int, parameters: bytes = b"") -> bytes:
        body = (bytes([instruction]) + parameters).replace(LOOKS_LIKE_HEADER, STUFFED)
        packet = HEADER + bytes([servo]) + (len(body) + 2).to_bytes(2, "little") + body
        return packet + _crc(packet)

    def unpack(self, received: bytes) -> Iterator[tuple[int, bytes]]:
        for header in re.finditer(re.escape(HEADER), received):
            start = header.start()
            size = 7 + int.from_bytes(received[start + 5 : start + 7], "little")
            packet = received[start : start + size]
            if len(packet) == size >= 10 and _crc(packet[:-2]) == packet[-2:]:
                yield packet[4], packet[7:-2].replace(STUFFED, LOOKS_LIKE_HEADER)

    def status(self, body: bytes) -> Status | None:
        return Status(body[1], body[2:]) if len(body) >= 2 and body[0] == STATUS else None

    def position(self, data: bytes) -> int:
        return int.from_bytes(data, "little", signed=True)


class Dynamixel(Protocol2Bus):
    """Servos with the X series' control table."""

    baud = 57_600
    torque = TORQUE
    goal = Register(116, 4)
    present = Register(132, 4)

    def __init__(self, channels: Sequence[int]) -> None:
        super().__init__(channels)
        # By id, for the servos in position mode.
        self._homing_offsets: dict[int, int] = {}
        self._with_watchdog: set[int] = set()

    def read_setup(self, link: SerialConnection, servo: int) -> Setup:
        number = self.read(link, servo, MODEL).number(MODEL)
        model = "XL-320" if number == XL_320 else MODELS.get(number, f"model {number}")
        if number == XL_320 or number >= FIRST_INDUSTRIAL_MODEL:
            remedy = "Use --protocol xl320." if number == XL_320 else "gaitopt cannot drive it."
            return Setup(model, f"({model}) does not have the X series' registers. {remedy}")
        stored = self.read(link, servo, DRIVE_MODE, MIN_POSITION)
        live = self.read(link, servo, BUS_WATCHDOG, PROFILE_VELOCITY)
        limits = None  # The multi-turn modes ignore the position limits.
        if stored.number(OPERATING_MODE) == POSITION_MODE:
            self._homing_offsets[servo] = stored.number(HOMING_OFFSET, signed=True)
            limits = stored.number(MIN_POSITION), stored.number(MAX_POSITION)
        if live.number(BUS_WATCHDOG):
            self._with_watchdog.add(servo)
        doubt = f"is the unknown {model}. If it has the X series' registers, use --force."
        return Setup(
            model,
            refusal=_refusal(stored),
            doubt=None if number in MODELS else doubt,
            remark=_remark(stored, live),
            limits=limits,
            max_temperature_c=stored.number(TEMPERATURE_LIMIT),
            voltage_limits_v=(stored.number(MIN_VOLTAGE) / 10, stored.number(MAX_VOLTAGE) / 10),
        )

    def read_position(self, link: SerialConnection, servo: int) -> float:
        """Read the position as it will be once the torque is on.

        A limp servo counts whole turns. In position mode, the torque folds the count into one turn:

            position = (reading - homing_offset) mod 4096 + homing_offset
        """
        reading = super().read_position(link, servo)
        offset = self._homing_offsets.get(servo)
        return reading if offset is None else (reading - offset) % TICKS_PER_TURN + offset

    def checks_of(self, servo: int) -> list[HealthCheck]:
        checks = [
            self.check(servo, [TORQUE, HARDWARE_ERROR], _faults),
            self.check(servo, [VOLTAGE, TEMPERATURE], _supply_and_heat),
        ]
        if servo in self._with_watchdog:
            checks.append(self.check(servo, [BUS_WATCHDOG], _watchdog))
        return checks


def _refusal(stored: RegisterValues) -> str | None:
    """Say why a servo's stored settings rule out driving it."""
    mode, offset = stored.number(OPERATING_MODE), stored.number(HOMING_OFFSET, signed=True)
    if mode != POSITION_MODE and mode not in MULTI_TURN_MODES:
        return (
            f"is in {OTHER_MODES.get(mode, 'an unknown')} mode, and follows no position. "
            f"Change its Operating Mode from {mode} to {POSITION_MODE}."
        )
    if mode == POSITION_MODE and abs(offset) > MAX_HOMING_OFFSET:
        return (
            f"has a Homing Offset of {offset}, which position mode ignores, so its position is "
            f"uncertain. Set it within -{MAX_HOMING_OFFSET} to {MAX_HOMING_OFFSET}."
        )
    return slave_refusal(stored.number(DRIVE_MODE))


def slave_refusal(drive_mode: int) -> str | None:
    """Describe a Drive Mode in which a servo follows another."""
    if not drive_mode & SLAVE:
        return None
    return (
        "is the slave of a dual joint, and ignores goals. Give the joint its master's id, or "
        "clear bit 1 of its Drive Mode."
    )


def reverse_remark(drive_mode: int) -> str | None:
    """Describe a Drive Mode that reverses a servo."""
    if not drive_mode & REVERSE:
        return None
    return (
        "is reversed by its Drive Mode, on top of its direction in the hardware file. If it "
        "turns the wrong way, clear bit 0 of that register."
    )


def _remark(stored: RegisterValues, live: RegisterValues) -> str | None:
    profiled = live.number(PROFILE_VELOCITY) or live.number(PROFILE_ACCELERATION)
    slowed = "has a Profile Velocity or Acceleration, and may lag the gait. Set both to 0."
    return as_remark(
        reverse_remark(stored.number(DRIVE_MODE)),
        slowed if profiled else None,
        capped("PWM Limit", stored.number(PWM_LIMIT), FULL_PWM)
        or capped("Goal PWM", live.number(GOAL_PWM), FULL_PWM),
    )


def _faults(reading: RegisterValues) -> Health:
    bits = reading.number(HARDWARE_ERROR)
    cause = name_bits(bits & ~BAD_SUPPLY, HARDWARE_ERRORS)
    if not bits and reading.error & ALERT:
        cause = "a hardware alert"
    fault = f"reports {cause}. Remove the cause, then switch the servo off and on."
    powered, bad_supply = bool(reading.number(TORQUE)), bool(bits & BAD_SUPPLY)
    return Health(fault=fault if cause else None, powered=powered, bad_supply=bad_supply)


def _supply_and_heat(reading: RegisterValues) -> Health:
    return Health(temperature_c=reading.number(TEMPERATURE), voltage_v=reading.number(VOLTAGE) / 10)


def _watchdog(reading: RegisterValues) -> Health:
    if reading.number(BUS_WATCHDOG) != WATCHDOG_ERROR:
        return Health()
    return Health("was stopped by its Bus Watchdog, and takes no goal. Set that register to 0.")
