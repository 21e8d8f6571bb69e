"""A comparison as one HTML page, with every picture inside it and no script."""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from gaitopt import __version__
from gaitopt.activity import set_detail
from gaitopt.analysis import plot, verdict
from gaitopt.analysis.front_text import front_cells
from gaitopt.analysis.grouping import ALGORITHM, swept_numbers
from gaitopt.analysis.plot.fronts import other_objectives, verified_fronts
from gaitopt.analysis.plot.style import SIZE_IN
from gaitopt.analysis.ranking import FrontRanking, TaskRanking
from gaitopt.analysis.report.bodies import body_pictures, building_cells
from gaitopt.analysis.report.settings import run_cells, settings_text
from gaitopt.analysis.report.winner import parameter_tables, perturbation_cells, replay_winner
from gaitopt.analysis.statistics import MIN_SEEDS_FOR_INTERVAL
from gaitopt.analysis.winner_text import winner_lines
from gaitopt.errors import GaitoptError
from gaitopt.files.markup import html_table
from gaitopt.gaits.formats import load_gait

MAX_TASKS_DRAWN = 6
DOTS_PER_INCH = 130


@dataclass(frozen=True)
class Picture:
    """A plot in the report."""

    caption: str
    png_base64: str | None
    """None if the plot could not be drawn. The caption then says why."""


def report_page(rankings: list[TaskRanking], notes: list[str]) -> str:
    """Render the report's HTML: the verdicts and notes, and a section for each task."""
    templates = Environment(
        loader=PackageLoader(__name__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    names = dict.fromkeys(run.record.name for each in rankings for run in each.task.runs)
    return templates.get_template("page.html").render(
        title=", ".join(list(names)[:3]) + (", ..." if len(names) > 3 else ""),
        rankings=rankings,
        notes=notes,
        sweeps=_sweep_pictures(rankings),
        sections=[_section(each) for each in rankings[:MAX_TASKS_DRAWN]],
        verdict=verdict,
        html_table=html_table,
        version=__version__,
    )


def _sweep_pictures(rankings: list[TaskRanking]) -> list[Picture]:
    """What is ranked against each number that the runs sweep, over all their tasks."""
    runs = [run for each in rankings for run in (*each.task.runs, *each.task.repeats)]
    by, metric = rankings[0].task.by, rankings[0].options.metric
    return [
        _picture(
            f"Each run's winner against {key}, with the median over seeds and their range shaded.",
            partial(plot.scores, runs, by, metric=metric, x=key),
        )
        for key in swept_numbers(runs, by)
    ]


def _section(ranking: TaskRanking) -> dict[str, object]:
    """The template's values for one task: its search, its winner and its settings."""
    task = ranking.task
    best = task.best_run
    section: dict[str, object] = {
        "ranking": ranking,
        "search": _search_pictures(ranking),
        "settings": settings_text(task),
        "runs": run_cells(task),
        "best": best,
    }
    if best is None or best.winner is None:
        return section
    if objectives := best.experiment.objectives:
        section["front_pictures"] = _front_pictures(ranking)
        scores = {run: score for runs in ranking.scored.values() for run, score in runs.items()}
        shown = max(scores, key=lambda run: ranking.metric.sign * scores[run], default=best)
        section["front_run"] = shown
        section["front"] = front_cells(objectives, shown.record.front)
    set_detail("simulating the winner")
    try:
        gait = load_gait(best.folder.path)
        section["remarks"] = winner_lines(best.folder, best.winner)
        section["perturbations"] = perturbation_cells(best, gait)
        section["parameters"] = parameter_tables(gait)
        if best.experiment.body:
            section["bodies"] = [Picture(*each) for each in body_pictures(best)]
            section["building"] = building_cells(best, gait)
        replay = replay_winner(best, gait)
    except GaitoptError as error:
        return section | {"not_replayed": str(error)}
    motion = {
        "The centre of mass, from above.": plot.path,
        "How closely the servos follow their commands.": plot.angles,
        "Which links touch the ground during a cycle.": plot.contacts,
    }
    return section | {
        "not_replayed": None,
        "animation": plot.animation(replay),
        "motion": [_picture(caption, partial(draw, replay)) for caption, draw in motion.items()],
    }


def _front_pictures(ranking: TaskRanking) -> list[Picture]:
    """The verified fronts of one task, as the main objective against each other one."""
    task = ranking.task
    caption = "Each gait's verified values. Its number is that of its file in front/."
    if len(task.runs) > 1:
        caption = "Each run's verified front."
    return [_picture(caption, partial(verified_fronts, task, at)) for at in other_objectives(task)]


def _search_pictures(ranking: TaskRanking) -> list[Picture]:
    """The plots of one task's search."""
    runs, by = ranking.task.runs, ranking.task.by
    progress = partial(plot.progress, runs, by, fidelity=ranking.options.fidelity)
    has_seeds = any(len(seeds) > 1 for seeds in ranking.task.contenders.values())
    band = ": the median over seeds, and the middle half shaded" if has_seeds else ""
    of_main = " on the main objective" if ranking.task.has_fronts else ""
    drawings: dict[str, Callable[..., object]] = {
        f"The best score so far{of_main}{band}.": progress,
        "The same against CPU time.": partial(progress, cost="cpu_s"),
    }
    if len(runs) > 1 and not isinstance(ranking, FrontRanking):
        metric = ranking.options.metric
        drawings[_scores_caption(ranking)] = partial(plot.scores, runs, by, metric=metric)
    # Contenders may differ in their robot or bounds, and then their episodes do not pool.
    pooled = runs if by == [ALGORITHM] else ranking.task.contenders[ranking.table["contender"][0]]
    whose = "" if by == [ALGORITHM] else f" From {ranking.table['contender'][0]} only."
    episodes: dict[str, Callable[..., object]] = {
        "Gaits below the line were slower than they seemed.": plot.searched_against_verified,
        "The parameters that explain most of the score.": plot.landscape,
    }
    if runs[0].experiment.body:  # A gene means another thing on each body.
        del episodes["The parameters that explain most of the score."]
        episodes["Every body that was tried."] = plot.bodies
    if not ranking.task.has_fronts:
        episodes["What speed costs in energy."] = plot.pareto
    drawings |= {caption + whose: partial(draw, pooled) for caption, draw in episodes.items()}
    pictures = [_picture(caption, draw) for caption, draw in drawings.items()]
    return list(dict.fromkeys(pictures))


def _scores_caption(ranking: TaskRanking) -> str:
    """The caption of `plot.scores`, which mentions an interval only if the plot draws one."""
    seeds = [len(scores) for scores in ranking.samples.values()]
    caption = "Each run's verified winner (dot), and the median (black tick)"
    if max(seeds, default=0) < MIN_SEEDS_FOR_INTERVAL:
        return f"{caption}."
    if min(seeds) < MIN_SEEDS_FOR_INTERVAL:
        return f"{caption} with its 95% interval (bar) from {MIN_SEEDS_FOR_INTERVAL} seeds up."
    return f"{caption} with its 95% interval (bar)."


def _picture(caption: str, draw: Callable[..., object]) -> Picture:
    """Draw a plot as a PNG. If `draw` raises GaitoptError, the caption gives the reason."""
    set_detail("drawing plots")
    figure = Figure(SIZE_IN, DOTS_PER_INCH, layout="constrained")
    try:
        draw(ax=figure.add_subplot())
    except GaitoptError as error:
        return Picture(f"A plot is left out: {error}", None)
    file = io.BytesIO()
    figure.savefig(file, format="png", metadata={"Software": None})
    return Picture(caption, base64.b64encode(file.getvalue()).decode())
