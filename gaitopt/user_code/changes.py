"""Finds out whether the user's code still gives a run's stored results, by computing them again.

The code's text is never looked at, so a comment, a move or the fix of a crash changes nothing.
"""

import json
import math
import shlex
import time
from collections.abc import Collection, Iterator
from typing import Any, NoReturn

import numpy as np

from gaitopt.errors import GaitoptError, InputError, listed, warn
from gaitopt.evaluation.evaluate import evaluate, score_episodes
from gaitopt.evaluation.task import Task
from gaitopt.experiment.code import named_code
from gaitopt.plugins import is_importable, lookup, name_of
from gaitopt.scoring.metrics import METRICS
from gaitopt.scoring.stage import Stage
from gaitopt.storage.episode_log import intact_shards
from gaitopt.storage.folder import RunFolder
from gaitopt.storage.metadata import EXPERIMENT_FILE, package_versions
from gaitopt.storage.rows import FAILED, INPUT_FIELDS, OBJECTIVE_FIELDS, OK, blank_rows, is_unscored
from gaitopt.user_code.probes import probe_code
from gaitopt.user_code.stored import probes_differ, scoring_code

MAX_SEARCH_ROWS = 100_000
# Each check goes on for this long, in the order of `_most_telling_first`, but does MIN_ROWS.
RESCORING_S = 5.0
SIMULATING_S = 10.0
MIN_ROWS = 8
# Relative. Another CPU's rounding stays far below these.
SCORE_TOLERANCE = 1e-9
METRIC_TOLERANCE = 1e-6
# As a share of each gene's range: a change no larger than another CPU's rounding can make.
NUDGES = (1e-13, -1e-13, 1e-12)
_COMPARED_METRICS = ("speed_m_s", "forward_m_s", "turn_deg_cycle", "power_w", "period_s")


