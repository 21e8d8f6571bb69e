"""Records what the user's code computes on fixed inputs, so that `compare` can tell its versions
apart without running it.

Stored runs are compared with new ones, so the inputs must never change.
"""

import math
import os
import random
import select
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

import numpy as np

from gaitopt.errors import warn
from gaitopt.evaluation.task import Task
from gaitopt.gaits.controllers import Reflex, Senses
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.plugins import is_import_path, lookup
from gaitopt.scoring.metrics import METRICS, Metric
from gaitopt.scoring.user_objectives import given_to_user
from gaitopt.user_code.stored import scoring_code

OBJECTIVE_PROBES = 32
CONTROLLER_PROBES = 8
CONTROLLER_FRAMES = 24
TIMEOUT_S = 3.0
_SIZES = {"mass_kg": Metric(decades=(-1, 1)), "length_m": Metric(decades=(-2, 0))}

_RANDOM = math.inf

Probe = Callable[[], float]
Probes = dict[str, list[float | None]]


def probe_code(task: Task) -> Probes:
    """Return the values of the user's `objective` and `controller`, of those that there are.

    A value is None where the code failed, was too slow, or is random. Random code gets a warning.
    With several objectives, the values take turns in the order of the sorted names.
    """
    code, probes = scoring_code(task.experiment), {}
    if code.objectives:
        probes["objective"] = [
            partial(_probe_objective, name, number, task.scorer.metric_set)
            for number in range(OBJECTIVE_PROBES)
            for name in sorted(code.objectives)
        ]
    if code.controllers:
        probes["controller"] = [
            partial(_probe_controllers, task.space, n) for n in range(CONTROLLER_PROBES)
        ]
    found = {kind: _run_isolated(list(each)) for kind, each in probes.items()}
    for kind, values in found.items():
        if _RANDOM in values:
            warn(
                f"your {kind} gives other results each time for the same input, so the run "
                "depends on the number of workers and cannot be repeated."
            )
    return {
        kind: [value if math.isfinite(value) else None for value in values]
        for kind, values in found.items()
    }


def _probe_objective(name: str, number: int, metric_set: int) -> float:
    made_up = {key: _made_up(key, metric, number) for key, metric in (METRICS | _SIZES).items()}
    metrics = {key: float(value) for key, value in given_to_user(made_up, metric_set).items()}
    objective: Any = lookup("objective", name, {})
    return float(objective(metrics | {"joints": 8.0}))


def _made_up(name: str, metric: Metric, number: int) -> float:
    """A plausible value. It is seeded by the metric's name, so a new metric moves no other."""
    chance = random.Random(f"{name} {number}")
    value = chance.random() if metric.decades is None else 10 ** chance.uniform(*metric.decades)
    sign = -1 if metric.signed and metric.aim and chance.random() < 0.5 else 1
    return sign * round(value, 6)


def _probe_controllers(space: GaitSpace, number: int) -> float:
    """A weighted sum of the user's controllers' outputs for one candidate."""
    # The legacy generator, whose numbers NumPy promises never to change.
    rng = np.random.RandomState(number)
    candidate = space.lower + rng.random_sample((1, len(space.genes))) * (space.upper - space.lower)
    for column, gene in enumerate(space.genes):
        if step := gene.domain.step:
            candidate[:, column] -= (candidate[:, column] - gene.domain.low) % step
    total = 0.0
    for sub, values in zip(space.sub_controllers, space.values(candidate), strict=True):
        if not is_import_path(sub.controller_name):
            continue
        if isinstance(sub.controller, Reflex):
            state: dict[str, np.ndarray] = {}
            frames = [_made_up_senses(rng, len(sub.joints)) for _ in range(CONTROLLER_FRAMES)]
            output = np.array([sub.controller.step(values, state, each, 0.02) for each in frames])
        else:
            output = sub.controller.angles(values, np.arange(CONTROLLER_FRAMES) / CONTROLLER_FRAMES)
        output = np.broadcast_to(output, np.broadcast_shapes(np.shape(output), len(sub.joints)))
        total += float((output * rng.random_sample(output.shape)).sum())
    return total


def _made_up_senses(rng: np.random.RandomState, joints: int) -> Senses:
    from scipy.spatial.transform import Rotation

    links = joints + 1
    return Senses(
        angle_deg=rng.uniform(-60, 60, (1, joints)),
        touch=rng.random_sample((1, links)) < 0.5,
        orientation=Rotation.from_rotvec(rng.uniform(-0.6, 0.6, (links, 3))).as_matrix()[None],
        range_m=rng.uniform(0, 0.2, (1, links)),
    )


def _values(probes: list[Probe]) -> Iterator[float]:
    """Yield each probe's value, NaN if it has no finite one, or _RANDOM if it does not repeat."""
    for probe in probes:
        try:
            value, again = probe(), probe()
        except Exception:
            value = again = math.nan
        if not math.isfinite(value):
            yield math.nan
        else:
            yield value if value == again else _RANDOM


def _run_isolated(probes: list[Probe]) -> list[float]:
    """Run the probes in a forked process, where there is fork.

    The code was not written for made-up inputs, and must not hang, crash or alter the driver.
    """
    values = list(_values(probes)) if sys.platform == "win32" else _run_forked(probes)
    return values + [math.nan] * (len(probes) - len(values))


def _run_forked(probes: list[Probe]) -> list[float]:
    """Return the values that a child process gives before it ends or runs out of time."""
    reader, writer = os.pipe()
    with os.fdopen(reader, "rb", buffering=0) as pipe:
        try:
            # Python warns that a child of a threaded process may deadlock. This one is then killed.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                child = os.fork()
            if not child:
                _send_values(probes, writer)
        except OSError:
            return []
        finally:
            os.close(writer)
        received, deadline = b"", time.monotonic() + TIMEOUT_S
        poll = select.poll()
        poll.register(pipe)
        try:
            while poll.poll(1000 * max(0, deadline - time.monotonic())) and (
                more := pipe.read(4096)
            ):
                received += more
        finally:
            with suppress(OSError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
    return np.frombuffer(received).tolist()


def _send_values(probes: list[Probe], writer: int) -> NoReturn:
    """The child's work: write each value to the pipe, print nothing, and never return."""
    try:
        # If the driver is killed, this ends a child that would otherwise keep its lock.
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(math.ceil(TIMEOUT_S) + 1)
        sys.stdout = sys.stderr = os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")
        for stream in (1, 2):
            os.dup2(sys.stdout.fileno(), stream)
        for value in _values(probes):
            os.write(writer, np.float64(value).tobytes())
    finally:
        os._exit(0)
