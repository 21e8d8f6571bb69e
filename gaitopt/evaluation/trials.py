"""Episodes of a drive search, whose gait is more than the genes in their row.

A trial goes to the worker with the rows, and a row's `variation` names its entry in the trial.
"""

import copy
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from gaitopt.evaluation.evaluate import fill_results, run_mujoco
from gaitopt.evaluation.task import Task
from gaitopt.fast.imu_law import Steering
from gaitopt.gaits.drive import Drive, ImuLaw
from gaitopt.gaits.space.gait_space import GaitSpace, Tables
from gaitopt.gaits.table import round_angles
from gaitopt.scoring.conditions import FAST, Fidelity, Variation
from gaitopt.scoring.cycles import Cycles
from gaitopt.scoring.falls import Fall, forbidden_fall
from gaitopt.scoring.metrics import METRICS
from gaitopt.scoring.trace import cycles_of
from gaitopt.scoring.tracking import in_own_frame
from gaitopt.simulation.driving import Course, follow
from gaitopt.simulation.imu import ImuErrors
from gaitopt.storage.rows import OK, UNSETTLED

ROWS_PER_BATCH = 64
Key = TypeVar("Key")


def driving_task(task: Task) -> Task:
    """The task without its limits on speed and turn, which only the forward search obeys."""
    driving = copy.copy(task)
    aims = {limit.metric: METRICS[limit.metric].aim for limit in task.limits}
    driving.limits = [
        limit for limit in task.limits if not ((aim := aims[limit.metric]) and aim.signs)
    ]
    return driving


def tabulated(space: GaitSpace, genes: np.ndarray, frames: int) -> np.ndarray:
    """Candidates' tables, sampled at that many frames, shape (candidates, frames, joints)."""
    own_deg = space.tables(genes).frames_deg
    before, share = np.divmod(np.arange(frames) * own_deg.shape[1] / frames, 1)
    start, end = (own_deg.take(before.astype(int) + step, axis=1, mode="wrap") for step in (0, 1))
    return round_angles(start + share[:, None] * (end - start))


class Blend(NamedTuple):
    """A steady gait: `share` times the table of a row's genes, plus `others_deg`."""

    share: float
    others_deg: np.ndarray
    variation: Variation
    fidelity: Fidelity


@dataclass(frozen=True, eq=False)
class Blends:
    """Plays blends of tables, as any gait is played."""

    period_s: float
    entries: Mapping[str, Blend]

    def evaluate(self, task: Task, rows: np.ndarray) -> np.ndarray:
        rows, blends = rows.copy(), [self.entries[name] for name in rows["variation"]]
        frames_deg = np.array([blend.others_deg for blend in blends])
        if (shares := np.array([blend.share for blend in blends])).any():
            genes, owners = np.unique(rows["genes"], axis=0, return_inverse=True)
            own_deg = tabulated(task.space, genes, frames_deg.shape[1])[owners.ravel()]
            frames_deg = round_angles(frames_deg + shares[:, None, None] * own_deg)
        is_periodic = np.isfinite(frames_deg).all(axis=(1, 2))
        rows["status"][~is_periodic] = UNSETTLED
        tables = Tables(rows["genes"], np.full(len(rows), self.period_s), frames_deg, is_periodic)
        keys = [(blend.fidelity, blend.variation) for blend in blends]
        for ground, (fidelity, variation), at in _batches(rows, keys, is_periodic):
            batch, some, fall = rows[at], Tables(*(c[at] for c in tables)), _fall(task, ground)
            if batch["engine"][0] == FAST:
                run = task.fast_engines[ground].run
                cycles = run(some.frames_deg, some.periods_s, fidelity, [variation] * len(at), fall)
            else:
                cycles = run_mujoco(task, batch, some, fidelity, variation, fall)
            rows[at] = _filled(task, batch, cycles, fidelity)
        return rows


class Errand(NamedTuple):
    """A course, and how its episode is simulated."""

    course: Course
    variation: Variation
    fidelity: Fidelity


@dataclass(frozen=True, eq=False)
class Courses:
    """Drives a whole gait in MuJoCo, through the code that ships."""

    drive: Drive
    entries: Mapping[str, Errand]

    def evaluate(self, task: Task, rows: np.ndarray) -> np.ndarray:
        rows, errands = rows.copy(), [self.entries[name] for name in rows["variation"]]
        keys = [(errand.fidelity, errand.variation) for errand in errands]
        for ground, (fidelity, variation), at in _batches(rows, keys):
            courses = [errands[row].course for row in at]
            traces = follow(task.worlds[ground], self.drive, courses, fidelity, variation)
            ends_s = [fidelity.cycle_ends_s(self.drive.period_s)] * len(at)
            cycles = cycles_of(traces, ends_s, _fall(task, ground))
            rows[at] = _filled(task, rows[at], cycles, fidelity)
        return rows


def _batches(
    rows: np.ndarray, keys: list[Key], is_wanted: np.ndarray | None = None
) -> Iterator[tuple[int, Key, list[int]]]:
    """The positions of rows that can be stepped together, with their ground and their key."""
    groups = defaultdict(list)
    for row, (ground, key) in enumerate(zip(rows["ground"].tolist(), keys, strict=True)):
        if is_wanted is None or is_wanted[row]:
            groups[ground, key].append(row)
    for (ground, key), at in groups.items():
        size = len(at) if rows["engine"][0] == FAST else ROWS_PER_BATCH
        for first in range(0, len(at), size):
            yield ground, key, at[first : first + size]


def _fall(task: Task, ground: int) -> Fall | None:
    return forbidden_fall(task.experiment.constraints, task.worlds[ground].rest_height_m)


def _filled(task: Task, rows: np.ndarray, cycles: Cycles, fidelity: Fidelity) -> np.ndarray:
    fill_results(driving_task(task), rows, cycles, fidelity)
    if rows["variation"][0] not in task.variations:
        for name, column in in_own_frame({"path_m_s": rows["path_m_s"]}, cycles).items():
            rows[name] = column
    return rows


class Holding(NamedTuple):
    """An episode in which an IMU law must bring a robot to a heading, and keep it level."""

    law: ImuLaw
    speed_m_s: float
    first_error_deg: float
    trims_deg: np.ndarray
    """How wrong each servo is trimmed, shape (joints,)."""


@dataclass(frozen=True, eq=False)
class Holdings:
    """Runs IMU laws on the fast engine. A row's score is minus its RMS error of heading."""

    drive: Drive
    entries: Mapping[str, Holding]
    fidelity: Fidelity
    errors: ImuErrors

    def evaluate(self, task: Task, rows: np.ndarray) -> np.ndarray:
        rows = rows.copy()
        for ground, _, at in _batches(rows, [None] * len(rows)):
            holdings = (self.entries[name] for name in rows["variation"][at])
            laws, speeds_m_s, errors_deg, trims_deg = zip(*holdings, strict=True)
            cycles = task.fast_engines[ground].run(
                self.drive.rest_deg + np.array(trims_deg)[:, None],
                np.full(len(at), self.drive.period_s),
                self.fidelity,
                [Variation()] * len(at),
                _fall(task, ground),
                Steering(self.drive, laws, speeds_m_s, errors_deg, self.errors),
            )
            batch = _filled(task, rows[at], cycles, self.fidelity)
            turned_deg = np.degrees(cycles.heading_rad - cycles.start_heading_rad[:, None])
            squares = (turned_deg - np.array(errors_deg)[:, None]) ** 2
            batch["score"] = np.where(batch["status"] == OK, -np.sqrt(squares.mean(axis=1)), np.nan)
            rows[at] = batch
        return rows
