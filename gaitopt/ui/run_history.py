"""A run's candidates as few enough points to plot. Each shard is read once, unless it changes."""

import math
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitopt.analysis.front_text import axes_of
from gaitopt.experiment.schema import Experiment
from gaitopt.scoring.objective_list import main_position
from gaitopt.scoring.stage import Stage
from gaitopt.storage import parquet
from gaitopt.storage.metadata import FrontPoint
from gaitopt.storage.rows import OBJECTIVE_FIELDS
from gaitopt.storage.scores import ScoreReader, ShardScores, at_stage, improving
from gaitopt.units import SPEED, Unit

MAX_DOTS = 600
"""For each stage but the last, besides its records and its front."""


class Quantity(NamedTuple):
    """A column to plot, and whether more of it is better (1) or worse (-1)."""

    column: str
    sign: int
    label: str
    unit: Unit


def _quantities(experiment: Experiment) -> list[Quantity]:
    """Return the main objective and then the others or, with only one, speed and power."""
    if not experiment.objectives:
        where = " on ground 1" if len(experiment.ground) > 1 else ""
        speed = Quantity("speed_m_s", 1, SPEED.label(f"speed{where}"), SPEED)
        return [speed, Quantity("power_w", -1, "power (W)", Unit("W"))]
    shown = zip(OBJECTIVE_FIELDS, axes_of(experiment.objectives), strict=False)
    found = [Quantity(column, 1, each.label, each.unit) for column, each in shown]
    return [found.pop(main_position(experiment.objectives)), *found]


class StageHistory(NamedTuple):
    """Candidates of one stage, as `ScoreReader` gives them. Their `columns` are x and y."""

    records: np.ndarray
    """Each that beat all before it."""
    front: np.ndarray
    """Each that no other beats on both axes."""
    dots: np.ndarray
    """An even sample of all."""


class _ReadShard(NamedTuple):
    version: tuple[int, int, int]
    damage: str
    scores: ShardScores
    """With only those candidates that a chart may show."""


class RunHistory:
    """Follows one run's shards.

    Its fronts are of the axis `y` against `x`, which is number `against` among `others`.
    """

    def __init__(self, run: Path, experiment: Experiment, against: int = 0) -> None:
        self.run, self.experiment, self.against = run, experiment, against
        self.y, *self.others = _quantities(experiment)
        self.x = self.others[against % len(self.others)]
        self._reader = ScoreReader(run, experiment, [self.x.column, self.y.column])
        self._shards: list[_ReadShard] = []
        self.stages: dict[Stage, StageHistory] = {}
        self.is_complete = False

    def update(self, max_cpu_s: float = math.inf) -> None:
        """Read what is new. If the time runs out first, `is_complete` is false."""
        end_s, numbers = time.thread_time() + max_cpu_s, parquet.shard_numbers(self.run)
        before, shards = self.version, self._shards[: len(numbers)]
        for at, number in enumerate(numbers):
            status = parquet.shard_path(self.run, number).lstat()
            version = number, status.st_mtime_ns, status.st_size
            if at < len(shards) and shards[at].version == version:
                continue
            # The later shards' costs count from this one's.
            shards[at:] = [self._read(version, shards[at - 1].scores if at else self._reader.start)]
            if time.thread_time() > end_s:
                break
        self._shards, self.is_complete = shards, len(shards) == len(numbers)
        if self.version != before:
            self.stages = self._by_stage(self._joined([each.scores.candidates for each in shards]))

    @property
    def version(self) -> list[tuple[int, int, int]]:
        """Changes whenever `update` finds something new."""
        return [shard.version for shard in self._shards]

    @property
    def damage(self) -> list[str]:
        """A message for each shard that could not be read."""
        return [shard.damage for shard in self._shards if shard.damage]

    @property
    def best(self) -> tuple[Stage, np.void] | None:
        """The best candidate at the finest stage that any has reached."""
        if not self.stages:
            return None
        stage = max(self.stages, key=lambda each: each.rank)
        return stage, self.stages[stage].records[-1]

    def points_of(self, front: list[FrontPoint]) -> np.ndarray:
        """Return the verified candidates that are on a run's front."""
        verified = self.stages.get(Stage.VERIFY)
        points = verified.dots if verified else self._joined([])
        return points.compress(np.isin(points["candidate"], [each.candidate for each in front]))

    def _read(self, version: tuple[int, int, int], before: ShardScores) -> _ReadShard:
        try:
            scores = self._reader.read(version[0], before)
        except parquet.DamagedShard as error:
            return _ReadShard(version, str(error), before._replace(candidates=self._joined([])))
        shown = [part for stage in self._by_stage(scores.candidates).values() for part in stage]
        return _ReadShard(version, "", scores._replace(candidates=self._joined(shown)))

    def _joined(self, parts: list[np.ndarray]) -> np.ndarray:
        """Return each point once, in the order of the episodes."""
        points = np.concatenate([self._reader.start.candidates, *parts])
        return points.take(np.unique(points["index"], return_index=True)[1])

    def _by_stage(self, points: np.ndarray) -> dict[Stage, StageHistory]:
        stages = {}
        for stage in Stage:
            if len(own := at_stage(points, stage)):
                dots = own
                if stage != Stage.VERIFY and len(own) > MAX_DOTS:
                    places = np.linspace(own["index"][0], own["index"][-1], MAX_DOTS)
                    dots = own.take(np.unique(np.searchsorted(own["index"], places)))
                stages[stage] = StageHistory(improving(own, own["score"]), self._front(own), dots)
        return stages

    def _front(self, points: np.ndarray) -> np.ndarray:
        points = points.compress(np.isfinite(points["columns"]).all(axis=1))
        x, y = (points["columns"] * [self.x.sign, self.y.sign]).T
        order = np.lexsort((-y, -x))
        return improving(points.take(order), y[order])
