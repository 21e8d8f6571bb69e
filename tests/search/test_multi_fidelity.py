"""The search, told made-up results, so that what it does with them is plain."""

import numpy as np
import pytest

from gaitopt.evaluation.task import Task
from gaitopt.optimizers import OPTIMIZERS
from gaitopt.planning.plan import load_experiment
from gaitopt.scoring.conditions import Fidelity, StageSettings
from gaitopt.scoring.stage import Stage
from gaitopt.search.multi_fidelity import MultiFidelitySearch
from gaitopt.search.winner import winning_gait
from tests.search.made_up import run_to_end


def new_search(evaluations=300, **keys):
    overrides = {"robot": "y1-pp", "gait": {"amplitude": [0, 60], "phase": 0}}
    search = {"search": {"algorithm": "random", "engine": "mujoco"} | keys.pop("search", {})}
    return MultiFidelitySearch(
        Task(load_experiment("snake", overrides | search | keys)), evaluations
    )


def first_gene(rows):
    return rows["genes"][:, 0]


@pytest.mark.parametrize("algorithm", OPTIMIZERS)
def test_every_algorithm_is_screened_confirmed_and_verified(algorithm):
    search = new_search(search={"algorithm": algorithm})
    rows = run_to_end(search, first_gene)
    assert rows["index"].tolist() == list(range(len(rows)))
    screened, confirmed, verified = (
        rows[rows["fidelity"] == f] for f in ("screen", "confirm", "verify")
    )
    assert screened["candidate"].tolist() == list(range(300))
    assert set(verified["candidate"]) <= set(confirmed["candidate"])
    assert set(verified["variation"]) == {"nominal", *search.task.experiment.perturbations}
    assert search.winner.genes[0] == first_gene(screened).max()
    assert search.stopped_by == "evaluations"


def test_with_ladder_false_one_stage_is_searched_and_the_winner_still_verified():
    search = new_search(search={"ladder": False, "duration": 30})
    assert set(run_to_end(search, first_gene)["fidelity"]) == {"fixed", "verify"}
    verify = search.task.fidelity(Stage.VERIFY)
    assert (verify.step_s, verify.duration_s) == (0.001, 30)


@pytest.mark.parametrize(
    ("fidelity", "result"),
    [("screen", np.nan), ("confirm", np.nan), ("verify", np.nan), ("verify", 1.0)],
)
def test_what_diverges_on_any_stage_or_fails_verification_cannot_win(fidelity, result):
    best = np.sort(first_gene(run_to_end(new_search(), first_gene)[:64]))[-1]

    def score(rows):
        exposed = (rows["fidelity"] == fidelity) & (first_gene(rows) == best)
        return np.where(exposed, result, first_gene(rows))

    search = new_search(64)
    run_to_end(search, score)
    assert 50 < search.winner.genes[0] < best


def test_the_spread_decides_among_the_finalists_and_is_reported():
    fastest = np.sort(first_gene(run_to_end(new_search(), first_gene)[:64]))[-1]

    def score(rows):
        slips = (rows["variation"] == "slippery") * np.where(first_gene(rows) == fastest, 0.7, 0.3)
        return first_gene(rows) * (1 - slips)

    search = new_search(64)
    run_to_end(search, score)
    verdict = winning_gait(search.task, search.winner).verification
    assert 50 < verdict["speed_m_s"] < fastest
    assert verdict["speed_min_m_s"] == pytest.approx(0.7 * verdict["speed_m_s"])
    assert (verdict["fragile"], verdict["worst_variation"]) == (True, "slippery")


def test_a_gait_that_depends_on_its_initial_conditions_is_dropped_before_verification():
    def score(rows):
        upset = (rows["variation"] == "abrupt") & (first_gene(rows) > 59.5)
        return first_gene(rows) * np.where(upset, 0.9, 1)

    search = new_search(search={"finalists": 1})
    assert first_gene(run_to_end(search, score)).max() > 59.5 > search.winner.genes[0] > 57


