"""Turns a robot, given in place of an experiment, into an experiment that suits it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gaitopt.activity import activity
from gaitopt.errors import InputError, nearest_name
from gaitopt.evaluation.task import Task
from gaitopt.experiment.overrides import override, robot_table
from gaitopt.experiment.schema import Experiment
from gaitopt.files.bundled import bundled_files, find_file
from gaitopt.files.settings import error_context, lower_keys, read_toml, validate
from gaitopt.files.toml_writer import inline_toml
from gaitopt.planning.defaults import engine_for, usual_name
from gaitopt.planning.robot_settings import Setting, choose_settings, gait_hints
from gaitopt.robots.robot import Robot, build_robot
from gaitopt.scoring.conditions import FAST, MUJOCO
from gaitopt.scoring.objective_list import all_weights, read_objectives

ROBOT_SUFFIXES = (".xml", ".mjcf", ".urdf", ".xacro")
# A robot file has one of these keys, and an experiment file has none.
ROBOT_KEYS = {"chain", "modules", "legs", "mjcf", "urdf"}
GENERIC_NAMES = {"scene", "robot", "model"}
MAX_ALIGNED_WIDTH = 38
FILE_HEADING = """\
# What to search for, chosen from the robot's size, shape and servos. A number fixes a parameter,
# and a pair is a range to search. Angles are degrees; the rest is metres, kilograms and seconds.
"""


@dataclass(frozen=True)
class RobotExperiment:
    """The settings that were chosen for a robot.

    Attributes:
        path: The robot's file.
        robot: The robot, with the user's changes to its keys.
        settings: What was chosen, less anything that the user has set.
        overrides: The user's other changes, which are still to be applied to `table`.
    """

    path: Path
    robot: Robot
    settings: list[Setting]
    overrides: dict[str, Any]

    @property
    def name(self) -> str:
        """The robot's name or, if that says nothing, the name of the robot's folder."""
        if self.robot.name.lower() not in GENERIC_NAMES:
            return self.robot.name
        return self.path.resolve().parent.name or self.robot.name

    @property
    def table(self) -> dict[str, Any]:
        """The keys of an experiment file."""
        table = {"name": self.name, "robot": self.robot.table}
        return override(table, {each.key: each.value for each in self.settings}, Path())

    def describe(self) -> list[str]:
        """Return a line for each setting that stands, with its reason, under a heading."""
        given = tuple(f"{key.lower()}." for key in self.overrides)
        standing = [each for each in self.settings if not f"{each.key}.".startswith(given)]
        assignments = [f"{each.key} = {inline_toml(each.value)}" for each in standing]
        width = min(max(map(len, assignments), default=0), MAX_ALIGNED_WIDTH)
        lines = [
            f"  {assignment:{width}}  # {each.reason}"
            for assignment, each in zip(assignments, standing, strict=True)
        ]
        return [f"Chose these settings for {self.name}. --set KEY=VALUE replaces any:", *lines]

    def file_text(self, name: str, robot: str) -> str:
        """Return a commented experiment file, in which `robot` is the path of the robot's file."""
        settings = [
            Setting("name", name, "the run goes to runs/<name>"),
            Setting("robot", robot, "a path from this file"),
            Setting("seed", 0, "the same seed gives the same run"),
            *self.settings,
        ]
        tables: dict[str, list[str]] = {}
        for key, value, reason in settings:
            table, _, last = key.rpartition(".")
            assignment = f"{last} = {inline_toml(value)}"
            tables.setdefault(table, []).append(f"{assignment:32}  # {reason}")
        if hints := gait_hints(self.robot, self.settings):
            tables["gait"] += ["# These apply too. Remove a # to change one.", *_commented(hints)]
        blocks = [[f"[{table}]", *lines] if table else lines for table, lines in tables.items()]
        return FILE_HEADING + "".join("\n" + "\n".join(block) + "\n" for block in blocks)


def _commented(settings: list[Setting]) -> list[str]:
    return [
        f"{f'# {key} = {inline_toml(value)}':32}  # {reason}" for key, value, reason in settings
    ]


