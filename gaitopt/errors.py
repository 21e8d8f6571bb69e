"""The exceptions and warnings of gaitopt, and messages that suggest a fix for a wrong name."""

import difflib
import numbers
import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

T = TypeVar("T")

MAX_NAMES_LISTED = 30
MAX_NAME_SHOWN = 200


class GaitoptError(Exception):
    """Base class of every error that gaitopt explains in its message.

    The command line prints the message without a traceback and exits with 1.
    """


class InputError(GaitoptError):
    """A file, key or argument is wrong.

    The message names the place and the remedy. The command line exits with 2.
    """


class FolderLost(GaitoptError):
    """The folder that a driver locked is no longer its own, so it must write nothing more."""

    def __init__(self, folder: object, taken_over: bool = False) -> None:
        if taken_over:
            cause = "another process took this run over while this one was suspended"
            remedy = "See how it is going with `gaitopt status`"
        else:
            cause = "the folder was moved or deleted during the run"
            remedy = "If it was moved, give its new path to `gaitopt resume`"
        super().__init__(f"{folder}: {cause}, so this process wrote nothing more. {remedy}.")


class GaitoptWarning(UserWarning):
    """A problem that does not stop the work."""


def warn(message: str) -> None:
    """Issue a GaitoptWarning."""
    warnings.warn(message, GaitoptWarning, stacklevel=3)


def nearest_name(name: object, valid: Iterable[str]) -> str | None:
    """Return the valid name that `name` is most likely a typo for, or None if none is close."""
    known = {_folded(each): each for each in valid}
    typed = _folded(str(name)[:MAX_NAME_SHOWN])
    if typed in known:
        return known[typed]
    # difflib sees too little similarity in a short name with two letters swapped.
    swapped = [each for each in known if len(each) < 5 and sorted(each) == sorted(typed)]
    nearest = swapped or difflib.get_close_matches(typed, known, 1)
    return known[nearest[0]] if nearest else None


def _folded(name: str) -> str:
    """Normalise a name for comparison: ignore letter case, outer spaces and Unicode form."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def listed(names: Iterable[str]) -> str:
    """Join names with commas for a message, truncating long names and long lists."""
    shown = [name[:MAX_NAME_SHOWN] for name in names]
    return ", ".join(shown[:MAX_NAMES_LISTED]) + (", ..." if shown[MAX_NAMES_LISTED:] else "")


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> str:
    """Return a message for a wrong name, with the nearest valid name and the choices."""
    names = list(valid)
    nearest = nearest_name(name, names)
    guess = f" Did you mean {nearest!r}?" if nearest else ""
    choices = f" Choose from: {listed(names)}." if names else ""
    return f"unknown {kind} {name!r:.{MAX_NAME_SHOWN}}.{guess}{choices}"


def named(kind: str, name: str, known: Mapping[str, T]) -> T:
    """Look up `name` in `known`, in any letter case.

    Raises:
        InputError: There is no such entry. The message calls the name a `kind`, such as "joint".
    """
    if not isinstance(name, str):
        raise InputError(unknown_name(kind, name, known))
    if name in known:
        return known[name]
    for key, entry in known.items():
        if _folded(key) == _folded(name):
            return entry
    raise InputError(unknown_name(kind, name, known))


def real_number(name: str, value: Any) -> float:
    """Return an argument as a float, or raise InputError. It may be a NumPy number."""
    if not isinstance(value, numbers.Real):
        raise InputError(f"{name}: {value!r:.60} is not a number. Give one.")
    return float(value)
