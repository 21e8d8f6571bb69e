"""A robot file's keys apply to imported robots, and an MJCF's actuators mean what MuJoCo's do."""

import mujoco
import numpy as np
import pytest

from gaitopt.errors import GaitoptWarning, InputError
from gaitopt.planning.plan import load_experiment
from gaitopt.robots.physics import introspection
from gaitopt.robots.resolution import resolve_robot
from gaitopt.robots.robot import build_robot, load_robot
from gaitopt.robots.schema.joint_patterns import by_joint
from gaitopt.scoring.conditions import Fidelity, Variation
from tests.helpers import episode, metrics
from tests.robots.urdf_models import compiled, load, worm, write

pytestmark = pytest.mark.filterwarnings("error::gaitopt.errors.GaitoptWarning")

WAVE = {"period": 1, "amplitude": 40, "phase": {"joints": [0, 120]}}
SHORT = Fidelity(step_s=0.002, warm_up_s=1.0, duration_s=1.0)


def mjcf(actuator="<position kp='3' kv='0.05'", joint="", extra=""):
    """The URDF worm as MJCF. `actuator` is the start of both actuators' tags."""
    box = '<geom type="box" size=".04 .02 .02" pos=".04 0 0" mass=".1"/>'
    hinge = f'axis="0 1 0" range="-57.296 68.755" armature=".001" {joint}/>{box}'
    actuators = "".join(f'{actuator} name="{n}" joint="{n}"/>' for n in ("waist", "neck"))
    return (
        f'<mujoco><worldbody><body name="tail"><freejoint/>{box}'
        f'<body name="trunk" pos=".08 0 0"><joint name="waist" {hinge}'
        f'<body name="head" pos=".08 0 0"><joint name="neck" {hinge}</body></body></body>'
        f"</worldbody><actuator>{actuators if actuator else ''}</actuator>{extra}</mujoco>"
    )


def angles_deg(robot, gait, fidelity=SHORT):
    """The two joints' angles at every servo frame of an episode."""
    trace, _ = episode(robot, gait, fidelity=fidelity)
    return np.degrees(trace.detail["qpos"][:, 7:9])


KEYFRAME = '<keyframe><key qpos="0 0 .02 1 0 0 0 0 -0.5" ctrl="0 -0.5"/></keyframe>'
MODELS = {"urdf": (worm(), ".urdf"), "mjcf": (mjcf(extra=KEYFRAME), ".xml")}
each_format = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def test_a_name_beats_a_pattern_and_a_long_pattern_a_short_one():
    given = {"FL_knee": 1, "*_KNEE": 2, "*": 3, "a[0]": 4}
    joints = ["FL_hip", "FL_knee", "FR_knee", "a[0]"]
    assert by_joint("key", given, joints) == dict(zip(joints, [3, 1, 2, 4], strict=True))


@each_format
def test_servo_applies_to_all_joints_or_by_pattern(tmp_path, model):
    servos = {"own": {"torque_n_m": 0.07, "speed_deg_s": 90}}
    robot = load(tmp_path, *model, servo="own", servos=servos)
    assert [joint.speed_deg_s for joint in robot.skeleton.joints] == [90, 90]
    robot = load(tmp_path, *model, servo={"*": "openmr", "n*": "own"}, servos=servos)
    assert compiled(robot).actuator_forcerange[:, 1] == pytest.approx([0.4, 0.07])
    assert robot.skeleton.joints[1].upper_deg == pytest.approx(68.755, abs=0.002)
    assert load(tmp_path, *model, servo={"waist": "none"}).joints == ("neck",)


@each_format
def test_a_servo_with_play_and_delay_holds_an_imported_robots_rest_pose(tmp_path, model):
    loose = {"torque_n_m": 1, "speed_deg_s": 300, "backlash_deg": 1, "dead_band_deg": 1}
    keys = {"servo": {"waist": "loose"}, "servos": {"loose": loose | {"delay_s": 0.03}}}
    robot = load(tmp_path, *model, rest_deg=-20, **keys)
    assert robot.joints == ("waist", "neck")
    assert angles_deg(robot, WAVE | {"amplitude": 0}) == pytest.approx(-20, abs=2.5)


