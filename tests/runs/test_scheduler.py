"""The scheduler against a pool whose workers finish in any order, and fail on demand."""

import os
import pickle
import random
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from gaitopt import load_gait, open_runs
from gaitopt.errors import GaitoptError, GaitoptWarning
from gaitopt.rendering import viewer
from gaitopt.runs import scheduler
from gaitopt.runs.chunking import MAX_ATTEMPTS, Chunk, ChunkQueue, chunk_s
from gaitopt.runs.driver import resume, run
from gaitopt.runs.occupancy import Occupancy
from gaitopt.runs.workers.jobs import Done, Job, Lost
from gaitopt.runs.workers.placement import Placement
from gaitopt.runs.workers.worker import Worker
from gaitopt.search import recipe
from gaitopt.storage import parquet
from gaitopt.storage.folder import open_folder
from gaitopt.storage.rows import blank_rows
from tests.runs.tiny import assert_same_run, rows


class ShufflingPool:
    def __init__(self, size):
        self.size, self.jobs, self.busy = size, [], []
        self.loses = lambda job: None
        self._worker, self._random = Worker(), random.Random(0)

    def submit(self, job):
        self.jobs.append(job)

    def collect(self, timeout_s):
        if timeout_s:
            self.busy.append(len(self.jobs))
        if not timeout_s or not self.jobs:
            return []
        job = self.jobs.pop(self._random.randrange(len(self.jobs)))
        if cause := self.loses(job):
            return [Lost(job.job_id, cause)]
        return [replace(self._worker.do(job), wall_s=0.01 * len(job.rows))]

    def close(self):
        pass


@pytest.fixture
def pool(monkeypatch):
    pool = ShufflingPool(4)
    monkeypatch.setattr(Placement, "open", lambda *_: pool)
    return pool


def test_lost_chunks_and_any_order_change_no_row(user, pool, unbroken):
    chance = random.Random(1)
    pool.loses = lambda job: chance.choice([None, "unrelated", None if job.is_retry else "crash"])
    assert_same_run(run(user.experiment, "run").path, unbroken)


