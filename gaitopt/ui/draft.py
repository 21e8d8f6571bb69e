"""The robot, ground, gait and search that a page is editing, as the tables of ordinary files.

A draft holds only what the user typed or opened. What the library suggests for the rest is worked
out anew after each edit, and never stored. A draft takes any value in any order: only building it
finds mistakes, with the command line's own readers. Its paths start from the workspace.
"""

import copy
import os
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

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
from gaitopt.planning.robot_experiment import suited_to
from gaitopt.robots.resolution import resolve_robot
from gaitopt.robots.robot import Robot, build_robot, with_files_read
from gaitopt.robots.schema.ground import COURSE_KEYS, Ground
from gaitopt.robots.schema.servo_file import with_servos_read
from gaitopt.robots.standing import standing
from gaitopt.robots.terrain.contacts import with_stiff_contacts
from gaitopt.robots.terrain.heightmaps import with_heights_read
from gaitopt.runs.creation import plain_name
from gaitopt.scoring.objective_list import all_weights, read_objectives
from gaitopt.scoring.objectives import wanted_signs
from gaitopt.ui.sliders import GaitSliders
from gaitopt.ui.tables import Table, get_key, overlaid, set_key

ROBOT_FILE, EXPERIMENT_FILE, GAIT_FILE = "robot.toml", "experiment.toml", "gait.json"

# Reading an MJCF file changes the working directory, which all threads share.
READING_MODELS = threading.Lock()


@dataclass
class Draft:
    """What the forms hold.

    Attributes:
        name: The folder that the files are saved in, and the name of the run.
        gait: The `[gait]` tables. None if even the controller is left to the library.
        sliders: What was set on each parameter's sliders, by the keys of `GaitSliders.by_key`.
        experiment: The experiment's other keys.
        declined: The metrics whose suggested constraints were removed.
        takes_suggestions: An opened experiment does not, so that it stays the same search.
        set_aside: The robot and `gait` as they last were under each other kind of robot.
        controllers_aside: Likewise the `[gait]` table of each other controller.
    """

    name: str = "my-robot"
    robot: Table = field(
        default_factory=lambda: {"chain": {"module": "y1", "pattern": "PY", "length": 8}}
    )
    ground: Table = field(default_factory=dict)
    other_grounds: list[Table] = field(default_factory=list)
    gait: list[Table] | None = None
    sliders: Table = field(default_factory=dict)
    experiment: Table = field(default_factory=dict)
    declined: set[str] = field(default_factory=set)
    takes_suggestions: bool = True
    set_aside: dict[str, tuple[Table, list[Table] | None]] = field(default_factory=dict)
    controllers_aside: dict[str, Table] = field(default_factory=dict)
    starts_from_sliders: bool = True
    workers: str = ""

    @property
    def folder(self) -> str:
        return plain_name(self.name)

    def keep(self, sliders: GaitSliders) -> None:
        """Note what has been set on the sliders. That of other controllers stays."""
        typed = self.sliders | {key: each.typed() for key, each in sliders.by_key().items()}
        self.sliders = {key: each for key, each in typed.items() if each}


class Fitted(NamedTuple):
    """A draft's gait on a robot, and the experiment's keys that are suggested for both."""

    sliders: GaitSliders
    suggested: Table


def name_error(name: str) -> str:
    """Why a draft cannot be saved under this name, or nothing."""
    if name != plain_name(name):
        return f"name: use letters, digits, dots and dashes, such as {plain_name(name)}."
    return "name: runs is where the runs go. Choose another." if name.lower() == "runs" else ""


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


def check_ground(table: Table, root: Path) -> Ground:
    """Validate a draft's ground. Of several seeds, the first is shown."""
    table = ground_table(table)
    if isinstance(seeds := table.get("seed"), list) and seeds:
        table["seed"] = seeds[0]
    return with_heights_read(validate(Ground, table, "ground"), root)


def new_run_ground(table: Table, robot: Robot, root: Path) -> Ground:
    """Return the ground as a new run would verify on it."""
    return with_stiff_contacts(check_ground(table, root), robot.mjcf)


