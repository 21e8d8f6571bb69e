"""The `keyframes` controller, and the base that it shares with `spline`."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from gaitopt.files.settings import Settings
from gaitopt.gaits.controllers.base import Controller, Parameter, Values
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.gaits.table import ramp
from gaitopt.gaits.wave import sines


class PoseOptions(Settings):
    """The options of a controller that is defined by poses."""

    poses: int = Field(default=4, ge=2, le=64)
    reach: float = Field(default=60.0, ge=0, le=180)
    """The default search range of each pose, in degrees either side of rest."""


class Poses(Controller):
    """Base for controllers with the parameters `pose1`, `pose2` and so on, in degrees from rest."""

    _is_retimable = True

    def __init__(self, skeleton: Skeleton, options: Any = None) -> None:
        super().__init__(skeleton, options)
        self._names = [f"pose{number + 1}" for number in range(self.options.poses)]
        pose = Parameter((-self.options.reach, self.options.reach), limits=(-180, 180))
        self.parameters = dict.fromkeys(self._names, pose)

    def _poses(self, values: Values) -> np.ndarray:
        """Stack the pose parameters into shape (candidates, poses, joints)."""
        return np.stack([values[name] for name in self._names], axis=1)

    def imitate(self, amplitude: np.ndarray, offset: np.ndarray, phase: np.ndarray) -> Values:
        evenly = np.linspace(0, 1, len(self._names), endpoint=False)
        poses = sines(amplitude, offset, phase, evenly).swapaxes(0, 1)
        return dict(zip(self._names, poses, strict=True))


class Keyframes(Poses):
    """Interpolates cyclically between poses. `timeK` is the relative duration of move K.

    Move K goes from pose K to the next pose, and the last move returns to the first pose.
    """

    class Options(PoseOptions):
        easing: Literal["linear", "smooth"] = "linear"
        """A smooth move starts and ends at rest."""

    def __init__(self, skeleton: Skeleton, options: Any = None) -> None:
        super().__init__(skeleton, options)
        self._times = [f"time{number + 1}" for number in range(self.options.poses)]
        time = Parameter(1, limits=(0.001, 1000), per="all")
        self.parameters = {**self.parameters, **dict.fromkeys(self._times, time)}

    def angles(self, values: Values, cycles: np.ndarray) -> np.ndarray:
        poses = self._poses(values)
        weights = np.stack([values[name] for name in self._times], axis=1)
        ends = np.cumsum(weights, axis=1)
        now = cycles[:, None] * ends[:, -1:]
        # The first pose, plus as much of each move as has been made by now.
        angles = np.repeat(poses[:, :1], len(cycles), axis=1)
        moves = np.roll(poses, -1, axis=1) - poses
        for move in range(len(self._names)):
            progress = np.clip(1 - (ends[:, [move]] - now) / weights[:, [move]], 0, 1)
            if self.options.easing == "smooth":
                progress = ramp(progress, duration_s=1.0)
            angles = angles + progress * moves[:, [move]]
        return angles

    def imitate(self, amplitude: np.ndarray, offset: np.ndarray, phase: np.ndarray) -> Values:
        even = dict.fromkeys(self._times, np.ones_like(amplitude))
        return {**super().imitate(amplitude, offset, phase), **even}
