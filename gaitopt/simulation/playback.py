"""Plays gaits on simulated robots, a servo frame at a time, as the serial player does."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gaitopt.gaits.gait import Gait
from gaitopt.gaits.skeleton import GRAVITY_M_S2
from gaitopt.gaits.space.feedback import Feedback
from gaitopt.gaits.table import played_deg, ramp
from gaitopt.scoring.conditions import Fidelity, Variation
from gaitopt.scoring.falls import CHECK_INTERVAL_S, Fall
from gaitopt.scoring.trace import Trace
from gaitopt.simulation.episodes import Episodes
from gaitopt.simulation.repetition import PeriodicityDetector
from gaitopt.simulation.world import World

# Bounds the memory that MuJoCo's step-by-step record takes.
MAX_NUMBERS_PER_CALL = 2**19
# After the ramp, and before measuring: a gait must recover, but may then head another way.
SHOVE_AT_S = 2.0


def shove_m_s(world: World, variation: Variation) -> float:
    """The speed that the variation's shove adds."""
    return variation.shove * math.sqrt(GRAVITY_M_S2 * max(world.rest_height_m, 0.0))


def frames_per_call(world: World, episodes: int, step_s: float) -> int:
    """How many servo frames of a batch MuJoCo may step at once."""
    steps = 1 / (world.robot.skeleton.frame_rate_hz * step_s)
    return max(1, int(MAX_NUMBERS_PER_CALL / (episodes * steps * 16 * world.model.nbody)))


def play(
    world: World,
    gaits: Sequence[Gait],
    fidelity: Fidelity,
    variation: Variation,
    detail: bool = False,
    fall: Fall | None = None,
) -> list[Trace | None]:
    """Simulate one episode of each gait, as a batch.

    Args:
        world: The robot and ground.
        gaits: Fitted to the robot. If they have reflexes, all must have the same ones.
        fidelity: The step and the length of the episodes.
        variation: The changes to the robot and its initial conditions.
        detail: Whether to record the series in `Trace.detail`.
        fall: If given, an episode ends soon after its robot has fallen.

    Returns:
        A trace for each gait, or None where the physics diverged.
    """
    world = world.with_edge(variation.edge)
    skeleton = world.robot.skeleton
    rate, rest = skeleton.frame_rate_hz, skeleton.rest_deg
    periods_s = [gait.table.period_s for gait in gaits]
    lengths = np.array([math.ceil(fidelity.cycle_ends_s(p)[-1] * rate - 1e-9) for p in periods_s])
    times = np.arange(lengths.max()) / rate
    ramp_s = variation.ramp_s * fidelity.ramp_share
    share = ramp(times, ramp_s)[:, None]
    angles = np.array([g.table.sample(times / g.table.period_s + variation.phase) for g in gaits])

    count = len(gaits)
    episodes = Episodes(world, count, fidelity.step_s, variation, detail, fidelity.low_accuracy)
    feedback = Feedback(gaits, skeleton) if gaits[0].closed_loop else None
    block = 1 if feedback else frames_per_call(world, count, fidelity.step_s)
    limits = skeleton.lower_deg, skeleton.upper_deg
    states = defaultdict(list)
    detector, check_frames = None, range(0)
    if fidelity.early_stop_s and not feedback:
        detector = PeriodicityDetector(periods_s, fidelity, ramp_s, rate)
        check_frames = detector.check_frames(len(times))
    fall_interval = math.ceil(CHECK_INTERVAL_S * rate)
    fall_frames = range(fall_interval, len(times) if fall else 0, fall_interval)
    shove_frames = [round(SHOVE_AT_S * rate)] if variation.shove else []
    events = {*check_frames, *fall_frames, *shove_frames, *lengths.tolist()}
    edges = sorted({*range(0, len(times), block), *events})
    for start, end in itertools.pairwise(edges):
        active = (lengths > start) & ~episodes.diverged
        if fall and start in fall_frames:
            ended = episodes.fallen(fall, start, active)
            lengths[ended], active[ended] = start, False
        if detector and start in check_frames:
            ended = detector.repeating(episodes.history, start, active)
            lengths[ended], active[ended] = start, False
        if not active.any():
            break
        if start in shove_frames:
            episodes.shove(shove_m_s(world, variation))
        reflex = feedback.step(episodes.senses())[:, None] if feedback else 0.0
        commands = played_deg(rest, angles[:, start:end], share[start:end], reflex)
        if feedback and detail:
            for component in feedback.states:
                for name, state in component.items():
                    states[name].append(state.copy())
        episodes.advance(commands.clip(*limits) if feedback else commands, active)

    episodes.close()
    tables = [None if feedback else gait.table for gait in gaits]
    traces = [episodes.trace(episode, table) for episode, table in enumerate(tables)]
    for episode, trace in enumerate(traces):
        if trace is not None:
            for name, frames in states.items():
                series = [frames[0], *frames[: lengths[episode]]]
                trace.detail[f"state_{name}"] = np.array([frame[episode] for frame in series])
    return traces
