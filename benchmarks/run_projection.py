"""Projects how many workers of a large cluster one run keeps busy. No cluster is used.

    python benchmarks/run_projection.py RECORDED --workers 1000 --evaluations 100000000

The real scheduler, search and saving run here with `keep = "best"`, against simulated workers on a
virtual clock. The clock advances by the driver's own CPU time, and jumps ahead whenever the driver
would wait. Episodes take as long as they did in RECORDED, a default run whose experiment is
searched. An island is not searched: its kept rows are made up, with the formula in no_physics.py.
Then the folder is resumed, to time that.
"""

import argparse
import heapq
import pickle
import resource
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import no_physics
import numpy as np

from gaitopt.evaluation.model_cache import ModelCache
from gaitopt.evaluation.task import Task
from gaitopt.planning.plan import load_experiment
from gaitopt.runs import scheduler
from gaitopt.runs.active_run import ActiveRun
from gaitopt.runs.driver import run
from gaitopt.runs.workers.jobs import Done, Job, Outcome
from gaitopt.runs.workers.placement import Placement
from gaitopt.scoring.conditions import FAST, STRESS
from gaitopt.scoring.stage import Stage
from gaitopt.search.island_jobs import KEPT_IN_FULL, SAMPLED_EVERY, IslandJob
from gaitopt.search.recipe import FINALS, TIERS
from gaitopt.search.requests import Request
from gaitopt.storage.folder import open_folder
from gaitopt.storage.metadata import EXPERIMENT_FILE

# The Ray client process's CPU time for a job and its result, from run_feeding.py.
CLIENT_JOB_MS = 1.7
# From the client to a worker, or back.
LATENCY_S = 0.001

Costs = dict[tuple[str, str | None], float]
"""Mean recorded episode times, by stage and variation. None stands for any variation."""


def recorded_costs(folder: Path) -> Costs:
    rows = open_folder(folder).runs[0].read(["fidelity", "variation", "cpu_s"]).to_pandas()
    each = dict(rows.groupby(["fidelity", "variation"], observed=True)["cpu_s"].mean())
    stages = rows.groupby("fidelity", observed=True)["cpu_s"].mean()
    return each | {(stage, None): mean_s for stage, mean_s in stages.items()}


class VirtualCluster:
    """A pool of simulated workers, and the clock that the scheduler reads."""

    def __init__(self, task: Task, costs: Costs, workers: int) -> None:
        self.size, self._task, self._costs = workers, task, costs
        self._random = np.random.default_rng(0)
        self._offset_s = self._client_free_at = 0.0
        self._results: list[tuple[float, int, bytes]] = []
        self.spans: list[tuple[float, float]] = []
        """When each job's episodes began and ended."""
        self.waited_s = 0.0

    def monotonic(self) -> float:
        return time.thread_time() + self._offset_s

    def submit(self, job: Job) -> None:
        pickle.dumps(job)  # As the pipe to the client would.
        now = self.monotonic()
        rows = self._kept_rows(job.island) if job.island else job.rows
        work_s = self._island_s(job.island) if job.island else self._episodes_s(rows)
        self._client_free_at = max(now, self._client_free_at) + CLIENT_JOB_MS / 1000
        began = self._client_free_at + LATENCY_S
        self.spans.append((began, began + work_s))
        done = Done(job.job_id, no_physics.evaluate(self._task, rows), work_s, work_s)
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
        kinds = rows[["fidelity", "variation"]].tolist()
        return sum(self._costs.get(kind, self._costs[kind[0], None]) for kind in kinds)

    def _island_s(self, job: IslandJob) -> float:
        finals = self._task.final_variations
        groups = TIERS[job.plan.tier].stress or [finals]
        final_s, *each_s = (sum(self._costs["screen", v] for v in g) for g in (finals, *groups))
        return float((job.plan.size - FINALS) * np.mean(each_s) + FINALS * final_s)

    def _kept_rows(self, job: IslandJob) -> np.ndarray:
        """The sampled candidates and the finals."""
        numbers = np.arange(job.first, job.stop)
        sampled = numbers[:-FINALS]
        sampled = sampled[(sampled < KEPT_IN_FULL) | (sampled % SAMPLED_EVERY == 0)]
        parts = (sampled, STRESS[:1]), (numbers[-FINALS:], self._task.final_variations)
        requests = [
            Request(
                own, self._task.bounds.sample(self._random, len(own)), Stage.SCREEN, names, FAST
            )
            for own, names in parts
            if len(own)
        ]
        return np.concatenate([request.rows(0, 1) for request in requests])


def busy_workers(spans: np.ndarray, start_s: float, stop_s: float) -> float:
    return float(np.diff(spans.clip(start_s, stop_s)).sum() / (stop_s - start_s))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recorded", type=Path)
    parser.add_argument("--workers", type=int, default=1000)
    parser.add_argument("--evaluations", type=int, default=10**8)
    options = parser.parse_args()
    keys = {"search.evaluations": options.evaluations, "search.keep": "best"}
    experiment = load_experiment(options.recorded / EXPERIMENT_FILE, keys)
    cluster = VirtualCluster(Task(experiment), recorded_costs(options.recorded), options.workers)
    with (
        tempfile.TemporaryDirectory() as scratch,
        patch.object(Placement, "open", lambda *_: cluster),
        patch.object(scheduler, "time", cluster),
    ):
        folder = run(experiment, Path(scratch, "run"))
        size_mb = sum(path.stat().st_size for path in folder.path.rglob("*.parquet")) / 1e6
        started_s, replay = time.process_time(), ActiveRun(folder, ModelCache())
        while replay.advance() is not None:
            pass
        replay_s = time.process_time() - started_s
        assert not replay.record.restarts
    spans = np.array(cluster.spans)
    start_s, stop_s = spans.min(), spans.max()
    edges = np.linspace(start_s, stop_s, 11)
    tenths = [busy_workers(spans, *edges[n : n + 2]) for n in range(10)]
    print(
        f"Projection: {busy_workers(spans, start_s, stop_s):.1f} of {options.workers} workers "
        f"busy for {stop_s - start_s:.1f} s; in each tenth: {' '.join(f'{n:.0f}' for n in tenths)}"
        f"\n{len(spans)} jobs, with {stop_s - start_s - cluster.waited_s:.1f} s in the driver and "
        f"{CLIENT_JOB_MS * len(spans) / 1000:.1f} s in the Ray client\n{size_mb:.0f} MB on disk, "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000:.0f} MB of memory at most, "
        f"and {replay_s:.1f} CPU s to replay"
    )


if __name__ == "__main__":
    main()
