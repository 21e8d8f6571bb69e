"""The bodies that runs have tried, with a drawing of the best for each number of servos."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.offsetbox import AnnotationBbox, OffsetImage

from gaitopt.analysis.grouping import one_task
from gaitopt.analysis.plot.style import BLUE, GREY, axes, legend
from gaitopt.analysis.results import Runs, snapshots
from gaitopt.errors import InputError
from gaitopt.storage.bodies import best_by_servos, read_bodies, read_robot

MAX_LETTERS = 12
MAX_DRAWN = 10


def bodies(runs: Runs, *, ax: Axes | None = None) -> Axes:
    """Plot each body's score against its number of servos, and draw the best of each number.

    Args:
        runs: Results, run or study folders, or a list of them. All must be of one task.
        ax: The axes to draw on. Default: those of a new figure.

    Returns:
        The axes. A grey dot is a body's screened score, and a blue one a verified score.

    Raises:
        InputError: The runs differ in task, or none has a verified body.
    """
    from gaitopt.rendering.picture import portrait
    from gaitopt.robots.robot import build_robot

    task = one_task(snapshots(runs))
    tried = {run: read_bodies(run.folder.path) for run in task.runs}
    best = [(body, run) for run, own in tried.items() for body in best_by_servos(own, run.winner)]
    if not best:
        raise InputError("there is no verified body. Finish a run that has a [body] table.")
    unit = task.unit
    ax = axes(ax, task.title, "Servos", unit.label("Score"))
    every = [body for own in tried.values() for body in own if body.screened_score is not None]
    servos, screened = np.array([(body.servos, body.screened_score) for body in every]).T
    spread = np.random.default_rng(0).uniform(-0.15, 0.15, len(servos))
    dots = ax.scatter(servos + spread, unit.scale * screened, s=7, color=GREY, alpha=0.4, lw=0)
    sizes, scores = np.array([(body.servos, body.score) for body, _ in best]).T
    marks = ax.scatter(sizes, unit.scale * scores, s=22, color=BLUE)
    best.sort(key=lambda each: each[0].score or 0)
    champions = list({body.servos: (body, run) for body, run in best}.values())[-MAX_DRAWN:]
    low, high = ax.get_ylim()
    ax.set(ylim=(low, high + 0.3 * (high - low)), xlim=(servos.min() - 0.6, servos.max() + 0.6))
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
    room_pt = min(ax.bbox.width / (np.ptp(servos) + 1.2), 0.4 * ax.bbox.height) * 72 / ax.figure.dpi
    for body, run in champions:
        robot = build_robot(read_robot(run.folder.path, body))
        image = portrait(robot)
        drawing = OffsetImage(image, zoom=room_pt / max(image.shape))
        at = body.servos, unit.scale * (body.score or 0)
        place = {"xybox": (0, 5), "boxcoords": "offset points", "box_alignment": (0.5, 0)}
        ax.add_artist(AnnotationBbox(drawing, at, frameon=False, **place))  # type: ignore[arg-type]
        # Pitch and yaw modules look alike in so small a drawing.
        if robot.skeleton.is_chain and body.servos <= MAX_LETTERS:
            planes = "".join(joint.plane[0].upper() for joint in robot.skeleton.joints)
            ax.annotate(
                planes, at, (0, -6), textcoords="offset points", ha="center", va="top", size=7
            )
    legend(ax, {"A body, as screened": dots, "A run's best, verified": marks}, loc="upper left")
    return ax
