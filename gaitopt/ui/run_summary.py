"""What the page says about one run or study, and the histories that it plots."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gaitopt.analysis.units import counted, score_unit
from gaitopt.analysis.winner_text import stop_line
from gaitopt.errors import GaitoptError, listed
from gaitopt.experiment.code import named_code
from gaitopt.experiment.schema import Experiment
from gaitopt.scoring.objective_list import label_of
from gaitopt.storage.bodies import BodyRecord, read_bodies
from gaitopt.storage.folder import RunFolder
from gaitopt.storage.metadata import EXPERIMENT_FILE, RunRecord
from gaitopt.ui.run_history import RunHistory
from gaitopt.ui.run_list import DAMAGED, ListedRun
from gaitopt.ui.workspace import Workspace

MAX_CURVES = 24
MAX_KEPT = 100
READING_S = 0.5
"""A long run is read for this long at a time, so that its charts begin to fill at once."""


@dataclass(frozen=True)
class Choice:
    """An episode to watch, or else a body, and the words for it."""

    run: str
    index: int | None
    words: str
    body: int | None = None


@dataclass
class Summary:
    """`run`, `history` and `best` are those of the entry's best run; `histories` is for a study."""

    figures: list[tuple[str, str]] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str = ""
    names_code: bool = False
    run: str = ""
    best: Choice | None = None
    history: RunHistory | None = None
    front: np.ndarray | None = None
    bodies: list[BodyRecord] = field(default_factory=list)
    histories: dict[str, RunHistory] = field(default_factory=dict)
    groups: dict[str, str] = field(default_factory=dict)
    version: tuple[object, ...] = ()
    """Changes whenever the charts would."""


class Summaries:
    """Reads summaries, and keeps the histories of the runs that were looked at last."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._histories: dict[str, tuple[tuple[int, int], RunHistory]] = {}

    def history(self, name: str, against: int = 0, max_cpu_s: float = math.inf) -> RunHistory:
        """Return a run's history, brought up to date."""
        path = self._workspace.path(name)
        version = _version(path / EXPERIMENT_FILE)
        known, history = self._histories.pop(name, (None, None))
        if history is None or known != version or history.against != against:
            history = RunHistory(path, RunFolder(path).experiment, against)
        self._histories[name] = version, history
        if len(self._histories) > MAX_KEPT:
            del self._histories[next(iter(self._histories))]
        history.update(max_cpu_s)
        return history

    def read(self, entry: ListedRun, against: int = 0) -> Summary:
        run = entry.best
        if run is None or run.record is None:
            return Summary()
        history = self.history(run.name, against, READING_S)
        summary = Summary(run=run.name, history=history, best=_best(run.name, run.record, history))
        summary.figures = _progress_lines(entry, history.experiment)
        if entry.runs:
            summary.figures.append(("Shown below", f"its best run, {Path(run.name).name}"))
        if run.record.best is None:
            unit = score_unit(history.experiment.objective)
            for stage, points in history.stages.items():
                best = unit.amount(points.records["score"][-1])
                summary.figures.append((f"Best {stage.label}", best))
        summary.remarks = list(filter(None, (stop_line(run.record.stopped_by), run.record.note)))
        summary.bodies = read_bodies(history.run)
        summary.warnings += history.damage
        if not history.is_complete:
            summary.figures.append(("Charts", "still being read"))
        if run.record.front:
            summary.front = history.points_of(run.record.front)
            summary.figures.append(("Verified front", counted(len(run.record.front), "gait")))
        if code := named_code(history.experiment):
            summary.names_code = True
            summary.warnings.append(
                f"This run names the code {listed(code)}, which this page does not run. To "
                "continue it, use `gaitopt resume` on the command line."
            )
        self._add_curves(entry, summary)
        shown = [history, *summary.histories.values()]
        front = [point.candidate for point in run.record.front]
        summary.version = (
            run.name,
            summary.best,
            against,
            front,
            [each.version for each in shown],
            summary.bodies,
        )
        return summary

    def _add_curves(self, entry: ListedRun, summary: Summary) -> None:
        begun = [run for run in entry.runs if run.searched and run.state != DAMAGED]
        for run in begun[:MAX_CURVES]:
            try:
                summary.histories[run.name] = self.history(
                    run.name, summary.history.against if summary.history else 0
                )
            except GaitoptError as error:
                summary.warnings.append(str(error))
                continue
            swept = run.record.sweep if run.record else {}
            values = [str(value) for key, value in swept.items() if key != "seed"]
            summary.groups[run.name] = ", ".join(values) or f"seed {swept.get('seed')}"
        if len(begun) > MAX_CURVES:
            summary.remarks.append(f"Progress shows the first {MAX_CURVES} runs.")


def _version(path: Path) -> tuple[int, int]:
    status = path.lstat()
    return status.st_mtime_ns, status.st_ino


def _best(name: str, record: RunRecord, history: RunHistory) -> Choice | None:
    if record.best is not None:
        words = "Winner" if record.state == "finished" else "Best so far"
        return Choice(name, record.best.index, words)
    if history.best is None or not history.is_complete:
        return None
    stage, point = history.best
    score = score_unit(history.experiment.objective).amount(point["score"])
    return Choice(name, int(point["index"]), f"Best so far, {stage.label} at {score}")


def _progress_lines(entry: ListedRun, experiment: Experiment) -> list[tuple[str, str]]:
    records = [run.record for run in entry.runs or [entry] if run.record]
    lines = [("Searched", f"{entry.searched:,} of {entry.budget:,}")]
    if entry.runs:
        finished = sum(run.state == "finished" for run in entry.runs)
        lines.append(("Runs", f"{finished:,} of {len(entry.runs):,} finished"))
    if entry.state == "running":
        lines.append(("Workers", _workers(records)))
        left_s = entry.seconds_left
        if left_s is not None and experiment.search.wall_time and not entry.runs:
            spent_s = records[0].elapsed_s - records[0].extended_at_s
            left_s = min(left_s, max(experiment.search.wall_time - spent_s, 0))
        lines.append(
            ("Time left", "not known yet" if left_s is None else f"about {_duration(left_s)}")
        )
    elif not entry.runs:
        lines.append(("Time taken", _duration(records[0].elapsed_s)))
    lines.append(("Robot", str(experiment.robot.get("name", "robot"))))
    if not entry.runs:
        islands = f", {records[0].islands} islands" if records[0].islands > 1 else ""
        lines.append(
            ("Algorithm", f"{experiment.search.algorithm}{islands}, seed {experiment.seed}")
        )
    objectives = experiment.objectives or [experiment.objective]
    return [*lines, ("Objective", ", ".join(map(label_of, objectives)))]


def _workers(records: list[RunRecord]) -> str:
    """The runs of a study share their workers, and only those in progress have a recent count."""
    counts = [(r.workers, r.busy_workers) for r in records if r.state == "running"]
    workers, busy = max(counts, default=(0, 0.0))
    return f"{busy:.0f} of {workers} busy" if workers else "starting"


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
