"""Whole episodes, against MuJoCo's at a 1 ms step."""

import numpy as np
import pytest

from gaitopt.scoring.conditions import PERTURBATIONS, Fidelity, Variation
from tests.fast.worlds import FINE, in_both, random_sines, sines, world_of

SERVO = {"torque_n_m": 0.3, "speed_deg_s": 300, "lag_s": 0.08, "full_drive_deg": 5}
WAVE_DEG = np.arange(8) * 45.0


def chain_with(**servo):
    keys = ", ".join(f"{key} = {value}" for key, value in (SERVO | servo).items())
    return f"""servo = "own"
        servos.own = {{ {keys} }}
        chain = {{ module = "y1", pattern = "P", length = 3 }}"""


def test_every_metric_of_a_sidewinder():
    world = world_of("y1-pitch-yaw-8")
    gait = sines(world, [20, 40] * 4, np.arange(8) // 2 * 90 + [0, 135] * 4)
    fast, reference = in_both(world, gait, fidelity=FINE)
    assert reference["speed_m_s"] > 0.05
    # A sliding contact in MuJoCo hops by microns, which counts as leaving the ground.
    tolerances = {"airborne": 0.15, "body_contact": 0.15, "saturation": 0.02, "steadiness": 0.03}
    tolerances |= {"turn_deg_cycle": 4, "turn_deg_s": 2, "roll_deg_cycle": 0.1, "tilt_max_deg": 2}
    tolerances |= {"forward_m_s": 0.005, "advance_m_s": 0.01, "peak_torque_n_m": 0.08}
    for name, value in reference.items():
        expected = pytest.approx(value, rel=0.05, abs=tolerances.get(name, 0))
        assert fast[name] == expected, name
    assert fast["speed_demand"] == pytest.approx(reference["speed_demand"], rel=1e-9)


@pytest.mark.parametrize(
    "change",
    [
        {"lag_s": 0.3},
        {"speed_deg_s": 80},
        {"torque_n_m": 0.04},
        {"friction_n_m": 0.05},
        {"inertia_kg_m2": 0.02},
        {"dead_band_deg": 12, "friction_n_m": 0.03},
        {"backlash_deg": 12},
        {"backlash_deg": 12, "dead_band_deg": 4, "friction_n_m": 0.03},
    ],
    ids=str,
)
def test_each_part_of_the_servo_has_its_effect_in_mujoco(change):
    names = "speed_m_s", "power_w", "load"
    plain, changed = world_of(chain_with()), world_of(chain_with(**change))
    gait = sines(plain, 35, [0, 120, 240])
    before = in_both(plain, gait, 1.0)[1]
    fast, reference = in_both(changed, gait, 1.0, FINE)
    assert max(abs(reference[name] / before[name] - 1) for name in names) > 0.2
    for name in names:
        assert fast[name] == pytest.approx(reference[name], rel=0.1), name


@pytest.mark.parametrize("delay_s", [0.013, 0.11])
def test_a_delay_shifts_the_motion(delay_s):
    """The servos reach a single pose sooner or later, and the height shows how far they are."""
    early = Fidelity(0.001, warm_up_s=0.16, duration_s=0.04, cycles=1)
    heights = [
        [
            each["height_min_m"].item()
            for each in in_both(
                world, np.full((1, 1, 3), 60.0), 0.05, early, PERTURBATIONS["abrupt"]
            )
        ]
        for world in (world_of(chain_with()), world_of(chain_with(delay_s=delay_s)))
    ]
    fast, reference = np.subtract(*heights)
    assert reference > 0.001
    assert fast == pytest.approx(reference, rel=0.1)


@pytest.mark.parametrize(
    "variation",
    [
        Variation(friction=0.05),
        Variation(mass=3),
        Variation(strength=0.3),
        Variation(softer_deg=60),
        Variation(play_deg=10),
    ],
)
def test_a_variation_has_its_effect_in_mujoco(variation):
    world, names = world_of("y1-pitch-8"), ("speed_m_s", "power_w", "load", "height_min_m")
    gait = sines(world, 40, WAVE_DEG)
    before = in_both(world, gait)[1]
    fast, reference = in_both(world, gait, variation=variation)
    most = max(names, key=lambda name: abs(reference[name] / before[name] - 1))
    assert abs(fast[most] - reference[most]) < 0.3 * abs(reference[most] - before[most]), most


@pytest.mark.parametrize(
    ("robot", "ground", "phase_step_deg"),
    [
        ("y1-yaw-8", {"friction": 0.1, "friction_across": 1.0}, 45),
        ("y1-pitch-8", {"slope": 12.0}, 100),
        ("y1-pitch-8", {"contact_time_s": 0.02}, 100),
    ],
)
def test_speed_on_other_grounds(robot, ground, phase_step_deg):
    world = world_of(robot, **ground)
    fast, reference = in_both(world, sines(world, 30, np.arange(8) * phase_step_deg))
    assert reference["speed_m_s"] > 0.02
    assert fast["forward_m_s"] == pytest.approx(reference["forward_m_s"], rel=0.1)


def test_a_robot_sinks_into_softer_contacts_as_in_mujoco():
    world = world_of("quadruped")
    fast, reference = in_both(world, sines(world, 0, 0), variation=Variation(softer_contact_s=0.05))
    sunk_m = world.rest_height_m - reference["height_min_m"]
    assert sunk_m > 0.0005
    assert world.rest_height_m - fast["height_min_m"] == pytest.approx(sunk_m, rel=0.3)


def test_a_robot_lies_on_rough_ground_as_in_mujoco():
    world = world_of("quadruped", kind="rough", height=0.05)
    fast, reference = in_both(world, random_sines(world, 4, 10))
    assert reference["tilt_max_deg"].min() > 3
    assert fast["tilt_max_deg"] == pytest.approx(reference["tilt_max_deg"], abs=1)
    assert fast["height_min_m"] == pytest.approx(reference["height_min_m"], abs=0.002)


@pytest.mark.parametrize("variation", [Variation(), PERTURBATIONS["loose"]])
def test_a_chain_that_curls_up_is_stopped_by_itself(variation):
    """Eight modules close into a ring at about 45° a joint, and the servos stall beyond that."""
    world = world_of("y1-yaw-8")
    fast, reference = in_both(world, sines(world, 0, 0, [[35], [60]]), variation=variation)
    assert fast["self_contact"] == pytest.approx([0, 1], abs=0.1)
    assert reference["self_contact"] == pytest.approx([0, 1], abs=0.1)
    assert fast["saturation"] == pytest.approx(reference["saturation"], abs=0.1)
    assert fast["speed_m_s"].max() < 0.003


def test_a_shove_topples_a_standing_robot_when_it_does_in_mujoco():
    world = world_of("quadruped")
    for shove, topples in ((0.2, False), (1.5, True)):
        fast, reference = in_both(world, sines(world, 0, 0), variation=Variation(shove=shove))
        assert (fast["tilt_max_deg"] > 45) == (reference["tilt_max_deg"] > 45) == topples


def test_a_step_up_stops_a_crawler_as_in_mujoco():
    world = world_of("y1-pp")
    gait, long = sines(world, 45, np.array([0, -120])), Fidelity(0.002, 12.0, 4.0)
    free = in_both(world, gait, fidelity=long)[1]["forward_m_s"]
    assert free > 0.015
    for stopped in in_both(world, gait, fidelity=long, variation=Variation(edge=3.0)):
        assert stopped["forward_m_s"] < 0.2 * free
