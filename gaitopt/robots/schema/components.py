"""The components that modular robots are built from: servos and module types."""

import functools
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from gaitopt.files.settings import Settings, lower_keys, read_toml, validate
from gaitopt.gaits.skeleton import HOBBY_TRAVEL_DEG
from gaitopt.robots.schema.catalogue import catalogue

Length = Annotated[float, Field(gt=0, le=100)]
Coordinate = Annotated[float, Field(ge=-100, le=100)]
Vector = tuple[Coordinate, Coordinate, Coordinate]
Half = Literal["body", "head"]

MAX_FRICTION_SHARE = 10
_USUAL_LIMIT_DEG = 90.0
NO_SERVO = "none"
"""Leaves an imported joint passive, and makes a module type rigid."""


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
    travel_deg: float = Field(default=HOBBY_TRAVEL_DEG, ge=10, le=3600)
    """The angle between the ends of its range: for a hobby servo, from 500 to 2500 µs."""
    bus: bool = False
    """Whether it takes goals over a bus, whose protocol knows the travel, and not pulses."""

    @model_validator(mode="after")
    def _figures_suit_the_torque(self) -> Self:
        """Catch a figure in the wrong unit, which would otherwise give a robot that cannot move."""
        if self.friction_n_m > MAX_FRICTION_SHARE * self.torque_n_m:
            raise ValueError(
                f"friction_n_m is {self.friction_n_m:g}, over {MAX_FRICTION_SHARE} times "
                "torque_n_m. Give both in N m."
            )
        return self


FIGURES = tuple(key for key in Servo.model_fields if key not in ("travel_deg", "bus"))
"""The keys of a servo that reach the physics."""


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
    """Two rigid halves, body and head, joined by a hinge that one servo drives.

    A type with no servo, or with a limit of 0, is one rigid piece and has no joint.
    """

    servo: Annotated[str, AfterValidator(folded_if_no_servo)] = NO_SERVO
    limit_deg: float = Field(default=_USUAL_LIMIT_DEG, ge=0, le=180)
    shapes: tuple[Shape, ...] = Field(max_length=32)
    connectors: dict[str, Connector]

    @property
    def is_rigid(self) -> bool:
        return self.servo == NO_SERVO or not self.limit_deg

    @field_validator("shapes", "connectors", mode="before")
    @classmethod
    def _rigid_needs_no_halves(cls, parts: object, info: ValidationInfo) -> object:
        if info.data.get("servo") != NO_SERVO and info.data.get("limit_deg") != 0:
            return parts
        if isinstance(parts, dict):
            return {name: _on_a_half(part) for name, part in parts.items()}
        return [_on_a_half(part) for part in parts] if isinstance(parts, list | tuple) else parts

    @model_validator(mode="after")
    def _has_mass(self) -> Self:
        weighty = {shape.half for shape in self.shapes if shape.mass_kg}
        if not weighty:
            raise ValueError("the module weighs nothing. Add a shape with mass_kg.")
        if not self.is_rigid and (light := {"body", "head"} - weighty):
            raise ValueError(f"the {light.pop()} half weighs nothing. Add a shape with mass_kg.")
        if self.servo == NO_SERVO and self.limit_deg not in (0, _USUAL_LIMIT_DEG):
            raise ValueError(
                "limit_deg is for a joint, which needs a servo. Add one, or remove it."
            )
        return self


def _on_a_half(part: object) -> object:
    return {"half": "body"} | lower_keys(part) if isinstance(part, dict) else part


class Components(Settings):
    """Servos and module types, by name."""

    servos: dict[str, Servo] = Field(default_factory=dict)
    module_types: dict[str, ModuleType] = Field(default_factory=dict)


@functools.cache
def bundled_components() -> Components:
    """Return the components that every robot file can use."""
    path = Path(__file__).with_name("components.toml")
    servos = {name: entry.table for name, entry in catalogue().items()}
    return validate(Components, read_toml(path) | {"servos": servos}, path)