def fit(draft: Draft, robot: Robot) -> Fitted:
    """Lay the draft over what `gaitopt run ROBOT` would choose, and make the gait's sliders."""
    tables = [_for_joints(table, robot) for table in draft.gait or [{}]]
    given = copy.deepcopy(draft.experiment) | {"ground": ground_table(draft.ground)}
    if draft.gait:
        given |= {"gait.controller": tables[0].get("controller", "sine"), "gait": tables}
    chosen, suggested = suited_to(robot, given, Path()), Table()
    for key, value, _ in chosen.settings:
        set_key(suggested, key, as_limits(value) if key.startswith("constraints.") else value)
    gait = suggested.pop("gait")
    gait["controller"] = chosen.overrides.get("gait.controller", gait["controller"])
    if draft.takes_suggestions:
        tables[0] = gait | tables[0]
    else:
        wanted = wanted_signs(suggested.get("objective") or _weights(draft.experiment))
        tables, suggested = with_leg_ranges(tables, robot.skeleton, wanted), {}
    sliders = GaitSliders(tables, robot.skeleton)
    for key, parameter in sliders.by_key().items():
        parameter.retype(draft.sliders.get(key, {}))
    return Fitted(sliders, suggested)


def _weights(experiment: Table) -> dict[str, float]:
    return all_weights(read_objectives(experiment["objectives"]))


def _for_joints(table: Table, robot: Robot) -> Table:
    """Return a `[gait]` table without its settings for joints that the robot no longer has."""
    table = copy.deepcopy(table)
    for setting in table.values():
        if isinstance(by_joint := get_key(setting, "joints"), dict):
            setting["joints"] = {k: v for k, v in by_joint.items() if k in robot.joints}
    return table


def as_limits(limits: Any) -> Any:
    """Return a constraint in the form that has a key for each field."""
    is_pair = isinstance(limits, list) and len(limits) == 2
    return dict(zip(("min", "max"), limits, strict=True)) if is_pair else limits


def experiment_keys(draft: Draft, suggested: Table) -> Table:
    """Return the user's keys over the suggested ones."""
    suggested = copy.deepcopy(suggested)
    for metric in draft.declined:
        set_key(suggested, f"constraints.{metric}", None)
    return overlaid(suggested, copy.deepcopy(draft.experiment))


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


def experiment_table(draft: Draft, fitted: Fitted) -> Table:
    """Return the keys of the experiment file, but for its robot."""
    table = {"name": draft.folder, **experiment_keys(draft, fitted.suggested)}
    gait = fitted.sliders.tables(as_range=True)
    grounds = [ground_table(draft.ground), *copy.deepcopy(draft.other_grounds)]
    table["gait"] = gait if len(gait) > 1 else gait[0]
    table["ground"] = grounds if len(grounds) > 1 else grounds[0]
    # A sweep or another body may change which parameters there are.
    is_same = not table.keys() & {"sweep", "body"}
    if draft.starts_from_sliders and is_same and (start := fitted.sliders.start()):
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


def experiment_text(draft: Draft, fitted: Fitted, root: Path) -> str:
    """Return experiment.toml, for the draft's folder."""
    table = experiment_table(draft, fitted)
    move_experiment_paths(table, root, lambda path: _from_folder(path, draft, root))
    return toml_text({"name": table["name"], "robot": ROBOT_FILE} | table)


def gait_text(draft: Draft, sliders: GaitSliders, robot: Robot, root: Path) -> str:
    """Return gait.json, at the sliders' values."""
    ground = new_run_ground(draft.ground, robot, root).model_dump(exclude_defaults=True)
    gait = fixed_gait(sliders.tables(as_range=False), robot)
    return format_json(replace(gait, ground=ground, robot=robot.table | {"name": draft.folder}))


def _from_folder(path: str, draft: Draft, root: Path) -> str:
    return Path(os.path.relpath(root / path, os.path.realpath(root / draft.folder))).as_posix()


def move_robot_paths(robot: Table, move: Callable[[str], str]) -> None:
    """Rewrite the path of a robot's model."""
    for key in ("urdf", "mjcf"):
        if isinstance(path := robot.get(key), str) and not path.lstrip().startswith("<"):
            robot[key] = move(path.strip())


def move_experiment_paths(table: Table, folder: Path, move: Callable[[str], str]) -> None:
    """Rewrite the height maps, warm starts and swept robots that are paths from `folder`."""
    for ground in _listed(table.get("ground")):
        if isinstance(file := get_key(ground, "file"), str):
            ground["file"] = move(file)
    for dotted in ("search.start", "sweep.robot"):
        if entries := _listed(get_key(table, dotted)):
            is_path = [isinstance(e, str) and os.path.lexists(folder / e) for e in entries]
            moved = [move(e) if path else e for e, path in zip(entries, is_path, strict=True)]
            set_key(table, dotted, moved)


def _listed(value: Any) -> list[Any]:
    if value is None:
        return []
    return value if isinstance(value, list) else [value]
