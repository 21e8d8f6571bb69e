"""Groups runs into tasks, whose scores are comparable, and each task's runs into contenders.

A contender is one side of a comparison, such as an algorithm. Its runs differ only in their seeds.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gaitopt.analysis.code_versions import CONTROLLER_CODE, CodeVersions, code_versions
from gaitopt.analysis.snapshot import Snapshot
from gaitopt.analysis.units import score_unit
from gaitopt.errors import InputError, unknown_name
from gaitopt.experiment.schema import TASK_SEARCH_KEYS, task_settings
from gaitopt.optimizers import OPTIMIZERS
from gaitopt.scoring.stage import Stage
from gaitopt.storage.metadata import best_run
from gaitopt.units import Unit

ALGORITHM = "algorithm"
MAX_VALUE_CHARS = 30
_TABLE_WORDS = {"gait": "bounds", "search": "fidelity"}
_BUDGET_KEYS = ("evaluations", "wall_time")


@dataclass(frozen=True, eq=False)
class Task:
    """Runs with one robot, ground, objective, search space and fidelity."""

    title: str
    """The robot's name, with the settings that tell this task from others on that robot."""
    by: str
    """The experiment key whose values are the contenders."""
    contenders: dict[str, list[Snapshot]]
    """The runs of each contender, one for each seed."""
    repeats: list[Snapshot]
    """Runs that duplicate another's settings and seed. They are not counted."""
    settings: dict[str, Any]
    """What its runs share, by table, with the versions of the user's code."""

    @property
    def runs(self) -> list[Snapshot]:
        return [run for runs in self.contenders.values() for run in runs]

    @property
    def best_run(self) -> Snapshot | None:
        """The run whose winner has the highest robust score."""
        return best_run({run: run.winner for run in self.runs})

    @property
    def unit(self) -> Unit:
        """The unit in which scores are shown."""
        return score_unit(self.runs[0].experiment.objective)

    @property
    def has_fronts(self) -> bool:
        """Whether its runs have several objectives, and so a Pareto front each."""
        return bool(self.runs[0].experiment.objectives)

    @property
    def varies_budget(self) -> bool:
        """Whether the contenders are themselves different budgets."""
        return self.by.removeprefix("search.") in _BUDGET_KEYS

    def fidelity(self, asked: str | None = None) -> Stage:
        """Return the stage whose scores to compare: `asked`, or the one that every run searched at.

        Raises:
            InputError: The runs have no stage `asked`, or they searched at different stages.
        """
        searched = {run.search_stage for run in self.runs}
        if asked is None and len(searched) > 1:
            raise InputError(
                "some of these runs screen their candidates and some do not, so their search "
                "scores cannot be set side by side. Choose the fidelity 'verify'."
            )
        if asked is None:
            return searched.pop()
        later = [Stage.CONFIRM, Stage.VERIFY] if Stage.SCREEN in searched else [Stage.VERIFY]
        known = [*sorted(searched), *later]
        if asked not in known:
            raise InputError(unknown_name("fidelity for these runs", asked, known))
        return Stage(asked)


def split_tasks(runs: Sequence[Snapshot], by: str = ALGORITHM) -> list[Task]:
    """Group runs by task. The key `by` tells contenders apart, so it may differ within a task."""
    by = _checked_key(by, runs)
    tasks: list[dict[str, Any]] = []
    groups: dict[int, list[Snapshot]] = defaultdict(list)
    versions = code_versions(runs)
    for run in runs:
        settings = _task_settings(run, by) | versions[run]
        if "gait" not in settings or "robot" not in settings:
            del settings[CONTROLLER_CODE]  # It then tells contenders apart, as the gait does.
        if settings not in tasks:
            tasks.append(settings)
        groups[tasks.index(settings)].append(run)
    robots = [group[0].robot if "robot" in tasks[0] else "all robots" for group in groups.values()]
    titles = _unique_labels(robots, [_flatten(settings) for settings in tasks])
    return [
        _task(title, groups[number], by, tasks[number], versions)
        for number, title in enumerate(titles)
    ]


def one_task(runs: Sequence[Snapshot], by: str = ALGORITHM) -> Task:
    """Return the task that all the runs share, or raise `InputError` naming what differs."""
    tasks = split_tasks(runs, by)
    if len(tasks) > 1:
        # `Results.select` knows only the titles that the default `by` gives.
        title = split_tasks(runs)[0].title
        raise InputError(
            f"these runs differ in {' and '.join(differences(tasks))}, so they are not "
            f"comparable. Pick one task first, as in results.select(task={title!r})."
        )
    return tasks[0]


def differences(tasks: Sequence[Task]) -> list[str]:
    """Name what differs between tasks: robot, ground, bounds, objective, fidelity or code."""
    tables = _differing_keys([task.settings for task in tasks])
    return [_TABLE_WORDS.get(table, table) for table in tables]


