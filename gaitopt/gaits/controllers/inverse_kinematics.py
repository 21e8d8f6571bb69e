"""Inverse kinematics: the joint angles that put the feet at given points, within the joint limits.

Many points are solved at once. Vectors have x, y and z on their first axis, so that every step is
elementwise, and a point's result does not depend on the others.
"""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from gaitopt.gaits.leg import Leg, Vector
from gaitopt.gaits.skeleton import Skeleton

MIN_DAMPING = 1e-3
"""In square leg lengths. It keeps a straight leg from jumping."""
CURVATURES = (0.0,) * 5 + (0.25,) * 3
"""One for each iteration. The first ones converge fast, and the last ones settle the knee of a
nearly straight leg, which overshoots with less damping."""
AXIS_WEIGHTS = np.array([1.0, 0.5, 1.5])
"""Where a foot cannot reach its point, height matters most and the sideways place least."""
# A leg is straight if no joint lifts its foot by this share of its length for each radian.
STRAIGHT_LEVER = 0.1
STRAIGHT_START_DEG = 30.0
MIRROR = np.array([1, -1, 1])
MIRROR_TOLERANCE = 1.5e-6
"""A skeleton's points and axes have six decimals."""
POINTS_AT_ONCE = 8192
"""More would not fit in the processor's cache."""


