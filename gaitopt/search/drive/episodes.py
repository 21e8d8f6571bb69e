"""Asks for the episodes of a drive search, all filed under the forward gait's candidate."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from gaitopt.evaluation.evaluate import Trial
from gaitopt.evaluation.task import Task
from gaitopt.scoring.conditions import DRIVE_PREFIX, MUJOCO, Fidelity
from gaitopt.scoring.stage import Stage
from gaitopt.search.requests import Request, Steps
from gaitopt.search.selection.candidates import Candidate
from gaitopt.storage.rows import OK

# A robot that is allowed to tilt has tipped over once it is this far beyond what its gait does.
TIPPING_MARGIN_DEG, MIN_TIPPED_DEG = 30.0, 60.0


class DriveEpisodes:
    """Makes the requests.

    Attributes:
        task: A `driving_task`.
        front: The forward gait.
    """

    def __init__(self, task: Task, front: Candidate) -> None:
        self.task, self.front = task, front

    def play(
        self,
        kind: str,
        entries: Iterable[Any],
        trial: Callable[[dict[str, Any]], Trial],
        stage: Stage = Stage.CONFIRM,
        engine: str = MUJOCO,
        genes: np.ndarray | None = None,
    ) -> Steps[np.ndarray]:
        """Evaluate a trial's entries. Return rows of shape ([len(genes),] entries, grounds).

        A replay knows a row by its genes and by its variation, which is named after `kind`. So a
        change to what the entries of a kind hold needs another name, of at most 5 letters.
        """
        named = {f"{DRIVE_PREFIX}{kind}{number}": each for number, each in enumerate(entries)}
        own = self.front.genes[None].copy() if genes is None else genes
        numbers = np.full(len(own), self.front.number)
        _, rows = yield Request(numbers, own, stage, [*named], engine, trial=trial(named))
        return np.asarray(rows[0] if genes is None else rows)

    def seed(self, *key: int) -> np.random.SeedSequence:
        """A source of random numbers that no island has."""
        return np.random.SeedSequence(self.task.experiment.seed, spawn_key=(2**30, *key))


def lasting(fidelity: Fidelity, warm_up_s: float, duration_s: float, cycles: int = 2) -> Fidelity:
    """The same accuracy for episodes of another length, which never end early."""
    lengths = {"warm_up_s": warm_up_s, "duration_s": duration_s, "cycles": cycles}
    return replace(fidelity, early_stop_s=None, ramp_share=1.0, **lengths)  # type: ignore[arg-type]


def tipped_deg(usual_deg: float) -> float:
    """The tilt at which a robot has tipped over, if its gait tilts its base by `usual_deg`."""
    return float(np.fmax(usual_deg + TIPPING_MARGIN_DEG, MIN_TIPPED_DEG))


def is_sound(rows: np.ndarray, tipped_deg: float) -> np.ndarray:
    """Whether episodes, shape (..., grounds), ran to their end within the limits on every one."""
    is_upright = (rows["status"] == OK) & (rows["tilt_max_deg"] <= tipped_deg)
    return np.asarray((is_upright & ~(rows["violation"] > 0)).all(axis=-1))
