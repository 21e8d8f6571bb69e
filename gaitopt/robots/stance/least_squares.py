"""Bounded least squares from many starts at once."""

from collections.abc import Callable

import numpy as np

_STEP = 1e-4


def least_squares(
    residuals: Callable[[np.ndarray], np.ndarray],
    starts: np.ndarray,
    bounds: np.ndarray,
    steps: int,
) -> np.ndarray:
    """Minimise from several starts at once, by Levenberg-Marquardt with finite differences.

    SciPy's solver takes one start at a time, and here the cost is in the calls, not their size.

    Args:
        residuals: A function from points (n, size) to their residuals (n, m).
        starts: Shape (starts, size).
        bounds: The lowest and the highest point, shape (2, size).
        steps: The greatest number of steps.
    """
    count, size = starts.shape
    probes = _STEP * np.vstack([np.zeros(size), np.eye(size)])
    dampings = np.logspace(-7, -1, 7)[:, None, None, None] * np.eye(size)
    points = starts
    for _ in range(steps):
        values = residuals((points[:, None] + probes).reshape(-1, size)).reshape(
            count, size + 1, -1
        )
        slopes = (values[:, 1:] - values[:, :1]) / _STEP
        gradient = slopes @ values[:, 0, :, None]
        moves = np.linalg.solve(slopes @ slopes.swapaxes(1, 2) + dampings, -gradient)[..., 0]
        trials = np.clip([points, *(points + moves)], *bounds)
        costs = (residuals(trials.reshape(-1, size)) ** 2).sum(axis=1).reshape(-1, count)
        before, points = points, trials[costs.argmin(axis=0), np.arange(count)]
        if np.abs(points - before).max() < 0.02:
            break
    return points
