"""The progress and the summary of a run or a study that `run`, `resume` and `status` print."""

import sys
import time
from collections.abc import Callable
from contextlib import closing, redirect_stdout, suppress
from pathlib import Path
from typing import Any

import typer

from gaitopt.activity import activity
from gaitopt.analysis.front_text import front_cells
from gaitopt.analysis.units import score_unit
from gaitopt.analysis.winner_text import gait_lines, speed_text, stop_line
from gaitopt.cli.output import (
    can_redraw,
    log_interval_s,
    print_columns,
    print_json,
    print_stderr,
    printable,
    shell_word,
)
from gaitopt.errors import FolderLost, GaitoptError
from gaitopt.runs.progress import Progress, Watcher
from gaitopt.runs.progress_bar import TerminalBar, best_so_far, details
from gaitopt.scoring.constraints import NONE_FEASIBLE
from gaitopt.scoring.verification import (
    HELD_SHARE,
)
from gaitopt.storage.bodies import ROBOT_FILE, best_by_servos, read_bodies
from gaitopt.storage.folder import RunFolder, StudyFolder, is_folder, open_folder
from gaitopt.storage.metadata import SCRIPT_FILE, TABLE_FILE, FrontPoint, Verification, state_words
from gaitopt.units import SPEED, Unit

Report = dict[str, Any]


def follow(drive: Callable[[Watcher], RunFolder | StudyFolder], json: bool) -> None:
    """Show a driver's progress, then report on its folder however it ended."""
    display = ProgressDisplay()
    try:
        # What a user's objective or controller prints must not end up in the report.
        with redirect_stdout(sys.stderr), closing(display):
            folder = drive(display.show)
        with activity("Reading the results"):
            report = folder.report()
    except FolderLost:
        raise  # Whatever is at that path now is not this run.
    except (GaitoptError, KeyboardInterrupt):
        if display.folder is not None and is_folder(display.folder):
            report = open_folder(display.folder).report()
            # The error is about to be printed anyway.
            print_report(report, json, with_error=False)
        raise
    print_report(report, json)
    if report["state"] != "finished":
        raise typer.Exit(1)


def print_report(report: Report, json: bool, with_error: bool = True) -> None:
    """Print a folder's `report()` as JSON, or as text that ends with the next command."""
    if json:
        print_json(report)
        return
    print(
        f"{printable(report['folder'])}: {_state(report)}, {report['searched']} of "
        f"{report['budget']} candidates searched in {report['evaluations']} episodes"
    )
    if "runs" in report:
        _print_runs(report["runs"])
    else:
        lines = _run_lines(report if with_error else report | {"error": None})
        print("".join(f"{printable(line)}\n" for line in lines if line), end="")
        if report.get("front"):
            _print_front(report)
        _print_bodies(report)
    if _awaits_slurm(report):
        print("Its SLURM job has not begun. If `squeue` does not list it, submit it.")
    print(f"Next: {printable(_next_command(report))}")


def _state(report: Report) -> str:
    return state_words(report["state"], report["started"])


def _awaits_slurm(report: Report) -> bool:
    is_new = report["state"] == "interrupted" and not report["started"]
    return is_new and Path(report["folder"], SCRIPT_FILE).is_file()


