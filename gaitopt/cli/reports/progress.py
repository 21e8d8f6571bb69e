"""A run's progress on stderr: a bar at a terminal, plain lines in a log."""

import time
from contextlib import suppress
from pathlib import Path

from gaitopt.cli.output import can_redraw, log_interval_s, print_stderr
from gaitopt.runs.progress import Progress
from gaitopt.runs.progress_bar import TerminalBar, details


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
