"""Islands, told made-up results: what overlaps, what never changes, and what a budget buys."""

from itertools import pairwise

import numpy as np
import pytest
from gaitopt.search.islands import policy, tiers

from gaitopt.errors import InputError
from gaitopt.evaluation.task import Task
from gaitopt.optimizers import OPTIMIZERS
from gaitopt.planning.plan import load_experiment
from gaitopt.scoring.metrics import METRICS
from gaitopt.scoring.stage import Stage
from gaitopt.scoring.verification import robust_score
from gaitopt.search.multi_fidelity import MultiFidelitySearch
from gaitopt.search.selection.selector import CandidateSelector


@pytest.fixture(scope="module")
def experiment():
    return load_experiment("snake", {"robot": "y1-pp", "constraints": {}})


@pytest.fixture
def new_search(experiment):
    def new_search(limit, seed=0, **keys):
        search = experiment.search.model_copy(update=keys)
        changed = experiment.model_copy(update={"search": search, "seed": seed, "constraints": {}})
        return MultiFidelitySearch(Task(changed), limit)

    return new_search


@pytest.fixture
def early_checkpoints(monkeypatch):
    monkeypatch.setattr(policy, "FIRST_CHECKPOINT", 100)
    monkeypatch.setattr(tiers, "SINGLE_ISLAND_CANDIDATES", 100)


def misleading(rows):
    """A rugged score, with an error that differs by stage and by perturbation."""
    genes = rows["genes"] / 60
    salts = np.array([sum(map(ord, s + v)) for s, v in rows[["fidelity", "variation"]].tolist()])
    error = np.sin(salts * (1 + genes.sum(axis=1)))
    return (2 + np.cos(3 * genes).mean(axis=1)) * (1 + 0.04 * error)


def run_to_end(search, score=misleading, watch=lambda search: None):
    """The rows in index order."""
    told = []
    while (rows := search.ask()) is not None:
        watch(search)
        scores = score(rows)
        for name in ("score", *METRICS):
            rows[name] = scores
        rows["status"], rows["violation"] = "ok", 0.0
        search.tell(rows)
        told.append(rows)
    return np.concatenate(sorted(told, key=lambda rows: rows["index"][0]))


def test_new_runs_write_the_default_out(experiment):
    assert 'islands = "auto"' in experiment.to_toml()


@pytest.mark.parametrize("islands", [0, -1, 2.5, True, "many", 10**6, [2]])
def test_a_wrong_number_of_islands_is_refused(islands):
    with pytest.raises(InputError, match=r"search\.islands.*from 1 to"):
        load_experiment("snake", {"search.islands": islands})


def episodes(rows):
    """What was simulated, in any order."""
    conditions = rows[["candidate", "fidelity", "variation"]].tolist()
    return sorted(zip(conditions, map(tuple, rows["genes"]), strict=True))


@pytest.mark.parametrize("seed", range(3))
def test_a_thousand_evaluations_are_those_of_a_run_from_before_islands(new_search, seed):
    old, new = new_search(1000, seed, islands=None), new_search(1000, seed)
    assert episodes(run_to_end(new)) == episodes(run_to_end(old))
    assert new.winner.scores == old.winner.scores


@pytest.mark.parametrize("algorithm", ["auto", "de"])
def test_an_island_screens_while_it_confirms_unless_it_has_a_target(new_search, algorithm):
    def overlaps(**keys):
        seen = []

        def watch(search):
            seen.append({batch.request.stage for batch in search.sequence.waiting})

        run_to_end(new_search(900, algorithm=algorithm, **keys), watch=watch)
        return {Stage.SCREEN, Stage.CONFIRM} in seen

    assert overlaps()
    assert not overlaps(target=100)
    assert not overlaps(islands=None)


def test_a_gait_that_is_being_confirmed_when_the_budget_ends_can_still_win(new_search):
    def score(rows):
        return np.where(rows["candidate"] == 110, 2.0, 1.0)

    run_to_end(search := new_search(120, algorithm="de", population=40), score)
    assert search.winner.number == 110


@pytest.mark.parametrize("algorithm", OPTIMIZERS)
def test_every_algorithm_searches_on_islands_whose_batches_overlap(new_search, algorithm):
    search, waiting = new_search(700, algorithm=algorithm, islands=3), []
    rows = run_to_end(search, watch=lambda search: waiting.append(len(search.screening)))
    assert waiting[0] == max(waiting) == 3
    assert rows["index"].tolist() == list(range(len(rows)))
    screened = rows[rows["fidelity"] == "screen"]
    assert screened["candidate"].tolist() == list(range(700))
    assert np.array_equal(rows["genes"], screened["genes"][rows["candidate"]])
    assert len({island.genes.tobytes() for island in search.islands}) == 3


def test_islands_grow_in_number_and_search_on_while_a_checkpoint_is_verified(new_search):
    search, seen = new_search(2500), []

    def watch(search):
        stages = {batch.request.stage for batch in search.sequence.waiting}
        seen.append((search.searched, len(search.islands), stages))

    rows = run_to_end(search, watch=watch)
    assert {count for searched, count, _ in seen if searched < 1000} == {1}
    assert seen[-1][1] == tiers.ISLANDS_PER_GROUP
    assert {Stage.SCREEN, Stage.CONFIRM, Stage.VERIFY} in [stages for *_, stages in seen]
    screened = rows[rows["fidelity"] == "screen"]
    assert np.array_equal(rows["genes"], screened["genes"][rows["candidate"]])


IN_STEP = {"algorithm": "de", "islands": 3, "population": 120}


def test_islands_that_confirm_in_step_screen_on_through_checkpoints(new_search):
    search, screening = new_search(4500, **IN_STEP), []

    def watch(search):
        if search.searched < search.limit:
            screening.append(len(search._screening))

    rows = run_to_end(search, watch=watch)
    assert (rows["fidelity"] == "confirm").sum() > 30
    assert set(screening) == {3}


@pytest.mark.parametrize("seed", range(3))
def test_a_nomination_is_the_same_whether_or_not_its_island_screens_on(
    new_search, monkeypatch, seed
):
    merged, merge = [], CandidateSelector.merge

    def noted(selector, nominations):
        merged.append(
            [[(c.number, c.priority) for c in n.to_confirm + n.to_verify] for n in nominations]
        )
        merge(selector, nominations)

    monkeypatch.setattr(CandidateSelector, "merge", noted)
    run_to_end(new_search(2000, seed, **IN_STEP))
    run_to_end(new_search(3000, seed, **IN_STEP))
    assert len(merged) == 5 and merged[:2] == merged[2:4]


@pytest.mark.parametrize("keys", [{}, {"algorithm": "deluge", "islands": 4}, {"ladder": False}])
@pytest.mark.parametrize("seed", range(2))
def test_a_larger_budget_passes_through_the_winner_of_each_checkpoint(
    new_search, early_checkpoints, keys, seed
):
    winners = {}
    for limit in (100, 200, 300, 400, 500):
        run_to_end(search := new_search(limit, seed, **keys))
        winners[limit] = search.winner
    longer, seen = new_search(640, seed, **keys), []
    run_to_end(longer, watch=lambda search: seen.append(search.winner and search.winner.number))
    assert {winner.number for winner in winners.values()} <= {*seen, longer.winner.number}
    scores = [robust_score(winner.scores) for winner in (*winners.values(), longer.winner)]
    assert all(earlier <= later for earlier, later in pairwise(scores))


def test_a_later_gait_that_is_not_fragile_but_less_robust_does_not_win(
    new_search, early_checkpoints
):
    def score(rows):
        early = np.where(rows["variation"] == "weak", 7.5, 10.0)
        late = np.where(rows["fidelity"] == "screen", 11.0, 8.0)
        return np.where(rows["candidate"] < 100, early, late)

    run_to_end(search := new_search(200, algorithm="random"), score)
    assert search.winner.number < 100


