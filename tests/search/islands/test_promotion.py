"""Which of the results that wait for a tier goes on."""

import numpy as np
from gaitopt.search.islands.promotion import PromotionQueue, Result

from gaitopt.optimizers.auto import Point


def result(score, roll=0.0, loss=0.0):
    centre = Point(score, np.zeros(6), None, np.zeros(6), 0, 0.5 + np.array([0, 0, roll]))
    return Result(score, centre, loss)


def queue_of(*results, still=0.0):
    queue = PromotionQueue(still)
    for each in results:
        queue.add(each)
    return queue


def take_all(queue, only_promising):
    return [taken.score for taken in iter(lambda: queue.take(only_promising), None)]


def test_a_result_waits_until_it_is_known_to_be_in_the_upper_half():
    queue = queue_of(result(10))
    assert queue.take(only_promising=False) is None
    queue.add(result(5))
    assert take_all(queue, only_promising=False) == [10]
    queue.add(result(4))
    assert take_all(queue, only_promising=False) == [5]


def test_a_gaits_repeats_do_not_raise_the_median():
    queue = queue_of(result(8), *(result(score, loss=0.01) for score in (10, 9.5, 9)))
    assert take_all(queue, only_promising=False) == [10, 9.5, 9, 8]


def test_only_results_near_the_best_so_far_are_promising():
    queue = queue_of(result(9), result(10), result(9.9))
    assert take_all(queue, only_promising=True) == [10, 9.9]
    queue.add(result(9.5))
    assert take_all(queue, only_promising=True) == []


def test_shares_count_from_the_score_at_rest():
    queue = queue_of(result(-91), result(-90), result(-90.1), still=-100)
    assert take_all(queue, only_promising=True) == [-90, -90.1]


def test_a_gait_that_has_been_through_the_tier_is_promising_only_as_the_best():
    queue = queue_of(result(10, loss=0.01), result(9.9, loss=0.01), result(9.85), result(1))
    assert take_all(queue, only_promising=True) == [10, 9.85]


def test_a_new_kind_of_gait_goes_before_a_slightly_better_one_of_a_known_kind():
    kinds = [(10, 0.3), (9.5, 0.3), (9, 0.0), (5, 0.6), (6, 0.3), *[(1, 0.3)] * 4]
    queue = queue_of(*(result(*kind) for kind in kinds))
    assert take_all(queue, only_promising=False) == [10, 9, 9.5, 6, 5]


def test_nothing_is_taken_while_a_better_result_is_on_its_way():
    queue = queue_of(result(10), result(9))
    assert queue.take(only_promising=False, coming=10.5) is None
    assert queue.take(only_promising=False, coming=10.1).score == 10
