"""Groups runs into tasks, whose scores are comparable, and each task's runs into contenders.

A contender is one side of a comparison, such as an algorithm. Its runs differ only in their seeds,
and in the warm starts that go with those.
"""

import zlib
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gaitopt.analysis.run_settings import flattened, value_at
from gaitopt.analysis.snapshot import Snapshot
from gaitopt.analysis.units import score_unit
from gaitopt.errors import InputError, unknown_name
from gaitopt.experiment.schema import TASK_SEARCH_KEYS, task_settings
from gaitopt.optimizers import OPTIMIZERS
from gaitopt.scoring.stage import Stage
from gaitopt.storage.metadata import best_run
from gaitopt.units import Unit
from gaitopt.user_code.stored import probes_differ, scoring_code

ALGORITHM = "algorithm"
MAX_VALUE_CHARS = 30
MAX_KEYS_IN_A_LABEL = 2
_TABLE_WORDS = {"gait": "bounds", "search": "fidelity"}
_BUDGET_KEYS = ("search.evaluations", "search.wall_time")
_CONTROLLER_CODE = "controller code"

By = str | Sequence[str]
"""The key, or the keys, whose values are the contenders."""
Settings = dict[str, Any]


@dataclass(frozen=True, eq=False)
class TaskRuns:
    """Runs with one robot, ground, objective, search space, fidelity and set of perturbations."""

    title: str
    """The robot's name, with the settings that tell this task from others on that robot."""
    by: list[str]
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
        return any(key in _BUDGET_KEYS for key in self.by)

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


def split_tasks(runs: Sequence[Snapshot], by: By = ALGORITHM) -> list[TaskRuns]:
    """Group runs by task. The keys `by` tell contenders apart, so they may differ within a task."""
    keys, versions = _checked_keys(by, runs), _code_versions(runs)
    settings = {run: _task_settings(run, keys, versions[run]) for run in runs}
    names = {run: run.robot if "robot" in settings[run] else "all robots" for run in runs}
    flat = {run: flattened(settings[run]) for run in runs}
    # A robot's name affects no score, so its runs go by the first name that it has.
    names = {run: names[group[0]] for group in _alike(runs, flat) for run in group}
    return [
        _task(title, group, keys, settings[group[0]], versions)
        for title, group in _labelled(names, flat).items()
    ]


def one_task(runs: Sequence[Snapshot], by: By = ALGORITHM) -> TaskRuns:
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


def swept_numbers(runs: Sequence[Snapshot], by: Sequence[str] = ()) -> list[str]:
    """Return the swept keys, and those of `by`, for which the runs have several numbers."""
    keys = dict.fromkeys([*(key for run in runs for key in run.record.sweep), *by])
    return [key for key in keys if not key.endswith("seed") and len(_by_number(runs, key)) > 1]


def split_along(runs: Sequence[Snapshot], x: str, by: By) -> dict[str, dict[float, list[Snapshot]]]:
    """Return each contender's runs at each number that they have for the key `x`, rising.

    The task may change with `x`. If there are several at one number, each has its own contenders.
    """
    x, *_ = _checked_keys([x], runs)
    if not (groups := _by_number(runs, x)):
        swept = f" These runs sweep {', '.join(keys)}." if (keys := swept_numbers(runs)) else ""
        raise InputError(f"x: {x} is not a number in these runs. Give a key that is.{swept}")
    keys = [key for key in _checked_keys(by, runs) if key != x] or [ALGORITHM]
    for key in _BUDGET_KEYS:
        if key not in keys and any(len(_by_number(each, key)) > 1 for each in groups.values()):
            keys.append(key)
    tasks = {number: split_tasks(group, keys) for number, group in groups.items()}
    has_several = any(len(each) > 1 for each in tasks.values())
    lines: dict[str, dict[float, list[Snapshot]]] = defaultdict(dict)
    for number in sorted(tasks):
        for task in tasks[number]:
            for name, seeds in task.contenders.items():
                lines[f"{task.title}: {name}" if has_several else name][number] = seeds
    return lines


def _by_number(runs: Sequence[Snapshot], key: str) -> dict[float, list[Snapshot]]:
    groups = defaultdict(list)
    for run in runs:
        if type(value := _setting(run, key)) in (int, float):
            groups[value].append(run)
    return groups


def differences(tasks: Sequence[TaskRuns]) -> list[str]:
    """Name what differs between tasks: such as robot, ground, bounds, objective or code."""
    tables = _differing_keys([task.settings for task in tasks])
    return [_TABLE_WORDS.get(table, table) for table in tables]