@pytest.mark.parametrize(("limit", "wins"), [(900, False), (1000, True)])
def test_a_small_gain_is_verified_only_in_a_long_search(new_search, early_checkpoints, limit, wins):
    def score(rows):
        return np.where(rows["candidate"] < 800, 1.0, 1.02)

    run_to_end(search := new_search(limit, algorithm="random", ladder=False), score)
    assert (search.winner.number >= 800) == wins


@pytest.mark.parametrize("keys", [{"samples": 24}, IN_STEP])
def test_a_limit_lowered_at_any_moment_gives_the_rows_of_that_limit(
    new_search, early_checkpoints, keys
):
    for moment in (1, 2, 5, 9, 14):
        search, calls = new_search(10**6, **keys), []

        def watch(search, calls=calls, moment=moment):
            calls.append(search.searched)
            if len(calls) == moment:
                search.limit = search.searched

        replay = new_search(0, **keys)
        rows = run_to_end(search, watch=watch)
        replay.limit = search.limit
        assert run_to_end(replay).tobytes() == rows.tobytes()
        search.limit = replay.limit = search.limit + 150
        assert run_to_end(replay).tobytes() == run_to_end(search).tobytes()


def test_a_stalled_island_that_lags_is_replaced_by_one_that_starts_from_the_leaders(
    new_search, monkeypatch
):
    monkeypatch.setattr(policy, "REVIEW_CANDIDATES", 120)
    search, begun = new_search(2500, algorithm="deluge", islands=4), {}
    rows = run_to_end(search, watch=lambda search: begun.update(dict.fromkeys(search.islands)))
    assert len(search.islands) == 4 < len(begun)
    successor = next(island for island in begun if island.number == 4)
    assert (rows["genes"] == successor.plan.starts[0]).all(axis=1).sum() > 1


@pytest.mark.parametrize(
    ("keys", "reason"), [({"target": 2.5}, "target"), ({"stagnation": 400}, "stagnation")]
)
def test_one_reason_stops_every_island(new_search, keys, reason):
    run_to_end(search := new_search(10**5, algorithm="cma", islands=3, **keys))
    assert (search.stopped_by, search.searched < 5000) == (reason, True)
    assert search.winner.scores["nominal"] >= 2.5


def test_a_try_for_the_target_ends_at_the_first_perturbations_that_fail(new_search):
    def score(rows):
        is_fragile = (rows["candidate"] < 40) & (rows["variation"] == "soft")
        return np.where(is_fragile, 1.0, 2.0 + (rows["candidate"] >= 40))

    search = new_search(200, algorithm="de", population=40, target=1.5)
    rows = run_to_end(search, score)
    verified = rows[rows["fidelity"] == "verify"]
    failed = verified[verified["candidate"] < 40]
    assert failed["variation"].tolist() == ["nominal", "soft", "loose", "cushioned"] * 2
    assert (search.stopped_by, search.winner.number) == ("target", 40)
    names = ["nominal", *search.task.experiment.perturbations]
    assert list(search.winner.scores) == search.winner.rows["variation"][:, 0].tolist() == names


def test_a_gait_that_missed_the_target_can_still_win(new_search):
    def score(rows):
        return np.where(rows["fidelity"] == "verify", 1.0, 2.0) + 0.1 * (rows["candidate"] == 7)

    run_to_end(search := new_search(40, algorithm="de", population=40, target=1.5), score)
    assert (search.stopped_by, search.winner.number) == ("evaluations", 7)


def test_only_a_default_search_with_a_budget_past_its_first_island_will_grow(new_search):
    assert new_search(1001).will_grow
    assert not new_search(1000).will_grow
    assert not new_search(5000, islands=2).will_grow
    assert not new_search(5000, algorithm="de").will_grow


def test_a_verification_is_given_more_rounds_where_rounds_are_short():
    lags = [policy.lag(Stage.VERIFY, 1000, screening) for screening in (4, 40, 2000)]
    assert lags == [12, 4, 2]


def test_checkpoints_are_round_numbers():
    found = [policy.next_checkpoint(n) for n in (0, 999, 1000, 4000, 9000, 10_000, 199_999)]
    assert found == [1000, 1000, 2000, 5000, 10_000, 15_000, 200_000]
