"""Turns MuJoCo's soft constraints into springs and dampers.

At a depth r, MuJoCo's constraint of impedance d(r) pushes with

    f = m d / (1 - d) × (k r + b r' - r''),   k = d / (d_max τ ζ)²,   b = 2 / (d_max τ)

where m is the mass that it moves, and (τ, ζ) is `solref`. The kernel has the tangent to that law at
a usual load. It decides which contacts push before it knows the accelerations, so a contact that
is much firmer than a step can follow would chatter, and the firmness is limited.
"""

from typing import NamedTuple

import numpy as np

MOST_STIFFNESS, MOST_DAMPING = 0.3, 0.4
"""In units of m / h² and m / h, for a step h."""
_DEPTHS = np.geomspace(1e-7, 1.0, 400)


class Spring(NamedTuple):
    """force = stiffness × (depth - slack) + damping × depth'."""

    stiffness: float
    damping: float
    slack: float


def _impedance(solimp: np.ndarray, depth: np.ndarray) -> np.ndarray:
    first, last = solimp[:2].clip(1e-4, 1 - 1e-4)
    width, middle, power = solimp[2:]
    x = np.minimum(depth / max(width, 1e-12), 1.0)
    rising, levelling = (
        middle * (x / middle) ** power,
        1 - (1 - middle) * ((1 - x) / (1 - middle)) ** power,
    )
    return first + (last - first) * np.where(x < middle, rising, levelling)


def spring(
    solref: np.ndarray, solimp: np.ndarray, mass: float, load: float, step_s: float
) -> Spring:
    """The spring that stands for a constraint on `mass` near `load`, at a step of `step_s`."""
    impedance = _impedance(solimp, _DEPTHS)
    most = min(solimp[1], 1 - 1e-4)
    k, b = (1 / (solref[0] * solref[1]) ** 2, 2 / solref[0]) if solref[0] > 0 else -solref
    yielding = mass * impedance / (1 - impedance)
    force = yielding * impedance * k / most**2 * _DEPTHS
    at = np.searchsorted(force, load).clip(1, len(force) - 1)
    stiffness = (force[at] - force[at - 1]) / (_DEPTHS[at] - _DEPTHS[at - 1])
    slack = _DEPTHS[at] - force[at] / stiffness
    stiffness = min(stiffness, MOST_STIFFNESS * mass / step_s**2)
    damping = min(yielding[at] * b / most, MOST_DAMPING * mass / step_s)
    return Spring(*(float(f"{value:.5g}") for value in (stiffness, damping, slack)))
