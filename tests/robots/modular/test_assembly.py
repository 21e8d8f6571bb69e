import numpy as np
import pytest

from gaitopt.errors import InputError
from gaitopt.gaits.shape_ids import table_ids
from gaitopt.robots.robot import build_robot, load_robot
from tests.helpers import robot


def graph(count, *links, **keys):
    return {
        "modules": dict.fromkeys("abcdefgh"[:count], "repy"),
        "links": [{"between": link.split()} for link in links],
        **keys,
    }


@pytest.mark.parametrize(
    ("chain", "planes"),
    [
        ({"pattern": "P", "length": 3}, "ppp"),
        ({"pattern": "yp", "length": 5}, "ypypy"),
        ({"pattern": "PPYY"}, "ppyy"),
    ],
)
def test_a_chain_has_any_length_and_pattern(chain, planes):
    built = build_robot({"chain": chain})
    assert "".join(joint.plane[0] for joint in built.skeleton.joints) == planes
    assert built.size_m == pytest.approx((0.072 * len(planes), 0.052, 0.052))
    lifts_or_turns_left = {"p": (0, 0, 1), "y": (0, 1, 0)}
    assert [j.sweep for j in built.skeleton.joints] == [lifts_or_turns_left[p] for p in planes]


def test_a_chain_is_shorthand_for_a_graph():
    written_out = {
        "modules": {"j1": "y1", "j2": "y1"},
        "links": [{"between": ["j1.front", "j2.back"], "twist_deg": -90}],
    }
    assert build_robot(written_out).mjcf == build_robot({"chain": {"pattern": "PY"}}).mjcf


def test_a_module_may_hang_by_its_head():
    built = build_robot(graph(2, "a.front b.front"))
    assert built.size_m[0] == pytest.approx(2 * 0.0826354, abs=1e-5)
    assert built.skeleton.joints[1].sweep == (0, 0, 1)


def test_a_twist_is_the_same_from_either_end():
    one, other = (
        build_robot(graph(2) | {"links": [{"between": ends, "twist_deg": 90}]})
        for ends in (["a.right", "b.back"], ["b.back", "a.right"])
    )
    assert one.mjcf == other.mjcf


@pytest.mark.parametrize(
    ("name", "ids"),
    [
        ("repy-tripod-7", [31466, 80628, 80339, 80917, 83523, 83522, 83524]),
        ("repy-quad-9", [31464, 80628, 80339, 80917, 83523, 83522, 83524, 80050, 83521]),
        ("repy-11", [31466, 80628, 80339, 80917, 70056, 82651, 83229, 83523, 83524, 83521, 83522]),
    ],
)
def test_the_repy_robots_have_their_published_module_ids(name, ids):
    assert table_ids(robot(name).skeleton) == ids


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            graph(3, "a.front b.back", "a.front c.back"),
            "front connector of module 'a' is used twice",
        ),
        (graph(3, "a.front b.back"), "nothing joins the module 'c'"),
        (graph(2, "a.front b.back", "b.front a.back"), "'a' and 'b' closes a loop"),
        (graph(1, "a.front a.back"), "'a' and 'a' closes a loop"),
        (
            graph(5, "a.front b.back", "a.left c.back", "c.right d.back", "b.left e.back"),
            "modules 'd' and 'e' overlap",
        ),
        (graph(2, "a.frnt b.back"), "module 'a': unknown connector 'frnt'. Did you mean 'front'"),
        (graph(2, "a.front x.back"), "unknown module 'x'"),
        (graph(2, "a b.back"), "names no connector"),
        ({"chain": {"module": "y2"}}, "module 'j1': unknown module type 'y2'"),
        ({"chain": {"pattern": "PX"}}, "chain.pattern: 'PX' has other letters"),
        ({"chain": {"length": 10**9}}, "chain.length: should be less than or equal to 500"),
        ({"chain": {"lenght": 3}}, "Did you mean 'length'"),
        ({"chain": {}, "servo": "futaba"}, "unknown servo"),
        ({}, "exactly one of"),
    ],
)
def test_impossible_robots_are_refused_by_name(table, message):
    with pytest.raises(InputError, match=message):
        build_robot(table)


def test_a_file_may_define_its_own_module_and_servo(tmp_path):
    path = tmp_path / "bricks.toml"
    path.write_text("""
        chain = {module = "brick", length = 3}
        servos.micro = {torque_n_m = 0.1, speed_deg_s = 500}
        [module_types.brick]
        servo = "micro"
        limit_deg = 45
        shapes = [
          {half = "body", box_m = [0.05, 0.04, 0.02], at_m = [-0.025, 0, 0], mass_kg = 0.03},
          {half = "head", box_m = [0.05, 0.04, 0.02], at_m = [0.025, 0, 0], mass_kg = 0.01},
        ]
        connectors.front = {half = "head", at_m = [0.05, 0, 0], normal = [1, 0, 0]}
        connectors.back = {half = "body", at_m = [-0.05, 0, 0], normal = [-1, 0, 0]}
    """)
    built = load_robot(path)
    assert (built.name, built.mass_kg, built.size_m) == ("bricks", 0.12, (0.3, 0.04, 0.02))
    assert np.all(built.skeleton.upper_deg == 45)
    assert built.skeleton.joints[0].speed_deg_s == 500


def test_a_robot_s_table_includes_its_components():
    table = robot("y1-pp").table
    assert set(table["module_types"]) == {"y1"}
    assert set(table["servos"]) == {"futaba-s3003"}
    assert build_robot(table).mjcf == robot("y1-pp").mjcf
