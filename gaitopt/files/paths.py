"""Checks on paths that users type, and on paths inside untrusted folders."""

import itertools
import os
import stat
from pathlib import Path

from gaitopt.errors import InputError, nearest_name
from gaitopt.files.confinement import is_allowed

_MAX_NAME_BYTES = 255
_MAX_NEIGHBOURS = 1000


def user_path(name: str | os.PathLike[str]) -> Path:
    """Expand `~` in a path, and raise InputError if no file could have that name."""
    if not isinstance(name, str | os.PathLike):
        remedy = "Give its `path`" if hasattr(name, "path") else "Give a text or a Path"
        raise InputError(f"{name!r:.60} is not the path of a file or folder. {remedy}.")
    text = os.fspath(name)
    if "\0" in text or any(len(os.fsencode(p)) > _MAX_NAME_BYTES for p in Path(text).parts):
        raise InputError(f"{text!r:.60} cannot be the path of a file. Check it.")
    # Path.expanduser raises on `~name` where there is no such user.
    return Path(os.path.expanduser(text))  # noqa: PTH111


def nearest_file(path: Path) -> Path | None:
    """Return the file that the missing `path` is likely a typo for, or None.

    The candidates are in the same folder, and have the suffix of `path` if it gives one.
    """
    if not is_allowed(path.parent):
        return None
    try:
        with os.scandir(path.parent) as entries:
            names = [e.name for e in itertools.islice(entries, _MAX_NEIGHBOURS) if e.is_file()]
    except OSError:
        return None
    stems = {Path(name).stem: name for name in sorted(names) if path.suffix.lower() in name.lower()}
    nearest = nearest_name(path.stem, stems)
    return None if nearest is None else path.parent / stems[nearest]


def require_regular_file(path: Path) -> Path:
    """Return `path`, or raise InputError if it is a link, a pipe or a device.

    In an untrusted folder, those could redirect a read or a write anywhere. A folder or a missing
    path is accepted.
    """
    try:
        mode = path.lstat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        return path
    if not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)):
        raise InputError(
            f"{path}: it is a link or a special file, and a run folder holds only plain ones. "
            "If you trust where it leads, copy the folder with `cp -rL`."
        )
    return path
