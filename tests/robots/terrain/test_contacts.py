"""Contact stiffness: the key, the bias that it removes, and what a new run is verified on."""

import mujoco
import numpy as np
import pytest

import gaitopt
from gaitopt.errors import InputError
from gaitopt.gaits.analytic.chain import Chain
from gaitopt.gaits.analytic.motion import Bend, Motion
from gaitopt.robots.robot import build_robot
from gaitopt.robots.schema.ground import Ground
from gaitopt.robots.terrain.contacts import STIFF_CONTACT_S, soften_contacts, with_stiff_contacts
from gaitopt.scoring.conditions import FOR_LEGS, PERTURBATIONS
from gaitopt.simulation.world import World

BALL = """<mujoco><worldbody><geom type="plane" size="1 1 1" {0}/>
<body pos="0 0 .1"><freejoint/><geom size=".1" {0}/></body></worldbody></mujoco>"""


def sinking_m(solref, extra_s=0.0):
    model = mujoco.MjModel.from_xml_string(BALL.format(f'solref="{solref}" solimp=".9 .9 .001"'))
    soften_contacts(model, extra_s)
    data = mujoco.MjData(model)
    mujoco.mj_step(model, data, 500)
    return 0.1 - data.qpos[2]


def test_stiff_contacts_let_an_odd_chain_crawl_equally_far_each_way():
    robot = build_robot({"chain": {"length": 7}})
    chain = Chain.of(robot.skeleton, robot.size_m)
    gaits = [Motion(Bend(45.0, way)).gait(chain, robot.skeleton, 2.0) for way in (2, -2)]

    def bias(**ground):
        steps = [gaitopt.simulate(robot, gait, 2, ground).metrics["step_m"] for gait in gaits]
        return np.ptp(steps) / np.mean(steps)

    assert bias(contact_time_s=STIFF_CONTACT_S) < 0.01 < 0.03 < bias()


@pytest.mark.parametrize("solref", ["0.01 1", "-10000 -200"])
def test_twice_the_time_constant_sinks_four_times_as_deep(solref):
    assert sinking_m(solref, 0.01) == pytest.approx(4 * sinking_m(solref), rel=0.01)


@pytest.mark.parametrize("ground", [{}, {"kind": "bars"}, {"friction_across": 1.0}])
def test_the_key_and_its_perturbation_reach_every_contact(ground):
    world = World(build_robot({"chain": {"length": 2}}), Ground(contact_time_s=0.006, **ground))
    cushioned = world.varied(0.002, PERTURBATIONS["cushioned"])
    for model, expected_s in ((world.model, 0.006), (cushioned, 0.022)):
        data = mujoco.MjData(model)
        mujoco.mj_resetDataKeyframe(model, data, 0)
        mujoco.mj_step(model, data, 100)
        assert data.ncon
        assert data.contact.solref[:, 0] == pytest.approx(expected_s)


def test_contacts_that_the_user_or_the_model_chose_are_kept():
    assert with_stiff_contacts(Ground(), BALL.format("")).contact_time_s == STIFF_CONTACT_S
    assert with_stiff_contacts(Ground(contact_time_s=0.02), BALL.format("")).contact_time_s == 0.02
    assert with_stiff_contacts(Ground(), BALL.format('solimp="0.015 1 0.02"')) == Ground()


def test_a_new_run_writes_out_its_contacts_and_perturbations(tmp_path):
    experiment = gaitopt.load_experiment("caterpillar")
    assert experiment.ground[0].contact_time_s == STIFF_CONTACT_S
    assert experiment.perturbations == tuple(name for name in PERTURBATIONS if name not in FOR_LEGS)
    (tmp_path / "again.toml").write_text(experiment.to_toml(), encoding="utf-8")
    assert gaitopt.load_experiment(tmp_path / "again.toml") == experiment


def test_a_run_tries_only_the_perturbations_that_it_names(tmp_path):
    changes = {"perturbations": ["Loose", "weak", "weak"], "search.evaluations": 4}
    changes |= {"search.finalists": 1, "robot.chain.length": 3}
    run = gaitopt.run(gaitopt.load_experiment("caterpillar", changes), tmp_path / "run", workers=1)
    assert list(run.gait.verification["variations"]) == ["nominal", "weak", "loose"]
    with pytest.raises(InputError, match=r"perturbations.*'lose'.*loose"):
        gaitopt.load_experiment("caterpillar", {"perturbations": "lose"})


def test_a_step_is_made_of_a_model_s_own_floor(tmp_path):
    (path := tmp_path / "robot.xml").write_text("""<mujoco><worldbody>
        <geom type="plane" size="1 1 1" friction="0.37" solref="0.03 1"/>
        <body pos="0 0 .05"><freejoint/><geom size=".05"/>
        <body pos=".1 0 0"><joint name="j"/><geom size=".05"/></body></body></worldbody>
        <actuator><position joint="j" kp="1"/></actuator></mujoco>""")
    model = World(gaitopt.load_robot(path), Ground()).with_edge(0.5).model
    (step,) = np.flatnonzero(model.geom_type == mujoco.mjtGeom.mjGEOM_BOX.value)
    assert (model.geom_friction[step, 0], model.geom_solref[step, 0]) == (0.37, 0.03)
