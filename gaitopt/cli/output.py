"""Printing for the command line. Results go to stdout and all else to stderr, as plain text."""

import json
import math
import os
import re
import shlex
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any

import typer

from gaitopt.activity import activity
from gaitopt.units import SPEED

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object on stdout.")]

MIN_LOG_INTERVAL_S = 5.0
MAX_LOG_INTERVAL_S = 300.0
_HELD_JSON: ContextVar[list[str]] = ContextVar("held_json")


class StatusLine:
    """One line on stderr that is redrawn in place."""

    def __init__(self) -> None:
        self._shown = ""

    def show(self, text: str) -> None:
        if text != self._shown:
            self._shown = text
            visible = "".join(letter if letter.isprintable() else "?" for letter in text)
            width = shutil.get_terminal_size().columns - 1
            print(f"\r{visible[:width]}\x1b[K", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        self.show("")


ACTIVITY_LINE = StatusLine()


def can_redraw() -> bool:
    """Whether stderr is a terminal that can redraw a line."""
    return sys.stderr.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")


def log_interval_s(elapsed_s: float) -> float:
    """The time between progress lines in a log. It grows, so that a week's log stays readable."""
    return min(max(MIN_LOG_INTERVAL_S, elapsed_s / 10), MAX_LOG_INTERVAL_S)


def printable(text: str) -> str:
    """Replace the control characters in untrusted text, which could drive a terminal.

    The bytes of a file name that is not UTF-8 go too, since they cannot be printed.
    """
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", text)


def print_stderr(message: str) -> None:
    """Print a message, warning or error on a line of its own."""
    ACTIVITY_LINE.clear()
    print(printable(message), file=sys.stderr, flush=True)


def shell_word(path: object) -> str:
    """Quote a path for a suggested shell command."""
    return shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))


def print_json(result: dict[str, Any]) -> None:
    """Print the one object of `--json`, with null for NaN and infinity."""
    text = json.dumps(_finite(result), indent=2, default=str)
    if (held := _HELD_JSON.get(None)) is None:
        print(text)
    else:
        held.append(text)


@contextmanager
def only_json_on_stdout() -> Iterator[None]:
    """Send what the user's code prints to stderr, and print the JSON when the block ends."""
    held: list[str] = []
    token = _HELD_JSON.set(held)
    try:
        with ExitStack() as stack:
            # Compiled code and child processes write to the descriptor, not to sys.stdout.
            with suppress(OSError, ValueError, AttributeError):
                stdout, stderr = sys.stdout.fileno(), sys.stderr.fileno()
                original = os.dup(stdout)
                stack.callback(os.close, original)
                stack.callback(os.dup2, original, stdout)
                stack.callback(_flush_stdout)
                os.dup2(stderr, stdout)
            stack.enter_context(redirect_stdout(sys.stderr))
            yield
    finally:
        _HELD_JSON.reset(token)
        for text in held:
            print(text)


def _flush_stdout() -> None:
    """Empty Python's buffer and the C library's, before their descriptor changes."""
    import ctypes

    with suppress(OSError, TypeError, AttributeError):
        sys.stdout.flush()
        ctypes.CDLL(None).fflush(None)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def in_display_units(values: Mapping[str, Any]) -> dict[str, Any]:
    """Convert `--json` values for people: each `*_m_s` becomes `*_cm_s`."""
    shown = {}
    for key, value in values.items():
        if key.endswith("_m_s") and isinstance(value, float):
            shown[key.removesuffix("m_s") + "cm_s"] = SPEED.number(value)
        else:
            shown[key] = value
    return shown


def print_values(values: Mapping[str, Any]) -> None:
    """Print `--json` values for people, one name and value a line."""
    print_columns(in_display_units(values).items())


def print_columns(rows: Iterable[Sequence[object]]) -> None:
    """Print rows of equal length as left-aligned columns."""
    cells = [[_cell_text(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def _cell_text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def write_files(outputs: Iterable[tuple[Path, Callable[[Any], str | bytes]]], result: Any) -> None:
    """Write `result` to each path with that path's encoder, and say so on stderr."""
    from gaitopt.files.atomic import write_output

    for path, encode in outputs:
        with activity(f"Writing {path}"):
            write_output(path, encode(result))
        print_stderr(f"Wrote {path}")