def test_a_servo_is_the_same_on_urdf_and_mjcf(tmp_path):
    drive = "damping='2' frictionloss='1' actuatorfrcrange='-.01 .01'"
    friction = '<option impratio="10"/>'
    motors, bare = mjcf("<motor gear='7'", drive, friction), mjcf("", "", friction)
    models = [(worm(), ".urdf"), (motors, ".xml"), (bare, ".xml")]
    robots = [load(tmp_path, *model, servo="openmr") for model in models]
    urdf, *others = (metrics(robot, WAVE, fidelity=SHORT)["energy_j_cycle"] for robot in robots)
    assert others == pytest.approx([urdf, urdf], rel=0.005)


def test_a_passive_joint_takes_its_actuators_sensor_with_it(tmp_path):
    text = mjcf(extra='<sensor><actuatorfrc actuator="waist"/></sensor>')
    assert load(tmp_path, text, ".xml", servo={"waist": "none"}).joints == ("neck",)


@each_format
def test_rest_deg_sets_the_pose(tmp_path, model):
    assert list(load(tmp_path, *model, rest_deg=-15).skeleton.rest_deg) == [-15, -15]
    robot = load(tmp_path, *model, rest_deg={"*": 0, "N?CK": -30})
    assert list(robot.skeleton.rest_deg) == [0, -30]
    assert robot.size_m[2] == pytest.approx(0.02 + 0.04 + 0.02 * np.cos(np.pi / 6), abs=1e-4)


@each_format
@pytest.mark.parametrize(
    ("keys", "heading", "up"),
    [
        ({"orientation_deg": [90, 0, 90], "front": "+x"}, [0, 1, 0], [1, 0, 0]),
        ({"front": "-x"}, [-1, 0, 0], [0, 0, 1]),
        ({"front": "+y"}, [0, -1, 0], [0, 0, 1]),
        ({"orientation_deg": [0, 0, -90], "front": "-y"}, [1, 0, 0], [0, 0, 1]),
    ],
)
def test_orientation_and_front_turn_the_base(tmp_path, model, keys, heading, up):
    base = introspection.rest_pose(compiled(load(tmp_path, *model, **keys))).body("tail")
    assert base.xmat.reshape(3, 3).T[[0, 2]] == pytest.approx(np.array([heading, up]), abs=1e-5)


@each_format
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"servo": "no-such"}, "unknown servo 'no-such'"),
        ({"servo": {"*": "no-such", "waist": "openmr", "neck": "openmr"}}, "servo 'no-such'"),
        ({"servo": {"*_knee": "openmr"}}, r"servo: unknown joint or pattern '\*_knee'"),
        ({"rest_deg": {"nekc": 5}}, "rest_deg: .*Did you mean 'neck'"),
        ({"rest_deg": {"neck": 80}}, "rest_deg.neck: 80 is outside the joint's limits"),
        ({"front": "up"}, "front"),
        ({"kp": 3}, "kp: it is a gain for an MJCF's <motor>"),
    ],
)
def test_a_key_that_cannot_apply_is_refused(tmp_path, model, keys, message):
    with pytest.raises(InputError, match=f"robot.toml: .*{message}"):
        load(tmp_path, *model, **keys)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kd = 1", "kd: .* no effect"),
        ("servos.spare = { torque_n_m = 1, speed_deg_s = 60 }", "servos: nothing uses spare"),
    ],
)
def test_a_key_with_no_effect_on_modules_gets_a_warning(tmp_path, text, message):
    with pytest.warns(GaitoptWarning, match=message):
        load_robot(write(tmp_path / "robot.toml", f"chain.length = 2\n{text}"))


def test_two_models_in_one_robot_file_are_refused(tmp_path):
    write(tmp_path / "worm.urdf", worm())
    path = write(tmp_path / "robot.toml", 'mjcf = "worm.urdf"\nurdf = "worm.urdf"')
    with pytest.raises(InputError, match="exactly one of"):
        load_robot(path)


def test_xml_is_known_by_its_content(tmp_path):
    assert load(tmp_path, worm(), ".urdf.txt").joints == ("waist", "neck")
    with pytest.raises(InputError, match="<sdf> is no robot"):
        load(tmp_path, "<sdf/>", ".sdf")


def test_an_override_reaches_the_urdf_that_an_experiment_names(tmp_path):
    write(tmp_path / "worm.urdf", worm().replace('effort="0.5"', 'effort="0"'))
    path = write(tmp_path / "crawl.toml", 'robot = "worm.urdf"')
    experiment = load_experiment(path, {"robot.servo": "openmr"})
    assert compiled(build_robot(experiment.robot)).actuator_forcerange[:, 1].tolist() == [0.4, 0.4]


