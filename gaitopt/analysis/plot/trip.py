"""A plot of a trip from above."""

import io
import itertools
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from gaitopt.analysis.plot.style import GREY, axes, colours, legend
from gaitopt.files.atomic import by_suffix

if TYPE_CHECKING:
    from gaitopt.virtual.trip import Trip

SIZE_IN = (7.0, 5.0)
HEADING_ARROWS = 16


def draw_trip(trip: "Trip", ax: Axes) -> None:
    """Draw the centre of mass's path, coloured by gait, with headings and numbered waypoints."""
    trace, report = trip.replay.trace, trip.report
    outcome = "arrived after" if report["arrived"] else "had not arrived after"
    axes(ax, f"{trip.replay.world.robot.name} {outcome} {trace.time_s[-1]:.1f} s", "x (m)", "y (m)")
    x, y, _ = trace.centre_m.T
    handles: dict[str, Any] = {"start": ax.plot(x[0], y[0], "o", color="black", zorder=4)[0]}
    handles["end"] = ax.plot(x[-1], y[-1], "s", color="black", zorder=4)[0]
    colour_of = colours(name for name, played_s in report["gaits_s"].items() if played_s)
    for gait, group in itertools.groupby(range(1, len(x)), trip.gaits.__getitem__):
        samples = list(group)
        part = slice(samples[0] - 1, samples[-1] + 1)
        (line,) = ax.plot(x[part], y[part], color="black" if gait is None else colour_of[gait])
        handles.setdefault("coming to rest" if gait is None else gait, line)
    at = np.linspace(0, len(x) - 1, HEADING_ARROWS).astype(int)
    facing = np.cos(trace.heading_rad[at]), np.sin(trace.heading_rad[at])
    ax.quiver(x[at], y[at], *facing, color=GREY, width=0.003, scale=22, alpha=0.7)
    handles["heading"] = ax.plot([], [], marker=r"$\rightarrow$", linestyle="", color=GREY)[0]
    for number, (x_m, y_m, radius_m) in enumerate(trip.replay.waypoints, start=1):
        handles["waypoint"] = ax.add_patch(Circle((x_m, y_m), radius_m, color=GREY, alpha=0.2))
        ax.annotate(str(number), (x_m, y_m), ha="center", va="center")
    ax.set_aspect("equal", adjustable="datalim")
    ax.autoscale_view()
    ax.grid(alpha=0.25)
    legend(ax, handles, loc="upper left", bbox_to_anchor=(1, 1))


def _picture(trip: "Trip", kind: str) -> bytes:
    figure, file = Figure(SIZE_IN, layout="constrained"), io.BytesIO()
    draw_trip(trip, figure.add_subplot())
    figure.savefig(file, format=kind, dpi=110)
    return file.getvalue()


def trip_plot_writer(path: Path) -> Callable[["Trip"], bytes]:
    """The encoder for the suffix of `path`. Raises InputError for an unknown suffix."""
    kinds = ("png", "svg", "pdf")
    return by_suffix(path, {f".{kind}": partial(_picture, kind=kind) for kind in kinds})
