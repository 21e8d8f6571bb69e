"""The plot of verified Pareto fronts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from gaitopt.analysis.front_text import Axis, axes_of
from gaitopt.analysis.grouping import TaskRuns
from gaitopt.analysis.plot.style import BLUE, GREY, axes, colours, legend, plain
from gaitopt.analysis.snapshot import Snapshot
from gaitopt.errors import InputError
from gaitopt.optimizers.pareto import non_dominated
from gaitopt.scoring.objective_list import main_position
from gaitopt.storage.rows import OBJECTIVE_FIELDS

MAX_CANDIDATES = 5000
MAX_NUMBERED = 30
MARGIN = 0.12


def other_objectives(task: TaskRuns) -> list[int]:
    """The positions of the task's objectives, less the main one."""
    objectives = task.runs[0].experiment.objectives or ()
    return [at for at in range(len(objectives)) if at != main_position(objectives)]


def verified_fronts(task: TaskRuns, other: int, ax: Axes | None = None) -> Axes:
    """Plot each run's verified front: the main objective against the one at position `other`.

    A single run also gets its searched candidates, and the number of each gait's file.
    """
    runs = [run for run in task.runs if run.record.front]
    if not runs:
        raise InputError("no gait is verified yet. Wait for the runs, or resume them.")
    objectives = runs[0].experiment.objectives or ()
    positions = other, main_position(objectives)
    x, y = (axes_of(objectives)[at] for at in positions)
    ax = axes(ax, task.title, _label(x), _label(y))
    palette, handles = colours(task.contenders), {}
    for name, seeds in task.contenders.items():
        colour = palette[name] if len(task.contenders) > 1 else BLUE
        for run in seeds:
            if run in runs:
                _draw_front(ax, run, x, y, colour, numbered=len(runs) == 1)
                label = name if len(task.contenders) > 1 else "verified front"
                handles[label] = Line2D([], [], color=colour, marker="o", ms=5, lw=1)
    if any(point.fragile for run in runs for point in run.record.front):
        ring = GREY if len(task.contenders) > 1 else BLUE
        handles["fragile"] = Line2D([], [], color=ring, marker="o", ms=5, mfc="white", ls="")
    ax.margins(MARGIN)
    if len(runs) == 1:
        # The fronts set the limits, so that wild candidates do not shrink them.
        ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
        _draw_candidates(ax, runs[0], positions, x, y)
        key = Line2D([], [], color=GREY, marker=".", ls="")
        handles[f"{runs[0].search_stage.label} candidates"] = key
    # The corner that is worst on both axes holds no point of a front.
    corner = f"{'upper' if y.is_minimised else 'lower'} {'right' if x.is_minimised else 'left'}"
    legend(ax, handles, loc=corner)
    return ax


def _label(axis: Axis) -> str:
    return plain(axis.label) + (", lower is better" if axis.is_minimised else "")


def _draw_front(ax: Axes, run: Snapshot, x: Axis, y: Axis, colour: str, numbered: bool) -> None:
    front = run.record.front
    values = np.array([x.values(front), y.values(front)]).T
    shown = values * [x.unit.scale, y.unit.scale]
    # With a third objective, some gaits lie behind the edge of this view.
    edge = np.flatnonzero(non_dominated(values))
    edge = edge[np.argsort(-values[edge, 0])]
    ax.step(*shown[edge].T, where="post", color=colour, lw=1, alpha=0.7)
    faces = ["white" if point.fragile else colour for point in front]
    ax.scatter(shown[:, 0], shown[:, 1], s=26, facecolors=faces, edgecolors=colour, zorder=3)
    if numbered and len(front) <= MAX_NUMBERED:
        for point, place in zip(front, shown, strict=True):
            ax.annotate(
                str(point.candidate),
                place,
                xytext=(-4, 2),
                textcoords="offset points",
                ha="right",
                fontsize="xx-small",
            )


def _draw_candidates(ax: Axes, run: Snapshot, positions: tuple[int, int], x: Axis, y: Axis) -> None:
    columns = [OBJECTIVE_FIELDS[at] for at in positions]
    rows = run.candidates(run.search_stage, columns, MAX_CANDIDATES)
    some = rows[columns].to_numpy() * [x.unit.scale, y.unit.scale]
    ax.scatter(some[:, 0], some[:, 1], s=4, c=GREY, alpha=0.3, lw=0, zorder=1)
