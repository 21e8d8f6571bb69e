"""The model at the baseline of Spranklin (2006), section 3.6.

The thesis prints few of these figures. They come from a separate computation of its equations.
"""

import functools
import math

import numpy as np
import pytest

from gaitopt.gaits.rectilinear.chain import RodChain
from gaitopt.gaits.rectilinear.dynamics import inverse_dynamics
from gaitopt.gaits.rectilinear.effort import (
    effort,
    gradient,
    loads,
    loads_each_way,
    motion_margins,
    sampled,
    smooth_effort,
)
from gaitopt.gaits.rectilinear.kinematics import move
from gaitopt.gaits.rectilinear.planning import plan
from gaitopt.gaits.rectilinear.report import totals
from gaitopt.gaits.rectilinear.steps import cycle
from gaitopt.gaits.skeleton import GRAVITY_M_S2
from tests.gaits.rectilinear.published import FIRST_STEP_RESULT, SECOND_STEP_START

BASELINE = RodChain()
FIRST, SECOND, *_ = (step for step, _ in cycle(6))
EVERY_KIND = [step for step, _ in cycle(9)] + [cycle(6, lift_ends=True)[0][0]]


def near(expected):
    return pytest.approx(expected, rel=0.01)


def margins(chain, step, points):
    return motion_margins(chain, step, sampled(chain, step, points, 60))


def smooth(chain, step, points, intervals=60):
    motion = sampled(chain, step, points, intervals)
    return smooth_effort(chain, step, motion, loads_each_way(chain, step, motion), 1e-4)


def bent_points(step):
    return step.linear_points() + np.random.default_rng(3).uniform(-0.1, 0.1, (step.driven, 3))


def test_a_flat_chain_at_rest_holds_its_weight():
    still = move(FIRST, 0.0, FIRST.linear_points(), np.array([0.5]))
    held = inverse_dynamics(BASELINE, FIRST, still)
    weight = BASELINE.mass * GRAVITY_M_S2
    assert held.torque_n_m[0] / (weight * BASELINE.length) == pytest.approx([3, 1])
    assert held.normal_n[0] == pytest.approx(weight / 2)


def test_effort_and_peak_torque_with_even_control_points():
    steps = plan(BASELINE, optimise=False)
    efforts = [2.120, 7.034, 5.910, 8.308, 1.526]
    assert [1e3 * s.coarse_effort_n2_m2_s for s in steps] == near(efforts)
    assert [1e3 * s.effort_n2_m2_s for s in steps] == pytest.approx(efforts, rel=0.02)
    sampled_peaks = [np.abs(loads(BASELINE, s.step, s.points).torque_n_m).max() for s in steps]
    assert sampled_peaks == near([0.069, 0.119, 0.129, 0.125, 0.069])
    assert all(s.peak_torque_n_m >= peak for s, peak in zip(steps, sampled_peaks, strict=True))
    for planned in steps:
        peaks = np.abs(loads(BASELINE, planned.step, planned.points).torque_n_m).max(axis=0)
        assert peaks.argmax() == 0


def test_effort_at_the_published_control_points():
    assert effort(BASELINE, FIRST, FIRST_STEP_RESULT) == near(1.981e-3)
    peaks = np.abs(loads(BASELINE, FIRST, FIRST_STEP_RESULT).torque_n_m).max(axis=0)
    assert peaks == near([0.0689, 0.0225])
    assert effort(BASELINE, SECOND, SECOND_STEP_START) == near(8.004e-3)


@pytest.mark.parametrize(
    ("keys", "expected", "lifts_off"),
    [
        ({}, 24.90e-3, False),
        ({"step_time": 0.1}, 76.6e-3, True),
        ({"step_time": 0.2}, 14.5e-3, True),
        ({"step_time": 0.3}, 10.4e-3, False),
        ({"step_time": 0.5}, 13.1e-3, False),
        ({"step_time": 2}, 49.5e-3, False),
        ({"length": 0.07}, 6.20e-3, False),
        ({"length": 0.28}, 100.8e-3, False),
        ({"angle": 15}, 32.1e-3, False),
        ({"mass": 0.045}, 9 * 24.90e-3, False),
    ],
)
def test_a_cycles_effort_with_one_key_changed(keys, expected, lifts_off):
    result = totals(RodChain(**keys), optimise=False)
    assert result["coarse_effort_n2_m2_s"] == near(expected)
    assert (result["least_normal_n"] < 0) == lifts_off