def find_robot(source: object) -> Path | None:
    """Return the robot file that `source` names, or None if it is to be read as an experiment.

    A name that is both a bundled experiment's and a bundled robot's means the experiment.
    """
    if not isinstance(source, str | os.PathLike):
        return None
    name = os.fspath(source)
    try:
        path = find_file("experiment", name)
    except InputError:
        meant = nearest_name(name, [*bundled_files("experiment"), *bundled_files("robot")])
        is_robot = meant in bundled_files("robot").keys() - bundled_files("experiment").keys()
        if is_robot or name.lower().endswith(ROBOT_SUFFIXES):
            return find_file("robot", name)
        raise
    if path.suffix.lower() in ROBOT_SUFFIXES:
        return path
    table = read_toml(path)
    with error_context(path):
        keys = lower_keys(table).keys()
    return path if keys & ROBOT_KEYS and "robot" not in keys else None


def robot_experiment(path: Path, overrides: Mapping[str, Any] | None = None) -> RobotExperiment:
    """Load a robot, and choose its settings in the light of the user's `overrides`."""
    others = dict(overrides or {})
    of_robot = {key: others.pop(key) for key in list(others) if _head(key) == "robot"}
    with activity("Choosing settings for the robot"):
        table = override({"robot": str(path)}, of_robot, Path())
        robot = build_robot(robot_table(table["robot"], Path()), path)
        return suited_to(robot, others, path)


def suited_to(robot: Robot, overrides: Mapping[str, Any], path: Path) -> RobotExperiment:
    """Choose a robot's settings in the light of the user's own, which are by dotted key."""
    others, given = dict(overrides), lower_keys(overrides)
    objective = given.get("objective")
    weights = {key.partition(".")[2]: given[key] for key in given if key.startswith("objective.")}
    if not isinstance(objective, str | Mapping):
        objective = {"forward": 1} | weights if weights else "forward"
    if several := _weights_of_several(given.get("objectives")):
        objective = several
    controller = given.get("gait.controller")
    of_body = {key.lower() for key in given if _head(key) == "body"}
    # A body of another shape has no legs to place.
    reshapes = any(not key.startswith("body.vary") for key in of_body - {"body"})
    if reshapes or _reshapes(given.get("body")):
        controller = others.setdefault("gait.controller", controller or "sine")
    for engine in (FAST, MUJOCO):
        name = None if controller is None else str(controller)
        settings = choose_settings(robot, _usual(objective), name, engine, bool(of_body))
        settings = [each for each in settings if each.key != "objective" or not several]
        chosen = RobotExperiment(path, robot, settings, others)
        if engine == MUJOCO or _screens_fast(chosen):
            break
    return chosen


def _reshapes(body: Any) -> bool:
    return isinstance(body, Mapping) and set(lower_keys(body)) != {"vary"}


def _screens_fast(chosen: RobotExperiment) -> bool:
    """Whether the fast engine will screen the experiment. Planning reports any mistake in it."""
    changes = {
        key: value for key, value in chosen.overrides.items() if _head(key) not in ("sweep", "body")
    }
    try:
        table = override(chosen.table, changes, Path())
        table["search"] = {key: value for key, value in table["search"].items() if key != "start"}
        return engine_for(Task(validate(Experiment, table, chosen.path), chosen.robot))[0] == FAST
    except (InputError, AttributeError):
        return True


def _weights_of_several(objectives: Any) -> dict[str, float]:
    """Return every term of `objectives`, or none if it is absent or wrong: the schema says why."""
    try:
        return all_weights(read_objectives(objectives))
    except (ValueError, TypeError):
        return {}


def _usual(objective: str | Mapping[str, Any]) -> Any:
    """The objective with its usual names. Its weights are not checked yet."""
    if isinstance(objective, str):
        return usual_name(objective)
    return {usual_name(name): weight for name, weight in objective.items()}


def _head(dotted: str) -> str:
    return dotted.partition(".")[0].lower()
