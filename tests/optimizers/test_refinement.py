"""`Refinement` on functions with known optima."""

import numpy as np
import pytest

from gaitopt.optimizers.base import SeedPattern
from gaitopt.optimizers.refinement import AVERAGED_GENERATIONS, Refinement, Schedule
from tests.optimizers.problems import box, failing, flat, near, search

BOUNDS = box(8)
START = np.full((1, 8), 0.4)
BOWL = near(BOUNDS, np.full(8, 0.6))


def build(starts=START, seed=0, **changes):
    schedule = Schedule(spread=0.1, population=10, generations=12)._replace(**changes)
    return Refinement(BOUNDS, np.random.SeedSequence(seed), schedule, starts)


def test_it_climbs_from_its_start_for_its_generations_and_finishes():
    refinement = build()
    history = search(refinement, BOWL, 10_000)
    assert refinement.finished
    assert len(history.scores) == 12 * 11
    assert history.candidates[10] == pytest.approx(START[0])
    means = history.scores[10::11]
    samples = history.scores.reshape(12, 11)[-AVERAGED_GENERATIONS:, :10]
    assert refinement.score == pytest.approx(np.sort(samples)[:, 7].mean())
    assert means[-1] > 0.25 * means[0]


def test_it_goes_on_for_as_long_as_it_gains():
    gaining, stalled = (build(min_gain=0.002, generations=16) for _ in range(2))
    search(gaining, BOWL, 60 * 11)
    search(stalled, flat, 10_000)
    assert not gaining.finished
    assert stalled.generations == AVERAGED_GENERATIONS + 16


def test_a_seed_that_was_lucky_in_one_batch_is_not_refined():
    refinement = build(starts=None, samples=40)
    refinement.families = [SeedPattern(1, lambda unit: np.repeat(unit, 8, axis=1))]
    first = refinement.ask()
    refinement.tell(BOWL(first) + 100 * (first[:, 0] < 0.1))
    search(refinement, BOWL, 10_000)
    assert refinement.generations == 12
    assert refinement.means[0].genes == pytest.approx(0.6, abs=0.15)


def test_only_means_are_put_up_for_accurate_scores():
    refinement, means, requested = build(reevaluate_every=4), {}, []
    while not refinement.finished:
        batch = refinement.ask()
        means[11 * len(means) + 10] = batch[-1]
        refinement.tell(BOWL(batch))
        if requests := refinement.reevaluation_requests:
            requested.append(refinement.generations)
            assert all(np.array_equal(genes, means[n]) for n, genes in requests.items())
            refinement.tell_reevaluated(np.zeros(len(requests)))
    assert requested == [4, 8, 12]


def test_it_finishes_when_its_last_request_is_declined():
    refinement = build(reevaluate_every=12)
    assert len(search(refinement, BOWL, 10_000).scores) == 12 * 11


@pytest.mark.parametrize("changes", [{}, {"min_gain": 0.002}, {"starts": None, "samples": 1}])
def test_it_finishes_with_no_score_if_everything_fails(changes):
    refinement = build(**changes)
    search(refinement, failing, 10_000)
    assert (refinement.finished, refinement.score) == (True, -np.inf)


def test_its_first_samples_have_the_given_correlations():
    refinement = build(population=2000, spread=0.05)
    refinement.correlations = np.eye(8)
    refinement.correlations[0, 1] = refinement.correlations[1, 0] = 0.8
    samples = refinement.ask()
    assert np.corrcoef(samples.T) == pytest.approx(refinement.correlations, abs=0.08)
    assert samples.std(axis=0) == pytest.approx(0.05, rel=0.1)
    # Another CPU may find other eigenvectors, and so draw other samples.
    assert refinement.adopt(np.vstack([samples[-2::-1], samples[-1:]]))
