"""The distance that a trial measures: which one a run's objective asks for, and its simulation."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from gaitopt.activity import set_detail
from gaitopt.errors import InputError
from gaitopt.evaluation.task import Task
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.table import RAMP_S
from gaitopt.scoring.conditions import Fidelity, Variation
from gaitopt.scoring.constraints import violation
from gaitopt.scoring.falls import forbidden_fall
from gaitopt.scoring.objectives import term_of
from gaitopt.scoring.stage import Stage
from gaitopt.scoring.trace import Trace
from gaitopt.simulation.playback import play
from gaitopt.simulation.world import World

Direction = Literal["any", "forward", "backward"]

GAITS_PER_BATCH = 16
# A trial is too short to judge these. The verify stage does, before a gait is played.
_OVER_A_WHOLE_EPISODE = ("steadiness", "duration_s")


def direction_of(objective: str | Mapping[str, float]) -> Direction:
    """The way that the objective wants the robot to go.

    Raises:
        InputError: The objective rewards only turning or rolling.
    """
    weights = {objective: 1.0} if isinstance(objective, str) else objective
    rewarded = [name for name in sorted(weights, key=lambda n: -weights[n]) if weights[name] > 0]
    terms = [term_of(name) for name in rewarded]
    for term in terms:
        if term.is_distance and term.aim:
            return term.aim.direction if term.aim.direction in ("forward", "backward") else "any"
    if terms and all(term.aim and term.aim.direction is None for term in terms):
        raise InputError(
            f"the objective is {rewarded[0]!r}, which no distance measures. "
            "Tune a run whose robot travels, such as one for speed or forward."
        )
    return "any"


def distance_m(trace: Trace, direction: Direction, until_s: float = np.inf) -> float:
    """The straight line from the start to the place at `until_s`. The wrong way is negative."""
    x, y = (np.interp(until_s, trace.time_s, axis) - axis[0] for axis in trace.centre_m.T[:2])
    travel = complex(x, y) * cmath.rect(1, -trace.heading_rad[0])
    along = {"any": 0.0, "forward": travel.real, "backward": -travel.real}[direction]
    return abs(travel) if along >= 0 else -abs(travel)


def judge_trial(
    task: Task, world: World, trace: Trace | None, period_s: float, duration_s: float
) -> float | None:
    """A simulated trial's violation of the constraints, or None if the robot fell or diverged."""
    fall = forbidden_fall(task.experiment.constraints, world.rest_height_m)
    if trace is None or (fall and fall.has_fallen(trace.tilt_deg, trace.height_m).any()):
        return None
    warm_up_s = _warm_up_s(duration_s)
    cycles = math.floor((duration_s - warm_up_s) / period_s + 1e-9)
    if cycles < 1:
        return 0.0
    metrics = trace.metrics(warm_up_s + period_s * np.arange(cycles + 1), task.robot)
    limits = [limit for limit in task.limits if limit.metric not in _OVER_A_WHOLE_EPISODE]
    return float(violation(limits, metrics))


def _warm_up_s(duration_s: float) -> float:
    return RAMP_S + min(1.0, duration_s / 4)


class SimulatedTrial(NamedTuple):
    """The result of a trial in which the robot did not fall."""

    speed_m_s: float
    violation: float


def simulate_trials(
    task: Task,
    world: World,
    gaits: Sequence[Gait],
    direction: Direction,
    duration_s: float,
    fidelity: Fidelity | None = None,
) -> list[SimulatedTrial | None]:
    """Simulate a trial of each gait, in batches and without a Player. None marks a fall.

    The physics step is that of `fidelity`, by default the run's confirm stage.
    """
    # Walking on for half a ramp covers what the ramp out would.
    end_s, warm_up_s = duration_s + RAMP_S / 2, _warm_up_s(duration_s)
    fidelity = replace(
        fidelity or task.fidelity(Stage.CONFIRM),
        warm_up_s=warm_up_s,
        duration_s=end_s - warm_up_s,
        cycles=1,
        early_stop_s=None,
    )
    fall = forbidden_fall(task.experiment.constraints, world.rest_height_m)
    results: list[SimulatedTrial | None] = []
    for start in range(0, len(gaits), GAITS_PER_BATCH):
        set_detail(f"gait {start + 1} of {len(gaits)}")
        batch = gaits[start : start + GAITS_PER_BATCH]
        traces = play(world, batch, fidelity, Variation(), fall=fall)
        for gait, trace in zip(batch, traces, strict=True):
            outside = judge_trial(task, world, trace, gait.table.period_s, duration_s)
            if trace is None or outside is None:
                results.append(None)
            else:
                speed_m_s = distance_m(trace, direction, end_s) / duration_s
                results.append(SimulatedTrial(speed_m_s, outside))
    return results
