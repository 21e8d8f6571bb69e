"""Small robots, gaits and episodes that tests share."""

import functools

import mujoco
import numpy as np

from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.robots.physics.introspection import free_address
from gaitopt.robots.robot import load_robot
from gaitopt.robots.schema.ground import Ground
from gaitopt.scoring.conditions import Fidelity, Variation
from gaitopt.simulation.playback import play
from gaitopt.simulation.world import World

QUICK = Fidelity(step_s=0.005, warm_up_s=3.0, duration_s=4.0)

robot = functools.cache(load_robot)

CRAWL = {"controller": "h1", "amplitude": 40, "phase_step": -90}
ROLL = {"controller": "h2", "amplitude": 25, "phase_step": 0, "yaw_phase": 90}
SIDEWIND = {
    "controller": "h2",
    "amplitude": {"pitch": 12, "yaw": 45},
    "phase_step": -80,
    "yaw_phase": 50,
}


def fixed_gait(body, settings):
    (gait,) = GaitSpace(settings, body.skeleton).gaits(np.empty((1, 0)))
    return gait


def turn_start(world, heading_deg):
    """Turn the robot's starting pose about the vertical. Call it before the first episode."""
    free = free_address(world.model)
    orientation = world.model.key_qpos[0, free + 3 : free + 7]
    half = np.radians(heading_deg) / 2
    mujoco.mju_mulQuat(orientation, [np.cos(half), 0, 0, np.sin(half)], orientation.copy())


def episode(body, settings, ground=None, variation=None, fidelity=QUICK, heading_deg=0):
    space = GaitSpace(settings, body.skeleton)
    gait = fixed_gait(body, settings)
    world = World(body, Ground(**ground or {}), space.senses)
    if heading_deg:
        turn_start(world, heading_deg)
    (trace,) = play(world, [gait], fidelity, variation or Variation(), detail=True)
    return trace, trace.metrics(fidelity.cycle_ends_s(gait.table.period_s), body)


def metrics(*arguments, **keys):
    return episode(*arguments, **keys)[1]
