"""Loads and names the gaits that a player can switch between."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from gaitopt.errors import InputError
from gaitopt.files.paths import user_path
from gaitopt.gaits.formats import WINNER_FILE, load_gait, on_robot
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.skeleton import Skeleton

GaitSource = Gait | str | os.PathLike[str]
GaitSources = GaitSource | Iterable[GaitSource] | Mapping[str, GaitSource]

MAX_GAITS = 100
DIRECTIONS = ("forward", "backward", "left", "right")
# Where a gait is saved in several formats, the first suffix wins, since JSON includes the robot.
_SUFFIXES = (".json", ".csv", ".tsv")
_RUN_FILES = (WINNER_FILE, "run.json")


def load_repertoire(
    sources: GaitSources, skeleton: Skeleton | None = None, frequency_hz: float | None = None
) -> dict[str, Gait]:
    """Load gaits by name. A gait is named after its file or run, unless a mapping names it.

    `skeleton` and `frequency_hz` replace those that the files hold.
    """
    if isinstance(sources, Mapping):
        named = list(sources.items())
    else:
        listed = (
            [sources] if isinstance(sources, str) or not isinstance(sources, Iterable) else sources
        )
        named = [(_name(member), member) for source in listed for member in _gaits_in(source)]
    if not 1 <= len(named) <= MAX_GAITS:
        raise InputError(f"there are {len(named)} gaits to play. Give 1 to {MAX_GAITS}.")
    gaits: dict[str, Gait] = {}
    for number, (name, source) in enumerate(named, start=1):
        unique = f"{name} {number}" if name in gaits else name
        gait = source if isinstance(source, Gait) else load_gait(source, skeleton, frequency_hz)
        gaits[unique] = on_robot(gait, source, skeleton) if skeleton else gait
    return gaits


def _name(source: GaitSource) -> str:
    """Return a gait's name: the file's stem, or the folder's name for a run."""
    if isinstance(source, Gait):
        return "gait"
    path = Path(os.path.abspath(source))  # noqa: PTH100 - a link keeps its own name
    name = path.name if path.is_dir() else path.stem
    if path.name == WINNER_FILE:
        name = path.parent.name
    return name.lower() if name.lower() in DIRECTIONS else name


def _gaits_in(source: GaitSource) -> list[GaitSource]:
    """Expand a folder into its gait files and runs, directions first. A single gait is kept."""
    if isinstance(source, Gait) or not (folder := user_path(source)).is_dir():
        return [source]
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    paths = [path for path in entries if (path / WINNER_FILE).is_file()]
    for suffix in _SUFFIXES:
        paths += [p for p in entries if p.suffix.lower() == suffix and p.name not in _RUN_FILES]
    found: dict[str, Path] = {}
    for path in paths:
        found.setdefault(_name(path), path)
    is_run = any((folder / name).is_file() for name in _RUN_FILES)
    if not found or (is_run and DIRECTIONS[0] not in found):
        return [folder]
    directions = [name for name in DIRECTIONS if name in found]
    return [found[name] for name in (*directions, *sorted(found.keys() - directions))]
