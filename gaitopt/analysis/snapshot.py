"""A run's state at one moment, and its scores as a function of cost. Imports no user code."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from gaitopt.analysis.run_settings import comparable_settings
from gaitopt.scoring.stage import Stage
from gaitopt.storage.folder import RunFolder
from gaitopt.storage.metadata import state_words
from gaitopt.storage.scores import ScoreReader, at_stage, improving

_CONVERGED = ("algorithm", "stagnation", "target")
"""Values of `stopped_by` for a search that would not have used more budget."""


class _History(NamedTuple):
    improvements: dict[Stage, np.ndarray]
    spent: dict[str, float]


class Snapshot:
    """One run's record and experiment, read once. Its scores are read on first use.

    A `cost` argument is "evaluations" (candidates searched) or "cpu_s" (CPU seconds in episodes).
    """

    def __init__(self, folder: RunFolder, name: str) -> None:
        self.folder, self.name = folder, name
        self.record = folder.current_record()
        self.state, self.winner = self.record.state, self.record.best
        self.state_words = state_words(self.state, self.record.started)
        self.experiment = folder.experiment

    @property
    def robot(self) -> str:
        """The robot's name."""
        return str(self.experiment.robot.get("name", "robot"))

    @property
    def algorithm(self) -> str:
        """A bundled algorithm's name in lower case, or a `module:Name` as written."""
        return str(self.settings["search"]["algorithm"])

    @property
    def search_stage(self) -> Stage:
        """The stage at which the optimiser's candidates were scored."""
        return Stage.SCREEN if self.experiment.search.ladder else Stage.FIXED

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The experiment as plain data, with its defaults filled in."""
        return comparable_settings(self.experiment, self.record)

    def episodes(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        return self.folder.read(columns).to_pandas()

    def candidates(
        self, stage: Stage, columns: Sequence[str] = (), at_least: int | None = None
    ) -> pd.DataFrame:
        """Return the `score` and `columns` of the candidates at a stage, by their numbers.

        With `at_least`, a run of many more gives a sample, even in score, that holds the best.
        """
        # `search.keep` may have thinned the rows already.
        stored = min(self.record.searched, self.folder.count_episodes())
        many = stored if stage == self.search_stage else 0
        stride = max(1, many // at_least) if at_least else 1
        parts = []
        for shard in ScoreReader(self.folder.path, self.experiment, columns):
            own = at_stage(shard.candidates, stage)
            parts.append(own.take(np.sort(np.argsort(-own["score"])[::stride])))
        found = np.concatenate(parts)
        table = pd.DataFrame(found["columns"], found["candidate"], list(columns))
        return table.assign(score=found["score"])[~table.index.duplicated()]

    def load_scores(self) -> Self:
        """Read the scores now, so that a damaged shard raises here and not during a ranking."""
        _ = self._history
        return self

    def improvements(self, stage: Stage) -> np.ndarray:
        """Return each candidate that beat all before it, with its `score` and both costs."""
        return self._history.improvements[stage]

    def best_so_far(self, stage: Stage, cost: str, at: np.ndarray) -> np.ndarray:
        """Return the best score at each cost in `at`: NaN before any score or beyond `reach`."""
        found = self.improvements(stage)
        values = np.append(np.nan, found["score"])[np.searchsorted(found[cost], at, side="right")]
        return np.where(at <= self.reach(cost), values, np.nan)

    def spent(self, cost: str) -> float:
        """Return the total cost of the stored episodes."""
        return self._history.spent[cost]

    def reach(self, cost: str) -> float:
        """Return the highest cost at which the run's best score is known.

        That is what the run spent, unless it converged. A converged run keeps its last score for
        the rest of its budget.
        """
        if self.state == "finished" and self.record.stopped_by in _CONVERGED:
            return self.record.budget if cost == "evaluations" else np.inf
        return self.spent(cost)

    def late_gain(self, cost: str, budget: float | None = None) -> float:
        """Return the share of the search's best score that came in the second half of its budget.

        That is 1 if it had no score by half way, and 0 if it has none at all or had converged.
        """
        end = min(budget or np.inf, self.spent(cost))
        if end == self.spent(cost) and self.record.stopped_by in _CONVERGED:
            return 0.0
        half = np.ceil(end / 2) if cost == "evaluations" else end / 2
        early, late = self.best_so_far(self.search_stage, cost, np.array([half, end]))
        if np.isnan(early):
            return float(np.isfinite(late))
        return float((late - early) / (max(abs(early), abs(late)) or 1))

    def cpu_s_within(self, stage: Stage, cost: str, budget: float) -> float:
        """Return the CPU time by the stage's last score within a budget, or NaN if it has none."""
        cpu_s = np.nan
        for shard in ScoreReader(self.folder.path, self.experiment):
            own = at_stage(shard.candidates, stage)
            cpu_s = np.fmax.reduce(own["cpu_s"][own[cost] <= budget], initial=cpu_s)
            if getattr(shard, cost) > budget and not (shard.incomplete[cost] <= budget).any():
                break
        return float(cpu_s)

    @cached_property
    def _history(self) -> _History:
        """Only improvements are kept, so a run of millions of episodes takes a few kilobytes."""
        reader = ScoreReader(self.folder.path, self.experiment)
        shard, found = reader.start, dict.fromkeys(Stage, reader.start.candidates)
        for shard in reader:
            for stage in Stage:
                pooled = np.concatenate([found[stage], at_stage(shard.candidates, stage)])
                found[stage] = improving(pooled, pooled["score"])
        return _History(found, {"evaluations": float(shard.evaluations), "cpu_s": shard.cpu_s})
