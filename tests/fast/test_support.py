"""What the fast engine runs, and what it refuses."""

from dataclasses import dataclass

import numpy as np
import pytest

from gaitopt.fast import FastEngine, why_not
from gaitopt.files.bundled import bundled_files
from gaitopt.scoring.conditions import PERTURBATIONS, Fidelity, Variation
from gaitopt.simulation.world import World
from tests.fast.worlds import FINE, in_both, sines, world_of

MESH = "0 -.02 -.02  0 .02 -.02  0 .02 .02  0 -.02 .02  .12 0 -.01  .12 0 .01"


BALL = '<worldbody><body pos="1 0 .1"><freejoint/><geom size=".1"/></body></worldbody>'


def mjcf(option="", joint="", geom='type="capsule" size=".02" fromto="0 0 0 .1 0 0"', more=""):
    """A box with a driven link, and beyond that a passive one."""
    return f"""<mujoco><option {option}/><asset><mesh name="wedge" vertex="{MESH}"/></asset>
      <worldbody><body pos="0 0 .03"><freejoint/><geom type="box" size=".1 .05 .02"/>
        <body pos=".1 0 0"><joint name="a" axis="0 1 0" armature=".002"/><geom {geom}/>
          <body pos=".12 0 0"><joint name="b" axis="0 1 0" damping=".01" {joint}/>
            <geom size=".02" pos=".05 0 0"/>
      </body></body></body></worldbody>
      <actuator><position joint="a" kp="10" kv=".1"/></actuator>{more}</mujoco>"""


@pytest.mark.parametrize("name", bundled_files("robot"))
def test_every_bundled_robot_stands_still(name):
    world = world_of(name)
    assert why_not(world, PERTURBATIONS.values()) is None
    fidelity = Fidelity(0.002, warm_up_s=0.5, duration_s=1.0, cycles=1)
    cycles = FastEngine(world).run(sines(world, 0, 0), np.ones(1), fidelity, [Variation()])
    assert cycles.height_min_m == pytest.approx(world.rest_height_m, rel=0.01, abs=1e-4)
    assert np.ptp(cycles.centre_m, axis=1).max() < 2e-4
    assert cycles.self_contact == 0 == cycles.airborne


@pytest.mark.parametrize(
    "changes",
    [
        {"joint": 'range="-10 10"'},
        {"joint": 'stiffness=".2" springref="30"'},
        {"joint": 'frictionloss=".03"'},
        {"geom": 'type="mesh" mesh="wedge"'},
        {"geom": 'type="cylinder" size=".03 .04" pos=".06 0 0" zaxis="0 1 0"'},
    ],
    ids=str,
)
def test_an_imported_model_moves_as_in_mujoco(changes):
    world = world_of(mjcf(**changes))
    fast, reference = in_both(world, sines(world, 40, 0), fidelity=FINE)
    assert fast["tilt_max_deg"] == pytest.approx(reference["tilt_max_deg"], abs=1)
    assert fast["power_w"] == pytest.approx(reference["power_w"], rel=0.1)
    assert np.isnan(fast["load"]) and np.isnan(fast["speed_demand"])


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"option": 'density="1000"'}, "a fluid"),
        ({"option": 'fricmix="min"'}, "another rule for mixing"),
        ({"joint": 'type="slide" stiffness="10"'}, "slide or ball joints"),
        ({"geom": 'type="ellipsoid" size=".05 .02 .02"'}, "ellipsoids"),
        ({"more": '<equality><joint joint1="b" joint2="a"/></equality>'}, "mimic joints"),
        ({"more": '<tendon><fixed><joint joint="b" coef="1"/></fixed></tendon>'}, "tendons"),
        ({"more": '<option><flag filterparent="disable"/></option>'}, "flags"),
        (
            {"more": BALL},
            "loose objects",
        ),
    ],
    ids=str,
)
def test_what_is_not_simulated_is_named(changes, reason):
    assert reason in why_not(world_of(mjcf(**changes)))


def test_obstacles_reflexes_and_unknown_perturbations_are_refused():
    @dataclass(frozen=True)
    class Windy(Variation):
        wind_m_s: float = 0.0

    world = world_of("y1-pp")
    assert why_not(world_of("y1-pp", kind="steps")) == "obstacles"
    assert why_not(World(world.robot, senses=["touch"])) == "reflexes"
    assert why_not(world, [Windy()]) is None
    assert why_not(world, [Windy(wind_m_s=1.0)]) == "a perturbation of wind_m_s"
