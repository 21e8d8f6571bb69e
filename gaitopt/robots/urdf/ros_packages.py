"""Finds the files that a URDF or xacro file names, without ROS, and never picks one of two."""

import filecmp
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from gaitopt.errors import InputError
from gaitopt.files.confinement import is_allowed
from gaitopt.files.paths import user_path
from gaitopt.robots.notes import Notes

_PACKAGE = r"(?:package|model)://([^/\\\s\"'<]+)|\$\(find +([^)\s]+) *\)"
_IN_PACKAGE = re.compile(r"(?:file://)?(?:(?:package|model)://([^/]+)|\$\(find +([^)\s]+) *\))/*")
_DECLARED_NAME = re.compile(rb"<!--.*?-->|<name>\s*([^<\s]+)", re.DOTALL)
_IGNORE_FILES = {"COLCON_IGNORE", "CATKIN_IGNORE", "AMENT_IGNORE"}
_NEARBY_LEVELS = 3
_MAX_MANIFEST_BYTES = 2**16
_MAX_FOLDERS_SEARCHED = 20_000

_Name = tuple[str | None, tuple[str, ...]]
"""A package, if any, and the parts of a path."""


class AmbiguousFile(InputError):
    """A name fits a file, but that may well be the wrong one."""


class Resources:
    """The files of one robot.

    A name is a path, or begins with `file://`, `package://NAME` or `$(find NAME)`. Downloaded
    packages get renamed, and exporters write their own machine's paths. So a file that is not where
    its name says is looked for by the ends of its path, but only where no other can be meant.
    """

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._mentioned: set[str] = set()
        self._found: dict[Path, tuple[_Name, str, bool]] = {}
        self._workspaces: dict[Path, dict[str, list[Path]]] = {}

    def mention(self, text: str) -> None:
        """Take note of the packages that a file names. None of them can stand in for another."""
        self._mentioned.update(url or find for url, find in re.findall(_PACKAGE, text))

    def find(self, name: str, folder: Path) -> Path | None:
        """Return the file that `name` refers to from a file in `folder`, or None if there is none.

        Raises:
            AmbiguousFile: Two files could be meant, or the only one belongs to another name.
        """
        package, path = _split(name)
        parts = tuple(part for part in PurePosixPath(path).parts if part not in ("/", ".."))
        homes = self._homes(package, folder)
        file = _first(name, ([root / path for root in roots] for roots in homes))
        is_guess = file is None
        if file is None:
            roots = next(filter(None, self._homes(package, folder)), []) if package else []
            places = roots or [folder, *folder.parents][:_NEARBY_LEVELS]
            file = _first(name, _endings(parts, places))
            if file is not None and package and not roots:
                self._check_stand_in(package, file)
        if file is not None:
            self._claim(file, (package, parts), name, is_guess)
        return file

    def find_pattern(self, name: str, folder: Path) -> Path | None:
        """Return a pattern such as `package://NAME/*.xacro` as a path, if its folder exists."""
        package, path = _split(name)
        roots = itertools.chain(*self._homes(package, folder), [folder, *folder.parents[:1]])
        return next((root / path for root in roots if (root / path).parent.is_dir()), None)

    def _homes(self, package: str | None, folder: Path) -> Iterator[list[Path]]:
        """Yield groups of the folders from which a path may start, the likeliest group first."""
        if package is None:
            yield [folder]
            return
        above = [folder, *folder.parents]
        yield [place for place in above if _declared_name(place) == package][:1]
        yield [place for place in above if place.name == package][:1]
        for place in above:
            yield _folders(place / package, place / "src" / package)
            if place.name == "src":
                yield self._packages_under(place).get(package, [])
        for entry in _entries("ROS_PACKAGE_PATH"):
            yield self._packages_under(entry).get(package, [])
            yield _folders(entry / package, *([entry] if entry.name == package else []))
        for entry in _entries("AMENT_PREFIX_PATH"):
            yield _folders(entry / "share" / package)
        # Repositories that were cloned side by side, with no workspace.
        own = next((place for place in above if _declared_name(place)), None)
        for place in own.parents[:2] if own else ():
            yield self._packages_under(place).get(package, [])

    def _packages_under(self, top: Path) -> dict[str, list[Path]]:
        """Return the packages at any depth under a folder by name, as rospack finds them."""
        if top not in self._workspaces:
            packages = self._workspaces[top] = {}
            queue, seen = [top], set()
            for place in itertools.islice(queue, _MAX_FOLDERS_SEARCHED):
                if (real := os.path.realpath(place)) in seen or not is_allowed(place):
                    continue
                seen.add(real)
                _, folders, files = next(os.walk(place), (place, [], []))
                if _IGNORE_FILES.intersection(files):
                    continue
                if name := _declared_name(place):
                    packages.setdefault(name, []).append(place)
                else:
                    queue += [place / each for each in sorted(folders) if each[0] != "."]
        return self._workspaces[top]

    def _check_stand_in(self, package: str, file: Path) -> None:
        """Refuse a file for a missing package, if the robot knows its folder by another name."""
        owner = next((place for place in file.parents if _declared_name(place)), None)
        if owner is None:
            names = {place.name for place in file.parents[:_NEARBY_LEVELS]}
        else:
            names = {owner.name, str(_declared_name(owner))}
        if used := names & self._mentioned - {package}:
            raise AmbiguousFile(
                f"the package {package!r} cannot be found, and {file} belongs to {min(used)!r}. "
                "Put the package in the same workspace, or its folder in ROS_PACKAGE_PATH"
            )
        if owner is not None:
            stand_in = f"The package {_declared_name(owner)} stands in for one that cannot be found"
            self._notes.add(stand_in, package)

    def _claim(self, file: Path, key: _Name, name: str, is_guess: bool) -> None:
        """Refuse to take one file for two different names, unless both lead right to it."""
        other_key, other, was_guess = self._found.setdefault(file.resolve(), (key, name, is_guess))
        if other_key != key and (is_guess or was_guess):
            raise AmbiguousFile(
                f"{file} is the only file that fits both {other!r:.200} and {name!r:.200}. "
                "Put each where its name says, or give both the same name"
            )


