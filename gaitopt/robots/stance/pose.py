"""Finds a standing pose for a legged robot, by least squares over its legs' joint angles.

The trunk stays level, and joints outside the legs stay where they are. leg_goals.py has each leg's
residuals. This module adds those that tie the legs together: level feet, balance and symmetry.
"""

from typing import Any

import numpy as np

from gaitopt.gaits.leg import Leg, LegPose
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.surfaces import solid_geoms, surface_points
from gaitopt.robots.stance.least_squares import least_squares
from gaitopt.robots.stance.leg_goals import LegGoals, shortfall
from gaitopt.robots.stance.legs import MIRROR
from gaitopt.robots.stance.limbs import Limb

SAG_AT_STALL_RAD = np.radians(20)
"""A soft servo counts as stalled once its load bends it this far."""
OFF_CENTRE = 0.1
"""How far the centre of mass may be from the middle of the feet, in a pose that is kept."""

_SAMPLES = 1024
_ROUNDS = 3


def find_stance(model: Any, legs: dict[Limb, Leg]) -> dict[int, float]:
    """Return a standing angle in degrees for each joint of the legs, by the joint's index.

    The pose in which the robot is modelled is kept if it meets every requirement.
    """
    modelled = introspection.posed(model)
    angles_deg = np.degrees(modelled.ctrl)
    stance = _Stance(model, legs, modelled, angles_deg)
    if not stance.is_usable():
        angles_deg[stance.joints] += stance.best_sample()
        legs = _Stance(model, legs, modelled, angles_deg).without_unlike_partners(legs)
        # The lowest point of a foot moves as the foot turns, so each round measures the legs anew.
        for _ in range(_ROUNDS):
            angles_deg[stance.joints] += _Stance(model, legs, modelled, angles_deg).solved()
    joints = sorted(joint for leg in legs.values() for joint in leg.joints)
    return {joint: round(float(angles_deg[joint]), 1) + 0.0 for joint in joints}


