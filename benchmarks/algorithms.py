"""Runs the two bundled studies of algorithms, and rewrites their tables and figure.

The tables are in benchmarks/algorithms.md.
Whatever is already under runs/ is resumed, or only read if it is finished.
"""

import argparse
import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gaitopt
from gaitopt import plot
from gaitopt.analysis.verdict import span_text
from gaitopt.units import SPEED

DOCS = Path(__file__).parents[1] / "docs"


def study(name, folder, workers):
    if (folder / name).exists():
        return gaitopt.resume(folder / name, workers)
    return gaitopt.run(name, folder / name, workers)


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def ranking(runs):
    comparison = gaitopt.compare(runs)
    beats = comparison.pairs.query("significant and a12 > 0.5")
    header = ["Algorithm", "Seeds", "Median, cm/s", "95% interval", "Range", "Beats", "CPU, s"]
    rows = [
        [
            f"`{row.contender}`",
            row.seeds,
            SPEED.number(row.median),
            span_text(SPEED, row.low, row.high),
            span_text(SPEED, row.worst, row.best),
            ", ".join(beats["second"][beats["first"] == row.contender]),
            f"{row.cpu_s:.0f}",
        ]
        for row in comparison.table.itertuples()
    ]
    return markdown(header, rows)


def winners(runs):
    """How far each algorithm's winners can be trusted, over both robots."""
    summary = runs.summary()
    summary["kept"] = summary["speed_min_m_s"] / summary["speed_m_s"]
    rows = [
        [f"`{name}`", f"{own['kept'].median():.0%}", f"{own['fragile'].sum()} of {len(own)}"]
        for name, own in summary.groupby("algorithm")
    ]
    return markdown(["Algorithm", "Speed kept in the worst trial, median", "Fragile"], rows)


def by_budget(runs, budgets):
    """The median screened score at each budget, and how each deluge stands against the GA."""
    rows = {}
    for budget in budgets:
        comparison = gaitopt.compare(runs, budget=budget)
        pairs = comparison.pairs
        for row in comparison.table.itertuples():
            pair = pairs[(pairs[["first", "second"]].isin(["ga", row.contender])).all(axis=1)]
            mark = r" \*" if pair["significant"].any() else ""
            cell = SPEED.number(row.median) + mark
            rows.setdefault(row.contender, []).append(cell)
    header = ["Evaluations", *(f"{budget:,}" for budget in budgets)]
    return markdown(header, [[f"`{name}`", *rows[name]] for name in sorted(rows, reverse=True)])


def figure(by_robot):
    page = Figure((11, 7), dpi=100, layout="constrained")
    columns = np.transpose(page.subplots(2, len(by_robot), height_ratios=[3, 2], squeeze=False))
    for (above, below), runs in zip(columns, by_robot.values(), strict=True):
        plot.progress(runs, ax=above)
        plot.scores(runs, ax=below).set(title="", xlabel="Verified speed (cm/s)", xlim=(0, None))
    return page


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=Path("runs"), help="where the studies go")
    parser.add_argument("--workers", type=int, help="1 runs without Ray; default: every CPU")
    studies = ["algorithms", "algorithms-krupke"]
    parser.add_argument("--studies", nargs="+", choices=studies, default=studies)
    options = parser.parse_args()
    for name in options.studies:
        runs = study(name, options.runs, options.workers)
        write_tables((of_every_algorithm if name == studies[0] else of_krupke)(runs))
        print(gaitopt.compare(runs))


def write_tables(tables):
    """Replace the page's marked tables that have these names."""
    marked = re.compile(r"(<!-- table: (.+?) -->\n)(.*?)\n(<!-- end -->)", re.S)
    page = Path(__file__).with_suffix(".md")
    text = page.read_text(encoding="utf-8")
    text = marked.sub(lambda m: f"{m[1]}{tables.get(m[2], m[3])}\n{m[4]}", text)
    page.write_text(text, encoding="utf-8")


def of_every_algorithm(runs):
    by_robot = {robot: runs.select(robot=robot) for robot in runs.summary()["robot"].unique()}
    figure(by_robot).savefig(DOCS / "images" / "algorithms.png")
    return {"winners": winners(runs)} | {robot: ranking(own) for robot, own in by_robot.items()}


def of_krupke(runs):
    budgets = [100, 500, 1500, 2000, 3000, 5000, 7000]
    return {"krupke": ranking(runs), "krupke by budget": by_budget(runs, budgets)}


if __name__ == "__main__":
    main()
