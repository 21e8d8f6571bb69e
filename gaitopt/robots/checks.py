"""Checks a robot as a whole: its proportions if it was imported, and then how it rests."""

import functools
from typing import NamedTuple

from gaitopt.errors import InputError
from gaitopt.robots.building import Robot
from gaitopt.robots.physics.mujoco_api import compiling, mujoco
from gaitopt.robots.proportions import Proportions
from gaitopt.robots.standing import standing

MAX_SETTLED_JOINTS = 64
"""A longer robot with no legs is not left to settle, which could take minutes."""


class Faults(NamedTuple):
    """What is wrong with a robot, in sentences that say what to change."""

    proportions: tuple[str, ...]
    stance: tuple[str, ...]
    """Empty if the proportions are wrong, since those then explain it."""

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.proportions + self.stance


@functools.lru_cache(maxsize=8)
def faults(robot: Robot) -> Faults:
    """Return the faults of an imported or legged robot. Modules without legs have none to find."""
    is_imported, strength = "mjcf" in robot.table, []
    if is_imported:
        with compiling():
            proportions = Proportions(mujoco.MjModel.from_xml_string(robot.mjcf))
        # A wrong size upsets the density, and a wrong mass the strength.
        if wrong := proportions.size_faults() or proportions.mass_faults():
            return Faults(tuple(wrong), ())
        strength = proportions.strength_faults()
    if not robot.skeleton.legs and (not is_imported or len(robot.joints) > MAX_SETTLED_JOINTS):
        return Faults((), tuple(strength))
    try:
        return Faults((), (*strength, *standing(robot).warnings))
    except InputError as error:
        return Faults((), (*strength, str(error)))
