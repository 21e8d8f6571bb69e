"""Writes out what a new run accepts, and explains a run that found nothing acceptable."""

import numpy as np

from gaitopt.errors import InputError
from gaitopt.evaluation.task import Task
from gaitopt.experiment.code import objective_weights
from gaitopt.experiment.schema import Experiment
from gaitopt.plugins import is_import_path
from gaitopt.robots.physics import introspection
from gaitopt.robots.standing import standing
from gaitopt.scoring.constraints import NONE_FEASIBLE, POSTURE_METRICS, Constraints, Limit
from gaitopt.scoring.falls import upright_constraints
from gaitopt.scoring.objective_list import weights_of
from gaitopt.search.selection.candidates import Candidate
from gaitopt.simulation.rest_score import score_at_rest
from gaitopt.storage.rows import FELL

_REMEDIES = {
    "speed_demand": "Lengthen gait.period or narrow the amplitudes",
    "saturation": "Lengthen gait.period, or use a stronger servo",
    "load": "Use a stronger servo or less mass",
    "self_contact": "Narrow the amplitudes and offsets",
    **dict.fromkeys(POSTURE_METRICS, 'Narrow the amplitudes, or use gait.controller = "legs"'),
}


def with_acceptance_written_out(experiment: Experiment, task: Task) -> Experiment:
    """A new run's experiment, with its default constraints and `search.still_score` as keys.

    Raises:
        InputError: A constraint is on a metric that this robot does not have.
    """
    _require_measurable(task)
    constraints = _default_constraints(task) | experiment.constraints
    at_rest = {"still_score": _still_score(task), "still_scores": _still_scores(task)}
    search = experiment.search.model_copy(update=at_rest)
    return experiment.model_copy(update={"constraints": constraints, "search": search})


def has_own_objective(experiment: Experiment) -> bool:
    """Whether any term of the objective is the user's own code."""
    return any(map(is_import_path, weights_of(experiment.objective)))


def _default_constraints(task: Task) -> Constraints:
    """The limits that forbid falling, if the robot stands on its feet and is not asked to roll."""
    robot, weights = task.robot, objective_weights(task.experiment)
    rewards_rolling = any(name.lower() == "roll" and weights[name] > 0 for name in weights)
    if not robot.skeleton.legs or rewards_rolling or not standing(robot).on_feet:
        return {}
    return upright_constraints(standing(robot).height_m, task.experiment.ground)


def _require_measurable(task: Task) -> None:
    """Raise InputError for a limit on servo speed or load where no servo states its own."""
    limited = {limit.metric for limit in task.limits}
    has_speed = any(joint.speed_deg_s for joint in task.robot.skeleton.joints)
    has_stall = np.isfinite(introspection.stall_torques_n_m(task.worlds[0].model)).any()
    needs = {"speed_demand": (has_speed, "no-load speed"), "load": (has_stall, "stall torque")}
    for metric, (is_known, fact) in needs.items():
        if metric in limited and not is_known:
            raise InputError(
                f"constraints.{metric}: no joint of this robot has a {fact}. "
                "Name a `servo` in the robot file, or remove this constraint."
            )


def _still_score(task: Task) -> float | None:
    """What the user's own objective gives a robot at rest. Bundled terms give 0, which is None.

    If the objective has no value at rest, the experiment's `search.still_score` is kept.
    """
    if not has_own_objective(task.experiment):
        return None
    score = score_at_rest(task.scorer, task.worlds[0], task.space.period.high)
    return task.experiment.search.still_score if score is None else score


def _still_scores(task: Task) -> tuple[float, ...] | None:
    """The same for each of several objectives, if any is the user's own. No value counts as 0."""
    experiment = task.experiment
    if not experiment.objectives or not any(map(is_import_path, objective_weights(experiment))):
        return None
    world, period_s = task.worlds[0], task.space.period.high
    return tuple(score_at_rest(scorer, world, period_s) or 0.0 for scorer in task.scorers)


def explain_infeasible(task: Task, nearest: Candidate) -> str:
    """Say which limits the most nearly feasible candidate broke, and what to change."""
    row = nearest.rows[0, np.nanargmax(nearest.rows[0]["violation"])]
    if row["status"] == FELL:
        return (
            f"{NONE_FEASIBLE}: the robot fell in even the best one. "
            f"{_REMEDIES['tilt_max_deg']}, or raise search.evaluations. "
            "To allow falling, set constraints = false."
        )
    broken = [limit for limit in task.limits if limit.violation(row[limit.metric])]
    broken.sort(key=lambda limit: -limit.violation(row[limit.metric]))
    misses = " and ".join(_miss(limit, row[limit.metric]) for limit in broken)
    worst = broken[0].metric
    remedy = _REMEDIES.get(worst, "Widen the ranges in [gait]")
    return (
        f"{NONE_FEASIBLE}. The nearest had {misses}. {remedy}, "
        f"raise search.evaluations, or relax constraints.{worst}."
    )


def _miss(limit: Limit, measured: float) -> str:
    return f"{limit.metric} = {measured:.4g} ({limit.side} {limit.value:g})"
