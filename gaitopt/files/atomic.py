"""Atomic file writes: a file is complete or absent, even if the writer is killed."""

import os
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from gaitopt.errors import InputError, T, unknown_name
from gaitopt.files.pinned import Location, remove_file, writing_to

_RETRY_PAUSES_S = (0.01, 0.05, 0.2, 0.5, 1.0)


def write_atomic(path: Path, content: str | bytes) -> None:
    """Write to a temporary file beside `path`, then rename that file to `path`.

    The temporary name starts with a dot, so readers of the folder skip it.

    Raises:
        FolderLost: The path is in a driver's folder, which has been moved or deleted.
    """
    data = content.encode() if isinstance(content, str) else content
    with writing_to(path) as target:
        folder = target.dir_fd
        temporary = target.name.with_name(f".{path.name[:50]}.{os.getpid()}.tmp")
        try:
            # A link left under the temporary name must not be written through.
            _unlink(temporary, folder)
            with open(temporary, "xb", opener=partial(os.open, mode=0o666, dir_fd=folder)) as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            _replace(temporary, target)
        finally:
            _unlink(temporary, folder)


def remove_temporaries(folder: Path) -> None:
    """Delete what killed writers left in a folder. The caller must hold the folder's lock."""
    for temporary in folder.glob(".*.[0-9]*.tmp"):
        if not temporary.is_dir():
            remove_file(temporary)


def _unlink(path: Path, dir_fd: int | None) -> None:
    with suppress(FileNotFoundError):
        os.unlink(path, dir_fd=dir_fd)


def _replace(temporary: Path, target: Location) -> None:
    """Rename over the target. Windows and SMB refuse while a reader has it open, so retry."""
    for pause_s in (*_RETRY_PAUSES_S, None):
        target.check()
        try:
            os.replace(temporary, target.name, src_dir_fd=target.dir_fd, dst_dir_fd=target.dir_fd)
            return
        except PermissionError:
            if pause_s is None:
                raise
            time.sleep(pause_s)


def by_suffix(path: Path, formats: Mapping[str, T]) -> T:
    """Return the entry of `formats` for the path's suffix, or raise InputError."""
    if path.suffix.lower() not in formats:
        raise InputError(f"{path}: {unknown_name('suffix', path.suffix, formats)}")
    return formats[path.suffix.lower()]


def write_output(path: Path, content: str | bytes) -> None:
    """Write an output file atomically, creating its folder. Raises InputError on failure."""
    try:
        # Renaming over a device such as /dev/null would replace it.
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: cannot write it: it is a folder or a device. Name a file.")
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomic(path, content)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}. Use another path.") from error
