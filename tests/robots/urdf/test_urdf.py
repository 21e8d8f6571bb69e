"""URDF loads as people have it, with the file's masses, geometry and limits."""

import shutil

import mujoco
import numpy as np
import pytest

from gaitopt.errors import GaitoptWarning, InputError
from gaitopt.evaluation.task import Task
from gaitopt.robots.physics import introspection
from gaitopt.robots.resolution import resolve_robot
from gaitopt.robots.robot import load_robot
from gaitopt.robots.urdf.meshes import MAX_HULL_VERTICES, read_mesh
from gaitopt.scoring.conditions import SCREEN, StageSettings
from tests.robots.urdf_models import (
    BOX,
    FACES,
    TETRAHEDRON,
    binary_stl,
    compiled,
    joint,
    link,
    load,
    mesh,
    worm,
    write,
)

pytestmark = pytest.mark.filterwarnings("error::gaitopt.errors.GaitoptWarning")


def test_limits_become_servos_and_the_base_is_free(tmp_path):
    robot = load(tmp_path, worm())
    model, waist = compiled(robot), robot.skeleton.joints[0]
    assert (robot.name, robot.joints, robot.mass_kg) == ("worm", ("waist", "neck"), 0.3)
    assert (waist.lower_deg, waist.upper_deg) == pytest.approx(np.degrees([-1, 1.2]), abs=1e-3)
    assert waist.speed_deg_s == pytest.approx(np.degrees(5), abs=0.1)
    assert model.actuator_forcerange.tolist() == [[-0.5, 0.5]] * 2
    assert model.jnt_type[0] == mujoco.mjtJoint.mjJNT_FREE
    assert robot.size_m == pytest.approx((0.24, 0.04, 0.04))


def test_a_turned_tree_has_the_kinematics_and_inertia_that_mujoco_reads(tmp_path):
    skew = 'xyz="0.1 0.02 -0.03" rpy="0.3 -0.5 0.9"'
    text = worm(
        head=link("head").replace('ixy="0"', 'ixy="1e-5"').replace("0 0", '0 0" rpy="1 0 2', 1),
        waist=joint("waist", "tail", "trunk", origin=skew),
        mast=link("mast", mass=0.25) + joint("bolt", "trunk", "mast", "fixed", "", skew),
        neck=joint("neck", "mast", "head", origin=skew),
    )
    with pytest.warns(GaitoptWarning, match="falls over"):
        ours, theirs = compiled(load(tmp_path, text)), mujoco.MjModel.from_xml_string(text)
    ours.dof_armature[:] = 0
    found = []
    for model in (ours, theirs):
        data = mujoco.MjData(model)
        data.qpos[-2:] = 0.4, -0.7
        mujoco.mj_forward(model, data)
        matrix = np.empty((model.nv, model.nv))
        mujoco.mj_fullM(model, data, matrix)
        found.append([*matrix[-2:, -2:].ravel(), *data.qfrc_bias[-2:], *data.body("head").xipos])
    assert found[0] == pytest.approx(found[1], rel=1e-4)


@pytest.mark.parametrize("anchor", ["base_footprint", "world"])
def test_an_empty_link_above_the_base_leaves_only_its_orientation(tmp_path, anchor):
    turned = 'xyz="0 0 1" rpy="0 0 1.5707963"'
    above = f'<link name="{anchor}"/>' + joint("anchor", anchor, "tail", "fixed", "", turned)
    robot = load(tmp_path, worm(above=above), front="+x")
    assert robot.mass_kg == 0.3
    assert robot.size_m == pytest.approx((0.04, 0.24, 0.04), abs=1e-5)


def test_a_mimic_joint_follows_its_leader_and_has_no_servo(tmp_path):
    follows = '<mimic joint="waist" multiplier="-0.5" offset="0.1"/>'
    robot = load(tmp_path, worm(neck=joint("neck", "trunk", "head", inside=follows)))
    model = compiled(robot)
    model.opt.gravity[:] = 0
    data = introspection.posed(model)
    data.ctrl[:] = 0.6
    mujoco.mj_step(model, data, 500)
    assert robot.joints == ("waist",)
    assert data.qpos[7:] == pytest.approx([0.6, -0.2], abs=0.005)


