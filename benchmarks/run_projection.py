"""Projects how many workers of a large cluster one run keeps busy. No cluster is used.

    python benchmarks/run_projection.py RECORDED --workers 256 --evaluations 200000

The real scheduler, search and saving run here, against simulated workers on a virtual clock. The
clock advances by the driver's own CPU time, and jumps ahead whenever the driver would wait. Each
episode takes a time drawn from those of its stage and variation in the run folder RECORDED, whose
experiment is searched. RECORDED needs about 1,500 evaluations, to have every kind of episode. With
--episode-s the experiment is `snake`. Scores come from the formula in no_physics.py.
"""

import argparse
import heapq
import itertools
import pickle
import random
import tempfile
import time
from collections import Counter
from pathlib import Path
from unittest.mock import patch

import no_physics
import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.planning.plan import load_experiment
from gaitopt.runs import scheduler
from gaitopt.runs.driver import run
from gaitopt.runs.workers.jobs import Done, Job, Outcome
from gaitopt.runs.workers.placement import Placement
from gaitopt.storage.folder import open_folder
from gaitopt.storage.metadata import EXPERIMENT_FILE

# The Ray client process's CPU time for a job and its result, from run_feeding.py.
CLIENT_JOB_MS = 1.7
# From the client to a worker, or back.
LATENCY_S = 0.001
# A default search has one island up to the first of these counts, and three up to the second.
PHASE_ENDS = (1000, 20_000)

Costs = dict[tuple[str, str | None], list[float]]
"""Recorded episode times, by stage and variation. None stands for any variation."""


def recorded_costs(folder: Path) -> Costs:
    rows = open_folder(folder).runs[0].read(["fidelity", "variation", "cpu_s"]).to_pandas()
    each = {key: list(times) for key, times in rows.groupby(["fidelity", "variation"])["cpu_s"]}
    return each | {(stage, None): list(times) for stage, times in rows.groupby("fidelity")["cpu_s"]}


class VirtualCluster:
    """A pool of simulated workers, and the clock that the scheduler reads."""

    def __init__(self, task: Task, costs: Costs | float, options: argparse.Namespace) -> None:
        self.size, self._task, self._costs = options.workers, task, costs
        self._scale, self.client_job_s = options.scale, options.client_ms / 1000
        self._random = random.Random(0)
        self._offset_s = self._client_free_at = 0.0
        self._results: list[tuple[float, int, bytes]] = []
        self.spans: list[tuple[float, float]] = []
        """When each job's episodes began and ended."""
        self.waited_s = 0.0
        budget = task.experiment.search.evaluations
        self._counts = [*(count for count in PHASE_ENDS if count < budget), budget]
        self.reached_at: dict[int, float] = {}
        """When the last candidate of each phase, and of the budget, was begun."""

    def monotonic(self) -> float:
        return time.thread_time() + self._offset_s

    def submit(self, job: Job) -> None:
        pickle.dumps(job)  # As the pipe to the client would.
        now = self.monotonic()
        work_s = self._scale * self._episodes_s(job.rows)
        self._client_free_at = max(now, self._client_free_at) + self.client_job_s
        began = self._client_free_at + LATENCY_S
        self.spans.append((began, began + work_s))
        if self._counts and job.rows["candidate"][-1] + 1 >= self._counts[0]:
            self.reached_at[self._counts.pop(0)] = began
        done = Done(job.job_id, no_physics.evaluate(self._task, job.rows), work_s, work_s)
        heapq.heappush(self._results, (began + work_s + LATENCY_S, job.job_id, pickle.dumps(done)))
        self._offset_s -= self.monotonic() - now  # A worker's time is not the driver's.

    def collect(self, timeout_s: float) -> list[Outcome]:
        first_at = self._results[0][0] if self._results else np.inf
        wait_s = min(max(first_at - self.monotonic(), 0.0), timeout_s)
        self._offset_s += wait_s
        self.waited_s += wait_s
        outcomes = []
        while self._results and self._results[0][0] <= self.monotonic():
            outcomes.append(pickle.loads(heapq.heappop(self._results)[2]))
        return outcomes

    def close(self) -> None:
        pass

    def _episodes_s(self, rows: np.ndarray) -> float:
        if not isinstance(self._costs, dict):
            return self._costs * len(rows)
        stage, total_s = str(rows["fidelity"][0]), 0.0
        for variation, count in Counter(rows["variation"].tolist()).items():
            times = self._costs.get((stage, variation), self._costs[stage, None])
            total_s += sum(self._random.choices(times, k=count))
        return total_s


def busy_workers(spans: np.ndarray, start_s: float, stop_s: float) -> float:
    return float(np.diff(spans.clip(start_s, stop_s)).sum() / (stop_s - start_s))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    times = parser.add_mutually_exclusive_group(required=True)
    times.add_argument("recorded", nargs="?", type=Path)
    times.add_argument("--episode-s", type=float)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every episode's time")
    parser.add_argument("--client-ms", type=float, default=CLIENT_JOB_MS, help="the cost of a job")
    parser.add_argument("--workers", type=int, default=256)
    parser.add_argument("--evaluations", type=int, default=200_000)
    parser.add_argument("--islands", type=int)
    parser.add_argument("--algorithm", default="auto")
    parser.add_argument("--population", type=int)
    parser.add_argument("--no-ladder", action="store_true", help="confirm nothing on the way")
    options = parser.parse_args()
    keys = ("evaluations", "islands", "algorithm", "population")
    chosen = {f"search.{key}": value for key in keys if (value := getattr(options, key))}
    if options.no_ladder:
        chosen["search.ladder"] = False
    source = options.recorded / EXPERIMENT_FILE if options.recorded else "snake"
    experiment = load_experiment(source, no_physics.OVERRIDES | chosen)
    costs = options.episode_s or recorded_costs(options.recorded)
    cluster = VirtualCluster(Task(experiment), costs, options)
    with (
        tempfile.TemporaryDirectory() as scratch,
        patch.object(Placement, "open", lambda *_: cluster),
        patch.object(scheduler, "time", cluster),
    ):
        episodes = run(experiment, Path(scratch, "run")).report()["evaluations"]
    spans = np.array(cluster.spans)
    start_s, stop_s = spans.min(), spans.max()
    edges = np.linspace(start_s, stop_s, 11)
    tenths = [busy_workers(spans, *edges[n : n + 2]) for n in range(10)]
    driver_s = stop_s - start_s - cluster.waited_s
    print(
        f"Projection: {busy_workers(spans, start_s, stop_s):.1f} of {options.workers} workers "
        f"busy for {stop_s - start_s:.1f} s; in each tenth: {' '.join(f'{n:.0f}' for n in tenths)}"
        f"\n{episodes} episodes of {1000 * np.diff(spans).sum() / episodes:.1f} ms in {len(spans)} "
        f"jobs, with {driver_s:.1f} s in the driver ({1e6 * driver_s / episodes:.0f} us each) and "
        f"{cluster.client_job_s * len(spans):.1f} s in the Ray client"
    )
    names = [f"to {count} evaluations" for count in cluster.reached_at] + ["the rest"]
    times_s = [start_s, *cluster.reached_at.values(), stop_s]
    for name, (began, ended) in zip(names, itertools.pairwise(times_s), strict=True):
        print(f"{name}: {busy_workers(spans, began, ended):.1f} busy for {ended - began:.1f} s")


if __name__ == "__main__":
    main()
