"""Reads key presses from a terminal without waiting."""

import importlib
import os
import re
import select
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

_KEY = re.compile(r"\x1b[\[O][0-9;]*[A-Za-z~]|.", re.DOTALL)
_NAMED_KEYS = {"A": "up", "B": "down", "C": "right", "D": "left", "Z": "shift-tab"}
# A Windows console sends a special key as one of these prefixes, then a scan code.
_WINDOWS_PREFIXES = ("\x00", "\xe0")
_WINDOWS_ARROWS = {"H": "up", "P": "down", "M": "right", "K": "left"}


def has_keyboard() -> bool:
    """Whether stdin is a terminal and this process is in its foreground.

    A background job that reads the terminal is suspended, which would freeze the robot.
    """
    try:
        if sys.platform == "win32":
            return sys.stdin.isatty()  # Windows has no background jobs.
        return sys.stdin.isatty() and os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except (AttributeError, OSError):
        return False


def split_keys(typed: str) -> list[str]:
    """Split terminal input into lower-case keys. Arrows become "up", "down", "left" or "right"."""
    keys = _KEY.findall(typed)
    return [_NAMED_KEYS.get(key[-1], key) if len(key) > 1 else key.lower() for key in keys]


def pressed_keys() -> AbstractContextManager[Callable[[], list[str]]]:
    """Read single keys in a block. Yields a function that returns the newly pressed keys."""
    return _windows_keys() if sys.platform == "win32" else _posix_keys()


@contextmanager
def _windows_keys() -> Iterator[Callable[[], list[str]]]:
    console = importlib.import_module("msvcrt")

    def pressed() -> list[str]:
        keys = []
        while console.kbhit():
            letter = console.getwch()
            if letter in _WINDOWS_PREFIXES:
                keys.append(_WINDOWS_ARROWS.get(console.getwch(), ""))
            else:
                keys.append(letter.lower())
        return keys

    try:
        yield pressed
    finally:
        print(file=sys.stderr)


@contextmanager
def _posix_keys() -> Iterator[Callable[[], list[str]]]:
    import termios
    import tty

    terminal = sys.stdin.fileno()

    def pressed() -> list[str]:
        waiting = select.select([terminal], [], [], 0)[0]
        return split_keys(os.read(terminal, 1024).decode(errors="replace")) if waiting else []

    before = termios.tcgetattr(terminal)
    try:
        tty.setcbreak(terminal)
        # Ctrl-Z would freeze the robot and then make it leap; Ctrl-S would block the status line.
        mode = termios.tcgetattr(terminal)
        mode[tty.CC][termios.VSUSP] = os.fpathconf(terminal, "PC_VDISABLE")
        mode[tty.IFLAG] &= ~termios.IXON
        termios.tcsetattr(terminal, termios.TCSANOW, mode)
        yield pressed
    finally:
        with suppress(termios.error, OSError):  # The terminal may have hung up.
            termios.tcsetattr(terminal, termios.TCSAFLUSH, before)
            print(file=sys.stderr)
