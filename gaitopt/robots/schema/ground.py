"""The `[ground]` table: friction, slope, and a course that lies ahead of the robot."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from gaitopt.files.settings import Settings

MAX_OBSTACLES = 1000

COURSE_KEYS = {
    "flat": set(),
    "steps": {"height", "spacing", "count", "start", "direction"},
    "bars": {"height", "width", "spacing", "count", "start", "direction"},
    "gaps": {"height", "width", "spacing", "count", "start", "direction"},
    "humps": {"height", "spacing", "count", "start", "direction"},
    "tube": {"diameter"},
    "rough": {"height", "spacing", "seed"},
    "heightmap": {"height", "spacing", "file", "pixels"},
}


class Ground(Settings):
    """The surface that the robot moves on. Lengths are in metres and angles in degrees."""

    kind: Literal["flat", "steps", "bars", "gaps", "humps", "tube", "rough", "heightmap"] = "flat"
    friction: float | None = Field(default=None, gt=0, le=10)
    """The sliding friction coefficient. None keeps the model's, which is 0.6 for modules."""
    friction_across: float | None = Field(default=None, gt=0, le=10)
    """Friction at right angles to the body; `friction` then acts along it."""
    contact_time_s: float | None = Field(default=None, ge=0.002, le=0.2)
    """The time constant of every contact: stiffness goes as 1 / time². None keeps the model's."""
    slope: float = Field(default=0.0, ge=-60, le=60)
    """Uphill along the way that the robot faces at the start."""
    height: float = Field(default=0.02, gt=0, le=10)
    width: float = Field(default=0.04, gt=0, le=10)
    spacing: float = Field(default=0.2, ge=0.01, le=100)
    count: int = Field(default=10, ge=1, le=MAX_OBSTACLES)
    start: float = Field(default=0.05, ge=0, le=100)
    """The free distance between the robot and the first obstacle."""
    direction: float = 0.0
    """Where the course lies: 0 ahead, 90 to the left."""
    diameter: float = Field(default=0.15, gt=0, le=100)
    seed: int = Field(default=0, ge=0)
    file: str | None = None
    """An image or a CSV of heights. A new run replaces it with `pixels`."""
    pixels: str | None = None
    """A grey 16-bit PNG in base64. White is `height`."""
    fluid: Literal["water"] | None = None

    @field_validator("fluid", mode="before")
    @classmethod
    def _in_lower_case(cls, name: object) -> object:
        return name.strip().lower() if isinstance(name, str) else name

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        given = self.model_dump(exclude_defaults=True).keys()
        for key in sorted(given - COURSE_KEYS[self.kind]):
            if kinds := [kind for kind, keys in COURSE_KEYS.items() if key in keys]:
                raise ValueError(
                    f"{key} means nothing on {self.kind} ground. "
                    f"Remove it, or set kind to {' or '.join(kinds)}."
                )
        if self.kind == "heightmap" and not (self.file or self.pixels):
            raise ValueError('a heightmap needs a file. Give one, as in file = "yard.png".')
        if self.friction_across is not None and self.kind != "flat":
            raise ValueError("friction_across works only on flat ground. Remove it or the kind.")
        if self.kind in ("bars", "gaps") and self.count > 1 and self.width >= self.spacing:
            raise ValueError("width must be less than spacing. Widen the spacing.")
        return self
