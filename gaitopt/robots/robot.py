"""Loads a robot from a bundled name, a file or a dict."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_jsonable_python

from gaitopt.errors import InputError
from gaitopt.files.bundled import find_file
from gaitopt.files.paths import user_path
from gaitopt.files.settings import error_context, lower_keys, parse_toml
from gaitopt.files.xml import parse_xml, read_xml_text, with_prefixes_declared
from gaitopt.robots.building import Robot, build_robot
from gaitopt.robots.mjcf.importing import flatten
from gaitopt.robots.modular import hormodular_xml
from gaitopt.robots.resolution import new_robot
from gaitopt.robots.schema.servo_file import with_servos_read

__all__ = [
    "XML_SUFFIXES",
    "Robot",
    "build_robot",
    "load_robot",
    "read_robot_keys",
    "with_files_read",
]

XML_SUFFIXES = (".xml", ".mjcf", ".urdf", ".xacro")


def load_robot(source: str | os.PathLike[str] | Mapping[str, Any]) -> Robot:
    """Load a robot by its bundled name, from a file, or from a robot file's keys.

    An imported robot is checked as a whole, with a GaitoptWarning for each fault.

    Args:
        source: A name that `gaitopt model` lists; the path of gaitopt's TOML, URDF, xacro, MJCF or
            Hormodular's XML; or a dict of a robot file's keys, whose paths start from the working
            directory.

    Returns:
        The Robot.

    Raises:
        InputError: There is no such robot, the file is invalid or over a size limit, or the
            robot cannot be built.
    """
    if isinstance(source, Robot):
        return source
    if isinstance(source, Mapping):
        with error_context("robot"):
            keys = with_files_read(lower_keys(_as_in_a_file(source)), Path())
        return new_robot(keys)
    if not isinstance(source, str | bytes | os.PathLike):
        raise InputError(f"{source!r:.60} is not a robot. Give a bundled name, a path or a dict.")
    path = find_file("robot", os.fsdecode(source))
    return new_robot(read_robot_keys(path), path)


def _as_in_a_file(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys with paths and NumPy's values as plain ones."""
    try:
        return dict(to_jsonable_python(dict(keys), inf_nan_mode="constants", fallback=_plain))
    except (TypeError, ValueError) as error:
        raise InputError(f"{error}. Give numbers, text, paths, lists and dicts.") from None


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise ValueError(f"{value!r:.60} cannot be the value of a key")


def read_robot_keys(path: Path) -> dict[str, Any]:
    """Read any kind of robot file as a table of robot keys, as `with_files_read` leaves them."""
    if path.suffix.lower() in (".json", ".csv", ".tsv"):
        raise InputError(f"{path}: that suffix is a gait's. Give a robot's name, TOML or XML here.")
    text = read_xml_text(path)
    if path.suffix.lower() not in XML_SUFFIXES and not text.lstrip().startswith("<"):
        with error_context(path):
            table = lower_keys(parse_toml(text))
            if "robot" in table:
                raise InputError("the file names a robot, so it is an experiment. Give that robot.")
            return {"name": path.stem, **with_files_read(table, path.parent)}
    with error_context(path):
        root = parse_xml(with_prefixes_declared(text))
        if root.tag.lower() == hormodular_xml.ROOT_TAG:
            return hormodular_xml.hormodular_table(root)
        if root.tag == "robot":
            return {"name": path.stem.removesuffix(".urdf"), "urdf": str(path.absolute())}
        if root.tag != "mujoco":
            raise InputError(
                f"<{root.tag}> is no robot. Give URDF, xacro, MJCF or Hormodular's robot XML."
            )
        return {"name": path.stem, "mjcf": flatten(text, root, path.absolute())}


def with_files_read(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return the table with the files under `mjcf`, `urdf` and `servo` found from `folder`.

    An MJCF file becomes its text. A URDF becomes an absolute path, since its conversion depends on
    other keys, which `--set` may yet change.
    """
    table = with_servos_read(table, folder)
    if "mjcf" in table and "urdf" in table:
        raise InputError("describe the robot by exactly one of mjcf and urdf. Remove the other.")
    for key, suffixes in (("mjcf", ".xml or .mjcf"), ("urdf", ".urdf or .xacro")):
        name = table.get(key)
        if not isinstance(name, str) or (key == "mjcf" and name.lstrip().startswith("<")):
            continue
        with error_context(key):
            path = folder / user_path(name.strip())
            if path.suffix.lower() not in XML_SUFFIXES:
                raise InputError(
                    f"{name!r:.60} is no {key.upper()} file. Give one that ends in {suffixes}."
                )
            others = {other: value for other, value in table.items() if other != key}
            return read_robot_keys(path) | others
    return table
