"""Compares the winners of long runs with those of another version of gaitopt.

The other version's winners are verified again by this version, so both are judged on the same
physics and perturbations. Finished runs in either folder are reused.
"""

import argparse
import json
import shlex
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gaitopt
from benchmarks.cpu.__main__ import ROBOTS, spread
from benchmarks.cpu.trials import children_cpu_s
from gaitopt.evaluation.evaluate import evaluate
from gaitopt.evaluation.task import Task
from gaitopt.scoring.conditions import NOMINAL
from gaitopt.scoring.stage import Stage
from gaitopt.scoring.verification import is_fragile, robust_score
from gaitopt.search.requests import Request
from gaitopt.storage.folder import RunFolder

UNTUNED_SEEDS = range(301, 306)


class Winner(NamedTuple):
    """A run's winner as this version verifies it."""

    speed_cm_s: float
    robust_cm_s: float
    fragile: bool

    def __str__(self) -> str:
        return f"{self.speed_cm_s:.1f}, robust {self.robust_cm_s:.1f}" + ", fragile" * self.fragile


def run(command: list[str], folder: Path, robot: str, seed: int, evaluations: int) -> None:
    """Run `snake` with that robot, unless the folder exists, and print the CPU time."""
    if folder.exists():
        return
    keys = {"robot": robot, "seed": seed, "search.evaluations": evaluations}
    arguments = ["run", "snake", "--workers=1", f"--out={folder}"]
    arguments += [f"--set={key}={value}" for key, value in keys.items()]
    before_s = children_cpu_s()
    subprocess.run([*command, *arguments], stdout=subprocess.DEVNULL, check=True)
    cpu_s = children_cpu_s() - before_s
    print(f"{folder} took {cpu_s:.0f} CPU seconds", flush=True)


def winner(folder: Path, robot: str, evaluations: int) -> Winner | None:
    """Verify the winner of a run. None unless the run has finished that many evaluations."""
    if not (folder / "run.json").exists():
        return None
    record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    if record["state"] != "finished" or record["searched"] != evaluations:
        return None
    task = Task(gaitopt.load_experiment("snake", {"robot": robot}))
    names = [NOMINAL, *task.experiment.perturbations]
    request = Request(np.arange(1), RunFolder(folder).best_genes(1), Stage.VERIFY, names)
    rows = evaluate(task, request.rows(0, grounds=1))
    scores = dict(zip(names, 100 * np.nan_to_num(rows["score"]), strict=True))
    return Winner(scores[NOMINAL], robust_score(scores), is_fragile(scores))


def table_row(robot: str, version: str, winners: list[Winner]) -> str:
    cells = [
        f"`{robot}`",
        version,
        str(len(winners)),
        spread([each.speed_cm_s for each in winners], 1),
        spread([each.robust_cm_s for each in winners], 1),
        str(sum(each.fragile for each in winners)),
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.long_runs", description=__doc__)
    parser.add_argument("baseline", type=Path, help="holds the other version's runs, as ROBOT-SEED")
    parser.add_argument("--command", help="the other version's gaitopt, to make missing runs with")
    parser.add_argument("--runs", type=Path, default=Path("runs/long"), help="for this version")
    parser.add_argument("--robots", nargs="+", default=ROBOTS)
    parser.add_argument("--seeds", nargs="+", type=int, default=UNTUNED_SEEDS)
    parser.add_argument("--evaluations", type=int, default=20_000)
    parser.add_argument("--no-run", action="store_true", help="only read the runs that exist")
    options = parser.parse_args()
    versions = {
        "baseline": (options.baseline, shlex.split(options.command or "")),
        "this": (options.runs, [sys.executable, "-m", "gaitopt"]),
    }
    lines = ["| Robot | Version | Seeds | Verified, cm/s | Robust, cm/s | Fragile |"]
    lines.append("|---|---|---|---|---|---|")
    for robot in options.robots:
        for version, (parent, command) in versions.items():
            winners = []
            for seed in options.seeds:
                folder = parent / f"{robot}-{seed}"
                if command and not options.no_run:
                    run(command, folder, robot, seed, options.evaluations)
                found = winner(folder, robot, options.evaluations)
                print(f"{folder}: {found or 'no finished run of this budget'}", flush=True)
                winners += [found] if found else []
            if winners:
                lines.append(table_row(robot, version, winners))
    print("", *lines, sep="\n")


if __name__ == "__main__":
    main()
