"""The CPU time to the baselines' speeds, of this version and of another, in alternating runs.

The whole process is counted, imports included. This version runs twice: with its own verification,
and with the contacts and perturbations of 0.1.0.
"""

import argparse
import json
import shlex
import subprocess
import sys
import tempfile

import numpy as np

from benchmarks.cpu.__main__ import MAX_EVALUATIONS, spread
from benchmarks.cpu.trials import UNTUNED_SEEDS, children_cpu_s
from gaitopt.scoring.conditions import BASIC_PERTURBATIONS

# The medians that `python -m benchmarks.cpu` gave, in m/s.
BASELINE_SPEEDS = {
    "y1-pitch-yaw-8": {"A": 0.167, "B": 0.171},
    "y1-pitch-yaw-16": {"A": 0.211, "B": 0.195},
    "repy-quad-9": {"A": 0.098, "B": 0.120},
}
FIRST_PHYSICS = {"ground.contact_time_s": 0.02, "perturbations": json.dumps(BASIC_PERTURBATIONS)}


def cpu_to_speed(command: list[str], keys: dict, robot: str, seed: int, speed_m_s: float) -> float:
    """The CPU seconds of a run with that target, or inf if it misses."""
    keys = keys | {"robot": robot, "seed": UNTUNED_SEEDS + seed}
    keys |= {"search.target": speed_m_s, "search.evaluations": MAX_EVALUATIONS}
    with tempfile.TemporaryDirectory() as out:
        arguments = ["run", "snake", "--workers=1", "--json", f"--out={out}"]
        arguments += [f"--set={key}={value}" for key, value in keys.items()]
        before_s = children_cpu_s()
        printed = subprocess.run([*command, *arguments], capture_output=True, check=True).stdout
        cpu_s = children_cpu_s() - before_s
    return cpu_s if json.loads(printed)["best"]["speed_m_s"] >= speed_m_s else np.inf


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.cpu.versions", description=__doc__)
    parser.add_argument("command", help="the other version's gaitopt")
    parser.add_argument("--baselines", nargs="+", default=["A", "B"], choices=["A", "B"])
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    this = [sys.executable, "-m", "gaitopt"]
    versions = (shlex.split(options.command), {}), (this, FIRST_PHYSICS), (this, {})
    print(
        "| Robot | To the speed of | Other, CPU s | This, on the physics of 0.1.0 | Ratio "
        "| This, on its own | Ratio |\n|---|---|---|---|---|---|---|"
    )
    for baseline in options.baselines:
        for robot, speeds in BASELINE_SPEEDS.items():
            seeds = [
                [cpu_to_speed(*version, robot, seed, speeds[baseline]) for version in versions]
                for seed in range(1, options.seeds + 1)
            ]
            other, *own = np.transpose(seeds)
            cells = [f"`{robot}`", baseline, spread(other, 1)]
            for cpu_s in own:
                cells += [spread(cpu_s, 1), f"{np.median(cpu_s) / np.median(other):.2f}"]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
