"""Names a legged gait from the measured contacts of its feet.

The names of four-legged gaits follow Hildebrand: they depend on the phase between left and right,
and on the phase between the fore and hind foot of one side.
"""

from collections.abc import Sequence

import numpy as np

from gaitopt.gaits.leg import Leg
from gaitopt.scoring.trace import FEET, Trace

# The least size of a contact's first harmonic. A foot that lifts for 5% of the cycle has this.
MIN_RHYTHM = 0.05
# Phases are in cycles.
TOLERANCE = 0.125
GALLOP_LAG = 0.3
SHUFFLE_DUTY = 0.85


def footfalls_of(trace: Trace, cycle_ends_s: np.ndarray, legs: Sequence[Leg]) -> str:
    """The `footfall_pattern` of an episode's measured cycles."""
    inside = (cycle_ends_s[0] < trace.time_s) & (trace.time_s <= cycle_ends_s[-1])
    cycles = trace.time_s[inside] / (cycle_ends_s[1] - cycle_ends_s[0])
    return footfall_pattern(trace.contact[inside, FEET], cycles, legs)


def footfall_pattern(contacts: np.ndarray, cycles: np.ndarray, legs: Sequence[Leg]) -> str:
    """The pattern's name, such as "trot". It is "irregular" if it has none, and "" without legs.

    Args:
        contacts: The share of each sample for which each foot is on the ground, shape
            (samples, legs), over whole cycles.
        cycles: The time of each sample, in periods.
        legs: The legs, from front to back.
    """
    if not legs:
        return ""
    harmonics = (contacts * np.exp(2j * np.pi * cycles)[:, None]).mean(axis=0)
    duties = contacts.mean(axis=0)
    if np.abs(harmonics).min() < MIN_RHYTHM:
        return "shuffle" if duties.min() > SHUFFLE_DUTY else "irregular"
    left = [n for n, leg in enumerate(legs) if leg.side == "left" and leg.mirror is not None]
    right = [legs[n].mirror for n in left]
    if 2 * len(left) != len(legs):
        return "irregular"
    # The middle of each stance, with a row for each pair of legs.
    phases = np.angle(harmonics)[np.transpose([left, right])] / (2 * np.pi)
    across = phases[:, 0] - phases[:, 1]
    along = (phases[:-1] - phases[1:]).ravel()
    if len(legs) == 4 and _steps_singly(contacts):
        return "walk"
    if _near(across, 0.5):
        return _alternating(along, len(left), float(duties.mean()))
    if _near(across, 0):
        if len(left) == 1:
            return "hop"
        return "pronk" if _near(along, 0) else "bound"
    return "gallop" if len(left) == 2 and _near(across, 0, GALLOP_LAG) else "irregular"


def _steps_singly(contacts: np.ndarray) -> bool:
    """Whether most of the feet's time in the air is spent one foot at a time."""
    lifted = (1 - contacts).sum(axis=1)
    return bool(lifted[lifted < 1.5].sum() > lifted.sum() / 2)


def _alternating(along: np.ndarray, pairs: int, duty: float) -> str:
    """The name of a gait whose left and right feet alternate, from each foot's lag on the next."""
    if pairs == 1:
        return "walk" if duty >= 0.5 else "run"
    lag = abs(np.angle(np.exp(2j * np.pi * along).sum())) / (2 * np.pi)
    if pairs == 2:
        if lag > 0.5 - TOLERANCE:
            return "trot"
        if lag < TOLERANCE:
            return "pace"
        return "walk" if duty >= 0.5 else "amble"
    if not (_near(along, lag) or _near(along, -lag)):
        return "irregular"
    names = {"tripod" if pairs == 3 else "alternate": 1 / 2, "ripple": 1 / 3, "wave": 1 / 6}
    names["pace"] = 0
    return min(names, key=lambda name: abs(names[name] - lag))


def _near(phases: np.ndarray, phase: float, tolerance: float = TOLERANCE) -> bool:
    """Whether all of `phases` are within `tolerance` of `phase`, around the cycle."""
    return bool((np.abs((phases - phase + 0.5) % 1 - 0.5) <= tolerance).all())
