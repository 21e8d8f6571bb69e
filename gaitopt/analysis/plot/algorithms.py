"""Plots that compare contenders over their seeds."""

import numpy as np
from matplotlib.axes import Axes

from gaitopt.analysis.grouping import ALGORITHM, By, one_task, split_along
from gaitopt.analysis.measures import Measure
from gaitopt.analysis.plot.style import axes, colours, legend, plain
from gaitopt.analysis.ranking import CompareOptions, TaskRanking
from gaitopt.analysis.results import Runs, snapshots
from gaitopt.analysis.snapshot import Snapshot
from gaitopt.errors import InputError
from gaitopt.scoring.stage import Stage
from gaitopt.units import Unit

POINTS_ON_A_CURVE = 500
MAX_TICKS = 8
_COST_LABELS = {"evaluations": "Evaluations", "cpu_s": "CPU time in episodes (s)"}


def progress(
    runs: Runs,
    by: By = ALGORITHM,
    *,
    cost: str = "evaluations",
    fidelity: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each contender's best score so far against the cost spent.

    The line is the median over seeds, and the band spans the first to the third quartile.

    Args:
        runs: Results, run or study folders, or a list of them. All must be of one task.
        by: The experiment key whose values are compared, such as "gait.controller", or a list.
        cost: The x axis: "evaluations" (candidates searched) or "cpu_s" (CPU seconds).
        fidelity: The stage whose scores are drawn: "screen", "fixed", "confirm" or "verify".
            Default: the stage at which the runs searched.
        ax: The axes to draw on. Default: those of a new figure.

    Returns:
        The axes. Scores that are speeds are in cm/s.

    Raises:
        InputError: The runs differ in task, an option is unknown, or that stage has no score yet.
    """
    task, cost = one_task(snapshots(runs), by), CompareOptions(cost=cost).cost
    stage, unit = task.fidelity(fidelity), task.unit
    curves = {}
    for name, own_runs in task.contenders.items():
        if seeds := _finished_or_all([run for run in own_runs if len(run.improvements(stage))]):
            curves[name] = (len(seeds), *_quartiles(seeds, stage, cost))
    if not curves:
        raise InputError(f"no gait is {stage.label} yet. Wait for the runs, or resume them.")
    quantity = unit.label(f"Best {stage.label} score")
    ax, handles = axes(ax, task.title, _COST_LABELS[cost], quantity), {}
    palette = colours(task.contenders)
    final_medians = {name: quartiles[1, -1] for name, (*_, quartiles) in curves.items()}
    for name in sorted(curves, key=lambda name: -final_medians[name]):
        count, spent, quartiles = curves[name]
        low, median, high = unit.scale * quartiles
        (line,) = ax.step(spent, median, where="post", color=palette[name], label=plain(name))
        # Late confirmations can leave a curve with a single point.
        ax.plot(spent[-1], median[-1], ".", color=palette[name])
        if count > 1:
            ax.fill_between(spent, low, high, step="post", color=palette[name], alpha=0.13, lw=0)
        handles[f"{name} (n={count})" if count > 1 else name] = line
    ax.set_xlim(left=0)
    ax.grid(axis="y", alpha=0.25)
    legend(ax, handles, loc="lower right", ncols=2 if len(handles) > 3 else 1)
    return ax


def _finished_or_all(runs: list[Snapshot]) -> list[Snapshot]:
    """The finished runs, or all if none is. A run that has just begun would shorten the curve."""
    return [run for run in runs if run.state == "finished"] or runs


def _quartiles(runs: list[Snapshot], stage: Stage, cost: str) -> tuple[np.ndarray, np.ndarray]:
    """Costs, shape (n,), and the quartiles of the best score at each, shape (3, n).

    Only costs at which every seed has a score are used, so the median never jumps as one ends.
    """
    first = max(run.improvements(stage)[cost][0] for run in runs)
    last = min(run.reach(cost) for run in runs)
    last = last if np.isfinite(last) else max(run.spent(cost) for run in runs)
    # Spaced both ways, so that the curve is as good on a logarithmic axis.
    ends = min(max(first, 1e-3), last), last
    spent = np.union1d(*(space(*ends, POINTS_ON_A_CURVE) for space in (np.linspace, np.geomspace)))
    spent = np.unique(spent.round()) if cost == "evaluations" else spent.clip(*ends)
    best = np.array([run.best_so_far(stage, cost, spent) for run in runs])
    return spent, np.quantile(best, [0.25, 0.5, 0.75], axis=0)


def scores(
    runs: Runs,
    by: By = ALGORITHM,
    *,
    metric: str | None = None,
    x: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each run's verified score as a dot, and each contender's median as a tick.

    A contender with at least 6 seeds also gets a bar: the 95% interval of its median.

    Args:
        runs: Results, run or study folders, or a list of them. Without `x`, of one task.
        by: The experiment key whose values are compared, such as "gait.controller", or a list.
        metric: What to plot in place of the score: "robust", or a metric such as "power_w".
        x: A key to plot against, whose values are numbers, such as "ground.friction". Each
            contender then has a line through its medians, with the range of its seeds shaded.
        ax: The axes to draw on. Default: those of a new figure.

    Returns:
        The axes. Scores that are speeds are in cm/s.

    Raises:
        InputError: The runs differ in task or budget, a name is unknown, or none has a winner.
    """
    if x is not None:
        return _scores_along(snapshots(runs), x, by, Measure.named(metric), ax)
    task = one_task(snapshots(runs), by)
    ranking = TaskRanking(task, CompareOptions(metric=metric))
    if ranking.unequal_budgets:
        raise InputError(
            "these runs had different budgets, so their winners are not comparable. Pick one, as "
            f"in results.select(budget={task.runs[0].record.budget})."
        )
    if ranking.fidelity != Stage.VERIFY or not ranking.samples:
        raise InputError(f"no run has a {ranking.metric.words} yet. Let the runs finish.")
    unit, palette = ranking.unit, colours(task.contenders)
    ax = axes(ax, task.title, _quantity(ranking.metric, unit), "")
    rows = ranking.table.set_index("contender")[["low", "median", "high"]] * unit.scale
    for place, (name, values) in enumerate(ranking.samples.items()):
        low, median, high = rows.loc[name]
        heights = place + 0.22 + np.linspace(-0.08, 0.08, len(values))
        ax.scatter(unit.scale * values, heights, s=22, color=palette[name], alpha=0.8, lw=0)
        ax.plot([low, high], [place - 0.1] * 2, color=palette[name], lw=3, solid_capstyle="butt")
        ax.plot(median, place - 0.1, "|", color="black", markersize=11, markeredgewidth=2)
    ax.set_yticks(range(len(ranking.samples)), [plain(name) for name in ranking.samples])
    ax.set_ylim(len(ranking.samples) - 0.4, -0.6)
    ax.grid(axis="x", alpha=0.25)
    return ax


def _scores_along(runs: list[Snapshot], x: str, by: By, metric: Measure, ax: Axes | None) -> Axes:
    lines, found = split_along(runs, x, by), metric.of(runs)
    if not found:
        raise InputError(f"no run has a {metric.words} yet. Let the runs finish.")
    unit, *others = {metric.unit(run) for run in found}
    if others:
        raise InputError(
            "these runs' scores have different units. Pick one objective, or a metric."
        )
    title = ", ".join(dict.fromkeys(run.robot for run in found))
    ax, palette, handles = axes(ax, title, plain(x), _quantity(metric, unit)), colours(lines), {}
    for name, groups in lines.items():
        values = {
            number: [unit.scale * found[run] for run in seeds if run in found]
            for number, seeds in groups.items()
        }
        if values := {number: each for number, each in values.items() if each}:
            low, median, high = np.transpose([np.quantile(v, [0, 0.5, 1]) for v in values.values()])
            (handles[name],) = ax.plot(list(values), median, color=palette[name])
            ax.fill_between(list(values), low, high, color=palette[name], alpha=0.13, lw=0)
            dots = np.array([(number, value) for number in values for value in values[number]])
            ax.scatter(dots[:, 0], dots[:, 1], s=16, color=palette[name], alpha=0.8, lw=0)
    numbers = sorted({number for groups in lines.values() for number in groups})
    if 0 < 8 * numbers[0] <= numbers[-1] and np.median(numbers) < 0.9 * np.mean(numbers):
        ax.set_xscale("log")
    if len(numbers) <= MAX_TICKS:
        ax.set_xticks(numbers, [f"{number:,.10g}" for number in numbers])
        ax.set_xticks([], minor=True)
    ax.grid(axis="y", alpha=0.25)
    legend(ax, handles, ncols=2 if len(handles) > 3 else 1)
    return ax


def _quantity(metric: Measure, unit: Unit) -> str:
    return unit.label(metric.words.capitalize()) + (", lower is better" if metric.sign < 0 else "")
