"""The Tuner, which chooses each trial's gait and the result. It plays nothing itself."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gaitopt.activity import activity
from gaitopt.errors import InputError
from gaitopt.evaluation.evaluate import evaluate
from gaitopt.evaluation.task import Task, require_one_body, stored_task
from gaitopt.gaits.gait import Gait
from gaitopt.scoring.conditions import NOMINAL
from gaitopt.scoring.stage import Stage
from gaitopt.storage.folder import RunFolder
from gaitopt.storage.rows import OK, blank_rows
from gaitopt.tuning import prior
from gaitopt.tuning.distance import Direction, simulate_trials
from gaitopt.tuning.folder import PriorGait, Trial, TuningRecord
from gaitopt.tuning.speed_model import SpeedModel, noise_share

MAX_REPEATS = 2
TRIALS_PER_REPEAT = 5
MIN_SPEED_M_S = 1e-4

Refusal = Callable[[Gait], str | None]
"""Says why the hardware cannot play a gait, or returns None if it can."""


def tuning_task(run: RunFolder) -> Task:
    """The run's robot, gaits and constraints. Its objective and algorithm are never imported."""
    task = require_one_body(stored_task(run))
    if task.space.closed_loop:
        raise InputError(
            f"{run.path}: its gaits have reflexes, which need sensors that `tune` cannot read. "
            "Tune a run with open-loop controllers."
        )
    return task


def build_prior(
    run: RunFolder, task: Task, direction: Direction, duration_s: float, refusal: Refusal
) -> list[PriorGait]:
    """Simulate a trial of each of the run's diverse gaits, and keep those that are fit to play.

    Raises:
        InputError: No gait is feasible, playable and moving.
    """
    rows = prior.pool_rows(run, task)
    if not len(rows):
        raise InputError(
            f"{run.path}: no gait of the run meets its constraints yet. See `gaitopt status`."
        )
    chosen = prior.choose_gaits(rows, task, lambda gait: refusal(gait) is None)
    if not chosen:
        (best,) = task.space.gaits(rows["genes"][:1])
        raise InputError(
            f"{run.path}: the hardware can play none of its gaits. In the best, "
            f"{best and refusal(best)}"
        )
    gaits = [gait for _, gait in chosen]
    trials = simulate_trials(task, task.worlds[0], gaits, direction, duration_s)
    kept = [
        PriorGait(
            candidate=int(row["candidate"]),
            genes=row["genes"].tolist(),
            trial_m_s=trial.speed_m_s,
        )
        for (row, _), trial in zip(chosen, trials, strict=True)
        if trial and not trial.violation and trial.speed_m_s > MIN_SPEED_M_S
    ]
    if not kept:
        raise InputError(
            f"{run.path}: none of its playable gaits covers a distance within its constraints. "
            "Search for longer with `gaitopt resume`."
        )
    return kept


