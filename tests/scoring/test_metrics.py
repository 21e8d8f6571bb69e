"""Metrics and objectives, on motions whose answers are known and on simulated gaits."""

import math

import numpy as np
import pytest

from gaitopt.errors import GaitoptError, InputError
from gaitopt.scoring.kinds import kind_of
from gaitopt.scoring.motion_words import Curve
from gaitopt.scoring.objectives import OBJECTIVES, Scorer
from gaitopt.scoring.trace import Trace
from tests.helpers import CRAWL, ROLL, SIDEWIND, episode, metrics, robot

SNAKE = "y1-pitch-yaw-8"
TIME = np.arange(1501) / 50


def moving(velocity=0j, turn_rad_s=0.0, roll_rad_s=0.0, heading=0.0, cycles=10, path=None):
    """A steady motion in the robot's own frame, with a wobble that whole cycles cancel."""
    headings = heading + turn_rad_s * TIME
    steps = velocity * np.exp(1j * (headings - turn_rad_s / 100)) / 50
    places = np.cumsum(steps) + 0.05 * np.sin(np.pi * TIME) if path is None else path
    centre = np.column_stack([places.real, places.imag, 0 * TIME])
    # The robot leans and drags during the warm-up, which is not measured.
    early, every_fourth = TIME < 4, np.arange(len(TIME)) % 4 == 0
    trace = Trace(
        TIME,
        centre,
        headings,
        roll_rad_s * TIME,
        work_j=0.5 * TIME,
        peak_torque_n_m=np.full_like(TIME, 0.2),
        tilt_deg=np.where(early, 30, 7.0),
        height_m=0.03 + 0.01 * np.cos(np.pi * TIME),
        contact=np.column_stack([~every_fourth, every_fourth / 2, early]),
        speed_demand=np.full_like(TIME, 0.9),
        saturation=np.column_stack([every_fourth, 0 * TIME]),
        load_squared=np.column_stack([np.sin(np.pi * TIME) ** 2, np.nan * TIME]),
    )
    return trace.metrics(4.3 + 2.0 * np.arange(cycles + 1), robot(SNAKE))


def test_a_straight_walk():
    result = moving(0.03 + 0.04j, heading=2.0)
    assert result == pytest.approx(
        {
            "speed_m_s": 0.05,
            "step_m": 0.1,
            "forward_m_s": 0.03,
            "sideways_m_s": 0.04,
            "advance_m_s": 0.03,
            "turn_deg_cycle": 0,
            "roll_deg_cycle": 0,
            "energy_j_cycle": 1.0,
            "power_w": 0.5,
            "cost_of_transport": 0.5 / (0.4 * 9.81 * 0.05),
            "peak_torque_n_m": 0.2,
            "steadiness": 1,
            "period_s": 2,
            "duration_s": 20,
            "tilt_max_deg": 7,
            "height_min_m": 0.02,
            "body_contact": 0,
            "airborne": 0.25,
            "speed_demand": 0.9,
            "saturation": 0.25,
            "load": math.sqrt(0.5),
            "self_contact": 0.125,
            "turn_deg_s": 0,
            "path_m_s": 0.05,
        }
    )


def test_a_full_circle_is_steady_and_gets_nowhere():
    result = moving(0.1, turn_rad_s=2 * math.pi / 20)
    assert result["speed_m_s"] == pytest.approx(0, abs=1e-9)
    assert (result["turn_deg_cycle"], result["steadiness"]) == pytest.approx((36, 1))
    assert result["step_m"] == pytest.approx(0.2, rel=0.02)
    assert (result["turn_deg_s"], result["path_m_s"]) == pytest.approx((18, 0.1), rel=0.02)
    assert Curve.of(result) == pytest.approx((18, 0.1 / math.radians(18)), rel=1e-3)


def test_a_short_episode_predicts_what_a_curve_loses():
    scorer = Scorer("speed", robot(SNAKE))
    short, full = (moving(0.1, turn_rad_s=0.1, cycles=count) for count in (2, 10))
    assert scorer.score(short) > 1.15 * scorer.score(full)
    assert scorer.predict(short) == pytest.approx(scorer.score(full), rel=0.01)


