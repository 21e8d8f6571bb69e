"""How well a robot follows a command: its velocity in its own frame, and the error of that."""

from typing import TYPE_CHECKING

import numpy as np

from gaitopt.gaits.drive import AXES, Command, Drive
from gaitopt.gaits.table import RAMP_S
from gaitopt.scoring.cycles import Cycles
from gaitopt.scoring.metrics import Metrics, measure
from gaitopt.scoring.trace import Trace, cycles_of

if TYPE_CHECKING:
    from gaitopt.robots.robot import Robot


@np.errstate(all="ignore")
def in_own_frame(metrics: dict[str, np.ndarray], cycles: Cycles) -> dict[str, np.ndarray]:
    """The metrics, with `forward_m_s` and `sideways_m_s` as a robot that turns sees them.

    Each cycle's step is seen from that cycle's mean heading, and lengthened from chord to arc. On a
    straight course nothing changes, while round a circle the usual figures fall to 0.
    """
    heading, is_cycle = cycles.heading_rad, np.arange(cycles.heading_rad.shape[1] - 1)
    is_cycle = is_cycle < cycles.count[:, None]

    def total(each: np.ndarray) -> np.ndarray:
        # Not `sum`, whose rounding would vary with the padding.
        return np.asarray(np.where(is_cycle, each, 0.0).cumsum(axis=1)[:, -1])

    halfway = (heading[:, 1:] + heading[:, :-1]) / 2
    # The heading sways within a cycle, so its ends do not show its mean.
    facing = halfway + (cycles.mean_heading_rad - total(halfway) / cycles.count)[:, None]
    x, y = np.moveaxis(np.diff(cycles.centre_m, axis=1), 2, 0) / np.sinc(
        np.diff(heading) / 2 / np.pi
    )
    cos, sin = np.cos(facing), np.sin(facing)
    scale = np.where(cycles.measured, metrics["path_m_s"] > 0, np.nan) / cycles.duration_s
    ahead, left = (total(each) * scale + 0.0 for each in (x * cos + y * sin, y * cos - x * sin))
    return metrics | {"forward_m_s": ahead, "sideways_m_s": left}


def driven_metrics(trace: Trace, cycle_ends_s: np.ndarray, robot: "Robot") -> Metrics:
    """`Trace.metrics`, in the robot's own frame."""
    cycles = cycles_of([trace], [cycle_ends_s])
    return {
        name: each.item() for name, each in in_own_frame(measure(cycles, robot), cycles).items()
    }


def heading_error_deg(trace: Trace, drive: Drive, command: Command) -> float:
    """How far to the left of its commanded heading a robot is, on average over its last cycle.

    It set off from rest with that one command, whose turn grew at the follower's rate.
    """
    is_last = trace.time_s > trace.time_s[-1] - drive.period_s
    reach_deg_s = max(-drive.least.turn_deg_s, drive.most.turn_deg_s) or 1.0
    late_s = RAMP_S * abs(command.turn_deg_s) / reach_deg_s / 2
    turned_deg = np.degrees(trace.heading_rad[is_last].mean() - trace.heading_rad[0])
    return float(turned_deg - command.turn_deg_s * (trace.time_s[is_last].mean() - late_s))


def velocities(rows: np.ndarray) -> np.ndarray:
    """The AXES of rows with shape (..., grounds), as their mean over the grounds: (..., 3)."""
    return np.stack([rows[axis].mean(axis=-1) for axis in AXES], axis=-1)


def ranges(least: np.ndarray, most: np.ndarray, length_m: float) -> np.ndarray:
    """What errors are shares of, shape (3,): each axis's range.

    A robot that cannot be sent sideways may still drift, and one that cannot turn may veer. Those
    errors are set against the forward range, and against that range in body lengths as radians.
    """
    spans = np.subtract(most, least)
    return np.where(spans > 0, spans, spans[0] * np.array([1, 1, np.degrees(1 / length_m)]))
