"""Seed patterns for the `legs` controller: each footfall pattern, with a plain path."""

from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np

from gaitopt.gaits.controllers.footfalls import FootfallPattern
from gaitopt.gaits.controllers.legs import Legs
from gaitopt.gaits.space.gait_space import GaitSpace, Gene
from gaitopt.gaits.wave import Wave

# The ranges that hold most good gaits, in leg lengths.
LIKELY_RANGES = {
    "lift_m": (0.06, 0.2),
    "height_m": (-0.1, 0.08),
    "shift_m": (-0.14, 0.04),
    "width_m": (0, 0.08),
}
SAMPLED = ("period", "duty", "stride_m", "sideways_m", "turn_deg", "retraction", *LIKELY_RANGES)
# Few gaits would go straight by chance, so a third of the range of each of these stands for 0.
STEERING = ("sideways_m", "turn_deg")


def leg_seeds(space: GaitSpace, legs: Legs) -> list[tuple[int, Callable[[np.ndarray], np.ndarray]]]:
    """Return a seed pattern (size, genes) for each footfall pattern that `legs` allows.

    The first pattern, a trot or a tripod, is usually the best, so it is listed once for each of
    the others and gets half of the samples.
    """
    searched = {
        gene.parameter
        for gene in space.genes
        if gene.parameter == "period" or _owns(legs, space, gene)
    }
    sampled = [name for name in SAMPLED if name in searched]
    first, *others = legs.patterns.values()
    patterns = [first] * max(len(others), 1) + others
    if not sampled:
        return []
    return [(len(sampled), partial(_genes, space, legs, each, sampled)) for each in patterns]


def gentle_walk(space: GaitSpace) -> np.ndarray:
    """Return short, low steps in the first footfall pattern. The first controller is `legs`."""
    legs = cast(Legs, space.sub_controllers[0].controller)
    shares = [[0.5 if name == "period" else 0.35 for name in SAMPLED]]
    pattern = next(iter(legs.patterns.values()))
    return np.asarray(_genes(space, legs, pattern, list(SAMPLED), np.array(shares))[0])


def _genes(
    space: GaitSpace, legs: Legs, pattern: FootfallPattern, sampled: list[str], unit: np.ndarray
) -> np.ndarray:
    """Map points of the unit cube, with a column for each sampled parameter, to candidates.

    The other parameters of `legs` are as near to 0 as they may be. Other controllers keep still.
    """
    shares = dict(zip(sampled, unit.T, strict=True))
    duty = np.interp(shares.get("duty", 0.5), [0, 1], pattern.duty)
    max_stride_m = legs.stroke_m / duty
    likely = {name: legs.range_m(*span) for name, span in LIKELY_RANGES.items()}
    likely |= {"duty": pattern.duty, "stride_m": (-max_stride_m, max_stride_m)}
    lags = {"row_lag": pattern.row_lag, "side_lag": pattern.side_lag}
    still = Wave(*np.zeros((3, len(unit), len(space.skeleton))))
    candidates = space.imitate(still, np.tile((space.lower + space.upper) / 2, (len(unit), 1)))
    for column, gene in enumerate(space.genes):
        name, allowed = gene.parameter, (gene.domain.low, gene.domain.high)
        if name == "period":
            # Most are short: a quick step leaves no time to topple, and slow servos lengthen it.
            candidates[:, column] = allowed[0] * (allowed[1] / allowed[0]) ** (shares[name] ** 2)
        elif not _owns(legs, space, gene):
            continue
        elif name in STEERING and allowed[0] < 0 < allowed[1]:
            values = [allowed[0], 0, 0, allowed[1]]
            candidates[:, column] = np.interp(shares[name], np.linspace(0, 1, 4), values)
        elif name in shares:
            low, high = (np.clip(end, *allowed) for end in likely.get(name, allowed))
            candidates[:, column] = low + shares[name] * (high - low)
        else:
            candidates[:, column] = lags.get(name, 0.0)
    return candidates


def _owns(legs: Legs, space: GaitSpace, gene: Gene) -> bool:
    return space.sub_controllers[gene.sub_controller].controller is legs
