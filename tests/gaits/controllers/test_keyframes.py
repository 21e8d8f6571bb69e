import numpy as np
import pytest

from gaitopt.errors import InputError
from gaitopt.gaits.skeleton import Joint, Skeleton
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.gaits.wave import Wave

SKELETON = Skeleton(
    joints=[Joint(name=name, plane="pitch", lower_deg=-90, upper_deg=90) for name in "abc"]
)
POSES = np.array([[0, 10, -40], [60, 10, 20], [-30, 10, 50], [0, 10, -10]])


def table(controller, **keys):
    poses = {f"pose{number}": pose for number, pose in enumerate(POSES.tolist(), 1)}
    space = GaitSpace({"controller": controller, "period": 4, "poses": 4} | poses | keys, SKELETON)
    return space.gaits(np.empty((1, 0)))[0].table


def test_keyframes_go_straight_from_pose_to_pose_and_round():
    moves = table("keyframes")
    np.testing.assert_allclose(moves.sample(np.arange(4) / 4), POSES)
    expected = 0.8 * POSES + 0.2 * np.roll(POSES, -1, axis=0)
    np.testing.assert_allclose(moves.sample((np.arange(4) + 0.2) / 4), expected)


def test_times_weigh_the_moves():
    moves = table("keyframes", time1=5, time3=3)
    np.testing.assert_allclose(moves.sample([0, 0.5, 0.6, 0.9]), POSES)


def test_smooth_moves_rest_at_each_pose():
    smooth, at = table("keyframes", easing="smooth"), np.arange(4) / 4
    np.testing.assert_allclose(smooth.sample(at), POSES)
    assert np.abs(smooth.sample(at + 0.005) - POSES).max() < 0.15
    assert np.abs(table("keyframes").sample(at + 0.005) - POSES).max() > 1.5


def test_a_spline_of_degree_one_is_the_keyframe_gait():
    np.testing.assert_allclose(table("spline", degree=1).frames_deg, table("keyframes").frames_deg)


def test_a_cubic_spline_weighs_each_pose_and_its_neighbours_4_to_1():
    expected = (np.roll(POSES, 1, axis=0) + 4 * POSES + np.roll(POSES, -1, axis=0)) / 6
    np.testing.assert_allclose(table("spline").sample(np.arange(4) / 4), expected, atol=1e-3)


@pytest.mark.parametrize("degree", [2, 3, 4, 5])
def test_a_spline_is_smooth_all_the_way_round_and_within_its_poses(degree):
    frames = table("spline", degree=degree).frames_deg
    bend = np.roll(frames, 1, axis=0) - 2 * frames + np.roll(frames, -1, axis=0)
    assert np.abs(bend).max() < 0.07
    assert (POSES.min(axis=0) <= frames).all() and (frames <= POSES.max(axis=0)).all()
    np.testing.assert_allclose(frames.mean(axis=0), POSES.mean(axis=0), atol=1e-3)


@pytest.mark.parametrize(
    ("keys", "within_deg"),
    [
        ({"controller": "keyframes", "poses": 8, "time2": [0.5, 3]}, 3.5),
        ({"controller": "spline"}, 0.2),
        ({"controller": "spline", "poses": 4, "degree": 5}, 0.2),
    ],
)
def test_a_wave_can_be_imitated(keys, within_deg):
    wave = Wave(np.array([[40.0, 20, 0]]), np.array([[0.0, 5, -9]]), np.array([[10.0, 130, 0]]), 2)
    space = GaitSpace(keys, SKELETON)
    (gait,) = space.gaits(space.imitate(wave, space.lower[None]))
    assert np.abs(gait.table.frames_deg - wave.table(SKELETON).frames_deg).max() < within_deg


def test_reach_is_the_range_of_each_pose_without_its_own():
    space = GaitSpace({"controller": "keyframes", "poses": 2, "reach": 25, "pose1": 0}, SKELETON)
    ranges = [(gene.name, gene.domain.low, gene.domain.high) for gene in space.genes]
    assert ranges == [(f"pose2_{joint}", -25, 25) for joint in "abc"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"poses": 1}, "poses"), ({"pose5": 0}, "unknown key 'pose5'"), ({"time1": 0}, "time1")],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        table("keyframes", **keys)
