"""Optimisers that are given a neighbourhood, on functions with known optima."""

import numpy as np
import pytest

from gaitopt.optimizers import OPTIMIZERS
from gaitopt.optimizers.local import Neighbourhood
from gaitopt.plugins import lookup
from tests.optimizers.problems import box, flat, near, search

BOUNDS = box(8)
START = np.full((1, 8), 0.4)
BOWL = near(BOUNDS, np.full(8, 0.6))
EVERY_CLIMBER = pytest.mark.parametrize("name", ["auto", "de", "ga", "deluge", "cma"])


def build(name="auto", start=START, bounds=BOUNDS, options=None, **changes):
    algorithm = lookup("optimiser", name, OPTIMIZERS)
    where = Neighbourhood((0.1, 0.03), 1000)._replace(**changes)
    own = algorithm.Options(**options or {})
    return algorithm(bounds, np.random.SeedSequence(0), own, start, where)


@EVERY_CLIMBER
def test_it_begins_near_its_start_and_climbs(name):
    history = search(build(name), BOWL, 1000)
    assert np.abs(history.candidates[:8] - START).max() < 0.5
    assert history.candidates[:8].mean() == pytest.approx(0.4, abs=0.05)
    assert history.best > 0.05 * BOWL(START)[0]


@EVERY_CLIMBER
def test_it_climbs_past_samples_that_fail(name):
    history = search(build(name), lambda x: np.where(x[:, 0] < 0.4, -np.inf, BOWL(x)), 1000)
    assert history.best > 0.1 * BOWL(START)[0]


@EVERY_CLIMBER
def test_it_crosses_the_seam_of_a_periodic_gene(name):
    phases, goal = box(4, periodic=True), np.full(4, 0.05)
    optimizer = build(name, np.full((1, 4), 0.95), phases, spreads=(0.2, 0.05))
    history = search(optimizer, near(phases, goal), 1000)
    assert history.candidates[history.scores.argmax()] == pytest.approx(goal, abs=0.03)


def test_auto_s_samples_are_mirrored_and_their_spread_narrows():
    optimizer = build(options={"population": 2000}, spreads=(0.08, 0.02), evaluations=4000)
    generations = search(optimizer, flat, 6000).candidates.reshape(3, 2000, 8)
    assert generations[0, :1000] + generations[0, 1000:] == pytest.approx(0.8)
    assert generations.std(axis=1).mean(axis=1) == pytest.approx([0.08, 0.04, 0.02], rel=0.05)


def test_auto_compares_scores_only_within_a_batch():
    plain, shifted, shifts = build(), build(), iter(range(0, -1000, -10))
    search(plain, BOWL, 1000)
    search(shifted, lambda x: 1e6 * BOWL(x) + 1e6 * next(shifts), 1000)
    assert shifted.centre == pytest.approx(plain.centre)
    assert plain.centre == pytest.approx(0.6, abs=0.03)


def test_auto_comes_back_from_a_bound():
    optimizer = build(spreads=(0.1, 0.1))
    search(optimizer, lambda x: x.sum(axis=1), 1500)
    assert optimizer.centre.min() > 0.9
    search(optimizer, BOWL, 600)
    assert optimizer.centre == pytest.approx(0.6, abs=0.1)


def test_auto_moves_on_a_grid_that_is_coarser_than_its_spread():
    grid = box(4, step=0.25)
    optimizer = build("auto", np.zeros((1, 4)), grid, spreads=(0.01, 0.01))
    assert search(optimizer, near(grid, np.full(4, 0.75)), 1500).best == 0


def test_steps_have_the_given_correlations():
    correlations = np.eye(8)
    correlations[0, 1] = correlations[1, 0] = 0.8
    keys = {"spreads": (0.05, 0.05), "correlations": correlations}
    samples = build(options={"population": 4000}, **keys).ask()
    assert np.corrcoef(samples.T) == pytest.approx(correlations, abs=0.08)
    assert samples.std(axis=0) == pytest.approx(0.05, rel=0.1)
