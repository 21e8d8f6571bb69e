"""ROBOTIS Dynamixel protocol 1.0, for the AX and MX series. One bus may mix the two."""

from collections.abc import Sequence

from gaitopt.hardware.connection import SerialConnection
from gaitopt.hardware.protocols import dynamixel
from gaitopt.hardware.protocols.bus import (
    TEN_BIT_RANGE,
    TEN_BIT_TRAVEL_DEG,
    ReadInTurn,
    require_on_track,
)
from gaitopt.hardware.protocols.configurable import Configurable, ProtocolKeys
from gaitopt.hardware.protocols.feetech import Protocol1Bus
from gaitopt.hardware.protocols.registers import BROADCAST, SYNC_WRITE, Register, RegisterValues
from gaitopt.hardware.protocols.state import (
    Health,
    HealthCheck,
    Setup,
    as_remark,
    capped,
    name_bits,
)

MODEL = Register(0, 2)
CW_LIMIT, CCW_LIMIT = Register(6, 2), Register(8, 2)
DRIVE_MODE = Register(10, 1)
TEMPERATURE_LIMIT = Register(11, 1)
MIN_VOLTAGE, MAX_VOLTAGE = Register(12, 1), Register(13, 1)
TORQUE = Register(24, 1)
MOVING_SPEED, TORQUE_LIMIT = Register(32, 2), Register(34, 2)
VOLTAGE, TEMPERATURE = Register(42, 1), Register(43, 1)
TORQUE_CONTROL, GOAL_ACCELERATION = Register(70, 1), Register(73, 1)

AX_MODELS = {12: "AX-12A", 18: "AX-18A", 300: "AX-12W"}
MX_MODELS = {29: "MX-28", 310: "MX-64", 320: "MX-106", 360: "MX-12W"}
WITH_TORQUE_CONTROL, WITH_DRIVE_MODE = (310, 320), (320,)
MX_RANGE, MX_TRAVEL_DEG = (0, 4096), 360
WHEEL_LIMITS, MULTI_TURN_LIMITS = (0, 0), (4095, 4095)
FULL_SPEEDS, FULL_TORQUE = (0, 1023), 1023
# The other bits of the error byte are about one packet, and not about the servo.
BAD_SUPPLY, FAULTS = 0x01, {0x04: "overheating", 0x20: "an overload"}
# A Sync Write of this many goals fills a receive buffer of 143 bytes.
MAX_SERVOS_A_PACKET = 45


