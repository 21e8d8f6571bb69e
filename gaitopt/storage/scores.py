"""Reads a run's episodes as scored candidates, one shard at a time.

A candidate has a score at a stage once it has an episode on every ground and random robot, and
all are successful and feasible. The episodes are combined as the search combined them.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gaitopt.experiment.schema import Experiment
from gaitopt.scoring.conditions import DRIVE_PREFIX, PERTURBATIONS, random_robots
from gaitopt.scoring.stage import Stage
from gaitopt.storage import parquet
from gaitopt.storage.rows import OBJECTIVE_FIELDS, OK


@cache
def scored_type(columns: int) -> np.dtype:
    """Return the record of one candidate at one stage, with that many further columns."""
    return np.dtype(
        [
            ("index", "i8"),  # Its first episode: the robot as described, on the first ground.
            ("candidate", "i8"),
            ("stage", "i2"),  # A `Stage.rank`.
            ("condition", "i2"),  # Numbers an episode's robot and ground. A candidate's is 0.
            ("evaluations", "i8"),  # How many candidates the run had searched by then.
            ("cpu_s", "f8"),  # The run's CPU time in episodes by then.
            ("score", "f8"),
            ("columns", "f8", (columns,)),
        ]
    )


class ShardScores(NamedTuple):
    """The candidates that one shard completes, and what reading the next shard needs."""

    candidates: np.ndarray
    incomplete: np.ndarray
    """The episodes of candidates that have more to come."""
    evaluations: int = 0
    cpu_s: float = 0.0
    """With `evaluations`, what the run had spent by the end of the shard."""


class ScoreReader:
    """Reads one run's scores.

    Args:
        run: The run's folder.
        experiment: Its experiment.
        columns: Metrics, searched parameters or objectives to read too. Objectives are combined
            like the score, and the others are those of the candidate's first episode.
    """

    def __init__(self, run: Path, experiment: Experiment, columns: Sequence[str] = ()) -> None:
        self._run, self._experiment, self._columns = run, experiment, columns
        names = random_robots(experiment.search.random_robots, experiment.seed)
        self._robots = {name: number for number, name in enumerate(names, 1)}
        self._robots |= dict.fromkeys(PERTURBATIONS, -1)
        self._type = scored_type(len(columns))
        self.start = ShardScores(np.empty(0, self._type), np.empty(0, self._type))
        """What comes before the first shard."""

    def __iter__(self) -> Iterator[ShardScores]:
        """Yield every shard's scores. A candidate that was confirmed twice may be in two."""
        scores = self.start
        for number in parquet.require_shards(self._run):
            yield (scores := self.read(number, scores))

    def read(self, number: int, before: ShardScores) -> ShardScores:
        """Return a shard's scores, given those of the shard before it."""
        path = parquet.shard_path(self._run, number)
        try:
            episodes = self._episodes(path, before)
        except (ValueError, TypeError) as error:
            raise parquet.DamagedShard(path, error) from None
        if not len(episodes):
            return before._replace(candidates=episodes)
        unperturbed = episodes.compress((episodes["condition"] >= 0) & (episodes["stage"] >= 0))
        candidates, incomplete = self._combine(np.concatenate([before.incomplete, unperturbed]))
        last = episodes[-1]
        return ShardScores(candidates, incomplete, int(last["evaluations"]), float(last["cpu_s"]))

    def _episodes(self, path: Path, before: ShardScores) -> np.ndarray:
        """A record for each episode. A failed or infeasible one's score is NaN."""
        limits = ["violation"] if any(self._experiment.constraints.values()) else []
        names = ["index", "candidate", "score", "cpu_s", "fidelity", "ground", "variation"]
        names += ["status", *limits, *self._columns]
        table = parquet.read_columns(path, list(dict.fromkeys(names)))
        episodes = np.zeros(len(table), self._type)
        for name in ("index", "candidate", "score"):
            episodes[name] = table[name].to_numpy()
        for at, name in enumerate(self._columns):
            episodes["columns"][:, at] = table[name].to_numpy()
        searched = np.maximum.accumulate(episodes["candidate"]) + 1
        episodes["evaluations"] = np.maximum(searched, before.evaluations)
        episodes["cpu_s"] = before.cpu_s + table["cpu_s"].to_numpy().cumsum()
        episodes["stage"] = _numbers(table["fidelity"], {stage: stage.rank for stage in Stage}, -1)
        # Any other variation stands for the robot as described, as a long search screens with them.
        robots = _numbers(table["variation"], self._robots, 0)
        robots[pc.starts_with(table["variation"], DRIVE_PREFIX).to_numpy()] = -1
        episodes["condition"] = robots * len(self._experiment.ground) + table["ground"].to_numpy()
        episodes["score"][_numbers(table["status"], {OK: 1}, 0) == 0] = np.nan
        if limits:
            episodes["score"][table["violation"].to_numpy() > 0] = np.nan
        return episodes

    def _combine(self, episodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the candidates that have a score, and the episodes of incomplete ones."""
        search, grounds = self._experiment.search, len(self._experiment.ground)
        conditions = (1 + search.random_robots) * grounds
        groups = episodes["candidate"] * len(Stage) + episodes["stage"]
        # This sorts them by candidate, stage and condition, and keeps the first of any repeat.
        _, kept = np.unique(groups * conditions + episodes["condition"], return_index=True)
        episodes = episodes.take(kept)
        _, starts, counts = np.unique(groups[kept], return_index=True, return_counts=True)
        candidates = episodes.take(starts)

        def combined(values: np.ndarray) -> np.ndarray:
            if search.combine == "worst":
                return np.minimum.reduceat(values, starts)
            return np.add.reduceat(values, starts) / counts

        candidates["score"] = combined(episodes["score"])
        candidates["cpu_s"] = np.maximum.reduceat(episodes["cpu_s"], starts)
        for at, name in enumerate(self._columns):
            if self._experiment.objectives and name in OBJECTIVE_FIELDS:
                candidates["columns"][:, at] = combined(episodes["columns"][:, at])
        needed = np.where(candidates["stage"] == Stage.VERIFY.rank, grounds, conditions)
        is_complete = counts >= needed
        candidates = candidates.compress(is_complete & np.isfinite(candidates["score"]))
        incomplete = episodes.compress(np.repeat(~is_complete, counts))
        return candidates.take(np.argsort(candidates["index"])), incomplete


def _numbers(texts: pa.ChunkedArray, numbers: dict[str, int], otherwise: int) -> np.ndarray:
    """Look up a column of few distinct texts, without making a string for each row."""
    encoded = texts.combine_chunks().dictionary_encode()
    known = np.array([numbers.get(text, otherwise) for text in encoded.dictionary.to_pylist()], int)
    return np.asarray(known[encoded.indices.to_numpy()])


def at_stage(candidates: np.ndarray, stage: Stage) -> np.ndarray:
    return candidates.compress(candidates["stage"] == stage.rank)


def improving(candidates: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the candidates whose value is above that of every earlier one."""
    return candidates.compress(values > np.maximum.accumulate(np.append(-np.inf, values))[:-1])
