"""Finds the files that a URDF or xacro file names, without ROS."""

import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from gaitopt.files.confinement import is_allowed
from gaitopt.files.paths import user_path

_IN_PACKAGE = re.compile(r"(?:file://)?(?:(?:package|model)://([^/]+)|\$\(find +([^)\s]+) *\))/*")
_PACKAGE_NAME = re.compile(rb"<name>\s*([^<\s]+)")
_NEARBY_LEVELS = 3
_MAX_MANIFEST_BYTES = 2**16


def find_resource(name: str, folder: Path) -> Path | None:
    """Return the file that `name` refers to from a file in `folder`, or None if there is none."""
    places = filter(is_allowed, candidates(name, folder))
    return next(filter(None, map(_in_any_case, places)), None)


def candidates(name: str, folder: Path) -> Iterator[Path]:
    """Yield the places where `name` may be, the likeliest first.

    `name` is a path, or begins with `file://`, `package://NAME` or `$(find NAME)`. Downloaded
    packages get renamed, and exporters write their own machine's paths. So the last places are
    the ends of the path, from `folder` and the folders just above it.
    """
    name = name.strip().replace("\\", "/")
    if package := _IN_PACKAGE.match(name):
        name = name[package.end() :]
        user_path(name)
        yield from (root / name for root in _package_folders(package[1] or package[2], folder))
    else:
        if name.startswith("file://"):
            name = unquote(name.removeprefix("file://"))
        yield folder / user_path(name)
    parts = [part for part in PurePosixPath(name).parts if part not in ("/", "..")]
    nearby = [folder, *folder.parents][:_NEARBY_LEVELS]
    for start in range(len(parts)):
        yield from (place.joinpath(*parts[start:]) for place in nearby)
    yield from (place / "meshes" / parts[-1] for place in nearby if parts)


def _package_folders(package: str, folder: Path) -> Iterator[Path]:
    """Yield where a package may be: around `folder`, then in any sourced ROS workspace."""
    user_path(package)
    above = [folder, *folder.parents]
    yield from (place for place in above if package in (place.name, _declared_name(place)))
    for place in above:
        yield from (place / package, place / "src" / package)
    for variable, inner in (("ROS_PACKAGE_PATH", ""), ("AMENT_PREFIX_PATH", "share")):
        for entry in filter(None, os.environ.get(variable, "").split(os.pathsep)):
            yield Path(entry, inner, package)
            if Path(entry).name == package:
                yield Path(entry)


def _declared_name(folder: Path) -> str | None:
    """Return the name in the folder's package.xml, if it has one."""
    manifest = folder / "package.xml"
    try:
        if not (is_allowed(manifest) and manifest.is_file()):
            return None
        with manifest.open("rb") as file:
            name = _PACKAGE_NAME.search(file.read(_MAX_MANIFEST_BYTES))
    except OSError:
        return None
    return name[1].decode(errors="replace") if name else None


def _in_any_case(path: Path) -> Path | None:
    """Return the regular file at `path`, whose name a model from Windows may give in any case."""
    try:
        if path.is_file():
            return path
        alike = (each for each in path.parent.iterdir() if each.name.lower() == path.name.lower())
        return next((each for each in alike if each.is_file()), None)
    except OSError:
        return None
