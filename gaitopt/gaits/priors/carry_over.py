"""Carries a gait over to a robot with other joints, as a start for its search."""

from itertools import product

import numpy as np

from gaitopt.gaits.skeleton import Skeleton
from gaitopt.gaits.table import GaitTable
from gaitopt.gaits.wave import Wave

# A joint that moves its link in another direction counts as this many of the robot's spans away.
UNLIKE_SWEEP_SPANS = 2.0


def carried_over(table: GaitTable, source: Skeleton, target: Skeleton) -> Wave:
    """The gait's nearest sines, with each of `target`'s joints taking those of its likest.

    That is the nearest joint, seen from above, that bends the same way. Where the two robots
    differ in size it is not known which parts correspond, so the wave has a candidate for each way
    to lay one on the other: middle on middle, and corner on corner.
    """
    wave = Wave.nearest(table.reordered(source.names), source.rest_deg)
    (from_m, from_sweeps), (to_m, to_sweeps) = (
        (np.array([j.position_m for j in each.joints]), np.array([j.sweep for j in each.joints]))
        for each in (source, target)
    )
    alignment, span_m = np.einsum("tk,sk->ts", to_sweeps, from_sweeps), np.ptp(from_m, axis=0).max()
    low_m, high_m = from_m.min(axis=0) - to_m.min(axis=0), from_m.max(axis=0) - to_m.max(axis=0)
    matches = []
    for shift_m in [(low_m + high_m) / 2, *product(*zip(low_m, high_m, strict=True))]:
        distances_m = np.linalg.norm((to_m + shift_m)[:, None] - from_m, axis=2)
        costs = distances_m / (span_m or 1.0) + UNLIKE_SWEEP_SPANS * (1 - np.abs(alignment))
        matches.append(tuple(costs.round(9).argmin(axis=1).tolist()))
    chosen = np.array(list(dict.fromkeys(matches)))
    alike = alignment[np.arange(len(target)), chosen]
    amplitude, offset, phase = (values[0, chosen] for values in wave.sines)
    return Wave(
        amplitude * abs(alike), offset * alike, (phase + 180 * (alike < 0)) % 360, wave.period_s
    )
