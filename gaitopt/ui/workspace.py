"""The folder that the page was started on: what it holds, and saving into it."""

import os
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from gaitopt.errors import InputError
from gaitopt.files.atomic import write_output
from gaitopt.files.bundled import BUNDLED
from gaitopt.files.confinement import confined_to, outside_error
from gaitopt.files.paths import user_path
from gaitopt.plugins import refusing_code

MAX_ENTRIES = 200_000
FILE_SUFFIXES = (".toml", ".urdf", ".xacro", ".xml", ".mjcf", ".json")
NO_CODE = "`gaitopt ui` runs no code that a file names. If you trust it, use the command line."
_RECORDS = {"run.json", "study.json"}
_OF_A_RUN = {"experiment.toml", "evaluations"}
_SKIPPED = {"node_modules", "site-packages", "__pycache__"}
_PACKAGE = Path(__file__).parents[1]


@dataclass
class Contents:
    """What a walk of the folder found, as paths relative to it."""

    runs: list[str] = field(default_factory=list)
    """Run folders and study folders."""
    files: list[str] = field(default_factory=list)
    is_complete: bool = True


class WouldOverwrite(InputError):
    """Files with other content are in the way, and nothing was written."""

    def __init__(self, names: list[str]) -> None:
        self.names = names
        super().__init__(f"{', '.join(names)} already exists, so nothing was written.")


class Workspace:
    """The one folder that the page may read and write."""

    def __init__(self, folder: Path) -> None:
        self.root = folder.resolve()

    @contextmanager
    def confined(self) -> Iterator[None]:
        """Make the whole process refuse the user's code, and files outside the folder."""
        own = BUNDLED / "models", BUNDLED / "experiments", _PACKAGE
        with confined_to(self.root, *own), refusing_code(NO_CODE):
            yield

    def path(self, name: str | Path) -> Path:
        """Return the path of `name`, with links followed. Raises InputError if it is outside."""
        path = Path(os.path.realpath(self.root / user_path(name)))
        if not path.is_relative_to(self.root):
            raise outside_error(name)
        return path

    def relative(self, path: Path) -> str:
        return Path(os.path.relpath(path, self.root)).as_posix()

    def shorten(self, message: str) -> str:
        """Return a message with its paths as they would be typed in the folder."""
        return message.replace(f"{self.root}{os.sep}", "") if self.root.name else message

    def contents(self) -> Contents:
        """List the runs, and the files that might be opened, nearest first. No link is followed."""
        found, folders, seen = Contents(), deque([self.root]), 0
        while folders and seen < MAX_ENTRIES:
            folder = folders.popleft()
            with suppress(OSError), os.scandir(folder) as listing:
                entries = {entry.name: entry for entry in listing if _is_listed(entry.name)}
                seen += len(entries)
                if _RECORDS & entries.keys() or entries.keys() >= _OF_A_RUN:
                    found.runs.append(self.relative(folder))
                    continue
                for name, entry in sorted(entries.items()):
                    if entry.is_dir(follow_symlinks=False):
                        folders.append(folder / name)
                    elif name.lower().endswith(FILE_SUFFIXES):
                        found.files.append(self.relative(folder / name))
        found.is_complete = not folders
        return found

    def save(self, texts: Mapping[str, str], replace: tuple[str, ...] = ()) -> None:
        """Write all of the files, or none.

        Args:
            texts: Each file's content, by its name.
            replace: The names that the user has agreed to overwrite.

        Raises:
            WouldOverwrite: Another of the files exists with other content.
            InputError: A path is outside the folder, inside a run, or cannot be written.
        """
        paths = {name: self._writable(name) for name in texts}
        changed = [name for name in texts if not _holds(paths[name], texts[name])]
        taken = [name for name in changed if paths[name].exists()]
        if set(taken) - set(replace):
            raise WouldOverwrite(taken)
        for name in changed:
            write_output(paths[name], texts[name])

    def _writable(self, name: str) -> Path:
        path = self.path(name)
        for folder in path.parents:
            if folder.is_relative_to(self.root) and any((folder / r).exists() for r in _RECORDS):
                raise InputError(f"{name}: that is inside a run's folder. Choose another name.")
        return path


def _is_listed(name: str) -> bool:
    """A name that is not printable may not even be UTF-8, which the page could not be sent."""
    return name.isprintable() and not name.startswith(".") and name not in _SKIPPED


def _holds(path: Path, text: str) -> bool:
    content = text.encode()
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content
