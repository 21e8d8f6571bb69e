import numpy as np
import pytest

from gaitopt.errors import InputError
from gaitopt.files.settings import validate
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.scene import scene_mjcf
from gaitopt.robots.schema.ground import Ground
from gaitopt.scoring.conditions import Fidelity
from tests.helpers import CRAWL, episode, metrics, robot

STILL = {"amplitude": 0, "phase": 0}
UNDULATE = {"controller": "h1", "amplitude": 35, "phase_step": 50}
SCALES = {"friction": 0.1, "friction_across": 1.0}
LONG = Fidelity(0.01, 1.0, 14.0)


def test_a_robot_slides_only_where_the_slope_beats_the_friction():
    grips, slides = (
        metrics(robot("y1-pp"), STILL, {"slope": 20, "friction": mu})["advance_m_s"]
        for mu in (0.45, 0.3)
    )
    assert abs(grips) < 1e-3
    acceleration = 9.81 * (np.sin(np.radians(20)) - 0.3 * np.cos(np.radians(20)))
    assert slides == pytest.approx(-acceleration * 5, rel=0.1)


def test_a_flat_snake_undulates_on_scales_at_any_heading():
    snake = robot("y1-yaw-8")
    results = [metrics(snake, UNDULATE, SCALES, heading_deg=h) for h in (0, 45, 90)]
    assert results[0]["forward_m_s"] > 0.1
    assert results[0]["forward_m_s"] > 3 * metrics(snake, UNDULATE)["speed_m_s"]
    for turned in results[1:]:
        assert turned["forward_m_s"] == pytest.approx(results[0]["forward_m_s"], rel=0.005)


def path(ground):
    return episode(robot("y1-pitch-8"), CRAWL, ground, fidelity=LONG)[0].centre_m


def test_steps_are_climbed_and_a_high_bar_is_a_wall():
    flat = path({})
    assert flat[-1, 0] - flat[0, 0] > 0.5
    stairs = path({"kind": "steps", "height": 0.01, "spacing": 0.1, "count": 2})
    assert stairs[-100:, 2].mean() - flat[-100:, 2].mean() == pytest.approx(0.02, abs=0.004)
    wall = path({"kind": "bars", "height": 0.5, "count": 1})
    assert wall[-1, 0] - wall[0, 0] < 0.25
    beside = path({"kind": "bars", "height": 0.5, "count": 1, "direction": 90})
    assert beside[-1] == pytest.approx(flat[-1], abs=0.01)


def test_a_narrow_gap_is_crossed_and_a_wide_one_is_fallen_into():
    narrow, wide = (
        path({"kind": "gaps", "height": 0.15, "width": width, "count": 1}) for width in (0.02, 2.0)
    )
    assert narrow[:, 2].min() > 0.15
    assert narrow[-1, 0] - narrow[0, 0] > 0.5
    assert wide[-1, 2] < 0.15


def test_a_tube_holds_the_robot_in():
    arch = {"amplitude": 0, "phase": 0, "offset": {"pitch": 0, "yaw": 25}}
    snake, tube = robot("y1-pitch-yaw-8"), {"kind": "tube", "diameter": 0.1}
    free, held = (episode(snake, arch, ground)[0].detail["qpos"][-1, 7:] for ground in ({}, tube))
    assert np.abs(held).sum() < 0.6 * np.abs(free).sum()
    with pytest.raises(InputError, match="does not fit"):
        scene_mjcf(snake, Ground(kind="tube", diameter=0.06))


def test_rough_ground_depends_on_its_seed_alone():
    first, again, other = (
        scene_mjcf(robot("y1-pp"), Ground(kind="rough", seed=seed)) for seed in (1, 1, 2)
    )
    assert first == again != other
    heights = path({"kind": "rough", "height": 0.03})[:, 2] - path({})[:, 2]
    assert 0.005 < heights.mean() < 0.03


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"height": 0.05}, "height means nothing on flat ground"),
        ({"kind": "stairs"}, "unknown kind 'stairs'"),
        ({"kind": "bars", "width": 0.3}, "less than spacing"),
        ({"kind": "rough", "friction_across": 1}, "only on flat"),
        ({"friction": float("nan")}, "friction: should be a finite number"),
    ],
)
def test_invalid_ground_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        validate(Ground, table, "ground")


@pytest.mark.parametrize(("height", "direction"), [(0.07, 0), (0.4, 120)])
def test_humps_follow_the_cosine_and_end_on_the_flat(height, direction):
    ground = Ground(kind="humps", height=height, spacing=0.4, count=2, direction=direction)
    model = mujoco.MjModel.from_xml_string(scene_mjcf(robot("y1-pp"), ground))
    data = introspection.rest_pose(model)
    along = np.array([np.cos(np.radians(direction)), np.sin(np.radians(direction))])
    first = (introspection.outline(model, data)[:, :2] * along).max(axis=0).sum() + ground.start
    x = np.linspace(-0.02, 1.0, 200)
    down, hit = np.array([0, 0, -1.0]), np.zeros(1, dtype=np.int32)
    above = [np.array([*along * (first + at), 1.0]) for at in x]
    found = [1 - mujoco.mj_ray(model, data, point, down, None, 1, -1, hit) for point in above]
    wanted = height / 2 * (1 - np.cos(2 * np.pi * x.clip(0, 0.8) / 0.4))
    assert found == pytest.approx(wanted, abs=0.012 * height)


def test_the_seams_of_a_hump_do_not_catch_the_robot():
    low = path({"kind": "humps", "height": 0.001})
    assert low[-1, 0] == pytest.approx(path({})[-1, 0], abs=0.02)
