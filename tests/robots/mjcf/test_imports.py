import shutil
import struct
from pathlib import Path

import gymnasium
import mujoco
import numpy as np
import pytest

from gaitopt.errors import GaitoptWarning, InputError
from gaitopt.robots.robot import build_robot, load_robot
from gaitopt.robots.scene import scene_mjcf
from gaitopt.robots.schema.ground import Ground
from tests.helpers import metrics

GYMNASIUM = Path(gymnasium.__file__).parent / "envs" / "mujoco" / "assets"

WORM = """
<mujoco>
  <compiler meshdir="meshes"/>
  <asset><mesh name="wedge" file="wedge.stl" scale=".001 .001 .001"/></asset>
  <worldbody>
    <body name="base" pos="0 0 1">
      <geom name="nose" type="mesh" mesh="wedge" pos="-.06 -.02 -.02"/>
      <include file="parts/tail.xml"/>
    </body>
  </worldbody>
  <actuator>{actuators}</actuator>
</mujoco>
"""
TAIL = """
<mujocoinclude>
  <body>
    <joint name="a" axis="0 1 0" range="-60 60" armature=".001"/>
    <geom type="box" size=".03 .02 .02" pos=".03 0 0"/>
    <body pos=".06 0 0">
      <joint name="b" axis="0 1 0" armature=".001"/>
      <geom type="box" size=".03 .02 .02" pos=".03 0 0"/>
    </body>
  </body>
</mujocoinclude>
"""
ACTUATORS = '<position joint="b" kp="1" gear="2"/><motor joint="a" gear=".5" ctrlrange="-1 1"/>'


def write_worm(folder, actuators=ACTUATORS):
    for name in ("meshes", "parts"):
        (folder / name).mkdir(parents=True)
    corners = np.array([[0, 0, 0], [60, 0, 0], [0, 40, 0], [0, 0, 30]], dtype="<f4")
    faces = [(0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)]
    triangles = b"".join(bytes(12) + corners[list(face)].tobytes() + bytes(2) for face in faces)
    (folder / "meshes/wedge.stl").write_bytes(bytes(80) + struct.pack("<I", 4) + triangles)
    (folder / "parts/tail.xml").write_text(TAIL)
    (folder / "worm.xml").write_text(WORM.format(actuators=actuators))
    return folder / "worm.xml"


def compiled(robot):
    return mujoco.MjModel.from_xml_string(scene_mjcf(robot, Ground()))


def test_includes_and_meshes_are_stored_with_the_robot(tmp_path):
    path = write_worm(tmp_path / "mon modèle")
    original, table = mujoco.MjModel.from_xml_path(str(path)), load_robot(path).table
    shutil.rmtree(path.parent)
    robot = build_robot(table)
    model = compiled(robot)
    assert robot.joints == ("b", "a")
    assert model.body_mass == pytest.approx(original.body_mass, rel=1e-4)
    assert model.geom("nose").pos == pytest.approx(original.geom("nose").pos, abs=1e-6)
    assert model.jnt_type[0] == mujoco.mjtJoint.mjJNT_FREE
    assert model.key_qpos[0, 2] == pytest.approx(0.02, abs=0.002)


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-16", "cp1252", "utf-8-sig"])
def test_an_included_file_may_be_saved_in_any_way(tmp_path, encoding):
    path = write_worm(tmp_path, ACTUATORS.replace('"a"', '"é"'))
    text = "<!-- ---- the tail ---- -->" + TAIL.replace('"a"', '"é"')
    (tmp_path / "parts/tail.xml").write_text(text, encoding)
    assert load_robot(path).joints == ("b", "é")


def test_an_attached_model_is_stored_with_the_robot(tmp_path):
    write_worm(tmp_path)
    (tmp_path / "scene.xml").write_text(
        '<mujoco><asset><model name="m" file="worm.xml"/></asset>'
        '<worldbody><attach model="m" body="base" prefix="w-"/></worldbody></mujoco>'
    )
    assert load_robot(tmp_path / "scene.xml").joints == ("w-b", "w-a")


@pytest.mark.filterwarnings("error")
def test_xml_is_read_in_the_encoding_that_it_declares(tmp_path):
    text = '<?xml version="1.0" encoding="windows-1251"?><ModularRobot name="змея"><Module/>'
    (tmp_path / "robot.xml").write_text(f"{text}</ModularRobot>", "cp1251")
    assert load_robot(tmp_path / "robot.xml").name == "змея"


def test_both_kinds_of_actuator_follow_targets_in_radians(tmp_path):
    write_worm(tmp_path)
    (tmp_path / "worm.toml").write_text('mjcf = "worm.xml"\nkp = 4\nkd = 0.1')
    model = compiled(load_robot(tmp_path / "worm.toml"))
    assert model.actuator_gainprm[:, 0] == pytest.approx([4, 2])
    assert model.actuator_forcerange[1] == pytest.approx([-0.5, 0.5])
    model.opt.gravity[:] = 0
    data = mujoco.MjData(model)
    data.ctrl[:] = 0.3, -0.2
    model.dof_damping[6:] = 0.02
    mujoco.mj_step(model, data, 2000)
    assert data.qpos[7:] == pytest.approx([-0.2, 0.3], abs=0.01)


