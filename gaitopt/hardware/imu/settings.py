"""The `[imu]` table of a hardware file: where the chip is, and how it is mounted."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from gaitopt.errors import unknown_name
from gaitopt.files.settings import Settings

AXES = {
    "x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1),
    "-x": (-1, 0, 0), "-y": (0, -1, 0), "-z": (0, 0, -1),
}  # fmt: skip
# `forward` must be at least 30 degrees from the vertical to give a direction along the ground.
MAX_COS_FORWARD_UP = 0.87


def _direction(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if (name := value.strip().lower().removeprefix("+")) not in AXES:
        raise ValueError(f"{unknown_name('axis', value, AXES)} Or give a vector, as in [1, 1, 0].")
    return AXES[name]


Component = Annotated[float, Field(ge=-1e6, le=1e6)]
Direction = Annotated[tuple[Component, Component, Component], BeforeValidator(_direction)]


class ImuSettings(Settings):
    """The robot's forward and up are given in the chip's axes, which its board has printed on."""

    bus: Annotated[int, Field(ge=0)] = 1
    address: Annotated[int, Field(ge=0x08, le=0x77)] | None = None
    forward: Direction | None = None
    up: Direction | None = None

    @model_validator(mode="after")
    def _spans_a_frame(self) -> Self:
        for key in ("forward", "up"):
            if (vector := getattr(self, key)) and np.linalg.norm(vector) < 1e-6:
                raise ValueError(f'{key} is no direction. Give an axis, such as "-y".')
        if (
            self.forward
            and self.up
            and abs(unit(self.forward) @ unit(self.up)) > MAX_COS_FORWARD_UP
        ):
            raise ValueError("forward and up are nearly in line. Correct one.")
        return self


def unit(vector: Any) -> np.ndarray:
    """Return a vector at length 1."""
    return np.asarray(vector, dtype=float) / np.linalg.norm(vector)


def nearest_axis(vector: np.ndarray) -> str:
    """Name the chip's axis that is nearest to a vector."""
    return max(AXES, key=lambda name: float(vector @ AXES[name]))
