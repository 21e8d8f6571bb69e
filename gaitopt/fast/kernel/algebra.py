"""Vectors, rotations and spatial algebra, on NumPy arrays of `Lanes`."""

import math
from typing import Any

import numpy as np

from gaitopt.fast.kernel.lanes import Lanes, floor, maximum, minimum, sqrt, where

TINY = 1e-20


def vector(*parts: Any) -> Any:
    """Join numbers and vectors into one vector."""
    return np.concatenate([np.atleast_1d(np.asarray(part, dtype=object)) for part in parts])


UP = vector(0.0, 0.0, 1.0)
IDENTITY = np.eye(3).astype(object)


def skew(a: Any) -> Any:
    """The matrix [a] for which [a] b = a × b."""
    x, y, z = a
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]], dtype=object)


def plus(start: Any, matrix: Any, other: Any) -> Any:
    """start + matrix @ other, summed from `start` on, so that every product is fused."""
    for column, row in zip(matrix.T, other, strict=True):
        start = start + np.multiply.outer(column, row)
    return start


def cross(a: Any, b: Any) -> Any:
    return skew(a) @ b


def norm(a: Any, least: float = math.sqrt(TINY)) -> Lanes:
    """sqrt(|a|² + least²), which is safe to divide by."""
    square: Any = sum((x * x for x in a), least * least)
    return sqrt(square)


def point_velocity(velocity: Any, point: Any) -> Any:
    """v + ω × point, for the spatial velocity (ω, v)."""
    return plus(velocity[3:], skew(velocity[:3]), point)


def spatial_force(force: Any, point: Any) -> Any:
    """(point × force, force)."""
    return vector(cross(point, force), force)


def add_at_point(total: Any, point: Any, force: Any, mass: Any) -> None:
    """Apply a force and attach a 3 × 3 mass M at a point of an `Articulated` body.

    The point's velocity is J V with J = (-[point], 1), so the inertia gains

        Jᵀ M J = ( -[point] M [point]   [point] M )
                 ( -M [point]           M         )
    """
    arm, before = skew(point), total.force
    total.force = vector(plus(before[:3], -arm, force), before[3:] - force)
    coupling, inertia = mass @ arm.T, total.inertia
    angular, lower = plus(inertia[:3, :3], arm, coupling), inertia[3:, :3] + coupling
    total.inertia = np.block([[angular, lower.T], [lower, inertia[3:, 3:] + mass]])


def add_about_point(total: Any, torque: Any, inertia: Any) -> None:
    """Apply a torque and attach a 3 × 3 moment of inertia to an `Articulated` body."""
    total.force -= vector(torque, 0.0, 0.0, 0.0)
    summed = total.inertia
    summed[:3, :3] += inertia
    total.inertia = summed


def solve(matrix: Any, right: Any) -> Any:
    """Solve a symmetric, positive definite system, by eliminating one unknown at a time."""
    ratios, first = matrix[1:, 0] * (inverse := 1 / matrix[0, 0]), right[0] * inverse
    if len(right) == 1:
        return vector(first)
    rest = solve(matrix[1:, 1:] - np.outer(ratios, matrix[1:, 0]), right[1:] - ratios * right[0])
    return vector(first - ratios @ rest, rest)


def rotation(quaternion: Any) -> Any:
    """The matrix of a unit quaternion (w, u): 1 + 2 w [u] + 2 [u]²."""
    u = skew(quaternion[1:])
    return IDENTITY + 2 * (quaternion[0] * u + u @ u)


def turned(quaternion: Any, turn: Any) -> Any:
    """The quaternion after a small turn about the world's axes, given as a rotation vector."""
    w, u = quaternion[0], quaternion[1:]
    half = turn * (0.5 + (turn @ turn) * (1 / 24))  # tan(angle / 2) along the axis
    product = vector(w - half @ u, u + w * half + cross(half, u))
    return product * (1 / norm(product))


def _series(coefficients: list[float], x: Lanes) -> Any:
    total: Any = 0.0
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total


def wrapped(angle: Lanes) -> Lanes:
    """The same angle, from -π to π."""
    return angle - floor(angle * (1 / math.tau) + 0.5) * math.tau


def cos_sin(angle: Lanes) -> tuple[Lanes, Lanes]:
    """From Taylor's series of the half angle, to the last digits of a float32."""
    half = wrapped(angle) * 0.5
    cos = _series([(-1) ** n / math.factorial(2 * n) for n in range(7)], square := half * half)
    sin = _series([(-1) ** n / math.factorial(2 * n + 1) for n in range(6)], square) * half
    return 1 - (twice := sin + sin) * sin, twice * cos


def arctan2(y: Lanes, x: Lanes) -> Lanes:
    """From Taylor's series of the half angle, within an eighth of a turn."""
    tangent = minimum(abs(x), abs(y)) / (maximum(abs(x), abs(y)) + TINY)
    half = tangent / (1 + sqrt(1 + tangent * tangent))
    angle = half * _series([2 * (-1) ** n / (2 * n + 1) for n in range(8)], half * half)
    angle = where(abs(y) > abs(x), math.pi / 2 - angle, angle)
    angle = where(x < 0, math.pi - angle, angle)
    return where(y < 0, -angle, angle)
