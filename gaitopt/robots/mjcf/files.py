"""Checks the files that an MJCF model names against the confinement, which MuJoCo knows nothing of.

Where MuJoCo looks for a file depends on the compiler's folders and on which file names it. So every
combination is tried, and the raw text is searched, lest MuJoCo find an attribute in what another
parser takes for a comment.
"""

import html
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path

from gaitopt.files.confinement import is_confined, outside_error, require_allowed
from gaitopt.files.limits import require_within
from gaitopt.files.text import read_bytes, read_text
from gaitopt.robots.mjcf.limits import MAX_INCLUDED_FILES

MAX_PLACES = 100_000
_ATTRIBUTE = re.compile(r"""(file[a-z]{0,5}|dir)\s*+=\s*+(?="([^"]*+)"|'([^']*+)')""")
_ENTITY = re.compile(r"&(#\d{1,8}|#x[0-9a-fA-F]{1,8}|amp|lt|gt|quot|apos);")
_REMEDY = "Simplify the model."


def require_files_allowed(path: Path) -> None:
    """Raise InputError if the model at `path`, or one that it includes, names a file outside."""
    if not is_confined():
        return
    names: set[str] = set()
    subfolders, read, unread = {""}, set(), {path}
    while unread:
        for key, value in itertools.chain(*map(_attributes, unread)):
            (subfolders if key == "dir" else names).add(value)
        read |= unread
        require_within(MAX_INCLUDED_FILES + 1, len(read), "included files", _REMEDY)
        folders = {each.parent for each in read}
        count = len(folders) * len(subfolders) * len(names)
        require_within(MAX_PLACES, count, "places to look for a file", _REMEDY)
        files = set(_existing_files(folders, subfolders, names))
        for file in sorted(files):
            require_allowed(file)
        unread = set(filter(_is_xml, files - read))


def _attributes(path: Path) -> Iterator[tuple[str, str]]:
    """Yield the end of the name, and the value, of each attribute that is a file or a folder."""
    # MuJoCo reads some files itself, and does not normalise their text as `read_text` does.
    texts = read_text(path), os.fsdecode(read_bytes(path))
    for key, double_quoted, single_quoted in itertools.chain(*map(_ATTRIBUTE.findall, texts)):
        value = _ENTITY.sub(lambda entity: html.unescape(entity[0]), double_quoted or single_quoted)
        value = value.replace("\\", "/")
        if "://" in value:
            raise outside_error(value)
        yield key, value


def _existing_files(folders: set[Path], subfolders: set[str], names: set[str]) -> Iterator[Path]:
    for folder, subfolder, name in itertools.product(folders, subfolders, names):
        # `strippath` keeps only the last part, and MuJoCo drops `a/..` without following links.
        for place in (folder / subfolder / name, folder / subfolder / Path(name).name):
            for each in (str(place), os.path.normpath(place)):
                if os.path.exists(each) and not os.path.isdir(each):  # noqa: PTH110, PTH112
                    yield Path(each)


def _is_xml(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(2**16).translate(None, b"\0\xef\xbb\xbf\xfe\xff").lstrip()
    return not start or start.startswith(b"<")