class CodeCheck:
    """Checks one stored run against the user's objectives and controllers as they are now.

    Args:
        folder: The run.
        task: Its experiment, built with the present code.
        budget: The budget that was asked for, which the suggested new run gets.
        share: The share of the time limits that this run may use, in a study.
    """

    def __init__(self, folder: RunFolder, task: Task, budget: int, share: float) -> None:
        self._folder, self._task, self._budget, self._share = folder, task, budget, share
        self._record, self._code = folder.record, scoring_code(task.experiment)
        self._can_start_from_it = self._record.best is not None

    def run(self) -> None:
        """Raise InputError, with the command for a new run, if a stored result has changed."""
        task, record = self._task, self._record
        stored = [(gene.name, gene.low, gene.high, gene.step) for gene in record.genes]
        present = [(name, each.low, each.high, each.step) for name, each in task.domains.items()]
        if self._code.controllers and stored != present:
            self._refuse("controller", "its searched parameters or their ranges are different")
        rows = self._most_telling_first(self._sample_rows())
        self._can_start_from_it = bool((rows["status"] == OK).any())
        if self._code.objectives:
            self._check_objective(rows[np.isfinite(rows["duration_s"])])
        if self._code.controllers:
            self._check_controller(rows)

    def _sample_rows(self) -> np.ndarray:
        """The stored episodes that gave a result. Those of a very long search are thinned out."""
        record = self._record
        stride = max(1, math.ceil(record.searched / MAX_SEARCH_ROWS))
        kept = [blank_rows(0, len(record.genes))]
        for rows, _ in intact_shards(self._folder.path, record.gene_names):
            sampled = (rows["fidelity"] != self._task.search_stage) | (rows["index"] % stride == 0)
            unscored = is_unscored(rows["status"], rows["duration_s"])
            crashed = (rows["status"] == FAILED) & ~unscored
            # A drive gait's episodes, its verification among them, play more than their genes.
            is_blend = self._task.is_drive & (rows["fidelity"] != self._task.search_stage)
            kept.append(rows[sampled & ~crashed & ~is_blend])
        return np.concatenate(kept)

    def _most_telling_first(self, rows: np.ndarray) -> np.ndarray:
        """Order: the best search episode, the winner, each column's extremes, the rest shuffled.

        A change that matters to only some gaits tends to show at an extreme.
        """
        if not len(rows):
            return rows
        searched = np.flatnonzero(rows["fidelity"] == self._task.search_stage)
        first = []
        results = (rows[name] for name in (*METRICS, *OBJECTIVE_FIELDS))
        for column in (rows["score"], *rows["genes"].T, *results):
            values = column[searched]
            if np.isfinite(values).any():
                first += [searched[np.nanargmax(values)], searched[np.nanargmin(values)]]
        if self._record.best is not None:
            first[1:1] = np.flatnonzero(rows["index"] == self._record.best.index).tolist()
        shuffled = np.random.default_rng(0).permutation(len(rows))
        return rows[list(dict.fromkeys([*first, *shuffled.tolist()]))]

    def _within(self, rows: np.ndarray, seconds: float) -> Iterator[np.void]:
        """Yield rows until this run's share of `seconds` has passed."""
        deadline = time.monotonic() + seconds * self._share
        for count, row in enumerate(rows):
            if count >= math.ceil(MIN_ROWS * self._share) and time.monotonic() > deadline:
                return
            yield row

    def _check_objective(self, rows: np.ndarray) -> None:
        """Score the stored metrics again. This needs no physics."""
        count, scored = len(self._task.scorers), rows[rows["status"] == OK]
        noises = {
            field: SCORE_TOLERANCE * float(np.median(np.abs(scored[field]))) if len(scored) else 0.0
            for field in (OBJECTIVE_FIELDS[:count] if count > 1 else ["score"])
        }
        for row in self._within(rows, RESCORING_S):
            scores = self._scores(row)
            for field, noise in noises.items():
                score = float(scores[field])
                if _agree(score, row[field], SCORE_TOLERANCE, noise):
                    continue
                repeats = (float(self._scores(row)[field]) for _ in range(3))
                if not all(_agree(score, again, SCORE_TOLERANCE, noise) for again in repeats):
                    self._warn_of_randomness("objective")
                    return
                change = f"was scored {row[field]:.9g}, and now scores {score:.9g}"
                self._refuse("objective", f"episode {row['index']} {change}")

    def _scores(self, row: np.void) -> dict[str, Any]:
        """The present scores of a stored episode, by field. NaN if one is not finite."""
        metrics = {name: float(row[name]) for name in METRICS}
        try:
            stage = Stage(row["fidelity"])
            fidelity = self._task.fidelity(stage, str(row["variation"]), str(row["engine"]))
            return score_episodes(self._task.decode(row["genes"])[0], stage, fidelity, metrics)
        except GaitoptError as error:
            cause = str(error).rstrip(".")
            self._refuse("objective", f"on episode {row['index']}, which it scored before, {cause}")

    def _check_controller(self, rows: np.ndarray) -> None:
        """Simulate stored episodes again, since a row does not hold the angles that were played."""
        checked = chaotic = 0
        for row in self._within(rows, SIMULATING_S):
            now = self._simulate(row)
            checked += 1
            if _same_motion(row, now):
                continue
            if not _same_motion(now, self._simulate(row)):
                self._warn_of_randomness("controller")
                return
            if not self._is_chaotic(row, now):
                change = f"episode {row['index']} {_change_in_words(row, now)}"
                self._refuse("controller", change + self._other_mujoco())
            chaotic += 1
        if chaotic > checked / 2:
            warn(
                f"{self._folder.path}: {chaotic} of {checked} stored episodes now end differently, "
                "but are so chaotic that another kind of CPU would explain it. If you changed the "
                f"controller {self._names('controller')}, stop and start a new run."
            )

    def _is_chaotic(self, row: np.void, now: np.void) -> bool:
        """Whether rounding alone changes this episode's result, which then proves nothing."""
        bounds, genes = self._task.bounds, row["genes"]
        # Code may well treat a bound or a grid value as a special case.
        free = (bounds.step == 0) & (genes > bounds.lower) & (genes < bounds.upper)
        widths = bounds.width * free if free.any() else bounds.width
        for share in NUDGES:
            nudged = np.array([row])[0]
            nudged["genes"] = (genes + share * widths).clip(bounds.lower, bounds.upper)
            if not _same_motion(now, self._simulate(nudged)):
                return True
        return False

    def _simulate(self, row: np.void) -> np.void:
        asked = blank_rows(1, len(row["genes"]))
        for name in INPUT_FIELDS:
            asked[name] = row[name]
        try:
            result: np.void = evaluate(self._task, asked)[0]
        except GaitoptError as error:
            cause = str(error).rstrip(".")
            self._refuse("controller", f"on episode {row['index']}, which ran before, {cause}")
        return result

    def _other_mujoco(self) -> str:
        then, now = self._record.versions.get("mujoco"), package_versions()["mujoco"]
        return "" if then == now else f" (or the cause is MuJoCo {now}; the run used {then})"

    def _names(self, kind: str) -> str:
        names = self._code.objectives if kind == "objective" else self._code.controllers
        return listed(map(repr, names))

    def _warn_of_randomness(self, kind: str) -> None:
        warn(
            f"{self._folder.path}: the {kind} {self._names(kind)} gives different results for the "
            "same input, so a change to its code cannot be noticed. Remove its randomness."
        )

    def _refuse(self, kind: str, evidence: str) -> NoReturn:
        raise InputError(
            f"{self._folder.path}: the {kind} {self._names(kind)} has changed since this run's "
            f"episodes were stored: {evidence}. Old and new scores cannot be mixed, so nothing was "
            f"changed. Restore the code and resume, or start a new run from this one:\n"
            f"  {self._new_run_command()}"
        )

    def _new_run_command(self) -> str:
        path = self._folder.path
        # `search.start` is looked for beside the experiment file first. "-r" would be an option.
        if (path / path).exists() or str(path).startswith("-"):
            path = path.absolute()
        if not all(map(is_importable, named_code(self._task.experiment))):
            start = {"search.start": str(path)} if self._can_start_from_it else {}
            return (
                f"gaitopt.run(experiment, overrides={start | {'search.evaluations': self._budget}})"
            )
        words = ["gaitopt", "run", str(path / EXPERIMENT_FILE)]
        if self._can_start_from_it:
            words += ["--set", f"search.start={json.dumps(str(path), ensure_ascii=False)}"]
        if self._budget != self._task.experiment.search.evaluations:
            words += ["--set", f"search.evaluations={self._budget}"]
        return shlex.join(words)


