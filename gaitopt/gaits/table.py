"""The gait table: one period of joint angles, sampled alike by simulation and hardware."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gaitopt.errors import InputError, listed, nearest_name, warn
from gaitopt.gaits.skeleton import MAX_JOINTS, Skeleton

MAX_FRAMES = 100_000
MAX_ANGLE_DEG = 3600.0
MIN_PERIOD_S = 0.05
MAX_PERIOD_S = 600.0
RAMP_S = 1.0
ANGLE_DECIMALS = 3
TABULATED_FRAMES = (32, 1000)


def frame_cycles(period_s: float, skeleton: Skeleton) -> np.ndarray:
    """Return the phases in [0, 1) at which to tabulate a controller.

    There is one for each servo frame, with the count clipped to TABULATED_FRAMES.
    """
    count = round(np.clip(period_s * skeleton.frame_rate_hz, *TABULATED_FRAMES))
    return np.arange(count) / count


def round_angles(frames_deg: np.ndarray) -> np.ndarray:
    """Round angles to the precision of a gait file. Adding 0.0 turns -0.0 into 0.0."""
    return frames_deg.round(ANGLE_DECIMALS) + 0.0


def require_period(period_s: float) -> None:
    """Raise InputError unless MIN_PERIOD_S <= `period_s` <= MAX_PERIOD_S."""
    if not MIN_PERIOD_S <= period_s <= MAX_PERIOD_S:
        raise InputError(
            f"the period is {period_s:g} s. Give times in seconds, for a period "
            f"from {MIN_PERIOD_S:g} to {MAX_PERIOD_S:g} s."
        )


def ramp(time_s: ArrayLike, duration_s: float = RAMP_S) -> np.ndarray:
    """Return the fraction of the gait to play `time_s` after starting from rest.

    This is the smoothstep 3p² - 2p³, with p = clip(time_s / duration_s, 0, 1).
    """
    if duration_s == 0:
        return np.ones_like(time_s, dtype=float)
    progress = np.clip(np.asarray(time_s, dtype=float) / duration_s, 0.0, 1.0)
    return progress * progress * (3.0 - 2.0 * progress)


def played_deg(
    rest_deg: np.ndarray,
    gait_deg: np.ndarray,
    ramp_in: ArrayLike,
    reflex_deg: ArrayLike = 0.0,
    ramp_out: ArrayLike = 0.0,
) -> np.ndarray:
    """Return the joints' targets, before their limits. Simulation and hardware both play this:

        rest + (1 - ramp_out) * (ramp_in * (gait - rest) + reflex)

    Each ramp is a value of `ramp`. Reflexes are not ramped in, since they keep a robot upright.
    """
    motion_deg = np.multiply(ramp_in, gait_deg - rest_deg) + reflex_deg
    return np.asarray(rest_deg + np.subtract(1, ramp_out) * motion_deg)


@dataclass(frozen=True, eq=False)
class GaitTable:
    """Joint angles at evenly spaced times over one period.

    Attributes:
        joints: The joint names, in column order.
        period_s: The duration of one cycle, from 0.05 to 600 s.
        frames_deg: Angles in degrees, shape (frames, joints). Frame k is at time k * period_s /
            frames, so the end of the cycle is not repeated.

    Raises:
        InputError: A size, the period or an angle is out of range, or a joint is named twice.
    """

    joints: tuple[str, ...]
    period_s: float
    frames_deg: np.ndarray

    def __post_init__(self) -> None:
        frames = self.frames_deg
        require_period(self.period_s)
        if not 1 <= len(self.joints) <= MAX_JOINTS:
            raise InputError(f"there are {len(self.joints)} joints. Give 1 to {MAX_JOINTS}.")
        if frames.ndim != 2 or frames.shape[1] != len(self.joints):
            raise InputError(f"each frame needs {len(self.joints)} angles, one for each joint.")
        if not 1 <= len(frames) <= MAX_FRAMES:
            raise InputError(f"there are {len(frames)} frames. Give 1 to {MAX_FRAMES}.")
        if not (largest := np.abs(frames).max()) <= MAX_ANGLE_DEG:
            raise InputError(
                f"an angle is {largest:g}. Give finite degrees, up to {MAX_ANGLE_DEG:g} either way."
            )
        if len(set(self.joints)) < len(self.joints):
            twice = next(name for name in self.joints if self.joints.count(name) > 1)
            raise InputError(f"the joint {twice!r} appears twice. Give each joint once.")

    @property
    def times_s(self) -> np.ndarray:
        """The time of each frame in seconds, shape (frames,)."""
        return np.arange(len(self.frames_deg)) * self.period_s / len(self.frames_deg)

    def sample(self, cycles: ArrayLike) -> np.ndarray:
        """Interpolate the table linearly, wrapping round at the end of the period.

        Args:
            cycles: Times as multiples of the period, of any shape (...).

        Returns:
            Angles in degrees, shape (..., joints).
        """
        count = len(self.frames_deg)
        position = np.asarray(cycles, dtype=float) % 1.0 * count
        before = position.astype(int)
        weight = (position - before)[..., None]
        start = self.frames_deg[before % count]
        return start + weight * (self.frames_deg[(before + 1) % count] - start)

    def reordered(self, names: Sequence[str]) -> "GaitTable":
        """Return the table with its columns in another order.

        Args:
            names: Every joint's name, in any letter case, in the order wanted.

        Raises:
            InputError: The names are not the table's joints.
        """
        fold = str if set(names) == set(self.joints) else str.casefold
        columns = {fold(name): column for column, name in enumerate(self.joints)}
        if len(names) != len(self.joints) or set(columns) != set(map(fold, names)):
            raise InputError(self._mismatch(names))
        order = [columns[fold(name)] for name in names]
        return GaitTable(tuple(names), self.period_s, self.frames_deg[:, order])

    def _mismatch(self, names: Sequence[str]) -> str:
        """Return the error message for a robot whose joints are not the table's."""
        ours, theirs = (set(map(str.casefold, each)) for each in (self.joints, names))
        unknown = [name for name in self.joints if name.casefold() not in theirs]
        unmoved = [name for name in names if name.casefold() not in ours]
        meant = nearest_name(unknown[0], unmoved) if unknown else None
        guess = f"By {unknown[0]!r}, did you mean {meant!r}? " if meant else ""
        return (
            f"the gait moves the joints {listed(self.joints)}, but the robot has {listed(names)}. "
            f"{guess}Use the robot that it was made for, or rename the columns."
        )

    def fitted_to(self, skeleton: Skeleton) -> "GaitTable":
        """Return the table in a robot's joint order, clamped to its limits with a warning.

        Args:
            skeleton: The robot's joints.

        Raises:
            InputError: The robot's joints are not the table's.
        """
        frames = self.reordered(skeleton.names).frames_deg
        clamped = np.clip(frames, skeleton.lower_deg, skeleton.upper_deg)
        excess = np.abs(frames - clamped).max(axis=0)
        if beyond := [n for n, over in zip(skeleton.names, excess, strict=True) if over > 1e-3]:
            warn(
                f"the gait passes the limits of {listed(beyond)} by up to "
                f"{excess.max():.1f} degrees, and was clamped."
            )
        return GaitTable(skeleton.names, self.period_s, clamped)
