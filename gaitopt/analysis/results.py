"""`open_runs` and `Results`: stored runs and studies as DataFrames."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from gaitopt.analysis.grouping import one_task, split_tasks
from gaitopt.analysis.snapshot import Snapshot
from gaitopt.analysis.units import counted
from gaitopt.analysis.winner_text import ground_speeds, speed_text
from gaitopt.errors import GaitoptError, InputError, T, unknown_name, warn
from gaitopt.files.markup import titled
from gaitopt.gaits.formats import load_gait
from gaitopt.gaits.gait import Gait
from gaitopt.scoring.objective_list import label_of
from gaitopt.scoring.stage import Stage
from gaitopt.storage.bodies import BodyRecord, read_bodies
from gaitopt.storage.folder import RunFolder, open_folder
from gaitopt.storage.metadata import best_run, overall_state
from gaitopt.storage.parquet import CPU_COLUMN

if TYPE_CHECKING:
    from gaitopt.robots.robot import Robot

_VERIFIED = ("score", "robust_score", "speed_m_s", "speed_min_m_s", "speed_max_m_s", "fragile")
_OF_A_FRONT_POINT = ("speed_m_s", "fragile", "worst_variation", "worst_share", "file")
_BODY_FILES = ("file", "gait_file")
_ALWAYS_LABELLED = ("robot", "seed", "search.algorithm")
"""Swept keys that need no column of their own, as every run has one for them."""
_ANY_SEARCH = ("name", "perturbations")
"""Grouped by these, runs differ in task only if their robot, ground or objective does."""


class Results:
    """One or more stored runs, as returned by `run`, `resume` and `open_runs`.

    Every call reads the folders again, so it follows runs in progress. A run that cannot be read
    is left out with a warning. `len(results)` counts the runs, and iterating gives each run as
    `Results` of its own.

    Attributes:
        path: The run's or study's folder, or the folder that contains all the runs.
    """

    def __init__(self, path: Path, folders: Mapping[str, RunFolder]) -> None:
        self.path = path
        self._folders = dict(folders)

    def __len__(self) -> int:
        return len(self._folders)

    def __iter__(self) -> Iterator["Results"]:
        return (Results(folder.path, {name: folder}) for name, folder in self._folders.items())

    @property
    def state(self) -> str:
        """The first of "running", "interrupted" and "failed" that any run is, or "finished"."""
        return overall_state(run.state for run in snapshots(self))

    def summary(self) -> pd.DataFrame:
        """Summarise each run and its winner, without reading any episode.

        Returns:
            A DataFrame with a row for each run. Its labels are `run`, `robot`, `algorithm`,
            `seed`, each other swept key, and `task`. Its progress is `state`, and `searched` of
            `budget` candidates. Its winner's verified figures are `score` and `robust_score` (in
            the objective's SI unit), `speed_m_s`, `speed_min_m_s`, `speed_max_m_s` and `fragile`,
            which are missing values until there is a winner. Those speeds are on the first ground.
            If a winner has several grounds, `ground_speeds_m_s` lists its speed on each.
        """
        runs = snapshots(self)
        titles = {r.name: t.title for t in split_tasks(runs) for r in (*t.runs, *t.repeats)}
        rows = [
            _labels(run)
            | {"task": titles[run.name], "state": run.state}
            | {"searched": run.record.searched, "budget": run.record.budget}
            | {key: getattr(run.winner, key, None) for key in _VERIFIED}
            for run in runs
        ]
        for run, row in zip(runs, rows, strict=True):
            if run.winner and len(speeds := ground_speeds(run.winner)) > 1:
                row["ground_speeds_m_s"] = speeds
        return pd.DataFrame(rows).astype(dict.fromkeys(_VERIFIED, float) | {"fragile": "boolean"})

    def front(self) -> pd.DataFrame:
        """List the verified Pareto front of each run that has `objectives`.

        Returns:
            A DataFrame with a row for each gait, each run's best by the main objective first. It
            has the run's labels, `candidate`, and a column for each objective under its name as
            written, in SI units and with higher better. Then come `speed_m_s`, `fragile`,
            `worst_variation`, `worst_share`, and `file`, the path to give to `load_gait`. It has
            no rows until a gait is verified.

        Raises:
            InputError: No run has `objectives`.
        """
        runs = [run for run in snapshots(self) if run.experiment.objectives]
        if not runs:
            raise InputError(
                f"{self.path}: there is no front, because the experiment has one objective. Use "
                "`gait`, or run it with `objectives`."
            )
        rows = [
            _labels(run) | dict(point) | point.objectives | {"file": run.folder.path / point.file}
            for run in runs
            for point in run.record.front
        ]
        labels = [name for run in runs for name in _labels(run)]
        names = [label_of(entry) for run in runs for entry in run.experiment.objectives or ()]
        columns = dict.fromkeys([*labels, "candidate", *names, *_OF_A_FRONT_POINT])
        return pd.DataFrame(rows, columns=list(columns))

    def bodies(self) -> pd.DataFrame:
        """List every body that was tried by the runs that have `[body]`.

        Returns:
            A DataFrame with a row for each body. It has the run's labels, `body` and `parent`, the
            measures `servos`, `mass_kg`, `length_m`, `limbs` and `symmetry`, and the `candidates`
            and the `screened_score` of its gait search. If it has a verified gait, `candidate`,
            `score` and `speed_m_s` are that gait's. `file` and `gait_file` are the paths to give
            to `load_robot` and `load_gait`.

        Raises:
            InputError: No run has `[body]`.
        """
        runs = [run for run in snapshots(self) if run.experiment.body]
        if not runs:
            raise InputError(f"{self.path}: only one body was tried. Run it with a [body] table.")
        rows = [
            _labels(run)
            | dict(body)
            | {key: (name := getattr(body, key)) and run.folder.path / name for key in _BODY_FILES}
            for run in runs
            for body in read_bodies(run.folder.path)
        ]
        labels = [name for run in runs for name in _labels(run)]
        columns = dict.fromkeys([*labels, *BodyRecord.model_fields, *_BODY_FILES])
        numbers = dict.fromkeys(("screened_score", "score", "speed_m_s"), float)
        table = pd.DataFrame(rows, columns=list(columns))
        return table.astype(numbers | {"parent": "Int64", "candidate": "Int64"})

    def episodes(
        self, columns: str | Sequence[str] | None = None, fidelity: str | None = None
    ) -> pd.DataFrame:
        """Read the stored episodes of every run.

        With `search.keep = "best"` most screened ones are not stored. `summary()` has the number
        of candidates searched.

        Args:
            columns: A column name or several, such as metrics, searched parameters or "cpu_s".
                Only these are read from disk. The default is all.
            fidelity: Keep only this stage: "screen", "confirm", "verify" or "fixed".

        Returns:
            A DataFrame with a row for each episode: its run's labels, `fidelity` and `columns`.
            Angles are degrees and the rest is SI. A parameter that a run did not search is NaN.

        Raises:
            InputError: A column or the fidelity is unknown.
            GaitoptError: A file of episodes is damaged.
        """
        if fidelity is not None and fidelity not in list(Stage):
            raise InputError(unknown_name("fidelity", fidelity, Stage))
        runs = snapshots(self)
        stored = [[*run.folder.columns, CPU_COLUMN] for run in runs]
        labels = pd.DataFrame([_labels(run) for run in runs])
        known = list(dict.fromkeys(name for names in stored for name in names))
        wanted = known if columns is None else _one_or_many(columns)
        if unknown := [name for name in wanted if name not in (*known, *labels)]:
            raise InputError(f"{self.path}: {unknown_name('column', unknown[0], known)}")
        wanted = [name for name in dict.fromkeys(["fidelity", *wanted]) if name in known]
        tables = []
        for run, names in zip(runs, stored, strict=True):
            rows = run.episodes([name for name in wanted if name in names])
            tables.append(rows[rows["fidelity"] == fidelity] if fidelity else rows)
        # Categories keep a million rows from holding a million copies of each name.
        texts = labels.select_dtypes(exclude=["number", "bool"]).columns
        labels = labels.astype(dict.fromkeys(texts, "category"))
        labels = labels.drop(columns=wanted, errors="ignore")
        labels = labels.loc[labels.index.repeat([len(table) for table in tables])]
        joined = pd.concat(tables, ignore_index=True)[wanted]
        return pd.concat([labels.reset_index(drop=True), joined], axis=1)

    def select(self, where: Mapping[str, Any] | None = None, /, **more: Any) -> "Results":
        """Pick runs by their values in `summary()`, as in `select(algorithm="de", seed=[1, 2])`.

        Args:
            where: Values by column, for dotted names: `select({"ground.friction": 0.1})`.
            **more: Values by column. A list, array, set or range matches any of its items.

        Returns:
            The runs that match every column.

        Raises:
            InputError: A column is unknown, or no run matches.
        """
        if not isinstance(where, Mapping | None):
            raise InputError(f"{where!r:.60} names no column. Select as in select(seed=1).")
        summary = self.summary()
        for column, value in {**(where or {}), **more}.items():
            if column not in summary:
                raise InputError(unknown_name("column", column, summary.columns))
            value = str(value) if isinstance(value, dict) else value
            values = list(value) if pd.api.types.is_list_like(value) else [value]
            chosen = summary[column].isin(values)
            if not chosen.any():
                raise InputError(unknown_name(column, value, map(str, summary[column].unique())))
            summary = summary[chosen]
        folders = {name: self._folders[name] for name in summary["run"]}
        only, *others = folders.values()
        return Results(self.path if others else only.path, folders)

    @property
    def gait(self) -> Gait:
        """The verified winner. Among several runs, the one with the highest robust score.

        Raises:
            InputError: No run has a winner yet, or the runs differ in robot, ground or objective.
        """
        return load_gait(self._best().folder.path)

    @property
    def parameters(self) -> dict[str, float]:
        """The searched parameters of `gait`, by their column names in `episodes`.

        The dict can be given as `search.start`, or to an `Evaluator`.

        Raises:
            InputError: As for `gait`.
        """
        run = self._best()
        assert run.winner is not None
        names = run.record.gene_names
        rows = run.episodes(["index", *names])
        winning = rows.loc[rows["index"] == run.winner.index, names]
        if winning.empty:
            raise GaitoptError(
                f"{run.folder.path}: the winner's episode is missing. Run `gaitopt resume` on it."
            )
        return {name: float(value) for name, value in winning.iloc[0].items()}

    def _best(self) -> Snapshot:
        """Return the run whose winner has the highest robust score."""
        runs = snapshots(self)
        one_task(runs, _ANY_SEARCH)
        if (best := best_run({run: run.winner for run in runs})) is None:
            raise InputError(
                f"{self.path}: there is no winner yet. See `gaitopt status`, and finish the run "
                "with `gaitopt resume`."
            )
        return best

    @property
    def robot(self) -> "Robot":
        """The robot of these runs, built from the description stored with them.

        If they searched the body, it is that of `gait`.

        Raises:
            InputError: The runs differ in robot, ground or objective.
        """
        from gaitopt.robots.robot import build_robot

        run = one_task(snapshots(self), _ANY_SEARCH).runs[0]
        return build_robot(
            (run.experiment.body and self.gait.robot) or run.experiment.robot, run.folder.path
        )

    def __repr__(self) -> str:
        return f"<Results {self._headline()}>"

    def _repr_html_(self) -> str:
        table = self.summary().drop(columns="task").to_html(index=False, na_rep="", max_rows=20)
        return titled(self._headline(), table)

    def _headline(self) -> str:
        runs = snapshots(self)
        states = pd.Series([run.state_words for run in runs]).value_counts()
        phrases = [f"{counted(count, 'run')} {state}" for state, count in states.items()]
        if len(runs) == 1 and (winner := runs[0].winner):
            phrases.append(f"verified at {speed_text(winner)}")
            if front := runs[0].record.front:
                phrases.append(f"on a front of {counted(len(front), 'gait')}")
        return f"{self.path}: {', '.join(phrases)}"


Openable = Results | str | os.PathLike[str]
Runs = Openable | Iterable[Openable | Snapshot]


def open_runs(*sources: Openable | Iterable[Openable]) -> Results:
    """Open stored runs and studies, finished or not. No code that they name is run.

    Args:
        *sources: Run folders, study folders, Results, or lists of those, such as `glob` gives.
            A run given twice is opened once.

    Returns:
        Results that hold all the runs.

    Raises:
        InputError: No source is given, or one is not a valid run or study folder.
    """
    given = [each for source in sources for each in _one_or_many(source)]
    if not given:
        raise InputError("there is nothing to open. Give a folder that `gaitopt run` wrote.")
    roots = []
    found: dict[Path, RunFolder] = {}
    for source in given:
        opened = source if isinstance(source, Results) else open_folder(source)
        roots.append(opened.path)
        runs = opened._folders.values() if isinstance(opened, Results) else opened.runs
        found |= {folder.path.resolve(): folder for folder in runs}
    if not found:
        raise InputError(
            f"{roots[0]}: the study has no run folders. Restore them, or run it again."
        )
    # A run's name is its path relative to the folder that contains all the runs.
    common = Path(os.path.commonpath([path.parent for path in found]))
    folders = {_as_text(path.relative_to(common)): folder for path, folder in found.items()}
    return Results(roots[0] if len(roots) == 1 else common, folders)


def _one_or_many(value: Any) -> list[Any]:
    is_many = isinstance(value, Iterable) and not isinstance(value, Results | str | bytes)
    return list(value) if is_many else [value]


def _as_text(path: Path) -> str:
    """pandas refuses a name that is not UTF-8, as one from an old archive may be."""
    return os.fsencode(path.as_posix()).decode(errors="backslashreplace")


def snapshots(runs: Runs) -> list[Snapshot]:
    """Read each run once. An unreadable run is left out with a warning, unless all are."""
    sources = _one_or_many(runs)
    given = [source for source in sources if isinstance(source, Snapshot)]
    if given and len(given) == len(sources):
        return given
    openable = [s.folder.path if isinstance(s, Snapshot) else s for s in sources]
    results = runs if isinstance(runs, Results) else open_runs(*openable)
    read, notes = read_each(results._folders, lambda name: Snapshot(results._folders[name], name))
    for note in notes:
        warn(note)
    return read


def read_each(runs: Iterable[Any], read: Callable[[Any], T]) -> tuple[list[T], list[str]]:
    """Apply `read` to each run. Return the results, and a note on each run that it failed on.

    If it fails on every run, the first error is raised.
    """
    values, errors = [], []
    for run in runs:
        try:
            values.append(read(run))
        except GaitoptError as error:
            errors.append(error)
    if not values:
        raise errors[0]
    return values, [f"{error} That run is left out." for error in errors]


def _labels(run: Snapshot) -> dict[str, Any]:
    """Return the columns that identify a run in `summary` and `episodes`."""
    swept = {
        key: value if isinstance(value, str | int | float) else str(value)
        for key, value in run.record.sweep.items()
        if key not in _ALWAYS_LABELLED
    }
    seed = run.experiment.seed
    return {"run": run.name, "robot": run.robot, "algorithm": run.algorithm, "seed": seed, **swept}