class Tuner:
    """Bayesian optimisation over a run's gaits. Its whole state is its `record`.

    The first trial plays the first gait of the prior, which is the run's winner if that is
    playable. The last trials repeat the best gait, so that one lucky reading cannot win.

    Args:
        task: From `tuning_task`.
        record: The prior, and the trials so far.
        refusal: Asked about each gait before it is chosen.
    """

    def __init__(self, task: Task, record: TuningRecord, refusal: Refusal) -> None:
        self.task, self.record, self._refusal = task, record, refusal
        self._index = {gait.candidate: index for index, gait in enumerate(record.prior)}
        self._gaits = [self._tabulate(gait) for gait in record.prior]
        self._model = SpeedModel(
            prior.motion_features([gait.table for gait in self._gaits]),
            np.array([gait.trial_m_s for gait in record.prior]),
        )

    @property
    def done(self) -> int:
        """How many trials count towards the budget."""
        return sum(trial.counts for trial in self.record.trials)

    def gait(self, candidate: int) -> Gait:
        """The gait of a candidate in the prior, with its robot and ground."""
        return self._gaits[self._index[candidate]]

    def simulated_m_s(self, candidate: int) -> float:
        """Distance / duration in a simulated trial of the unchanged robot."""
        return self.record.prior[self._index[candidate]].trial_m_s

    def ask(self) -> int | None:
        """The candidate to play next, or None once the budget or the playable gaits are used up."""
        left = self.record.budget - self.done
        if left <= 0:
            return None
        repeats = min(MAX_REPEATS, self.record.budget // TRIALS_PER_REPEAT)
        if left <= repeats and (best := self.best()) is not None and self._may_play(best):
            return best
        order = [0, *self._ranking()] if not self.done else self._ranking()
        candidates = (self.record.prior[index].candidate for index in order)
        return next(filter(self._may_play, candidates), None)

    def tell(self, trial: Trial) -> None:
        """Add a trial."""
        self._update(trials=[*self.record.trials, trial])

    def take_back(self) -> Trial:
        """Remove the last trial, and return it."""
        *earlier, last = self.record.trials
        self._update(trials=earlier)
        return last

    def best(self) -> int | None:
        """The measured candidate with the highest expected speed, of those that never failed."""
        failed = {t.candidate for t in self.record.trials if t.outcome in ("fell", "fault")}
        measured = {t.candidate for t in self.record.trials if t.outcome == "measured"} - failed
        mean_m_s, _ = self._model.predict(*self._observations())
        return max(sorted(measured), key=lambda each: mean_m_s[self._index[each]], default=None)

    def measurement(self, candidate: int) -> dict[str, Any]:
        """The `measurement` of a gait file, for a candidate that was measured."""
        speeds = self._speeds_by_candidate()
        mean_m_s, count = float(np.mean(speeds[candidate])), len(speeds[candidate])
        noise = noise_share(list(speeds.values()))
        change = self.record.change
        return {
            "speed_m_s": mean_m_s,
            "standard_error_m_s": noise * abs(mean_m_s) / math.sqrt(count),
            "speeds_m_s": speeds[candidate],
            "noise": noise,
            "duration_s": self.record.duration_s,
            "candidate": candidate,
            "simulated_speed_m_s": self.simulated_m_s(candidate),
            "change": change and change.model_dump(exclude_defaults=True),
        }

    def _tabulate(self, entry: PriorGait) -> Gait:
        genes, space = np.array([entry.genes]), self.task.space
        if (
            len(entry.genes) != len(space.genes)
            or (genes != genes.clip(space.lower, space.upper)).any()
        ):
            raise InputError(
                f"prior: the genes of candidate {entry.candidate} are not within the run's ranges. "
                "Restore the file, or give a new --out."
            )
        return self.task.gait(genes[0])

    def _observations(self) -> tuple[list[int], list[float]]:
        """The index in the prior and the speed of each trial. A fall is a speed of 0."""
        trials = [trial for trial in self.record.trials if trial.counts]
        return [self._index[t.candidate] for t in trials], [t.speed_m_s for t in trials]

    def _speeds_by_candidate(self) -> dict[int, list[float]]:
        speeds: dict[int, list[float]] = {}
        for trial in self.record.trials:
            if trial.outcome == "measured":
                speeds.setdefault(trial.candidate, []).append(trial.speed_m_s)
        return speeds

    def _ranking(self) -> Sequence[int]:
        """The indices of the prior, most promising first, with those that were tried last."""
        tried, speeds_m_s = self._observations()
        promise = self._model.upper_bound(tried, speeds_m_s)
        return sorted(range(len(promise)), key=lambda index: (index in tried, -promise[index]))

    def _may_play(self, candidate: int) -> bool:
        """Whether the gait was never skipped or failed, fits the hardware and is feasible."""
        if any(t.candidate == candidate and t.outcome != "measured" for t in self.record.trials):
            return False
        if self._refusal(self.gait(candidate)):
            return False
        if candidate not in self.record.verified_m_s:
            with activity("Checking the next gait in simulation"):
                speed_m_s = verified_speed_m_s(self.task, self.record.prior[self._index[candidate]])
            self._update(verified_m_s=self.record.verified_m_s | {candidate: speed_m_s})
        return self.record.verified_m_s[candidate] is not None

    def _update(self, **changes: object) -> None:
        self.record = self.record.model_copy(update=changes)


def verified_speed_m_s(task: Task, gait: PriorGait) -> float | None:
    """The speed in a nominal episode of the verify stage. None if infeasible on any ground."""
    rows = blank_rows(len(task.experiment.ground), len(gait.genes))
    rows["fidelity"], rows["variation"], rows["genes"] = Stage.VERIFY, NOMINAL, gait.genes
    rows["ground"] = np.arange(len(rows))
    rows = evaluate(task, rows)
    is_feasible = ((rows["status"] == OK) & ~(rows["violation"] > 0)).all()
    return float(rows["speed_m_s"][0]) if is_feasible else None
