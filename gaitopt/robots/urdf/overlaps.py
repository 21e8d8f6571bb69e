"""Turns off the collisions between links that overlap by design, as a URDF's often do."""

from typing import Any

import numpy as np

from gaitopt.robots.mjcf.importing import parse_mjcf
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import compiling, mujoco
from gaitopt.robots.schema.description import RobotFile
from gaitopt.robots.specs import robot_model

NEAR_REST_DEG = 25.0
_POSES_NEAR_REST = 32


def without_overlaps(file: RobotFile, text: str) -> tuple[str, list[tuple[str, str]]]:
    """Return the MJCF with an <exclude> for each pair of bodies that would jam, and the pairs.

    Those are the bodies that overlap at rest, and those two joints apart that overlap near rest:
    a convex hull fills in the bracket in which the next link but one turns.
    """
    model = robot_model(file)
    with compiling():
        rest_rad = introspection.rest_pose(model).ctrl
        pairs = _overlapping(model, rest_rad)
        shape = (_POSES_NEAR_REST, model.nu)
        offsets_deg = np.random.default_rng(0).uniform(-NEAR_REST_DEG, NEAR_REST_DEG, shape)
        limits_rad = np.radians(introspection.limits_deg(model)).T
        grandparent = model.body_parentid[model.body_parentid]
        for angles_rad in np.clip(rest_rad + np.radians(offsets_deg), *limits_rad):
            pairs |= {(a, b) for a, b in _overlapping(model, angles_rad) if grandparent[b] == a}
        if not pairs:
            return text, []
        names = [(model.body(a).name, model.body(b).name) for a, b in sorted(pairs)]
        spec = parse_mjcf(text)
        for first, second in names:
            spec.add_exclude(bodyname1=first, bodyname2=second)
        spec.compile()
        return str(spec.to_xml()), names


def _overlapping(model: Any, angles_rad: np.ndarray) -> set[tuple[int, int]]:
    """Return the pairs of bodies that are in contact in a pose, the lower id first."""
    data = introspection.posed(model, angles_rad)
    mujoco.mj_collision(model, data)
    bodies = np.sort(model.geom_bodyid[data.contact.geom], axis=1)
    return {(first, second) for first, second in bodies.tolist()}
