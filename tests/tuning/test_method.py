"""The prior, the Gaussian process and the changed robot."""

from dataclasses import replace

import numpy as np
import pytest

from gaitopt.errors import InputError
from gaitopt.robots.schema.ground import Ground
from gaitopt.scoring.conditions import Variation
from gaitopt.simulation.playback import play
from gaitopt.simulation.world import World
from gaitopt.tuning.change import Change, ChangedWorld
from gaitopt.tuning.distance import direction_of, distance_m
from gaitopt.tuning.prior import diverse, motion_features
from gaitopt.tuning.speed_model import SpeedModel, noise_share
from tests.helpers import CRAWL, QUICK, fixed_gait, robot

LINE = np.linspace(0, 1, 101)


def test_without_trials_the_model_is_the_simulation():
    mean, deviation = SpeedModel(LINE[:, None], 1 + LINE).predict([], [])
    assert mean == pytest.approx(1 + LINE)
    assert deviation**2 == pytest.approx(0.09 * (1 + LINE) ** 2 + 0.13 * 2 * (1 + LINE))


def test_a_slow_trial_lowers_similar_gaits_most_and_repeats_narrow_the_doubt():
    model = SpeedModel(LINE[:, None], np.ones(101))
    mean, once = model.predict([0], [0.5])
    assert mean[0] == pytest.approx(0.5, abs=0.01)
    assert (np.diff(mean) > 0).all() and mean[-1] < 1
    assert model.predict([0] * 4, [0.5] * 4)[1][0] == pytest.approx(once[0] / 2, rel=0.01)


@pytest.mark.parametrize("repeats", [[0.5, 0.5, 0.25], [1, 1, 0.1], [0.6, 0.6, -0.03]])
def test_repeats_count_alike_so_one_bad_reading_does_not_decide(repeats):
    mean, _ = SpeedModel(LINE[:, None], np.ones(101)).predict([0, 0, 0, 100], [*repeats, 0.36])
    assert mean[[0, 100]] == pytest.approx([np.mean(repeats), 0.36], abs=0.01)


def test_ten_trials_find_a_peak_that_the_simulation_ranks_low():
    simulated = 1 - 0.3 * LINE
    real = simulated * (0.2 + 0.8 * np.exp(-(((LINE - 0.7) / 0.25) ** 2)))
    model, tried = SpeedModel(LINE[:, None], simulated), []
    for _ in range(10):
        promise = model.upper_bound(tried, real[tried])
        promise[tried] = -np.inf
        tried.append(int(promise.argmax()))
    assert real[tried].max() > 0.9 * real.max() > 3 * real[:10].max()


def test_repeats_correct_the_assumed_noise():
    assert noise_share([[1.0], [2.0], [0.0, 0.0]]) == pytest.approx(0.05)
    readings = 1 + 0.2 * np.random.default_rng(0).standard_normal(400)
    assert noise_share([readings]) == pytest.approx(0.2, rel=0.1)


def test_a_different_gait_is_kept_before_a_near_copy_of_the_best():
    points = np.array([[0.0], [0.0], [0.01], [1.0], [2.0]])
    assert diverse(points, np.array([1, 1, 0.99, 0.7, 0.01]), 9) == [0, 3, 2, 4]


def test_features_ignore_where_a_cycle_starts():
    table = fixed_gait(robot("y1-pitch-8"), CRAWL).table
    shifted = replace(table, frames_deg=np.roll(table.frames_deg, 17, axis=0))
    backwards = replace(table, frames_deg=table.frames_deg[::-1])
    first, same, other = motion_features([table, shifted, backwards])
    assert np.linalg.norm(same - first) < 0.01 < 1 < np.linalg.norm(other - first)


def test_the_objective_sets_the_direction():
    assert direction_of({"Backward": 1, "power_w": -0.1}) == "backward"
    assert (direction_of("advance"), direction_of("efficiency")) == ("forward", "any")
    with pytest.raises(InputError, match="no distance measures"):
        direction_of("turn-left")


def test_a_stuck_servo_stays_and_the_wrong_way_is_negative():
    body = robot("y1-pitch-8")
    world = ChangedWorld(body, Ground(), Change(stuck={"j3": 20}))
    (trace,) = play(world, [fixed_gait(body, CRAWL)], QUICK, Variation(), detail=True)
    angles_deg = np.degrees(trace.detail["qpos"][100:, world.angle_addresses])
    assert np.abs(angles_deg[:, 2] - 20).max() < 2
    assert np.delete(np.ptp(angles_deg, axis=0), 2).min() > 60
    assert distance_m(trace, "forward") == -distance_m(trace, "backward")
    assert abs(distance_m(trace, "forward")) == distance_m(trace, "any") > 0.05


def test_friction_strength_and_payload_reach_the_model():
    body, change = robot("y1-pp"), Change(friction=0.5, strength=0.8, payload_kg=0.2)
    usual = World(body).varied(0.002, Variation())
    changed = ChangedWorld(body, Ground(), change).varied(0.002, Variation())
    assert changed.geom_friction[:, 0] == pytest.approx(usual.geom_friction[:, 0] / 2)
    assert changed.actuator_forcerange == pytest.approx(usual.actuator_forcerange * 0.8)
    assert changed.body_subtreemass[0] == pytest.approx(usual.body_subtreemass[0] + 0.2)
