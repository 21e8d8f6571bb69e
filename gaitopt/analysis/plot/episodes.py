"""Plots of a search's episodes: the score landscape, the stages' agreement, and energy."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from gaitopt.analysis.grouping import TaskRuns, one_task
from gaitopt.analysis.plot.fronts import other_objectives, verified_fronts
from gaitopt.analysis.plot.style import BLUE, GREY, VERMILION, axes, legend, plain
from gaitopt.analysis.results import Runs, snapshots
from gaitopt.analysis.units import parameter_unit
from gaitopt.errors import InputError, named
from gaitopt.scoring.stage import Stage
from gaitopt.storage.metadata import GeneRange
from gaitopt.units import SPEED

MAX_DOTS = 20_000
INFLUENCE_BINS = 8
_ENERGIES = {
    "power_w": "Work at the servos per second (W)",
    "energy_j_cycle": "Work at the servos per cycle (J)",
}


def landscape(
    runs: Runs,
    x: str | None = None,
    y: str | None = None,
    *,
    fidelity: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the candidates' scores over one or two searched parameters.

    Args:
        runs: Results, run or study folders, or a list of them. All must be of one task.
        x: A searched parameter's name. Default: the two that explain most of the score's variance.
        y: A second parameter. With two, colour shows the score; with one, the y axis does.
        fidelity: The stage whose scores are drawn: "screen", "fixed", "confirm" or "verify".
            Default: the stage at which the runs searched.
        ax: The axes to draw on. Default: those of a new figure.

    Returns:
        The axes. Scores that are speeds are in cm/s, and angles are in degrees.

    Raises:
        InputError: The runs differ in task, a name is unknown, or that stage has no score yet.
    """
    task = one_task(snapshots(runs))
    stage, unit = task.fidelity(fidelity), task.unit
    genes = {gene.name: gene for gene in task.runs[0].record.genes}
    asked = [named("searched parameter", name, genes) for name in (x, y) if name is not None]
    rows = _candidates(task, stage, [gene.name for gene in asked] or list(genes), MAX_DOTS)
    shown = asked or _most_influential(rows, list(genes.values()))
    labels = [parameter_unit(gene.name, gene.wraps).label(plain(gene.name)) for gene in shown]
    quantity = unit.label(f"{stage.label.capitalize()} score")
    # The best are drawn last, so each spot shows the most that was found there.
    rows = _thinned(rows.sort_values("score"))
    values, places = unit.scale * rows["score"], [rows[gene.name] for gene in shown]
    if len(shown) == 1:
        ax = axes(ax, task.title, labels[0], quantity)
        ax.scatter(places[0], values, s=_dot_size(rows), color=BLUE, alpha=0.5, lw=0)
    else:
        ax = axes(ax, task.title, *labels)
        dots = ax.scatter(places[0], places[1], c=values, s=2 * _dot_size(rows), lw=0)
        ax.figure.colorbar(dots, ax=ax, label=quantity)
    return ax


def _most_influential(rows: pd.DataFrame, genes: list[GeneRange]) -> list[GeneRange]:
    """The parameter that explains most variance in score, and the best one for the residual.

    Ranked on the score itself, the second would often be one that correlates with the first.
    """

    def explained(scores: pd.Series, gene: GeneRange) -> pd.Series:
        share = (rows[gene.name] - gene.low) / ((gene.high - gene.low) or 1)
        bins = (share * INFLUENCE_BINS).astype(int).clip(0, INFLUENCE_BINS - 1)
        return scores.groupby(bins).transform("mean")

    first = max(genes, key=lambda gene: explained(rows["score"], gene).var(ddof=0))
    rest = rows["score"] - explained(rows["score"], first)
    others = [gene for gene in genes if gene is not first]
    return [first, *sorted(others, key=lambda gene: -explained(rest, gene).var(ddof=0))[:1]]


