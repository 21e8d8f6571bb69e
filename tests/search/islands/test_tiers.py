"""A long search of `auto`, told made-up results: what it tries, refines and avoids."""

import numpy as np
import pytest
from gaitopt.search.islands import policy, tiers
from gaitopt.search.islands.island import Island, IslandPlan
from gaitopt.search.islands.promotion import Result
from gaitopt.search.islands.tiers import Tier, Tiers

from gaitopt.evaluation.evaluate import evaluate
from gaitopt.evaluation.task import Task
from gaitopt.gaits.priors.correlations import gene_correlations
from gaitopt.optimizers.auto import Point
from gaitopt.planning.plan import load_experiment
from gaitopt.scoring.conditions import FINE_STRESS, STRESS, Variation, stress_variations
from gaitopt.scoring.stage import Stage
from gaitopt.search.algorithm import Algorithm
from gaitopt.search.multi_fidelity import MultiFidelitySearch
from gaitopt.search.requests import Request
from tests.search.islands.test_islands import run_to_end


@pytest.fixture(autouse=True)
def short_first_island(monkeypatch):
    monkeypatch.setattr(tiers, "SINGLE_ISLAND_CANDIDATES", 300)
    monkeypatch.setattr(policy, "FIRST_CHECKPOINT", 300)


def new_task(**keys):
    return Task(load_experiment("snake", {"robot": "y1-pp"} | keys))


@pytest.fixture(scope="module")
def task():
    return new_task()


def breaks_down_when_weak(task):
    """A score that rises with the first amplitude, and collapses above 40° with weak servos."""

    def score(rows):
        amplitude = rows["genes"][:, 0]
        is_weak = np.array([task.variations[name].strength < 1 for name in rows["variation"]])
        others = np.square((rows["genes"][:, 1:4] - [30, 0, 0]) / 20).sum(axis=1)
        return np.where(is_weak & (amplitude > 40), 0.1, 1 + amplitude / 60 - others)

    return score


def test_it_finds_the_fastest_gait_that_does_not_break_down(task):
    search = MultiFidelitySearch(task, 5000)
    rows = run_to_end(search, breaks_down_when_weak(task))
    screened = rows[rows["fidelity"] == "screen"]
    assert set(screened["variation"][:300]) == {"nominal"}
    assert set(screened["variation"][400:]) == {*STRESS, *FINE_STRESS}
    assert screened["candidate"].tolist() == list(range(5000))
    assert search.winner.number > 300
    assert 35 < search.winner.genes[0] <= 40
    assert min(search.winner.scores.values()) > 1.55


def test_each_tier_takes_over_from_the_one_below_and_the_search_widens(task, monkeypatch):
    monkeypatch.setattr(tiers, "CANDIDATES_PER_GROUP", 1500)
    monkeypatch.setattr(tiers, "CANDIDATES_PER_WIDENING", 3000)
    monkeypatch.setattr(tiers, "MAX_GROUPS", 2)
    search, begun, counts = MultiFidelitySearch(task, 10_000), {}, {}

    def watch(search):
        begun.update(dict.fromkeys(search.islands))
        counts[search.searched] = len(search.islands)

    run_to_end(search, watch=watch)
    assert {count for searched, count in counts.items() if 500 < searched < 3000} == {4}
    assert counts[10_000] == 8
    _, *islands = begun
    ended = [island for island in islands if island.optimizer.finished]
    ends = {(island.plan.tier, island.optimizer.centre.genes.tobytes()) for island in ended}
    later = [island.plan for island in islands[1:] if island.plan.tier]
    assert {plan.tier for plan in later} == {Tier.DEVELOP, Tier.POLISH}
    for plan in later:
        origins = {tier for tier, genes in ends if genes == plan.starts[0].tobytes()}
        assert origins & (
            {Tier.EXPLORE} if plan.tier is Tier.DEVELOP else set(Tier) - {Tier.EXPLORE}
        )
    exploring = [i.plan.schedule for i in islands if i.plan.tier is Tier.EXPLORE]
    assert exploring[-1].population >= 2 * exploring[0].population