def test_lifting_the_tip_costs_more_than_dragging_it():
    lifted = plan(RodChain(lift_ends=True), optimise=False)[0]
    assert lifted.effort_n2_m2_s == pytest.approx(4.6e-3, rel=0.02)
    assert lifted.effort_n2_m2_s > 2 * effort(BASELINE, FIRST, FIRST.linear_points())


@pytest.mark.parametrize("step", EVERY_KIND)
def test_the_motors_work_goes_into_energy_and_friction(step):
    """Velocities here are differences of positions, so the rates' formulas are checked too."""
    chain, at = RodChain(step_time=0.3), np.linspace(0, 1, 10001)
    motion = move(step, math.radians(chain.angle), bent_points(step), at)
    load = inverse_dynamics(chain, step, motion)
    rate = functools.partial(np.gradient, axis=0, edge_order=2)
    step_s = chain.step_time * at[1]
    links = chain.length * np.exp(1j * motion.slope)
    centres, tip = np.cumsum(links, axis=1) - links / 2, links.sum(axis=1)
    tip_speed = np.abs(rate(tip, step_s))
    per_kg = np.abs(rate(centres, step_s)) ** 2 / 2 + GRAVITY_M_S2 * centres.imag
    per_kg += (chain.length * rate(motion.slope, step_s)) ** 2 / 24
    energy = chain.mass * (per_kg.sum(axis=1) + step.sliders * tip_speed**2 / 2)
    motors = load.torque_n_m * rate(motion.joint_angles(step), step_s)[:, : step.driven]
    supplied = motors.sum(axis=1) - chain.friction * load.normal_n * tip_speed
    error = np.abs(supplied - rate(energy, step_s))[2:-2]
    assert error.max() < 1e-3 * np.abs(supplied).max()


@pytest.mark.parametrize("quantity", [effort, margins, smooth])
@pytest.mark.parametrize("step", EVERY_KIND)
def test_gradients_match_central_differences(step, quantity):
    function, points = functools.partial(quantity, RodChain(step_time=0.4), step), bent_points(step)
    nudges = 1e-6 * np.eye(points.size).reshape(-1, *points.shape)
    differences = np.array([function(points + n) - function(points - n) for n in nudges]).T / 2e-6
    largest = np.abs(differences).max()
    np.testing.assert_allclose(gradient(function, points), differences, atol=1e-7 * largest)


def test_constraints_pass_the_published_points_and_catch_each_kind_of_fault():
    assert margins(BASELINE, FIRST, FIRST_STEP_RESULT).min() >= 0
    assert margins(RodChain(limit=90), SECOND, SECOND_STEP_START).min() >= 0
    free = RodChain(limit=180)
    underground = np.array([[-0.2, -0.2, 0.5], [0, 0, -0.5]])
    out_of_reach = np.array([[1, 1, 1], [0, 0, 0]])
    last_joint_too_bent = np.array([[0.6, 0.6, 0.6], [-0.1, -0.1, -0.3]])
    assert margins(free, FIRST, underground).min() < 0
    assert margins(free, FIRST, out_of_reach).min() < 0
    assert margins(BASELINE, FIRST, last_joint_too_bent).min() < 0
    assert margins(free, FIRST, last_joint_too_bent).min() >= 0


@pytest.mark.parametrize("step", EVERY_KIND)
def test_the_smooth_effort_on_a_coarse_grid_is_the_effort_on_a_fine_one(step):
    points = bent_points(step)
    converged = effort(BASELINE, step, points, 20000)
    assert smooth(BASELINE, step, points) == pytest.approx(converged, rel=0.005)
    assert effort(BASELINE, step, points, 2000) == pytest.approx(converged, rel=0.002)


def test_the_smooth_effort_has_none_of_the_sampled_effort_s_jumps():
    path = SECOND.linear_points() + np.linspace(0, 0.03, 400)[:, None, None]
    sampled_steps = np.abs(np.diff(effort(BASELINE, SECOND, path)))
    smooth_steps = np.abs(np.diff(smooth(BASELINE, SECOND, path, 20)))
    assert smooth_steps.max() < 0.1 * sampled_steps.max()
