"""One suite over every bundled robot, in plain MuJoCo on the exported model."""

import mujoco
import numpy as np
import pytest

from gaitopt.files.bundled import bundled_files
from gaitopt.robots.scene import scene_mjcf
from gaitopt.robots.schema.ground import Ground
from tests.helpers import robot


def y1(count):
    return count, 0.05 * count, (0.072 * count, 0.052, 0.052)


REPY_M, REPY_SIDE_M = 0.0826354, 0.0258177
REPY_SPAN_M = 2 * (REPY_SIDE_M + 2 * REPY_M)
# Joints, mass and size, worked out from the published dimensions and each file's assumptions.
STATED = {
    "y1-pp": y1(2),
    "y1-pyp": y1(3),
    "y1-pitch-8": y1(8),
    "y1-yaw-8": y1(8),
    "y1-pitch-yaw-8": y1(8),
    "y1-pitch-yaw-16": y1(16),
    "krupke-pitch-5": y1(5),
    "chen-model": (15, 1.6, (1.6, 0.05, 0.045)),
    "chen-planar": (9, 1.0, (0.7, 0.055, 0.033)),
    "chen-spatial": (8, 1.0, (0.7, 0.055, 0.055)),
    "spranklin-model": (5, 6 * 0.015, (6 * 0.14, 0.05, 0.005)),
    "spranklin-rig": (5, 6 * 0.06, (6 * 0.089, 0.05, 0.02)),
    "spranklin-prototype": (6, 7 * 0.05, (0.794, 0.052, 0.052)),
    "repy-tripod-7": (7, 0.35, (3 * REPY_M, REPY_SPAN_M, 0.055)),
    "repy-quad-9": (9, 0.45, (5 * REPY_M, REPY_SPAN_M, 0.055)),
    # These two follow no published robot. test_legs_shorthand.py checks their geometry.
    "quadruped": (12, 1.1, (0.2883, 0.1841, 0.1529)),
    "hexapod": (18, 1.6, (0.331, 0.3493, 0.1358)),
    # Cores, Y1 modules and bricks, along and across.
    "gecko": (6, 2 * 0.18 + 6 * 0.05 + 5 * 0.02, (0.18 + 0.144 + 0.052, 0.09 + 0.248, 0.052)),
    "spider": (8, 0.18 + 8 * 0.05 + 4 * 0.02, (0.09 + 0.392, 0.09 + 0.392, 0.052)),
    "repy-11": (11, 0.55, (3 * REPY_M, REPY_SPAN_M, 0.055)),
    "repy-tripod-7-built": (7, 7 * 0.09, (3 * REPY_M, REPY_SPAN_M, 0.055)),
    "repy-quad-9-built": (9, 9 * 0.09, (5 * REPY_M, REPY_SPAN_M, 0.055)),
    "repy-11-built": (11, 11 * 0.09, (3 * REPY_M, REPY_SPAN_M, 0.055)),
}


@pytest.fixture(params=bundled_files("robot"))
def name(request):
    return request.param


def test_joints_mass_and_size_match_the_published_ones(name):
    joints, mass, size = STATED[name]
    body = robot(name)
    assert (body.name, len(body.joints)) == (name, joints)
    assert body.description
    assert body.mass_kg == pytest.approx(mass, rel=1e-3)
    assert body.size_m == pytest.approx(size, rel=1e-3)


def test_the_robot_rests_without_jitter_or_penetration(name):
    model = mujoco.MjModel.from_xml_string(scene_mjcf(robot(name), Ground()))
    data = mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, 0)
    assert [model.joint(j).name for j in model.actuator_trnid[:, 0]] == list(robot(name).joints)
    assert model.opt.timestep <= 0.001
    for _ in range(500):
        mujoco.mj_step(model, data)
        assert np.abs(data.qvel).max() < 5e-3
    # MuJoCo's friction is soft, so a loaded gear train creeps towards its frictionless rest.
    creep_rad = 5e-4 if model.dof_frictionloss.any() else 0
    assert np.abs(data.qpos - model.key_qpos[0]).max() < 1e-4 + creep_rad
    assert data.ncon >= 3
    assert (data.contact.geom == model.geom("floor").id).any(axis=1).all()
    assert data.contact.dist.min() > -1e-3
