"""The questions that `gaitopt tune` asks before and after a trial."""

import sys
from typing import Literal, NamedTuple

from gaitopt.cli.output import print_stderr
from gaitopt.cli.terminal.keyboard import has_keyboard
from gaitopt.errors import GaitoptError, InputError
from gaitopt.tuning.readings import Reading, parse_reading

Start = Literal["play", "skip", "correct", "quit"]

_STARTS: dict[str, Start] = {
    **dict.fromkeys(("", "play", "p", "y", "yes"), "play"),
    **dict.fromkeys(("skip", "s"), "skip"),
    **dict.fromkeys(("correct", "c", "undo"), "correct"),
    **dict.fromkeys(("quit", "q", "exit", "stop"), "quit"),
}
# No robot beats its best simulated gait by this factor, but a wrong unit does.
DOUBTFUL_FACTOR = 3.0


class Commands(NamedTuple):
    """The user's shell commands, and how long each may take."""

    measure: str | None
    before: str | None
    timeout_s: float


def ask_to_start(may_correct: bool) -> Start:
    """Wait until the robot is back at its start. Input that is no terminal holds only distances."""
    if not has_keyboard():
        return "play"
    _discard_typed_ahead()
    words = "skip, correct (the last distance) or quit" if may_correct else "skip or quit"
    while True:
        answer = _ask(f"Put the robot at the start, and press Enter. Or type {words}: ")
        choice = _STARTS.get(answer.strip().lower())
        if choice and (may_correct or choice != "correct"):
            return choice


def ask_reading(farthest_m: float) -> Reading:
    """Ask until the answer is a reading. A doubtful distance must be typed twice.

    Args:
        farthest_m: The longest distance of any gait in simulation.
    """
    _discard_typed_ahead()
    doubted = None
    while True:
        try:
            reading = parse_reading(_ask("Distance in m (or 85 cm, fell, skip, repeat, quit): "))
        except InputError as error:
            print_stderr(str(error))
            continue
        if reading == doubted or not (doubt := doubt_about(reading, farthest_m)):
            return reading
        doubted = reading
        print_stderr(f"{doubt} Type it again if it is right, or add the unit.")


def doubt_about(reading: Reading, farthest_m: float) -> str | None:
    """Say that a distance is too long to believe, or return None."""
    if isinstance(reading, str) or abs(reading) <= DOUBTFUL_FACTOR * farthest_m:
        return None
    return f"{reading:g} m is far more than the best simulated gait's {farthest_m:.2f} m."


def _ask(question: str) -> str:
    """Ask on stderr, which leaves stdout to the result."""
    print(question, end="", file=sys.stderr, flush=True)
    try:
        line = sys.stdin.readline() if sys.stdin else ""
    except UnicodeDecodeError:
        line = "?\n"
    if not (line and has_keyboard()):
        print_stderr(line.strip()[:100])
    if not line:
        raise GaitoptError(
            "the input ended before the last trial. Type at a terminal, or use --measure."
        )
    return line


def _discard_typed_ahead() -> None:
    """A stray Enter must not start the robot while the user is holding it."""
    if not has_keyboard():
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)
