"""Turns the winning candidate into the gait that is exported."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gaitopt.evaluation.problem import Problem
from gaitopt.gaits.gait import Gait
from gaitopt.robots.scene import whole_step
from gaitopt.scoring.conditions import NOMINAL
from gaitopt.scoring.constraints import MAX_PERTURBED_VIOLATION
from gaitopt.scoring.metrics import METRICS
from gaitopt.scoring.motion_words import STANDS_STILL, describe_motion
from gaitopt.scoring.stage import Stage
from gaitopt.scoring.verification import plain_metrics, robustness_report
from gaitopt.search.feasibility import has_own_objective
from gaitopt.search.selection.candidates import Candidate
from gaitopt.storage.rows import FELL


def winning_gait(problem: Problem, winner: Candidate) -> Gait:
    """The winner's gait, with its robot, ground and verification attached.

    The metrics are those on the first ground, which is the one that `simulate` replays.
    """
    (gait,) = problem.space.gaits(winner.genes[None])
    assert gait is not None
    experiment, nominal = problem.experiment, winner.rows[0, 0]
    speeds = dict(zip(winner.scores, winner.rows["speed_m_s"][:, 0], strict=True))
    verification: dict[str, Any] = {
        "index": int(nominal["index"]),
        "candidate": winner.number,
        "objective": experiment.objective,
        "score": float(winner.scores[NOMINAL]),
        **plain_metrics({name: nominal[name] for name in METRICS}),
        "step_s": whole_step(problem.robot, problem.fidelity(Stage.VERIFY).step_s),
        "ground_speeds_m_s": winner.rows["speed_m_s"][0].tolist(),
        **robustness_report(winner.scores, speeds, problem.scorer.still_score),
        **_in_words(problem, winner, gait),
    }
    for name, rows in zip(winner.scores, winner.rows, strict=True):
        if failure := _failure(problem, rows):
            verification["variations"][name]["failure"] = failure
    ground = experiment.ground[0].model_dump(exclude_defaults=True)
    return replace(gait, robot=problem.robot.table, ground=ground, verification=verification)


def _in_words(problem: Problem, winner: Candidate, gait: Gait) -> dict[str, Any]:
    """The keys `motion` and `beats_still`. A winner that was verified in format 1 has neither."""
    robot, nominal = problem.robot, winner.rows[0, 0]
    metrics = {name: float(nominal[name]) for name in METRICS}
    if math.isnan(metrics["tilt_max_deg"]):
        return {}
    footfalls = str(nominal["footfalls"])
    motion = describe_motion(metrics, footfalls, gait.table, robot.skeleton, max(robot.size_m))
    experiment = problem.experiment
    is_comparable = experiment.search.still_score is not None or not has_own_objective(experiment)
    scores_less = is_comparable and winner.scores[NOMINAL] <= problem.scorer.still_score
    return {"motion": motion, "beats_still": not (scores_less or motion.startswith(STANDS_STILL))}


def _failure(problem: Problem, rows: np.ndarray) -> str | None:
    """How one variation's episodes failed: `fell`, or the metric farthest outside its limit."""
    if not (rows["violation"] > MAX_PERTURBED_VIOLATION).any() or not problem.limits:
        return None
    worst = rows[np.nanargmax(rows["violation"])]
    if worst["status"] == FELL:
        return FELL
    return max(problem.limits, key=lambda limit: limit.violation(worst[limit.metric])).metric
