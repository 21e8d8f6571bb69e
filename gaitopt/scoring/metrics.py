"""Measures episodes: motion, energy, posture and servo load over whole cycles."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gaitopt.scoring.cycles import Cycles

if TYPE_CHECKING:
    from gaitopt.robots.robot import Robot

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


@np.errstate(all="ignore")
def measure(cycles: Cycles, robot: Robot) -> dict[str, np.ndarray]:
    """Each of METRICS for a batch, shape (episodes,), in SI units with angles in degrees.

    With m[i] the step and turn of cycle i in the robot's own frame,

        steadiness = max(0, 1 - mean(|m[i] - mean(m)|) / |mean(m)|)

    A robot that moves by less than MIN_LENGTHS_PER_S gets zero for every metric of motion. An
    episode that fell or diverged gets NaN. No bit of a result depends on the rest of the batch.
    """
    count, duration, length = cycles.count, cycles.duration_s, max(robot.size_m)
    x, y, heading = cycles.centre_m[..., 0], cycles.centre_m[..., 1], cycles.heading_rad
    is_cycle = np.arange(heading.shape[1] - 1) < count[:, None]

    def mean(each: np.ndarray) -> np.ndarray:
        # Not `sum`, which adds in pairs, so that its rounding would vary with the padding.
        return np.asarray(np.where(is_cycle, each, 0.0).cumsum(axis=1)[:, -1] / count)

    # Each cycle's motion as the robot sees it: a steady gait repeats it, straight or curved.
    moves = (*_seen_from(heading[:, :-1], np.diff(x), np.diff(y)), np.diff(heading) * length / 4)
    ahead, left, turn = usual = [mean(each) for each in moves]
    motion = np.sqrt(ahead**2 + left**2 + turn**2)
    errors = [each - value[:, None] for each, value in zip(moves, usual, strict=True)]
    scatter = mean(np.sqrt(sum(error**2 for error in errors)))
    moving = motion * count / duration > MIN_LENGTHS_PER_S * length

    velocity = (x[:, -1] - x[:, 0]) / duration, (y[:, -1] - y[:, 0]) / duration
    forward, sideways = _seen_from(cycles.mean_heading_rad, *velocity)
    if_moving = {
        "speed_m_s": np.hypot(*velocity),
        "step_m": np.hypot(ahead, left),
        "forward_m_s": forward,
        "sideways_m_s": sideways,
        "advance_m_s": _seen_from(cycles.start_heading_rad, *velocity)[0],
        "turn_deg_cycle": np.degrees(heading[:, -1] - heading[:, 0]) / count,
        "roll_deg_cycle": np.degrees(cycles.roll_rad) / count,
        "steadiness": np.maximum(0.0, 1 - scatter / motion),
    }
    metrics = vars(cycles) | {name: np.where(moving, v, 0.0) for name, v in if_moving.items()}
    speed, power = metrics["speed_m_s"], cycles.work_j / duration
    weight = robot.mass_kg * GRAVITY_M_S2
    metrics |= {
        "energy_j_cycle": cycles.work_j / count,
        "power_w": power,
        "cost_of_transport": np.where(speed > 0, power / (weight * speed), np.nan),
        "period_s": duration / count,
    }
    # Adding 0.0 turns -0.0 into 0.0.
    nan_or_zero = np.where(cycles.measured, 0.0, np.nan)
    return {name: metrics[name] + nan_or_zero for name in METRICS}


def _seen_from(heading: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A vector's parts along a heading and to its left.

    Not a complex product, which NumPy fuses in some of its loops and not in others.
    """
    cos, sin = np.cos(heading), np.sin(heading)
    return x * cos + y * sin, y * cos - x * sin
