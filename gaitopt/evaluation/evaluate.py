"""Runs the episodes that a search asks for. This is all that a worker does."""

import math
from collections import defaultdict

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.scoring.conditions import MAX_EPISODE_ANGLES
from gaitopt.scoring.constraints import fall_violation, violation
from gaitopt.scoring.falls import forbidden_fall
from gaitopt.scoring.metrics import METRICS, Metrics, measure
from gaitopt.scoring.stage import Stage
from gaitopt.simulation.footfalls import footfalls_of
from gaitopt.simulation.playback import play
from gaitopt.storage.rows import DIVERGED, FAILED, FELL, OBJECTIVE_FIELDS, OK, UNSETTLED

EPISODES_PER_BATCH = 64


def evaluate(task: Task, rows: np.ndarray) -> np.ndarray:
    """A copy of `rows` with each episode's status, score and metrics filled in.

    A row's result depends on that row alone, however the rows are shared among workers.
    A new candidate's period is lengthened here to suit the servos. That takes the gait's angles,
    and a driver that computed them for legs could feed only ten workers.
    """
    rows = rows.copy()
    batch_size = min(EPISODES_PER_BATCH, MAX_EPISODE_ANGLES // task.episode_angles)
    groups = defaultdict(list)
    for number, condition in enumerate(rows[["fidelity", "ground", "variation"]].tolist()):
        groups[condition].append(number)
    for numbers in groups.values():
        for start in range(0, len(numbers), batch_size):
            batch = numbers[start : start + batch_size]
            rows[batch] = _evaluate_batch(task, rows[batch])
    return rows


def _evaluate_batch(task: Task, rows: np.ndarray) -> np.ndarray:
    """Evaluate rows of one stage, ground and variation, stepping them together."""
    stage, ground, variation = rows[["fidelity", "ground", "variation"]][0].item()
    fidelity = task.fidelity(stage, variation)
    if stage == task.search_stage:
        rows["genes"], tabulated = task.space.retimed_gaits(rows["genes"])
    else:
        tabulated = task.space.gaits(rows["genes"])
    gaits = {row: gait for row, gait in enumerate(tabulated) if gait}
    rows["status"] = UNSETTLED
    if not gaits:
        return rows
    world = task.worlds[ground]
    fall = forbidden_fall(task.experiment.constraints, world.rest_height_m)
    traces = play(world, list(gaits.values()), fidelity, task.variations[variation], fall=fall)
    measured = rows[list(METRICS)]
    for (number, gait), trace in zip(gaits.items(), traces, strict=True):
        row = rows[number]
        if trace is None:
            row["status"] = DIVERGED
            continue
        if fall and (down := fall.has_fallen(trace.tilt_deg, trace.height_m)).any():
            row["status"], row["violation"] = FELL, fall_violation(trace.time_s[down.argmax()])
            continue
        ends = fidelity.measured_ends_s(gait.table.period_s, trace.time_s[-1])
        metrics = measure(trace, ends, task.robot)
        measured[number] = tuple(metrics.values())
        row["violation"] = violation(task.limits, metrics)
        if stage != Stage.SCREEN:
            row["footfalls"] = footfalls_of(trace, ends, task.robot.skeleton.legs)
        scores = score_episode(task, stage, variation, metrics)
        row["status"] = OK if scores else FAILED
        for name, score in scores.items():
            row[name] = score
    return rows


def score_episode(task: Task, stage: Stage, variation: str, metrics: Metrics) -> dict[str, float]:
    """An episode's `score`, and each of several objectives, by field. Empty unless all are finite.

    It needs only what a row stores, so `resume` can compute it again.
    """
    always_predict = stage == Stage.SCREEN and task.has_even_ground
    ended_early = metrics["duration_s"] < task.fidelity(stage, variation).duration_s - 1e-6
    values = [
        scorer.predict(metrics) if always_predict or ended_early else scorer.score(metrics)
        for scorer in task.scorers
    ]
    if not all(map(math.isfinite, values)):
        return {}
    several = dict(zip(OBJECTIVE_FIELDS, values, strict=False)) if len(values) > 1 else {}
    return {"score": values[task.main_objective], **several}