def run_island(planner, task, plan, score, selection_score=None):
    """Give every candidate one score until the island ends. Return it and the next plans."""
    island = Island(task, 1, plan)
    island.selector.best_selection_score = score if selection_score is None else selection_score
    others = [Island(task, 2, IslandPlan(plan.starts, tier=Tier.POLISH))] * (
        tiers.ISLANDS_PER_GROUP - 1
    )
    while (review := planner.review(island, [island, *others], 1000))[0]:
        island.optimizer.tell(np.full(len(island.optimizer.ask()), score))
    return island, review[1]


def test_an_exploring_island_that_is_behind_the_median_is_culled_and_its_pattern_rests():
    chain = new_task(robot="y1-pitch-yaw-8")
    planner, generations, patterns = Tiers(chain), [], []
    plan = planner._plan(Tier.EXPLORE, 1000, None)
    for score in (20.0, 10.0, 5.0, 7.0, 15.0):
        patterns.append(plan.schedule.pattern)
        island, (plan,) = run_island(planner, chain, plan, score)
        generations.append(island.optimizer.generations)
        while plan.tier is not Tier.EXPLORE:
            plan = planner._next_plan([], 1000)
    assert generations == [26, 26, 10, 26, 26]
    assert patterns == [2, 2, 2, 1, 1]


@pytest.mark.parametrize(("selection_score", "polishes"), [(19.0, 6), (10.0, 2)])
def test_a_fast_gait_makes_way_for_a_slower_one_sooner_if_it_is_fragile(
    task, selection_score, polishes
):
    planner, slower = Tiers(task), Point(18.9, np.ones(6), None, np.zeros(6), 0, None)
    planner._queues[Tier.POLISH].add(Result(18.9, slower))
    planner._candidates[Tier.EXPLORE] = 10**6
    plan, count = planner._plan(Tier.POLISH, 1000, np.full(6, 30.0)), 0
    while not np.array_equal(plan.starts[0], slower.genes):
        _, (plan,) = run_island(planner, task, plan, 20.0, selection_score)
        count += 1
    assert count == polishes


@pytest.mark.parametrize(
    ("keys", "favours_speed"),
    [({}, True), ({"objective": {"speed": 1, "power_w": -0.01}}, False)],
)
def test_a_gait_that_curves_is_explored_for_its_speed(keys, favours_speed):
    task = new_task(**keys)
    island = Island(task, 1, Tiers(task)._plan(Tier.EXPLORE, 1000, None))
    request = island.next_request(0, 1000)
    rows = request.rows(0, 1)
    rows["status"], rows["score"], rows["period_s"], rows["duration_s"] = "ok", 0.1, 2, 2
    rows["turn_deg_cycle"] = 0
    rows["score"][:2], rows["turn_deg_cycle"][1] = (0.2, 0.15), 20
    rows = request.by_candidate(rows)
    assert island.tell(request, rows["score"][..., 0], rows) == 0.2
    centre = island.optimizer.ask()[-1]
    assert centre == pytest.approx(request.genes[int(favours_speed)])


def test_the_score_over_a_horizon_is_the_chord_of_that_arc(task):
    rows = Request(np.arange(3), np.zeros((3, 6)), Stage.SCREEN, ["nominal"]).rows(0, 1)
    rows["turn_deg_cycle"], rows["period_s"], rows["duration_s"] = (0, 10, -10), 2, 2
    turn_rad_s = np.radians(rows["turn_deg_cycle"]) / 2

    def speed_over(time_s):
        return 0.2 * np.sinc(turn_rad_s * time_s / 2 / np.pi)

    rows["score"] = speed_over(20)
    assert task.scorer.over_horizon(rows, 6) == pytest.approx(speed_over(6), rel=0.002)