def _checked_keys(by: By, runs: Sequence[Snapshot]) -> list[str]:
    """Normalise `by`, and refuse a key that no run has or that runs cannot be ranked by."""
    given: list[Any] = list(by) if isinstance(by, list | tuple) else [by]
    if not given or not all(isinstance(each, str) for each in given):
        raise InputError(f"by: {by!r:.60} is no key. Give one such as 'robot', or a list of them.")
    keys = [key.strip().lower() for each in given for key in each.split(",")]
    keys = list(dict.fromkeys(ALGORITHM if key == "search.algorithm" else key for key in keys))
    for key in keys:
        if key == "seed" or key.partition(".")[0] in ("objective", "objectives"):
            raise InputError(f"runs cannot be ranked by their {key}. Compare by another key.")
        if key != ALGORITHM and all(_setting(run, key) is None for run in runs):
            known = dict.fromkeys(name for run in runs for name in flattened(run.settings))
            if key in known:
                raise InputError(f"none of these runs sets {key}. Compare by another key.")
            swept = [name for run in runs for name in run.record.sweep if name != "seed"]
            shown = [name for name in known if name.startswith(("gait", "search", "ground"))]
            choices = dict.fromkeys([ALGORITHM, "name", "robot", *swept, *shown])
            raise InputError(unknown_name("key to compare by", key, choices))
    return keys


def _code_versions(runs: Sequence[Snapshot]) -> dict[Snapshot, Settings]:
    """Number the versions of the user's code in each run from 1, by what it computed there."""
    numbers = {run: {"objective code": 1, _CONTROLLER_CODE: 1} for run in runs}
    known: dict[str, list[list[float | None]]] = defaultdict(list)
    for run in runs:
        code, task = scoring_code(run.experiment), task_settings(run.settings)
        for kind, names, place in (
            ("objective", code.objectives, task["objective"]),
            ("controller", code.controllers, (task["gait"], task["robot"])),
        ):
            if names and (probes := run.record.code_probes.get(kind)):
                versions = known[repr(place)]
                if all(probes_differ(probes, other) for other in versions):
                    versions.append(probes)
                differs = [probes_differ(probes, other) for other in versions]
                numbers[run][f"{kind} code"] = differs.index(False) + 1
    return numbers


def _scored_by(run: Snapshot) -> Settings:
    """Return the settings on which a run's verified scores depend, by table."""
    robot = {k: v for k, v in run.settings["robot"].items() if k not in ("name", "description")}
    settings = task_settings(run.settings)
    return settings | {"robot": robot, "perturbations": run.settings["perturbations"]}


def _task_settings(run: Snapshot, by: list[str], versions: Settings) -> Settings:
    """Return the run's task settings, without the tables that `by` allows to differ."""
    may_differ = {"gait", "search"} if "name" in by else set()
    for table, _, key in (each.partition(".") for each in by):
        if table != "search" or key in TASK_SEARCH_KEYS:
            may_differ.add(table)
    if may_differ & {"gait", "robot"}:
        may_differ.add(_CONTROLLER_CODE)  # It then tells contenders apart, as the gait does.
    return {k: v for k, v in (_scored_by(run) | versions).items() if k not in may_differ}


def _task(
    title: str,
    runs: list[Snapshot],
    by: list[str],
    shared: Settings,
    versions: dict[Snapshot, Settings],
) -> TaskRuns:
    """Sort a task's runs into contenders. Of two runs with one seed, the more complete counts."""
    names = {run: ", ".join(_contender_name(run, key) for key in by) for run in runs}
    settings = {}
    for run in runs:
        search = {k: v for k, v in run.settings["search"].items() if k != "start"}
        flat = flattened(_scored_by(run) | {"search": search} | versions[run])
        settings[run] = {key: value for key, value in flat.items() if key not in _BUDGET_KEYS}
    # Warm starts tell contenders apart only where one seed was run with several.
    for group in _labelled(names, settings).values():
        if _varies_start(group):
            for run in group:
                settings[run]["search.start"] = "warm" if run.experiment.search.start else "none"
    for group in _labelled(names, settings).values():
        if _varies_start(group):
            for run in group:
                settings[run] |= flattened({"search.start": run.settings["search"]["start"]})
    contenders, repeats = {}, []
    for label, group in _labelled(names, settings).items():
        counted: dict[int, Snapshot] = {}
        for run in group:
            seed = run.experiment.seed
            counted[seed] = max(counted.get(seed, run), run, key=_completeness)
        contenders[label] = list(counted.values())
        repeats += [run for run in group if counted[run.experiment.seed] is not run]
    return TaskRuns(title, by, contenders, repeats, shared)


