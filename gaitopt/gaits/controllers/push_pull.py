"""The `push-pull` CPG: a chain of pairs of bursting neurons (after Herrero-Carrón et al. 2007).

The neuron is the map of Rulkov (2002). The wiring, the constants and the output stage are
gaitopt's own.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gaitopt.gaits.controllers.base import AMPLITUDE, OFFSET, Controller, Parameter, Values
from gaitopt.gaits.controllers.joint_graph import JointGraph

SETTLING_STEPS, STEPS = 20_000, 30_000
MIN_CYCLES = 8
MIN_LOCKING = 0.8
"""The least share of an output's variance that its mean cycle must explain."""


class NeuronPair(NamedTuple):
    """The constants of one joint's neurons, and the joint that inhibits them, if any."""

    sigma: float
    g_pair: float
    g_chain: float
    previous: int | None


class PairHistory(NamedTuple):
    """A pair's synapses r and its output m, before each step."""

    promotor: Sequence[float]
    remotor: Sequence[float]
    output: Sequence[float]


def run_pair(pair: NeuronPair, previous: PairHistory) -> PairHistory:
    """Iterate a promotor P and a remotor R, which inhibit each other. For each of the two:

    s  = 1 if x > 0, else 0
    I  = (g_pair r_partner + g_chain r_previous) (-2 - x)
    x' = 6 / (1 - x) + y if x <= 0;  6 + y if 0 < x < 6 + y;  -1 otherwise
    y' = y + 0.002 (sigma + I - x - 1)
    r' = r + 0.5 s (1 - r) - 0.05 r

    The output is m' = m + (s_P - s_R - m) / 50.
    """
    sigma, g_pair, g_chain, _ = pair
    x_p, y_p, x_r, y_r = -1.0, -3.9, -1.5, -4.0
    r_p = r_r = m = 0.0
    promotor, remotor, output = [], [], []
    # Plain floats: NumPy takes ten times as long over so few numbers and so many steps.
    for chain_p, chain_r in zip(previous.promotor, previous.remotor, strict=True):
        promotor.append(r_p)
        remotor.append(r_r)
        output.append(m)
        s_p, s_r = x_p > 0, x_r > 0
        i_p = (g_pair * r_r + g_chain * chain_p) * (-2 - x_p)
        i_r = (g_pair * r_p + g_chain * chain_r) * (-2 - x_r)
        x_p, y_p = _fast_variable(x_p, y_p), y_p + 0.002 * (sigma + i_p - x_p - 1)
        x_r, y_r = _fast_variable(x_r, y_r), y_r + 0.002 * (sigma + i_r - x_r - 1)
        r_p += 0.5 * s_p * (1 - r_p) - 0.05 * r_p
        r_r += 0.5 * s_r * (1 - r_r) - 0.05 * r_r
        m += (s_p - s_r - m) / 50
    return PairHistory(promotor, remotor, output)


def _fast_variable(x: float, y: float) -> float:
    if x <= 0:
        return 6 / (1 - x) + y
    return 6 + y if x < 6 + y else -1.0


def outputs(pairs: Sequence[NeuronPair]) -> np.ndarray:
    """Return each joint's output m once the chain has settled, shape (steps, joints)."""
    silent = PairHistory([0.0] * STEPS, [0.0] * STEPS, ())
    # Inhibition runs one way, so a pair can be run to the end before the next begins.
    activities: dict[int | None, PairHistory] = {None: silent}
    settled = np.empty((STEPS - SETTLING_STEPS, len(pairs)))
    waiting = dict(enumerate(pairs))
    while waiting:
        joint = next(joint for joint, pair in waiting.items() if pair.previous in activities)
        pair = waiting.pop(joint)
        activities[joint] = run_pair(pair, activities[pair.previous])
        settled[:, joint] = activities[joint].output[SETTLING_STEPS:]
        if all(other.previous != pair.previous for other in waiting.values()):
            del activities[pair.previous]
    return settled


def upward_crossings(output: np.ndarray) -> np.ndarray:
    """Return the steps, with fractions, at which one joint's output rises through 0."""
    before = np.flatnonzero((output[:-1] < 0) & (output[1:] >= 0))
    return np.asarray(before + output[before] / (output[before] - output[before + 1]))


@functools.lru_cache(maxsize=256)
def _mean_cycle(pairs: tuple[NeuronPair, ...], cycles: tuple[float, ...]) -> np.ndarray:
    """Return the mean cycle at the phases `cycles`, scaled to peak at 1, or NaN if there is none.

    No two bursts have the same spikes, so cycles are averaged and not expected to repeat.
    """
    history = outputs(pairs)
    unsettled = np.full((len(cycles), len(pairs)), np.nan)
    pacemaker = next(joint for joint, pair in enumerate(pairs) if pair.previous is None)
    crossings = upward_crossings(history[:, pacemaker])
    if len(crossings) <= MIN_CYCLES:
        return unsettled
    times = crossings[:-1, None] + np.diff(crossings)[:, None] * cycles
    steps = np.arange(len(history))
    each = np.stack([np.interp(times, steps, joint) for joint in history.T], axis=-1)
    mean = each.mean(axis=0)
    if not (mean.var(axis=0) > MIN_LOCKING * each.var(axis=(0, 1))).all():
        return unsettled
    return np.asarray(mean / np.abs(mean).max(axis=0))


class PushPull(Controller):
    """The chain's mean cycle, stretched to `period` and scaled to peak at `amplitude`.

    With `direction` 1, a joint is inhibited by its parent. With -1, it is by its first child.
    With `g_chain` 1, the lag is about 259° at (`sigma`, `g_pair`) = (0.1, 2), 252° at (0.1, 4), and
    214° to 233° at (0.4, 4). There is no steady rhythm at (0.4, 2), or with a `g_pair` of 1.
    """

    # A new set of constants costs more than an episode, so the default ranges are coarse grids.
    parameters = {
        "amplitude": AMPLITUDE,
        "offset": OFFSET,
        "sigma": Parameter((0.1, 0.4), limits=(-1, 1), per="all", step=0.3),
        "g_pair": Parameter((2, 4), limits=(0, 10), per="all", step=2),
        "g_chain": Parameter(1, limits=(0, 10), per="all"),
        "direction": Parameter((-1, 1), limits=(-1, 1), per="all", step=2),
    }
    unsettled = (
        "the neurons found no common rhythm: try sigma = 0.1, g_pair = 2 and g_chain = 1, "
        "which are the same for every joint"
    )

    def angles(self, values: Values, cycles: np.ndarray) -> np.ndarray:
        graph = JointGraph(self.skeleton)
        joints = range(len(self.skeleton))
        parents = [int(graph.parent[j]) if graph.has_parent[j] else None for j in joints]
        children = [parents.index(j) if j in parents else None for j in joints]
        constants = (values[name].tolist() for name in ("sigma", "g_pair", "g_chain"))
        shapes = []
        for direction, *own in zip(values["direction"][:, 0], *constants, strict=True):
            pairs = tuple(map(NeuronPair, *own, parents if direction >= 0 else children))
            shapes.append(_mean_cycle(pairs, tuple(cycles.tolist())))
        return values["amplitude"][:, None] * np.array(shapes) + values["offset"][:, None]