@pytest.mark.parametrize(
    "inertia",
    [(0, 0, 0), (-3e-5, 7e-5, 7e-5), (1e-5, 1e-5, 9e-5), (1, 1, 1), (1e-12, 1e-12, 1e-12)],
)
def test_an_impossible_inertia_becomes_that_of_the_shape(tmp_path, inertia):
    with pytest.warns(GaitoptWarning, match="worm.urdf: .* impossible inertia .*: head.$"):
        robot = load(tmp_path, worm(head=link("head", inertia=inertia)))
    box = 0.1 / 12 * np.array([0.04**2 * 2, 0.08**2 + 0.04**2, 0.08**2 + 0.04**2])
    assert sorted(compiled(robot).body("head").inertia) == pytest.approx(box, rel=1e-3)
    assert robot.mass_kg == 0.3


@pytest.mark.parametrize("mass", [0, 1e-13])
def test_a_massless_link_between_two_hinges_adds_no_mass(tmp_path, mass):
    with pytest.warns(GaitoptWarning, match="no mass .*: trunk"):
        robot = load(tmp_path, worm(trunk=link("trunk", mass, shapes="")))
    assert robot.mass_kg == 0.2


def test_a_link_with_no_shape_may_have_a_token_inertia(tmp_path):
    robot = load(tmp_path, worm(trunk=link("trunk", 0.001, (1e-16,) * 3, shapes="")))
    assert compiled(robot).body("trunk").mass == 0.001


def test_a_mesh_in_millimetres_gets_a_warning(tmp_path):
    write(tmp_path / "head.stl", binary_stl())
    shapes = mesh("head.stl").replace("0.001", "1")
    with pytest.warns(GaitoptWarning) as caught:
        load(tmp_path, worm(head=link("head", shapes=shapes)))
    assert any("over 10 m long" in str(each.message) for each in caught)


def test_a_file_with_no_masses_weighs_as_water(tmp_path):
    links = {name: link(name, mass=0) for name in ("tail", "trunk", "head")}
    with pytest.warns(GaitoptWarning, match="No link has a mass"):
        assert load(tmp_path, worm(**links)).mass_kg == pytest.approx(3 * 0.128)


@pytest.mark.parametrize(
    "limit",
    [
        "",
        '<limit lower="-1" upper="1" effort="0" velocity="0"/>',
        '<limit lower="-1" upper="1" effort="1"/>',
        '<limit lower="-1" upper="1" effort="1000" velocity="1"/>',
        '<limit lower="-1" upper="1" effort="1" velocity="inf"/>',
    ],
)
def test_a_placeholder_limit_asks_for_a_servo(tmp_path, limit):
    text = worm(neck=joint("neck", "trunk", "head", "continuous", limit))
    with pytest.raises(InputError, match='velocity for neck .*urdf = "worm.urdf" and servo ='):
        load(tmp_path, text)
    model = compiled(load(tmp_path, text, servo={"neck": "openmr"}))
    assert model.actuator_forcerange[:, 1] == pytest.approx([0.5, 0.4])


@pytest.mark.parametrize(
    ("kind", "inside", "warning", "joints"),
    [
        ("prismatic", '<limit lower="0.01" upper="0.1"/>', "prismatic joint is locked", 1),
        ("revolute", '<limit lower="0.2" upper="0.2"/>', "no travel is locked", 1),
        ("revolute", '<limit effort="1" velocity="1"/>', "turns ±180°", 2),
        ("revolute", '<limit lower="-90" upper="90" effort="1" velocity="1"/>', "are radians", 2),
        ("continuous", '<limit effort="90" velocity="1"/>', "has such an effort", 2),
    ],
)
def test_an_unusual_joint_is_named(tmp_path, kind, inside, warning, joints):
    with pytest.warns(GaitoptWarning, match=f"{warning}.*: neck"):
        robot = load(tmp_path, worm(neck=joint("neck", "trunk", "head", kind, inside)))
    assert (len(robot.joints), robot.mass_kg) == (joints, 0.3)


def test_a_wheel_with_no_limits_rolls_freely(tmp_path):
    ball = '<collision><geometry><sphere radius="0.03"/></geometry></collision>'
    axle = joint("axle", "head", "wheel", "continuous", '<dynamics damping="0.002"/>')
    with pytest.warns(GaitoptWarning, match="rolls freely: axle"):
        robot = load(tmp_path, worm(wheel=link("wheel", shapes=ball) + axle))
    assert robot.joints == ("waist", "neck")
    assert compiled(robot).joint("axle").damping == pytest.approx(0.002)


