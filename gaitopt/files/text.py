"""Reading of users' files as text, in whichever encoding an editor saved them."""

import math
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from charset_normalizer import from_bytes

from gaitopt.errors import InputError, warn
from gaitopt.files.confinement import require_allowed
from gaitopt.files.limits import MAX_FILE_BYTES, MAX_LINES
from gaitopt.files.paths import nearest_file

_LINE = re.compile(r"[^\n]*+\n|[^\n]++")
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FENCE = re.compile(r"\A```\w*$|^```(?=\s*\Z)", re.MULTILINE)
_UNICODE = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]


def read_bytes(path: Path) -> bytes:
    """Read a file of at most MAX_FILE_BYTES, or raise InputError."""
    try:
        require_allowed(path)
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        neighbour = nearest_file(path) if isinstance(error, FileNotFoundError) else None
        remedy = f"Did you mean {neighbour}?" if neighbour else "Check the path."
        raise InputError(f"{path}: cannot read it: {error.strerror}. {remedy}") from error
    if len(data) > MAX_FILE_BYTES:
        limit = f"{MAX_FILE_BYTES >> 20} MiB"
        raise InputError(f"{path}: the file is over the limit of {limit}. Is it the right file?")
    return data


def read_text(path: Path) -> str:
    """Read a text file, as `to_text` gives it."""
    return to_text(read_bytes(path), path)


def to_text(data: bytes, path: Path, code_page: str | None = None) -> str:
    """Return a file's bytes, as NFC-normalised text with Unix newlines.

    They are Unicode, or else in the `code_page` that the file declares, or else Windows-1252.
    A Markdown code fence around the text is removed. Binary files raise InputError.
    """
    if data.startswith(_WORKBOOK_SIGNATURES):
        raise InputError(
            f"{path}: this is a workbook, a document or an archive, not a text file. "
            "Save a table as CSV, and anything else as plain text."
        )
    # Latin-1 takes any byte and no text is too odd, so a comment in any code page does no harm.
    encodings = _UNICODE + ([code_page] if code_page else ["cp1252", "latin_1"])
    match = from_bytes(
        data, threshold=math.inf, cp_isolation=encodings, preemptive_behaviour=False
    ).best()
    if match is None or "\0" in (text := str(match)):
        raise InputError(f"{path}: this is not a text file. Save it as plain text (UTF-8).")
    if match.encoding not in _UNICODE and not code_page:
        warn(f"{path} is not UTF-8 and was read as Windows-1252. If names look wrong, use UTF-8.")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_LINES:
        raise InputError(
            f"{path}: the file is over the limit of {MAX_LINES:,} lines. Is it the right file?"
        )
    # Text pasted from a web page brings these along. The fence's lines stay, so errors count right.
    text = _FENCE.sub("", text.replace("\N{NO-BREAK SPACE}", " "))
    return unicodedata.normalize("NFC", text)


def lines_of(text: str) -> Iterator[str]:
    """Yield each line with its newline. A list of short lines would take far more memory."""
    return (line[0] for line in _LINE.finditer(text))