def _varies_start(runs: list[Snapshot]) -> bool:
    """Whether one seed was run from different warm starts."""
    cases = {(run.experiment.seed, repr(run.experiment.search.start)) for run in runs}
    return len(cases) > len({seed for seed, _ in cases})


def _completeness(run: Snapshot) -> tuple[bool, int]:
    return run.state == "finished", run.record.searched


def _contender_name(run: Snapshot, by: str) -> str:
    if by in (ALGORITHM, "robot"):
        return str(getattr(run, by))
    value = _setting(run, by)
    return value if isinstance(value, str) else _assignment(by, value)


def _alike(runs: Sequence[Snapshot], values: Mapping[Snapshot, Any]) -> list[list[Snapshot]]:
    """Group the runs that have equal values, in the order in which they first appear."""
    distinct: list[Any] = []
    groups: dict[int, list[Snapshot]] = defaultdict(list)
    for run in runs:
        if values[run] not in distinct:
            distinct.append(values[run])
        groups[distinct.index(values[run])].append(run)
    return list(groups.values())


def _labelled(
    names: Mapping[Snapshot, str], settings: Mapping[Snapshot, Settings]
) -> dict[str, list[Snapshot]]:
    """Group the runs that have one name and equal settings, and give each group its own label."""
    given = {run: {k: v for k, v in settings[run].items() if v is not None} for run in names}
    groups = _alike(list(names), {run: (names[run], given[run]) for run in names})
    labels = {}
    for name in set(names.values()):
        namesakes = [group for group in groups if names[group[0]] == name]
        for group, detail in zip(namesakes, _details(namesakes, given), strict=True):
            labels[group[0]] = f"{name} ({detail})" if detail else name
    return {labels[group[0]]: group for group in groups}


def _details(groups: list[list[Snapshot]], settings: Mapping[Snapshot, Settings]) -> list[str]:
    """Return the few settings that tell groups apart, as `population=8`, or at last a number.

    Swept keys come first, with their values as the user wrote them.
    """
    if len(groups) == 1:
        return [""]
    columns = {}
    for key in dict.fromkeys(key for group in groups for key in group[0].record.sweep):
        values = [{_assignment(key, _setting(run, key)) for run in group} for group in groups]
        if key != "seed" and all(len(own) == 1 for own in values):
            columns[key] = [own.pop() for own in values]
    firsts = [settings[group[0]] for group in groups]
    differing = _differing_keys(firsts)
    # A swept key may differ by chance, as the algorithm does between two tasks of one run each.
    columns = {k: v for k, v in columns.items() if any(_overlap(k, each) for each in differing)}
    for key in differing:
        columns.setdefault(key, [_assignment(key, first.get(key)) for first in firsts])
    details: list[tuple[str, ...]] = [()] * len(groups)
    for column in columns.values():
        longer = [(*detail, text) for detail, text in zip(details, column, strict=True)]
        if len(set(longer)) > len(set(details)) and len(longer[0]) <= MAX_KEYS_IN_A_LABEL:
            details = longer
    totals, seen, texts = Counter(details), Counter[tuple[str, ...]](), []
    for detail in details:
        seen[detail] += 1
        texts.append(", ".join([*detail, f"#{seen[detail]}"] if totals[detail] > 1 else detail))
    return texts


def _overlap(swept: str, key: str) -> bool:
    """Whether a swept key can be why the stored `key` differs. A robot derives many of its keys."""
    table = swept.partition(".")[0]
    if table == "search":
        return f".{swept.rpartition('.')[2]}." in f"{key}."
    return key.partition(".")[0] == table


def _differing_keys(tables: Sequence[Mapping[str, Any]]) -> list[str]:
    keys = dict.fromkeys(key for table in tables for key in table)
    return [key for key in keys if any(t.get(key) != tables[0].get(key) for t in tables)]


def _assignment(key: str, value: Any) -> str:
    """Return a short `key=value` for a label, with only the last word of a dotted key."""
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        value = "+".join(value) or "none"
    text = "default" if value is None else str(value)
    if len(text) > MAX_VALUE_CHARS:
        # Two long values must not come to look like one.
        text = f"{text[: MAX_VALUE_CHARS - 7]}...{zlib.crc32(text.encode()) & 0xFFFF:04x}"
    return f"{key.rpartition('.')[2]}={text}"


def _setting(run: Snapshot, key: str) -> Any:
    """Return the run's value of a dotted key, or None. A swept value is given as written."""
    if key in run.record.sweep:
        return run.record.sweep[key]
    table, _, rest = key.partition(".")
    algorithm, _, option = rest.partition(".")
    if table == "search" and algorithm in OPTIMIZERS and option:
        key = f"search.{option}" if algorithm == run.algorithm else key
    return value_at(run.settings, key)