def test_links_that_overlap_by_design_do_not_jam(tmp_path):
    folded = joint("neck", "trunk", "head", origin='xyz="-0.05 0 0"')
    with pytest.warns(GaitoptWarning, match="do not collide: tail with head"):
        model = compiled(load(tmp_path, worm(neck=folded)))
    data = mujoco.MjData(model)
    mujoco.mj_forward(model, data)
    assert data.ncon == 0


@pytest.mark.parametrize(
    ("filename", "place"),
    [
        ("package://worm/meshes/head.stl", "worm/meshes/head.stl"),
        ("package://renamed/meshes/head.stl", "worm/meshes/head.stl"),
        ("package://parts/cad/head.stl", "parts/cad/head.stl"),
        ("package://parts/cad/head.stl", "ros/share/parts/cad/head.stl"),
        ("file://$(find worm)/meshes/head.stl", "worm/meshes/head.stl"),
        ("../meshes/Head.STL", "worm/meshes/head.stl"),
        ("C:\\Users\\me\\export\\head.stl", "worm/meshes/head.stl"),
        ("file:///home/me/my%20cad/head.stl", "worm/urdf/my cad/head.stl"),
    ],
)
def test_a_mesh_is_found_without_ros(tmp_path, monkeypatch, filename, place):
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "ros"))
    write(tmp_path / place, binary_stl())
    robot = load(tmp_path / "worm/urdf", worm(head=link("head", shapes=mesh(filename))))
    model = compiled(robot)
    data = introspection.posed(model)
    head = data.geom("head")
    corners = head.xpos + model.mesh_vert @ head.xmat.reshape(3, 3).T - data.body("head").xpos
    assert corners.max(axis=0) == pytest.approx([0.06, 0.04, 0.03], abs=1e-5)


def test_a_visual_mesh_may_be_missing_but_not_a_links_only_solid(tmp_path):
    gone = "package://worm/gone.dae"
    shapes = mesh(gone, "visual") + f"<collision>{BOX}</collision>"
    assert compiled(load(tmp_path, worm(head=link("head", shapes=shapes)))).ngeom == 3
    with pytest.warns(GaitoptWarning, match="visual shape stands in: head"):
        load(tmp_path, worm(head=link("head", shapes=mesh(gone) + f"<visual>{BOX}</visual>")))
    with pytest.raises(InputError, match="link 'head': the collision mesh '.*gone.dae' is not in"):
        load(tmp_path, worm(head=link("head", shapes=mesh(gone))))


def vertex_lines(word, order):
    return "".join(f"{word} {x} {y} {z}\r\n" for x, y, z in TETRAHEDRON[order])


COLLADA = f"""<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="0.5"/></asset><library_geometries><geometry id="g"><mesh><source id="s">
<float_array id="a" count="12">{" ".join(map(str, TETRAHEDRON.ravel() / 2))}</float_array>
<technique_common><accessor source="#a" count="4" stride="3"><param name="X" type="float"/>
<param name="Y" type="float"/><param name="Z" type="float"/></accessor></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#s"/></vertices><triangles count="4">
<input semantic="VERTEX" source="#v" offset="0"/><p>{" ".join(map(str, np.ravel(FACES)))}</p>
</triangles></mesh></geometry></library_geometries><library_visual_scenes><visual_scene id="w">
<node><scale>4 4 4</scale><instance_geometry url="#g"/></node></visual_scene>
</library_visual_scenes><scene><instance_visual_scene url="#w"/></scene></COLLADA>"""
MESHES = {
    "binary.stl": binary_stl(b"solid, though binary"),
    "text.stl": "solid\n" + vertex_lines("vertex", np.ravel(FACES)),
    "commas.obj": vertex_lines("v", range(4)).replace(".", ",") + "vn 99 99 99\n",
    "scaled.dae": COLLADA,
}


@pytest.mark.parametrize("name", MESHES)
def test_each_mesh_format_gives_the_same_hull(tmp_path, name):
    hull = read_mesh(write(tmp_path / name, MESHES[name])).hull
    assert sorted(hull.tolist()) == sorted(TETRAHEDRON.tolist())


