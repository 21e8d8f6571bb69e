"""Limbs that are lost and added in mid-simulation."""

import numpy as np
import pytest
from PIL import Image

from gaitopt.errors import InputError
from gaitopt.gaits.formats import save_gait
from gaitopt.gaits.hormones.body import Body
from gaitopt.gaits.hormones.conditions import Conditions
from gaitopt.gaits.hormones.gait_set import GaitSet
from gaitopt.rendering.hormone_video import status
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.reconfiguration import carry_over, part_of, scene_origin_m
from gaitopt.robots.robot import build_robot
from gaitopt.robots.schema.ground import Ground
from gaitopt.scoring.conditions import Variation
from gaitopt.simulation.episodes import Episodes
from gaitopt.simulation.hormone_walk import HormoneRobot
from gaitopt.simulation.world import World
from tests.helpers import fixed_gait, robot

WAVE = {"controller": "h1", "amplitude": 35, "phase_step": -120, "period": 1}
SLACK = {"torque_n_m": 0.4, "speed_deg_s": 260, "delay_s": 0.03, "backlash_deg": 1}


def chain(length, **keys):
    return build_robot({"chain": {"length": length}, **keys})


def moving(body, frames=40):
    """Episodes of a robot that is in the middle of a wave, and the wave's later targets."""
    episodes = Episodes(World(body), 1, 0.001, Variation())
    targets = 35 * np.sin(np.arange(80)[:, None] / 8 - 2 * np.arange(len(body.joints)))[None]
    episodes.advance(targets[:, :frames])
    return episodes, targets[:, frames:]


def hinges(model, data, names):
    """The position and velocity of each hinge's centre, and its angle and rate."""
    rows = []
    for name in names:
        joint, jacobian = data.joint(name), np.zeros((3, model.nv))
        mujoco.mj_jac(model, data, jacobian, None, joint.xanchor, model.joint(name).bodyid[0])
        rows.append([*joint.xanchor, *jacobian @ data.qvel, *joint.qpos, *joint.qvel])
    return np.array(rows)


@pytest.mark.parametrize(
    ("name", "kept"),
    [("y1-pitch-yaw-8", [5, 6, 7]), ("y1-pitch-8", [0, 1]), ("repy-11", [1, 4, 5])],
)
def test_the_modules_that_stay_keep_their_places_and_velocities(name, kept):
    old_model, old = moving(robot(name))[0].state(0)
    part = part_of(robot(name), kept)
    model = World(part).model
    new = carry_over(old_model, old, model, np.zeros(3))
    before = hinges(old_model, old, part.joints)
    assert np.abs(before[:, 3:6]).max() > 0.02
    np.testing.assert_allclose(hinges(model, new, part.joints), before, atol=1e-5)


def test_a_robot_that_is_carried_over_unchanged_moves_on_exactly_as_before():
    body = chain(3, servo="slack", servos={"slack": SLACK})
    whole, later = moving(body)
    state = whole.state(0)
    carried = Episodes(
        World(body), 1, 0.001, Variation(), start=lambda m: carry_over(*state, m, np.zeros(3))
    )
    for episodes in (whole, carried):
        episodes.advance(later[:, :10])
    np.testing.assert_allclose(carried.qpos, whole.qpos, atol=1e-5)


@pytest.mark.parametrize("frames", [15, 30, 45, 60])
def test_a_new_limb_is_not_put_into_the_ground(frames):
    whole = chain(6, servo="slack", servos={"slack": SLACK})
    old_model, old = moving(part_of(whole, [0, 1, 2]), frames)[0].state(0)
    model = World(whole).model
    new = carry_over(old_model, old, model, np.zeros(3))
    assert new.contact.dist.min(initial=0) > -0.0011
    assert np.abs(new.ten_length).max() < np.radians(0.6)
    moved_m = (hinges(model, new, ["j1"]) - hinges(old_model, old, ["j1"]))[0, :3]
    assert moved_m == pytest.approx([0, 0, 0], abs=0.01)


def test_a_part_keeps_its_own_servos_and_rest_angles():
    whole = chain(4, servo={"j1": "openmr", "j4": "openmr"}, rest_deg={"j1": 5, "j[34]": 10})
    part = part_of(whole, [1, 2, 3])
    assert part.skeleton.rest_deg == pytest.approx([0, 10, 10])
    assert part.table["servo"] == {"j4": "openmr"}