def _split(name: str) -> tuple[str | None, Path]:
    """Return the package that a name begins with, if any, and the path."""
    name = name.strip().replace("\\", "/")
    if match := _IN_PACKAGE.match(name):
        user_path(package := match[1] or match[2])
        return package, user_path("./" + name[match.end() :])
    if name.startswith("file://"):
        name = unquote(name.removeprefix("file://"))
    return None, user_path(name)


def _endings(parts: tuple[str, ...], places: list[Path]) -> Iterator[list[Path]]:
    """Yield each ending of a path from all the places, the longest first."""
    for start in range(len(parts)):
        yield [place.joinpath(*parts[start:]) for place in places]
    yield [place / "meshes" / last for place in places for last in parts[-1:]]


def _first(name: str, groups: Iterable[list[Path]]) -> Path | None:
    """Return the file of the first group that has any. Copies count as one."""
    for group in groups:
        files = [file for path in group if is_allowed(path) for file in _in_any_case(path)]
        if rivals := [file for file in files[1:] if not filecmp.cmp(files[0], file, shallow=False)]:
            raise AmbiguousFile(
                f"{name!r:.200} could be {files[0]} or {rivals[0]}, which differ. "
                "Remove one, or give the right one's path"
            )
        if files:
            return files[0]
    return None


def _in_any_case(path: Path) -> list[Path]:
    """Return the file at `path`, or else those that a model from Windows could mean by it."""
    if os.path.isfile(path):  # noqa: PTH113
        return [path]
    return [each for each in _spellings(path) if is_allowed(each) and os.path.isfile(each)]  # noqa: PTH113


def _spellings(path: Path) -> list[Path]:
    if path == path.parent or os.path.exists(path):  # noqa: PTH110
        return [path]
    found = []
    for parent in _spellings(path.parent):
        _, folders, files = next(os.walk(parent), (parent, [], []))
        found += [parent / each for each in folders + files if each.lower() == path.name.lower()]
    return sorted(found)


def _folders(*paths: Path) -> list[Path]:
    return [path for path in paths if is_allowed(path) and os.path.isdir(path)]  # noqa: PTH112


def _entries(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]


def _declared_name(folder: Path) -> str | None:
    """Return the name in the folder's package.xml, if it has one."""
    manifest = folder / "package.xml"
    try:
        if not (is_allowed(manifest) and manifest.is_file()):
            return None
        with manifest.open("rb") as file:
            names = _DECLARED_NAME.findall(file.read(_MAX_MANIFEST_BYTES))
    except OSError:
        return None
    return next((name.decode(errors="replace") for name in names if name), None)