def test_runs_that_ask_for_one_episode_at_a_time_fill_the_pool_together(user, pool):
    serial = {"search.algorithm": "deluge", "search.lookahead": 1, "search.evaluations": 12}
    study = run(user.experiment, "study", overrides=serial | {"sweep.seed": range(8)})
    assert set(pool.busy[: len(pool.busy) // 2]) == {4}
    pool.size = 1
    alone = run(user.experiment, "alone", overrides=serial | {"seed": 5})
    assert_same_run(study.runs[5].path, alone.path)


@pytest.mark.parametrize(("cause", "verb"), [("crash", "crashed"), ("hang", "hung")])
def test_only_the_crashing_row_of_a_chunk_is_recorded_as_failed(user, pool, cause, verb):
    pool.loses = lambda job: cause if 25 in job.rows["index"] else None
    with pytest.warns(GaitoptWarning, match=f"candidate 25 {verb} its worker every time"):
        folder = run(user.experiment, "run")
    assert rows("run").query("status != 'ok'")["index"].tolist() == [25]
    assert folder.state == "finished"


@pytest.mark.filterwarnings("ignore:.*crashed its worker")
def test_a_run_whose_every_candidate_crashes_fails(user, pool):
    pool.loses = lambda job: "crash"
    with pytest.raises(GaitoptError, match="in a row crashed their workers"):
        run(user.experiment, "run")


def test_a_model_that_crashes_its_workers_fails_the_run_and_no_candidate(user, pool):
    pool.loses = lambda job: "build"
    with pytest.raises(GaitoptError, match="building the model crashed or hung"):
        run(user.experiment, "run")
    assert rows("run").empty


def test_a_row_survives_any_number_of_lost_nodes(user, pool, unbroken):
    causes = ["build", *["unrelated"] * 20]
    pool.loses = lambda job: causes.pop() if causes and 25 in job.rows["index"] else None
    assert_same_run(run(user.experiment, "run").path, unbroken)
    assert not causes


ISLANDS = {"search.islands": 3, "search.evaluations": 70, "search.engine": "mujoco"}
CLIMBER = """
from gaitopt import Optimizer

class Climber(Optimizer):
    class Options(Optimizer.Options):
        batch: int = 8

    best = None

    def _ask(self):
        samples = self.bounds.sample(self.rng, self.options.batch)
        return samples if self.best is None else (samples + self.best) / 2

    def _tell(self, scores):
        self.best = self.asked[scores.argmax()]
"""


@pytest.fixture
def checkpoint_at_30(monkeypatch):
    monkeypatch.setitem(recipe.FIRST_CHECKPOINT, "mujoco", 30)


def test_islands_fill_a_pool_and_give_the_rows_of_one_worker_despite_stops(
    user, pool, checkpoint_at_30, monkeypatch
):
    monkeypatch.setattr(parquet, "SHARD_ROWS", 16)
    pool.size = 1
    alone = run(user.experiment, "alone", overrides=ISLANDS).path
    pool.size, chance = 24, random.Random(2)

    def loses(job):
        if chance.random() < 0.04:
            pool.jobs.clear()
            raise KeyboardInterrupt
        return chance.choice([None, None, None, "unrelated"])

    pool.loses, stops = loses, 0
    with pytest.raises(KeyboardInterrupt):
        run(user.experiment, "run", overrides=ISLANDS)
    while open_folder("run").state != "finished":
        stops += 1
        assert rows("run")["index"].tolist() == list(range(len(rows("run"))))
        with suppress(KeyboardInterrupt):
            resume("run")
    assert stops > 1
    assert max(pool.busy) == 24  # One island has batches of 10.
    assert not open_folder("run").record.restarts
    assert_same_run(user.folder / "run", alone)


def test_a_run_has_a_verified_gait_while_it_goes_on(cli, user, pool, checkpoint_at_30, monkeypatch):
    monkeypatch.setattr(scheduler, "SAVE_EVERY_S", 0.0)
    monkeypatch.setattr(scheduler, "TICK_S", 1e-6)

    def view(world, gait, reload_if_changed, duration_s):
        os.utime("run", (0, 0))  # As each save does.
        assert reload_if_changed() is None
        os.utime("run/gait.json", (0, 0))
        assert reload_if_changed() is not None

    monkeypatch.setattr(viewer, "view", view)

    def stop_at_a_winner(progress):
        if (report := open_folder("run").report())["best"]:
            assert report["state"] == "running"
            assert load_gait("run").verification["index"] == report["best"]["index"]
            assert open_runs("run").gait.verification["index"] in rows("run")["index"]
            cli("export", "run", "--out", "gait.h")
            cli("simulate", "run", "--duration", 4)
            cli("play", "run", "--port", "sim", "--duration", 0.1)
            cli("view", "run")
            assert open_folder("run").state == "running"
            raise KeyboardInterrupt

    keys = ISLANDS | {"search.evaluations": 10**4}
    with pytest.raises(KeyboardInterrupt):
        run(user.experiment, "run", overrides=keys, watch=stop_at_a_winner)
    record = open_folder("run").record
    assert (record.islands, record.workers, record.searched < 500) == (3, 4, True)


@pytest.mark.parametrize(
    ("occupied", "episodes_s", "busy", "words"),
    [(30, 1.0, 30, None), (8, 1.0, 8, "search.islands = 12"), (32, 0.25, 8, "search.population")],
)
def test_idle_workers_are_reported_once_with_the_key_to_change(occupied, episodes_s, busy, words):
    occupancy, advice = Occupancy(), []
    for now in range(1, 60):
        for _ in range(occupied):
            occupancy.add_job(episodes_s, now - 1, now)
        occupancy.tick(1.0, now, [], 32)
        advice += filter(None, [occupancy.advice(32, islands=2)])
    assert occupancy.busy == busy
    assert [words in text for text in advice] == ([True] if words else [])


def test_a_search_with_more_islands_than_can_be_set_is_not_told_to_set_them():
    occupancy = Occupancy()
    for now in range(1, 60):
        occupancy.tick(1.0, now, [], 1000)
    assert occupancy.advice(1000, islands=2000).endswith("search.evaluations in a new run.")


def test_workers_that_were_idle_before_a_search_grew_are_not_reported():
    occupancy = Occupancy()
    for now in range(1, 60):
        occupancy.tick(1.0, now, [], 32)
        assert occupancy.advice(32, islands=0 if now < 50 else 3) is None


def test_small_batches_that_follow_each_other_share_a_chunk():
    queue, made = queue_of(1, 0.01), blank_rows(12, 1)
    made["index"] = [1, 2, 3, 4, 5, 6, 7, 8, 20, 21, 22, 23]
    queue.chunks.extend(map(Chunk, np.split(made, 3)))
    taken = [queue.take(0.06, 2).rows["index"].tolist() for _ in range(3)]
    assert taken == [[0, 1, 2, 3, 4, 5], [6, 7, 8], [20, 21, 22, 23]]


def queue_of(count, row_s=None):
    queue, chunk = ChunkQueue(), Chunk(blank_rows(count, 1))
    queue.chunks.append(chunk)
    if row_s:
        queue.measure(chunk, count * row_s)
    return queue


@pytest.mark.parametrize(
    ("count", "row_s", "sizes"),
    [(13, 0.01, [7, 6]), (6, 0.4, [3, 3]), (10_000, 0.01, [100, 100]), (13, None, [1, 1])],
)
def test_a_batch_is_spread_over_two_workers_by_its_measured_cost(count, row_s, sizes):
    queue = queue_of(count, row_s)
    share_s = queue.seconds / 2
    assert [len(queue.take(share_s, 2).rows) for _ in sizes] == sizes


def test_a_large_pool_gets_longer_chunks():
    queue = queue_of(10_000, 0.1)
    assert [len(queue.take(100.0, workers).rows) for workers in (2, 600, 5000)] == [10, 20, 30]


def test_a_large_pool_with_little_work_gets_few_chunks_that_are_worth_sending():
    assert chunk_s(waiting_s=0.5, sent_s=4.5, workers=256) == pytest.approx(0.1)
    assert chunk_s(waiting_s=0.5, sent_s=1000, workers=256) == pytest.approx(0.512)
    assert chunk_s(waiting_s=0.5, sent_s=4.5, workers=2) == 0.25


def test_an_episode_of_unknown_cost_gets_ever_more_time():
    queue, timeouts_s = queue_of(1), []
    for _ in range(2 * MAX_ATTEMPTS):
        chunk = queue.take(1.0, 2)
        timeouts_s.append(queue.timeout_s(chunk))
        assert queue.retry(chunk, "hang")
    assert (np.diff(timeouts_s) > 0).all()


def test_a_job_and_its_result_keep_their_rows_through_a_pipe():
    made = blank_rows(5, 3)
    made["index"], made["genes"], made["variation"] = range(5), np.eye(5, 3), "slippery"
    for message in (Job(7, "seed = 1", made[1:4], 10.0, False), Done(7, made[::2], 1.0, 2.0)):
        copy = pickle.loads(pickle.dumps(message))
        assert vars(copy).keys() == vars(message).keys()
        assert (copy.job_id, copy.rows.dtype, copy.rows.flags.writeable) == (7, made.dtype, True)
        assert copy.rows.tobytes() == message.rows.tobytes()
        assert len(pickle.dumps(message)) < message.rows.nbytes + 200


def test_a_users_optimiser_searches_on_several_islands_and_resumes(user, pool, checkpoint_at_30):
    (user.folder / "climbing.py").write_text(CLIMBER)
    keys = ISLANDS | {"search.algorithm": "climbing:Climber", "search.batch": 5}
    whole = run(user.experiment, "whole", overrides=keys).path
    screened = rows(whole).query("fidelity == 'screen'")
    assert open_folder(whole).record.islands == 3
    assert len(screened.iloc[:15, -1].unique()) == 15  # Each island has its own random numbers.

    def stop_at_40(job):
        if 40 in job.rows["index"]:
            pool.jobs.clear()
            pool.loses = lambda job: None
            raise KeyboardInterrupt

    pool.loses = stop_at_40
    with pytest.raises(KeyboardInterrupt):
        run(user.experiment, "run", overrides=keys)
    assert not resume("run").record.restarts
    assert_same_run(user.folder / "run", whole)
