"""The questions that `gaitopt tune` asks before and after a trial."""

import sys

from gaitopt.cli.output import print_stderr
from gaitopt.cli.reports.tune import describe_trial, instructions
from gaitopt.cli.terminal.keyboard import has_keyboard
from gaitopt.errors import GaitoptError, InputError
from gaitopt.tuning.distance import Direction
from gaitopt.tuning.readings import Reading, doubt_about, parse_reading
from gaitopt.tuning.session import Start
from gaitopt.tuning.tuner import Tuner

_STARTS: dict[str, Start] = {
    **dict.fromkeys(("", "play", "p", "y", "yes"), "play"),
    **dict.fromkeys(("skip", "s"), "skip"),
    **dict.fromkeys(("correct", "c", "undo"), "correct"),
    **dict.fromkeys(("quit", "q", "exit", "stop"), "quit"),
}


class TerminalOperator:
    """Talks to the person at the robot on stderr, and reads their answers from stdin."""

    def is_present(self) -> bool:
        return has_keyboard()

    def show_start(self, tuner: Tuner, direction: Direction, is_typed: bool) -> None:
        print_stderr(instructions(tuner, direction, is_typed))

    def show_trial(self, tuner: Tuner, candidate: int) -> None:
        print_stderr(describe_trial(tuner, candidate))

    def show(self, message: str) -> None:
        print_stderr(message)

    def ask_to_start(self, may_correct: bool) -> Start:
        """Wait until the robot is back at its start. Piped input holds only distances."""
        if not has_keyboard():
            return "play"
        _discard_typed_ahead()
        words = "skip, correct (the last distance) or quit" if may_correct else "skip or quit"
        while True:
            answer = _ask(f"Put the robot at the start, and press Enter. Or type {words}: ")
            choice = _STARTS.get(answer.strip().lower())
            if choice and (may_correct or choice != "correct"):
                return choice

    def ask_reading(self, farthest_m: float) -> Reading:
        """Ask until the answer is a reading. A doubtful distance must be typed twice.

        Args:
            farthest_m: The longest distance of any gait in simulation.
        """
        _discard_typed_ahead()
        doubted = None
        while True:
            try:
                reading = parse_reading(
                    _ask("Distance in m (or 85 cm, fell, skip, repeat, quit): ")
                )
            except InputError as error:
                print_stderr(str(error))
                continue
            if reading == doubted or not (doubt := doubt_about(reading, farthest_m)):
                return reading
            doubted = reading
            print_stderr(f"{doubt} Type it again if it is right, or add the unit.")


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
