"""Turns the winning candidate into the gait that is exported."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.experiment.code import has_own_objective
from gaitopt.gaits.gait import Gait
from gaitopt.robots.bodies.space import measures
from gaitopt.robots.scene import whole_step
from gaitopt.scoring.conditions import NOMINAL
from gaitopt.scoring.constraints import MAX_PERTURBED_VIOLATION
from gaitopt.scoring.metrics import METRICS
from gaitopt.scoring.motion_words import STANDS_STILL, describe_motion
from gaitopt.scoring.stage import Stage
from gaitopt.scoring.verification import plain_metrics, robustness_report
from gaitopt.search.requests import run_here
from gaitopt.search.selection.candidates import Candidate, Scored
from gaitopt.search.selection.selector import CandidateSelector
from gaitopt.storage.rows import FELL


def best_of(task: Task, candidates: np.ndarray) -> Candidate | None:
    """Confirm a few candidates in this process and verify the best. None if none is feasible."""
    selector, count = CandidateSelector(task), len(candidates)
    selector.add(Scored(np.arange(count), candidates, *np.zeros((4, count))))
    for steps in (selector.confirm(count), selector.verify_finalists(1)):
        for _ in run_here(task, steps):
            pass
    return selector.winner


def winning_gait(task: Task, winner: Candidate) -> Gait:
    """The winner's gait, with its robot, ground and verification attached.

    The metrics are those on the first ground, which is the one that `simulate` replays.
    """
    body = {"body": int(winner.genes[0])} if task.body_genes else {}
    task, genes = task.decode(winner.genes)
    gait = winner.gait or task.gait(genes)
    experiment, nominal = task.experiment, winner.rows[0, 0]
    speeds = dict(zip(winner.scores, winner.rows["speed_m_s"][:, 0], strict=True))
    verification: dict[str, Any] = {
        "index": int(nominal["index"]),
        "candidate": winner.number,
        "objective": experiment.objective,
        "score": float(winner.scores[NOMINAL]),
        **plain_metrics({name: nominal[name] for name in METRICS}),
        "step_s": whole_step(task.robot, task.fidelity(Stage.VERIFY).step_s),
        "ground_speeds_m_s": winner.rows["speed_m_s"][0].tolist(),
        **robustness_report(winner.scores, speeds, task.scorer.still_score),
        **_in_words(task, winner, gait),
        **(gait.verification or {}),
        **(body and body | measures(task.robot)),
    }
    for name, rows in zip(winner.scores, winner.rows, strict=True):
        if failure := _failure(task, rows):
            verification["variations"][name]["failure"] = failure
    return replace(gait, verification=verification)


def _in_words(task: Task, winner: Candidate, gait: Gait) -> dict[str, Any]:
    """The keys `motion` and `beats_still`. A winner that was verified in format 1 has neither."""
    robot, nominal = task.robot, winner.rows[0, 0]
    metrics = {name: float(nominal[name]) for name in METRICS}
    if math.isnan(metrics["tilt_max_deg"]):
        return {}
    footfalls = str(nominal["footfalls"])
    motion = describe_motion(metrics, footfalls, gait.table, robot.skeleton, max(robot.size_m))
    experiment = task.experiment
    is_comparable = experiment.search.still_score is not None or not has_own_objective(experiment)
    scores_less = is_comparable and winner.scores[NOMINAL] <= task.scorer.still_score
    return {"motion": motion, "beats_still": not (scores_less or motion.startswith(STANDS_STILL))}


def _failure(task: Task, rows: np.ndarray) -> str | None:
    """How one variation's episodes failed: `fell`, or the metric farthest outside its limit."""
    if not (rows["violation"] > MAX_PERTURBED_VIOLATION).any() or not task.limits:
        return None
    worst = rows[np.nanargmax(rows["violation"])]
    if worst["status"] == FELL:
        return FELL
    return max(task.limits, key=lambda limit: limit.violation(worst[limit.metric])).metric
