"""The two optimisers that use the caller's seed patterns and measures."""

import numpy as np

from gaitopt.optimizers.base import SeedPattern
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
    search(guided, needle, 1500)
    assert needle(guided.centre[None]) > best_line + 0.005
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
