"""Inverse kinematics: the joint angles that put the feet at given points, within the joint limits.

Many points are solved at once. Vectors have x, y and z on their first axis, so that every step is
elementwise, and a point's result does not depend on the others.
"""

import numpy as np

from gaitopt.gaits.leg import Leg
from gaitopt.gaits.skeleton import Skeleton

MIN_DAMPING = 1e-3
"""In square leg lengths. It keeps a straight leg from jumping."""
CURVATURES = (0.0,) * 5 + (0.25,) * 3
"""One for each iteration. The first ones converge fast, and the last ones settle the knee of a
nearly straight leg, which overshoots with less damping."""
AXIS_WEIGHTS = np.array([1.0, 0.5, 1.5])[:, None, None]
"""Where a foot cannot reach its point, height matters most and the sideways place least."""
# A leg is straight if no joint lifts its foot by this share of its length for each radian.
STRAIGHT_LEVER = 0.1
STRAIGHT_START_DEG = 30.0


class InverseKinematics:
    """Solves for all of a skeleton's legs by the Levenberg-Marquardt method.

    With the weighted error e and Jacobian J, in leg lengths, each iteration turns the joints by

        Jᵀ (J Jᵀ + (|e|² / 2 + curvature |e| + MIN_DAMPING) I)⁻¹ e

    The damping grows with the error, so a leg settles at the nearest pose to a point that is out
    of reach. Starting from rest keeps each knee on its own side, and a spare joint near rest.
    """

    def __init__(self, skeleton: Skeleton) -> None:
        self._joint_count = len(skeleton)
        alike: dict[tuple[int, ...], list[int]] = {}
        for index, leg in enumerate(skeleton.legs):
            alike.setdefault(_drivers(leg), []).append(index)
        self._groups = [(legs, _LikeLegs(skeleton, legs)) for legs in alike.values()]

    def offsets_deg(self, feet_m: np.ndarray) -> np.ndarray:
        """Return degrees from rest, shape (..., joints), for feet at `feet_m`, (3, legs, ...).

        A joint that is in no leg stays at rest.
        """
        points = feet_m.reshape(*feet_m.shape[:2], -1)
        offsets_rad = np.zeros((self._joint_count, points.shape[2]))
        for legs, group in self._groups:
            offsets_rad[group.joints] = group.solve(points[:, legs])
        return np.degrees(offsets_rad.T).reshape(*feet_m.shape[2:], -1)


