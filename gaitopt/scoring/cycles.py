"""What a batch of episodes did over its measured cycles. Every engine reports this."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Cycles:
    """Arrays for n episodes, of which the longest has c measured cycles, and c is at least 1.

    A field has shape (n,) and covers the measured cycles, unless it says otherwise. For an episode
    that fell or diverged, only `fell_s` and `diverged` are read.
    """

    count: np.ndarray
    """How many cycles were measured, as integers."""
    duration_s: np.ndarray
    centre_m: np.ndarray
    """(n, c + 1, 2): the centre of mass at the start of the first cycle and at the end of each.
    An episode with fewer than c cycles repeats its last point."""
    heading_rad: np.ndarray
    """(n, c + 1): the heading at the same times, unwrapped, and padded in the same way."""
    roll_rad: np.ndarray
    """The change in the links' mean turn about the body's length."""
    work_j: np.ndarray
    """The integral of |torque x rate|, summed over the servos' shafts."""
    start_heading_rad: np.ndarray
    """The heading at time 0, before the warm-up."""
    mean_heading_rad: np.ndarray
    """The mean of the unwrapped heading, over the servo frames."""
    peak_torque_n_m: np.ndarray
    """The largest |torque| of any servo."""
    tilt_max_deg: np.ndarray
    """The largest angle between the base's up and the world's."""
    height_min_m: np.ndarray
    """The least height of the centre of mass above the ground at the start."""
    body_contact: np.ndarray
    """The share of the time with anything but a foot on the ground."""
    airborne: np.ndarray
    """The share of the time with nothing on the ground."""
    speed_demand: np.ndarray
    """The greatest commanded rate / no-load speed of any servo. NaN if no speed is known."""
    saturation: np.ndarray
    """The largest share of the time for which one servo's drive is at its limit."""
    load: np.ndarray
    """The largest RMS torque / stall torque of any servo. NaN if no stall torque is known."""
    self_contact: np.ndarray
    """The share of the time with two links touching."""
    fell_s: np.ndarray
    """The time of a forbidden fall, or NaN. A fall during the warm-up counts."""
    diverged: np.ndarray
    """Whether the physics failed, as booleans."""

    @property
    def measured(self) -> np.ndarray:
        """Which episodes neither diverged nor fell, and so have metrics."""
        return ~self.diverged & np.isnan(self.fell_s)