@pytest.mark.parametrize(
    ("actuators", "message"),
    [
        ("", "no actuators"),
        ('<velocity name="v" joint="a"/>', "actuator 'v' is of another kind"),
        ('<motor joint="a"/><motor joint="a"/>', "joint 'a' has several actuators"),
        ('<motor joint="nope"/>', "MuJoCo refuses"),
    ],
)
def test_what_cannot_be_driven_is_refused(tmp_path, actuators, message):
    with pytest.raises(InputError, match=f"worm.xml.*{message}"):
        load_robot(write_worm(tmp_path, actuators))


def test_the_swimmer_gets_no_floor_and_no_free_joint_and_swims_as_published():
    swimmer, original = (
        load(str(GYMNASIUM / "swimmer.xml")) for load in (load_robot, mujoco.MjModel.from_xml_path)
    )
    assert (compiled(swimmer).ngeom, compiled(swimmer).nq) == (original.ngeom, original.nq)
    raffin = {"period": 1 / 0.62, "amplitude": 57.3, "phase": {"joints": [0, 342]}}
    assert metrics(swimmer, raffin)["speed_m_s"] == pytest.approx(0.35, rel=0.15)


def test_the_ant_rests_within_its_limits_and_swings_about_there():
    ant = load_robot(GYMNASIUM / "ant.xml")
    assert sorted(set(np.abs(ant.skeleton.rest_deg).round())) == [0, 50]
    assert compiled(ant).nq == 15
    assert metrics(ant, {"amplitude": 15, "phase": 0})["energy_j_cycle"] > 0


def module(joint, angles, **connections):
    roll, pitch, yaw = angles
    mates = "".join(
        f'<{near} connectedTo="{other}" connector="{far}" orientation="{k}"/>'
        for near, (other, far, k) in connections.items()
    )
    return (
        f"<Module><Joint>\n{joint} </Joint><Orientation><Roll>{roll}</Roll><Pitch>{pitch}</Pitch>"
        f"<Yaw>{yaw}</Yaw></Orientation><Connections>{mates}</Connections></Module>"
    )


TRIPOD = [
    module(0, (0, 0, 180), back=(1, "back", 1), right=(2, "Back", 3), left=(3, "BACK", 1)),
    module(1, (0, 90, 0), back=(0, "back", 1), front=(4, "back", 3)),
    module(2, (-90, 0, 90), back=(0, "right", 1), front=(5, "back", 3)),
    module(3, (90, 0, -90), back=(0, "left", 1), front=(6, "back", 3)),
    module(4, (0, 0, 0), back=(1, "front", 1)),
    module(5, (-90, 0, 0), back=(2, "front", 1)),
    module(6, (90, 0, 0), back=(3, "front", 1)),
]


def hormodular(tmp_path, modules):
    path = tmp_path / "robot.xml"
    path.write_text(f'<ModularRobot name="tripod">{"".join(modules)}</ModularRobot>')
    return load_robot(path)


def test_a_hormodular_tripod_is_the_bundled_one(tmp_path):
    read = hormodular(tmp_path, reversed(TRIPOD))
    assert read.skeleton.joints == load_robot("repy-tripod-7").skeleton.joints


def test_hormodular_mistakes_are_named(tmp_path):
    with pytest.raises(InputError, match="module 3's front.*both ends"):
        hormodular(tmp_path, TRIPOD[:-1])
    with pytest.raises(InputError, match="no twist of module 3's front"):
        hormodular(tmp_path, [*TRIPOD[:-1], module(6, (90, 0, 45), back=(3, "front", 1))])
    with pytest.raises(InputError, match="Module 0: unknown tag <Yew>. Did you mean <Yaw>"):
        hormodular(tmp_path, [TRIPOD[0].replace("Yaw", "Yew"), *TRIPOD[1:]])
    with pytest.raises(InputError, match="Joint is '1.5'. Give a whole number"):
        hormodular(tmp_path, [module(1.5, (0, 0, 0))])
    with pytest.warns(GaitoptWarning, match="says orientation 2"):
        hormodular(tmp_path, [TRIPOD[0].replace('"3"/>', '"2"/>'), *TRIPOD[1:]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<mujoco><worldbody></mujoco>", "not valid XML"),
        ('<!DOCTYPE m [<!ENTITY a "aaaa">]><mujoco>&a;</mujoco>', "entities are not allowed"),
        ("<html/>", "<html> is no robot"),
    ],
)
def test_other_xml_is_refused(tmp_path, text, message):
    (tmp_path / "robot.xml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_robot(tmp_path / "robot.xml")
