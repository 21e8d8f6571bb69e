"""Reads any source of an experiment, a file or a Python object, as a table of plain values."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gaitopt.errors import InputError
from gaitopt.experiment.overrides import override, read_experiment
from gaitopt.experiment.schema import Experiment
from gaitopt.experiment.values import plain, plain_overrides
from gaitopt.files.settings import error_context, lower_keys
from gaitopt.planning.robot_experiment import RobotExperiment, find_robot, robot_experiment
from gaitopt.robots.robot import Robot

Source = Experiment | Mapping[str, Any] | Robot | RobotExperiment | str | os.PathLike[str]

# Stands for a dict in messages. Its parent is the working directory, where its paths start.
_DICT = Path("experiment")


def read_source(
    source: Source, overrides: Mapping[str, Any] | None
) -> tuple[dict[str, Any], Path, dict[str, Any]]:
    """Return an experiment's keys, the path that names it, and the overrides still to apply."""
    changes = plain_overrides(overrides)
    if isinstance(source, Experiment):
        return source.model_dump(mode="json", exclude_none=True), Path(source.name), changes
    if isinstance(source, Mapping):
        return _read_dict(source), _DICT, changes
    if isinstance(source, Robot):
        source = robot_experiment(_DICT, {"robot": plain(source)} | changes)
    elif robot_path := find_robot(source):
        source = robot_experiment(robot_path, changes)
    if isinstance(source, RobotExperiment):
        return source.table, source.path, dict(source.overrides)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"{source!r:.60} is not an experiment. Give a dict, a path, a bundled name or a Robot."
        )
    return *read_experiment(source), changes


def _read_dict(source: Mapping[str, Any]) -> dict[str, Any]:
    """A key with dots, such as "search.evaluations", goes into its table, as it does in TOML."""
    with error_context(_DICT):
        table = plain(source)
        dotted = {key: table.pop(key) for key in list(table) if "." in key}
        return override(lower_keys(table), dotted, _DICT.parent)