class _Stance:
    """The whole robot's residuals, over offsets in degrees from the pose `angles_deg`."""

    def __init__(self, model: Any, legs: dict[Limb, Leg], modelled: Any, angles_deg: np.ndarray):
        data = introspection.posed(model, np.radians(angles_deg))
        base = introspection.base_body(model)
        in_legs = np.concatenate([limb.geoms(model, 0) for limb in legs])
        trunk = solid_geoms(model, np.setdiff1d(introspection.own_geoms(model), in_legs))
        trunk = trunk[model.body_weldid[model.geom_bodyid[trunk]] == base]
        belly_z_m = surface_points(model, data, trunk)[:, 2].min(initial=np.inf)
        weight_n = model.body_subtreemass[base] * np.linalg.norm(model.opt.gravity)
        stall_n_m = np.minimum(
            introspection.stall_torques_n_m(model), model.actuator_gainprm[:, 0] * SAG_AT_STALL_RAD
        )
        limits_deg = introspection.limits_deg(model).T - angles_deg
        self.goals = []
        for limb, leg in legs.items():
            joints, present = list(leg.joints), limb.as_leg(model, data)
            place = {"hinges": present.hinges, "foot_m": present.foot_m}
            goals = LegGoals(
                leg=leg.model_copy(update=place),
                modelled=leg,
                modelled_deg=(np.degrees(modelled.ctrl) - angles_deg)[joints],
                limits_deg=limits_deg[:, joints],
                load_per_m=weight_n / len(legs) / stall_n_m[joints],
                belly_z_m=min(belly_z_m - data.subtree_com[base, 2], present.hip_m[2]),
                is_biped=len(legs) == 2,
            )
            self.goals.append(goals)
        self.joints = [joint for leg in legs.values() for joint in leg.joints]
        self._splits = np.cumsum([len(leg.joints) for leg in legs.values()])[:-1]
        self._present = np.zeros((1, len(self.joints)))
        self._limits_deg = limits_deg[:, self.joints]
        self._length_m = np.mean([leg.length_m for leg in legs.values()])

    def is_usable(self) -> bool:
        """Whether the present pose meets the requirements, on level feet around the weight."""
        offsets, poses = self._posed(self._present)
        feet = np.concatenate([pose.foot_m for pose in poses]) / self._length_m
        worst = max(
            goals.requirements(own, pose).max()
            for goals, own, pose in zip(self.goals, offsets, poses, strict=True)
        )
        centred = np.linalg.norm(feet[:, :2].mean(axis=0)) < OFF_CENTRE
        symmetric = np.abs(self._asymmetry(poses)).max(initial=0) < 0.03
        return bool(worst < 0.2 and np.ptp(feet[:, 2]) < 0.01 and centred and symmetric)

    def best_sample(self) -> np.ndarray:
        """Return each leg's best of many poses, which settles the way that each knee bends."""
        chosen: list[np.ndarray] = []
        for index, goals in enumerate(self.goals):
            low, high = np.clip(
                goals.limits_deg, goals.modelled_deg - 180, goals.modelled_deg + 180
            )
            offsets = low + np.random.default_rng(0).random((_SAMPLES, len(low))) * (high - low)
            offsets = _descend(goals, offsets)
            pose = goals.leg.posed(offsets)
            cost = (goals.residuals(offsets, pose) ** 2).sum(axis=1)
            mirror = goals.leg.mirror
            if mirror is not None and mirror < index:
                partner = self.goals[mirror].leg.posed(chosen[mirror][None])
                cost += np.minimum(10 * (self._mirror_miss(pose, partner) ** 2).sum(axis=1), 0.3)
            chosen.append(offsets[cost.argmin()])
        return np.concatenate(chosen)

    def without_unlike_partners(self, legs: dict[Limb, Leg]) -> dict[Limb, Leg]:
        """Return the legs, with the pairs parted whose limits allow no mirrored pose."""
        _, poses = self._posed(self._present)
        parted = dict(legs)
        for pose, (limb, leg) in zip(poses, legs.items(), strict=True):
            if (
                leg.mirror is not None
                and abs(self._mirror_miss(pose, poses[leg.mirror])).max() > 0.2
            ):
                parted[limb] = leg.model_copy(update={"mirror": None})
        return parted

    def solved(self) -> np.ndarray:
        """Return the offsets that minimise the residuals, near the present pose."""
        return least_squares(self._residuals, self._present, self._limits_deg, 40)[0]

    def _posed(self, offsets_deg: np.ndarray) -> tuple[list[np.ndarray], list[LegPose]]:
        """Return each leg's share of the offsets, and each leg's pose."""
        offsets = np.split(offsets_deg, self._splits, axis=1)
        return offsets, [each.leg.posed(own) for each, own in zip(self.goals, offsets, strict=True)]

    def _residuals(self, offsets_deg: np.ndarray) -> np.ndarray:
        """Return every residual, shape (poses, n), for offsets of shape (poses, joints)."""
        offsets, poses = self._posed(offsets_deg)
        feet = np.stack([pose.foot_m for pose in poses], axis=1) / self._length_m
        middle = feet.mean(axis=1)
        residuals = [
            *map(LegGoals.residuals, self.goals, offsets, poses),
            100 * (feet[:, :, 2] - middle[:, 2:]),
            10 * np.sqrt(len(poses)) * middle[:, :1],
            # A slight lean of the weight to one side is not worth unlike left and right legs.
            10 * np.sqrt(len(poses)) * shortfall(0.03, np.abs(middle[:, 1:2])),
            10 * self._asymmetry(poses),
        ]
        return np.hstack(residuals)

    def _asymmetry(self, poses: list[LegPose]) -> np.ndarray:
        misses = [
            self._mirror_miss(poses[index], poses[goals.leg.mirror])
            for index, goals in enumerate(self.goals)
            if goals.leg.mirror is not None and goals.leg.side == "left"
        ]
        return np.hstack([np.empty((len(poses[0].foot_m), 0)), *misses])

    def _mirror_miss(self, pose: LegPose, partner: LegPose) -> np.ndarray:
        """Return how far a leg's knee and foot are from their partner's mirror image."""
        ours, theirs = (
            np.stack([each.anchors_m[:, -1], each.foot_m], axis=1) - each.anchors_m[:, :1]
            for each in (pose, partner)
        )
        return (ours - MIRROR * theirs).reshape(-1, 6) / self._length_m


def _descend(goals: LegGoals, offsets_deg: np.ndarray) -> np.ndarray:
    """Return the best few of a leg's poses, each moved to its nearest minimum."""

    def residuals(offsets: np.ndarray) -> np.ndarray:
        return goals.residuals(offsets, goals.leg.posed(offsets))

    best = np.argsort((residuals(offsets_deg) ** 2).sum(axis=1))[:24]
    return least_squares(residuals, offsets_deg[best], goals.limits_deg, 12)