def test_a_fine_mesh_keeps_its_size_in_few_vertices(tmp_path):
    points = np.random.default_rng(0).normal(size=(2000, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    hull = read_mesh(
        write(tmp_path / "a.obj", "".join(f"v {x} {y} {z}\n" for x, y, z in points))
    ).hull
    assert len(hull) == MAX_HULL_VERTICES
    assert (points[:200] @ hull.T).max(axis=1).min() > 0.88


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.stl", binary_stl()[:150], "damaged"),
        ("a.dae", "<COLLADA>", "damaged"),
        ("a.stl", "version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        ("a.step", "ISO-10303-21;", "not STL, OBJ or COLLADA"),
    ],
)
def test_an_unreadable_mesh_is_explained(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read_mesh(write(tmp_path / name, content))


@pytest.mark.parametrize(
    "text",
    [
        worm().replace("0.08", "0,08"),
        worm().replace('xyz="0.08 0 0"', 'xyz=" 0.08, 0, 0 " rpy="0 0 0 0"'),
        worm(extra="<!-- -- --><gazebo><sensor:camera/></gazebo><link name='unused'/>"),
        worm(extra='<transmission><joint name="waist"/></transmission>'),
        "\n<?xml version='1.0'?>" + worm(),
    ],
)
def test_the_way_a_file_is_written_changes_nothing(tmp_path, text):
    assert load(tmp_path, text).table == load(tmp_path, worm()).table


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"neck": joint("neck", "trunk", "haed")}, "joint 'neck': <child>: .*Did you mean 'head'"),
        ({"neck": joint("neck", "trunk", "head", "ball")}, "unknown type 'ball'"),
        ({"neck": joint("neck", "trunk", "head", origin='xyz="1 2"')}, "Give 3 numbers"),
        ({"neck": joint("neck", "trunk", "head", origin='xyz="1 2 3 4"')}, "Give 3 numbers"),
        ({"neck": joint("neck", "trunk", "head", inside='<mimic joint="neck"/>')}, "in a loop"),
        ({"neck": ""}, "no joint connects the links tail, head"),
        ({"loop": joint("loop", "tail", "head")}, "cannot close a loop"),
        ({"loop": joint("loop", "head", "tail")}, "its own ancestor"),
        ({"twin": link("head")}, "two <link> elements named 'head'"),
        ({"head": link("head", mass=-1)}, "link 'head': <mass> is -1"),
        ({"head": link("head", mass="nan")}, "link 'head': <mass value> is 'nan'"),
    ],
)
def test_a_mistake_is_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=f"worm.urdf: .*{message}"):
        load(tmp_path, worm(**changes))


def test_resolving_a_robot_again_changes_nothing(tmp_path):
    keys = {"servo": {"neck": "openmr"}, "orientation_deg": [0, 0, 90], "front": "+y"}
    table = load(tmp_path, worm(), rest_deg=10, **keys).table
    assert resolve_robot(table) == table


def test_a_run_and_its_gait_replay_without_the_source_files(cli, tmp_path, monkeypatch):
    quick = StageSettings(confirm=SCREEN, verify=SCREEN, perturbed=SCREEN)
    monkeypatch.setattr(Task, "default_stages", quick)
    write(tmp_path / "source/meshes/head.stl", binary_stl())
    text = worm(head=link("head", shapes=mesh("package://source/meshes/head.stl")))
    mjcf = load_robot(write(tmp_path / "source/worm.urdf", text)).mjcf
    write(tmp_path / "source/crawl.toml", 'robot = "worm.urdf"\nsearch.finalists = 1')
    cli("run", "source/crawl.toml", "--workers", 1, "--out", "run", "--set", "search.evaluations=8")
    cli("export", "run", "--out", "gait.json")
    before = cli("simulate", "source/worm.urdf", "gait.json", "--duration", 2, "--json")
    shutil.rmtree(tmp_path / "source")
    for stored in ("run", "gait.json"):
        after = cli("simulate", stored, "--duration", 2, "--json")
        assert after["speed_m_s"] == before["speed_m_s"] != 0
    assert "vertex=" in mjcf
    assert str(tmp_path) not in (tmp_path / "gait.json").read_text(encoding="utf-8")
