"""The robot, ground, gait and search that a page is editing, as the tables of ordinary files.

A draft takes any value in any order. Only building it finds mistakes, with the command line's own
readers and so in its words. Paths in a draft start from the workspace.
"""

import copy
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from gaitopt.errors import GaitoptError, InputError, warn
from gaitopt.experiment.overrides import override
from gaitopt.experiment.sweep import expand_grids, read_grids
from gaitopt.files.settings import error_context, validate
from gaitopt.files.toml_writer import toml_text
from gaitopt.gaits.formats.gait_json import format_json
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.priors.leg_ranges import with_leg_ranges
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.planning.plan import resolve
from gaitopt.planning.robot_settings import choose_settings
from gaitopt.robots.resolution import resolve_robot
from gaitopt.robots.robot import Robot, build_robot, with_files_read
from gaitopt.robots.schema.ground import COURSE_KEYS, Ground
from gaitopt.robots.schema.servo_file import with_servos_read
from gaitopt.robots.standing import standing
from gaitopt.robots.terrain.contacts import with_stiff_contacts
from gaitopt.runs.creation import plain_name
from gaitopt.scoring.objective_list import all_weights, read_objectives
from gaitopt.scoring.objectives import wanted_signs
from gaitopt.ui.sliders import GaitSliders
from gaitopt.ui.tables import Table, get_key, set_key

ROBOT_FILE, EXPERIMENT_FILE, GAIT_FILE = "robot.toml", "experiment.toml", "gait.json"

# Reading an MJCF file changes the working directory, which all threads share.
READING_MODELS = threading.Lock()


@dataclass
class Draft:
    """What the forms hold.

    Attributes:
        name: The folder that the files are saved in, and the name of the run.
        gait: The `[gait]` of an opened file, until `sliders` is made from it.
        values: An opened gait's parameters, for those sliders to start at.
        controllers: The keys of each `[gait]` table that no slider sets. None until the user
            touches the gait, which until then is chosen anew for each robot.
        experiment: The experiment's other keys.
        suggested: The values that were chosen for the robot, by dotted key of `experiment`.
    """

    name: str = "my-robot"
    robot: Table = field(
        default_factory=lambda: {"chain": {"module": "y1", "pattern": "PY", "length": 8}}
    )
    ground: Table = field(default_factory=dict)
    other_grounds: list[Table] = field(default_factory=list)
    gait: list[Table] | None = None
    values: list[Table] | None = None
    controllers: list[Table] | None = None
    sliders: GaitSliders | None = None
    experiment: Table = field(default_factory=dict)
    suggested: Table | None = field(default_factory=dict)
    starts_from_sliders: bool = True
    workers: str = ""

    @property
    def folder(self) -> str:
        return plain_name(self.name)


def build(table: Table, root: Path) -> Robot:
    """Build a draft's robot, with the warnings of `gaitopt model`."""
    with READING_MODELS, error_context("robot"):
        keys = with_files_read(table, root)
    robot = build_robot(resolve_robot(keys))
    if robot.skeleton.legs or "mjcf" in robot.table:
        for warning in standing(robot).warnings:
            warn(warning)
    return robot


def applies_to_ground(key: str, ground: Table) -> bool:
    """Whether a key means something on this kind of ground."""
    kind = str(ground.get("kind", "flat")).lower()
    is_of_a_course = any(key in keys for keys in COURSE_KEYS.values())
    return not is_of_a_course or key in COURSE_KEYS.get(kind, {key})


def ground_table(ground: Table) -> Table:
    """Return the keys that apply. The others wait in the form for a kind that needs them."""
    return {key: value for key, value in ground.items() if applies_to_ground(key, ground)}


def check_ground(table: Table) -> Ground:
    """Validate a draft's ground. Of several seeds, the first is shown."""
    table = ground_table(table)
    if isinstance(seeds := table.get("seed"), list) and seeds:
        table["seed"] = seeds[0]
    return validate(Ground, table, "ground")


def new_run_ground(table: Table, robot: Robot) -> Ground:
    """Return the ground as a new run would verify on it."""
    return with_stiff_contacts(check_ground(table), robot.mjcf)


def suggestions(robot: Robot, objective: Any, controller: str | None = None) -> tuple[Table, Table]:
    """Return what `gaitopt run ROBOT` would choose: `[gait]`, and the other dotted keys."""
    settings = choose_settings(robot, objective, controller)
    chosen = {each.key: each.value for each in settings}
    gait = {
        key.removeprefix("gait."): chosen.pop(key)
        for key in list(chosen)
        if key.startswith("gait.")
    }
    return gait | ({"controller": controller} if controller else {}), chosen


def fit_sliders(draft: Draft, robot: Robot) -> GaitSliders:
    """Return the sliders of the draft's gait on a robot, keeping what still applies."""
    objective, skeleton = objective_of(draft.experiment), robot.skeleton
    if draft.gait is not None:
        sliders = GaitSliders(
            with_leg_ranges(draft.gait, skeleton, wanted_signs(objective)), skeleton
        )
        if draft.values:
            sliders.take(draft.values)
        return sliders
    if draft.controllers is None:
        return GaitSliders(suggestions(robot, objective)[0], skeleton)
    tables = [suggestions(robot, objective, str(k["controller"]))[0] | k for k in draft.controllers]
    sliders = GaitSliders(tables, skeleton)
    if draft.sliders is not None:
        sliders.carry_over(draft.sliders)
    return sliders


def objective_of(experiment: Table) -> Any:
    """Return what to choose ranges for. A mistake is left for the check of the experiment."""
    with suppress(ValueError, TypeError):
        return all_weights(read_objectives(experiment.get("objectives")))
    objective = experiment.get("objective")
    return objective if isinstance(objective, str | dict) and objective else "forward"


def apply_suggestions(draft: Draft, chosen: Table) -> None:
    """Replace the earlier suggestions that the user has left alone. An opened file gets none."""
    if draft.suggested is None:
        return
    if "objectives" in draft.experiment:
        chosen.pop("objective", None)
    for dotted in {**draft.suggested, **chosen}:
        if get_key(draft.experiment, dotted) == draft.suggested.get(dotted):
            set_key(draft.experiment, dotted, copy.deepcopy(chosen.get(dotted)))
    draft.suggested = chosen


def fixed_gait(tables: list[Table], robot: Robot) -> Gait:
    """Return the gait of tables that have no range."""
    space = GaitSpace(tables, robot.skeleton)
    if space.genes:
        raise InputError(f"gait.{space.genes[0].parameter}: give one number as the value to play.")
    (gait,) = space.gaits(np.empty((1, 0)))
    if gait is None:
        raise GaitoptError(f"gait: there is no gait: {space.unsettled_reason}. Try other values.")
    return replace(gait, robot=robot.table)


def tabulate(fixed: list[Table], searched: list[Table], robot: Robot) -> tuple[Gait, str]:
    """Return the gait to play, and the mistake in the ranges to search, which does not stop it."""
    gait = fixed_gait(fixed, robot)
    try:
        GaitSpace(searched, robot.skeleton)
    except InputError as error:
        return gait, str(error)
    return gait, ""


def experiment_table(draft: Draft) -> Table:
    """Return the keys of the experiment file, but for its robot."""
    table = {"name": draft.folder, **copy.deepcopy(draft.experiment)}
    if draft.sliders is None:
        raise InputError("gait: the gait has a mistake. Correct it under Gait.")
    gait = draft.sliders.tables(as_range=True)
    grounds = [ground_table(draft.ground), *draft.other_grounds]
    table["gait"] = gait if len(gait) > 1 else gait[0]
    table["ground"] = grounds if len(grounds) > 1 else grounds[0]
    # A sweep may change which parameters there are.
    if draft.starts_from_sliders and "sweep" not in table and (start := draft.sliders.start()):
        set_key(table, "search.start", [start, *_listed(get_key(table, "search.start"))])
    return {key: value for key, value in table.items() if value != {}}


def check_experiment(table: Table, robot: Robot, root: Path) -> tuple[int, int]:
    """Check an experiment as `gaitopt run` would. Returns the numbers of its genes and runs."""
    table = copy.deepcopy(table) | {"robot": robot.table}
    cases = expand_grids(read_grids(table.pop("sweep", {}), {}, set()))
    first = {key: value for key, value in cases[0].items() if not key.startswith("robot")}
    with READING_MODELS:
        experiment = resolve(override(table, first, root), root / EXPERIMENT_FILE)
    return len(GaitSpace(experiment.gait, robot.skeleton).genes), len(cases)


def robot_text(draft: Draft, root: Path) -> str:
    """Return robot.toml, for the draft's folder."""
    table = with_servos_read(copy.deepcopy(draft.robot), root)
    move_robot_paths(table, lambda path: _from_folder(path, draft, root))
    return toml_text({"name": draft.folder} | table)


def experiment_text(draft: Draft, root: Path) -> str:
    """Return experiment.toml, for the draft's folder."""
    table = experiment_table(draft)
    move_experiment_paths(table, root, lambda path: _from_folder(path, draft, root))
    return toml_text({"name": table["name"], "robot": ROBOT_FILE} | table)


def gait_text(draft: Draft, robot: Robot) -> str:
    """Return gait.json, at the sliders' values."""
    if draft.sliders is None:
        raise InputError("gait: the gait has a mistake. Correct it under Gait.")
    ground = new_run_ground(draft.ground, robot)
    gait = fixed_gait(draft.sliders.tables(as_range=False), robot)
    return format_json(replace(gait, ground=ground.model_dump(exclude_defaults=True)))


def _from_folder(path: str, draft: Draft, root: Path) -> str:
    return Path(os.path.relpath(root / path, os.path.realpath(root / draft.folder))).as_posix()


def move_robot_paths(robot: Table, move: Callable[[str], str]) -> None:
    """Rewrite the path of a robot's model."""
    for key in ("urdf", "mjcf"):
        if isinstance(path := robot.get(key), str) and not path.lstrip().startswith("<"):
            robot[key] = move(path.strip())


def move_experiment_paths(table: Table, folder: Path, move: Callable[[str], str]) -> None:
    """Rewrite the warm starts and the swept robots that are paths from `folder`, and not names."""
    for dotted in ("search.start", "sweep.robot"):
        if entries := _listed(get_key(table, dotted)):
            is_path = [isinstance(e, str) and os.path.lexists(folder / e) for e in entries]
            moved = [move(e) if path else e for e, path in zip(entries, is_path, strict=True)]
            set_key(table, dotted, moved)


def _listed(value: Any) -> list[Any]:
    if value is None:
        return []
    return value if isinstance(value, list) else [value]
