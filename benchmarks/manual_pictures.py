"""Draws the pictures in docs/tutorial.md, docs/analysis.md and docs/objectives.md.

    python -m benchmarks.manual_pictures

The runs behind them are kept under runs/manual, and reused if they are there.
"""

import argparse
import subprocess
import sys
from io import BytesIO
from pathlib import Path

from matplotlib import pyplot
from PIL import Image

import gaitopt
from gaitopt import plot

IMAGES = Path(__file__).parents[1] / "docs" / "images"
DPI = 96
STUDY = {
    "search.evaluations": 300,
    "search.finalists": 1,
    "sweep": {"seed": [1, 2, 3, 4, 5], "search.algorithm": ["auto", "de", "random"]},
}
SAMPLED = {
    "objective": "speed",
    "search": {"algorithm": "random", "evaluations": 1500, "finalists": 1},
}
# At 12.5 frames a second, these span one 2 s cycle after the 4 s warm-up.
STRIP_FRAMES = (50, 54, 58, 62, 66, 70)
STRIP_COLUMNS = 3
STRIP_CELL = (300, 168)


def command(*words):
    subprocess.run([sys.executable, "-m", "gaitopt", *map(str, words)], check=True)


def run_once(experiment, folder, overrides=None):
    if folder.exists():
        return gaitopt.resume(folder, workers=1)
    return gaitopt.run(experiment, folder, workers=1, overrides=overrides)


def save(image, name):
    """Write a PNG with a palette, which is about a third of the size."""
    paletted = image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
    paletted.save(IMAGES / f"{name}.png", optimize=True)


def save_plot(axes, name):
    png = BytesIO()
    axes.figure.savefig(png, dpi=DPI, format="png")
    pyplot.close(axes.figure)
    save(Image.open(png), name)


def save_film_strip(results, name):
    """Lay out frames of the winner's video in a grid."""
    video = results.path.with_suffix(".gif")
    command("simulate", results.path, "--duration", 2, "--video", video)
    width, height = STRIP_CELL
    rows = len(STRIP_FRAMES) // STRIP_COLUMNS
    strip = Image.new("RGB", (width * STRIP_COLUMNS, height * rows), "white")
    with Image.open(video) as frames:
        for place, frame in enumerate(STRIP_FRAMES):
            frames.seek(frame)
            row, column = divmod(place, STRIP_COLUMNS)
            cell = frames.convert("RGB").resize((width - 2, height - 2))
            strip.paste(cell, (column * width, row * height))
    strip.save(IMAGES / f"{name}.jpg", quality=85)


def tutorial(folder):
    experiment = folder / "my-snake" / "experiment.toml"
    if not experiment.exists():
        command("init", experiment.parent)
    fastest = run_once(experiment, folder / "fastest")
    forward = run_once(experiment, folder / "forward", {"objective": "forward"})
    save_plot(plot.progress(fastest), "tutorial-progress")
    save_film_strip(fastest, "tutorial-rolling")
    save_film_strip(forward, "tutorial-forward")


def front(folder):
    save_plot(plot.pareto(run_once("speed-power", folder / "front")), "plot-front")


def bodies(folder):
    keys = {"body.servos": [2, 8], "search.evaluations": 60_000}
    save_plot(plot.bodies(run_once("y1-pitch-yaw-8", folder / "bodies", keys)), "plot-bodies")


def plots(folder):
    study = run_once("snake", folder / "study", STUDY)
    for draw in (plot.progress, plot.scores, plot.searched_against_verified, plot.pareto):
        save_plot(draw(study), f"plot-{draw.__name__}")
    sampled = run_once("caterpillar", folder / "sampled", SAMPLED)
    save_plot(plot.landscape(sampled, "phase_step", "amplitude"), "plot-landscape")
    replay = gaitopt.simulate(study.robot, study.gait)
    for draw in (plot.path, plot.angles, plot.contacts):
        save_plot(draw(replay), f"plot-{draw.__name__}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=Path("runs/manual"), help="where runs go")
    parser.add_argument(
        "--only", choices=["tutorial", "plots", "front", "bodies"], help="default: all"
    )
    options = parser.parse_args()
    pyplot.switch_backend("agg")
    for draw in (tutorial, plots, front, bodies):
        if options.only in (None, draw.__name__):
            draw(options.runs)


if __name__ == "__main__":
    main()