def searched_against_verified(runs: Runs, *, ax: Axes | None = None) -> Axes:
    """Plot each gait's speed in the search against its speed when confirmed or verified.

    A gait below the diagonal is slower than the search measured.

    Args:
        runs: Results, run or study folders, or a list of them. All must be of one task.
        ax: The axes to draw on. Default: those of a new figure.

    Returns:
        The axes, both in cm/s.

    Raises:
        InputError: The runs differ in task, or no gait is confirmed or verified yet.
    """
    task = one_task(snapshots(runs))
    first, pairs = task.fidelity(), {}
    searched = [run.candidates(first, ["speed_m_s"])["speed_m_s"] for run in task.runs]
    for finer in (Stage.CONFIRM, Stage.VERIFY):
        again = [run.candidates(finer, ["speed_m_s"])["speed_m_s"] for run in task.runs]
        both = [pd.concat(two, axis=1, join="inner") for two in zip(searched, again, strict=True)]
        speeds = SPEED.scale * np.vstack(both)
        if len(speeds):
            pairs[finer] = speeds
    if not pairs:
        raise InputError("no gait is confirmed or verified yet. Wait for the runs, or resume them.")
    xlabel = _speed_label(task, first)
    ax = axes(ax, task.title, xlabel, SPEED.label("Speed in a finer, longer episode"))
    styles = {Stage.CONFIRM: (BLUE, "o", 30), Stage.VERIFY: (VERMILION, "D", 30)}
    handles: dict[str, object] = {}
    for finer, speeds in pairs.items():
        colour, marker, size = styles[finer]
        handles[finer.label] = ax.scatter(
            speeds[:, 0], speeds[:, 1], s=size, c=colour, marker=marker, edgecolors="white", lw=0.4
        )
    top = 1.05 * max(speeds.max() for speeds in pairs.values()) or 1.0
    (handles["as searched"],) = ax.plot([0, top], [0, top], color="black", lw=0.8, ls="--")
    ax.set(xlim=(0, top), ylim=(0, top))
    legend(ax, handles, loc="upper left")
    return ax


def pareto(
    runs: Runs, energy: str = "power_w", *, fidelity: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the candidates' speed against their energy use, with the Pareto front.

    For runs with `objectives` and no `fidelity`, it plots their verified fronts in place of that:
    the main objective against the next.

    Args:
        runs: Results, run or study folders, or a list of them. All must be of one task.
        energy: The x axis: "power_w" (W) or "energy_j_cycle" (J per cycle).
        fidelity: The stage whose scores are drawn: "screen", "fixed", "confirm" or "verify".
            Default: the stage at which the runs searched.
        ax: The axes to draw on. Default: those of a new figure.

    Returns:
        The axes, with speed in cm/s.

    Raises:
        InputError: The runs differ in task, an option is unknown, or that stage has no score yet.
    """
    xlabel = named("energy", energy, _ENERGIES)
    task = one_task(snapshots(runs))
    if task.has_fronts and fidelity is None:
        return verified_fronts(task, other_objectives(task)[0], ax)
    stage, energy = task.fidelity(fidelity), energy.strip().lower()
    rows = _candidates(task, stage, [energy, "speed_m_s"]).drop(columns="score")
    rows = rows.sort_values([energy, "speed_m_s"], ascending=[True, False])
    speeds = rows["speed_m_s"] = SPEED.scale * rows["speed_m_s"]
    front = rows[speeds > speeds.cummax().shift(fill_value=-np.inf)]
    ax = axes(ax, task.title, xlabel, _speed_label(task, stage))
    some = _thinned(rows)
    ax.scatter(some[energy], some["speed_m_s"], s=_dot_size(rows), c=GREY, alpha=0.4, lw=0)
    (line,) = ax.step(*front.to_numpy().T, ".-", where="post", color=VERMILION)
    ax.set(xlim=(0, None), ylim=(0, None))
    key = Line2D([], [], color=GREY, marker=".", ls="")
    legend(ax, {"Pareto front": line, "candidates": key}, loc="upper left")
    return ax


def _candidates(
    task: TaskRuns, stage: Stage, columns: Sequence[str], at_least: int | None = None
) -> pd.DataFrame:
    """`Snapshot.candidates` of all the runs."""
    columns = list(dict.fromkeys(columns))
    tables = [run.candidates(stage, columns, at_least) for run in task.runs]
    rows = pd.concat(tables, ignore_index=True)
    if rows.empty:
        raise InputError(f"no gait is {stage.label} yet. Wait for the runs, or resume them.")
    return rows


def _speed_label(task: TaskRuns, stage: Stage) -> str:
    where = " on ground 1" if len(task.runs[0].experiment.ground) > 1 else ""
    return SPEED.label(f"{stage.label.capitalize()} speed{where}")


def _thinned(rows: pd.DataFrame) -> pd.DataFrame:
    """At most `MAX_DOTS` evenly spaced rows, including the first and the last."""
    return rows.iloc[np.linspace(0, len(rows) - 1, min(len(rows), MAX_DOTS)).round().astype(int)]


def _dot_size(rows: pd.DataFrame) -> float:
    """A marker area in square points, which shrinks as the rows grow in number."""
    return float(np.clip(300 / np.sqrt(len(rows)), 3, 20))
