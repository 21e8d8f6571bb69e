"""NSGA-II on problems with known fronts, and the arithmetic of fronts."""

import numpy as np
import pytest
from deap import creator

from gaitopt.optimizers import nsga2
from gaitopt.optimizers.base import SeedPattern
from gaitopt.optimizers.pareto import greatest_gains, hypervolume, idleness, normalised
from tests.optimizers.problems import box, build


def zdt1(x):
    """Zitzler, Deb and Thiele's first problem, as 1 - f. Its front is b = sqrt(1 - a)."""
    g = 1 + 9 * x[:, 1:].mean(axis=1)
    return 1 - np.column_stack([x[:, 0], g * (1 - np.sqrt(x[:, 0] / g))])


def late_candidates(optimizer, function, violation=lambda x: np.zeros(len(x)), evaluations=2400):
    """The last 200 candidates of a search."""
    asked = []
    while len(asked) < evaluations:
        batch = optimizer.ask()
        values = function(batch)
        optimizer.report(len(asked) + np.arange(len(batch)), values, violation(batch))
        optimizer.tell(values[:, 0])
        asked.extend(batch)
    return np.array(asked[-200:])


def test_the_whole_front_of_zdt1_is_found_with_no_global_classes():
    before = dict(vars(creator))
    values = zdt1(late_candidates(build("nsga2", box(5), auto_share=0), zdt1))
    assert hypervolume(values) > 0.96 * 2 / 3
    assert vars(creator) == before


def test_a_long_search_breeds_larger_batches_and_keeps_its_front(monkeypatch):
    monkeypatch.setattr(nsga2, "CANDIDATES_PER_WIDENING", 1000)
    optimizer = build("nsga2", box(5), auto_share=0)
    values = zdt1(late_candidates(optimizer, zdt1, evaluations=3000))
    assert len(optimizer.ask()) == 3 * 40
    assert hypervolume(values) > 0.96 * 2 / 3


def test_the_search_leaves_infeasible_and_idle_parts_of_the_front():
    optimizer = build("nsga2", box(3), auto_share=0)
    optimizer.still = np.zeros(2)
    late = late_candidates(
        optimizer,
        lambda x: np.column_stack([x[:, 0], -(x[:, 0] ** 2) - x[:, 1]]),
        lambda x: (x[:, 0] - 0.6).clip(min=0),
    )
    low, high = np.quantile(late[:, 0], [0.06, 0.94])
    assert 0.04 < low < 0.15 and 0.5 < high < 0.63


def test_a_corrected_member_is_no_longer_a_parent():
    optimizer = build("nsga2", box(4), auto_share=0, population=4, samples=4)
    batch = optimizer.ask()
    values = np.array([[9.0, 9.0], [1, 1], [0, 0], [-1, -1]])
    optimizer.report(np.arange(4), values, np.zeros(4))
    optimizer.tell(values[:, 0])
    optimizer.correct(np.array([0]), values[:1], np.array([np.inf]))
    inherited = [(optimizer._children(200) == parent).sum() for parent in batch]
    assert inherited[1] > 2 * inherited[0]


def test_children_move_along_a_seed_pattern():
    optimizer = build("nsga2", box(12), auto_share=0)
    optimizer.families = [SeedPattern(1, lambda unit: np.repeat(unit, 12, axis=1))]
    first = optimizer.ask()
    optimizer.tell(-np.abs(first[:, 0] - 0.5))
    on_pattern = [child[0] for child in optimizer.ask() if np.ptp(child) < 1e-9]
    assert len(set(on_pattern) - set(first[:, 0])) >= 8


def test_idleness_counts_from_rest_on_the_best_objective():
    values = np.array([[10, 5, -9], [0.5, 5, -1], [0, 9, -3], [1, 5, -2]])
    assert idleness(values, np.array([0, 5, 0])) == pytest.approx([0, 0.05, 0, 0])
    assert not idleness(-np.abs(values), np.zeros(3)).any()


def test_hypervolume_does_not_depend_on_units():
    front = np.array([[0.0, 0.0], [1.0, -1.0]])
    for scaled in (front, front * [1e-6, 50] + 3):
        assert hypervolume(normalised(scaled, scaled)) == pytest.approx((0.11 + 0.1) / 1.21)


def test_the_greatest_gain_fills_the_widest_gap_and_skips_what_is_dominated():
    kept = np.array([[1.0, 0.0], [0.0, 1.0]])
    values = np.array([[0.9, 0.1], [0.4, 0.4], [0.5, 0.5], [1.0, 0.0]])
    assert greatest_gains(values, kept, 4, min_gain=0) == [2, 0]
