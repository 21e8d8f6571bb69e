"""Turns the candidates of a verified Pareto front into the gaits that are exported."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.gaits.gait import Gait
from gaitopt.optimizers.pareto import MIN_GAIN_SHARE, gain_shares
from gaitopt.scoring.constraints import MAX_PERTURBED_VIOLATION
from gaitopt.scoring.objective_list import as_objective, label_of
from gaitopt.scoring.verification import failed_score
from gaitopt.search.pareto.trade_offs import objective_values
from gaitopt.search.selection.candidates import Candidate
from gaitopt.search.winner import winning_gait
from gaitopt.storage.rows import OBJECTIVE_FIELDS


def front_gaits(task: Task, front: Sequence[Candidate]) -> list[Gait]:
    """Each candidate's gait. Its verification has every objective's value, under `objectives`.

    Scores and fragility are by the main objective. A gait that hardly gains on that one, such as a
    turn on the spot beside `forward`, is judged by the objective on which it gains most.
    """
    labels = [label_of(entry) for entry in task.experiment.objectives or ()]
    values = objective_values(task, np.array([candidate.rows[:1] for candidate in front]))
    still = np.array([scorer.still_score for scorer in task.scorers])
    main = task.main_objective
    gaits = []
    for candidate, own, shares in zip(front, values, gain_shares(values, still), strict=True):
        if shares[main] < MIN_GAIN_SHARE <= shares.max():
            position = int(shares.argmax())
            gait = _judged_by(task, candidate, position, float(still[position]))
        else:
            gait = winning_gait(task, candidate)
        objectives = dict(zip(labels, own.tolist(), strict=True))
        verification = {**(gait.verification or {}), "objectives": objectives}
        gaits.append(replace(gait, verification=verification))
    return gaits


def _judged_by(task: Task, candidate: Candidate, position: int, still: float) -> Gait:
    """The candidate's gait, as if the objective at `position` were the only one."""
    experiment, rows = task.experiment, candidate.rows
    assert experiment.objectives is not None
    changes = {
        "objective": as_objective(experiment.objectives[position]),
        "objectives": None,
        "search": experiment.search.model_copy(update={"still_score": still}),
    }
    values = rows[OBJECTIVE_FIELDS[position]]
    lost = failed_score(float(task.combine(values[0])), still)
    measured = np.where(np.isnan(values), -np.inf, values)
    each = np.where(rows["violation"] > MAX_PERTURBED_VIOLATION, np.fmin(values, lost), measured)
    scores = dict(zip(candidate.scores, task.combine(each).tolist(), strict=True))
    alone = Task(experiment.model_copy(update=changes), task.robot)
    return winning_gait(alone, replace(candidate, scores=scores))
