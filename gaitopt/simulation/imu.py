"""A simulated IMU on a robot's base."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from gaitopt.gaits.drive import ImuReading


class ImuErrors(NamedTuple):
    """How a simulated IMU falls short. The defaults stand for a cheap chip with fusion."""

    rate_hz: float = 100.0
    delay_s: float = 0.02
    noise_deg: float = 0.3
    noise_deg_s: float = 1.0
    """Standard deviations, of each angle and of each rate."""
    drift_deg_s: float = 0.03
    """The gyro's bias after calibration. Gravity corrects only the roll and pitch."""


class SimulatedImu:
    """An `Imu` that is told the base's true attitude at the end of each servo frame.

    It is read at `rate_hz`, and a reading shows the attitude of `delay_s` before.
    """

    trouble: str | None = None
    knows_forward, get_up_s = True, 0.0

    def __init__(self, seed: int = 0, errors: ImuErrors | None = None) -> None:
        self._errors, self._rng = errors or ImuErrors(), np.random.default_rng(seed)
        self._drift_deg_s = self._errors.drift_deg_s * (-1) ** seed
        self._past: deque[tuple[float, np.ndarray]] = deque()
        self._tick = -1
        self._reading: ImuReading | None = None

    def observe(self, time_s: float, attitude: np.ndarray) -> None:
        """Take the rotation of the base from its rest pose, shape (3, 3)."""
        errors, past = self._errors, self._past
        past.append((time_s, attitude))
        tick = math.floor(time_s * errors.rate_hz + 1e-9)
        if tick == self._tick:
            return
        self._tick, shown_s = tick, tick / errors.rate_hz - errors.delay_s
        while len(past) > 2 and past[1][0] < shown_s - 1e-9:
            past.popleft()
        (start_s, start), (end_s, end) = past[0], past[min(1, len(past) - 1)]
        span_s = end_s - start_s or math.inf
        now = start + max(shown_s - start_s, 0) / span_s * (end - start)
        turn = np.einsum("ki,kj->ij", start, end)
        rates = [(turn[b, a] - turn[a, b]) / 2 / span_s for a, b in ((0, 1), (1, 2), (2, 0))]
        heading, roll = math.atan2(now[1, 0], now[0, 0]), math.atan2(now[2, 1], now[2, 2])
        pitch = math.atan2(-now[2, 0], math.hypot(now[2, 1], now[2, 2]))
        noise = self._rng.standard_normal(6) * np.repeat([errors.noise_deg, errors.noise_deg_s], 3)
        values = np.degrees([heading, roll, pitch, *rates]) + noise
        values[[0, 3]] += self._drift_deg_s * time_s, self._drift_deg_s
        self._reading = ImuReading(*values.tolist())

    def latest(self) -> ImuReading | None:
        return self._reading

    def level(self) -> None:
        """Do nothing: its angles count from the rest pose."""

    def close(self) -> None:
        """Do nothing: it holds no resources."""
