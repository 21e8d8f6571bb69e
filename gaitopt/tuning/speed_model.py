"""A Gaussian process for the robot's speed with each gait, whose prior is the simulated speed."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

ASSUMED_NOISE = 0.05
# The assumed noise weighs as much as this many repeated trials.
ASSUMED_NOISE_WEIGHT = 2
COMMON_SPREAD, SMOOTH_SPREAD, OWN_SPREAD = 0.3, 0.3, 0.2
# The kernel's length, as a multiple of the median distance between two gaits.
LENGTH = 1.0
EXPLORATION = 2.0


class SpeedModel:
    """The map-based Bayesian optimisation of Cully et al. (2015), with a factor for all gaits.

        speed = simulated × (1 + common) + scale × (smooth + own)
        scale = sqrt(simulated × the highest simulated speed)

    `common` is the same for all gaits, `smooth` is alike for similar gaits by a Matérn 5/2 kernel,
    and `own` is each gait's alone. Their standard deviations are the three SPREADs. `scale` leaves
    room for a gait that is slow in simulation to be fast on the robot.

    Args:
        features: Shape (gaits, features). Similar gaits are close together.
        simulated_m_s: Each gait's simulated speed, above 0, shape (gaits,).
    """

    def __init__(self, features: np.ndarray, simulated_m_s: np.ndarray) -> None:
        self._prior_m_s = simulated_m_s
        distances = cdist(features, features)
        usual = np.median(distances[distances > 0]) if distances.any() else 1.0
        r = math.sqrt(5) * distances / (LENGTH * usual)
        matern = (1 + r + r**2 / 3) * np.exp(-r)
        scale_m_s = np.sqrt(simulated_m_s * simulated_m_s.max())
        shares = SMOOTH_SPREAD**2 * matern + OWN_SPREAD**2 * np.eye(len(r))
        common = COMMON_SPREAD**2 * np.outer(simulated_m_s, simulated_m_s)
        self._covariance = common + np.outer(scale_m_s, scale_m_s) * shares

    def predict(
        self, tried: Sequence[int], speeds_m_s: Sequence[float]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation of every gait's speed in m/s, shape (gaits,)."""
        at, measured = np.array(tried, dtype=int), np.array(speeds_m_s)
        # One noise for all readings. If it grew with each, the lowest of some repeats would decide.
        sizes_m_s = np.maximum(np.abs(measured), 0.1 * self._prior_m_s[at])
        noise_m_s = ASSUMED_NOISE * sizes_m_s.sum() / max(len(at), 1)
        across = self._covariance[at]
        weights = np.linalg.solve(across[:, at] + noise_m_s**2 * np.eye(len(at)), across)
        mean = self._prior_m_s + (measured - self._prior_m_s[at]) @ weights
        variance = self._covariance.diagonal() - (weights * across).sum(axis=0)
        return mean, np.sqrt(variance.clip(0))

    def upper_bound(self, tried: Sequence[int], speeds_m_s: Sequence[float]) -> np.ndarray:
        """mean + EXPLORATION × standard deviation: how much a trial of each gait promises."""
        mean, deviation = self.predict(tried, speeds_m_s)
        return np.asarray(mean + EXPLORATION * deviation)


def noise_share(speeds_by_gait: Sequence[Sequence[float]]) -> float:
    """A reading's standard deviation as a share of the speed, from the gaits that were repeated.

    A few repeats say little, so their scatter is pooled with ASSUMED_NOISE.
    """
    squares, weight = ASSUMED_NOISE_WEIGHT * ASSUMED_NOISE**2, ASSUMED_NOISE_WEIGHT
    for speeds in map(np.array, speeds_by_gait):
        if size := np.abs(speeds).mean():
            squares += np.square((speeds - speeds.mean()) / size).sum()
            weight += len(speeds) - 1
    return math.sqrt(squares / weight)
