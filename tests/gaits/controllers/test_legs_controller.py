"""The `legs` controller, checked through the legs' own forward kinematics."""

import numpy as np
import pytest

from gaitopt.errors import InputError
from gaitopt.gaits.controllers.inverse_kinematics import InverseKinematics
from gaitopt.gaits.controllers.legs import Legs
from gaitopt.gaits.formats import save_gait
from gaitopt.gaits.priors.leg_ranges import with_leg_ranges
from gaitopt.gaits.priors.seed_patterns import seed_patterns
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.planning.warm_start import find_starts
from gaitopt.scoring.objectives import wanted_signs
from tests.helpers import fixed_gait, metrics, robot
from tests.robots.legged_models import Model, built, plain, with_appendages, with_mimic_ankles

STILL = dict.fromkeys(
    ("press_m", "height_m", "pitch_deg", "shift_m", "spread_m", "width_m", "sway_m", "retraction"),
    0,
)
STEP = STILL | {"controller": "legs", "period": 2, "duty": 0.6, "stride_m": 0.08, "lift_m": 0.02}
TROT = STEP | {"pattern": "trot"}
# The test robots' legs are straight at rest, so they have to bend before they can step.
CROUCHED, RAISED = {"height_m": -0.04}, {"height_m": 0.07, "width_m": -0.06}


def feet_m(body, settings):
    """Where the gait's table puts the feet, shape (legs, frames, 3)."""
    offsets = fixed_gait(body, settings).table.frames_deg - body.skeleton.rest_deg
    return np.array([leg.foot_position_m(offsets[:, leg.joints]) for leg in body.skeleton.legs])


def wanted_feet_m(body, settings, frames=100):
    space = GaitSpace(settings, body.skeleton)
    (values,) = space.values(np.empty((1, 0)))
    feet = space.sub_controllers[0].controller.feet_m(values, np.arange(frames) / frames)
    return np.moveaxis(feet[:, :, 0], 0, -1)


@pytest.mark.parametrize(
    ("mjcf", "pose"),
    [
        (plain("mammal-3"), CROUCHED),
        (plain("mammal-2"), CROUCHED),
        (plain("mammal-4"), CROUCHED),
        (plain("sprawling-3"), RAISED),
        (plain("sprawling-4"), RAISED),
        (with_mimic_ankles(Model()), {"height_m": -0.03}),
        (with_appendages(Model()), CROUCHED),
    ],
    ids=["mammal", "2 joints", "4 joints", "sprawling", "sprawling 4", "mimic", "appendages"],
)
def test_the_table_puts_the_feet_on_their_path(mjcf, pose):
    body = built(mjcf)
    error_m = feet_m(body, TROT | pose) - wanted_feet_m(body, TROT | pose)
    assert np.abs(error_m).max() < 0.001
    frames = fixed_gait(body, TROT | pose).table.frames_deg
    in_legs = sorted(joint for leg in body.skeleton.legs for joint in leg.joints)
    assert not np.ptp(np.delete(frames, in_legs, axis=1), axis=0).any()
    assert np.abs(frames - np.roll(frames, 1, axis=0)).max() < 4


def test_the_joints_names_order_and_signs_change_nothing():
    first, second = (built(m.mjcf(m.legs("mammal-3"))) for m in (Model(1), Model(2)))
    assert first.joints != second.joints
    settings = TROT | CROUCHED | {"turn_deg": 10, "sway_m": 0.01}
    assert feet_m(first, settings) == pytest.approx(feet_m(second, settings), abs=1e-5)


