"""Progress bars for a terminal and for a notebook."""

import html
import os
import sys
from contextlib import suppress
from datetime import timedelta

from rich import progress as bars
from rich.console import Console

from gaitopt.runs.progress import Progress
from gaitopt.scoring.stage import Stage
from gaitopt.units import Unit, display_unit


class TerminalBar:
    """A bar on stderr, which is erased when it is closed."""

    def __init__(self) -> None:
        self._bar = bars.Progress(
            bars.TextColumn("{task.description}"),
            bars.BarColumn(),
            bars.TextColumn("{task.fields[details]}"),
            console=Console(stderr=True, force_jupyter=False),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("starting", details="")

    def show(self, progress: Progress) -> None:
        # A terminal that has hung up is no reason to stop the search.
        with suppress(OSError):
            self._bar.start()
            self._bar.update(
                self._task,
                description=progress.stage,
                completed=progress.searched,
                total=progress.budget,
                details=details(progress),
                refresh=True,
            )

    def close(self) -> None:
        with suppress(OSError):
            self._bar.stop()


class NotebookBar:
    """A bar in a cell's output, which stays with its last state. It needs no widget extension."""

    def __init__(self) -> None:
        from IPython.display import DisplayHandle

        self._handle = DisplayHandle()
        self._last: Progress | None = None

    def show(self, progress: Progress) -> None:
        if progress != self._last:
            self._draw(progress, progress.stage)
            self._last = progress

    def close(self) -> None:
        if (last := self._last) is not None:
            self._draw(last, "ended" if last.runs_ended == last.runs else "stopped")

    def _draw(self, progress: Progress, stage: str) -> None:
        text = f"{stage}: {details(progress, with_time=stage == progress.stage)}"
        bar = f'<progress value="{progress.searched}" max="{progress.budget}"></progress>'
        draw = self._handle.display if self._last is None else self._handle.update
        draw({"text/html": f"{bar} {html.escape(text)}", "text/plain": text}, raw=True)


def suitable_bar() -> TerminalBar | NotebookBar | None:
    """Return the bar for this process, or None if its output goes to a file or a pipe."""
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return NotebookBar()
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    return TerminalBar() if is_terminal and os.getenv("TERM") not in ("dumb", "unknown") else None


def best_so_far(scores: dict[str, float], unit: Unit) -> str | None:
    """The best score at the finest stage reached."""
    stage = next((stage for stage in reversed(Stage) if stage in scores), None)
    return stage and f"best {unit.amount(scores[stage])} ({stage.label})"


def details(progress: Progress, with_time: bool = True) -> str:
    """The count of candidates, the best score, the count of runs and the time left."""
    words = [
        f"{progress.searched}/{progress.budget}",
        best_so_far(progress.best_scores, display_unit(progress.score_unit)),
    ]
    if progress.runs > 1:
        words.append(f"{progress.runs_ended}/{progress.runs} runs")
    if with_time and progress.seconds_left is not None and progress.stage == "searching":
        words.append(f"{timedelta(seconds=round(progress.seconds_left))} left")
    return ", ".join(filter(None, words))