class _LikeLegs:
    """Legs with the same series of joints, stacked. Arrays end with the axes (legs, points)."""

    def __init__(self, skeleton: Skeleton, indices: list[int]) -> None:
        legs = [skeleton.legs[index] for index in indices]
        self.joints = np.array([leg.joints for leg in legs]).T
        self._drivers = _drivers(legs[0])
        self._ratios = _stacked([[hinge.ratio for hinge in leg.hinges] for leg in legs])
        self._axes = _stacked([[hinge.axis for hinge in leg.hinges] for leg in legs])
        self._links_m = _stacked([leg.links_m for leg in legs])
        self._hips_m = _stacked([leg.hip_m for leg in legs])
        self._weights = AXIS_WEIGHTS / _stacked([leg.length_m for leg in legs])
        self._low = np.radians(skeleton.lower_deg - skeleton.rest_deg)[self.joints, None]
        self._high = np.radians(skeleton.upper_deg - skeleton.rest_deg)[self.joints, None]
        self._start = np.radians(_stacked([_start_deg(leg, skeleton) for leg in legs]))

    def solve(self, feet_m: np.ndarray) -> np.ndarray:
        """Return radians from rest, shape (joints of a leg, legs, points)."""
        angles = self._start
        for curvature in CURVATURES:
            reached_m, jacobian_m = self._forward(angles)
            error = self._weights * (feet_m - reached_m)
            jacobian = self._weights * jacobian_m
            # A joint that is being pushed into its limit leaves the work to the others.
            push = (jacobian * error).sum(axis=1)
            held = np.where(push < 0, angles <= self._low, angles >= self._high)
            jacobian = jacobian * ~held[:, None]
            distance = np.sqrt((error * error).sum(axis=0))
            damping = distance * (distance / 2 + curvature) + MIN_DAMPING
            matrix = (jacobian[:, :, None] * jacobian[:, None]).sum(axis=0)
            matrix[range(3), range(3)] += damping
            step = (jacobian * _solve_symmetric(matrix, error)).sum(axis=1)
            angles = np.clip(angles + step, self._low, self._high)
        return angles

    def _forward(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the feet, shape (3, legs, points), and their derivative by each joint's angle.

        This is `Leg.posed` for many legs. It works from the foot to the hip: each hinge turns the
        reach from itself to the foot, and the derivatives by the hinges beyond it.
        """
        vectors = np.zeros((3, 1, *angles.shape[1:]))
        for hinge in reversed(range(len(self._drivers))):
            axis, ratio = self._axes[hinge], self._ratios[hinge]
            vectors[:, 0] += self._links_m[hinge]
            vectors = _rotated(vectors, axis[:, None], ratio * angles[self._drivers[hinge]])
            derivative = ratio * _cross(axis, vectors[:, 0])
            vectors = np.concatenate([vectors, derivative[:, None]], axis=1)
        jacobian = np.zeros((len(angles), *vectors[:, 0].shape))
        for column, driver in enumerate(reversed(self._drivers), 1):
            jacobian[driver] += vectors[:, column]
        return self._hips_m + vectors[:, 0], jacobian


def _drivers(leg: Leg) -> tuple[int, ...]:
    """Return, for each hinge, the place among the leg's joints of the joint that turns it."""
    return tuple(leg.joints.index(hinge.joint) for hinge in leg.hinges)


def _stacked(per_leg: list) -> np.ndarray:
    """Turn a list of one array for each leg, each of shape (...), into shape (..., legs, 1)."""
    return np.moveaxis(np.array(per_leg, dtype=float), 0, -1)[..., None]


def _start_deg(leg: Leg, skeleton: Skeleton) -> np.ndarray:
    """Return the offsets from which to iterate: rest, unless the leg is straight there.

    No small turn lifts the foot of a straight leg, so its knee starts bent: to the side with more
    room or, with as much on both, so that the knee points backwards.
    """
    start = np.zeros(len(leg.joints))
    levers = np.degrees(leg.jacobian_m_deg(start)) / leg.length_m
    swinging = np.flatnonzero(np.abs(levers[0]) > 2 * STRAIGHT_LEVER)
    if len(swinging) < 2 or np.abs(levers[2, swinging]).max() > STRAIGHT_LEVER:
        return start
    knee = swinging[1]
    joint = skeleton.joints[leg.joints[knee]]
    low, high = joint.lower_deg - joint.rest_deg, joint.upper_deg - joint.rest_deg
    direction = low + high if abs(low + high) > 1 else levers[0, knee]
    start[knee] = np.clip(np.copysign(STRAIGHT_START_DEG, direction), low, high)
    return start


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """`np.cross` along the first axis, at a third of its cost."""
    return np.array(
        [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
    )


def _rotated(vectors: np.ndarray, axis: np.ndarray, angle_rad: np.ndarray) -> np.ndarray:
    """Turn vectors about a unit axis, by Rodrigues' formula."""
    along = axis * (axis * vectors).sum(axis=0)
    return along + np.cos(angle_rad) * (vectors - along) + np.sin(angle_rad) * _cross(axis, vectors)


def _solve_symmetric(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Solve symmetric 3 × 3 systems by Cramer's rule."""
    a, b, c = matrix
    cofactors = _cross(b, c), _cross(c, a), _cross(a, b)
    determinant = (a * cofactors[0]).sum(axis=0)
    return np.array([(row * vector).sum(axis=0) for row in cofactors]) / determinant
