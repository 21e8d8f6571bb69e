"""Ranks the contenders of one task at an equal budget."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gaitopt.analysis import statistics
from gaitopt.analysis.front_text import axes_of
from gaitopt.analysis.grouping import TaskRuns
from gaitopt.analysis.measures import SCORE, Measure
from gaitopt.analysis.snapshot import Snapshot
from gaitopt.analysis.units import COST_WORDS, cost_text
from gaitopt.errors import InputError, real_number, unknown_name
from gaitopt.optimizers.pareto import hypervolume, normalised
from gaitopt.scoring.stage import Stage
from gaitopt.units import Unit

Scored = dict[str, dict[Snapshot, float]]
"""For each contender, the score of each of its runs that has one."""


@dataclass(frozen=True)
class CompareOptions:
    """The checked options of `compare`. None selects a default that depends on the runs."""

    budget: float | None = None
    target: float | None = None
    cost: str = "evaluations"
    fidelity: str | None = None
    metric: str | None = None

    def __post_init__(self) -> None:
        is_at_end = self.budget is None and self.fidelity in (None, Stage.VERIFY)
        if Measure.named(self.metric) != (SCORE, 1) and not is_at_end:
            raise InputError(
                f"{self.metric} is that of each run's final, verified winner, so a "
                f"{'fidelity' if self.budget is None else 'budget'} does not apply. Leave it out."
            )
        if self.cost not in list(COST_WORDS):
            raise InputError(unknown_name("cost", self.cost, COST_WORDS))
        if self.budget is not None and not 0 < real_number("budget", self.budget) < np.inf:
            raise InputError(f"the budget is {self.budget:g}. Give a number above 0.")
        if self.target is not None and not np.isfinite(real_number("target", self.target)):
            raise InputError(f"the target is {self.target:g}. Give a score, as in 0.1 for 10 cm/s.")


class TaskRanking:
    """Ranks the contenders of one task.

    Finished runs with equal budgets are ranked by verified score. Otherwise the best search score
    at a common budget is used, because a run verifies gaits only at its end. Any other metric is
    always the verified winner's.

    Attributes:
        metric: What is ranked, and in which direction.
        fidelity: The stage that the ranked scores come from.
        scored: The score of each run, by contender.
        budget_label: The budget in words, such as "1,000 evaluations".
        target: The score whose cost is reported, at the stage `target_fidelity`.
        table: A row for each contender, as in `Comparison.table`.
        pairs: A row for each pair of contenders, as in `Comparison.pairs`.
    """

    def __init__(self, task: TaskRuns, options: CompareOptions) -> None:
        self.task, self.options, self.metric = task, options, Measure.named(options.metric)
        finished = [run for run in task.runs if run.state == "finished" and run.winner]
        budgets = {(run.record.budget, run.experiment.search.wall_time) for run in finished}
        self.unequal_budgets = len(budgets) > 1 and not task.varies_budget
        self.budget: float | None = options.budget
        """The cost at which runs are scored, or None if their verified winners are compared."""
        if self._judges_winners(finished):
            self.fidelity = Stage.VERIFY
            self.scored = self._verified()
            self.budget_label = _budget_label(budgets)
        else:
            self.fidelity = task.fidelity(options.fidelity)
            self.budget = options.budget or self._common_budget(finished)
            self.scored = self._at_budget(self.budget)
            self.budget_label = f"{cost_text(self.budget, options.cost)} {COST_WORDS[options.cost]}"
        samples = {name: np.array([*runs.values()]) for name, runs in self.scored.items() if runs}
        sign = self.metric.sign
        self.samples = dict(sorted(samples.items(), key=lambda item: -sign * np.median(item[1])))
        """The scores of each contender that has any, the best median first."""
        self.pairs = statistics.pairwise(self.samples, sign)
        self.target, self.target_fidelity = self._target()
        names = dict.fromkeys([*self.samples, *task.contenders])
        self.table = pd.DataFrame([self._row(name) for name in names])

    @property
    def measure(self) -> str:
        """What is ranked, in words, such as "verified score"."""
        return self.metric.words if self.budget is None else f"{self.fidelity.label} score"

    @property
    def is_by_score(self) -> bool:
        """Whether it ranks what the searches maximised."""
        return self.metric == (SCORE, 1)

    @property
    def unit(self) -> Unit:
        """The unit in which `measure` is shown."""
        return self.metric.unit(self.task.runs[0])

    @property
    def scored_runs(self) -> list[Snapshot]:
        """The runs that have a score in this ranking."""
        return [run for runs in self.scored.values() for run in runs]

    def _judges_winners(self, finished: list[Snapshot]) -> bool:
        """Whether the runs are ranked by what they verified at their ends."""
        options = self.options
        is_wanted = options.budget is None and options.fidelity in (None, Stage.VERIFY)
        return not self.is_by_score or (is_wanted and bool(finished) and not self.unequal_budgets)

    def _verified(self) -> Scored:
        return {name: self.metric.of(runs) for name, runs in self.task.contenders.items()}

    def _common_budget(self, finished: list[Snapshot]) -> float:
        """Return the highest cost that every finished run reached, or else every started run."""
        cost = self.options.cost
        started = [run for run in self.task.runs if run.spent(cost)]
        runs = finished or [run for run in started if run.state != "failed"] or started
        reach = min((run.reach(cost) for run in runs), default=0.0)
        return reach if np.isfinite(reach) else max(run.spent(cost) for run in runs)

    def _at_budget(self, budget: float) -> Scored:
        """Score each run by its best candidate up to `budget`."""

        def best(run: Snapshot) -> float:
            return float(run.best_so_far(self.fidelity, self.options.cost, np.array([budget]))[0])

        return {
            name: {run: score for run in runs if np.isfinite(score := best(run))}
            for name, runs in self.task.contenders.items()
        }

    def _target(self) -> tuple[float, Stage]:
        """Return the target score and its stage. The default is the median of the runs' bests."""
        mixed = len({run.search_stage for run in self.task.runs}) > 1
        fidelity = self.task.fidelity(self.options.fidelity or (Stage.VERIFY if mixed else None))
        if self.options.target is not None:
            return self.options.target, fidelity
        found = [self._within_budget(run, fidelity)["score"] for run in self.scored_runs]
        bests = [scores[-1] for scores in found if len(scores)]
        return (float(np.median(bests)) if bests else np.nan), fidelity

    def _within_budget(self, run: Snapshot, fidelity: Stage) -> np.ndarray:
        found = run.improvements(fidelity)
        return found.compress(found[self.options.cost] <= (self.budget or np.inf))

    def _row(self, name: str) -> dict[str, object]:
        """Return one contender's row of `table`."""
        runs, cost, stage = self.scored[name], self.options.cost, self.target_fidelity
        scores = pd.Series([*runs.values()], dtype=float)
        low, high = statistics.median_interval(scores.to_numpy())
        worst, best = (scores.min(), scores.max())[:: self.metric.sign]
        histories = [self._within_budget(run, stage) for run in runs]
        hits = [min(each[cost][each["score"] >= self.target], default=np.inf) for each in histories]
        spent = [min(run.spent(cost), self.budget or np.inf) for run in runs]
        cpu_s = [
            run.cpu_s_within(stage, cost, self.budget) if self.budget else run.spent("cpu_s")
            for run in runs
        ]
        return {
            "contender": name,
            "seeds": len(runs),
            "fidelity": self.fidelity.value,
            "median": scores.median(),
            "low": low,
            "high": high,
            "worst": worst,
            "best": best,
            "cpu_s": pd.Series(cpu_s, dtype=float).median(),
            "target": self.target,
            **statistics.cost_to_target(np.array(hits, float), np.array(spent)),
        }


def _budget_label(budgets: set[tuple[int, float | None]]) -> str:
    """Describe the runs' budgets, each given as (evaluations, wall time in seconds)."""
    if len(budgets) != 1:
        return "their own budgets"
    ((evaluations, wall_time_s),) = budgets
    return f"{evaluations:,} evaluations" + (f" or {wall_time_s:g} s" if wall_time_s else "")


class FrontRanking(TaskRanking):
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

    def _verified(self) -> Scored:
        finished = [run for run in self.task.runs if run.state == "finished"]
        fronts = {run: _front_values(run) for run in finished if run.record.front}
        pooled = np.vstack(list(fronts.values())) if fronts else np.empty(0)
        return {
            name: {
                run: hypervolume(normalised(fronts[run], pooled)) for run in runs if run in fronts
            }
            for name, runs in self.task.contenders.items()
        }

    def _target(self) -> tuple[float, Stage]:
        return np.nan, Stage.VERIFY


def _front_values(run: Snapshot) -> np.ndarray:
    """The verified front, shape (gaits, objectives)."""
    axes = axes_of(run.experiment.objectives or ())
    return np.array([axis.values(run.record.front) for axis in axes]).T
