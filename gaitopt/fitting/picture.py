"""Draws measured against simulated angles, before and after a fit."""

import io

import numpy as np
from matplotlib.figure import Figure

from gaitopt.analysis.plot.style import plain
from gaitopt.fitting.result import Fit, LogReplay

MAX_ROWS = 8


def draw_fit(fit: Fit) -> bytes:
    """Return a PNG with a row for each log and joint. Of too many, it shows the worst fitted."""
    rows = _rows(fit)
    figure = Figure(figsize=(13, 0.8 + 2.1 * len(rows)), layout="constrained")
    grid = figure.subplots(len(rows), 2, sharex="row", sharey="row", squeeze=False)
    for (replay, name), pair in zip(rows, grid, strict=True):
        joint = replay.log.joints[name]
        role = "test" if replay.is_test else "fitted"
        label = f"{plain(replay.log.path.name)} ({role}), {plain(name)}"
        for ax, when, angles in zip(
            pair, ("before", "after"), (replay.before, replay.after), strict=True
        ):
            error_deg = np.abs(replay.errors_deg(name, fitted=when == "after")).mean()
            ax.plot(joint.time_s, joint.commanded_deg, c="0.75", lw=0.8, label="commanded")
            ax.plot(joint.time_s, joint.measured_deg, ".", c="black", ms=2, label="measured")
            ax.plot(joint.time_s, angles[name], c="#d55e00", lw=1, label="simulated")
            ax.set_title(f"{label}: {error_deg:.2f}° {when}", loc="left", fontsize="medium")
            ax.spines[["top", "right"]].set_visible(False)
        pair[0].set_ylabel("from hanging (°)" if any(fit.estimate.zeros) else "angle (°)")
    for ax in grid[-1]:
        ax.set_xlabel("time (s)")
    handles, labels = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=3, frameon=False)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110)
    return image.getvalue()


def _rows(fit: Fit) -> list[tuple[LogReplay, str]]:
    """Return an equal number of joints from each log. Test logs are the last to be left out."""
    rows = []
    for replay in fit.replays[-MAX_ROWS:]:
        errors = {name: np.abs(replay.errors_deg(name)) for name in replay.after}
        means = {name: float(each.mean()) for name, each in errors.items() if len(each)}
        worst = sorted(means, key=means.__getitem__)[-max(1, MAX_ROWS // len(fit.replays)) :]
        rows += [(replay, name) for name in means if name in worst]
    return rows
