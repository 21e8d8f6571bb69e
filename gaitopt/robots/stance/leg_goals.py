"""What a standing pose asks of one leg, as residuals for least squares.

A requirement is zero for any usable stance, and a preference picks one among those. Lengths are
shares of a leg's length, and angles are radians.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gaitopt.gaits.leg import Leg, LegPose
from gaitopt.robots.stance.limbs import SHORT_LINK

LIMIT_MARGIN_DEG, LIMIT_MARGIN_SHARE = 30.0, 0.25
"""A joint keeps the lesser of these from each limit: an angle, or a share of its range."""
TRUNK_CLEARANCE, KNEE_CLEARANCE = 0.2, 0.15
LIFT_PER_RAD, STRIDE_PER_RAD = 0.2, 0.3
"""The least vertical and horizontal travel of a foot for a radian of its joints' travel."""
MAX_LOAD = 0.35
"""The share of stall torque that standing may take. A trot or a tripod gait doubles it."""
EXTENSION, MAX_EXTENSION = 0.74, 0.92
"""The preferred and greatest distance from an upright leg's hip to its foot, over full reach."""
BIPED_EXTENSION = 0.9


def shortfall(value: float | np.ndarray, least: float | np.ndarray) -> np.ndarray:
    """Return how far `value` is below `least`, or 0."""
    return np.maximum(least - value, 0.0)


