"""`compare` and its result: rankings of runs, with a verdict and caveats."""

import os
from pathlib import Path

import pandas as pd

from gaitopt.analysis import verdict
from gaitopt.analysis.grouping import ALGORITHM, By, differences, split_tasks
from gaitopt.analysis.ranking import CompareOptions, FrontRanking, TaskRanking
from gaitopt.analysis.results import Runs, read_each, snapshots
from gaitopt.analysis.snapshot import Snapshot
from gaitopt.errors import InputError
from gaitopt.files.atomic import by_suffix, write_output
from gaitopt.files.markup import html_table, paragraphs, titled
from gaitopt.files.paths import user_path


class Comparison:
    """The result of `compare`. Contenders are ranked within each task, never across tasks.

    Attributes:
        verdict: The conclusion in words, one line for each task.
        notes: A list of caveats, such as failed runs, unequal budgets or too few seeds.
    """

    def __init__(self, rankings: list[TaskRanking], read_errors: list[str]) -> None:
        self.rankings = rankings
        self.verdict = "\n".join(map(verdict.verdict, rankings))
        self.notes = list(read_errors)
        if len(rankings) > 1:
            differing = " and ".join(differences([ranking.task for ranking in rankings]))
            self.notes.append(
                f"These runs differ in {differing}, so they are not all comparable. Each of the "
                f"{len(rankings)} tasks is ranked on its own."
            )
        for ranking in rankings:
            prefix = f"{ranking.task.title}: " if len(rankings) > 1 else ""
            self.notes += [prefix + note for note in verdict.notes(ranking)]

    @property
    def table(self) -> pd.DataFrame:
        """A DataFrame with a row for each task and contender, the best median first.

        Scores, or the values of `metric`, are in SI units, and costs in the unit of `cost`.

        - `task`, `contender`: What the row describes.
        - `seeds`, `fidelity`: How many runs have a score, and the stage of those scores.
        - `median`, `worst`, `best`: Of those scores.
        - `low`, `high`: The median's exact interval, of at least 95%. NaN with fewer than 6 seeds.
        - `cpu_s`: A run's median CPU time, in seconds.
        - `target`, `reached`: The target score, and how many runs reached it.
        - `median_cost`: Of reaching the target. NaN unless more than half of the runs did.
        - `expected_cost`: All that the runs spent until they reached it or ended, over `reached`.
        """
        return self._by_task([ranking.table for ranking in self.rankings])

    @property
    def pairs(self) -> pd.DataFrame:
        """A DataFrame with a row for each task and pair of contenders.

        - `task`, `first`, `second`: The pair. `first` has the better median.
        - `difference`, `low`, `high`: The difference of the medians, and its interval of at least
          95%, which is NaN unless both have 7 seeds.
        - `a12`: The probability that a run of `first` beats a run of `second`; a tie counts half.
        - `p`, `p_holm`: From the Mann-Whitney U test, before and after Holm's correction.
        - `significant`: Whether `p_holm` <= 0.05.
        """
        return self._by_task([ranking.pairs for ranking in self.rankings])

    def save(self, destination: str | os.PathLike[str]) -> None:
        """Write the report: one HTML page that needs no other file.

        Args:
            destination: A path that ends in `.html` or `.htm`.

        Raises:
            InputError: The path has another suffix or cannot be written.
        """
        from gaitopt.analysis.report import report_page

        path = page_path(destination)
        write_output(path, report_page(self.rankings, self.notes))

    def __repr__(self) -> str:
        return "\n".join([self.verdict, *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        tables = [
            html_table(verdict.table_cells(ranking), verdict.table_caption(ranking))
            for ranking in self.rankings
        ]
        return titled("Verdict", paragraphs(repr(self).splitlines()) + "".join(tables))

    def _by_task(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        titles = [ranking.task.title for ranking in self.rankings]
        joined = pd.concat(tables, keys=titles, names=["task"])
        return joined.reset_index("task").reset_index(drop=True)


def page_path(destination: str | os.PathLike[str]) -> Path:
    """Return `destination` as a path, or raise `InputError` if it is not an HTML file name."""
    path = user_path(destination)
    return by_suffix(path, {".html": path, ".htm": path})


def compare(
    runs: Runs,
    by: By = ALGORITHM,
    *,
    budget: float | None = None,
    target: float | None = None,
    cost: str = "evaluations",
    fidelity: str | None = None,
    metric: str | None = None,
) -> Comparison:
    """Rank algorithms, or the values of another setting, over their seeds.

    By default, finished runs with equal budgets are ranked by their winners' verified scores.
    Runs with a different robot, ground, objective, bounds, fidelity or perturbations are ranked
    separately, as are runs between which the user's code came to compute something else.
    Runs with `objectives` are ranked by the hypervolume of their verified fronts, and take no
    `budget`, `target` or `fidelity`.

    Args:
        runs: Results, a run or study folder, or a list of either.
        by: "algorithm", "robot", "name", or a dotted experiment key such as "gait.controller".
            A list of them makes a contender of each combination of their values.
        budget: Rank each run by its best score when it had spent this much of `cost`.
        target: The score whose cost is reported, in the objective's SI unit (m/s for speed).
            The default is the median of the runs' best scores.
        cost: "evaluations" (candidates searched) or "cpu_s" (CPU seconds in episodes).
        fidelity: The stage whose scores count: "screen", "confirm", "verify" or "fixed". The
            default is "verify", or with a `budget` the stage that the search ran at.
        metric: Rank the verified winners by "robust", their robust score, or by a metric such as
            "power_w". The lowest ranks first for a cost, or after a minus sign. It takes no
            `budget` or `fidelity`, and a `target` is still a score.

    Returns:
        A Comparison, with `verdict`, `notes`, the DataFrames `table` and `pairs`, and `save`.

    Raises:
        InputError: An argument is invalid, a folder cannot be opened, or no run has a score at
            `budget`.
        GaitoptError: The episodes of every run are damaged.
    """
    options = CompareOptions(budget, target, cost, fidelity, metric)
    readable, read_errors = read_each(snapshots(runs), Snapshot.load_scores)
    rankings = [
        (FrontRanking if task.has_fronts and metric is None else TaskRanking)(task, options)
        for task in split_tasks(readable, by)
    ]
    if budget is not None and not any(ranking.samples for ranking in rankings):
        furthest = max(run.spent(cost) for run in readable)
        raise InputError(
            f"no run has a {rankings[0].measure} at {rankings[0].budget_label}; the furthest has "
            f"spent {furthest:,.0f}. Choose another budget."
        )
    return Comparison(rankings, read_errors)
