"""Tells a wheel by its shape, from points that span it. Its axle passes through the origin."""

import numpy as np

FREE_WHEEL = "A wheel that `servo` does not single out rolls freely"
WHEEL_ROUNDNESS = 0.9
"""The least radius over the greatest. An octagon has 0.92, and a square 0.71."""
_MAX_WIDTH_RADII = 4.0
"""A longer shape is a rod that twists."""
_TURNS = np.linspace(0, 2 * np.pi, 90, endpoint=False)


def roundness(points: np.ndarray, axis: np.ndarray) -> float:
    """Return the axle's least height over its greatest, as the shape rolls along a floor."""
    across = np.linalg.svd(axis[None])[2][1:]
    heights = (points @ across.T @ [np.cos(_TURNS), np.sin(_TURNS)]).max(axis=0)
    return float(heights.min() / heights.max())


def radii(points: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """Return each point's distance from the axle."""
    return np.asarray(np.linalg.norm(np.cross(points, axis), axis=1))


def is_wheel(points: np.ndarray, axis: np.ndarray) -> bool:
    """Return whether the points span a disc, a roller or a ball about the unit vector `axis`."""
    distances = radii(points, axis)
    width = np.ptp(points[distances >= WHEEL_ROUNDNESS * distances.max()] @ axis)
    is_short = width <= _MAX_WIDTH_RADII * distances.max()
    return bool(is_short and roundness(points, axis) >= WHEEL_ROUNDNESS)
