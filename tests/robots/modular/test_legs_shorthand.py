"""The `[legs]` shorthand builds the robot that its keys describe."""

import numpy as np
import pytest

from gaitopt.errors import InputError
from gaitopt.robots.resolution import resolve_robot
from gaitopt.robots.robot import build_robot
from gaitopt.robots.standing import standing
from tests.helpers import robot

LEGS = {"trunk_m": [0.24, 0.08, 0.03], "hip_m": 0.03, "thigh_m": 0.07, "shin_m": 0.1}


def legged(top=None, **keys):
    return build_robot(resolve_robot({"servo": "mg996r", "legs": LEGS | keys, **(top or {})}))


@pytest.mark.parametrize("joints", [2, 3])
@pytest.mark.parametrize("count", [4, 6, 8])
@pytest.mark.parametrize("style", ["mammal", "sprawling"])
def test_every_build_stands_and_has_joints_only_in_its_legs(style, count, joints):
    body = legged(style=style, count=count, joints=joints, mass_kg=2)
    assert (len(body.joints), body.mass_kg) == (count * joints, pytest.approx(2))
    assert [len(leg.joints) for leg in body.skeleton.legs] == [joints] * count
    assert {leg.sprawls for leg in body.skeleton.legs} == {style == "sprawling"}
    for leg in body.skeleton.legs:
        assert body.joints[leg.joints[0]].startswith(leg.name.replace("-", "_"))
    assert (standing(body).on_feet, standing(body).warnings) == (True, ())


@pytest.mark.parametrize("style", ["mammal", "sprawling"])
def test_lengths_and_signs_are_the_documented_ones_on_both_sides(style):
    body = legged(style=style)
    legs = body.skeleton.legs
    assert np.ptp([leg.hip_m for leg in legs], axis=0) == pytest.approx([0.24, 0.08, 0], abs=1e-5)
    for leg in legs:
        hip_m, thigh_m, shin_m = np.linalg.norm(leg.links_m, axis=1)
        assert (hip_m, thigh_m) == pytest.approx((0.03, 0.07), abs=1e-5)
        assert 0.1 < shin_m < 0.11  # The foot is a ball on the shin's end.
        kinds = [body.joints[joint].rsplit("_")[-1] for joint in leg.joints]
        motion = dict(zip(kinds, leg.jacobian_m_deg(np.zeros(3)).T, strict=True))
        assert motion["swing"][0] > 0
        assert motion["knee"] @ np.subtract(leg.foot_m, leg.hinges[1].anchor_m) > 0
        if style == "mammal":
            assert motion["roll"][1] * leg.foot_m[1] > 0
        else:
            assert motion["lift"][2] > 0


def test_servo_and_rest_deg_work_by_pattern():
    body = legged({"servo": {"*": "mg996r", "*_knee": "futaba-s3003"}, "rest_deg": {"*_knee": 10}})
    roll, _, knee = body.skeleton.joints[:3]
    assert (roll.rest_deg, knee.rest_deg) == (0, 10)
    assert (roll.speed_deg_s, knee.speed_deg_s) == (400, 260)


@pytest.mark.parametrize("name", ["quadruped", "hexapod"])
def test_a_bundled_robot_stands_with_torque_to_spare_and_is_stored_whole(name):
    body = robot(name)
    assert (standing(body).on_feet, standing(body).warnings) == (True, ())
    assert standing(body).load < 0.25
    assert set(body.table["servos"]) == {"mg996r"}
    assert "servo_mass_kg" in body.table["legs"]
    assert build_robot(resolve_robot(body.table)).mjcf == body.mjcf


@pytest.mark.parametrize(
    ("top", "keys", "message"),
    [
        ({"servo": None}, {}, r"\[legs\] needs a servo"),
        ({"servo": {"*_knee": "mg996r"}}, {}, "servo: .*front_left_roll.* have none"),
        ({"chain": {}}, {}, "exactly one of"),
        ({}, {"count": 5}, "Give 4, 6 or 8"),
        ({}, {"mass_kg": 0.3}, "legs.mass_kg: .* leaves nothing for the trunk"),
        ({}, {"thigh_m": 70}, "legs.thigh_m"),
        ({}, {"style": "spider"}, "sprawling"),
    ],
)
def test_a_bad_table_is_refused_with_a_remedy(top, keys, message):
    with pytest.raises(InputError, match=message):
        legged(top, **keys)
