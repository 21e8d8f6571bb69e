"""Ranks runs with several objectives by the hypervolume of their verified Pareto fronts."""

import numpy as np

from gaitopt.analysis.front_text import axes_of
from gaitopt.analysis.grouping import TaskRuns
from gaitopt.analysis.ranking import CompareOptions, Ranking, Scored
from gaitopt.analysis.snapshot import Snapshot
from gaitopt.errors import InputError
from gaitopt.optimizers.pareto import hypervolume, normalised
from gaitopt.scoring.stage import Stage
from gaitopt.units import Unit


class FrontRanking(Ranking):
    """Scores each finished run by the share of a box of values that its front dominates.

    The box spans the fronts of all the task's runs, so only hypervolumes of one ranking compare.

    Raises:
        InputError: The options ask for a budget, a target or another stage than verification.
    """

    def __init__(self, task: TaskRuns, options: CompareOptions) -> None:
        fidelity = None if options.fidelity == Stage.VERIFY else options.fidelity
        chosen = {"budget": options.budget, "target": options.target, "fidelity": fidelity}
        if given := [name for name, value in chosen.items() if value is not None]:
            raise InputError(
                f"{task.title}: runs with `objectives` are compared by the hypervolume of their "
                f"final, verified fronts, so a {given[0]} does not apply. Leave it out."
            )
        super().__init__(task, options)

    @property
    def measure(self) -> str:
        return "hypervolume"

    @property
    def unit(self) -> Unit:
        return Unit()

    def _judges_winners(self, finished: list[Snapshot]) -> bool:
        return True

    def _verified(self, finished: set[Snapshot]) -> Scored:
        fronts = {run: _values(run) for run in finished if run.record.front}
        pooled = np.vstack(list(fronts.values())) if fronts else np.empty(0)
        return {
            name: {
                run: hypervolume(normalised(fronts[run], pooled)) for run in runs if run in fronts
            }
            for name, runs in self.task.contenders.items()
        }

    def _target(self) -> tuple[float, Stage]:
        return np.nan, Stage.VERIFY


def _values(run: Snapshot) -> np.ndarray:
    """The verified front, shape (gaits, objectives)."""
    axes = axes_of(run.experiment.objectives or ())
    return np.array([axis.values(run.record.front) for axis in axes]).T