# Legs are in the order front-left, front-right, and so on to the back.
@pytest.mark.parametrize(
    ("pattern", "touch_downs", "most_lifted"),
    [
        ("trot", [0, 180, 180, 0], 2),
        ("pace", [0, 180, 0, 180], 2),
        ("bound", [0, 0, 180, 180], 2),
        ("walk", [0, 180, 270, 90], 1),
        ("tripod", [0, 180, 180, 0, 0, 180], 3),
        ("ripple", [0, 180, 240, 60, 120, 300], 2),
        ("wave", [0, 180, 300, 120, 240, 60], 1),
    ],
)
def test_feet_touch_down_in_the_order_of_the_pattern(pattern, touch_downs, most_lifted):
    body = built(plain("mammal-3", rows=len(touch_downs) // 2))
    duty = np.mean(Legs(body.skeleton).patterns[pattern].duty)
    height_m = feet_m(body, STEP | CROUCHED | {"pattern": pattern, "duty": duty})[..., 2]
    is_down = height_m < height_m.min() + 2e-4
    assert is_down.mean(axis=1) == pytest.approx(duty, abs=0.02)
    assert (~is_down).sum(axis=0).max() == most_lifted
    landed_deg = np.argmax(is_down & ~np.roll(is_down, 1, axis=1), axis=1) * 3.6
    assert landed_deg == pytest.approx(touch_downs, abs=3.7)


@pytest.mark.parametrize(("sideways_m", "turn_deg"), [(0, 0), (0.03, 0), (0, 25), (-0.03, -25)])
def test_a_foot_that_is_down_stays_at_one_point_of_the_ground(sideways_m, turn_deg):
    settings = TROT | CROUCHED | {"sideways_m": sideways_m, "turn_deg": turn_deg}
    x, y, _ = feet_m(built(plain("mammal-3")), settings)[0, :60].T
    heading = np.exp(1j * np.radians(turn_deg) * np.arange(60) / 100)
    trunk = np.cumsum((0.08 + 1j * sideways_m) / 100 * heading)
    on_ground = trunk + heading * (x + 1j * y)
    assert np.abs(on_ground - on_ground[0]).max() < 0.0005


def test_full_retraction_lands_a_foot_at_the_speed_of_the_ground():
    body = built(plain("mammal-3"))
    x = wanted_feet_m(body, TROT | {"retraction": 1}, frames=10000)[0, :, 0]
    assert x[0] - x[-1] == pytest.approx(x[1] - x[0], rel=0.01)


def test_a_path_out_of_reach_gives_smooth_angles_within_the_limits():
    body = built(plain("mammal-3"))
    frames = fixed_gait(body, TROT | CROUCHED | {"stride_m": 1, "period": 20}).table.frames_deg
    assert np.abs(frames).max() <= 140
    assert np.abs(frames - np.roll(frames, 1, axis=0)).max() < 10


def test_values_are_shared_unless_a_leg_gets_its_own():
    body = built(plain("mammal-3"))
    hip, _, knee = (body.joints[joint] for joint in body.skeleton.legs[0].joints)
    own = {"lift_m": {"range": 0.02, "joints": {hip: 0.04}}}
    lifts_m = np.ptp(feet_m(body, TROT | CROUCHED | own)[..., 2], axis=1)
    assert lifts_m == pytest.approx([0.04, 0.02, 0.02, 0.02], abs=0.001)
    for per, count in (("all", 1), ("joint", 4)):
        searched = TROT | {"lift_m": {"range": [0, 0.04], "per": per}}
        assert len(GaitSpace(searched, body.skeleton).genes) == count
    with pytest.raises(InputError, match=f"gait.lift_m: .* first joint, not of '{knee}'.*{hip}"):
        GaitSpace(TROT | {"lift_m": {"joints": {knee: 0.04}}}, body.skeleton)


@pytest.mark.parametrize(("rows", "lags"), [(2, {180, 270, 0}), (3, {180, 240, 300})])
def test_a_search_with_no_pattern_starts_from_each(rows, lags):
    space = GaitSpace({"controller": "legs"}, built(plain("mammal-3", rows)).skeleton)
    column = [gene.name for gene in space.genes].index("row_lag")
    seeds = [genes(np.full((1, size), 0.5))[0] for size, genes in seed_patterns(space)]
    assert {seed[column] for seed in seeds} == lags


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("y1-pitch-8", {}, "robot with legs.*'sine'"),
        ("quadruped", {"pattern": "tripod"}, "for 4 legs.*trot, walk, pace, bound"),
        ("hexapod", {"pattern": "tripd"}, "Did you mean 'tripod'"),
        ("quadruped", {"duty": 1}, "gait.duty.*0.95"),
        ("quadruped", {"stride_m": [0, 80]}, "gait.stride_m.*out of range"),
    ],
)
def test_a_mistake_says_what_to_do(name, keys, message):
    with pytest.raises(InputError, match=message):
        GaitSpace({"controller": "legs"} | keys, robot(name).skeleton)


