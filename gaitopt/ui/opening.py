"""Makes a draft from a robot file, an experiment file, a gait file or a run's candidate."""

import copy
from contextlib import suppress
from pathlib import Path
from typing import Any

from gaitopt.errors import InputError
from gaitopt.evaluation.task import stored_task
from gaitopt.files.bundled import find_file
from gaitopt.files.settings import error_context, lower_keys, read_toml
from gaitopt.gaits.formats import load_gait
from gaitopt.gaits.gait import Gait
from gaitopt.robots.robot import XML_SUFFIXES, read_robot_keys
from gaitopt.robots.schema.servo_file import with_servos_read
from gaitopt.runs.creation import plain_name
from gaitopt.scoring.stage import Stage
from gaitopt.storage import parquet
from gaitopt.storage.bodies import read_bodies, read_robot
from gaitopt.storage.folder import RunFolder
from gaitopt.ui import draft as drafts
from gaitopt.ui.draft import READING_MODELS, Draft, move_experiment_paths, move_robot_paths
from gaitopt.ui.sliders import GaitSliders
from gaitopt.ui.tables import Table, get_key, set_key
from gaitopt.ui.workspace import Workspace

_SECTIONS = ("chain", "legs", "search", "constraints", "sweep")


def open_file(path: Path, workspace: Workspace) -> Draft:
    """Return the draft of any file that the page offers to start from."""
    if path.suffix.lower() == ".json":
        return _of_gait(load_gait(path), path, workspace)
    if path.suffix.lower() in XML_SUFFIXES or "robot" not in (table := _read(path)):
        return Draft(name=_name_of(path), robot=_robot_keys(path, workspace))
    return _with_sliders(
        _of_experiment({"name": _name_of(path)} | table, path, workspace), workspace
    )


def open_candidate(run: Path, gait: Gait, workspace: Workspace) -> Draft:
    """Return the draft of a run's experiment, with the sliders at one of its gaits."""
    experiment = RunFolder(run).experiment
    if experiment.body:
        return _of_gait(gait, run, workspace)
    table = experiment.model_dump(mode="json", exclude_defaults=True)
    for key in ("start", "still_score", "still_scores", "metric_set"):
        table.get("search", {}).pop(key, None)
    table["ground"] = [each.model_dump(exclude_defaults=True) for each in experiment.ground]
    draft = _of_experiment(table, run / "experiment.toml", workspace)
    return _with_sliders(draft, workspace, gait.parameters)


def _with_sliders(draft: Draft, workspace: Workspace, values: list[Table] | None = None) -> Draft:
    """Set the sliders at a gait's `values`, or else at the warm start that a page once saved.

    A draft with a mistake is left as it is, and its forms show the mistake.
    """
    with suppress(InputError):
        robot = drafts.build(draft.robot, workspace.root)
        tables = draft.gait or []
        # Only the sliders' own form names each joint exactly, and so survives the loss of one.
        made = GaitSliders(tables, robot.skeleton).tables(as_range=True)
        draft.gait = [
            {key: new.get(key, old[key]) for key in old}
            for old, new in zip(tables, made, strict=True)
        ]
        sliders, starts = (
            drafts.fit(draft, robot).sliders,
            get_key(draft.experiment, "search.start"),
        )
        first, *others = starts if isinstance(starts, list) and starts else [None]
        if values:
            sliders.take(values)
        elif isinstance(first, dict) and sliders.take_start(first):
            set_key(draft.experiment, "search.start", others or None)
        else:
            return draft
        draft.keep(sliders)
        draft.starts_from_sliders = True
    return draft


def _name_of(path: Path) -> str:
    is_generic = path.stem.lower() in ("robot", "experiment", "gait", "scene", "model")
    return plain_name(path.parent.name if is_generic else path.stem)


def _read(path: Path) -> Table:
    table = read_toml(path)
    with error_context(path):
        return _lowered(table)