def _checked_key(by: str, runs: Sequence[Snapshot]) -> str:
    """Normalise `by`, and refuse a key that no run has or that runs cannot be ranked by."""
    by = by.strip().lower()
    if by in (ALGORITHM, "search.algorithm"):
        return ALGORITHM
    if by == "seed" or by.partition(".")[0] in ("objective", "objectives"):
        raise InputError(f"runs cannot be ranked by their {by}. Compare by another key.")
    if all(_setting(run, by) is None for run in runs):
        keys = dict.fromkeys(key for run in runs for key in _flatten(run.settings))
        if by in keys:
            raise InputError(f"none of these runs sets {by}. Compare by another key.")
        shown = [key for key in keys if key.startswith(("gait", "search", "ground"))]
        raise InputError(
            unknown_name("key to compare by", by, [ALGORITHM, "name", "robot", *shown])
        )
    return by


def _task_settings(run: Snapshot, by: str) -> dict[str, Any]:
    """Return the run's task settings, without the tables that `by` allows to differ."""
    settings = task_settings(run.settings) | {"robot": _unnamed_robot(run)}
    table, _, key = by.partition(".")
    if table == "search" and key not in TASK_SEARCH_KEYS:
        return settings
    may_differ = ("gait", "search") if by == "name" else (table,)
    return {name: value for name, value in settings.items() if name not in may_differ}


def _task(
    title: str, runs: list[Snapshot], by: str, settings: dict[str, Any], versions: CodeVersions
) -> Task:
    """Sort a task's runs into contenders. Of two runs with one seed, the more complete counts."""
    names = [_contender_name(run, by) for run in runs]
    labels = _unique_labels(names, [_contender_settings(run) | versions[run] for run in runs])
    by_seed: dict[str, dict[int, Snapshot]] = defaultdict(dict)
    repeats = []
    for label, run in zip(labels, runs, strict=True):
        if earlier := by_seed[label].get(run.experiment.seed):
            repeat, run = sorted([run, earlier], key=_completeness)
            repeats.append(repeat)
        by_seed[label][run.experiment.seed] = run
    contenders = {label: list(seeds.values()) for label, seeds in by_seed.items()}
    return Task(title, by, contenders, repeats, settings)


def _completeness(run: Snapshot) -> tuple[bool, int]:
    return run.state == "finished", run.record.searched


def _contender_name(run: Snapshot, by: str) -> str:
    if by == ALGORITHM:
        return run.algorithm
    if by == "robot":
        return run.robot
    value = _setting(run, by)
    return value if isinstance(value, str) else _assignment(by, value)


def _contender_settings(run: Snapshot) -> dict[str, Any]:
    """Return the settings, by dotted key, that two runs of one contender must share."""
    search = dict(run.settings["search"], algorithm=run.algorithm)
    if isinstance(options := search.get(run.algorithm), dict):
        search |= options
    search = {k: v for k, v in search.items() if k not in (*OPTIMIZERS, *_BUDGET_KEYS)}
    rest = {key: run.settings[key] for key in ("ground", "gait")}
    return _flatten({"search": search, "robot": _unnamed_robot(run), **rest})


def _unnamed_robot(run: Snapshot) -> dict[str, Any]:
    """Return the robot's table without its name and description, which affect no score."""
    return {k: v for k, v in run.settings["robot"].items() if k not in ("name", "description")}


def _unique_labels(names: list[str], settings: list[dict[str, Any]]) -> list[str]:
    """Return a label for each name, so that equal names with different settings are distinct.

    Such a label adds the first two settings that differ, and a number if those are not enough:
    `de (population=8)`.
    """
    labels = list(names)
    for name in set(names):
        same_name = [at for at, other in enumerate(names) if other == name]
        keys = _differing_keys([settings[at] for at in same_name])
        if not keys:
            continue
        variants: dict[str, list[dict[str, Any]]] = defaultdict(list)
        for at in same_name:
            detail = ", ".join(_assignment(key, settings[at].get(key)) for key in keys[:2])
            if settings[at] not in variants[detail]:
                variants[detail].append(settings[at])
            number = variants[detail].index(settings[at]) + 1
            labels[at] = f"{name} ({detail}, #{number})" if number > 1 else f"{name} ({detail})"
    return labels


def _differing_keys(tables: Sequence[Mapping[str, Any]]) -> list[str]:
    keys = dict.fromkeys(key for table in tables for key in table)
    return [key for key in keys if any(t.get(key) != tables[0].get(key) for t in tables)]


def _assignment(key: str, value: Any) -> str:
    """Return a short `key=value` for a label, with only the last word of a dotted key."""
    text = "default" if value is None else str(value)
    text = text if len(text) <= MAX_VALUE_CHARS else text[: MAX_VALUE_CHARS - 3] + "..."
    return f"{key.rpartition('.')[2]}={text}"


def _setting(run: Snapshot, key: str) -> Any:
    """Return the run's value of a dotted key, or None. A swept value is given as written."""
    if key in run.record.sweep:
        return run.record.sweep[key]
    value: Any = run.settings
    for name in key.split("."):
        value = _unwrapped(value)
        if isinstance(value, list):
            value = {str(number): item for number, item in enumerate(value)}
        value = value.get(name) if isinstance(value, dict) else None
    return value


def _unwrapped(value: Any) -> Any:
    """Treat a list of one table as that table, so that `ground.friction` needs no index."""
    is_one_table = isinstance(value, list) and len(value) == 1 and isinstance(value[0], dict)
    return value[0] if is_one_table else value


def _flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested tables as one table with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(_unwrapped(value), Mapping):
            flat |= _flatten(_unwrapped(value), f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat
