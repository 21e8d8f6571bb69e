"""Rounds of islands, told made-up results: what a budget buys, and what never changes."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaitopt.errors import InputError
from gaitopt.evaluation.task import Task
from gaitopt.optimizers import OPTIMIZERS
from gaitopt.planning.plan import load_experiment
from gaitopt.scoring.conditions import STRESS
from gaitopt.scoring.verification import robust_score
from gaitopt.search import island_jobs, recipe
from gaitopt.search.island_jobs import IslandJob
from gaitopt.search.multi_fidelity import MultiFidelitySearch
from tests.search.made_up import run_on, run_to_end

EITHER_ENGINE = pytest.mark.parametrize("engine", ["fast", "mujoco"])


@pytest.fixture(scope="module")
def new_search():
    experiment = load_experiment("snake", {"robot": "y1-pp", "constraints": {}})
    robot = Task(experiment).robot

    def new_search(limit, seed=0, arguments=(), **keys):
        search = experiment.search.model_copy(update=keys)
        task = Task(experiment.model_copy(update={"search": search, "seed": seed}), robot)
        return MultiFidelitySearch(task, limit, *arguments)

    return new_search


def rugged(rows):
    """A rugged score, with an error that differs by stage and by perturbation."""
    genes = rows["genes"] / 60
    salts = np.array([sum(map(ord, s + v)) for s, v in rows[["fidelity", "variation"]].tolist()])
    error = np.sin(salts * (1 + genes.sum(axis=1)))
    return (2 + np.cos(3 * genes).mean(axis=1)) * (1 + 0.02 * error)


def screened(rows):
    """One row for each candidate, in their order."""
    rows = rows[rows["fidelity"] == "screen"]
    return rows[np.unique(rows["candidate"], return_index=True)[1]]


@given(st.integers(recipe.MIN_BUDGET, 10**7), st.none() | st.integers(1, 1024))
def test_the_rounds_spend_the_whole_budget_on_islands_of_a_useful_size(budget, islands):
    sizes = [size for each in recipe.plan_rounds(budget, islands) for size in each.sizes]
    assert sum(sizes) == budget
    assert min(sizes) >= recipe.MIN_ISLAND and max(sizes) <= recipe.MAX_ISLAND


def test_every_round_of_a_huge_budget_has_work_for_a_thousand_workers():
    assert min(len(each.sizes) for each in recipe.plan_rounds(10**8)) >= 2000


@pytest.mark.parametrize("islands", [0, -1, 2.5, True, "many", 10**6, [2]])
def test_a_wrong_number_of_islands_is_refused(islands):
    with pytest.raises(InputError, match=r"search\.islands.*from 1 to"):
        load_experiment("snake", {"search.islands": islands})


@EITHER_ENGINE
@pytest.mark.parametrize("algorithm", OPTIMIZERS)
def test_every_algorithm_searches_its_budget_on_islands(new_search, algorithm, engine):
    search, widths = new_search(4000, algorithm=algorithm, islands=3, engine=engine), set()
    rows = run_to_end(search, rugged, lambda search: widths.add(search.width))
    assert max(widths) == 3
    assert rows["index"].tolist() == list(range(len(rows)))
    assert screened(rows)["candidate"].tolist() == list(range(4000))
    assert np.array_equal(rows["genes"], screened(rows)["genes"][rows["candidate"]])
    assert set(rows["engine"][rows["fidelity"] == "screen"]) == {engine}
    assert set(rows["engine"][rows["fidelity"] != "screen"]) == {"mujoco"}


@pytest.mark.parametrize(("init", "starts"), [("patterns", 30), ("uniform", 0)])
def test_every_algorithm_gets_the_same_starts_stress_and_rounds(new_search, init, starts):
    searched = [
        screened(run_to_end(new_search(4000, algorithm=name, init=init), rugged))
        for name in ("auto", "de", "ga", "deluge", "cma", "random")
    ]
    first = searched[0]
    for rows in searched:
        assert np.array_equal(rows["genes"][:starts], first["genes"][:starts])
        assert set(rows["variation"]) == {*STRESS, "fine-0"}
        assert np.array_equal(rows["variation"] == "fine-0", first["variation"] == "fine-0")


def test_an_island_searches_the_same_genes_as_a_whole_job_and_a_batch_at_a_time(new_search):
    as_jobs, by_batch = (
        screened(run_to_end(new_search(2000, engine=engine, islands=1), rugged))
        for engine in ("fast", "mujoco")
    )
    assert np.array_equal(as_jobs["genes"], by_batch["genes"])


def test_the_batches_of_slow_islands_are_out_together(new_search):
    waiting = []
    search = new_search(2000, engine="mujoco", islands=5)
    run_to_end(search, rugged, lambda search: waiting.append(len(search.sequence.waiting)))
    assert max(waiting) == 5


def test_it_finds_the_fastest_gait_that_does_not_break_down(new_search):
    search = new_search(5000)

    def breaks_down_when_weak(rows):
        amplitude = rows["genes"][:, 0]
        is_weak = np.array([search.task.variations[v].strength < 1 for v in rows["variation"]])
        others = np.square((rows["genes"][:, 1:4] - [30, 0, 0]) / 20).sum(axis=1)
        return np.where(is_weak & (amplitude > 40), 0.1, 1 + amplitude / 60 - others)

    run_to_end(search, breaks_down_when_weak)
    assert 35 < search.winner.genes[0] <= 40
    assert min(search.winner.scores.values()) > 1.55


@EITHER_ENGINE
def test_a_peak_that_only_screening_sees_does_not_win(new_search, engine):
    def score(rows):
        first, second = rows["genes"].T[:2]
        real, false_peak = (60 - np.hypot(first - at, second - at) for at in (15, 50))
        return np.maximum(real, (rows["fidelity"] == "screen") * (false_peak + 1))

    run_to_end(search := new_search(2000, engine=engine, islands=6, init="uniform"), score)
    assert search.winner.genes[:2] == pytest.approx([15, 15], abs=2)


@pytest.mark.parametrize(("kept", "moves"), [(0.2, True), (0.95, False)])
def test_the_search_moves_to_mujoco_if_the_fast_engine_misleads_it(new_search, kept, moves):
    search = new_search(4000, islands=4)
    rows = run_to_end(search, lambda r: rugged(r) * np.where(r["engine"] == "fast", 1, kept))
    assert screened(rows)["engine"][[0, -1]].tolist() == ["fast", "mujoco" if moves else "fast"]
    assert ("moved to MuJoCo" in (search.note or "")) == moves
    assert search.selector.agreement.summary()["median_share"] == pytest.approx(kept, rel=0.05)
    assert search.winner is not None


def test_keeping_the_best_changes_neither_the_winner_nor_the_curve(new_search, monkeypatch):
    monkeypatch.setattr(island_jobs, "KEPT_IN_FULL", 100)
    whole, thinned = new_search(6000), new_search(6000, keep="best")
    every, kept = (run_to_end(search, rugged) for search in (whole, thinned))
    assert len(kept) < len(every) / 8
    assert (thinned.winner.number, thinned.winner.scores) == (
        whole.winner.number,
        whole.winner.scores,
    )

    def records(rows):
        rows = screened(rows)
        is_record = np.diff(np.maximum.accumulate(rows["score"]), prepend=0) > 0
        return rows[["candidate", "score"]][is_record].tolist()

    assert records(kept) == records(every)
    assert {*range(100), *range(0, 6000, 1000)} <= set(kept["candidate"].tolist())
    assert (kept["engine"] == "mujoco").sum() == (every["engine"] == "mujoco").sum()


@EITHER_ENGINE
def test_an_extended_search_never_has_a_worse_winner(new_search, engine):
    search, scores = new_search(100, engine=engine), []
    for limit in (10, 400, 2600, 2700, 6000):
        search.limit = limit
        run_to_end(search, rugged)
        assert search.searched == limit
        scores.append(robust_score(search.winner.scores))
    assert all(earlier <= later for earlier, later in pairwise(scores))
    assert scores[0] < scores[-1]


@EITHER_ENGINE
@pytest.mark.parametrize("moment", [1, 2, 5, 9])
def test_a_search_that_is_stopped_at_any_moment_can_be_replayed(new_search, engine, moment):
    budgets, calls = (None, 0, 0, [3000]), []

    def watch(search):
        # As in a run, the time can end only while candidates are being screened.
        due = search.due()
        if isinstance(due, IslandJob) or (due and due.request.stage == "screen"):
            calls.append(search.searched)
        if len(calls) == moment:
            calls.append(None)
            search.limit = search.searched

    search = new_search(3000, 0, budgets, engine=engine, islands=4)
    rows = run_to_end(search, rugged, watch)
    replay = new_search(search.limit, 0, budgets, engine=engine, islands=4)
    assert search.limit < 3000
    assert run_to_end(replay, rugged).tobytes() == rows.tobytes()
    search.limit = replay.limit = 3000
    assert run_to_end(replay, rugged).tobytes() == run_to_end(search, rugged).tobytes()
    assert search.searched == 3000


@EITHER_ENGINE
@pytest.mark.parametrize(
    ("keys", "reason"), [({"target": 2.5}, "target"), ({"stagnation": 400}, "stagnation")]
)
def test_one_reason_stops_every_island(new_search, engine, keys, reason):
    run_to_end(search := new_search(10**6, engine=engine, **keys), rugged)
    assert (search.stopped_by, search.searched < 6000) == (reason, True)
    assert search.winner.scores["nominal"] >= 2.5


def test_a_gait_that_missed_the_target_can_still_win(new_search):
    def score(rows):
        return np.where(rows["fidelity"] == "verify", 1.0, 2.0) + 0.1 * (rows["candidate"] == 7)

    run_to_end(search := new_search(40, algorithm="de", target=1.5), score)
    assert (search.stopped_by, search.winner.number) == ("evaluations", 7)


@EITHER_ENGINE
def test_it_goes_on_when_every_episode_fails(new_search, engine):
    run_to_end(search := new_search(3000, engine=engine), lambda rows: np.full(len(rows), np.nan))
    assert (search.searched, search.stopped_by, search.winner) == (3000, "evaluations", None)


@pytest.mark.parametrize("left", [1, 400, 3000])
def test_a_restart_begins_with_its_best_candidates_and_ends_no_worse(new_search, left):
    best = np.array([[31.0, 32, 1, 2, 3, 4]])
    search = new_search(5000 + left, 0, (best, 0, 5000))
    rows = run_to_end(search, lambda rows: 1.0 + (rows["genes"] == best).all(axis=1))
    assert (rows["candidate"][0], search.winner.number) == (5000, 5000)


@pytest.mark.parametrize(
    ("keys", "variations"),
    [({"ladder": False}, {"nominal"}), ({"random_robots": 1}, {"nominal", "random-1"})],
)
def test_the_variations_that_an_experiment_chose_are_kept(new_search, keys, variations):
    rows = run_to_end(search := new_search(2000, **keys), rugged)
    assert set(rows["variation"][rows["fidelity"] == search.task.search_stage]) == variations


@EITHER_ENGINE
def test_the_winner_goes_straight_where_it_is_verified_though_screening_errs(new_search, engine):
    def fill(rows):
        rows["score"], rows["status"], rows["violation"] = 1.0, "ok", 0.0
        error_deg_s = np.where(rows["fidelity"] == "screen", 6.0, 0.0)
        rows["turn_deg_s"] = rows["turn_deg_cycle"] = rows["genes"][:, 2] + error_deg_s
        rows["period_s"], rows["duration_s"] = 1.0, 20.0
        rows["score"] *= np.sinc(rows["turn_deg_s"] * 20 / 360)

    run_on(search := new_search(6000, engine=engine), fill)
    assert abs(search.winner.genes[2]) < 1


def test_a_long_search_has_a_winner_early(new_search, monkeypatch):
    monkeypatch.setitem(recipe.FIRST_CHECKPOINT, "fast", 600)
    rows = run_to_end(new_search(6000), rugged)
    first_verified = (rows["fidelity"] == "verify").argmax()
    assert rows["candidate"][:first_verified].max() == 599
