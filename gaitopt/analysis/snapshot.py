"""A run's state at one moment, and its scores as a function of cost. Imports no user code."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from gaitopt.scoring.conditions import PERTURBATIONS, REPRESENTATIVE
from gaitopt.scoring.stage import Stage
from gaitopt.storage.folder import RunFolder
from gaitopt.storage.rows import OK

_CONVERGED = ("algorithm", "stagnation", "target")
"""Values of `stopped_by` for a search that would not have used more budget."""


class Snapshot:
    """One run's record and experiment, read once. Its scores are read on first use and cached.

    A `cost` argument is "evaluations" (candidates searched) or "cpu_s" (CPU seconds in episodes).
    """

    def __init__(self, folder: RunFolder, name: str) -> None:
        self.folder, self.name = folder, name
        self.record = folder.current_record()
        self.state, self.winner = self.record.state, self.record.best
        self.experiment = folder.experiment
        self._scores: dict[str, pd.DataFrame] = {}

    @property
    def robot(self) -> str:
        """The robot's name."""
        return str(self.experiment.robot.get("name", "robot"))

    @property
    def algorithm(self) -> str:
        """A bundled algorithm's name in lower case, or a `module:Name` as written."""
        name = self.experiment.search.algorithm
        return name if ":" in name else name.lower()

    @property
    def search_stage(self) -> Stage:
        """The stage at which the optimiser's candidates were scored."""
        return Stage.SCREEN if self.experiment.search.ladder else Stage.FIXED

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The experiment as plain data, with its defaults filled in."""
        return self.experiment.model_dump(mode="json")

    def episodes(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        return self.folder.read(columns).to_pandas()

    def _judged(self, columns: Sequence[str]) -> pd.DataFrame:
        """The episodes, with `_counts` true for those that succeeded and were feasible."""
        is_constrained = any(self.experiment.constraints.values())
        rows = self.episodes([*columns, "status", *(["violation"] if is_constrained else [])])
        counts = rows["status"] == OK
        return rows.assign(_counts=counts & (rows["violation"] == 0) if is_constrained else counts)

    def nominal(self, stage: str, columns: Sequence[str]) -> pd.DataFrame:
        """Return each feasible candidate's unperturbed episode at `stage`, on the first ground.

        A candidate that a long search screened under strain has only that episode, so it counts.
        """
        rows = self._judged(["candidate", "fidelity", "ground", "variation", *columns])
        nominal = rows["variation"].isin(REPRESENTATIVE) & (rows["ground"] == 0) & rows["_counts"]
        rows = rows[nominal & (rows["fidelity"] == stage)].drop_duplicates("candidate")
        return rows.set_index("candidate")[list(columns)]

    def load_scores(self) -> Self:
        """Read the scores now, so that a damaged shard raises here and not during a ranking."""
        _ = self._cumulative_costs
        return self

    def scores(self, stage: str) -> pd.DataFrame:
        """Return each candidate's `score` at `stage`, and the `evaluations` and `cpu_s` by then.

        Scores are combined over grounds and random robots, as the search combined them.
        """
        if stage in self._scores:
            return self._scores[stage]
        rows = self._cumulative_costs[self._cumulative_costs["fidelity"] == stage]
        rows = rows[~rows["variation"].isin(PERTURBATIONS)]
        # An island and a checkpoint may both confirm a candidate.
        rows = rows.drop_duplicates(["candidate", "ground", "variation"])
        search, grounds = self.experiment.search, len(self.experiment.ground)
        grouped = rows.groupby("candidate", sort=False)
        scores = grouped[["evaluations", "cpu_s"]].last()
        if stage == self.search_stage:
            scores["evaluations"] = scores.index + 1
        combine = "min" if search.combine == "worst" else "mean"
        scores["score"] = grouped["score"].agg(combine, skipna=False)
        # The last candidates of a run in progress may still lack some of their episodes.
        robots = 1 if stage == Stage.VERIFY else 1 + search.random_robots
        complete = grouped.size() >= max(robots * grounds, grouped.size().max())
        self._scores[stage] = scores[complete].dropna()
        return self._scores[stage]

    def best_so_far(self, stage: str, cost: str, at: np.ndarray) -> np.ndarray:
        """Return the best score at each cost in `at`: NaN before any score or beyond `reach`."""
        scores = self.scores(stage)
        best = np.concatenate([[np.nan], scores["score"].cummax()])
        values = best[np.searchsorted(scores[cost].to_numpy(), at, side="right")]
        return np.where(at <= self.reach(cost), values, np.nan)

    def spent(self, cost: str) -> float:
        """Return the total cost of the stored episodes."""
        return float(self._cumulative_costs[cost].iloc[-1]) if len(self._cumulative_costs) else 0.0

    def reach(self, cost: str) -> float:
        """Return the highest cost at which the run's best score is known.

        That is what the run spent, unless it converged. A converged run keeps its last score for
        the rest of its budget.
        """
        if self.state == "finished" and self.record.stopped_by in _CONVERGED:
            return self.record.budget if cost == "evaluations" else np.inf
        return self.spent(cost)

    @cached_property
    def _cumulative_costs(self) -> pd.DataFrame:
        """Every episode with both costs so far. A failed or infeasible one's score is NaN."""
        rows = self._judged(["candidate", "fidelity", "ground", "variation", "score", "cpu_s"])
        return rows.drop(columns=["status", "violation", "_counts"], errors="ignore").assign(
            score=rows["score"].where(rows["_counts"]),
            evaluations=rows["candidate"].cummax() + 1,
            cpu_s=rows["cpu_s"].cumsum(),
        )
