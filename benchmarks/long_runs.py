"""Runs `snake` on three robots with several seeds, and tabulates the winners and the CPU time.

    python -m benchmarks.long_runs [--evaluations N] [--set KEY=VALUE] [--command OLD/bin/gaitopt]

--command runs another version, for comparison. Finished runs in --runs are reused.
"""

import argparse
import json
import shlex
import subprocess
import sys
from pathlib import Path

from benchmarks.cpu.__main__ import ROBOTS, spread
from benchmarks.cpu.trials import cached, children_cpu_s

UNTUNED_SEEDS = range(301, 306)


def trial(command: list[str], folder: Path, assignments: list[str]) -> dict:
    """The winner's figures, and the CPU time of the whole process."""

    def run() -> dict:
        words = ["run", "snake", "--workers=1", f"--out={folder}", "--json"]
        words += [f"--set={each}" for each in assignments]
        before_s = children_cpu_s()
        done = subprocess.run([*command, *words], capture_output=True, check=True)
        return json.loads(done.stdout)["best"] | {"cpu_s": children_cpu_s() - before_s}

    return cached(folder.with_name(f"{folder.name}.json"), run)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.long_runs", description=__doc__)
    parser.add_argument("--command", type=shlex.split, default=[sys.executable, "-m", "gaitopt"])
    parser.add_argument("--runs", type=Path, default=Path("runs/long"))
    parser.add_argument("--robots", nargs="+", default=ROBOTS)
    parser.add_argument("--seeds", nargs="+", type=int, default=UNTUNED_SEEDS)
    parser.add_argument("--evaluations", type=int, default=24_000)
    parser.add_argument("--set", action="append", default=[], help="passed to gaitopt run")
    options = parser.parse_args()
    print(
        "| Robot | Verified, cm/s | Robust score, cm/s | Fragile | CPU, s |",
        "|---" * 5 + "|",
        sep="\n",
    )
    for robot in options.robots:
        keys = [f"robot={robot}", f"search.evaluations={options.evaluations}", *options.set]
        trials = [
            trial(
                options.command,
                options.runs / f"{robot}-{options.evaluations}-{seed}",
                [*keys, f"seed={seed}"],
            )
            for seed in options.seeds
        ]
        cells = [
            f"`{robot}`",
            spread([100 * each["speed_m_s"] for each in trials], 1),
            spread([100 * each["robust_score"] for each in trials], 1),
            f"{sum(each['fragile'] for each in trials)} of {len(trials)}",
            spread([each["cpu_s"] for each in trials], 0),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