@pytest.mark.parametrize(
    ("objective", "signs"),
    [
        ("forward", {"stride_m": [0, 1]}),
        ("backward", {"stride_m": [-1, 0]}),
        ("turn-right", {"stride_m": [-1, 1], "turn_deg": [-1, 0]}),
        ({"sideways": 1, "power_w": -0.1}, {"stride_m": [-1, 1], "sideways_m": [-1, 1]}),
        ("mine:score", {"stride_m": [-1, 1], "sideways_m": [-1, 1], "turn_deg": [-1, 1]}),
    ],
)
def test_the_objective_opens_the_ranges_that_it_needs(objective, signs):
    skeleton = robot("quadruped").skeleton
    given = {"controller": "legs", "period": 1}
    filled = with_leg_ranges(given, skeleton, wanted_signs(objective))
    assert {key: np.sign(filled[key]).tolist() for key in filled.keys() - given} == signs
    assert filled["period"] == 1
    assert with_leg_ranges(filled, skeleton, wanted_signs(objective)) == filled


def test_a_searched_period_is_lengthened_to_what_the_servos_can_follow():
    skeleton = robot("quadruped").skeleton
    space = GaitSpace(TROT | {"period": [0.1, 2]}, skeleton, max_speed_demand=0.5)
    slowed = space.within_limits(np.array([[0.1], [1.99]]))
    table = space.gaits(slowed)[0].table
    steps_deg = np.abs(table.frames_deg - np.roll(table.frames_deg, 1, axis=0))
    rate_deg_s = steps_deg.max() * len(steps_deg) / table.period_s
    assert 0.495 < rate_deg_s / skeleton.joints[0].speed_deg_s <= 0.5
    assert slowed[1, 0] == 1.99


def test_a_gait_file_of_its_own_warm_starts_it_exactly(tmp_path):
    body = robot("quadruped")
    settings = TROT | {"period": 0.5, "retraction": 0.7, "press_m": 0.004}
    save_gait(fixed_gait(body, settings), tmp_path / "gait.json")
    space = GaitSpace({"controller": "legs", "period": [0.3, 1]}, body.skeleton)
    (again,) = space.gaits(space.as_genes(find_starts(["gait.json"], space, tmp_path)))
    assert again.parameters[0]["retraction"]["joints"][0] == 0.7
    cycles = np.arange(2) / 2
    expected = fixed_gait(body, settings).table.sample(cycles)
    assert again.table.sample(cycles) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "metric", "expected"),
    [
        ({"stride_m": 0.08}, "forward_m_s", 0.08),
        ({"stride_m": -0.08}, "forward_m_s", -0.08),
        ({"stride_m": 0, "sideways_m": 0.05}, "sideways_m_s", 0.05),
        ({"stride_m": 0, "turn_deg": 20}, "turn_deg_cycle", 20),
    ],
)
def test_a_hexapod_goes_where_its_feet_are_told(keys, metric, expected):
    tripod = STEP | {"pattern": "tripod", "period": 1, "lift_m": 0.035}
    assert metrics(robot("hexapod"), tripod | keys)[metric] == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize(
    "changes",
    [{}, {"pattern": "bound"}, {"turn_deg": 20}, {"sway_m": 0.02, "height_m": 0.2}],
    ids=["alternating", "together", "turning", "out of reach"],
)
def test_a_rough_solution_is_off_by_at_most_a_tables_last_digit(changes):
    body = robot("quadruped")
    feet = np.moveaxis(wanted_feet_m(body, TROT | changes), -1, 0)[:, :, None]
    exact, rough = (InverseKinematics(body.skeleton, r).offsets_deg(feet) for r in (False, True))
    assert rough == pytest.approx(exact, abs=0.001)
