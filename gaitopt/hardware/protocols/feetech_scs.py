"""Feetech SCS bus servos, such as the SCS0009 and SCS15: 10 bits, high byte first."""

from collections.abc import Sequence

from gaitopt.hardware.connection import SerialConnection
from gaitopt.hardware.protocols import feetech
from gaitopt.hardware.protocols.bus import (
    TEN_BIT_GOALS,
    TEN_BIT_RANGE,
    TEN_BIT_TRAVEL_DEG,
    ReadInTurn,
    require_on_track,
)
from gaitopt.hardware.protocols.configurable import Configurable, ProtocolKeys
from gaitopt.hardware.protocols.registers import Register, RegisterValues
from gaitopt.hardware.protocols.state import HealthCheck, Setup, as_remark, capped

GOAL_TIME = Register(44, 2)

# By the second byte of the model number. The first is the series.
MODELS = {
    4: "SCS0009", 8: "SCS2332", 12: "SCS45", 15: "SCS15",
    16: "SCS315", 25: "SCS115", 35: "SCS215", 40: "SCS40",
}  # fmt: skip
# The only model that is known to have the usual travel.
USUAL_MODEL = "SCS0009"
MOTOR_MODE_LIMITS = (0, 0)


class FeetechScs(ReadInTurn, feetech.Protocol1Bus, Configurable):
    """Servos with the SCSCL control table. Their travel differs by model, and is not stored."""

    baud = 1_000_000
    valid_channels = range(254)
    most_servos = feetech.Feetech.most_servos
    usual_range = TEN_BIT_RANGE
    usual_travel_deg = TEN_BIT_TRAVEL_DEG
    other_travels_deg = None
    valid_range = TEN_BIT_GOALS
    byte_order = "big"
    goal_clears_faults = True
    torque = feetech.TORQUE
    goal = Register(42, 2)
    present = Register(56, 2)
    reading_bytes = 16

    def __init__(self, channels: Sequence[int]) -> None:
        super().__init__(channels)
        self._with_stated_travel: set[int] = set()

    def configure(self, given: ProtocolKeys) -> None:
        travels = zip(self.channels, given.travel_deg, strict=True)
        self._with_stated_travel = {servo for servo, travel_deg in travels if travel_deg}

    def position(self, data: bytes) -> int:
        return int.from_bytes(data, "big")

    def ask_position(self, link: SerialConnection, servo: int, timeout_s: float) -> float | None:
        reading = self.ask(link, servo, self.present, timeout_s)
        return None if reading is None else self.position(reading.data)

    def read_position(self, link: SerialConnection, servo: int) -> float:
        return require_on_track(servo, super().read_position(link, servo))

    def read_setup(self, link: SerialConnection, servo: int) -> Setup:
        stored = self.read(link, servo, feetech.BIG_ENDIAN, feetech.MIN_VOLTAGE)
        big_endian, (series, variant) = stored.number(feetech.BIG_ENDIAN), stored.raw(feetech.MODEL)
        # A Dynamixel keeps its firmware version and its id in those places.
        is_scs = series == feetech.SCS_SERIES and big_endian in (0, 1)
        if not is_scs and big_endian != 1:
            return _of_another_kind(stored)
        model = (MODELS.get(variant) if is_scs else None) or f"model {series}.{variant}"
        limits = stored.number(feetech.MIN_POSITION), stored.number(feetech.MAX_POSITION)
        refusal = _mode_refusal(limits)
        doubt = f"is the unknown {model}. If it has the SCS series' registers, use --force."
        return Setup(
            model,
            refusal=refusal,
            doubt=None if is_scs else doubt,
            remark=self._remark(link, servo, model),
            limits=None if refusal else limits,
            max_temperature_c=stored.number(feetech.TEMPERATURE_LIMIT),
            voltage_limits_v=(
                stored.number(feetech.MIN_VOLTAGE) / 10,
                stored.number(feetech.MAX_VOLTAGE) / 10,
            ),
        )

    def checks_of(self, servo: int) -> list[HealthCheck]:
        return [self.check(servo, [feetech.TORQUE, feetech.SERVO_STATUS], feetech.health)]

    def _remark(self, link: SerialConnection, servo: int, model: str) -> str | None:
        stored = self.read(link, servo, feetech.MAX_TORQUE, feetech.GOAL_SPEED)
        remarks = [
            capped("Maximum Torque", stored.number(feetech.MAX_TORQUE), feetech.FULL_TORQUE),
            feetech.speed_remark(stored),
        ]
        if model != USUAL_MODEL and servo not in self._with_stated_travel:
            remarks.append(
                f"is taken to turn {self.usual_travel_deg:g} degrees, which may be too much for "
                f"the {model}. Give its data sheet's angle as travel_deg in the hardware file."
            )
        phase = stored.number(feetech.PHASE)
        if not stored.number(feetech.GOAL_SPEED) and not phase & feetech.ZERO_IS_FULL_SPEED:
            remarks.append(
                f"has a Goal Speed of 0, which with a Phase of {phase} may mean stop. If it does "
                "not move, raise its Goal Speed."
            )
        elif stored.number(GOAL_TIME):
            remarks.append("has a Goal Time, and may lag the gait. Set it to 0.")
        return as_remark(*remarks)


def _of_another_kind(stored: RegisterValues) -> Setup:
    number = int.from_bytes(stored.raw(feetech.MODEL), "little")
    model = feetech.MODELS.get(number, f"model {number}")
    return Setup(
        model,
        f"({model}) is not of the SCS series. Use --protocol feetech for an STS or SMS, and "
        "dynamixel1 for an AX or MX.",
    )


def _mode_refusal(limits: tuple[int, int]) -> str | None:
    """Say why the angle limits, which also select the mode, rule out driving a servo."""
    remedy = "Set its Minimum Angle Limit below its Maximum Angle Limit."
    if limits == MOTOR_MODE_LIMITS:
        return f"is in wheel (motor) mode, and follows no position. {remedy}"
    if limits[0] >= limits[1]:
        return f"has the angle limits {limits[0]} and {limits[1]}, and takes no goal. {remedy}"
    return None
