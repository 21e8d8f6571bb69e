"""Finds the best gait of each kind of motion (forward, turning and so on) in a stored run."""

from collections.abc import Iterator

import numpy as np

from gaitopt.errors import InputError
from gaitopt.evaluation.evaluate import evaluate
from gaitopt.evaluation.problem import Problem
from gaitopt.experiment.schema import Search
from gaitopt.files.settings import error_context
from gaitopt.gaits.gait import Gait
from gaitopt.plugins import require_trusted
from gaitopt.scoring.kinds import KINDS, kind_of, turn_and_step_m
from gaitopt.scoring.metrics import METRICS
from gaitopt.search.multi_fidelity import MultiFidelitySearch
from gaitopt.search.winner import winning_gait
from gaitopt.storage.folder import RunFolder
from gaitopt.storage.metadata import EXPERIMENT_FILE

KEPT_PER_KIND = 100
RETRIED_PER_KIND = 5


def gait_families(run: RunFolder) -> Iterator[tuple[str, Gait | None]]:
    """Yield each kind of motion with its verified gait, or with None if the run has none."""
    source = run.path / EXPERIMENT_FILE
    experiment = run.experiment.model_copy(update={"objectives": None})
    search = Search(
        algorithm="random",
        finalists=1,
        duration=experiment.search.duration,
        combine=experiment.search.combine,
    )
    with error_context(source):
        for table in experiment.gait if isinstance(experiment.gait, list) else [experiment.gait]:
            require_trusted(str(table.get("controller")))
        problems = {
            kind: Problem(experiment.model_copy(update={"objective": objective, "search": search}))
            for kind, objective in KINDS.items()
        }
    if problems["forward"].gene_names != run.record.gene_names:
        raise InputError(f"{source}: the searched parameters were edited. Restore the file.")
    rows = _top_by_motion(run, problems["forward"])
    for kind, problem in problems.items():
        yield kind, _verified_best(problem, kind, rows[kind])


def _top_by_motion(run: RunFolder, problem: Problem) -> dict[str, np.ndarray]:
    """Return the top episodes of each kind, ranked by rate of motion * steadiness^2."""
    length_m = max(problem.robot.size_m)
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


def _verified_best(problem: Problem, kind: str, rows: np.ndarray) -> Gait | None:
    """Search again from the best of `rows`. Return the winner if it still moves as `kind`."""
    predicted = [problem.scorer.predict({name: row[name] for name in METRICS}) for row in rows]
    best_first = np.argsort(predicted, kind="stable")[::-1]
    ranked = dict.fromkeys(map(tuple, rows["genes"][best_first]))
    if not ranked:
        return None
    starts = np.array(list(ranked)[:RETRIED_PER_KIND])
    search = MultiFidelitySearch(problem, len(starts), starts)
    while (requests := search.ask()) is not None:
        search.tell(evaluate(problem, requests))
    winner = search.winner
    if winner is None or kind_of(winner.rows[0], max(problem.robot.size_m))[0] != kind:
        return None
    return winning_gait(problem, winner)
