"""The two optimisers that use the caller's seed patterns and measures."""

import numpy as np
import pytest

from gaitopt.optimizers.base import SeedPattern
from gaitopt.optimizers.cma_es import default_population
from tests.optimizers.problems import box, build, search

BOUNDS = box(24)
RAMP = np.linspace(0, 1, 24)
GOAL = 0.8 - 0.6 * RAMP + 0.04 * np.cos(20 * RAMP)
LINES = SeedPattern(2, lambda unit: unit[:, :1] + (unit[:, 1:] - unit[:, :1]) * RAMP)


def needle(x):
    """Flat but for a small basin near one of the seed pattern's candidates."""
    return np.maximum(0.2 - np.sqrt(((x - GOAL) ** 2).mean(axis=1)), 0)


def test_auto_finds_a_basin_through_a_seed_pattern_and_then_leaves_the_pattern():
    guided = build("auto", BOUNDS)
    guided.families = [LINES]
    best_line = needle(LINES.genes(np.random.default_rng(0).random((20_000, 2)))).max()
    assert search(guided, needle, 1500).best > best_line + 0.005
    assert search(build("auto", BOUNDS), needle, 300).best < 0.05


def test_map_elites_improves_every_kind_and_not_only_the_best():
    def bests(name):
        optimizer, best = build(name, box(8)), np.full(12, -np.inf)
        told = 0
        while told < 3000:
            x = optimizer.ask()
            scores = x[:, 0] - ((x[:, 1:] - 0.7) ** 2).sum(axis=1)
            optimizer.tell(scores, np.column_stack([x[:, 0], 0 * x[:, :2]]))
            np.maximum.at(best, np.minimum(x[:, 0] * 12, 11).astype(int), scores - x[:, 0])
            told += len(x)
        return best

    assert bests("map-elites").min() > -0.05 > max(bests("cma").min(), bests("random").min())


def test_auto_refines_the_candidate_that_reevaluation_favours():
    optimizer = build("auto", box(2))
    while not optimizer.reevaluation_requests:
        optimizer.tell(optimizer.ask()[:, 0])
    requested = np.array(list(optimizer.reevaluation_requests.values()))
    optimizer.tell_reevaluated(-requested[:, 0])
    assert not optimizer.reevaluation_requests
    first_mean = optimizer.ask()[default_population(2)]
    assert first_mean == pytest.approx(requested[requested[:, 0].argmin()])
    assert first_mean[0] < requested[:, 0].max() - 0.05


def test_auto_asks_for_the_same_candidates_if_reevaluations_that_can_wait_are_declined():
    def score(x):
        return np.floor(20 * needle(x) + 3 * x[:, 0])

    def asked(declines):
        optimizer, batches, declined = build("auto", BOUNDS), [], 0
        optimizer.families = [LINES]
        while sum(map(len, batches)) < 3000:
            batches.append(optimizer.ask())
            optimizer.tell(score(batches[-1]), np.zeros((len(batches[-1]), 3)))
            if requests := list(optimizer.reevaluation_requests.values()):
                if declines and optimizer.can_go_on:
                    declined += 1
                else:
                    optimizer.tell_reevaluated(1 + np.array(requests)[:, 1].round())
        return batches, declined

    (waiting, _), (declining, declined) = asked(False), asked(True)
    assert declined > 3
    assert 320 in map(len, waiting), "it should have stalled and started again"
    assert np.array_equal(np.vstack(waiting), np.vstack(declining))
