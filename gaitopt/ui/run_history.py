"""A run's candidates as few enough points to plot. Each shard is read once, unless it changes."""

import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gaitopt.analysis import front_text as front
from gaitopt.experiment.schema import Experiment
from gaitopt.scoring.conditions import NOMINAL, PERTURBATIONS
from gaitopt.scoring.objective_list import main_position
from gaitopt.scoring.stage import Stage
from gaitopt.storage import parquet
from gaitopt.storage.metadata import FrontPoint
from gaitopt.storage.rows import OBJECTIVE_FIELDS, OK
from gaitopt.units import SPEED, Unit

MAX_DOTS = 600
"""For each stage but the last, besides its records and its front."""

POINT = np.dtype(
    [
        ("index", "i8"),
        ("candidate", "i8"),
        ("evaluations", "i8"),
        ("stage", "i1"),
        ("is_first", "?"),
        ("score", "f8"),
        ("x", "f8"),
        ("y", "f8"),
    ]
)
"""An episode or a candidate. `is_first` marks the nominal episode on the first ground."""


@dataclass(frozen=True)
class Axis:
    """A column to plot, and whether more of it is better (1) or worse (-1)."""

    column: str
    sign: int
    label: str
    unit: Unit
    key: str = ""
    """For one of several objectives, its key in `FrontPoint.objectives`."""


def axes_of(experiment: Experiment) -> list[Axis]:
    """Return the main objective and then the others or, with only one, speed and power."""
    if not experiment.objectives:
        speed = Axis("speed_m_s", 1, SPEED.label("speed"), SPEED)
        return [speed, Axis("power_w", -1, "power (W)", Unit("W"))]
    shown = zip(OBJECTIVE_FIELDS, front.axes_of(experiment.objectives), strict=False)
    axes = [Axis(column, 1, each.label, each.unit, each.key) for column, each in shown]
    return [axes.pop(main_position(experiment.objectives)), *axes]


@dataclass(frozen=True)
class StageHistory:
    """The feasible candidates of one stage, as arrays of POINT."""

    records: np.ndarray
    """Each that beat all before it."""
    front: np.ndarray
    """Each that no other beats on both axes, by x."""
    dots: np.ndarray
    """An even sample of all."""


@dataclass(frozen=True)
class _Shard:
    version: tuple[int, int]
    damage: str
    candidates: np.ndarray
    unpaired: np.ndarray
    """Episodes whose candidate has others in another shard."""


