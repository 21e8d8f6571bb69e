"""How well one run uses its Ray workers after start-up, in wall time. Needs a quiet machine.

    python benchmarks/run_workers.py sleeping   # 32 workers and 5 GB, an objective that sleeps
    python benchmarks/run_workers.py two        # two workers against one

Start-up ends when every worker is ready. --workers and --evaluations make a smaller trial.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np

from gaitopt.runs.driver import run
from gaitopt.runs.occupancy import Occupancy
from gaitopt.runs.progress import Progress

SLEEP_S, MIN_BUSY_SHARE = 0.7, 24 / 32
MIN_SPEED_UP = 1.8


def score(metrics: dict[str, float]) -> float:
    """The objective of the sleeping trial."""
    time.sleep(SLEEP_S)
    return metrics["speed_m_s"]


def after_start_up(workers: int, keys: dict[str, object]) -> tuple[float, float, float]:
    """The wall time after start-up, its share of the CPU time in episodes, and its busy time."""
    ready: list[tuple[float, int]] = []
    ended: list[float] = []
    jobs: list[tuple[float, float]] = []
    add_job = Occupancy.add_job

    def note(progress: Progress) -> None:
        if progress.workers == workers and not ready:
            ready.append((time.monotonic(), progress.searched))
        ended[:] = [time.monotonic()]

    def note_job(occupancy: Occupancy, episodes_s: float, sent_at: float, now: float) -> None:
        jobs.append((now - episodes_s, now))
        add_job(occupancy, episodes_s, sent_at, now)

    with tempfile.TemporaryDirectory() as scratch, patch.object(Occupancy, "add_job", note_job):
        folder = run("snake", Path(scratch, "run"), workers, overrides=keys, watch=note)
        rows = folder.runs[0].read(["candidate", "cpu_s"]).to_pandas()
    if not ready:
        sys.exit(f"the run ended before {workers} workers were ready. Raise --evaluations.")
    ((ready_at, searched),) = ready
    later = rows["candidate"].cummax() >= searched
    busy_s = np.diff(np.clip(jobs, ready_at, ended[0])).sum()
    return ended[0] - ready_at, rows["cpu_s"][later].sum() / rows["cpu_s"].sum(), busy_s


def sleeping(workers: int, evaluations: int) -> bool:
    keys = {"objective": "run_workers:score", "search.evaluations": evaluations}
    wall_s, _, busy_s = after_start_up(workers, keys)
    busy, target = busy_s / wall_s, MIN_BUSY_SHARE * workers
    print(f"{busy:.1f} of {workers} workers busy for {wall_s:.0f} s (target {target:g})")
    return busy >= target


def two(evaluations: int, algorithms: list[str]) -> bool:
    speed_ups = []
    for algorithm in algorithms:
        keys: dict[str, object] = {"search.algorithm": algorithm, "search.evaluations": evaluations}
        trials = [after_start_up(workers, keys) for workers in (1, 2)]
        one_s, two_s = (wall_s / share for wall_s, share, _ in trials)
        # Two virtual cores may share a real one, and then the same episodes take longer.
        alone_s, together_s = (busy_s / share for _, share, busy_s in trials)
        speed_ups.append(one_s / two_s)
        print(
            f"{algorithm}: {one_s:.1f} s / {two_s:.1f} s = {speed_ups[-1]:.2f} (target 1.8), with "
            f"{together_s / two_s:.2f} workers busy and episodes {together_s / alone_s:.2f} as long"
        )
    return min(speed_ups) >= MIN_SPEED_UP


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trial", choices=["sleeping", "two"])
    parser.add_argument("--workers", type=int, default=32, help="for sleeping")
    parser.add_argument("--evaluations", type=int, help="4,000 for sleeping, and 24,000 for two")
    parser.add_argument("--algorithms", nargs="+", default=["auto", "de", "ga", "deluge"])
    options = parser.parse_args()
    if options.trial == "sleeping":
        sys.exit(not sleeping(options.workers, options.evaluations or 4000))
    sys.exit(not two(options.evaluations or 24_000, options.algorithms))
