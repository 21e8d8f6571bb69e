"""A long search of `auto`, told made-up results: what it tries, refines and avoids."""

import numpy as np
import pytest

from gaitopt.gaits.correlations import gene_correlations, gene_scales
from gaitopt.optimizers.auto import Point
from gaitopt.runs.plan import load_experiment
from gaitopt.search import policy, tiers
from gaitopt.search.candidates import Candidate
from gaitopt.search.evaluation import evaluate
from gaitopt.search.island import Island
from gaitopt.search.multi_fidelity import MultiFidelitySearch
from gaitopt.search.problem import Problem
from gaitopt.search.requests import Request
from gaitopt.search.tiers import Result, Tier, Tiers
from gaitopt.simulation.conditions import FINELY_STRAINED, STRAINED, Variation, strained_robots
from gaitopt.simulation.stage import Stage
from tests.search.test_islands import run_to_end


@pytest.fixture(autouse=True)
def short_first_island(monkeypatch):
    monkeypatch.setattr(tiers, "SINGLE_ISLAND_CANDIDATES", 300)
    monkeypatch.setattr(policy, "FIRST_CHECKPOINT", 300)


def new_problem(**keys):
    return Problem(load_experiment("snake", {"robot": "y1-pp"} | keys))


@pytest.fixture(scope="module")
def problem():
    return new_problem()


def breaks_down_when_weak(problem):
    """A score that rises with the first amplitude, and collapses above 40° with weak servos."""

    def score(rows):
        amplitude = rows["genes"][:, 0]
        is_weak = np.array([problem.variations[name].strength < 1 for name in rows["variation"]])
        others = np.square((rows["genes"][:, 1:4] - [30, 0, 0]) / 20).sum(axis=1)
        return np.where(is_weak & (amplitude > 40), 0.1, 1 + amplitude / 60 - others)

    return score


def test_it_finds_the_fastest_gait_that_does_not_break_down(problem):
    search = MultiFidelitySearch(problem, 3000)
    rows = run_to_end(search, breaks_down_when_weak(problem))
    screened = rows[rows["fidelity"] == "screen"]
    assert set(screened["variation"][:300]) == {"nominal"}
    assert set(screened["variation"][400:]) == {*STRAINED, *FINELY_STRAINED}
    assert screened["candidate"].tolist() == list(range(3000))
    assert search.winner.number > 300
    assert 35 < search.winner.genes[0] <= 40
    assert min(search.winner.scores.values()) > 1.55


def test_each_tier_takes_over_from_the_one_below_and_the_search_widens(problem, monkeypatch):
    monkeypatch.setattr(tiers, "CANDIDATES_PER_GROUP", 1500)
    monkeypatch.setattr(tiers, "CANDIDATES_PER_WIDENING", 3000)
    monkeypatch.setattr(tiers, "MAX_GROUPS", 2)
    search, begun, counts = MultiFidelitySearch(problem, 10_000), {}, {}

    def watch(search):
        begun.update(dict.fromkeys(search.islands))
        counts[search.searched] = len(search.islands)

    run_to_end(search, watch=watch)
    assert {count for searched, count in counts.items() if 500 < searched < 3000} == {3}
    assert counts[10_000] == 6
    _, *islands = begun
    ends = {
        (i.plan.tier, i.optimizer.means[-1].genes.tobytes()) for i in islands if i.optimizer.means
    }
    later = [island.plan for island in islands[2:] if island.plan.tier]
    assert {plan.tier for plan in later} == {Tier.DEVELOP, Tier.POLISH}
    for plan in later:
        origins = {tier for tier, genes in ends if genes == plan.starts[0].tobytes()}
        assert origins & ({Tier.EXPLORE} if plan.tier is Tier.DEVELOP else set(Tier))
    exploring = [i.plan.schedule for i in islands if i.plan.tier is Tier.EXPLORE]
    assert exploring[-1].population >= 2 * exploring[0].population


def test_a_new_kind_of_gait_is_developed_before_a_slightly_better_one_of_a_known_kind(problem):
    planner = Tiers(problem)
    for score, roll in [(10, 0.3), (9.9, 0.3), (9, 0.0), (5, 0.6), (6, 0.3)]:
        mean = Point(score, np.zeros(6), None, np.zeros(6), 0, 0.5 + np.array([0, 0, roll]))
        planner._pass_on(None, Result(score, mean, Tier.EXPLORE))
    assert [planner._take(Tier.DEVELOP).score for _ in range(5)] == [10, 9, 9.9, 5, 6]


@pytest.mark.parametrize("tier", [Tier.DEVELOP, Tier.POLISH])
def test_a_slow_gait_is_not_refined_further_while_a_faster_one_waits(problem, tier):
    planner = Tiers(problem)
    fast = Point(22, np.ones(6), None, np.zeros(6), 0, None)
    planner._pass_on(None, Result(22, fast, Tier.EXPLORE))
    slow = Island(problem, 1, planner._plan(tier, 1000, np.full(6, 30.0)))
    while (review := planner.review(slow, [slow], 1000))[0]:
        count = len(slow.optimizer.ask())
        slow.optimizer.tell(np.linspace(16, 17, count) + 0.1 * slow.optimizer.generations)
    assert slow.optimizer.generations == 16
    (successor,) = (plan for plan in review[1] if plan.tier is tier)
    assert np.array_equal(successor.starts[0], fast.genes)


