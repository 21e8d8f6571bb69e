"""The overhead of a study at the limit of 10,000 runs: CPU seconds for each step, with no physics.

    python benchmarks/run_study.py [--runs 10000] [--seeds 100]

The study sweeps the snake's period and its seed. The first episodes are those of the first run.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from no_physics import OVERRIDES

from gaitopt.planning.plan import plan_runs
from gaitopt.runs.creation import create_folder
from gaitopt.runs.driver import resume
from gaitopt.runs.progress import Progress
from gaitopt.storage.folder import open_folder


@contextmanager
def timed(step: str, runs: int) -> Iterator[None]:
    cpu_s, wall_s = time.process_time(), time.monotonic()
    yield
    cpu_s, wall_s = time.process_time() - cpu_s, time.monotonic() - wall_s
    print(
        f"{step}: {cpu_s:.1f} CPU s ({1e3 * cpu_s / runs:.2f} ms a run), {wall_s:.1f} s wall, "
        f"{psutil.Process().memory_info().rss / 1e6:.0f} MB",
        flush=True,
    )


def stop_at_the_first_episodes(progress: Progress) -> None:
    if progress.searched:
        raise KeyboardInterrupt


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--seeds", type=int, default=100)
    options = parser.parse_args()
    periods_s = [1 + number / options.runs for number in range(options.runs // options.seeds)]
    sweep = {"sweep.gait.period": periods_s, "sweep.seed": range(options.seeds)}
    with tempfile.TemporaryDirectory() as scratch:
        # Keeps the imports out of the times.
        create_folder(plan_runs("snake", OVERRIDES), Path(scratch, "warm-up"))[1].close()
        with timed("checking", options.runs):
            planned = plan_runs("snake", OVERRIDES | sweep)
        with timed("creating the folders", options.runs):
            study, lock = create_folder(planned, Path(scratch, "study"))
        lock.close()
        with timed("status", options.runs):
            open_folder(study).report()
        with timed("resume, to the first episodes", options.runs), suppress(KeyboardInterrupt):
            resume(study, 1, watch=stop_at_the_first_episodes)


if __name__ == "__main__":
    main()
