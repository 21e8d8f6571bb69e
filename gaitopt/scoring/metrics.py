"""The metrics of an episode: a record of each, and `measure`, which computes them.

To add one, append its record to METRICS, with a `since` above any that has been released, and give
its formula in `measure`. Rows, shards, constraints and plots follow from the record.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from gaitopt.gaits.skeleton import GRAVITY_M_S2
from gaitopt.scoring.cycles import Cycles
from gaitopt.scoring.terms import ANY_MOTION, FORWARD, LEFT_TURN, ROLL, SIDEWAYS, STRAIGHT, Term

if TYPE_CHECKING:
    from gaitopt.robots.robot import Robot


@dataclass(frozen=True)
class Metric(Term):
    """One measured quantity. One with an `aim` is a metric of motion, and is 0 at rest.

    Attributes:
        decades: The powers of ten between which its size usually lies. None is from 0 to 1.
            Stored runs hold what a user's objective gave for such values, so they never change.
        min_scale: The least excess over a limit that counts as a violation of 1, so that a limit
            near zero does not swamp the rest.
        share: Whether it is a share of the time.
        exact: Whether it depends on the gait table alone, so that every stage measures it alike.
        needs: The rating of a servo without which it is NaN.
        remedy: What to change if no gait meets a limit on it.
        since: The first metric set that has it: 1 for release 0.1.0, and 2 for 0.2.0.
    """

    decades: tuple[float, float] | None = None
    min_scale: float = 1e-3
    share: bool = False
    exact: bool = False
    needs: str | None = None
    remedy: str = "Widen the ranges in [gait]"
    since: int = 1


_speed = partial(Metric, "m/s", decades=(-3, 0.3))
_rotation = partial(Metric, signed=True, decades=(-1, 2.5), min_scale=10.0)
_cost = partial(Metric, better=-1)
_share = partial(Metric, share=True, min_scale=0.1, since=2)
_STAND_UP = 'Narrow the amplitudes, or use gait.controller = "legs"'

METRICS = {
    "speed_m_s": _speed(STRAIGHT, travel=True),
    "step_m": Metric("m", STRAIGHT, decades=(-2, 0)),
    "forward_m_s": _speed(FORWARD, signed=True, travel=True),
    "sideways_m_s": _speed(SIDEWAYS, signed=True, travel=True),
    "advance_m_s": _speed(FORWARD, signed=True, travel=True),
    "turn_deg_cycle": _rotation("deg/cycle", LEFT_TURN),
    "roll_deg_cycle": _rotation("deg/cycle", ROLL),
    "energy_j_cycle": _cost("J/cycle", decades=(-2, 2)),
    "power_w": _cost("W", decades=(-2, 2)),
    "cost_of_transport": _cost(decades=(-0.5, 2)),
    "peak_torque_n_m": _cost("N m", decades=(-2, 1.5)),
    "steadiness": Metric(better=1),
    "period_s": Metric("s", decades=(-0.3, 1), exact=True),
    "duration_s": Metric("s", decades=(-0.3, 1)),
    "tilt_max_deg": _cost("deg", decades=(0, 2.2), min_scale=10.0, remedy=_STAND_UP, since=2),
    "height_min_m": Metric("m", signed=True, decades=(-2, 0), remedy=_STAND_UP, since=2),
    "body_contact": _share(better=-1, remedy=_STAND_UP),
    "airborne": _share(),
    "speed_demand": _cost(
        decades=(-1, 0.5),
        exact=True,
        needs="no-load speed",
        remedy="Lengthen gait.period or narrow the amplitudes",
        since=2,
    ),
    "saturation": _share(better=-1, remedy="Lengthen gait.period, or use a stronger servo"),
    "load": _cost(needs="stall torque", remedy="Use a stronger servo or less mass", since=2),
    "self_contact": _share(better=-1, remedy="Narrow the amplitudes and offsets"),
    "turn_deg_s": _rotation("deg/s", LEFT_TURN, since=3),
    "path_m_s": _speed(ANY_MOTION, since=3),
}
METRIC_SET = max(metric.since for metric in METRICS.values())
"""The metric set of a new run."""

# Below this a robot is only trembling in its soft contacts.
MIN_LENGTHS_PER_S = 2e-5

Metrics = dict[str, float]


@np.errstate(all="ignore")
def measure(cycles: Cycles, robot: Robot) -> dict[str, np.ndarray]:
    """Each of METRICS for a batch, shape (episodes,), in SI units with angles in degrees.

    With m[i] the step and turn of cycle i in the robot's own frame,

        steadiness = max(0, 1 - mean(|m[i] - mean(m)|) / |mean(m)|)

    The path joins the ends of the cycles, so the sway within a cycle adds nothing to `path_m_s`.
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
    turn_deg = np.degrees(heading[:, -1] - heading[:, 0])
    if_moving = {
        "speed_m_s": np.hypot(*velocity),
        "step_m": np.hypot(ahead, left),
        "forward_m_s": forward,
        "sideways_m_s": sideways,
        "advance_m_s": _seen_from(cycles.start_heading_rad, *velocity)[0],
        "turn_deg_cycle": turn_deg / count,
        "roll_deg_cycle": np.degrees(cycles.roll_rad) / count,
        "turn_deg_s": turn_deg / duration,
        "path_m_s": mean(np.hypot(*moves[:2])) * count / duration,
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
