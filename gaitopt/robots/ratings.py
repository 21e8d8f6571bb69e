"""A robot's masses and stall torques, for the formulas that need no simulation."""

from dataclasses import dataclass

import numpy as np

from gaitopt.robots.building import Robot
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import compiling, mujoco


@dataclass(frozen=True, eq=False)
class Ratings:
    """What a robot weighs, and what its servos can hold."""

    masses_kg: np.ndarray
    """Of each rigid body, shape (bodies,)."""
    centres_m: np.ndarray
    """Each body's centre of mass at rest, seen from above as x and y, shape (bodies, 2)."""
    stall_n_m: np.ndarray
    """At each joint's output shaft, or inf where no limit is given, shape (joints,)."""


def ratings(robot: Robot) -> Ratings:
    """Read the ratings from the robot's model."""
    with compiling():
        model = mujoco.MjModel.from_xml_string(robot.mjcf)
    bodies = introspection.own_bodies(model)
    centres = introspection.rest_pose(model).xipos[bodies, :2]
    stall = introspection.stall_torques_n_m(model) - introspection.gear_friction(model)
    return Ratings(model.body_mass[bodies], centres, stall)
