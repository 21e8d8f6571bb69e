"""Integration of an oscillator network until it repeats, and extraction of one period."""

from typing import Protocol

import numpy as np

REPEAT_TOLERANCE = 0.005
"""The largest difference allowed between consecutive cycles, for outputs of amplitude 1."""
CYCLES_PER_CHECK = 4
MAX_CYCLES = 48


class OscillatorNetwork(Protocol):
    """A batch of oscillator networks. A state has shape (variables, candidates, joints)."""

    steps_per_cycle: int

    def step(self, state: np.ndarray) -> np.ndarray: ...

    def output(self, state: np.ndarray) -> np.ndarray: ...


def limit_cycle(network: OscillatorNetwork, state: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """Return one period of outputs, shape (candidates, frames, joints), or NaN if aperiodic.

    A period runs between upward zero crossings of the first joint. Each candidate's period is taken
    as soon as it repeats, so the result does not depend on the rest of the batch.
    """
    found = np.full((state.shape[1], len(cycles), state.shape[2]), np.nan)
    pending = set(range(len(found)))
    for _ in range(MAX_CYCLES // CYCLES_PER_CHECK):
        outputs = []
        for _ in range(CYCLES_PER_CHECK * network.steps_per_cycle):
            state = network.step(state)
            outputs.append(network.output(state))
        history = np.stack(outputs, axis=1)
        for candidate in sorted(pending):
            if (cycle := _repeating_cycle(history[candidate], cycles)) is not None:
                found[candidate] = cycle
                pending.remove(candidate)
        if not pending:
            break
    return found


def _repeating_cycle(history: np.ndarray, cycles: np.ndarray) -> np.ndarray | None:
    """Return the last cycle of `history`, sampled at `cycles`, if it repeats the one before."""
    reference = history[:, 0]
    before = np.flatnonzero((reference[:-1] < 0) & (reference[1:] >= 0))[-3:]
    if len(before) < 3:
        return None
    crossings = before + reference[before] / (reference[before] - reference[before + 1])
    times = crossings[:-1, None] + np.diff(crossings)[:, None] * cycles
    steps = np.arange(len(history))
    earlier, later = np.stack([np.interp(times, steps, joint) for joint in history.T], axis=-1)
    return later if np.abs(later - earlier).max() < REPEAT_TOLERANCE else None
