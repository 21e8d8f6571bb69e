"""Numbers and names as C literals."""

import string
from collections.abc import Iterable

import numpy as np

_PLAIN_BYTES = frozenset((string.ascii_letters + string.digits + " _.+-").encode())


def c_string(text: str) -> str:
    """Return a C string literal. Octal escapes neutralise quotes, comments and trigraphs."""
    data = text.encode(errors="replace")
    return '"' + "".join(chr(b) if b in _PLAIN_BYTES else f"\\{b:03o}" for b in data) + '"'


def c_float(number: float) -> str:
    """Return the shortest literal for the nearest float."""
    return f"{np.float32(number) + 0!s}f"


def c_floats(numbers: Iterable[float]) -> str:
    return braces(map(c_float, numbers))


def c_rows(rows: np.ndarray) -> str:
    """Return the rows of an array of whole numbers, one on a line."""
    return "\n".join(f"    {braces(row)}," for row in rows.tolist())


def braces(items: Iterable[object]) -> str:
    return "{" + ", ".join(map(str, items)) + "}"