def test_a_polished_gait_that_proves_fragile_when_confirmed_goes_to_the_back(problem):
    planner = Tiers(problem)
    island = Island(problem, 1, planner._plan(Tier.POLISH, 1000, np.full(6, 30.0)))
    island.selector.leader = Candidate(0, np.full(6, 30.0), Stage.CONFIRM)
    island.selector.best_selection_score = 10.0
    while not island.optimizer.finished:
        island.optimizer.tell(np.linspace(20, 21, len(island.optimizer.ask())))
    other = Point(15, np.ones(6), None, np.zeros(6), 0, None)
    planner._pass_on(None, Result(15, other, Tier.DEVELOP))
    _, (polishing, *_) = planner.review(island, [island], 1000)
    assert np.array_equal(polishing.starts[0], other.genes)


def test_a_short_chain_is_also_explored_with_any_phases_at_full_amplitude():
    def patterns(robot):
        chain = new_problem(robot=robot)
        exploring = chain.refinement(tiers.SCHEDULES[Tier.EXPLORE], np.empty((0, 0)), 1)
        return exploring.families[len(chain.optimizer().families) :]

    (any_phases,) = patterns("y1-pitch-yaw-8")
    unit = np.random.default_rng(0).random((5, 8))
    amplitudes, offsets, phases = np.split(any_phases.genes(unit), 3, axis=1)
    assert (amplitudes == 60).all() and not offsets.any()
    assert phases == pytest.approx(360 * unit)
    assert patterns("y1-pitch-yaw-16") == patterns("repy-quad-9") == []


def test_only_a_chain_varies_its_offsets_less():
    scales = gene_scales(new_problem(robot="y1-pitch-yaw-8").space)
    assert scales.tolist() == [1] * 8 + [0.25] * 8 + [1] * 8
    assert (gene_scales(new_problem(robot="repy-quad-9").space) == 1).all()


def test_it_goes_on_when_every_episode_fails(problem):
    search = MultiFidelitySearch(problem, 3000)
    run_to_end(search, lambda rows: np.full(len(rows), -np.inf))
    assert (search.searched, search.stopped_by, search.winner) == (3000, "evaluations", None)


def test_a_restart_late_in_a_search_keeps_its_best_candidates(problem):
    best = problem.bounds.from_unit(np.full((1, 6), 0.6))
    search = MultiFidelitySearch(problem, 5400, best, searched=5000)
    assert np.array_equal(run_to_end(search)["genes"][0], best[0])


@pytest.mark.parametrize(
    ("keys", "variations"),
    [
        ({"search.ladder": False}, {"nominal"}),
        ({"search.random_robots": 1}, {"nominal", "random-1"}),
    ],
)
def test_the_variations_that_an_experiment_chose_are_kept(keys, variations):
    search = MultiFidelitySearch(new_problem(**keys), 900)
    rows = run_to_end(search)
    assert len(search.islands) == len(tiers.GROUP)
    assert set(rows["variation"][rows["fidelity"] == search.problem.search_stage]) == variations


def test_strain_is_made_of_the_listed_perturbations_alone():
    variations = strained_robots(["heavy", "abrupt", "slippery"])
    expected = [Variation(), Variation(0.8, ramp_s=0.0), Variation(), Variation(mass=1.15)]
    assert [variations[name] for name in STRAINED] == expected
    assert [variations[name] for name in FINELY_STRAINED] == expected


def test_strained_episodes_are_simulated_at_two_steps(problem):
    steps_s = [problem.fidelity(Stage.SCREEN, name).step_s for name in ("strain-2", "fine-2")]
    assert steps_s == [0.01, 0.005]
    genes = np.array([[45.0, 45, 0, 0, 0, 120]])
    names = ["nominal", *STRAINED, *FINELY_STRAINED]
    rows = evaluate(problem, Request(np.arange(1), genes, Stage.SCREEN, names).rows(0, 1))
    assert len(set(rows["score"])) == len(names)
    assert rows["score"] == pytest.approx(rows["score"][0], rel=0.4)


def test_only_one_parameter_of_a_chain_is_correlated_with_itself():
    chain = new_problem(robot="y1-pitch-yaw-8")
    correlations = gene_correlations(chain.space)
    assert np.linalg.eigvalsh(correlations).min() > 0.19
    assert correlations[0, :3] == pytest.approx([1, 0.3 * np.exp(-0.25), 0.8 * np.exp(-0.5)])
    assert np.array_equal(correlations, np.kron(np.eye(3), correlations[:8, :8]))
    assert gene_correlations(new_problem(robot="repy-quad-9").space) is None
    assert gene_correlations(Problem(load_experiment("waves")).space) is None