def _agree(first: float, second: float, relative: float, absolute: float) -> bool:
    """Whether two numbers are close, or both NaN."""
    both_nan = math.isnan(first) and math.isnan(second)
    return both_nan or math.isclose(first, second, rel_tol=relative, abs_tol=absolute)


def _differing_metric(first: np.void, second: np.void) -> str | None:
    for name in _COMPARED_METRICS:
        if not _agree(first[name], second[name], METRIC_TOLERANCE, 1e-9):
            return name
    return None


def _same_motion(first: np.void, second: np.void) -> bool:
    """Whether two results of one episode agree. Their scores are the objective's business."""
    if _differing_metric(first, second):
        return False
    return bool(np.isfinite(first["duration_s"]) or first["status"] == second["status"])


def _change_in_words(stored: np.void, now: np.void) -> str:
    name = _differing_metric(stored, now)
    if name is None or stored["status"] != now["status"]:
        return f"had the status '{stored['status']}', and now has '{now['status']}'"
    return f"had {name} = {stored[name]:.7g}, and now has {now[name]:.7g}"


def require_unchanged_objects(folder: RunFolder, task: Task, names: Collection[str]) -> None:
    """Raise InputError if one of these lambdas or closures, with no episodes yet, has changed.

    Its name is a hash of its contents. Those may differ in ways that the probes show are harmless.
    """
    for name, kind in named_code(task.experiment).items():
        if name in names and name_of(lookup(kind, name, {})) != name:
            stored = folder.record.code_probes.get(kind)
            if not stored or probes_differ(stored, probe_code(task)[kind]):
                raise InputError(
                    f"{folder.path}: the {kind} {name!r} has changed, in its code or in a value "
                    "that it captures, so nothing was run under that name. Pass it as it was, or "
                    "give the new one to `gaitopt.run`."
                )
