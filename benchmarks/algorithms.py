"""Runs the two bundled studies of algorithms, and rewrites their tables and figure.

The tables are in benchmarks/algorithms.md.
With --long, it runs the algorithms and Nevergrad's for 20,000 evaluations instead.
Whatever is already under runs/ is resumed, or only read if it is finished.
"""

import argparse
import re
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gaitopt
from gaitopt import plot
from gaitopt.analysis.verdict import span_text
from gaitopt.units import SPEED

DOCS = Path(__file__).parents[1] / "docs"
ROBOTS = ["y1-pitch-yaw-8", "repy-quad-9"]
NEVERGRAD = "benchmarks.outside_optimizers:Nevergrad"
LONG_ALGORITHMS = ["auto", "nevergrad", "de", "cma", "ga", "deluge", "random"]
LONG_EVALUATIONS = 20_000
LONG_SEEDS = list(range(301, 306))


def study(name, folder, workers):
    if (folder / name).exists():
        return gaitopt.resume(folder / name, workers)
    return gaitopt.run(name, folder / name, workers)


def long_run(folder, robot, algorithm, seed, workers):
    """Run or resume one long search. That of `auto` is shared with benchmarks/long_runs.py."""
    out = folder / (f"{robot}-{seed}" if algorithm == "auto" else f"{robot}-{seed}-{algorithm}")
    if out.exists():
        gaitopt.resume(out, workers)
        return
    keys = {"robot": robot, "seed": seed, "search.evaluations": LONG_EVALUATIONS}
    if algorithm == "nevergrad":
        keys |= {"search.algorithm": NEVERGRAD, "search.budget": LONG_EVALUATIONS}
    else:
        keys |= {"search.algorithm": algorithm}
    gaitopt.run("snake", out, workers, overrides=keys)


def long_table(folder):
    """Every finished long run in the folder, by robot and algorithm."""
    summary = gaitopt.open_runs(*(path.parent for path in folder.glob("*/run.json"))).summary()
    summary = summary[(summary["state"] == "finished") & (summary["searched"] == LONG_EVALUATIONS)]
    rows = [
        [
            f"`{robot}`",
            "Nevergrad" if algorithm == NEVERGRAD else f"`{algorithm}`",
            len(own),
            SPEED.number(own["speed_m_s"].median()),
            ", ".join(map(SPEED.number, own.sort_values("seed")["speed_m_s"])),
            SPEED.number(own["robust_score"].median()),
            own["fragile"].sum(),
        ]
        for (robot, algorithm), own in summary.groupby(["robot", "algorithm"])
    ]
    header = ["Robot", "Algorithm", "Seeds", "Median, cm/s", "By seed", "Robust, cm/s", "Fragile"]
    return markdown(header, rows)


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
    long = parser.add_argument_group("the long study")
    long.add_argument("--long", action="store_true", help="run it, and rewrite only its table")
    long.add_argument("--robots", nargs="+", default=ROBOTS)
    long.add_argument("--algorithms", nargs="*", default=LONG_ALGORITHMS, choices=LONG_ALGORITHMS)
    long.add_argument("--seeds", nargs="+", type=int, default=LONG_SEEDS)
    options = parser.parse_args()
    if not options.long:
        names = ("algorithms", "algorithms-krupke")
        publish(*(study(name, options.runs, options.workers) for name in names))
        return
    for seed, robot, algorithm in product(options.seeds, options.robots, options.algorithms):
        long_run(options.runs / "long", robot, algorithm, seed, options.workers)
    table = long_table(options.runs / "long")
    write_tables({"long": table})
    print(table)


def write_tables(tables):
    """Replace the page's marked tables that have these names."""
    marked = re.compile(r"(<!-- table: (.+?) -->\n)(.*?)\n(<!-- end -->)", re.S)
    page = Path(__file__).with_suffix(".md")
    text = page.read_text(encoding="utf-8")
    text = marked.sub(lambda m: f"{m[1]}{tables.get(m[2], m[3])}\n{m[4]}", text)
    page.write_text(text, encoding="utf-8")


def publish(everything, krupke):
    robots = everything.summary()["robot"].unique()
    by_robot = {robot: everything.select(robot=robot) for robot in robots}
    tables = {"winners": winners(everything), "krupke": ranking(krupke)}
    tables["krupke by budget"] = by_budget(krupke, [100, 500, 1500, 2000, 3000, 5000, 7000])
    for robot, runs in by_robot.items():
        tables[robot] = ranking(runs)
        pair = runs.select(algorithm=["ga", "deluge"])
        tables[f"{robot} by budget"] = by_budget(pair, [40, 100, 250, 500])

    write_tables(tables)
    (DOCS / "images").mkdir(exist_ok=True)
    figure(by_robot).savefig(DOCS / "images" / "algorithms.png")
    print(gaitopt.compare(everything), gaitopt.compare(krupke), sep="\n")


if __name__ == "__main__":
    main()
