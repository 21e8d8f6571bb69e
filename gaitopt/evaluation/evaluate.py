"""Runs the episodes that a search asks for. This is all that a worker does."""

import itertools
import math
from collections import defaultdict
from typing import Any, Protocol

import numpy as np

from gaitopt.evaluation.body_genes import BodyGenes, with_genes
from gaitopt.evaluation.task import Task
from gaitopt.gaits.space.gait_space import Tables
from gaitopt.scoring.conditions import FAST, MAX_EPISODE_ANGLES, MUJOCO, Fidelity, Variation
from gaitopt.scoring.constraints import fall_violation, violation
from gaitopt.scoring.cycles import Cycles
from gaitopt.scoring.falls import Fall, forbidden_fall
from gaitopt.scoring.kinds import Columns
from gaitopt.scoring.metrics import measure
from gaitopt.scoring.stage import Stage
from gaitopt.scoring.trace import cycles_of
from gaitopt.simulation.footfalls import footfalls_of
from gaitopt.simulation.playback import play
from gaitopt.storage.rows import DIVERGED, FAILED, FELL, OBJECTIVE_FIELDS, OK, UNSETTLED

EPISODES_PER_BATCH = {MUJOCO: 64, FAST: 1024}


class Trial(Protocol):
    """Says what to play, for rows whose genes do not. See `trials`."""

    def evaluate(self, task: Task, rows: np.ndarray) -> np.ndarray: ...


def evaluate(task: Task, rows: np.ndarray, trial: Trial | None = None) -> np.ndarray:
    """A copy of `rows` with each episode's status, score and metrics filled in.

    A row's result depends on that row alone, however the rows are shared among workers.
    A new candidate's period is lengthened here to suit the servos. That takes the gait's angles,
    and a driver that computed them for legs could feed only ten workers.
    """
    if trial:
        return trial.evaluate(task, rows)
    if task.body_genes:
        return _by_body(task, task.body_genes, rows)
    rows = rows.copy()
    for (stage, engine, ground, fidelity, _), spans in _groups(task, rows).items():
        positions = np.concatenate([np.arange(start, stop) for start, stop, _ in spans])
        variations = np.concatenate([np.full(stop - start, each) for start, stop, each in spans])
        size = min(EPISODES_PER_BATCH[engine], MAX_EPISODE_ANGLES // task.episode_angles)
        for first in range(0, len(positions), size):
            batch = rows[at := positions[first : first + size]]
            tables = task.space.tables(batch["genes"], stage == task.search_stage, engine == FAST)
            batch["genes"], batch["status"] = tables.genes, UNSETTLED
            rows[at] = batch
            if not len(usable := np.flatnonzero(tables.is_periodic)):
                continue
            batch, own = batch[usable], variations[first + usable]
            tables = Tables(*(column[usable] for column in tables))
            fall = forbidden_fall(task.experiment.constraints, task.worlds[ground].rest_height_m)
            if engine == FAST:
                run = task.fast_engines[ground].run
                cycles = run(tables.frames_deg, tables.periods_s, fidelity, own.tolist(), fall)
            else:
                cycles = run_mujoco(task, batch, tables, fidelity, own[0], fall)
            fill_results(task, batch, cycles, fidelity)
            rows[at[usable]] = batch
    return rows


def _by_body(task: Task, body_genes: BodyGenes, rows: np.ndarray) -> np.ndarray:
    """Evaluate each body's rows as those of its own task."""
    rows, numbers = rows.copy(), rows["genes"][:, 0]
    for number in np.unique(numbers):
        some = rows[numbers == number]
        own, genes = task.decode(some["genes"])
        done = evaluate(own, with_genes(some, genes))
        rows[numbers == number] = body_genes.with_body(done, some["genes"][0], own.space)
    return rows


def _groups(
    task: Task, rows: np.ndarray
) -> dict[tuple[Any, ...], list[tuple[int, int, Variation]]]:
    """The stretches of rows, as (start, stop, variation), that can be stepped together.

    A MuJoCo batch has one model, and so one variation. The fast engine's lanes may each differ.
    """
    fields = ["fidelity", "engine", "ground", "variation"]
    changes = np.any([rows[name][1:] != rows[name][:-1] for name in fields], axis=0)
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), len(rows)] if len(rows) else []
    groups = defaultdict(list)
    for start, stop in itertools.pairwise(edges):
        stage, engine, ground, name = rows[fields][start].item()
        key = stage, engine, ground, task.fidelity(stage, name, engine), engine == FAST or name
        groups[key].append((start, stop, task.variations[name]))
    return groups


def run_mujoco(
    task: Task,
    rows: np.ndarray,
    tables: Tables,
    fidelity: Fidelity,
    variation: Variation,
    fall: Fall | None,
) -> Cycles:
    """Play the rows' gaits in MuJoCo. Past screening, also name their footfalls."""
    gaits = [gait for gait in task.space.gaits_of(tables) if gait]
    traces = play(task.worlds[rows["ground"][0]], gaits, fidelity, variation, fall=fall)
    ends = [
        fidelity.measured_ends_s(gait.table.period_s, trace.time_s[-1] if trace else math.inf)
        for gait, trace in zip(gaits, traces, strict=True)
    ]
    cycles = cycles_of(traces, ends, fall)
    for number in np.flatnonzero(cycles.measured & (rows["fidelity"] != Stage.SCREEN)):
        trace, legs = traces[number], task.robot.skeleton.legs
        assert trace is not None
        rows["footfalls"][number] = footfalls_of(trace, ends[number], legs)
    return cycles


def fill_results(task: Task, rows: np.ndarray, cycles: Cycles, fidelity: Fidelity) -> None:
    """Write the status, metrics, violation and scores of `rows`, which are of one stage."""
    metrics, measured = measure(cycles, task.robot), cycles.measured
    for name, column in metrics.items():
        rows[name] = column
    fallen = np.where(cycles.diverged, np.nan, fall_violation(cycles.fell_s))
    rows["violation"] = np.where(measured, violation(task.limits, metrics), fallen)
    scored = {name: column[measured] for name, column in metrics.items()}
    for name, column in score_episodes(task, rows["fidelity"][0], fidelity, scored).items():
        rows[name][measured] = column
    rows["status"] = np.select(
        [cycles.diverged, ~measured, np.isnan(rows["score"])], [DIVERGED, FELL, FAILED], OK
    )


def score_episodes(
    task: Task, stage: Stage, fidelity: Fidelity, metrics: Columns
) -> dict[str, np.ndarray]:
    """The `score`, and each of several objectives, by field. All are NaN unless all are finite.

    It needs only what a row stores, so `resume` can compute it again.
    """
    always_predict = stage == Stage.SCREEN and task.has_even_ground
    ended_early = metrics["duration_s"] < fidelity.duration_s - 1e-6
    values = np.array(
        [scorer.predict(metrics, always_predict | ended_early) for scorer in task.scorers]
    )
    values = np.where(np.isfinite(values).all(axis=0), values, np.nan)
    several = dict(zip(OBJECTIVE_FIELDS, values, strict=False)) if len(values) > 1 else {}
    return {"score": values[task.main_objective], **several}