class Dynamixel1(ReadInTurn, Protocol1Bus, Configurable):
    """The usual range is an AX's. Each servo's own range follows from its model, once read."""

    baud = 1_000_000
    valid_channels = range(254)
    usual_range = TEN_BIT_RANGE
    usual_travel_deg = TEN_BIT_TRAVEL_DEG
    silence_remedy = "Check the servos' power and ids. An MX ships at --baud 57600."
    torque = TORQUE
    goal = Register(30, 2)
    present = Register(36, 2)
    reading_bytes = 16
    other_travels_deg = (MX_TRAVEL_DEG,)

    def __init__(self, channels: Sequence[int]) -> None:
        super().__init__(channels)
        self._given_ax_ticks: set[int] = set()

    def configure(self, given: ProtocolKeys) -> None:
        self._given_ax_ticks = {
            servo
            for servo, ticks in zip(self.channels, given.ticks, strict=True)
            if ticks and ticks[1] <= TEN_BIT_RANGE[1]
        }

    def assumed_scale(self, ticks: tuple[float, float]) -> tuple[tuple[float, float], float]:
        is_mx = ticks[1] > TEN_BIT_RANGE[1]
        return (MX_RANGE, MX_TRAVEL_DEG) if is_mx else super().assumed_scale(ticks)

    def position(self, data: bytes) -> int:
        return int.from_bytes(data, "little")

    def decode(self, frame: bytes) -> dict[int, float]:
        step = 1 + self.goal.width
        return {
            body[start]: self.position(body[start + 1 : start + step])
            for _, body in self.unpack(frame)
            for start in range(3, len(body), step)
        }

    def ask_position(self, link: SerialConnection, servo: int, timeout_s: float) -> float | None:
        reading = self.ask(link, servo, self.present, timeout_s)
        return None if reading is None else self.position(reading.data)

    def read_position(self, link: SerialConnection, servo: int) -> float:
        position = super().read_position(link, servo)
        is_ax = self.setups[servo].usual_range == TEN_BIT_RANGE
        return require_on_track(servo, position) if is_ax else position

    def read_setup(self, link: SerialConnection, servo: int) -> Setup:
        stored = self.read(link, servo, MODEL, MAX_VOLTAGE)
        number = stored.number(MODEL)
        model = AX_MODELS.get(number) or MX_MODELS.get(number)
        if model is None:
            return _of_another_kind(number)
        limits = stored.number(CW_LIMIT), stored.number(CCW_LIMIT)
        drive_mode = stored.number(DRIVE_MODE) if number in WITH_DRIVE_MODE else 0
        refusal = _mode_refusal(limits) or dynamixel.slave_refusal(drive_mode)
        if number in WITH_TORQUE_CONTROL and self.read(link, servo, TORQUE_CONTROL).data[0]:
            refusal = "is in torque control mode, and follows no position. Switch it off and on."
        live = self.read(link, servo, MOVING_SPEED, TORQUE_LIMIT)
        remarks = [
            dynamixel.reverse_remark(drive_mode),
            caps_remark(live.number(MOVING_SPEED), live.number(TORQUE_LIMIT)),
        ]
        if number in MX_MODELS and self.read(link, servo, GOAL_ACCELERATION).data[0]:
            remarks.append("has a Goal Acceleration, and may lag the gait. Set it to 0.")
        doubt = (
            f"is an {model}, but the hardware file gives it ticks in an AX's range, far from its "
            "own centre. Remove that key, or use --force."
        )
        return Setup(
            model,
            refusal=refusal,
            doubt=doubt if number in MX_MODELS and servo in self._given_ax_ticks else None,
            remark=as_remark(*remarks),
            limits=None if refusal else limits,
            usual_range=TEN_BIT_RANGE if number in AX_MODELS else MX_RANGE,
            usual_travel_deg=TEN_BIT_TRAVEL_DEG if number in AX_MODELS else MX_TRAVEL_DEG,
            max_temperature_c=stored.number(TEMPERATURE_LIMIT),
            voltage_limits_v=(stored.number(MIN_VOLTAGE) / 10, stored.number(MAX_VOLTAGE) / 10),
        )

    def checks_of(self, servo: int) -> list[HealthCheck]:
        return [self.check(servo, [TORQUE, TEMPERATURE], _health)]

    def _sync_write(self, register: Register, numbers: Sequence[int]) -> bytes:
        entries = [
            bytes([servo]) + number.to_bytes(register.width, "little")
            for servo, number in zip(self.channels, numbers, strict=True)
        ]
        packets = b""
        for start in range(0, len(entries), MAX_SERVOS_A_PACKET):
            parameters = bytes(register) + b"".join(entries[start : start + MAX_SERVOS_A_PACKET])
            packets += self.pack(BROADCAST, SYNC_WRITE, parameters)
        return packets


def caps_remark(moving_speed: int, torque_limit: int) -> str | None:
    """Describe a Moving Speed or a Torque Limit that holds a servo back."""
    slowed = f"has a Moving Speed of {moving_speed}, and may lag the gait. Set it to 0."
    return as_remark(
        None if moving_speed in FULL_SPEEDS else slowed,
        capped("Torque Limit", torque_limit, FULL_TORQUE),
    )


def shutdown_fault(cause: str, torque_limit: int) -> str | None:
    """Describe a fault of a servo that shuts down by setting its Torque Limit to 0."""
    if cause:
        return f"reports {cause}. Remove the cause, then switch the servo off and on."
    if torque_limit == 0:
        return (
            "has shut down, as after an overload: its Torque Limit is 0. Remove the cause, then "
            "switch the servo off and on."
        )
    return None


def _of_another_kind(number: int) -> Setup:
    """Refuse a model whose range is unknown, since a wrong guess is 135 degrees off."""
    if model := dynamixel.MODELS.get(number):
        return Setup(
            model,
            f"({model}) has the X series' registers. Set its Protocol Type to 2, and use "
            "--protocol dynamixel.",
        )
    return Setup(
        f"model {number}",
        f"is the unknown model {number}, which is no AX or MX. For a Feetech servo, use "
        "--protocol feetech or feetech-scs.",
    )


def _mode_refusal(limits: tuple[int, int]) -> str | None:
    """Say why the angle limits, which also select the mode, rule out driving a servo."""
    remedy = "Set its CW Angle Limit below its CCW Angle Limit."
    if limits == WHEEL_LIMITS:
        return f"is in wheel mode, and follows no position. {remedy}"
    if limits == MULTI_TURN_LIMITS:
        return f"is in multi-turn mode, which scales and shifts its positions. {remedy}"
    if limits[0] >= limits[1]:
        return f"has the angle limits {limits[0]} and {limits[1]}, and takes no goal. {remedy}"
    return None


def _health(reading: RegisterValues) -> Health:
    cause = name_bits(reading.error & sum(FAULTS), FAULTS)
    return Health(
        fault=shutdown_fault(cause, reading.number(TORQUE_LIMIT)),
        powered=bool(reading.number(TORQUE)),
        temperature_c=reading.number(TEMPERATURE),
        voltage_v=reading.number(VOLTAGE) / 10,
        bad_supply=bool(reading.error & BAD_SUPPLY),
    )
