"""The schema of a robot file's `[legs]` table. legs_shorthand.py builds the robot."""

from collections.abc import Iterable
from statistics import fmean
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator

from gaitopt.files.settings import Settings
from gaitopt.robots.schema.components import Servo

_ROWS = {4: ("front", "hind"), 6: ("front", "middle", "hind"), 8: ("row1", "row2", "row3", "row4")}
_JOINTS = {
    ("mammal", 2): ("swing", "knee"),
    ("mammal", 3): ("roll", "swing", "knee"),
    ("sprawling", 2): ("swing", "lift"),
    ("sprawling", 3): ("swing", "lift", "knee"),
}

Length = Annotated[float, Field(ge=0.005, le=2)]


class LegsShorthand(Settings):
    """A trunk with no joint, and pairs of equal legs along its sides."""

    count: int = 4
    style: Literal["mammal", "sprawling"] = "mammal"
    joints: int = Field(default=3, ge=2, le=3)
    """For each leg. With 2, a mammal's hip does not roll, and a sprawling knee is rigid."""
    trunk_m: tuple[Length, Length, Length]
    """The length between the front and hind hips, the width between the hips, and the height."""
    hip_m: Length | None = None
    """From the trunk's side to the thigh."""
    thigh_m: Length
    shin_m: Length
    mass_kg: float | None = Field(default=None, gt=0, le=1000)
    """The whole robot's mass. The trunk has whatever the servos and the legs leave."""
    servo_mass_kg: float | None = Field(default=None, ge=0.001, le=10)

    @field_validator("count")
    @classmethod
    def _in_pairs(cls, count: int) -> int:
        if count not in _ROWS:
            raise ValueError(f"there cannot be {count} legs. Give 4, 6 or 8.")
        return count

    def leg_names(self) -> list[str]:
        """Return the legs' names, from front to back and left before right."""
        return [f"{row}_{side}" for row in _ROWS[self.count] for side in ("left", "right")]

    def joint_names(self) -> list[str]:
        """Return the joints' names, leg by leg and from the hip outwards."""
        kinds = _JOINTS[self.style, self.joints]
        return [f"{leg}_{kind}" for leg in self.leg_names() for kind in kinds]

    def with_estimates(self, servos: Iterable[Servo]) -> Self:
        """Return a copy with the hip's length and the servos' mean mass estimated, where absent."""
        typical_kg = fmean(_typical_mass_kg(servo) for servo in servos)
        estimates = {
            "hip_m": self.hip_m or max(round(0.16 * (self.thigh_m + self.shin_m), 4), 0.005),
            "servo_mass_kg": self.servo_mass_kg or min(round(typical_kg, 4), 10),
        }
        return self.model_copy(update=estimates)


def _typical_mass_kg(servo: Servo) -> float:
    """Micro servos weigh about 10 g, and standard ones 55 to 60 g up to 2.5 N m."""
    standard_kg = min(max(0.055 * servo.torque_n_m, 0.009), 0.06)
    return max(standard_kg, 0.024 * servo.torque_n_m)
