"""The driver from 100,000 to 1,000,000 evaluations of the snake's 24 parameters, with no physics.

    python benchmarks/run_scale.py [--algorithm de] [--evaluations 1000000]

Times are CPU seconds, so a busy machine changes them little. The driver is its own worker here.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from no_physics import ENVIRONMENT, OVERRIDES, TWO_OBJECTIVES, command

from gaitopt.runs.driver import run
from gaitopt.runs.progress import Progress

LIMITS = {"peak MB": 1000, "files": 300, "status s": 2, "resume s": 60, "growth in time": 1.5}


def cpu_seconds(arguments: list[str]) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(arguments, env=ENVIRONMENT, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithm", default="de")
    parser.add_argument("--evaluations", type=int, default=1_000_000)
    options = parser.parse_args()
    marks: list[tuple[int, float]] = []
    costs_us, sizes_mb = [], []

    def note_each_tenth(progress: Progress) -> None:
        sizes_mb.append(psutil.Process().memory_info().rss / 1e6)
        if progress.searched >= max(1, len(marks) * options.evaluations // 10):
            marks.append((progress.searched, time.process_time()))
            if len(marks) > 1:
                (count_before, before_s), (count, now_s) = marks[-2:]
                costs_us.append(1e6 * (now_s - before_s) / max(1, count - count_before))
                print(f"{count:>9} {costs_us[-1]:6.1f} us each {sizes_mb[-1]:5.0f} MB", flush=True)

    with tempfile.TemporaryDirectory() as scratch:
        keys = {"search.algorithm": options.algorithm, "search.evaluations": options.evaluations}
        keys |= TWO_OBJECTIVES if options.algorithm == "nsga2" else OVERRIDES
        folder = Path(scratch, "run")
        run("snake", folder, 1, overrides=keys, watch=note_each_tenth)
        files = [path for path in folder.rglob("*") if path.is_file()]
        print(f"on disk: {sum(path.stat().st_size for path in files) / 1e6:.0f} MB")
        # One more evaluation: the whole log is checked and replayed, and then hardly added to.
        one_more = ["--workers", 1, "--evaluations", options.evaluations + 1]
        figures = {
            "peak MB": max(sizes_mb),
            "files": len(files),
            "status s": cpu_seconds(command("status", folder)),
            "resume s": cpu_seconds(command("resume", folder, *one_more)),
            "growth in time": costs_us[-1] / costs_us[0],
        }
    for name, figure in figures.items():
        print(f"{name}: {figure:.3g} (limit {LIMITS[name]})")
    sys.exit(any(figure > LIMITS[name] for name, figure in figures.items()))


if __name__ == "__main__":
    main()
