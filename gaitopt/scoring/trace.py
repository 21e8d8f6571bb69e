"""The time series of one episode, and their reduction to `Cycles`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from gaitopt.scoring.cycles import Cycles
from gaitopt.scoring.falls import Fall
from gaitopt.scoring.metrics import Metrics, measure

if TYPE_CHECKING:
    from gaitopt.robots.robot import Robot

GROUND, SELF, BODY, FEET = 0, 1, 2, slice(3, None)
"""The columns of `Trace.contact`: any contact with the ground, between links, of anything but a
foot with the ground, and of each leg's foot with the ground."""


@dataclass(frozen=True, eq=False)
class Trace:
    """One episode, sampled at the start and at the end of every servo frame."""

    time_s: np.ndarray
    """Shape (samples,), as is every series whose shape is not given."""
    centre_m: np.ndarray
    """(samples, 3): the centre of mass."""
    heading_rad: np.ndarray
    """The turn about the vertical that best lays the rest pose on the present one, unwrapped."""
    roll_rad: np.ndarray
    """The links' mean turn about the body's length, unwrapped."""
    work_j: np.ndarray
    """The running total of |torque x rate| at the servos' shafts."""
    peak_torque_n_m: np.ndarray
    """The largest |torque| of any servo within the frame."""
    tilt_deg: np.ndarray
    """The angle between the base's up and the world's."""
    height_m: np.ndarray
    """The height of the centre of mass above the ground at the start."""
    contact: np.ndarray
    """(samples, kinds): the share of the frame with each kind of contact."""
    speed_demand: np.ndarray
    """The greatest commanded rate / no-load speed of any servo. NaN if no speed is known."""
    saturation: np.ndarray
    """(samples, joints): the share of the frame for which the drive is at its limit."""
    load_squared: np.ndarray
    """(samples, joints): the frame's mean of (torque / stall torque)². NaN with no stall torque."""
    detail: dict[str, np.ndarray] = field(default_factory=dict)
    """If asked for: `qpos`, `target_deg`, `torque_n_m` and any reflex's state."""

    def metrics(self, cycle_ends_s: np.ndarray, robot: Robot) -> Metrics:
        """The metrics of this episode alone, as floats."""
        columns = measure(cycles_of([self], [cycle_ends_s]), robot)
        return {name: column.item() for name, column in columns.items()}


def cycles_of(
    traces: Sequence[Trace | None], cycle_ends_s: Sequence[np.ndarray], fall: Fall | None = None
) -> Cycles:
    """Reduce a batch of traces to their measured cycles.

    Args:
        traces: None stands for an episode that diverged.
        cycle_ends_s: For each trace, when the first measured cycle starts and when each one ends.
        fall: The fall that is forbidden, if any.
    """
    count, points = len(traces), max(map(len, cycle_ends_s))
    columns: dict[str, np.ndarray] = {each.name: np.full(count, np.nan) for each in fields(Cycles)}
    columns |= {
        "count": np.array([len(ends) - 1 for ends in cycle_ends_s]),
        "centre_m": np.full((count, points, 2), np.nan),
        "heading_rad": np.full((count, points), np.nan),
        "diverged": np.array([trace is None for trace in traces]),
    }
    for episode, (trace, ends) in enumerate(zip(traces, cycle_ends_s, strict=True)):
        if trace is None:
            continue
        if fall and (down := fall.has_fallen(trace.tilt_deg, trace.height_m)).any():
            columns["fell_s"][episode] = trace.time_s[down.argmax()]
            continue
        for name, value in _reduced(trace, ends.take(np.arange(points), mode="clip")).items():
            columns[name][episode] = value
    return Cycles(**columns)


def _reduced(trace: Trace, ends_s: np.ndarray) -> dict[str, Any]:
    """One episode's entries in `Cycles`. `fmax` skips the joints that are NaN."""
    x, y, heading, roll, work = (
        np.interp(ends_s, trace.time_s, series)
        for series in (*trace.centre_m.T[:2], trace.heading_rad, trace.roll_rad, trace.work_j)
    )
    first, last = trace.time_s.searchsorted([ends_s[0] - 1e-9, ends_s[-1] - 1e-9])
    inside = slice(first, last) if last > first else slice(None)
    samples = len(trace.time_s[inside])
    contact = trace.contact[inside, : FEET.start].sum(axis=0) / samples
    return {
        "duration_s": ends_s[-1] - ends_s[0],
        "centre_m": np.array([x, y]).T,
        "heading_rad": heading,
        "roll_rad": roll[-1] - roll[0],
        "work_j": work[-1] - work[0],
        "start_heading_rad": trace.heading_rad[0],
        "mean_heading_rad": trace.heading_rad[inside].sum() / samples,
        "peak_torque_n_m": trace.peak_torque_n_m[inside].max(),
        "tilt_max_deg": trace.tilt_deg[inside].max(),
        "height_min_m": trace.height_m[inside].min(),
        "body_contact": contact[BODY],
        "airborne": 1 - contact[GROUND],
        "speed_demand": trace.speed_demand[inside].max(),
        "saturation": trace.saturation[inside].sum(axis=0).max() / samples,
        "load": math.sqrt(np.fmax.reduce(trace.load_squared[inside].sum(axis=0)) / samples),
        "self_contact": contact[SELF],
    }