@pytest.mark.parametrize("kind", ["bars", "humps", "rough"])
def test_the_course_stays_where_it_was(kind):
    places = []
    for body in (chain(5), part_of(chain(5), [3, 4])):
        model = World(body, Ground(kind=kind)).model
        places.append(model.geom_pos[1] - scene_origin_m(body, Ground(kind=kind)))
    assert places[0] == pytest.approx(places[1], abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "sizes"),
    [
        ({"add": "j7"}, {0: 7, 100: 9}),
        ({"add": "j7", "add_at": 0}, {0: 9}),
        ({"add": "J7", "remove": "j7"}, {0: 9, 20: 7, 100: 9}),
        ({"add": "j7", "add_at": 1, "remove": "j8"}, {0: 7, 10: 9, 20: 8}),
        ({"add": "j7", "remove": "j1"}, {0: 7, 20: 5, 100: 7}),
        ({"add": "j7", "add_at": 2, "remove": "j1"}, {0: 7, 20: 7}),
    ],
)
def test_changes_happen_in_the_order_of_their_times(changes, sizes):
    found = Conditions(**changes).configurations(Body.of(robot("repy-quad-9").skeleton))
    assert {each.first_round: len(each.modules) for each in found} == sizes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"add": "j77"}, "add: unknown module 'j77'"),
        ({"add": "j7", "remove": "j7", "add_at": 2}, "removed and added at 2 s"),
        ({"add": "j7", "remove": "j8"}, "'j8' is part of the limb that is not added until 10 s"),
        ({"add": "j8", "remove": "j7"}, "'j8' is mated to the limb that is lost at 2 s"),
    ],
)
def test_changes_that_cannot_happen_are_explained(changes, message):
    with pytest.raises(InputError, match=message):
        Conditions(**changes).configurations(Body.of(robot("repy-quad-9").skeleton))


def test_the_robot_walks_on_through_a_loss_and_an_addition():
    gaits = {"five": fixed_gait(chain(5), WAVE), "three": fixed_gait(chain(3), WAVE)}
    conditions = Conditions(remove="j2", remove_at=7, add="j2", add_at=14, drift=0.005, loss=0.1)
    modules = HormoneRobot(chain(5), GaitSet(gaits), conditions)
    first, short, last = modules.walk(2).stretches
    assert (first.gait, short.gait, last.gait) == ("five", "three", "five")
    assert short.speed_m_s > 0.02
    central_m_s = modules.central_speed_m_s(2)
    assert [first.speed_m_s, last.speed_m_s] == pytest.approx([central_m_s] * 2, rel=0.05)
    # Losing the two hind modules moves the centre of mass forwards by one module.
    assert short.trace.centre_m[0, 0] - first.trace.centre_m[-1, 0] == pytest.approx(0.07, abs=0.01)
    targets = [each.trace.detail["target_deg"][1:, -3:] for each in (first, short, last)]
    assert np.abs(np.diff(np.vstack(targets), axis=0)).max() < 5
    assert status(last, 14.0) == "14.0 s   Modules: 3 playing three, 2 at rest"


def test_the_command_films_an_unknown_robot_that_gains_a_limb(cli, monkeypatch):
    monkeypatch.setenv("MUJOCO_GL", "disable")
    save_gait(fixed_gait(robot("y1-pp"), WAVE | {"period": 0.5}), "pp.json")
    arguments = ("--add", "j2", "--add-at", 1, "--duration", 1, "--video", "limb.gif", "--json")
    alone, pair = cli("hormones", "y1-pp", "pp.json", *arguments)["configurations"]
    assert (alone["modules"], alone["gait"], alone["speed_m_s"]) == (["j1"], None, None)
    assert (pair["modules"], pair["gait"], pair["start_s"]) == (["j1", "j2"], "pp.json", 1)
    with Image.open("limb.gif") as video:
        assert video.n_frames > 70


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--drift 0.5", "drift: should be less than or equal to 0.05"),
        ("--duration 0", "the duration is 0 s"),
        ("--video walk.avi", ".mp4"),
        ("--plot clocks.txt", ".png"),
        ("--plot clocks.png --no-walk", "--no-walk skips"),
    ],
)
def test_bad_options_are_refused_before_any_work(cli, arguments, message):
    save_gait(fixed_gait(robot("y1-pp"), WAVE), "pp.json")
    result = cli("hormones", "y1-pp", "pp.json", *arguments.split(), code=2)
    assert message in result.stderr and not result.stdout