class InverseKinematics:
    """Solves for all of a skeleton's legs by the Levenberg-Marquardt method.

    With the weighted error e and Jacobian J, in leg lengths, each iteration turns the joints by

        (Jᵀ J + (|e|² / 2 + curvature |e| + MIN_DAMPING) I)⁻¹ Jᵀ e

    The damping grows with the error, so a leg settles at the nearest pose to a point that is out
    of reach. Starting from rest keeps each knee on its own side, and a spare joint near rest.

    Args:
        skeleton: The robot.
        is_rough: Whether an angle may be off by a gait table's last digit, 0.001°. Single
            precision and the robot's symmetry then make it four times as fast.
    """

    def __init__(self, skeleton: Skeleton, is_rough: bool = False) -> None:
        self._joint_count = len(skeleton)
        legs = skeleton.legs
        left = [index for index, leg in enumerate(legs) if leg.side == "left"]
        signs = [_mirror_signs(legs[index], skeleton) for index in left]
        self._is_symmetric = is_rough and 2 * len(left) == len(legs) and all(signs)
        if self._is_symmetric:
            self._left, self._right = left, [legs[index].mirror or 0 for index in left]
            self._left_joints, self._right_joints = (
                np.concatenate([legs[index].joints for index in side])
                for side in (self._left, self._right)
            )
            self._signs = np.concatenate(signs)[:, None, None]
            hips_m = np.array([leg.hip_m for leg in legs])
            self._across_m = (hips_m[left] - MIRROR * hips_m[self._right]).T[..., None, None]
            legs = tuple(legs[index] for index in left)
        alike: dict[tuple[int, ...], list[int]] = {}
        for index, leg in enumerate(legs):
            alike.setdefault(_drivers(leg), []).append(index)
        dtype = np.float32 if is_rough else np.float64
        self._groups = [
            (own, _LikeLegs(skeleton, [legs[i] for i in own], dtype)) for own in alike.values()
        ]

    def offsets_deg(self, feet_m: np.ndarray) -> np.ndarray:
        """Return degrees from rest, shape (paths, frames, joints), for (3, legs, paths, frames).

        A joint that is in no leg stays at rest. A rough solution takes a symmetric robot's left
        legs alone, and only once where the right repeats the left, at once or half a cycle later.
        """
        if not self._is_symmetric:
            return np.moveaxis(self._solve_deg(feet_m), 0, -1)
        paths, frames = feet_m.shape[2:]
        left = feet_m[:, self._left]
        right = MIRROR[:, None, None, None] * feet_m[:, self._right] + self._across_m
        together, alternate = (
            np.abs(right - np.roll(left, lag, axis=3)).max(axis=(0, 1, 3)) < MIRROR_TOLERANCE
            for lag in (0, frames // 2)
        )
        own = ~(together | alternate)
        solved = self._solve_deg(np.concatenate([left, right[:, :, own]], axis=2))
        mirrored = solved[self._left_joints, :paths]
        mirrored[:, alternate] = np.roll(mirrored[:, alternate], frames // 2, axis=2)
        mirrored[:, own] = solved[self._left_joints, paths:]
        solved[self._right_joints, :paths] = self._signs * mirrored
        return np.moveaxis(solved[:, :paths], 0, -1)

    def _solve_deg(self, feet_m: np.ndarray) -> np.ndarray:
        """Return degrees from rest, shape (joints, paths, frames)."""
        points = feet_m.reshape(*feet_m.shape[:2], -1)
        offsets_rad = np.zeros((self._joint_count, points.shape[2]))
        for legs, group in self._groups:
            size = POINTS_AT_ONCE // len(legs)
            for first in range(0, points.shape[2], size):
                part = slice(first, first + size)
                offsets_rad[group.joints, part] = group.solve(points[:, legs, part])
        return (offsets_rad * (180 / np.pi)).reshape(self._joint_count, *feet_m.shape[2:])


class _LikeLegs:
    """Legs with the same series of joints, stacked. Arrays end with the axes (legs, points).

    Each hinge has a frame whose z is its axis, so that its turn changes only x and y.
    """

    def __init__(self, skeleton: Skeleton, legs: list[Leg], dtype: type) -> None:
        stacked, self._dtype = partial(_stacked, dtype=dtype), dtype
        self.joints = np.array([leg.joints for leg in legs]).T
        self._drivers = list(_drivers(legs[0]))
        self._is_coupled = any(hinge.ratio != 1 for leg in legs for hinge in leg.hinges)
        self._is_coupled |= len(self._drivers) > len(self.joints)
        self._ratios = stacked([[hinge.ratio for hinge in leg.hinges] for leg in legs])
        axes = [[hinge.axis for hinge in leg.hinges] for leg in legs]
        self._axis_lengths = stacked(np.linalg.norm(axes, axis=2))
        self._hips_m = stacked([leg.hip_m for leg in legs])
        weights = np.array([AXIS_WEIGHTS / leg.length_m for leg in legs])
        self._weights = stacked(weights)
        frames = np.array([[_frame(hinge.axis) for hinge in leg.hinges] for leg in legs])
        self._links_m = stacked(np.einsum("lhij,lhj->lhi", frames, [leg.links_m for leg in legs]))
        # The first hinge's parent is the trunk, with the weights as the scales of its axes.
        parents = np.concatenate([weights[:, None, None] * np.eye(3), frames[:, :-1]], axis=1)
        self._to_parent = stacked(parents @ frames.swapaxes(-1, -2))
        self._low, self._high = (
            stacked(np.radians(limit_deg - skeleton.rest_deg)[self.joints.T])
            for limit_deg in (skeleton.lower_deg, skeleton.upper_deg)
        )
        self._start = stacked(np.radians([_start_deg(leg, skeleton) for leg in legs]))
        self._at_start = self._forward(self._start)

    def solve(self, feet_m: np.ndarray) -> np.ndarray:
        """Return radians from rest, shape (joints of a leg, legs, points)."""
        wanted = self._weights * (feet_m.astype(self._dtype) - self._hips_m)
        angles = self._start
        for iteration, curvature in enumerate(CURVATURES):
            reached, jacobian = self._forward(angles) if iteration else self._at_start
            error = wanted - reached
            push = np.einsum("jilp,ilp->jlp", jacobian, error)
            # A joint that is being pushed into its limit leaves the work to the others.
            backwards = push < 0
            free = (backwards & (angles > self._low)) | (~backwards & (angles < self._high))
            square = _dot(error, error)
            damping = 0.5 * square + MIN_DAMPING
            if curvature:
                damping += curvature * np.sqrt(square)
            step = _damped_step(jacobian, push, damping, free.astype(self._dtype))
            angles = np.minimum(np.maximum(angles + step, self._low), self._high)
        return angles

    def _forward(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the weighted reach from hip to foot, and its derivative by each joint's angle.

        This is `Leg.posed` for many legs. It works from the foot to the hip: each hinge turns the
        reach from itself to the foot, and the derivatives by the hinges beyond it.
        """
        cos, sin = _cos_sin(self._ratios * angles[self._drivers] if self._is_coupled else angles)
        # Stored runs' tables come from Rodrigues' formula on axes that are rounded to six decimals.
        is_exact, lengths = self._dtype is np.float64, self._axis_lengths
        if is_exact:
            sin *= lengths
        vectors: np.ndarray = np.zeros((1, 3, *angles.shape[1:]), self._dtype)
        for hinge in reversed(range(len(cos))):
            vectors[-1] += self._links_m[hinge]
            x, y, z = vectors.swapaxes(0, 1)
            turned: np.ndarray = np.empty((len(vectors) + 1, *vectors.shape[1:]), self._dtype)
            np.subtract(cos[hinge] * x, sin[hinge] * y, out=turned[1:, 0])
            np.add(sin[hinge] * x, cos[hinge] * y, out=turned[1:, 1])
            turned[1:, 2] = z
            turned[0, 0], turned[0, 1], turned[0, 2] = -turned[-1, 1], turned[-1, 0], 0
            if is_exact:
                turned[0] *= lengths[hinge]
                turned[1:, 2] *= cos[hinge] + lengths[hinge] ** 2 * (1 - cos[hinge])
            vectors = np.einsum("ijlp,vjlp->vilp", self._to_parent[hinge], turned)
        if not self._is_coupled:
            return vectors[-1], vectors[:-1]
        jacobian = np.zeros_like(vectors[: len(angles)])
        for hinge, driver in enumerate(self._drivers):
            jacobian[driver] += self._ratios[hinge] * vectors[hinge]
        return vectors[-1], jacobian


def _drivers(leg: Leg) -> tuple[int, ...]:
    """Return, for each hinge, the place among the leg's joints of the joint that turns it."""
    return tuple(leg.joints.index(hinge.joint) for hinge in leg.hinges)


def _mirror_signs(leg: Leg, skeleton: Skeleton) -> list[float]:
    """Return the sign with which each of its partner's joints mirrors a leg, or [] if one fails."""
    if leg.mirror is None:
        return []
    pair = leg, skeleton.legs[leg.mirror]
    if any(
        len(each.hinges) != len(leg.joints) or len(each.joints) != len(leg.hinges) for each in pair
    ):
        return []
    axes, other_axes = (
        np.array([np.multiply(h.ratio, h.axis) for h in each.hinges]) for each in pair
    )
    # A mirror reverses the sense of a turn.
    signs = np.sign((-MIRROR * axes * other_axes).sum(axis=1, keepdims=True))
    limits_deg = (np.array([skeleton.lower_deg, skeleton.upper_deg]) - skeleton.rest_deg).T
    misfits = (
        signs * MIRROR * axes + other_axes,
        MIRROR * leg.links_m - pair[1].links_m,
        np.radians(
            np.sort(signs * limits_deg[list(leg.joints)]) - limits_deg[list(pair[1].joints)]
        ),
    )
    return signs.ravel().tolist() if np.abs(np.hstack(misfits)).max() < MIRROR_TOLERANCE else []


def _stacked(per_leg: ArrayLike, dtype: type) -> np.ndarray:
    """Turn one array for each leg, each of shape (...), into shape (..., legs, 1)."""
    return np.moveaxis(np.array(per_leg, dtype=dtype), 0, -1)[..., None].copy()


def _frame(axis: Vector) -> np.ndarray:
    """Return the rows x, y and z of a right-handed frame whose z is `axis`."""
    x = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    rows = np.array([x, np.cross(axis, x), axis])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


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


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("ilp,ilp->lp", a, b)


def _cos_sin(angle_rad: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By Lambert's continued fraction, tan(a / 2) = a / (2 - a² / (6 - a² / (10 - ...))).

    NumPy's single-precision sine differs between processors, and would make their tables differ.
    """
    if angle_rad.dtype == np.float64:
        return np.cos(angle_rad), np.sin(angle_rad)
    square = angle_rad * angle_rad
    below = 22 - square / 26
    for term in (18, 14, 10, 6, 2):
        np.subtract(term, np.divide(square, below, out=below), out=below)
    scale = (below + below) / (below * below + square)
    return scale * below - 1, scale * angle_rad


def _damped_step(
    jacobian: np.ndarray, push: np.ndarray, damping: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """Solve (Jᵀ J + damping I) step = push by Gaussian elimination. Only `free` joints move."""
    joints = range(len(push))
    matrix = {(i, j): _dot(jacobian[i], jacobian[j]) for i in joints for j in joints[i:]}
    step, factors = np.empty_like(push), {}
    for i in joints:
        inverse = free[i] / (matrix[i, i] + damping)
        step[i] = inverse * push[i]
        for j in joints[i + 1 :]:
            factors[i, j] = inverse * matrix[i, j]
            push[j] -= factors[i, j] * push[i]
            for k in joints[j:]:
                matrix[j, k] = matrix[j, k] - factors[i, j] * matrix[i, k]
    for i, j in reversed(factors):
        step[i] -= factors[i, j] * step[j]
    return step