class RunHistory:
    """Follows one run's shards. Scores are combined over grounds and robots as in the search.

    Its fronts are of the axis `y` against `x`, which is number `against` among `others`.
    """

    def __init__(self, run: Path, experiment: Experiment, against: int = 0) -> None:
        self.run, self.experiment, self.against = run, experiment, against
        self.y, *self.others = axes_of(experiment)
        self.x = self.others[against % len(self.others)]
        self._shards: dict[int, _Shard] = {}
        self.stages: dict[Stage, StageHistory] = {}
        self.is_complete = False

    def update(self, max_cpu_s: float = math.inf) -> None:
        """Read what is new. If the time runs out first, `is_complete` is false."""
        end_s, numbers = time.thread_time() + max_cpu_s, parquet.shard_numbers(self.run)
        shards: dict[int, _Shard] = {}
        for number in numbers:
            if shards and number not in self._shards and time.thread_time() > end_s:
                break
            shards[number] = self._shard(number)
        self.is_complete = len(shards) == len(numbers)
        if tuple(shard.version for shard in shards.values()) == self.version:
            return
        self._shards, none = shards, np.empty(0, POINT)
        paired, _ = self._combine(np.concatenate([none, *(s.unpaired for s in shards.values())]))
        points = np.concatenate([paired, *(shard.candidates for shard in shards.values())])
        self.stages = self._by_stage(_distinct(points))

    @property
    def version(self) -> tuple[tuple[int, int], ...]:
        """Changes whenever `update` finds something new."""
        return tuple(shard.version for shard in self._shards.values())

    @property
    def damage(self) -> list[str]:
        """A message for each shard that could not be read."""
        return [shard.damage for shard in self._shards.values() if shard.damage]

    @property
    def best(self) -> tuple[Stage, np.void] | None:
        """The best candidate at the finest stage that any has reached."""
        if not self.stages:
            return None
        stage = max(self.stages, key=lambda each: each.rank)
        return stage, self.stages[stage].records[-1]

    def points_of(self, verified: list[FrontPoint]) -> np.ndarray:
        """Return a run's verified front as points, with the values that the run reports."""
        stored = (
            self.stages[Stage.VERIFY].dots if Stage.VERIFY in self.stages else np.empty(0, POINT)
        )
        places = {candidate: at for at, candidate in enumerate(stored["candidate"].tolist())}
        verified = [point for point in verified if point.candidate in places]
        points = stored[np.array([places[point.candidate] for point in verified], int)]
        for field, axis in (("x", self.x), ("y", self.y)):
            points[field] = [point.objectives.get(axis.key, np.nan) for point in verified]
        return np.asarray(points)

    def _shard(self, number: int) -> _Shard:
        path = parquet.shard_path(self.run, number)
        status = path.lstat()
        version = status.st_mtime_ns, status.st_size
        if number in self._shards and self._shards[number].version == version:
            return self._shards[number]
        try:
            episodes, damage = self._episodes(path), ""
        except parquet.DamagedShard as error:
            episodes, damage = np.empty(0, POINT), str(error)
        candidates, unpaired = self._combine(episodes)
        kept = [part for s in self._by_stage(candidates).values() for part in vars(s).values()]
        return _Shard(version, damage, _distinct(np.concatenate([candidates[:0], *kept])), unpaired)

    def _episodes(self, path: Path) -> np.ndarray:
        """Return a shard's unperturbed episodes. A failed or infeasible one's score is NaN."""
        numbers = {"index": "index", "candidate": "candidate", "score": "score"}
        numbers |= {"x": self.x.column, "y": self.y.column}
        names = [*numbers.values(), "ground", "violation", "fidelity", "variation", "status"]
        table = parquet.read_columns(path, list(dict.fromkeys(names)))
        points = np.zeros(len(table), POINT)
        try:
            for field, column in numbers.items():
                points[field] = table[column].to_numpy()
            fidelity, variation, status = (_Texts(table[name]) for name in names[-3:])
            is_infeasible = table["violation"].to_numpy() > 0
        except (ValueError, TypeError) as error:
            raise parquet.DamagedShard(path, error) from None
        for stage in Stage:
            points["stage"][fidelity.among([stage])] = stage.rank
        points["evaluations"] = np.maximum.accumulate(points["candidate"]) + 1
        points["is_first"] = variation.among([NOMINAL]) & (table["ground"].to_numpy() == 0)
        is_unusable = ~status.among([OK])
        if any(self.experiment.constraints.values()):
            is_unusable |= is_infeasible
        points["score"][is_unusable] = np.nan
        return points.compress(~variation.among(list(PERTURBATIONS)))

    def _combine(self, episodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the feasible candidates that have all their episodes, and the other episodes."""
        keys = episodes["candidate"] * len(Stage) + episodes["stage"]
        _, group, counts = np.unique(keys, return_inverse=True, return_counts=True)
        search, grounds = self.experiment.search, len(self.experiment.ground)
        robots = np.where(episodes["stage"] == Stage.VERIFY.rank, 1, 1 + search.random_robots)
        is_complete = counts[group] >= robots * grounds
        if search.combine == "worst":
            scores = np.full(len(counts), np.inf)
            with np.errstate(invalid="ignore"):
                np.minimum.at(scores, group, episodes["score"])
        else:
            scores = np.bincount(group, episodes["score"], len(counts)) / counts
        chosen = is_complete & episodes["is_first"] & np.isfinite(scores[group])
        candidates = episodes.compress(chosen)
        candidates["score"] = scores[group[chosen]]
        return candidates, episodes[~is_complete]

    def _by_stage(self, points: np.ndarray) -> dict[Stage, StageHistory]:
        stages = {}
        for stage in Stage:
            if len(own := points.compress(points["stage"] == stage.rank)):
                count = len(own) if stage == Stage.VERIFY else min(len(own), MAX_DOTS)
                sample = np.linspace(0, len(own) - 1, count).round().astype(int)
                stages[stage] = StageHistory(
                    _records(own, own["score"]), self._front(own), own[sample]
                )
        return stages

    def _front(self, points: np.ndarray) -> np.ndarray:
        points = points.compress(np.isfinite(points["x"]) & np.isfinite(points["y"]))
        ordered = points.take(np.lexsort((-self.y.sign * points["y"], -self.x.sign * points["x"])))
        best = _records(ordered, self.y.sign * ordered["y"])
        return best[np.argsort(best["x"])]


class _Texts:
    """A column of few distinct texts, compared without making a string for each row."""

    def __init__(self, column: Any) -> None:
        encoded = column.combine_chunks().dictionary_encode()
        self._texts, self._codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()

    def among(self, texts: list[str]) -> np.ndarray:
        return np.array([text in texts for text in self._texts], bool)[self._codes]


def _distinct(points: np.ndarray) -> np.ndarray:
    """Return each point once, in the order of the episodes."""
    return points.take(np.unique(points["index"], return_index=True)[1])


def _records(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the points whose value is above all earlier ones."""
    return points[values > np.maximum.accumulate(np.append(-np.inf, values))[:-1]]
