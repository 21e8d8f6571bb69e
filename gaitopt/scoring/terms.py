"""What the rest of the package may ask about a name in an objective."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Direction = Literal["any", "forward", "backward", "sideways"]
Signs = tuple[int | None, int | None, int | None]
"""The signs of a legged gait's stride, sideways step and turn. None is both."""


class Aim(NamedTuple):
    """The motion that a term rewards."""

    direction: Direction | None
    """Which way the robot should travel, or None if it need not."""
    signs: Signs | None
    """How legs must step, or None if they cannot help."""


STRAIGHT = Aim("any", (1, 0, 0))
FORWARD = Aim("forward", (1, 0, 0))
BACKWARD = Aim("backward", (-1, 0, 0))
SIDEWAYS = Aim("sideways", (None, None, 0))
ANY_MOTION = Aim("any", (None, None, None))
LEFT_TURN = Aim(None, (None, 0, 1))
RIGHT_TURN = Aim(None, (None, 0, -1))
ROLL = Aim(None, None)


@dataclass(frozen=True)
class Term:
    """A metric or an objective, either of which can be a term of a score.

    Attributes:
        unit: As stored, such as "m/s".
        aim: The motion that a positive weight rewards, if any.
        signed: Whether it can be negative. With an aim, that means the opposite motion.
        travel: Whether it is proportional to the straight distance covered.
        better: -1 for a cost, 1 if more is always better, and 0 if that depends on the task.
    """

    unit: str = ""
    aim: Aim | None = None
    signed: bool = False
    travel: bool = False
    better: Literal[-1, 0, 1] = 0

    @property
    def is_distance(self) -> bool:
        """Whether a tape measure and a clock can measure it."""
        return self.travel and self.unit == "m/s"

    def signs(self, weight: float) -> Signs | None:
        """How legs must step to raise this term times `weight`, or None if they cannot."""
        signs = self.aim.signs if self.aim else None
        if signs is None or weight >= 0:
            return signs
        stride, sideways, turn = (sign and -sign for sign in signs)
        return (stride, sideways, turn) if self.signed else None