def _lowered(table: Table) -> Table:
    """The forms know keys in lower case, as the readers do."""
    table = lower_keys(table)
    sections = [key for key in _SECTIONS if isinstance(table.get(key), dict)]
    return table | {key: lower_keys(table[key]) for key in sections}


def _robot_keys(path: Path, workspace: Workspace) -> Table:
    """Return a robot's keys. A model stays in its file, and is named by its path."""
    if path.suffix.lower() not in XML_SUFFIXES:
        return _moved(_read(path), path, workspace)
    with READING_MODELS:
        keys = read_robot_keys(path)
    keys.pop("name", None)
    return keys | {key: workspace.relative(path) for key in ("urdf", "mjcf") if key in keys}


def _moved(robot: Table, path: Path, workspace: Workspace) -> Table:
    """Return the keys of a robot in the file at `path`, with their paths from the workspace."""
    with error_context(path):
        robot = with_servos_read(_lowered(robot), path.parent)
    move_robot_paths(robot, lambda name: workspace.relative(path.parent / name))
    return {key: value for key, value in robot.items() if key != "name"}


def _of_experiment(table: Table, path: Path, workspace: Workspace) -> Draft:
    robot = table.pop("robot")
    if isinstance(robot, dict):
        robot = _moved(robot, path, workspace)
    else:
        with error_context(f"{path}: robot"):
            robot = _robot_keys(find_file("robot", str(robot), path.parent), workspace)
    move_experiment_paths(table, path.parent, lambda name: workspace.relative(path.parent / name))
    ground, *other_grounds = _tables(table.pop("ground", {}), f"{path}: ground")
    return Draft(
        name=plain_name(str(table.pop("name", path.parent.name))),
        robot=robot,
        ground=ground,
        other_grounds=other_grounds,
        gait=_tables(table.pop("gait", {}), f"{path}: gait"),
        experiment=table,
        takes_suggestions=False,
        starts_from_sliders=False,
    )


def _tables(value: Any, source: str) -> list[Table]:
    tables = value if isinstance(value, list) and value else [value]
    with error_context(source):
        if not all(isinstance(table, dict) for table in tables):
            raise InputError(f"should be a table of keys, not {value!r:.60}.")
        return [lower_keys(table) for table in tables]


def _of_gait(gait: Gait, path: Path, workspace: Workspace) -> Draft:
    if gait.robot is None or not gait.parameters:
        raise InputError(
            f"{path}: it holds no robot and controller to edit. Replay it with `gaitopt simulate`."
        )
    robot = {key: value for key, value in copy.deepcopy(gait.robot).items() if key != "name"}
    fixed = gait.parameters
    # Without their values, the parameters are searched over their default ranges.
    searched = [{k: v for k, v in table.items() if not isinstance(v, dict)} for table in fixed]
    ground = dict(gait.ground or {})
    return _with_sliders(Draft(_name_of(path), robot, ground, gait=searched), workspace, fixed)


def stored_gait(run: Path, index: int) -> Gait:
    """Return the gait that episode `index` played. It needs no objective and no optimiser."""
    folder = RunFolder(run)
    record = folder.record
    if record.best is not None and record.best.index == index:
        return load_gait(run)
    rows, _ = parquet.read_rows(run, index // parquet.SHARD_ROWS, record.gene_names)
    rows = rows[rows["index"] == index]
    if not len(rows):
        raise InputError(f"{run}: episode {index} is not stored. Choose another candidate.")
    for point in record.front if rows["fidelity"][0] == Stage.VERIFY else ():
        if point.candidate == rows["candidate"][0] and (run / point.file).is_file():
            return load_gait(run / point.file)
    return stored_task(folder).gait(rows["genes"][0])


def stored_body(run: Path, number: int) -> tuple[Gait | None, Table]:
    """Return a body's verified gait, if it has one, and the keys of its robot."""
    body = next((each for each in read_bodies(run) if each.body == number), None)
    if body is None:
        raise InputError(f"{run}: body {number} is not stored. Choose another.")
    return load_gait(run / body.gait_file) if body.gait_file else None, read_robot(run, body)