def test_a_short_chain_is_also_explored_with_any_phases_at_full_amplitude():
    def patterns(robot):
        chain = new_task(robot=robot)
        exploring = Algorithm(chain).refinement(tiers.SCHEDULES[Tier.EXPLORE], np.empty((0, 0)), 1)
        return exploring.families[len(Algorithm(chain).optimizer().families) :]

    (any_phases,) = patterns("y1-pitch-yaw-8")
    unit = np.random.default_rng(0).random((5, 8))
    amplitudes, offsets, phases = np.split(any_phases.genes(unit), 3, axis=1)
    assert (amplitudes == 60).all() and not offsets.any()
    assert phases == pytest.approx(360 * unit)
    assert patterns("y1-pitch-yaw-16") == patterns("repy-quad-9") == []


def test_only_a_chain_that_is_to_travel_varies_its_offsets_less():
    def scales(tier, **keys):
        refinement = Algorithm(new_task(**keys)).refinement(
            tiers.SCHEDULES[tier], np.empty((0, 0)), 1
        )
        return np.broadcast_to(refinement.scales, len(refinement.bounds)).tolist()

    assert scales(Tier.EXPLORE) == [1, 1, 0, 0, 1, 1]
    assert scales(Tier.DEVELOP) == [1, 1, 0.25, 0.25, 1, 1]
    assert set(scales(Tier.EXPLORE, objective="turn-left")) == {1}
    assert set(scales(Tier.EXPLORE, robot="repy-quad-9")) == {1}


def test_it_goes_on_when_every_episode_fails(task):
    search = MultiFidelitySearch(task, 3000)
    run_to_end(search, lambda rows: np.full(len(rows), np.nan))
    assert (search.searched, search.stopped_by, search.winner) == (3000, "evaluations", None)


def test_a_restart_late_in_a_search_keeps_its_best_candidates(task):
    best = task.bounds.from_unit(np.full((1, 6), 0.6))
    search = MultiFidelitySearch(task, 5400, best, searched=5000)
    assert np.array_equal(run_to_end(search)["genes"][0], best[0])


@pytest.mark.parametrize(
    ("keys", "variations"),
    [
        ({"search.ladder": False}, {"nominal"}),
        ({"search.random_robots": 1}, {"nominal", "random-1"}),
    ],
)
def test_the_variations_that_an_experiment_chose_are_kept(keys, variations):
    search = MultiFidelitySearch(new_task(**keys), 900)
    rows = run_to_end(search)
    assert len(search.islands) == tiers.ISLANDS_PER_GROUP
    assert set(rows["variation"][rows["fidelity"] == search.task.search_stage]) == variations


def test_strain_is_made_of_the_listed_perturbations_alone():
    variations = stress_variations(["heavy", "abrupt", "slippery"])
    expected = [Variation(), Variation(0.8, ramp_s=0.0), Variation(), Variation(mass=1.15)]
    assert [variations[name] for name in STRESS] == expected
    assert [variations[name] for name in FINE_STRESS] == expected


def test_strained_episodes_are_simulated_at_two_steps(task):
    steps_s = [task.fidelity(Stage.SCREEN, name).step_s for name in ("strain-2", "fine-2")]
    assert steps_s == [0.01, 0.005]
    genes = np.array([[45.0, 45, 0, 0, 0, 120]])
    names = ["nominal", *STRESS, *FINE_STRESS]
    rows = evaluate(task, Request(np.arange(1), genes, Stage.SCREEN, names).rows(0, 1))
    assert len(set(rows["score"])) == len(names)
    assert rows["score"] == pytest.approx(rows["score"][0], rel=0.4)


def test_only_one_parameter_of_a_long_chain_is_correlated_with_itself():
    chain = new_task(robot="y1-pitch-yaw-16")
    correlations = gene_correlations(chain.space)
    assert np.linalg.eigvalsh(correlations).min() > 0.19
    assert correlations[0, :3] == pytest.approx([1, 0.3 * np.exp(-0.125), 0.8 * np.exp(-0.25)])
    assert np.array_equal(correlations, np.kron(np.eye(3), correlations[:16, :16]))
    assert gene_correlations(new_task(robot="y1-pitch-yaw-8").space) is None
    assert gene_correlations(new_task(robot="repy-quad-9").space) is None
    assert gene_correlations(Task(load_experiment("waves")).space) is None
