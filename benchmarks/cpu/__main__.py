"""Compares gaitopt with two baseline scripts, on the same MJCF, bounds and verification.

Trials that are already in the folder are reused, so empty it after changing gaitopt.
"""

import argparse
import os
from concurrent.futures import Future, ProcessPoolExecutor
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from benchmarks.cpu.trials import BASELINES, baseline_trial, gaitopt_trial

ROBOTS = ["y1-pitch-yaw-8", "y1-pitch-yaw-16", "repy-quad-9"]
MAX_EVALUATIONS = 20_000

Trials = dict[str, list[dict]]


def median(trials: list[dict], key: str) -> float:
    return float(np.median([trial[key] for trial in trials]))


def spread(values: list[float], digits: int) -> str:
    """The values as text: median (min–max)."""
    low, middle, high = (f"{v:.{digits}f}" for v in np.percentile(values, [0, 50, 100]))
    return f"{middle} ({low}–{high})"


def measure(pool: ProcessPoolExecutor, robot: str, options: argparse.Namespace) -> Trials:
    """Run both baselines on a robot, then gaitopt to their speeds and at its default budget."""

    def start(trial, name: str, *search: dict) -> list[Future]:
        seeds = range(1, (options.baseline_seeds if name in BASELINES else options.seeds) + 1)
        return [pool.submit(trial, options.folder, robot, name, seed, *search) for seed in seeds]

    def each_seed(trial, name: str, search: dict) -> list[dict]:
        return [job.result() for job in start(trial, name, search)]

    started = {name: start(baseline_trial, name) for name in BASELINES}
    trials = {name: [job.result() for job in jobs] for name, jobs in started.items()}
    for name in BASELINES:
        search = {"target": median(trials[name], "speed_m_s"), "evaluations": MAX_EVALUATIONS}
        trials[f"to {name}"] = each_seed(gaitopt_trial, f"to-{name}", search)
        for trial in trials[f"to {name}"]:
            trial["reached"] = trial["speed_m_s"] >= search["target"]
    trials["default"] = each_seed(gaitopt_trial, "default", {})
    return trials


def table(trials: Trials) -> str:
    """One robot's trials as a Markdown table."""
    lines = [
        "| Search | CPU, s | Verified, cm/s | Against the baselines "
        "| Replay within 5% | Keeps 80% |",
        "|---|---|---|---|---|---|",
    ]
    for name, runs in trials.items():
        label, against = f"Baseline {name}", ""
        if name.startswith("to "):
            cpu_s = np.median([run["cpu_s"] if run["reached"] else np.inf for run in runs])
            label = f"gaitopt, {name}'s speed"
            against = f"**{median(trials[name[-1]], 'cpu_s') / cpu_s:.0f}× less CPU**"
        elif name not in BASELINES:
            gains = {
                p: median(runs, "speed_m_s") / median(trials[p], "speed_m_s") for p in BASELINES
            }
            label = f"gaitopt, {runs[0]['searched']:,} evaluations"
            against = ", ".join(
                f"{gain - 1:+.0%} on {baseline}" for baseline, gain in gains.items()
            )
        cells = [
            label,
            spread([run["cpu_s"] for run in runs], int(median(runs, "cpu_s") < 30)),
            spread([100 * run["speed_m_s"] for run in runs], 1),
            against,
            f"{sum(abs(run['replayed'] - 1) <= 0.05 for run in runs)} of {len(runs)}",
            f"{sum(run['kept'] >= 0.8 for run in runs)} of {len(runs)}",
        ]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.cpu", description=__doc__)
    parser.add_argument("--robots", nargs="+", default=ROBOTS)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--baseline-seeds", type=int, help="by default, as many as --seeds")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--folder", type=Path, default=Path("runs/bench"))
    options = parser.parse_args()
    options.baseline_seeds = options.baseline_seeds or options.seeds
    options.folder.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(options.jobs) as pool:
        for robot in options.robots:
            print(f"### `{robot}`\n\n{table(measure(pool, robot, options))}\n", flush=True)


if __name__ == "__main__":
    main()
