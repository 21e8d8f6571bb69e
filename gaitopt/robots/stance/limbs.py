"""Splits a robot's tree of joints into a trunk and limbs: legs, arms, heads and tails."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gaitopt.gaits.leg import MAX_HINGES, Hinge, Leg
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.physics.surfaces import solid_geoms, surface_points

SHORT_LINK = 0.3
"""A last link under this share of its leg's length is a foot on an ankle, and not a shin."""


@dataclass(frozen=True)
class Limb:
    """A series of driven or mimic hinges that leaves the trunk.

    Attributes:
        hinges: MuJoCo's joint ids, from the trunk outwards.
    """

    hinges: tuple[int, ...]

    def last(self, count: int) -> "Limb":
        """Return the limb's outer `count` hinges."""
        return replace(self, hinges=self.hinges[-count:])

    def geoms(self, model: Any, hinge: int = -1) -> np.ndarray:
        """Return the ids of the colliding geoms beyond one of the hinges, by default the last."""
        body = model.jnt_bodyid[self.hinges[hinge]]
        return solid_geoms(model, introspection.subtree_geoms(model, body))

    def as_leg(self, model: Any, data: Any) -> Leg:
        """Return the limb's kinematics about the pose of `data`, with no name or place yet."""
        centre = data.subtree_com[introspection.base_body(model)]
        drives = _drives(model, data)
        hinges = [
            Hinge(
                joint=drives[joint][0],
                anchor_m=_rounded(data.xanchor[joint] - centre),
                axis=_rounded(data.xaxis[joint]),
                ratio=round(drives[joint][1], 6),
            )
            for joint in self.hinges
        ]
        return Leg(hinges=tuple(hinges), foot_m=_rounded(self._foot_point(model, data) - centre))

    def _foot_point(self, model: Any, data: Any) -> np.ndarray:
        """Return the lowest point of the limb's far end, or the middle of a flat sole."""
        anchors = data.xanchor[list(self.hinges)]
        points = surface_points(model, data, self.geoms(model))
        distances = np.linalg.norm(points - anchors[-1], axis=1)
        length = distances.max() + np.linalg.norm(np.diff(anchors, axis=0), axis=1).sum()
        if distances.max() > SHORT_LINK * length:
            points = points[distances >= 0.7 * distances.max()]
        lowest = points[:, 2].min()
        sole = points[points[:, 2] <= lowest + 0.005 * length]
        x, y, _ = (sole.min(axis=0) + sole.max(axis=0)) / 2
        return np.array([x, y, lowest])


def find_limbs(model: Any, data: Any) -> list[Limb]:
    """Return the robot's limbs in the pose of `data`.

    A joint belongs to the trunk if it carries branches on both sides of the robot's midline. Any
    other joint on the trunk starts a limb, which follows its longest branch. A limb that is part
    of a closed linkage is left out, since a series of hinges does not describe its motion.
    """
    drives = _drives(model, data)
    children: dict[int | None, list[int]] = {joint: [] for joint in (None, *drives)}
    for joint in sorted(drives):
        children[introspection.parent_among(model, joint, drives)].append(joint)
    # MuJoCo numbers a joint after its parent, so going backwards meets the children first.
    branches: dict[int, list[tuple[int, ...]]] = {}
    for joint in sorted(drives, reverse=True):
        beyond = [branch for child in children[joint] for branch in branches[child]]
        branches[joint] = [(joint, *branch) for branch in beyond or [()]]
    lateral = data.xanchor[:, 1]
    midline = (lateral[children[None]].min() + lateral[children[None]].max()) / 2
    limbs, queue = [], list(children[None])
    for joint in queue:
        ends = lateral[[branch[-1] for branch in branches[joint]]] - midline
        if ends.min() < -1e-6 and ends.max() > 1e-6:
            queue.extend(children[joint])
        elif limb := _longest_limb(model, data, branches[joint]):
            limbs.append(limb)
    return limbs


def _longest_limb(model: Any, data: Any, branches: list[tuple[int, ...]]) -> Limb | None:
    """Return the longest of the branches from one joint, or None if none can be a limb."""
    if _in_closed_linkage(model, model.jnt_bodyid[branches[0][0]]):
        return None
    own = {joint for branch in branches for joint in branch}
    leaders = introspection.mimic_joints(model, data)
    # A hinge that mimics a joint elsewhere is not this limb's to move.
    movable = {joint for joint in own if joint not in leaders or leaders[joint].leader in own}
    series = [tuple(joint for joint in branch if joint in movable) for branch in branches]
    limbs = [Limb(hinges) for hinges in series if 0 < len(hinges) <= MAX_HINGES]
    solid = [limb for limb in limbs if limb.geoms(model).size]
    return max(solid, key=lambda limb: limb.as_leg(model, data).length_m, default=None)


def _in_closed_linkage(model: Any, body: int) -> bool:
    """Return whether a connect or weld constraint holds a body or one of its descendants."""
    closing = np.isin(model.eq_type, [int(mujoco.mjtEq.mjEQ_CONNECT), int(mujoco.mjtEq.mjEQ_WELD)])
    carried = introspection.subtree_bodies(model, body)
    for equality in np.flatnonzero(closing & model.eq_active0.astype(bool)):
        held = [model.eq_obj1id[equality], model.eq_obj2id[equality]]
        if model.eq_objtype[equality] == mujoco.mjtObj.mjOBJ_SITE:
            held = model.site_bodyid[held]
        if any(int(each) in carried for each in held):
            return True
    return False


def _drives(model: Any, data: Any) -> dict[int, tuple[int, float]]:
    """Return, by joint id, the actuator that turns each driven or mimic hinge, and the ratio."""
    driven = introspection.driven_joints(model).tolist()
    drives = {joint: (actuator, 1.0) for actuator, joint in enumerate(driven)}
    for joint, mimic in introspection.mimic_joints(model, data).items():
        if model.jnt_type[joint] == mujoco.mjtJoint.mjJNT_HINGE:
            drives[joint] = (driven.index(mimic.leader), mimic.ratio)
    return drives


def _rounded(vector: np.ndarray) -> tuple[float, float, float]:
    x, y, z = (np.round(vector, 6) + 0.0).tolist()
    return x, y, z
