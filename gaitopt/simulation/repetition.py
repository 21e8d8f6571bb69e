"""Detects that a gait has become periodic, so that its episode can end early."""

import math
from collections.abc import Sequence

import numpy as np

from gaitopt.scoring.conditions import Fidelity
from gaitopt.simulation.history import History

CHECKS_PER_WINDOW = 3
SAMPLES_PER_S = 2.5
# Even a single cycle must overlap the one before by this much, to be compared with it.
OVERLAP_S = 0.3
MAX_ATTITUDE_CHANGE_RAD = 0.15
MAX_TRAVEL_CHANGE = 0.12
MIN_SHARE_OF_STEP = 0.15


class PeriodicityDetector:
    """Compares the latest window of each episode with the window one period earlier.

    An episode repeats if, at every sample, the RMS change in its bodies' tilt is under
    MAX_ATTITUDE_CHANGE_RAD, and if the path lengths of the two windows satisfy

        |late - early| <= MAX_TRAVEL_CHANGE × max(late, MIN_SHARE_OF_STEP × one cycle's step)
    """

    def __init__(
        self, periods_s: Sequence[float], fidelity: Fidelity, ramp_s: float, frame_rate_hz: float
    ) -> None:
        assert fidelity.early_stop_s is not None
        cycles = np.array([[fidelity.early_stop_cycles(period_s)] for period_s in periods_s])
        periods = np.array(periods_s)[:, None] * frame_rate_hz
        self._samples = 1 + math.ceil(fidelity.early_stop_s * SAMPLES_PER_S)
        spans = (cycles - 1) * periods + OVERLAP_S * frame_rate_hz
        late = spans * np.linspace(0, 1, self._samples)
        self._frames_ago = np.hstack([late, late + periods])
        self._earliest = ramp_s * frame_rate_hz + self._frames_ago[:, -1]
        self._interval = max(1, round(fidelity.early_stop_s / CHECKS_PER_WINDOW * frame_rate_hz))

    def check_frames(self, last: int) -> range:
        """The frames before `last` at which to check. They do not depend on the batch."""
        return range(
            self._interval * math.ceil(self._earliest.min() / self._interval), last, self._interval
        )

    def repeating(self, history: History, frame: int, active: np.ndarray) -> np.ndarray:
        """The indices of the `active` episodes that repeat at `frame`."""
        ids, samples = np.flatnonzero(active & (self._earliest <= frame)), self._samples
        with np.errstate(all="ignore"):
            vertical = history.at("vertical", ids, frame - self._frames_ago[ids])
            change = vertical[:, :samples] - vertical[:, samples:]
            squares = (change**2).sum(axis=2).max(axis=1)
            ids = ids[squares < MAX_ATTITUDE_CHANGE_RAD**2 * vertical.shape[2] / 3]
            if not ids.size:
                return ids
            position = history.at("position", ids, frame - self._frames_ago[ids])
            path = position[..., 0] + 1j * position[..., 1]
            segments = np.abs(path[:, 1:] - path[:, :-1])
            late, early = segments[:, : samples - 1].sum(axis=1), segments[:, samples:].sum(axis=1)
            # Without a minimum, the tolerance is near zero if the robot pauses in the window.
            reference = np.maximum(late, MIN_SHARE_OF_STEP * np.abs(path[:, 0] - path[:, samples]))
            return ids[np.abs(late - early) <= MAX_TRAVEL_CHANGE * reference]
