"""The Dynamixel XL-320: protocol 2.0 packets, with an AX's range and registers of its own."""

from gaitopt.hardware.connection import SerialConnection
from gaitopt.hardware.protocols.bus import (
    TEN_BIT_GOALS,
    TEN_BIT_RANGE,
    TEN_BIT_TRAVEL_DEG,
    require_on_track,
)
from gaitopt.hardware.protocols.dynamixel import ALERT, MODEL, MODELS, XL_320, Protocol2Bus
from gaitopt.hardware.protocols.dynamixel1 import caps_remark, shutdown_fault
from gaitopt.hardware.protocols.registers import Register, RegisterValues
from gaitopt.hardware.protocols.state import Health, HealthCheck, Setup, name_bits

CW_LIMIT, CCW_LIMIT = Register(6, 2), Register(8, 2)
CONTROL_MODE = Register(11, 1)
TEMPERATURE_LIMIT = Register(12, 1)
MIN_VOLTAGE, MAX_VOLTAGE = Register(13, 1), Register(14, 1)
TORQUE = Register(24, 1)
MOVING_SPEED, TORQUE_LIMIT = Register(32, 2), Register(35, 2)
VOLTAGE, TEMPERATURE = Register(45, 1), Register(46, 1)
HARDWARE_ERROR = Register(50, 1)

JOINT_MODE = 2
# Not the X series' bits.
BAD_SUPPLY, HARDWARE_ERRORS = 0x04, {0x01: "an overload", 0x02: "overheating"}


class Xl320(Protocol2Bus):
    """Servos with the XL-320's control table."""

    baud = 1_000_000
    usual_range = TEN_BIT_RANGE
    usual_travel_deg = TEN_BIT_TRAVEL_DEG
    valid_range = TEN_BIT_GOALS
    torque = TORQUE
    goal = Register(30, 2)
    present = Register(37, 2)

    def read_position(self, link: SerialConnection, servo: int) -> float:
        return require_on_track(servo, super().read_position(link, servo))

    def read_setup(self, link: SerialConnection, servo: int) -> Setup:
        number = self.read(link, servo, MODEL).number(MODEL)
        if number != XL_320:
            model = MODELS.get(number, f"model {number}")
            return Setup(model, f"({model}) is no XL-320. Use --protocol dynamixel.")
        stored = self.read(link, servo, CW_LIMIT, TORQUE_LIMIT)
        limits = stored.number(CW_LIMIT), stored.number(CCW_LIMIT)
        refusal = None
        if stored.number(CONTROL_MODE) != JOINT_MODE:
            refusal = (
                f"is in wheel mode, and follows no position. Set its Control Mode to {JOINT_MODE}."
            )
        elif limits[0] >= limits[1]:
            refusal = "takes no goal. Set its CW Angle Limit below its CCW Angle Limit."
        return Setup(
            "XL-320",
            refusal=refusal,
            remark=caps_remark(stored.number(MOVING_SPEED), stored.number(TORQUE_LIMIT)),
            limits=None if refusal else limits,
            max_temperature_c=stored.number(TEMPERATURE_LIMIT),
            voltage_limits_v=(stored.number(MIN_VOLTAGE) / 10, stored.number(MAX_VOLTAGE) / 10),
        )

    def checks_of(self, servo: int) -> list[HealthCheck]:
        return [self.check(servo, [TORQUE, HARDWARE_ERROR], _health)]


def _health(reading: RegisterValues) -> Health:
    bits = reading.number(HARDWARE_ERROR)
    cause = name_bits(bits & ~BAD_SUPPLY, HARDWARE_ERRORS)
    if not bits and reading.error & ALERT:
        cause = "a hardware alert"
    return Health(
        fault=shutdown_fault(cause, reading.number(TORQUE_LIMIT)),
        powered=bool(reading.number(TORQUE)),
        temperature_c=reading.number(TEMPERATURE),
        voltage_v=reading.number(VOLTAGE) / 10,
        bad_supply=bool(bits & BAD_SUPPLY),
    )
