"""What a servo says about itself: its setup before the torque comes on, and its health after."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from gaitopt.errors import GaitoptError
from gaitopt.hardware.connection import SerialConnection


@dataclass(frozen=True)
class Setup:
    """The settings that are stored in one servo. Values are in the protocol's unit.

    Attributes:
        model: The model's name.
        refusal: Why the servo cannot be driven, with the remedy, as in "is in wheel mode. ...".
        doubt: A refusal that `force` turns into a warning, such as an unknown model.
        remark: The settings that will change the gait without danger, such as a speed cap.
        limits: The lowest and highest goal that the servo follows.
        usual_range: The values at the ends of this model's travel, if not the protocol's.
        usual_travel_deg: The angle that `usual_range` spans.
        max_temperature_c: The servo's temperature limit.
        voltage_limits_v: The lowest and highest supply voltage that the servo accepts.
    """

    model: str
    refusal: str | None = None
    doubt: str | None = None
    remark: str | None = None
    limits: tuple[float, float] | None = None
    usual_range: tuple[float, float] | None = None
    usual_travel_deg: float | None = None
    max_temperature_c: float | None = None
    voltage_limits_v: tuple[float, float] | None = None


@dataclass(frozen=True)
class Health:
    """What one reply says about a servo. None stands for what the reply does not tell.

    Attributes:
        fault: What the servo reports, with the remedy, as in "reports an overload. ...".
        doubt: A fault that `force` turns into a warning.
        powered: Whether the torque is on.
        temperature_c: The temperature inside the servo.
        voltage_v: The supply voltage at the servo.
        ask_again: True if the reply is suspicious, and the check should be repeated next.
        bad_supply: Whether the servo flags its supply, which a single dip is enough for.
        blocked: Whether the shaft stands still under nearly full drive.
    """

    fault: str | None = None
    doubt: str | None = None
    powered: bool | None = None
    temperature_c: float | None = None
    voltage_v: float | None = None
    ask_again: bool = False
    bad_supply: bool = False
    blocked: bool = False


@dataclass(frozen=True)
class HealthCheck:
    """One request and its reply, short enough to fit between two frames.

    Attributes:
        channel: The channel or id of the servo that is asked.
        line_bytes: The size of the request and the reply together.
        ask: Called as `ask(link, timeout_s)`. Asks once, and returns None if no reply comes.
        wanted: Returns False while the check could learn nothing.
    """

    channel: int
    line_bytes: int
    ask: Callable[[SerialConnection, float], Health | None]
    wanted: Callable[[], bool] = lambda: True


class ServoProblems(GaitoptError):
    """Raised by a protocol, which knows channels. The board adds the joints' names.

    Attributes:
        problems: By channel or id, a phrase that follows the servo's name.
    """

    def __init__(self, problems: Mapping[int, str]) -> None:
        super().__init__(" ".join(f"Servo {key} {text}" for key, text in problems.items()))
        self.problems = dict(problems)


def name_bits(bits: int, names: Mapping[int, str]) -> str:
    """Name the set bits of an error byte, as in "overheating and an overload"."""
    masks = [1 << place for place in range(8) if bits >> place & 1]
    return " and ".join(names.get(mask, f"the fault {mask:#04x}") for mask in masks)


def as_remark(*remarks: str | None) -> str | None:
    """Join the remarks on one servo, each of which follows its name. None is left out."""
    return " It ".join(filter(None, remarks)) or None


def capped(register: str, value: int, full: int) -> str | None:
    """Describe a limit on the torque that is below its `full` value. At 0 it is a shutdown."""
    if not 0 < value < full:
        return None
    return f"has a {register} of {value / full:.0%}, and may sag or lag. Set it to {full}."
