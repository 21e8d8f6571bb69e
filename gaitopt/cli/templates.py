"""Writes copies of the files that ship with gaitopt, for the user to edit."""

import os
import re
from pathlib import Path

import tomli_w

from gaitopt.activity import activity
from gaitopt.errors import InputError
from gaitopt.files.atomic import write_output
from gaitopt.files.bundled import BUNDLED, bundled_files, find_file
from gaitopt.files.paths import user_path
from gaitopt.files.settings import read_toml


def write_starter(destination: Path) -> list[Path]:
    """Write experiment.toml and robot.toml, named after their folder, and return their paths."""
    folder = user_path(destination)
    name_line = tomli_w.dumps({"name": _name_of(folder)}).strip().ljust(25)
    files = {}
    for path in sorted(Path(__file__).with_name("starter").glob("*.toml")):
        text = path.read_text(encoding="utf-8")
        # Scripts rely on a bare `gaitopt init` running into runs/experiment.
        if folder != Path() or path.stem == "robot":
            text = re.sub(r'# name = "my-snake" +(?= #)', lambda _: name_line, text)
        files[folder / path.name] = text.encode()
    return _write_new(files)


def write_robot_starter(destination: Path, robot: str) -> list[Path]:
    """Write experiment.toml with the settings that suit a robot, and return the paths written.

    A bundled robot is copied to robot.toml. A user's own stays where it is, beside its meshes.
    """
    with activity("Loading the simulator"):
        from gaitopt.planning.robot_experiment import robot_experiment

    folder, path = user_path(destination), find_file("robot", robot)
    chosen = robot_experiment(path)
    name = chosen.name if folder == Path() else _name_of(folder)
    copies = {}
    if path in bundled_files("robot").values():
        reference = "robot.toml"
        text = path.read_text(encoding="utf-8")
        if "name" not in read_toml(path):
            text = tomli_w.dumps({"name": name}) + text
        copies[folder / reference] = text.encode()
    elif user_path(robot).is_absolute():
        reference = str(path)
    else:
        reference = os.path.relpath(path.parent.resolve() / path.name, os.path.realpath(folder))
    try:
        experiment = chosen.file_text(name, reference).encode()
    except UnicodeEncodeError:
        raise InputError(f"{path}: a TOML file cannot hold this path. Rename it.") from None
    return _write_new({folder / "experiment.toml": experiment} | copies)


def _name_of(folder: Path) -> str:
    """Return a folder's name, which may hold control characters or bytes that are not UTF-8."""
    letters = Path(os.path.realpath(folder)).name or "my-snake"
    return "".join(letter if letter.isprintable() else "?" for letter in letters)


def write_firmware(destination: Path) -> list[Path]:
    """Write the firmware's sources, and return their paths."""
    source, folder = BUNDLED / "firmware", user_path(destination)
    paths = [source / "Makefile", source / "main.c", *sorted(source.glob("gaitopt_*/*"))]
    paths += sorted(path for path in source.glob("libraries/**/*") if path.is_file())
    return _write_new({folder / path.relative_to(source): path.read_bytes() for path in paths})


def _write_new(files: dict[Path, bytes]) -> list[Path]:
    """Write all of the files, or none if any of them exists."""
    if taken := [path for path in files if os.path.lexists(path)]:
        raise InputError(
            f"{taken[0]} already exists, so nothing was written. Move it, or give another folder."
        )
    for path, content in files.items():
        write_output(path, content)
    return list(files)