def _print_front(report: Report) -> None:
    """Print a run's Pareto front as a table, and how to use one of its gaits."""
    front = [FrontPoint(**point) for point in report["front"]]
    try:
        objectives = RunFolder(Path(report["folder"])).experiment.objectives
    except GaitoptError:
        objectives = None
    so_far = "" if report["state"] == "finished" else " so far"
    print(f"The verified Pareto front{so_far}, with that gait marked *:")
    header, *rows = front_cells(objectives or list(front[0].objectives), front)
    marks = ["*" if point.candidate == report["best"]["candidate"] else "" for point in front]
    print_columns([["", *header], *([mark, *row] for mark, row in zip(marks, rows, strict=True))])
    example = shell_word(str(Path(report["folder"]) / front[len(front) // 2].file))
    print(f"Any command takes these files, as in: gaitopt simulate {example}")


def _print_bodies(report: Report) -> None:
    """Print the best body for each number of servos, if the run searches bodies."""
    folder, best = Path(report["folder"]), report["best"] or {}
    if not (bodies := read_bodies(folder)):
        return
    print(f"{len(bodies)} bodies were tried.", end=" " if best else "\n")
    if "servos" in best:
        robot = printable(str(folder / ROBOT_FILE))
        print(
            f"The winner has {best['servos']} servos and weighs {best['mass_kg']:.3g} kg: {robot}"
        )
    if len(shown := best_by_servos(bodies, Verification(**best) if best else None)) > 1:
        rows = [
            (b.servos, b.limbs, b.mass_kg, SPEED.number(b.speed_m_s or 0.0), b.file, b.gait_file)
            for b in shown
        ]
        print_columns([("servos", "limbs", "mass_kg", "speed_cm_s", "robot", "gait"), *rows])


def _print_runs(runs: list[Report]) -> None:
    """Print a study's runs as a table, and then their errors."""
    rows = [("run", "state", "searched", "verified")]
    for run in runs:
        best = run["best"]
        speed = speed_text(Verification(**best)) if best else ""
        if best and best["fragile"]:
            speed += ", fragile"
        if best and best.get("beats_still") is False:
            speed += ", no better than standing still"
        if run.get("front"):
            speed += f", on a front of {len(run['front'])}"
        searched = f"{run['searched']}/{run['budget']}"
        rows.append((Path(run["folder"]).name, _state(run), searched, speed))
    print_columns(rows)
    for run in runs:
        if run["error"]:
            print(printable(f"{Path(run['folder']).name}: {run['error']}"))


def _run_lines(report: Report) -> list[str | None]:
    """The lines about one run's ending and its winner. A line that does not apply is None."""
    best, lines = report["best"], [report["error"], stop_line(report["stopped_by"]), report["note"]]
    if best is None:
        so_far = best_so_far(report["best_scores"], _score_unit(report))
        return [*lines, so_far and f"No winner yet; {so_far}."]
    winner = Verification(**best)
    if report["state"] in ("running", "interrupted"):
        lines.append("This is the best gait so far. The search has not ended.")
    lines += gait_lines(RunFolder(Path(report["folder"])), winner)
    if agreement := report.get("agreement"):
        lines.append(
            f"Screened on the fast engine: {agreement['held']:.0f} of {agreement['confirmed']:.0f} "
            f"gaits kept {HELD_SHARE:.0%} of their score in MuJoCo."
        )
    table = Path(report["folder"]) / TABLE_FILE
    closed_loop = f"Closed-loop gait: {table.with_suffix('.json')}"
    return [*lines, f"Gait table: {table}" if table.is_file() else closed_loop]


def _score_unit(report: Report) -> Unit:
    """The unit of a run's scores, or no unit if the run's experiment file is damaged."""
    try:
        return score_unit(RunFolder(Path(report["folder"])).experiment.objective)
    except GaitoptError:
        return Unit()


def _next_command(report: Report) -> str:
    quoted = shell_word(report["folder"])
    if report["state"] == "running":
        return f"gaitopt status {quoted}"
    if _awaits_slurm(report):
        return f"sbatch {shell_word(Path(report['folder'], SCRIPT_FILE))}"
    if (report.get("error") or "").startswith(NONE_FEASIBLE):
        return f"gaitopt resume {quoted} --evaluations {3 * report['budget']}"
    if report["state"] != "finished":
        return f"gaitopt resume {quoted}"
    if "runs" not in report and "envelope" in (report["best"] or ()):
        return f"gaitopt play {quoted} --port sim --imu sim"
    return f"gaitopt compare {quoted} --out report.html"


class ProgressDisplay:
    """Shows a driver's progress. `show` is the driver's watcher."""

    def __init__(self) -> None:
        self.folder: Path | None = None
        self._bar: TerminalBar | None = None
        self._began = self._next_line = time.monotonic()
        self._stage = ""

    def show(self, progress: Progress) -> None:
        # A terminal that has hung up, or a log on a full disk, is no reason to stop the search.
        with suppress(OSError):
            if self.folder is None:
                self.folder = progress.folder
                print_stderr(f"Writing to {self.folder}")
                self._bar = TerminalBar() if can_redraw() else None
            if self._bar is None:
                self._log(progress)
            else:
                self._bar.show(progress)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _log(self, progress: Progress) -> None:
        """Print a line if the stage has changed or the log interval has passed."""
        now = time.monotonic()
        if now >= self._next_line or progress.stage != self._stage:
            self._next_line = now + log_interval_s(now - self._began)
            self._stage = progress.stage
            words = f"{details(progress)}, workers: {progress.workers}"
            print_stderr(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {progress.stage}: {words}")
