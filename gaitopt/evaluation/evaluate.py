"""Runs the episodes that a search asks for. This is all that a worker does."""

import math
from collections import defaultdict

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.scoring.conditions import MAX_EPISODE_ANGLES
from gaitopt.scoring.constraints import fall_violation, violation
from gaitopt.scoring.cycles import Cycles
from gaitopt.scoring.falls import forbidden_fall
from gaitopt.scoring.kinds import Columns
from gaitopt.scoring.metrics import measure
from gaitopt.scoring.stage import Stage
from gaitopt.scoring.trace import cycles_of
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
    ends = [
        fidelity.measured_ends_s(gait.table.period_s, trace.time_s[-1] if trace else math.inf)
        for gait, trace in zip(gaits.values(), traces, strict=True)
    ]
    cycles, played = cycles_of(traces, ends, fall), rows[list(gaits)]
    fill_results(task, played, cycles)
    if stage != Stage.SCREEN:
        for row, trace, ends_s in zip(played, traces, ends, strict=True):
            if trace and row["status"] != FELL:
                row["footfalls"] = footfalls_of(trace, ends_s, task.robot.skeleton.legs)
    rows[list(gaits)] = played
    return rows


def fill_results(task: Task, rows: np.ndarray, cycles: Cycles) -> None:
    """Write the status, metrics, violation and scores of `rows`, of one stage and variation."""
    stage, variation = rows[["fidelity", "variation"]][0].item()
    metrics, measured = measure(cycles, task.robot), cycles.measured
    for name, column in metrics.items():
        rows[name] = column
    fallen = np.where(cycles.diverged, np.nan, fall_violation(cycles.fell_s))
    rows["violation"] = np.where(measured, violation(task.limits, metrics), fallen)
    scored = {name: column[measured] for name, column in metrics.items()}
    for name, column in score_episodes(task, stage, variation, scored).items():
        rows[name][measured] = column
    rows["status"] = np.select(
        [cycles.diverged, ~measured, np.isnan(rows["score"])], [DIVERGED, FELL, FAILED], OK
    )


def score_episodes(
    task: Task, stage: Stage, variation: str, metrics: Columns
) -> dict[str, np.ndarray]:
    """The `score`, and each of several objectives, by field. All are NaN unless all are finite.

    It needs only what a row stores, so `resume` can compute it again.
    """
    always_predict = stage == Stage.SCREEN and task.has_even_ground
    ended_early = metrics["duration_s"] < task.fidelity(stage, variation).duration_s - 1e-6
    values = np.array(
        [scorer.predict(metrics, always_predict | ended_early) for scorer in task.scorers]
    )
    values = np.where(np.isfinite(values).all(axis=0), values, np.nan)
    several = dict(zip(OBJECTIVE_FIELDS, values, strict=False)) if len(values) > 1 else {}
    return {"score": values[task.main_objective], **several}
