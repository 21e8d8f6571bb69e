"""Measures an episode: motion, energy, posture and servo load over whole cycles."""

from __future__ import annotations

import cmath
import math
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from gaitopt.robots.robot import Robot
    from gaitopt.simulation.episodes import Trace

POSTURE_AND_LOAD = (
    "tilt_max_deg",
    "height_min_m",
    "body_contact",
    "airborne",
    "speed_demand",
    "saturation",
    "load",
    "self_contact",
)
"""The metrics that format 2 added."""
MOTION_METRICS = (
    "speed_m_s",
    "step_m",
    "forward_m_s",
    "sideways_m_s",
    "advance_m_s",
    "turn_deg_cycle",
    "roll_deg_cycle",
)
METRICS = (
    *MOTION_METRICS,
    "energy_j_cycle",
    "power_w",
    "cost_of_transport",
    "peak_torque_n_m",
    "steadiness",
    "period_s",
    "duration_s",
    *POSTURE_AND_LOAD,
)
SHARES = ("body_contact", "airborne", "saturation", "self_contact")
"""The metrics that are shares of the time."""
GRAVITY_M_S2 = 9.81
# Below this a robot is only trembling in its soft contacts.
MIN_LENGTHS_PER_S = 2e-5

Metrics = dict[str, float]


def measure(trace: Trace, cycle_ends_s: np.ndarray, robot: Robot) -> Metrics:
    """The METRICS of an episode, in SI units with angles in degrees.

    With m[i] the step and turn of cycle i in the robot's own frame,

        steadiness = max(0, 1 - mean(|m[i] - mean(m)|) / |mean(m)|)

    A robot that moves by less than MIN_LENGTHS_PER_S gets zero for every metric of motion.

    Args:
        trace: The episode.
        cycle_ends_s: When the first measured cycle starts, and when each one ends.
        robot: Supplies the length and the mass.
    """
    # With so few cycles, plain numbers are several times faster than arrays.
    x, y, headings, rolls, work = (
        np.interp(cycle_ends_s, trace.time_s, series).tolist()
        for series in (*trace.centre_m.T[:2], trace.heading_rad, trace.roll_rad, trace.work_j)
    )
    start_s, end_s = float(cycle_ends_s[0]), float(cycle_ends_s[-1])
    cycles, duration, length = len(x) - 1, end_s - start_s, max(robot.size_m)
    first, last = trace.time_s.searchsorted([start_s - 1e-9, end_s - 1e-9])
    inside = slice(first, last) if last > first else slice(None)
    # Points on the ground are complex numbers, so a product rotates them.
    points = list(map(complex, x, y))

    # Each cycle's motion as the robot sees it: a steady gait repeats it, straight or curved.
    steps = [(points[i + 1] - points[i]) * cmath.rect(1, -headings[i]) for i in range(cycles)]
    turns = [(headings[i + 1] - headings[i]) * length / 4 for i in range(cycles)]
    step, turn = sum(steps) / cycles, sum(turns) / cycles
    motion = math.hypot(abs(step), turn)
    scatter = sum(math.hypot(abs(s - step), t - turn) for s, t in zip(steps, turns, strict=True))
    moving = motion * cycles / duration > MIN_LENGTHS_PER_S * length

    velocity = (points[-1] - points[0]) / duration if moving else 0j
    facing = trace.heading_rad[inside]
    body_velocity = velocity * cmath.rect(1, -facing.sum() / len(facing))
    power = (work[-1] - work[0]) / duration
    weight = robot.mass_kg * GRAVITY_M_S2
    metrics = {
        "speed_m_s": abs(velocity),
        "step_m": abs(step),
        "forward_m_s": body_velocity.real,
        "sideways_m_s": body_velocity.imag,
        "advance_m_s": (velocity * cmath.rect(1, -trace.heading_rad[0])).real,
        "turn_deg_cycle": math.degrees(headings[-1] - headings[0]) / cycles,
        "roll_deg_cycle": math.degrees(rolls[-1] - rolls[0]) / cycles,
        "energy_j_cycle": power * duration / cycles,
        "power_w": power,
        "cost_of_transport": power / (weight * abs(velocity)) if velocity else math.nan,
        "peak_torque_n_m": trace.peak_torque_n_m[inside].max(),
        "steadiness": max(0.0, 1 - scatter / cycles / motion) if moving else 0.0,
        "period_s": duration / cycles,
        "duration_s": duration,
        **_posture_and_load(trace, inside),
    }
    if not moving:
        metrics |= {"step_m": 0.0, "turn_deg_cycle": 0.0, "roll_deg_cycle": 0.0}
    # Adding 0.0 turns -0.0 into 0.0.
    return {name: float(metrics[name]) + 0.0 for name in METRICS}


def _posture_and_load(trace: Trace, inside: slice) -> Metrics:
    """The metrics of POSTURE_AND_LOAD, over the samples `inside`. `fmax` skips NaN joints."""
    count = len(trace.time_s[inside])
    on_ground, self_contact, body_contact = trace.contact[inside, :3].sum(axis=0) / count
    return {
        "tilt_max_deg": trace.tilt_deg[inside].max(),
        "height_min_m": trace.height_m[inside].min(),
        "body_contact": body_contact,
        "airborne": 1 - on_ground,
        "speed_demand": trace.speed_demand[inside].max(),
        "saturation": trace.saturation[inside].sum(axis=0).max() / count,
        "load": math.sqrt(np.fmax.reduce(trace.load_squared[inside].sum(axis=0)) / count),
        "self_contact": self_contact,
    }