@dataclass(frozen=True, eq=False)
class LegGoals:
    """The residuals of one leg. Offsets are degrees from the pose that `leg` describes.

    Attributes:
        leg: The leg in the present pose.
        modelled: The leg in the pose in which the robot is modelled.
        modelled_deg: The offsets of that pose, shape (joints,).
        limits_deg: The offsets of the joints' limits, shape (2, joints).
        load_per_m: The share of stall torque that the leg's part of the weight takes for each
            metre of lever, shape (joints,).
        belly_z_m: The height of the trunk's lowest point.
        is_biped: Whether a straight leg should bend as a person's does: forwards, and little.
    """

    leg: Leg
    modelled: Leg
    modelled_deg: np.ndarray
    limits_deg: np.ndarray
    load_per_m: np.ndarray
    belly_z_m: float
    is_biped: bool

    def residuals(self, offsets_deg: np.ndarray, pose: LegPose) -> np.ndarray:
        """Return the requirements and the preferences together, shape (poses, n)."""
        return np.hstack(
            [self.requirements(offsets_deg, pose), self.preferences(offsets_deg, pose)]
        )

    def requirements(self, offsets_deg: np.ndarray, pose: LegPose) -> np.ndarray:
        """Return the residuals of limits, clearance, room to move and load, shape (poses, n)."""
        length_m, (low, high) = self.leg.length_m, self.limits_deg
        margin_deg = np.minimum(LIMIT_MARGIN_DEG, LIMIT_MARGIN_SHARE * (high - low))
        inside_deg = np.minimum(offsets_deg - low, high - offsets_deg)
        ground_m = pose.foot_m[:, 2:]
        knees_m = pose.anchors_m[:, : self._shin + 1, 2]
        levers_m = np.degrees(pose.jacobian_m_deg)
        lift = np.linalg.norm(levers_m[:, 2], axis=-1, keepdims=True) / length_m
        # A leg on the midline cannot swing forwards about a vertical hinge, whatever its pose.
        along = (
            slice(0, 2) if self.leg.side == "middle" or not self.modelled.sprawls else slice(0, 1)
        )
        stride = np.linalg.norm(levers_m[:, along], axis=(1, 2))[:, None] / length_m
        residuals = [
            3 * np.radians(shortfall(inside_deg, margin_deg)),
            10 * shortfall((self.belly_z_m - ground_m) / length_m, TRUNK_CLEARANCE),
            10 * shortfall((knees_m - ground_m) / length_m, KNEE_CLEARANCE),
            10 * shortfall(lift, LIFT_PER_RAD if len(low) > 1 else 0.0),
            5 * shortfall(stride, STRIDE_PER_RAD),
            3 * shortfall(MAX_LOAD, np.abs(levers_m[:, 2]) * self.load_per_m),
        ]
        if not self.modelled.sprawls and self._hip < self._shin:
            residuals.append(20 * shortfall(MAX_EXTENSION, self._extension(pose)))
        return np.hstack(residuals)

    def preferences(self, offsets_deg: np.ndarray, pose: LegPose) -> np.ndarray:
        """Return the residuals of the leg's shape, and of its turn from the model's pose."""
        shape = self._sprawling(pose) if self.modelled.sprawls else self._upright(pose)
        turn = 0.03 * np.radians(offsets_deg - self.modelled_deg)
        return np.hstack([*shape, *self._level_sole(pose), turn])

    def _sprawling(self, pose: LegPose) -> list[np.ndarray]:
        """Point the leg outwards as modelled, with the thigh level and the shin near vertical."""
        length_m = self.leg.length_m
        reach = (pose.foot_m - pose.anchors_m[:, 0])[:, :2]
        outwards = self._outwards
        knee_m = pose.anchors_m[:, self._shin]
        shin_m = (pose.foot_m - knee_m)[:, :2] @ outwards
        return [
            2 * reach @ [[-outwards[1]], [outwards[0]]] / length_m,
            3 * shortfall(reach @ outwards[:, None] / length_m, 0.35),
            2 * (shin_m[:, None] / length_m - 0.03),
            (knee_m - pose.anchors_m[:, 0])[:, 2:] / length_m,
        ]

    def _upright(self, pose: LegPose) -> list[np.ndarray]:
        """Put the foot under the hip, with the leg in a vertical plane and the knee bent."""
        length_m, modelled = self.leg.length_m, self.modelled
        knee_axis = pose.axes[:, self._shin]
        across = np.array(modelled.hinges[self._shin].axis) * [1, 1, 0]
        across /= np.linalg.norm(across) + 1e-12
        # Ahead is +x for a knee that pitches, and outwards for one that rolls.
        ahead = np.cross(across, [0, 0, 1])
        is_pitch = abs(ahead[0]) >= abs(ahead[1])
        outwards = 1 if self.leg.side == "left" else -1
        ahead *= np.sign(ahead[0] if is_pitch else ahead[1] * outwards)
        hip = self._hip
        hip_m, knee_m = pose.anchors_m[:, hip], pose.anchors_m[:, self._shin]
        reach = pose.foot_m - hip_m
        bend = (knee_m - (hip_m + pose.foot_m) / 2) @ ahead[:, None] / length_m
        thigh, shin = modelled.links_m[hip : self._shin].sum(axis=0), modelled.links_m[self._shin]
        modelled_bend = np.cross(thigh, shin) @ np.cross(ahead, [0, 0, -1]) / length_m**2
        usual = 1 if self.is_biped or not is_pitch else -1
        direction = np.sign(modelled_bend) if abs(modelled_bend) > 0.03 else usual
        return [
            3 * reach @ ahead[:, None] / length_m,
            2 * (knee_axis - across),
            2 * (self._extension(pose) - (BIPED_EXTENSION if self.is_biped else EXTENSION)),
            0.3 * shortfall(direction * bend, 0.0),
        ]

    def _level_sole(self, pose: LegPose) -> list[np.ndarray]:
        """Keep a foot on an ankle turned as it is modelled, which is flat if it has a sole."""
        if self._shin == len(self.leg.hinges) - 1:
            return []
        foot = self.modelled.links_m[-1]
        miss = pose.foot_m - pose.anchors_m[:, -1] - foot
        return [
            3 * miss / (np.linalg.norm(foot) + 1e-9),
            3 * (pose.axes[:, -1] - self.modelled.hinges[-1].axis)[:, 2:],
        ]

    def _extension(self, pose: LegPose) -> np.ndarray:
        """Return the distance from hip to foot over full reach, in the plane of the knee."""
        reach = np.cross(pose.foot_m - pose.anchors_m[:, self._hip], pose.axes[:, self._shin])
        links = np.cross(self.modelled.links_m[self._hip :], self.modelled.hinges[self._shin].axis)
        full_m = np.linalg.norm(links, axis=-1).sum()
        return np.linalg.norm(reach, axis=-1, keepdims=True) / (full_m + 1e-12)

    @cached_property
    def _outwards(self) -> np.ndarray:
        """The level unit vector along which a sprawling leg reaches, shape (2,)."""
        leg, knee = self.modelled, self.modelled.hinges[self._shin]
        outwards = np.subtract(leg.foot_m, leg.hip_m)[:2]
        away = np.subtract(knee.anchor_m, leg.hip_m)[:2] + 0.1 * np.array(leg.hip_m[:2])
        if np.linalg.norm(outwards) < 0.1 * leg.length_m or outwards @ away < 0:
            # The foot is under the hip or tucked in, so take the plane in which the knee bends.
            outwards = np.cross(knee.axis, [0, 0, 1])[:2]
            outwards *= np.sign(outwards @ away)
        if abs(outwards[1]) < 0.3 * abs(outwards[0]) and leg.side != "middle":
            # Modelled along the trunk, the leg could swing either way, so turn it to its own side.
            outwards = np.array([np.sign(outwards[0]), 1 if leg.side == "left" else -1])
        return np.asarray(outwards / (np.linalg.norm(outwards) + 1e-12))

    @cached_property
    def _hip(self) -> int:
        """The index of the first hinge that is parallel to the knee."""
        axes = np.array([hinge.axis for hinge in self.modelled.hinges])
        return int(np.argmax(np.abs(axes @ axes[self._shin]) > 0.9))

    @cached_property
    def _shin(self) -> int:
        """The index of the hinge that carries the last long link."""
        lengths = np.linalg.norm(self.modelled.links_m, axis=1)
        return int(
            np.flatnonzero(lengths >= min(SHORT_LINK / 2 * lengths.sum(), lengths.max()))[-1]
        )
