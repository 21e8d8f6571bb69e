"""A simulated robot that differs from the one that was searched, for trying a tuning out."""

from collections.abc import Collection
from typing import Any

import numpy as np
from pydantic import Field

from gaitopt.errors import InputError
from gaitopt.files.settings import Settings
from gaitopt.robots.physics.introspection import base_body
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.robot import Robot
from gaitopt.robots.schema.ground import Ground
from gaitopt.robots.schema.joint_patterns import by_joint
from gaitopt.simulation.world import World

MAX_PAYLOAD_MASSES = 100


class Change(Settings):
    """The keys of `tune --change`."""

    stuck: dict[str, float] = {}
    """The angle in degrees at which a servo stays, by joint name or pattern."""
    friction: float = Field(default=1.0, ge=0.01, le=100)
    """Multiplies the friction of every contact."""
    strength: float = Field(default=1.0, ge=0.01, le=100)
    """Multiplies every servo's torque, and with it the servo's speed."""
    payload_kg: float = Field(default=0.0, ge=0)
    """A mass added to the base."""
    noise: float = Field(default=0.0, ge=0, le=0.5)
    """The standard deviation of a measured distance, as a share of that distance."""


class ChangedWorld(World):
    """A World whose episodes all run on the changed robot.

    Raises:
        InputError: A stuck joint is unknown or outside its limits, or the payload is absurd.
    """

    def __init__(
        self, robot: Robot, ground: Ground, change: Change, senses: Collection[str] = ()
    ) -> None:
        self._change = change
        self._stuck_deg = by_joint("stuck", change.stuck, robot.joints)
        for joint in robot.skeleton.joints:
            angle_deg = self._stuck_deg.get(joint.name, joint.lower_deg)
            if not joint.lower_deg <= angle_deg <= joint.upper_deg:
                raise InputError(
                    f"stuck.{joint.name}: {angle_deg:g} degrees is outside the joint's limits. "
                    f"Give {joint.lower_deg:g} to {joint.upper_deg:g}."
                )
        if change.payload_kg > MAX_PAYLOAD_MASSES * robot.mass_kg:
            raise InputError(
                f"payload_kg: {change.payload_kg:g} is over {MAX_PAYLOAD_MASSES} times the "
                f"robot's {robot.mass_kg:.3g} kg. Give kilograms."
            )
        super().__init__(robot, ground, senses)

    def _new_model(self, step_s: float, play_deg: float) -> Any:
        model, change = super()._new_model(step_s, play_deg), self._change
        model.geom_friction[:, 0] *= change.friction
        model.pair_friction[:, :2] *= change.friction
        model.actuator_forcerange[:] *= change.strength
        for joint, angle_deg in self._stuck_deg.items():
            actuator = self.robot.joints.index(joint)
            model.actuator_ctrllimited[actuator] = True
            model.actuator_ctrlrange[actuator] = np.radians(angle_deg)
        if change.payload_kg:
            base = base_body(model)
            # An imported base may be a massless frame, whose inertia no factor would raise.
            if model.body_mass[base] > 0:
                model.body_inertia[base] *= 1 + change.payload_kg / model.body_mass[base]
            model.body_mass[base] += change.payload_kg
            mujoco.mj_setConst(model, mujoco.MjData(model))
        return model
