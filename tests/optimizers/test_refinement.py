"""`Refinement` on functions with known optima."""

import numpy as np
import pytest
from gaitopt.optimizers.refinement import AVERAGED_GENERATIONS, Refinement, Schedule

from gaitopt.optimizers.base import SeedPattern
from tests.optimizers.problems import box, failing, flat, near, search

BOUNDS = box(8)
START = np.full((1, 8), 0.4)
BOWL = near(BOUNDS, np.full(8, 0.6))
EITHER_UPDATE = pytest.mark.parametrize("learning_rate", [None, 2.0])


def build(starts=START, seed=0, bounds=BOUNDS, **changes):
    schedule = Schedule(spreads=(0.1, 0.03), population=12, generations=24)._replace(**changes)
    return Refinement(bounds, np.random.SeedSequence(seed), schedule, starts)


@EITHER_UPDATE
def test_it_climbs_from_its_start_for_its_generations_and_finishes(learning_rate):
    refinement = build(learning_rate=learning_rate)
    history = search(refinement, BOWL, 10_000)
    assert refinement.finished
    assert len(history.scores) == refinement.schedule.candidates == 24 * 13
    assert history.candidates[12] == pytest.approx(START[0])
    assert refinement.centre.genes == pytest.approx(0.6, abs=0.06)
    samples = history.scores.reshape(24, 13)[-AVERAGED_GENERATIONS:, :12]
    assert refinement.score == pytest.approx(np.sort(samples)[:, -3:].mean())


def test_its_samples_are_mirrored_and_their_spread_narrows():
    refinement = build(population=2000, generations=3, spreads=(0.08, 0.02))
    generations = search(refinement, flat, 10_000).candidates.reshape(3, 2001, 8)[:, :-1]
    assert generations[0, :1000] + generations[0, 1000:] == pytest.approx(0.8)
    assert generations.std(axis=1).mean(axis=1) == pytest.approx([0.08, 0.04, 0.02], rel=0.05)


def test_the_gradient_keeps_further_from_a_cliff_than_the_best_samples_do():
    def slope_then_cliff(x):
        return np.where(x[:, 0] < 0.6, 1 + x[:, 0], 0.0)

    def margin(**changes):
        refinement = build(spreads=(0.04, 0.04), population=24, generations=40, **changes)
        search(refinement, slope_then_cliff, 10_000)
        return (0.6 - refinement.centre.genes[0]) / 0.04

    assert margin() < 1 < 1.5 < margin(learning_rate=2.0) < 4


@pytest.mark.parametrize("still", [0.0, -100.0])
def test_it_stays_near_a_cliff_that_only_every_fourth_generation_sees(still):
    refinement = build(spreads=(0.04, 0.04), population=24, generations=48, learning_rate=2.0)
    refinement.still = still

    def slope_then_cliff(x):
        is_strained = refinement.generations % 4 == 0
        return still + np.where(is_strained & (x[:, 0] > 0.5), 0.0, 1 + x[:, 0])

    history = search(refinement, slope_then_cliff, 10_000)
    assert 0.35 < np.median(history.candidates[-600:, 0]) < 0.55


@EITHER_UPDATE
def test_the_scale_of_the_scores_changes_nothing(learning_rate):
    plain, scaled = (build(learning_rate=learning_rate) for _ in range(2))
    search(plain, BOWL, 10_000)
    search(scaled, lambda x: 1e6 * BOWL(x) - 40, 10_000)
    assert scaled.centre.genes == pytest.approx(plain.centre.genes)


@EITHER_UPDATE
def test_it_climbs_past_samples_that_fail(learning_rate):
    refinement = build(learning_rate=learning_rate)
    search(refinement, lambda x: np.where(x[:, 0] < 0.4, -np.inf, BOWL(x)), 10_000)
    assert refinement.score > 0.1 * BOWL(START)[0]


def test_it_comes_back_from_a_bound():
    refinement = build(generations=60, spreads=(0.1, 0.1))
    search(refinement, lambda x: x.sum(axis=1), 40 * 13)
    assert refinement.centre.genes.min() > 0.9
    search(refinement, BOWL, 10_000)
    assert refinement.centre.genes == pytest.approx(0.6, abs=0.15)


def test_it_moves_on_a_grid_that_is_coarser_than_its_spread():
    grid = box(4, step=0.25)
    refinement = build(np.zeros((1, 4)), bounds=grid, spreads=(0.01, 0.01), generations=40)
    assert search(refinement, near(grid, np.full(4, 0.75)), 10_000).best == 0


def test_it_crosses_the_seam_of_a_periodic_gene():
    phases = box(4, periodic=True)
    refinement = build(np.full((1, 4), 0.95), bounds=phases, spreads=(0.2, 0.05))
    search(refinement, near(phases, np.full(4, 0.05)), 10_000)
    assert refinement.centre.genes == pytest.approx(0.05, abs=0.02)


def test_without_a_start_it_climbs_from_the_best_sample_of_its_pattern():
    refinement = build(starts=None, samples=40, pattern=1)
    refinement.families = [None, SeedPattern(1, lambda unit: np.repeat(unit, 8, axis=1))]
    history = search(refinement, BOWL, 10_000)
    assert history.candidates[40 + 12] == pytest.approx(0.6, abs=1 / 40)
    assert len(history.scores) == refinement.schedule.candidates


def test_only_centres_are_put_up_for_accurate_scores():
    refinement, told, requested = build(generations=10, reevaluate_every=4), 0, []
    while not refinement.finished:
        batch = refinement.ask()
        refinement.tell(BOWL(batch))
        told += len(batch)
        if requests := refinement.reevaluation_requests:
            requested.append(refinement.generations)
            assert np.array_equal(requests.pop(told - 1), batch[-1]) and not requests
    assert requested == [2, 6, 10]


@pytest.mark.parametrize("changes", [{}, {"learning_rate": 2.0}, {"starts": None, "samples": 1}])
def test_it_finishes_with_no_score_if_everything_fails(changes):
    refinement = build(**changes)
    search(refinement, failing, 10_000)
    assert (refinement.finished, refinement.score) == (True, -np.inf)


def test_its_samples_have_the_given_correlations_and_scales():
    refinement = build(population=4000, spreads=(0.05, 0.05))
    refinement.correlations = np.eye(8)
    refinement.correlations[0, 1] = refinement.correlations[1, 0] = 0.8
    refinement.scales = np.array([1] * 7 + [0.5])
    samples = refinement.ask()
    assert np.corrcoef(samples.T) == pytest.approx(refinement.correlations, abs=0.08)
    assert samples.std(axis=0) == pytest.approx(0.05 * refinement.scales, rel=0.1)
