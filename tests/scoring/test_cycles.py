"""A batch is measured and scored as each of its episodes would be alone."""

from dataclasses import fields

import numpy as np
import pytest

from gaitopt.scoring.cycles import Cycles
from gaitopt.scoring.metrics import METRICS, measure
from gaitopt.scoring.objectives import OBJECTIVES, Scorer
from tests.helpers import robot

SNAKE = "y1-pitch-yaw-8"
SEEN = []


def random_cycles(episodes=37, most=40):
    rng = np.random.default_rng(0)
    count = rng.integers(1, most + 1, episodes)
    is_cycle = np.arange(most + 1) <= count[:, None]
    moves = rng.normal(0.05, 0.02, (episodes, most + 1, 3)) * is_cycle[..., None]
    moves[3] = 0
    poses = moves.cumsum(axis=1)
    columns = {field.name: rng.uniform(0.1, 1, episodes) for field in fields(Cycles)}
    columns |= {"count": count, "centre_m": poses[..., :2], "heading_rad": poses[..., 2]}
    columns |= {"fell_s": np.full(episodes, np.nan), "diverged": np.zeros(episodes, bool)}
    return Cycles(**columns)


def alone(cycles, episode):
    columns = {name: column[episode : episode + 1] for name, column in vars(cycles).items()}
    points = cycles.count[episode] + 1
    unpadded = {name: columns[name][:, :points].copy() for name in ("centre_m", "heading_rad")}
    return Cycles(**columns | unpadded)


def test_no_bit_depends_on_the_batch():
    cycles, snake = random_cycles(), robot(SNAKE)
    together = measure(cycles, snake)
    each = [measure(alone(cycles, episode), snake) for episode in range(len(cycles.count))]
    for name in METRICS:
        assert together[name].tobytes() == np.concatenate([one[name] for one in each]).tobytes()
    for name in OBJECTIVES:
        scorer = Scorer(name, snake)
        for method in (scorer.score, scorer.predict):
            floats = [method({key: column.item() for key, column in one.items()}) for one in each]
            assert method(together).tolist() == floats


def test_an_episode_that_fell_or_diverged_has_no_metrics_and_spoils_no_other():
    cycles = random_cycles()
    before = measure(cycles, robot(SNAKE))
    cycles.fell_s[0], cycles.count[0] = 2.0, 0
    cycles.diverged[1], cycles.centre_m[1] = True, np.inf
    for name, column in measure(cycles, robot(SNAKE)).items():
        assert np.isnan(column[:2]).all()
        np.testing.assert_array_equal(column[2:], before[name][2:])


def recording(metrics):
    SEEN.append(metrics)
    return metrics["speed_m_s"]


def test_a_user_s_objective_is_called_once_an_episode_with_floats():
    metrics = measure(random_cycles(), robot(SNAKE))
    is_short = np.arange(37) % 2 == 0
    scores = Scorer(f"{__name__}:recording", robot(SNAKE)).predict(metrics, is_short)
    assert len(SEEN) == 37
    assert {type(value) for seen in SEEN for value in seen.values()} == {float}
    assert list(SEEN[0]) == [*METRICS, "mass_kg", "length_m", "joints"]
    assert scores[~is_short].tolist() == metrics["speed_m_s"][~is_short].tolist()
    assert scores[is_short] == pytest.approx(Scorer("speed", robot(SNAKE)).predict(metrics)[::2])