def test_when_everything_diverges_there_is_no_winner():
    search = new_search()
    assert len(run_to_end(search, lambda rows: np.nan)) == 300
    assert search.winner is None


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"target": 55}, "target"),
        ({"stagnation": 100}, "stagnation"),
        ({"algorithm": "deluge", "credits": 0, "retries": 20}, "algorithm"),
    ],
)
def test_a_search_stops_early_and_still_verifies(settings, reason):
    search = new_search(1500, search=settings)
    run_to_end(search, lambda rows: 60 - np.abs(first_gene(rows) - 40))
    assert (search.stopped_by, search.winner is None) == (reason, False)
    assert search.searched < 1000


def test_a_target_must_hold_beyond_screening():
    search = new_search(search={"target": 70})
    run_to_end(search, lambda rows: first_gene(rows) * np.where(rows["fidelity"] == "screen", 2, 1))
    assert search.stopped_by == "evaluations"


def test_a_raised_limit_searches_what_a_larger_one_would_have():
    whole, halves = (
        new_search(130, search={"algorithm": "de"}),
        new_search(50, search={"algorithm": "de"}),
    )
    rows = [run_to_end(whole, first_gene), run_to_end(halves, first_gene)]
    halves.limit = 130
    rows[1] = np.concatenate([rows[1], run_to_end(halves, first_gene)])
    assert np.array_equal(*(r["genes"][r["fidelity"] == "screen"] for r in rows))


@pytest.mark.parametrize(("combine", "low", "high"), [("mean", 55, 60), ("worst", 25, 35)])
def test_grounds_and_random_robots_are_combined(combine, low, high):
    search = new_search(
        search={"combine": combine, "random_robots": 2},
        ground=[{"friction": 0.3}, {"friction": 0.9}],
    )
    rows = run_to_end(
        search, lambda r: np.where(r["ground"], 3 * first_gene(r), 120 - first_gene(r))
    )
    first = rows[(rows["candidate"] == 0) & (rows["fidelity"] == "screen")]
    assert {(row["ground"], row["variation"]) for row in first} == {
        (ground, variation)
        for ground in (0, 1)
        for variation in ("nominal", "random-1", "random-2")
    }
    assert low < search.winner.genes[0] <= high


def test_a_target_must_hold_in_verification_too():
    search = new_search(search={"target": 50})
    run_to_end(
        search, lambda rows: first_gene(rows) * np.where(rows["fidelity"] == "verify", 0.5, 1)
    )
    assert search.stopped_by == "evaluations"


def test_a_fragile_gait_neither_meets_a_target_nor_hides_a_robust_one_that_does():
    def score(rows):
        fast = first_gene(rows) > 59
        return first_gene(rows) * np.where(fast, np.where(rows["variation"] == "weak", 2, 3), 1)

    search = new_search(search={"target": 50})
    run_to_end(search, score)
    assert (search.stopped_by, 50 <= search.winner.scores["nominal"] < 59) == ("target", True)


def test_one_finalist_is_enough_where_it_holds_up():
    rows = run_to_end(new_search(), first_gene)
    assert len(set(rows[rows["fidelity"] == "verify"]["candidate"])) == 1


def test_among_obstacles_episodes_run_their_full_length():
    even, uneven = (new_search(ground={"kind": kind}).task for kind in ("flat", "rough"))
    for stage in ("screen", "confirm"):
        assert even.fidelity(stage, "nominal").early_stop_s
        assert uneven.fidelity(stage, "nominal").early_stop_s is None


def test_a_task_takes_its_stages_settings_and_keeps_them_as_fine_as_the_first():
    experiment = load_experiment("snake", {"robot": "y1-pp", "search.duration": 6})
    task = Task(experiment, stages=StageSettings(verify=Fidelity(0.02, 1.0, 2.0)))
    assert task.fidelity(Stage.VERIFY) == Fidelity(0.01, 1.0, 6.0)
    assert Task(experiment).fidelity(Stage.VERIFY) == Fidelity(0.001, 4.0, 20.0)


def test_stages_are_ordered_by_accuracy_and_print_as_their_stored_names():
    assert sorted(Stage, key=lambda stage: stage.rank) == ["screen", "fixed", "confirm", "verify"]
    assert [stage.label for stage in Stage] == ["screened", "searched", "confirmed", "verified"]
    assert f"{Stage.VERIFY} {Stage.VERIFY!r}" == "verify 'verify'"
