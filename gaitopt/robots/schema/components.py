"""The components that modular robots are built from: servos and module types."""

import functools
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from gaitopt.files.settings import Settings, read_toml, validate
from gaitopt.robots.schema.catalogue import catalogue

Length = Annotated[float, Field(gt=0, le=100)]
Coordinate = Annotated[float, Field(ge=-100, le=100)]
Vector = tuple[Coordinate, Coordinate, Coordinate]
Half = Literal["body", "head"]

MAX_FRICTION_SHARE = 10
NO_SERVO = "none"
"""As the servo of an imported joint, leaves the joint passive."""


def folded_if_no_servo(name: str) -> str:
    """Return NO_SERVO for that word in any case. Other names are shown, so keep theirs."""
    return NO_SERVO if name.strip().lower() == NO_SERVO else name


class Servo(Settings):
    """A servo, with every figure taken at its output shaft. servo.py has the model."""

    torque_n_m: float = Field(gt=0)
    speed_deg_s: float = Field(gt=0)
    lag_s: float = Field(default=0.12, ge=0.02, le=10)
    full_drive_deg: float = Field(default=1.0, ge=0.5, le=360)
    """The error, beyond the dead band, at which the drive saturates."""
    friction_n_m: float = Field(default=0.0, ge=0)
    inertia_kg_m2: float | None = Field(default=None, gt=0)
    """Of the rotor and gears. None stands for a spin-up time of 15 ms."""
    delay_s: float = Field(default=0.0, ge=0, le=1)
    dead_band_deg: float = Field(default=0.0, ge=0, le=30)
    backlash_deg: float = Field(default=0.0, ge=0, le=30)
    """Like the dead band, the whole width: half of it lies on each side."""

    @model_validator(mode="after")
    def _figures_suit_the_torque(self) -> Self:
        """Catch a figure in the wrong unit, which would otherwise give a robot that cannot move."""
        if self.friction_n_m > MAX_FRICTION_SHARE * self.torque_n_m:
            raise ValueError(
                f"friction_n_m is {self.friction_n_m:g}, over {MAX_FRICTION_SHARE} times "
                "torque_n_m. Give both in N m."
            )
        return self


class Shape(Settings):
    """A solid in the module's frame: origin on the hinge, x to the front, the hinge along y."""

    half: Half
    box_m: tuple[Length, Length, Length] | None = None
    cylinder_m: tuple[Length, Length] | None = None
    """Diameter and length; its axis is parallel to the hinge."""
    sphere_m: Length | None = None
    """Diameter."""
    at_m: Vector = (0.0, 0.0, 0.0)
    mass_kg: float = Field(default=0.0, ge=0)
    collides: bool = True

    @model_validator(mode="after")
    def _one_solid(self) -> Self:
        if sum(size is not None for size in (self.box_m, self.cylinder_m, self.sphere_m)) != 1:
            raise ValueError("give exactly one of box_m, cylinder_m and sphere_m.")
        return self


class Connector(Settings):
    """A point on a module where another module can be attached, in the module's frame."""

    half: Half
    at_m: Vector
    normal: Vector
    up: Vector = (0.0, 0.0, 1.0)
    """Two connectors mated without twist have the same up."""

    @model_validator(mode="after")
    def _perpendicular(self) -> Self:
        dot = sum(n * u for n, u in zip(self.normal, self.up, strict=True))
        if not any(self.normal) or not any(self.up) or abs(dot) > 1e-6:
            raise ValueError("normal and up must be at right angles. Set up, [0, 0, 1] if unset.")
        return self


class ModuleType(Settings):
    """Two rigid halves, body and head, joined by a hinge that one servo drives."""

    servo: str
    limit_deg: float = Field(default=90.0, gt=0, le=180)
    shapes: tuple[Shape, ...] = Field(max_length=32)
    connectors: dict[str, Connector]

    @field_validator("limit_deg", mode="before")
    @classmethod
    def _has_a_joint(cls, limit_deg: object) -> object:
        if limit_deg == 0:
            raise ValueError(
                "should be greater than 0, as every module has a joint. For legs on a trunk "
                "with no joint, use [legs] in place of [modules]."
            )
        return limit_deg

    @model_validator(mode="after")
    def _halves_have_mass(self) -> Self:
        for half in ("body", "head"):
            if not any(shape.half == half and shape.mass_kg for shape in self.shapes):
                raise ValueError(f"the {half} half weighs nothing. Add a shape with mass_kg.")
        return self


class Components(Settings):
    """Servos and module types, by name."""

    servos: dict[str, Servo] = Field(default_factory=dict)
    module_types: dict[str, ModuleType] = Field(default_factory=dict)


@functools.cache
def bundled_components() -> Components:
    """Return the components that every robot file can use."""
    path = Path(__file__).with_name("components.toml")
    servos = {name: entry.figures for name, entry in catalogue().items()}
    return validate(Components, read_toml(path) | {"servos": servos}, path)
