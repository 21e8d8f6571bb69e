import numpy as np
import pytest

from gaitopt.errors import InputError
from gaitopt.gaits.rectilinear.chain import RodChain, chain_like
from gaitopt.gaits.rectilinear.effort import effort, loads
from gaitopt.gaits.rectilinear.frames import planned_gait
from gaitopt.gaits.rectilinear.kinematics import move
from gaitopt.gaits.rectilinear.optimiser import least_effort
from gaitopt.gaits.rectilinear.planning import plan
from gaitopt.gaits.rectilinear.steps import cycle
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.robots.robot import build_robot, load_robot
from tests.gaits.rectilinear.published import FIRST_STEP_RESULT, SECOND_STEP_START

BASELINE = RodChain()


def controlled(robot, **keys):
    space = GaitSpace({"controller": "rectilinear", "bend": 0, "angle": 45} | keys, robot.skeleton)
    return space.gaits(np.empty((1, 0)))[0].table


def test_advance_and_speed_are_the_thesis_s():
    assert (BASELINE.advance_m, BASELINE.speed_m_s) == pytest.approx((0.0820, 0.0164), rel=1e-3)
    rig = RodChain(length=0.089, angle=40, step_time=0.6)
    assert (rig.advance_m, rig.speed_m_s) == pytest.approx((0.0414, 0.0138), rel=0.01)


def test_six_links_pass_through_the_thesis_s_poses():
    from_the_head = planned_gait(BASELINE).table.sample(np.arange(1, 6) / 5)[:, ::-1] / 45
    poses = [[0, 0, 1, -1, -1], [0, 1, -1, -1, 1], [1, -1, -1, 1, 0], [-1, -1, 1, 0, 0], [0] * 5]
    np.testing.assert_allclose(from_the_head, poses, atol=1e-9)


@pytest.mark.parametrize("links", [5, 6, 7, 12])
def test_the_hump_moves_a_link_a_step_without_a_jump(links):
    table = planned_gait(RodChain(links=links, angle=30), optimise=False).table
    assert table.period_s == links - 1
    for step in range(1, links - 1):
        hump = np.convolve(np.arange(links - 2) == step - 1, [30, -30, -30, 30])[1:-1]
        np.testing.assert_allclose(table.sample(step / (links - 1)), hump, atol=1e-6)
    assert np.abs(table.frames_deg - np.roll(table.frames_deg, 1, axis=0)).max() < 2.5


def test_the_optimum_beats_the_published_points_and_the_even_ones():
    best, even = plan(BASELINE), plan(BASELINE, optimise=False)
    assert best[0].effort_n2_m2_s < 0.96 * effort(BASELINE, best[0].step, FIRST_STEP_RESULT)
    assert best[1].effort_n2_m2_s < 0.8 * effort(BASELINE, best[1].step, SECOND_STEP_START)
    # On a fine grid too, so the gain is not one of slipping between the samples.
    for chosen, start in zip(best, even, strict=True):
        fine = [effort(BASELINE, planned.step, planned.points, 2000) for planned in (chosen, start)]
        assert fine[0] < 0.9 * fine[1]


def test_each_step_s_effort_is_the_least_known_and_holds_on_a_finer_grid():
    """The least known efforts come from eight times the starts."""
    for planned, least in zip(plan(BASELINE), [1.676, 5.084, 2.686, 4.676, 1.030], strict=True):
        finer = effort(BASELINE, planned.step, planned.points, 20000)
        assert planned.effort_n2_m2_s == pytest.approx(finer, rel=0.005)
        assert 1e3 * finer < 1.01 * least


def test_without_joint_limits_the_first_step_takes_under_half_the_published_effort():
    free, ((first, _), *_) = RodChain(limit=180, mass=1.0), cycle(6)
    published = effort(free, first, FIRST_STEP_RESULT, 2000)
    assert effort(free, first, least_effort(free, first), 2000) < 0.45 * published


def test_a_quick_step_is_planned_so_that_the_tip_stays_on_the_ground():
    quick = RodChain(step_time=0.15)
    pulled = next(s.step for s in plan(quick, optimise=False) if s.least_normal_n < 0)
    assert loads(quick, pulled, least_effort(quick, pulled), 2000).normal_n.min() >= 0


def test_a_slow_servo_gets_a_plan_that_it_can_follow():
    free, slow = plan(BASELINE), plan(RodChain(servo_speed_deg_s=330))
    assert max(s.peak_rate_deg_s for s in slow) <= 330 < max(s.peak_rate_deg_s for s in free)
    assert sum(s.effort_n2_m2_s for s in slow) < 1.1 * sum(s.effort_n2_m2_s for s in free)


def test_the_optimum_stays_above_the_ground_and_within_its_limit():
    for planned in plan(BASELINE):
        motion = move(planned.step, np.pi / 4, planned.points, np.linspace(0, 1, 1001))
        assert motion.heights.min() * BASELINE.length > -1e-4
        assert np.degrees(np.abs(motion.joint_angles(planned.step))).max() < 45.1
        assert planned.least_normal_n > 0


@pytest.mark.parametrize(
    ("name", "links", "length"),
    [("model", 6, 0.14), ("rig", 6, 0.089), ("prototype", 7, 0.794 / 7)],
)
def test_the_thesis_s_robots_have_equal_links_of_the_published_length(name, links, length):
    robot = load_robot(f"spranklin-{name}")
    chain = chain_like(robot.skeleton, robot.mass_kg, {})
    assert chain.links == links
    assert (chain.length, robot.size_m[0]) == pytest.approx((length, links * length), rel=1e-3)


def test_the_controller_without_bends_is_the_even_gait():
    robot = load_robot("spranklin-model")
    even = planned_gait(BASELINE, robot.skeleton, optimise=False).table
    np.testing.assert_allclose(controlled(robot, period=5).frames_deg, even.frames_deg, atol=2e-3)


def test_a_bent_cycle_ends_as_it_began_played_backwards():
    robot = load_robot("spranklin-model")
    plain, bent = controlled(robot), controlled(robot, inner_early=0.2, third_late=-0.1)
    at = np.linspace(0, 0.4, 21)
    assert np.abs(bent.sample(at) - plain.sample(at)).max() > 3
    np.testing.assert_allclose(bent.sample(at), bent.sample(-at)[:, ::-1], atol=2e-3)


def test_yaw_joints_rest_and_modules_upside_down_turn_the_other_way():
    upright = controlled(load_robot("y1-pitch-yaw-8")).frames_deg
    over = build_robot({"chain": {"pattern": "PY", "length": 8}, "orientation_deg": [180, 0, 0]})
    assert not upright[:, 1::2].any() and upright[:, ::2].max() > 44
    np.testing.assert_array_equal(controlled(over).frames_deg, -upright)


@pytest.mark.parametrize("name", ["y1-pp", "repy-quad-9"])
def test_the_controller_refuses_a_robot_with_no_room_for_a_hump(name):
    with pytest.raises(InputError, match="chain with at least 4 pitch joints"):
        controlled(load_robot(name))
