"""The numbers of a robot file that `body.vary` searches, and the masses that follow from them."""

import copy
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gaitopt.errors import InputError, named
from gaitopt.files.settings import error_context
from gaitopt.gaits.space.parameters import Domain
from gaitopt.robots.building import build_robot
from gaitopt.robots.schema.description import RobotFile

# A range is searched in about this many steps, so that sizes are round and bodies recur.
STEPS = 40


class Sizes:
    """Sets some numbers of a robot file.

    Args:
        table: The robot file's keys.
        ranges: `body.vary`.

    Raises:
        InputError: A key is not that of a number in the file.
    """

    def __init__(self, table: Mapping[str, Any], ranges: Mapping[str, tuple[float, float]]) -> None:
        whole = RobotFile.model_validate(table).model_dump(mode="json")
        self.paths: list[list[Any]] = []
        self.domains: list[Domain] = []
        start = []
        for key, (low, high) in ranges.items():
            with error_context(f"body.vary: {key}"):
                path, value = _found(whole, key)
            step = 1.0 if isinstance(value, int) else _round_step((high - low) / STEPS)
            self.paths.append(path)
            self.domains.append(Domain(low, high, step))
            start.append((low + high) / 2 if value is None else value)
        self.start = self.snapped(start)

    def snapped(self, values: Any) -> tuple[float, ...]:
        """The nearest values in the ranges and on their grids."""
        pairs = zip(values, self.domains, strict=True)
        return tuple(
            float(np.clip(round(round(v / d.step) * d.step, 9), d.low, d.high)) for v, d in pairs
        )

    def applied(self, table: Mapping[str, Any], values: tuple[float, ...]) -> dict[str, Any]:
        """The robot's keys with these values. Any mass that is not searched follows the sizes."""
        if not self.paths:
            return dict(table)
        before = RobotFile.model_validate(table).model_dump(mode="json")
        after = copy.deepcopy(before)
        for (*path, last), value in zip(self.paths, values, strict=True):
            inner: Any = after
            for key in path:
                inner = inner[key] if isinstance(inner, list) else inner.get(key) or {}
            inner[last] = value
        if not any(path[-1] == "mass_kg" for path in self.paths):
            _follow_sizes(before, after)
        return after


def _found(table: Any, key: str) -> tuple[list[Any], float | None]:
    path = []
    for name in key.strip().removeprefix("robot.").split("."):
        if not isinstance(table, dict | list):
            raise InputError("the robot file has no such number. Give it one there first.")
        subscripts = table if isinstance(table, dict) else range(len(table))
        path.append(named("key", name, {str(each): each for each in subscripts}))
        table = table[path[-1]]
    if isinstance(table, list):
        raise InputError(f"that is a list. Name one of its numbers, as in {key}.0.")
    if isinstance(table, bool) or not isinstance(table, int | float | None):
        raise InputError("that is not a number. Name one, as in legs.thigh_m.")
    return path, table


def _round_step(step: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(step))
    return power * max(each for each in (1, 2, 5) if each * power <= step * 1.001)


def _follow_sizes(before: dict[str, Any], after: dict[str, Any]) -> None:
    """Scale a module with its volume, and add to a trunk on legs what its new size would weigh."""
    for name, kind in after["module_types"].items():
        ratio = _volume(kind) / _volume(before["module_types"][name])
        for shape in kind["shapes"]:
            shape["mass_kg"] = round(shape["mass_kg"] * ratio, 9)
    if after["legs"] and after["legs"]["mass_kg"]:
        old, new = (
            build_robot(table | {"legs": table["legs"] | {"mass_kg": None}}).mass_kg
            for table in (before, after)
        )
        after["legs"]["mass_kg"] = round(after["legs"]["mass_kg"] + new - old, 6)


def _volume(kind: dict[str, Any]) -> float:
    def of(shape: dict[str, Any]) -> float:
        if shape["cylinder_m"]:
            return math.pi / 4 * shape["cylinder_m"][0] ** 2 * shape["cylinder_m"][1]
        return math.prod(shape["box_m"]) if shape["box_m"] else math.pi / 6 * shape["sphere_m"] ** 3

    return sum(map(of, kind["shapes"]))
