"""Plots of how one gait moves, from what `simulate` returns."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from gaitopt.analysis.plot.style import BLUE, GREY, VERMILION, axes, colours, legend, plain
from gaitopt.errors import InputError, named

if TYPE_CHECKING:
    from gaitopt.simulation.replay import Replay

JOINTS_BY_DEFAULT = 4
MAX_LINKS_NAMED = 20


def path(replay: "Replay", *, ax: Axes | None = None) -> Axes:
    """Plot the centre of mass from above, with a dot at the end of each measured cycle.

    Args:
        replay: What `gaitopt.simulate` returned.
        ax: The axes to draw on. Default: those of a new figure.

    Returns:
        The axes, both in metres.

    Raises:
        InputError: `replay` is not a Replay.
    """
    trace = require_replay(replay).trace
    ax = axes(ax, replay.world.robot.name, "x (m)", "y (m)")
    x, y, _ = trace.centre_m.T
    warming = trace.time_s <= replay.cycle_ends_s[0]
    measured = trace.time_s >= replay.cycle_ends_s[0]
    ends = [np.interp(replay.cycle_ends_s, trace.time_s, series) for series in (x, y)]
    handles = {
        "start": ax.plot(x[0], y[0], "o", color=VERMILION, zorder=3)[0],
        "warm-up": ax.plot(x[warming], y[warming], color=GREY)[0],
        "measured": ax.plot(x[measured], y[measured], color=BLUE)[0],
        "whole cycles": ax.plot(*ends, ".", color="black")[0],
    }
    ax.set_aspect("equal", adjustable="datalim")
    ax.grid(alpha=0.25)
    legend(ax, handles)
    return ax


def angles(
    replay: "Replay", joints: str | Sequence[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot commanded and actual joint angles over the last two cycles.

    Args:
        replay: What `gaitopt.simulate` returned.
        joints: A joint's name, or several. Default: the first four joints.
        ax: The axes to draw on. Default: those of a new figure.

    Returns:
        The axes, in seconds and degrees.

    Raises:
        InputError: `replay` is not a Replay, or a joint's name is unknown.
    """
    trace, robot = require_replay(replay).trace, replay.world.robot
    indices = {name: index for index, name in enumerate(robot.joints)}
    is_many = isinstance(joints, Iterable | None) and not isinstance(joints, str)
    asked: Any = list(() if joints is None else joints) if is_many else [joints]
    shown = [named("joint", name, indices) for name in asked or robot.joints[:JOINTS_BY_DEFAULT]]
    ax = axes(ax, robot.name, "Time (s)", "Joint angle (deg)")
    late = trace.time_s >= replay.cycle_ends_s[-3:][0]
    commanded = trace.detail["target_deg"][late]
    actual = np.degrees(trace.detail["qpos"][late][:, replay.world.angle_addresses])
    handles = {}
    for name, colour in colours(robot.joints[index] for index in shown).items():
        ax.plot(trace.time_s[late], commanded[:, indices[name]], "--", color=colour, lw=1)
        (handles[name],) = ax.plot(trace.time_s[late], actual[:, indices[name]], color=colour)
    handles["actual"] = Line2D([], [], color="black")
    handles["commanded"] = Line2D([], [], color="black", ls="--", lw=1)
    ax.margins(x=0)
    legend(ax, handles, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def contacts(replay: "Replay", *, ax: Axes | None = None) -> Axes:
    """Plot when each link touches the ground during the last cycle.

    Args:
        replay: What `gaitopt.simulate` returned.
        ax: The axes to draw on. Default: those of a new figure.

    Returns:
        The axes: seconds into the cycle, and a row for each link, named after its joint.

    Raises:
        InputError: `replay` is not a Replay.
    """
    from gaitopt.analysis.recording import ground_contacts, link_names

    times, (start, end) = require_replay(replay).trace.time_s, replay.cycle_ends_s[-2:]
    half_frame = (times[1] - times[0]) / 2
    inside = (times > start - half_frame) & (times < end + half_frame)
    edges = np.append(times[inside] - half_frame, times[inside][-1] + half_frame) - start
    ax = axes(ax, replay.world.robot.name, "Time in the cycle (s)", "Link on the ground")
    names = link_names(replay)
    for link, touching in enumerate(ground_contacts(replay)[inside].T):
        intervals = edges[np.diff(touching, prepend=False, append=False)].reshape(-1, 2)
        ax.broken_barh([(on, off - on) for on, off in intervals], (link - 0.35, 0.7), color=BLUE)
    named_links = range(0, len(names), math.ceil(len(names) / MAX_LINKS_NAMED))
    ax.set_yticks(named_links, [plain(names[link]) for link in named_links])
    ax.set(xlim=(0, end - start), ylim=(len(names) - 0.5, -0.5))
    return ax


def require_replay(replay: "Replay") -> "Replay":
    """Return `replay`, or raise InputError if it is something else, such as a gait or a run."""
    if not hasattr(replay, "trace"):
        raise InputError(
            f"this plot needs a replay, not {type(replay).__name__}. "
            "Make one with gaitopt.simulate(robot, gait)."
        )
    return replay
