"""What a user types after a trial, or what the command of `--measure` prints."""

import os
import re
import subprocess
import tempfile
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from typing import Literal

import psutil

from gaitopt.errors import GaitoptError, InputError, nearest_name
from gaitopt.tuning.folder import MAX_DISTANCE_M

Word = Literal["fell", "skip", "repeat", "quit"]
Reading = float | Word
"""A distance in metres, or a word in its place."""

WORDS: dict[str, Word] = {
    **dict.fromkeys(("fell", "fall", "fallen", "f"), "fell"),
    **dict.fromkeys(("skip", "s"), "skip"),
    **dict.fromkeys(("repeat", "again", "r"), "repeat"),
    **dict.fromkeys(("quit", "exit", "stop", "q"), "quit"),
}
METRES = {
    **dict.fromkeys(("", "m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("cm", "centimetres", "centimeters"), 0.01),
    **dict.fromkeys(("mm", "millimetres", "millimeters"), 0.001),
    **dict.fromkeys(("in", "inch", "inches", '"'), 0.0254),
    **dict.fromkeys(("ft", "foot", "feet", "'"), 0.3048),
}
FORMS = "Give a distance, such as 0.85 or 85 cm, or one of: fell, skip, repeat, quit."
_DISTANCE = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?)\s*([a-z]*|[\"'])\.?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_TAIL_BYTES = 4096
# No robot beats its best simulated gait by this factor, but a wrong unit does.
DOUBTFUL_FACTOR = 3.0


def parse_reading(text: str) -> Reading:
    """Read a distance, which is in metres unless it has a unit, or a word.

    Raises:
        InputError: The text is neither.
    """
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").strip("\ufeff \t\r\n").lower()
    if plain in WORDS:
        return WORDS[plain]
    shown = f"{text.strip()!r:.60}"
    if not (match := _DISTANCE.fullmatch(plain[:100])) or len(plain) > 100:
        meant = nearest_name(plain, [word for word in WORDS if len(word) > 1])
        guess = f" Did you mean {WORDS[meant]}?" if meant else ""
        raise InputError(f"{shown} is no distance.{guess} {FORMS}")
    number, unit = match.groups()
    if unit not in METRES:
        raise InputError(f"{shown} has an unknown unit. Use m, cm, mm, in or ft.")
    if _THOUSANDS.fullmatch(number):
        readings = f"{number.replace(',', '')} or {number.replace(',', '.')}"
        raise InputError(f"{shown} could mean {readings}. Give one of those.")
    distance_m = float(number.replace(",", ".")) * METRES[unit]
    if abs(distance_m) > MAX_DISTANCE_M:
        raise InputError(f"{shown} is over {MAX_DISTANCE_M:,.0f} m. {FORMS}")
    return distance_m


def doubt_about(reading: Reading, farthest_m: float) -> str | None:
    """Say that a distance is too long to believe, or return None."""
    if isinstance(reading, str) or abs(reading) <= DOUBTFUL_FACTOR * farthest_m:
        return None
    return f"{reading:g} m is far more than the best simulated gait's {farthest_m:.2f} m."


def run_command(flag: str, command: str, variables: Mapping[str, str], timeout_s: float) -> str:
    """Run a shell command with more environment variables, and return the last line it prints.

    Raises:
        GaitoptError: The command failed, or was killed for taking too long.
    """
    name = f"{flag} {command!r:.80}"
    # A file, since a pipe would stay open for as long as any process that the command leaves.
    with tempfile.TemporaryFile() as output:
        environment = {**os.environ, **variables}
        process = subprocess.Popen(
            command, shell=True, stdin=subprocess.DEVNULL, stdout=output, env=environment
        )
        try:
            code = process.wait(timeout_s)
        except subprocess.TimeoutExpired:
            raise GaitoptError(
                f"{name} did not end within {timeout_s:g} s, and was killed. "
                "If it needs longer, raise --timeout."
            ) from None
        finally:
            _kill_if_alive(process)
        if code:
            raise GaitoptError(f"{name} failed with exit code {code}.")
        output.seek(max(0, output.seek(0, os.SEEK_END) - _TAIL_BYTES))
        lines = output.read().decode(errors="replace").strip().splitlines()
    return lines[-1] if lines else ""


def measure_by_command(command: str, variables: Mapping[str, str], timeout_s: float) -> Reading:
    """The reading on the last line that the command prints. Raises GaitoptError without one."""
    line = run_command("--measure", command, variables, timeout_s)
    if not line:
        raise GaitoptError(f"--measure {command!r:.80} printed nothing. {FORMS}")
    try:
        return parse_reading(line)
    except InputError as error:
        raise GaitoptError(f"--measure {command!r:.80}, last line: {error}") from None


def _kill_if_alive(process: subprocess.Popen[bytes]) -> None:
    """Kill a command that is still running, with the processes that it started."""
    if process.poll() is not None:
        return
    children = []
    with suppress(psutil.Error):
        children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    for child in children:
        with suppress(psutil.Error):
            child.kill()
    process.wait()