def test_a_stored_robot_keeps_the_keys_and_limits_that_had_no_effect():
    text = mjcf(joint="actuatorfrcrange='-.1 .1'")
    stored = build_robot({"mjcf": text, "servo": "openmr", "orientation_deg": [0, 0, 90]})
    assert stored.mjcf == build_robot({"mjcf": text}).mjcf
    assert not compiled(stored).actuator_forcelimited.any()


@pytest.mark.parametrize("strength", [1.0, 0.5])
def test_a_torque_limit_on_the_joint_counts_as_one_on_the_actuator(tmp_path, strength):
    texts = [
        mjcf(joint="actuatorfrcrange='-.05 .05'"),
        mjcf("<position kp='3' kv='0.05' forcerange='-.05 .05'"),
    ]
    keys = {"fidelity": SHORT, "variation": Variation(strength=strength)}
    on_joint, on_actuator = (metrics(load(tmp_path, t, ".xml"), WAVE, **keys) for t in texts)
    assert on_joint == pytest.approx(on_actuator, nan_ok=True)
    assert on_joint["peak_torque_n_m"] == pytest.approx(0.05 * strength)


@pytest.mark.parametrize("limit", ["", "actuatorfrcrange='-1 1'"])
def test_a_run_claims_weaker_servos_only_if_they_have_a_limit(tmp_path, limit):
    write(tmp_path / "worm.xml", mjcf(joint=limit))
    experiment = load_experiment(write(tmp_path / "crawl.toml", 'robot = "worm.xml"'))
    assert ("weak" in experiment.perturbations) == bool(limit)
    assert "heavy" in experiment.perturbations


def test_a_motor_has_the_torque_that_its_joint_allows(tmp_path):
    robot = load(tmp_path, mjcf("<motor gear='2'", "actuatorfrcrange='-5 5'"), ".xml")
    assert compiled(robot).actuator_forcerange.tolist() == [[-5, 5]] * 2
    assert resolve_robot(robot.table) == robot.table


@pytest.mark.parametrize("step_s", [0.0005, 0.001, 0.004])
def test_a_delay_holds_at_every_step_and_starts_from_rest(tmp_path, step_s):
    fidelity, found = Fidelity(step_s=step_s, warm_up_s=1.0, duration_s=1.0), []
    for delay in ("", "delay='0.04' nsample='4'"):
        text = mjcf(f"<position kp='3' kv='0.05' {delay}", extra=KEYFRAME)
        robot = load(tmp_path, text, ".xml")
        found.append(angles_deg(robot, WAVE | {"amplitude": 15}, fidelity))
    prompt, late = found
    # Two servo frames late, to within the motion of about one physics step.
    assert late[2:] == pytest.approx(prompt[:-2], abs=0.05 + 100 * step_s)
    assert late != pytest.approx(prompt, abs=1)


def test_a_model_that_may_sleep_moves_as_one_that_may_not(tmp_path):
    texts = [mjcf(), mjcf(extra='<option><flag sleep="enable"/></option>')]
    awake, sleepy = (metrics(load(tmp_path, t, ".xml"), WAVE, fidelity=SHORT) for t in texts)
    assert sleepy["speed_m_s"] == awake["speed_m_s"] != 0


def test_a_fluid_does_not_drag_on_a_servos_play(tmp_path):
    robot = load(tmp_path, mjcf(extra='<option gravity="0 0 0" density="1000"/>'), ".xml")
    trace, _ = episode(robot, WAVE, variation=Variation(play_deg=1.0), fidelity=SHORT)
    swing_deg = np.ptp(np.degrees(trace.detail["qpos"][:, 7:9]), axis=0)
    assert swing_deg == pytest.approx(np.ptp(angles_deg(robot, WAVE), axis=0), abs=2)


def test_a_tendon_drive_is_refused_with_its_hinges_named(tmp_path):
    tendon = (
        '<tendon><fixed name="t"><joint joint="waist" coef="1"/><joint joint="neck" coef="1"/>'
        '</fixed></tendon><actuator><position name="curl" tendon="t"/></actuator>'
    )
    with pytest.raises(InputError, match="not supported. Give the hinges waist, neck actuators"):
        load(tmp_path, mjcf(actuator="", extra=tendon), ".xml")


def test_front_turns_a_model_whose_base_slides(tmp_path):
    slides = '<joint type="slide" axis="1 0 0"/><joint type="slide" axis="0 0 1"/>'
    model = compiled(load(tmp_path, mjcf().replace("<freejoint/>", slides), ".xml", front="-x"))
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    assert data.body("head").xpos[0] == pytest.approx(-0.16)
