"""Reads an experiment file and replaces dotted keys in it, as `--set` does."""

import contextlib
import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gaitopt.errors import InputError
from gaitopt.files.bundled import find_file
from gaitopt.files.paths import user_path
from gaitopt.files.settings import error_context, lower_keys, read_toml
from gaitopt.robots.schema.servo_file import is_servo_file


def read_experiment(source: str | os.PathLike[str]) -> tuple[dict[str, Any], Path]:
    """Return the unvalidated table and the path of an experiment file or bundled name."""
    path = find_file("experiment", os.fspath(source))
    table = read_toml(path)
    with error_context(path):
        return {"name": path.stem} | lower_keys(table), path


def override(table: dict[str, Any], changes: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return a copy of an experiment's table with dotted keys replaced.

    Args:
        table: The unvalidated experiment.
        changes: New values by dotted key, such as `robot.chain.length` or `gait.0.amplitude`.
        folder: Where to look for a robot file, which is read if a key inside `robot` changes.
    """
    table = copy.deepcopy(table)
    # Setting one of these two keys replaces the other.
    given = {key.lower() for key, value in changes.items() if value is not None}
    for key, other in (("objective", "objectives"), ("objectives", "objective")):
        if key in given and other not in given:
            table.pop(other, None)
    for dotted, value in changes.items():
        *path, last = dotted.split(".")
        if path and path[0].lower() == "robot":
            table["robot"] = _robot_keys(table.get("robot", {}), folder)
        inner: Any = table
        for key in path:
            subscript = _subscript(inner, key, dotted)
            inner = inner[subscript] if isinstance(inner, list) else inner.setdefault(subscript, {})
        inner[_subscript(inner, last, dotted)] = copy.deepcopy(value)
        if [key.lower() for key in path] == ["search"] and isinstance(inner, dict):
            _drop_from_algorithm(inner, last.lower(), given)
            if last.lower() == "engine":
                inner.pop("auto_engine", None)
    return table


def _drop_from_algorithm(search: dict[str, Any], option: str, given: set[str]) -> None:
    """Keep the option's value in `[search.ALGORITHM]` from hiding the one that was just set."""
    name = str(search.get("algorithm", "auto")).strip().lower()
    options = search.get(name)
    if isinstance(options, dict) and given.isdisjoint(
        [f"search.{name}", f"search.{name}.{option}"]
    ):
        options.pop(option, None)


def _subscript(container: Any, key: str, dotted: str) -> Any:
    """Return the dict key (in any letter case) or the list index that `key` refers to."""
    if isinstance(container, dict):
        return next((known for known in container if known.lower() == key.lower()), key)
    if isinstance(container, list) and key.isdecimal() and int(key) < len(container):
        return int(key)
    raise InputError(
        f"cannot set {dotted}: {container!r:.60} has no item {key!r}. Set the whole value."
    )


def robot_table(robot: Any, folder: Path) -> Any:
    """Return the `robot` key as the table that a run stores, reading any file from `folder`."""
    from gaitopt.robots.resolution import resolve_robot

    keys = _robot_keys(robot, folder)
    return resolve_robot(keys) if isinstance(keys, dict) else keys


def _robot_keys(robot: Any, folder: Path) -> Any:
    """Return the `robot` key as the user's own keys, which may still be changed."""
    # Imported here so that opening a run for its results needs no simulator.
    from gaitopt.robots.robot import read_robot_keys, with_files_read

    with error_context("robot"):
        if isinstance(robot, str):
            return read_robot_keys(find_file("robot", robot, folder))
        return with_files_read(lower_keys(robot), folder) if isinstance(robot, dict) else robot


def with_robot_read(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Read an overriding `robot` file, whose path is relative to the working directory.

    An overriding servo file is looked for there first, and then beside the experiment.
    """
    changes = dict(overrides)
    for key, value in overrides.items():
        is_servo = key.lower().startswith("robot.") and "servo" in key.lower().split(".")
        if is_servo and is_servo_file(value):
            path = user_path(value.strip()).absolute()
            with contextlib.suppress(OSError):
                changes[key] = str(path) if path.is_file() else value
    if isinstance(changes.get("robot"), str):
        changes["robot"] = _robot_keys(changes["robot"], Path())
    return changes
