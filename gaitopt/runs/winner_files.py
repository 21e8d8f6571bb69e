"""The gait files of a run's winner and of its Pareto front."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gaitopt.errors import GaitoptError
from gaitopt.evaluation.task import Task
from gaitopt.files.atomic import write_atomic
from gaitopt.files.pinned import make_folder, remove_file
from gaitopt.files.toml_writer import toml_text
from gaitopt.gaits.formats import WINNER_FILE, WRITERS, load_gait
from gaitopt.gaits.gait import Gait
from gaitopt.optimizers.pareto import non_dominated
from gaitopt.scoring.conditions import NOMINAL
from gaitopt.scoring.motion_words import STANDS_STILL
from gaitopt.scoring.verification import robust_score
from gaitopt.search.pareto.front_gaits import front_gaits
from gaitopt.search.selection.candidates import Candidate
from gaitopt.search.selection.ranking import Ranking
from gaitopt.search.winner import winning_gait
from gaitopt.storage import parquet
from gaitopt.storage.bodies import ROBOT_FILE
from gaitopt.storage.metadata import FRONT_FOLDER, TABLE_FILE, FrontPoint, RunRecord, Verification


class _GaitFile(NamedTuple):
    """A verified gait, with its file's content, so that an older release's file stays as it is."""

    gait: Gait
    content: bytes

    @property
    def result(self) -> dict[str, Any]:
        return dict(self.gait.verification or {})


class _Rank(NamedTuple):
    """Orders gaits as the search orders its winners, among those whose scores compare."""

    is_by_main_objective: bool
    """A gait of a front that hardly gains on the main objective was scored by another."""
    was_tried: bool
    """Under every perturbation that the experiment now has."""
    meets_target: bool
    selection_score: float


class WinnerFiles:
    """Writes a run's verified gaits, and notes their figures in its record.

    A restarted search knows nothing of the gaits that were verified before. Those are `kept`, and
    give way only to better ones.
    """

    def __init__(self, run: Path, record: RunRecord, task: Task) -> None:
        self._run, self._record, self._task = run, record, task
        self._variations = [NOMINAL, *task.perturbations]
        self.kept: list[_GaitFile] = []
        if record.restarts and record.best:
            saved = [each.candidate for each in record.front] or [record.best.candidate]
            earlier = [number for number in saved if number < record.restarts[-1].searched]
            self.kept = list(filter(None, map(self._saved, earlier)))

    def write(self, winner: Candidate | None, front: Sequence[Candidate]) -> None:
        """Write the best of the search's gaits and the kept ones. There must be at least one."""
        task, verified = self._task, list(front) or ([winner] if winner else [])
        gaits = front_gaits(task, front) if front else [winning_gait(task, c) for c in verified]
        files = list(map(_new_file, gaits))
        if self.kept:
            files = self._with_kept(files)
            best = max(files, key=self._rank)
        else:
            best = files[verified.index(winner or verified[0])]
        if task.experiment.objectives:
            make_folder(self._run / FRONT_FOLDER)
            points = list(map(_point_of, files))
            for point, file in zip(points, files, strict=True):
                write_atomic(self._run / point.file, file.content)
            self._record.front = points
        if not best.gait.closed_loop:
            write_atomic(self._run / TABLE_FILE, WRITERS[".csv"](best.gait))
        if task.body_genes and best.gait.robot:
            write_atomic(self._run / ROBOT_FILE, toml_text(best.gait.robot))
        write_atomic(self._run / WINNER_FILE, best.content)
        self._record.best = Verification.model_validate(best.result)

    def remove_dominated(self) -> None:
        """Remove the files of earlier fronts. A file that the user put there stays."""
        listed = {self._run / point.file for point in self._record.front}
        for path in (self._run / FRONT_FOLDER).glob("*.json"):
            if path.stem.isdecimal() and path.stem.isascii() and path not in listed:
                remove_file(path)

    def _saved(self, number: int) -> _GaitFile | None:
        """Read a verified gait's file. A winner whose file is gone is made from its episode."""
        for path in (self._run / FRONT_FOLDER / f"{number}.json", self._run / WINNER_FILE):
            with suppress(GaitoptError):
                file = _GaitFile(load_gait(path), path.read_bytes())
                if file.result.get("candidate") == number:
                    return file
        best, names = self._record.best, self._record.gene_names
        if best and best.candidate == number:
            with suppress(GaitoptError):
                rows, _ = parquet.read_rows(self._run, best.index // parquet.SHARD_ROWS, names)
                for genes in rows["genes"][rows["index"] == best.index]:
                    gait = self._task.gait(genes)
                    return _new_file(replace(gait, verification=best.model_dump()))
        return None

    def _with_kept(self, new: list[_GaitFile]) -> list[_GaitFile]:
        """Return both sets, each gait once. With several objectives, only the front among them."""
        files = []
        for old in self.kept:
            again = [each for each in new if each.gait.parameters == old.gait.parameters]
            # Its figures change only with the perturbations or MuJoCo, and then the new ones hold.
            if all(each.result["variations"] == old.result["variations"] for each in again):
                files.append(old)
                new = [each for each in new if each.gait.parameters != old.gait.parameters]
        if not self._task.experiment.objectives:
            # As from one checkpoint to the next, the winner's robust score never falls.
            tried = [robust_score(self._scores(f)) for f in files if self._rank(f).was_tried]
            floor = max(tried, default=-math.inf)
            for file in new:
                if robust_score(self._scores(file)) >= floor or self._rank(file).meets_target:
                    files.append(file)
            return files
        front, winner = self._front_of(files + new), max(files, key=self._rank, default=None)
        if winner and self._rank(winner) > max(map(self._rank, front)):
            # A fragile gait that dominates the winner when unperturbed is not a better one.
            return self._front_of(files + [f for f in new if (_values(f) < _values(winner)).any()])
        return front

    def _front_of(self, files: list[_GaitFile]) -> list[_GaitFile]:
        """Return those that no other dominates, the best by the main objective first."""
        moving = [f for f in files if not f.result.get("motion", "").startswith(STANDS_STILL)]
        files = moving or files[:1]
        values = np.array(list(map(_values, files)))
        order = np.argsort(-values[:, self._task.main_objective], kind="stable")
        return [files[at] for at in order[non_dominated(values)[order]]]

    def _scores(self, file: _GaitFile) -> dict[str, float]:
        """Its scores under those of the experiment's variations that it was tried under."""
        trials = file.result["variations"]
        stored = {name: trials[name]["score"] for name in self._variations if name in trials}
        return {name: -math.inf if score is None else score for name, score in stored.items()}

    def _rank(self, file: _GaitFile) -> _Rank:
        experiment, scores = self._task.experiment, self._scores(file)
        still, target = self._task.scorer.still_score, experiment.search.target
        ranking = Ranking(still, target, self._task.has_even_ground)
        return _Rank(
            not experiment.objectives or file.result["objective"] == experiment.objective,
            len(scores) == len(self._variations),
            ranking.meets_target(scores),
            ranking.selection_score(scores),
        )


def _new_file(gait: Gait) -> _GaitFile:
    return _GaitFile(gait, WRITERS[".json"](gait).encode())


def _values(file: _GaitFile) -> np.ndarray:
    return np.array(list(file.result["objectives"].values()))


def _point_of(file: _GaitFile) -> FrontPoint:
    figures = {key: file.result[key] for key in FrontPoint.model_fields if key != "file"}
    return FrontPoint(file=f"{FRONT_FOLDER}/{figures['candidate']}.json", **figures)
