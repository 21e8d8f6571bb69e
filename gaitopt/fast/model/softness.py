"""Turns MuJoCo's soft constraints into springs and dampers.

At a depth r, a constraint whose impedance d(r) rises from d_0 to d_w pushes with

    f = m d / (1 - d) × (d k r + b r'),   k = 1 / (d_w τ ζ)²,   b = 2 / (d_w τ)

where m is the mass that it moves, and (τ, ζ) is `solref`. The kernel decides which contacts push
before it knows the accelerations. One that is much firmer than a step h can follow would chatter,
so stiffness and damping are limited.
"""

from typing import Any

import numpy as np

MOST_STIFFNESS, MOST_DAMPING = 0.3, 0.4
"""In units of m / h² and m / h."""


def is_linear(solimp: np.ndarray) -> bool:
    """Whether one spring can stand for a constraint at every depth, as it can for the default."""
    first, last = solimp[:2].clip(0, 0.95)
    return bool(abs(last - first) < 0.1)


def softness(
    solref: np.ndarray, solimp: np.ndarray, mass: float, load: float, step_s: float
) -> dict[str, Any]:
    """The fields of a `Material` that say how soft a constraint on `mass` is.

    Its one `spring` gives way as far as the constraint does under `load`.
    """
    first, last = impedances = solimp[:2].clip(1e-4, 1 - 1e-4)
    k, b = (1 / (solref[0] * solref[1]) ** 2, 2 / solref[0]) if solref[0] > 0 else -solref
    law, width = mass * np.array([k / last**2, b / last]), max(solimp[2], 1e-9)
    each, depths = np.linspace(first, last, 17), np.linspace(0, width, 17)
    usual = np.interp(load, law[0] * each**2 / (1 - each) * depths, each)
    most = mass * np.array([MOST_STIFFNESS / step_s**2, MOST_DAMPING / step_s])
    return {
        "spring": np.minimum(law * [usual, 1] * usual / (1 - usual), most),
        "most_spring": most,
        "law": law,
        "impedance": impedances,
        "width": width,
    }
