"""Turns an experiment file into checked, self-contained runs, before any begins."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gaitopt.activity import activity, counting
from gaitopt.errors import InputError
from gaitopt.evaluation.model_cache import ModelCache
from gaitopt.experiment.overrides import override, robot_table, with_robot_read
from gaitopt.experiment.schema import Experiment
from gaitopt.experiment.sweep import expand_grids, is_sweep_key, read_grids
from gaitopt.experiment.values import RobotTable
from gaitopt.files.settings import error_context, validate
from gaitopt.gaits.gait import Gait
from gaitopt.planning.defaults import with_defaults
from gaitopt.planning.sources import Source, read_source
from gaitopt.planning.warm_start import find_starts
from gaitopt.robots.terrain.heightmaps import with_heights_read
from gaitopt.search.algorithm import Algorithm
from gaitopt.storage.metadata import GeneRange
from gaitopt.user_code.stored import find_modules_beside


@dataclass(frozen=True)
class PlannedRun:
    """A checked run that has no folder yet. Its experiment depends on no other file."""

    experiment: Experiment
    genes: list[GeneRange]
    """The searched parameters."""
    sweep: dict[str, Any] = field(default_factory=dict)
    """The run's value of each swept key. Empty unless the run belongs to a study."""


def plan_runs(source: Source, overrides: Mapping[str, Any] | None = None) -> list[PlannedRun]:
    """Return the runs of an experiment, all checked: one, or one for each case of its sweep."""
    table, path, changes = read_source(source, overrides)
    swept = {key: changes.pop(key) for key in list(changes) if is_sweep_key(key)}
    with error_context(path):
        grids = read_grids(table.pop("sweep", {}), swept, fixed={key.lower() for key in changes})
        table = override(table, with_robot_read(changes), path.parent)
        cases = expand_grids(grids)
    if cases == [{}]:
        with activity("Checking the experiment and its model"):
            return [_plan_run(table, path, ModelCache())]
    with activity("Checking the sweep"):
        return _plan_study(table, path, cases)


def _plan_study(table: dict[str, Any], path: Path, cases: list[dict[str, Any]]) -> list[PlannedRun]:
    """Resolve each case of a sweep. Cases that differ only in their seed are resolved once."""
    models, runs = ModelCache(), []
    resolved: dict[str, PlannedRun] = {}
    for case in counting(cases, "run", len(cases)):
        changes = {key: value for key, value in case.items() if key != "seed"}
        labels = {key: _label(value) for key, value in case.items()}
        values = ", ".join(f"{key} = {value!r}" for key, value in labels.items())
        with error_context(f"in the sweep, with {values}"):
            if repr(changes) not in resolved:
                # A whole table is replaced before any key inside it.
                ordered = dict(sorted(changes.items(), key=lambda item: item[0].count(".")))
                with error_context(path):
                    changed = override(table, ordered, path.parent)
                resolved[repr(changes)] = _plan_run(changed, path, models)
            base = resolved[repr(changes)]
            seeded = dict(base.experiment) | {"seed": case.get("seed", base.experiment.seed)}
            if base.experiment.objectives:
                del seeded["objective"]
            runs.append(PlannedRun(validate(Experiment, seeded, path), base.genes, labels))
    return runs


def _label(value: Any) -> Any:
    """Return a swept value as a run's record holds it."""
    if isinstance(value, RobotTable):
        return value["name"]
    if isinstance(value, Gait):
        raise InputError("sweep: a Gait has no name for its runs. Save it, and give its path.")
    if isinstance(value, dict):
        return {key: _label(item) for key, item in value.items()}
    return [_label(item) for item in value] if isinstance(value, list) else value


def _without_gaits(table: dict[str, Any]) -> tuple[dict[str, Any], dict[int, Gait]]:
    """Take any Gait out of `search.start`, which the schema limits to what a file can hold.

    Returns the table with an empty entry in place of each, and the gaits by their positions.
    """
    search = table.get("search")
    for key, start in search.items() if isinstance(search, dict) else ():
        entries = start if isinstance(start, list) else [start]
        gaits = {at: entry for at, entry in enumerate(entries) if isinstance(entry, Gait)}
        if gaits and key.strip().lower() == "start":
            kept: list[Any] = [{} if at in gaits else entry for at, entry in enumerate(entries)]
            return table | {"search": table["search"] | {key: kept}}, gaits
    return table, {}


def _plan_run(table: dict[str, Any], path: Path, models: ModelCache) -> PlannedRun:
    """Check an experiment's keys, and copy in the robot and the warm starts that they name."""
    with error_context(path):
        if "robot" in table:
            table = table | {"robot": robot_table(table["robot"], path.parent)}
    table, gaits = _without_gaits(table)
    experiment = validate(Experiment, table, path)
    find_modules_beside(path, experiment)
    with error_context(path):
        grounds = tuple(with_heights_read(ground, path.parent) for ground in experiment.ground)
        experiment = with_defaults(experiment.model_copy(update={"ground": grounds}), models)
        task = models.task(experiment)
        with error_context("search.start"):
            entries = [gaits.get(at, entry) for at, entry in enumerate(experiment.search.start)]
            starts = find_starts(entries, task.space, path.parent)
        # Built only to find mistakes before the run has a folder.
        Algorithm(task).optimizer(None if task.body_genes else task.space.as_genes(starts))
    search = experiment.search.model_copy(update={"start": tuple(starts)})
    experiment = experiment.model_copy(update={"search": search})
    genes = [GeneRange(name=name, **vars(domain)) for name, domain in task.domains.items()]
    return PlannedRun(experiment, genes)


def resolve(table: dict[str, Any], path: Path) -> Experiment:
    """Return the checked, self-contained experiment for the keys read from `path`."""
    return _plan_run(table, path, ModelCache()).experiment


def load_experiment(source: Source, overrides: Mapping[str, Any] | None = None) -> Experiment:
    """Read and check an experiment, without running it.

    Args:
        source: A dict as for `run`, the path of an experiment file, or a bundled name such as
            "snake". A Robot, or a robot's file or name, gives the settings that suit that robot.
        overrides: Values that replace the file's, by dotted key, such as
            `{"search.evaluations": 2000}`.

    Returns:
        An Experiment to pass to `run`. The robot and any warm starts are copied into it, so
        it depends on no other file.

    Raises:
        InputError: The file is missing or invalid, or has a `[sweep]` table. Pass a
            study straight to `run`.
    """
    table, path, changes = read_source(source, overrides)
    if "sweep" in table:
        raise InputError(f"{path}: its [sweep] makes it a study of many runs. Pass it to `run`.")
    with error_context(path):
        table = override(table, with_robot_read(changes), path.parent)
    return resolve(table, path)