def test_a_lucky_tumble_predicts_nothing():
    tumble = moving(path=0.5 * (TIME > 5) + 0j, cycles=2)
    assert tumble["speed_m_s"] == pytest.approx(0.125)
    assert Scorer("speed", robot(SNAKE)).predict(tumble) == 0


MOTIONS = {
    "forward": {"velocity": 0.1},
    "backward": {"velocity": -0.1},
    "sideways": {"velocity": -0.1j},
    "turn-left": {"turn_rad_s": 0.3},
    "turn-right": {"turn_rad_s": -0.3},
    "roll": {"velocity": 0.05j, "roll_rad_s": -math.pi},
    "circling": {"velocity": 0.09, "turn_rad_s": 0.4},
}


@pytest.mark.parametrize("name", list(MOTIONS)[:-1])
def test_each_objective_prefers_its_own_motion(name):
    scorer = Scorer(name, robot(SNAKE))
    assert max(MOTIONS, key=lambda motion: scorer.score(moving(**MOTIONS[motion]))) == name


def test_motions_are_told_apart():
    kinds = [str(kind_of(moving(**motion), 0.576)) for motion in MOTIONS.values()]
    assert kinds[:-1] == ["forward", "backward", "sideways-right", "left", "right", "roll-left"]


def late(metrics):
    return -abs(metrics["speed_m_s"] - 0.2)


def broken(metrics):
    return metrics["sped"]


def test_a_mix_weighs_objectives_metrics_and_the_user_s_own():
    mix = {"forward": 2.0, "power_w": -0.1, f"{__name__}:late": 1.0}
    assert Scorer(mix, robot(SNAKE)).score(moving(0.1)) == pytest.approx(0.2 - 0.05 - 0.1)
    with pytest.raises(GaitoptError, match=r"KeyError.*speed_m_s"):
        Scorer(f"{__name__}:broken", robot(SNAKE)).score(moving(0.1))
    with pytest.raises(InputError, match="Did you mean 'forward'"):
        Scorer("forwards", robot(SNAKE))


@pytest.mark.parametrize("ground", [{}, {"slope": 15}])
def test_a_robot_that_stands_still_scores_zero(ground):
    still = metrics(robot(SNAKE), {"amplitude": 0, "phase": 0, "offset": 10}, ground)
    for objective in [*OBJECTIVES, {"speed": 1, "steadiness": 1}]:
        scorer = Scorer(objective, robot(SNAKE))
        assert scorer.score(still) == scorer.predict(still) == 0


def test_a_caterpillar_follows_its_wave():
    ahead, back = (metrics(robot("y1-pitch-8"), CRAWL | {"phase_step": s}) for s in (-90, 90))
    assert ahead["forward_m_s"] == pytest.approx(ahead["speed_m_s"])
    assert ahead["forward_m_s"] > 0.03
    assert back["forward_m_s"] == pytest.approx(-ahead["forward_m_s"], rel=0.02)


def test_a_roll_is_one_turn_a_cycle_the_way_it_travels():
    result = metrics(robot(SNAKE), ROLL)
    assert abs(result["roll_deg_cycle"]) == pytest.approx(360, abs=1)
    assert result["roll_deg_cycle"] * result["sideways_m_s"] < 0
    assert abs(result["sideways_m_s"]) > 5 * abs(result["forward_m_s"])


def test_lifting_and_lowering_a_link_costs_twice_its_weight_times_the_height():
    lift = {
        "amplitude": {"joints": [30, 0]},
        "offset": {"joints": [30, 0]},
        "phase": 0,
        "period": 6,
    }
    work = 0.025 * 9.81 * (0.018 * math.sin(math.radians(60)))
    assert 1.9 * work < metrics(robot("y1-pp"), lift)["energy_j_cycle"] < 2.5 * work


@pytest.mark.parametrize("settings", [SIDEWIND, ROLL])
def test_speed_does_not_depend_on_the_heading(settings):
    traces, results = zip(
        *(episode(robot(SNAKE), settings, heading_deg=h) for h in (0, 45, 160)), strict=True
    )
    assert np.degrees([t.heading_rad[0] for t in traces]) == pytest.approx([0, 45, 160], abs=0.1)
    for name in ("speed_m_s", "sideways_m_s"):
        assert [r[name] for r in results] == pytest.approx([results[0][name]] * 3, rel=0.02)
