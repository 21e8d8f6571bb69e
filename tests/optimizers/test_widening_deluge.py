"""The deluge of new runs takes the steps of the plain one, in far fewer batches."""

import numpy as np
from gaitopt.optimizers.widening_deluge import WideningDeluge

from gaitopt.evaluation.task import Task
from gaitopt.optimizers import Bounds
from gaitopt.optimizers.great_deluge import GreatDeluge
from gaitopt.planning.plan import load_experiment
from gaitopt.search.algorithm import Algorithm


def walk(algorithm):
    """The accepted points, the evaluations and the batches, until the credits run out."""
    bounds = Bounds(np.zeros(6), np.ones(6), [0] * 6, [False] * 6)
    optimizer = algorithm(bounds, np.random.SeedSequence(1), GreatDeluge.Options(credits=15))
    points, sizes = {}, []
    while not optimizer.finished:
        candidates = optimizer.ask()
        optimizer.tell(-np.square(candidates - 0.3).sum(axis=1))
        points[optimizer.moves] = optimizer.position.tolist()
        sizes.append(len(candidates))
    return points, sum(sizes), len(sizes)


def test_the_walk_is_the_same_and_costs_hardly_more_evaluations():
    points, evaluations, batches = walk(GreatDeluge)
    same_points, more_evaluations, fewer_batches = walk(WideningDeluge)
    assert same_points == points
    assert more_evaluations < 1.07 * evaluations
    assert fewer_batches < batches / 2


def test_a_chosen_lookahead_and_a_stored_run_keep_their_batches():
    new = load_experiment("snake", {"robot": "y1-pp", "search.algorithm": "deluge"})

    def kind(**keys):
        search = new.search.model_copy(update=keys)
        return type(Algorithm(Task(new.model_copy(update={"search": search}))).optimizer())

    assert kind() is WideningDeluge
    assert kind(lookahead=4) is kind(islands=None) is GreatDeluge
