"""Robots at the stated limits can be built, and a scene is settled only once."""

import pytest

from gaitopt.errors import InputError
from gaitopt.gaits.skeleton import MAX_JOINTS
from gaitopt.robots import scene
from gaitopt.robots.mjcf.limits import MAX_ELEMENTS, MAX_INCLUDED_FILES
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.robot import build_robot, load_robot
from gaitopt.robots.schema.ground import MAX_OBSTACLES, Ground

HINGE_ELEMENTS = 9


def hinge(top="", world=""):
    return f"""<mujoco>{top}<worldbody>{world}
      <body><geom size=".03"/><body pos=".1 0 0"><joint name="j"/><geom size=".03"/></body></body>
    </worldbody><actuator><position joint="j"/></actuator></mujoco>"""


def test_the_longest_chain_has_memory_for_its_contacts_in_a_tube(monkeypatch):
    monkeypatch.setattr(scene, "MAX_SETTLE_S", 0)
    robot = build_robot({"name": "unsettled", "chain": {"length": MAX_JOINTS, "pattern": "PY"}})
    model = mujoco.MjModel.from_xml_string(
        scene.scene_mjcf(robot, Ground(kind="tube", diameter=0.08))
    )
    data = mujoco.MjData(model)
    data.qpos[:] = model.key_qpos[0]
    data.qpos[2] -= 0.006  # Press the corners into the walls.
    mujoco.mj_fwdPosition(model, data)
    assert data.ncon >= 12 * MAX_JOINTS
    assert not data.warning.number.any()
    # The solver takes up to as much memory again, and is too slow to run here.
    assert 2 * data.maxuse_arena < model.narena


@pytest.mark.parametrize("kind", ["steps", "bars", "gaps"])
def test_a_ground_can_have_the_most_obstacles(kind):
    mjcf = scene.scene_mjcf(load_robot("y1-pp"), Ground(kind=kind, count=MAX_OBSTACLES))
    assert mujoco.MjModel.from_xml_string(mjcf).body_geomnum[0] > MAX_OBSTACLES


def test_a_model_can_have_the_most_elements_and_no_more(tmp_path):
    path, site = tmp_path / "a.xml", '<site size=".01"/>'
    path.write_text(hinge(world=site * (MAX_ELEMENTS - HINGE_ELEMENTS)))
    assert load_robot(path).joints == ("j",)
    path.write_text(hinge(world=site * (MAX_ELEMENTS - HINGE_ELEMENTS + 1)))
    with pytest.raises(InputError, match="20,000 elements"):
        load_robot(path)


def test_a_model_can_include_the_most_files(tmp_path):
    includes = ""
    for number in range(MAX_INCLUDED_FILES):
        (tmp_path / f"{number}.xml").write_text('<mujoco><site size=".01"/></mujoco>')
        includes += f'<include file="{number}.xml"/>'
    (tmp_path / "a.xml").write_text(hinge(world=includes))
    assert load_robot(tmp_path / "a.xml").mjcf.count("<site") == MAX_INCLUDED_FILES


def test_a_scene_is_settled_once_for_each_robot_and_ground(monkeypatch):
    settled, settle = [], scene._add_rest_keyframe
    monkeypatch.setattr(scene, "_add_rest_keyframe", lambda *args: settled.append(settle(*args)))

    def mjcf(ground, **keys):
        return scene.scene_mjcf(build_robot({"name": "once", "chain": {}, **keys}), ground)

    first = mjcf(Ground())
    assert mjcf(Ground()) == first
    assert len(settled) == 1
    assert mjcf(Ground(friction=0.3)) != first
    assert mjcf(Ground(), frame_rate_hz=60) != first
