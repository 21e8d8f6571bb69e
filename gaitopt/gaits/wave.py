"""Sine waves, the form through which seed patterns, warm starts and Hormodular tables pass."""

from dataclasses import dataclass

import numpy as np

from gaitopt.gaits.skeleton import Skeleton
from gaitopt.gaits.table import GaitTable, frame_cycles, round_angles


def sines(
    amplitude: np.ndarray, offset: np.ndarray, phase_deg: np.ndarray, cycles: np.ndarray
) -> np.ndarray:
    """Return amplitude sin(2π cycles + phase) + offset, shape (candidates, frames, joints).

    `cycles` has shape (frames,), and the other arguments (candidates, joints).
    """
    # The sum formula takes a sine for each frame and for each joint, not for each pair of them.
    angle_rad, phase_rad = 2 * np.pi * cycles, np.radians(phase_deg)
    angles = (amplitude * np.cos(phase_rad))[..., None] * np.sin(angle_rad)
    angles += (amplitude * np.sin(phase_rad))[..., None] * np.cos(angle_rad)
    return (angles + offset[..., None]).swapaxes(1, 2)


def wrapped(degrees: np.ndarray) -> np.ndarray:
    """Wrap angles into [-180, 180)."""
    return (degrees + 180) % 360 - 180


@dataclass(frozen=True)
class Wave:
    """A batch of sine gaits. Arrays are in degrees, shape (candidates, joints).

    The offset is counted from the rest pose.
    """

    amplitude: np.ndarray
    offset: np.ndarray
    phase: np.ndarray
    period_s: float | None = None

    @property
    def sines(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(amplitude, offset, phase), the arguments of `Controller.imitate`."""
        return self.amplitude, self.offset, self.phase

    def angles(self, cycles: np.ndarray) -> np.ndarray:
        """Return degrees from rest at the phases `cycles`, shape (candidates, frames, joints)."""
        return sines(*self.sines, cycles)

    def table(self, skeleton: Skeleton) -> GaitTable:
        """Tabulate the first candidate. The period must be set."""
        assert self.period_s is not None
        frames = skeleton.rest_deg + self.angles(frame_cycles(self.period_s, skeleton))[0]
        return GaitTable(skeleton.names, self.period_s, round_angles(frames))

    @classmethod
    def nearest(cls, table: GaitTable, rest_deg: np.ndarray | float = 0.0) -> "Wave":
        """Return the least-squares sine fit to a table: its mean and first harmonic."""
        count = max(len(table.frames_deg), 4)
        cycles = np.arange(count) / count
        frames = table.sample(cycles) - rest_deg
        harmonic = 2j * (np.exp(-2j * np.pi * cycles) @ frames)[None] / count
        offset = frames.mean(axis=0, keepdims=True)
        return cls(np.abs(harmonic), offset, np.degrees(np.angle(harmonic)) % 360, table.period_s)
