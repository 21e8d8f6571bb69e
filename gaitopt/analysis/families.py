"""Finds the best gait of each kind of motion (forward, turning and so on) in a stored run."""

from collections.abc import Iterator

import numpy as np

from gaitopt.evaluation.task import Task, require_one_body, stored_task
from gaitopt.gaits.gait import Gait
from gaitopt.scoring.kinds import KINDS, kind_of, turn_and_step_m
from gaitopt.scoring.metrics import METRICS
from gaitopt.search.winner import best_of, winning_gait
from gaitopt.storage.folder import RunFolder

KEPT_PER_KIND = 100
RETRIED_PER_KIND = 5


def gait_families(run: RunFolder) -> Iterator[tuple[str, Gait | None]]:
    """Yield each kind of motion with its verified gait, or with None if the run has none."""
    tasks = {
        kind: require_one_body(stored_task(run, objective)) for kind, objective in KINDS.items()
    }
    rows = _top_by_motion(run, tasks["forward"])
    for kind, task in tasks.items():
        yield kind, _verified_best(task, kind, rows[kind])


def _top_by_motion(run: RunFolder, task: Task) -> dict[str, np.ndarray]:
    """Return the top episodes of each kind, ranked by rate of motion * steadiness^2."""
    length_m = max(task.robot.size_m)
    kept: dict[str, np.ndarray] = {}
    for nominal in run.nominal_rows():
        rows = nominal[nominal["ground"] == 0]
        kinds = kind_of(rows, length_m)
        for kind in KINDS:
            pooled = np.concatenate([kept.get(kind, rows[:0]), rows[kinds == kind]])
            motion = np.hypot(*turn_and_step_m(pooled, length_m)) / pooled["period_s"]
            order = np.argsort(-motion * pooled["steadiness"] ** 2, kind="stable")
            kept[kind] = pooled[order[:KEPT_PER_KIND]]
    return kept


def _verified_best(task: Task, kind: str, rows: np.ndarray) -> Gait | None:
    """Verify the best of `rows`. Return the winner if it still moves as `kind`."""
    predicted = [task.scorer.predict({name: row[name] for name in METRICS}) for row in rows]
    best_first = np.argsort(predicted, kind="stable")[::-1]
    ranked = dict.fromkeys(map(tuple, rows["genes"][best_first]))
    if not ranked:
        return None
    starts = np.array(list(ranked)[:RETRIED_PER_KIND])
    winner = best_of(task, starts)
    if winner is None or kind_of(winner.rows[0], max(task.robot.size_m))[0] != kind:
        return None
    return winning_gait(task, winner)
