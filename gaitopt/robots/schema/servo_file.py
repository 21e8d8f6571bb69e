"""Turns the servo files and partial servo tables that a robot file names into whole [servos]."""

import itertools
from pathlib import Path
from typing import Any

from pydantic import Field

from gaitopt.errors import InputError
from gaitopt.files.paths import user_path
from gaitopt.files.settings import error_context, lower_keys, read_toml, validate
from gaitopt.robots.schema.catalogue import catalogue
from gaitopt.robots.schema.components import Servo

_REQUIRED_KEYS = {"torque_n_m", "speed_deg_s"}


class ServoFile(Servo):
    """A servo's keys, beside notes that do not reach the model."""

    description: str = ""
    source: str = ""
    fit: dict[str, Any] = Field(default_factory=dict)
    """How the figures were fitted."""


def read_servo(path: Path) -> Servo:
    """Read a servo file. Its keys may also be in one table, as copied from a robot file."""
    table = read_toml(path)
    with error_context(path):
        table = lower_keys(table)
        if table.keys() == {"servos"} and isinstance(table["servos"], dict):
            if len(table["servos"]) != 1:
                raise InputError(f"it has {len(table['servos'])} servos. Keep one to a file.")
            (table,) = table["servos"].values()
        elif table.keys() == {"servo"} and isinstance(table["servo"], dict):
            table = table["servo"]
    file = validate(ServoFile, table, path)
    return Servo(**{key: getattr(file, key) for key in Servo.model_fields})


def is_servo_file(name: object) -> bool:
    """Return whether a value of `servo` is a path, where it is not a name under [servos]."""
    return isinstance(name, str) and name.strip().lower().endswith(".toml")


def with_servos_read(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return a robot's table with every servo file, found from `folder`, moved into [servos].

    A value of the wrong type is left for the robot's schema to report.
    """
    if not isinstance(table.get("servos", {}), dict):
        return table
    servos = {name: _completed(name, keys) for name, keys in table.get("servos", {}).items()}

    def read(value: Any) -> Any:
        if isinstance(value, dict):
            return {joint: read(name) for joint, name in value.items()}
        if not is_servo_file(value) or value.casefold() in map(str.casefold, servos):
            return value
        path = folder / user_path(value.strip())
        with error_context("servo"):
            return _add(servos, path.stem, read_servo(path).model_dump(exclude_defaults=True))

    def with_servo_read(keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        return {key: read(item) if key.lower() == "servo" else item for key, item in keys.items()}

    table = with_servo_read(table)
    if isinstance(types := table.get("module_types"), dict):
        table["module_types"] = {name: with_servo_read(keys) for name, keys in types.items()}
    return table | {"servos": servos} if servos else table


def _completed(name: str, keys: Any) -> Any:
    """Return a servo's table. One that lacks torque or speed changes the bundled servo `name`."""
    entry = catalogue().get(name.casefold())
    if entry is None or not isinstance(keys, dict):
        return keys
    with error_context(f"servos.{name}"):
        given = lower_keys(keys)
    return keys if given.keys() >= _REQUIRED_KEYS else entry.table | given


def _add(servos: dict[str, Any], stem: str, keys: dict[str, Any]) -> str:
    """Add a file's servo under a name that hides no other servo, and return the name."""
    taken = {"none", *catalogue(), *(name.casefold() for name in servos if servos[name] != keys)}
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    name = next(name for name in names if name.casefold() not in taken)
    servos[name] = keys
    return name
