"""The servo of the exported model, on a bench, in plain MuJoCo."""

import mujoco
import numpy as np
import pytest

from gaitopt.robots.robot import build_robot
from gaitopt.robots.scene import scene_mjcf
from gaitopt.robots.schema.ground import Ground

SERVOS = {"futaba-s3003": (0.314, 260, 0.116), "openmr": (0.4, 257.8, 0.12)}


@pytest.fixture(params=SERVOS)
def servo(request):
    return request.param


def respond(servo, target_deg, load_n_m=0.0):
    robot = build_robot({"chain": {"length": 1}, "servo": servo})
    spec = mujoco.MjSpec.from_string(scene_mjcf(robot, Ground()))
    spec.delete(spec.keys[0])
    spec.delete(spec.joints[0])
    spec.option.gravity = [0, 0, 0]
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
    model = spec.compile()
    data = mujoco.MjData(model)
    data.ctrl[0], data.qfrc_applied[0] = np.radians(target_deg), load_n_m
    rows = []
    while data.time < 1.5:
        mujoco.mj_step(model, data)
        rows.append([data.time, *np.degrees([data.qpos[0], data.qvel[0]]), data.actuator_force[0]])
    return np.array(rows).T


def test_a_large_step_runs_into_the_torque_and_speed_limits(servo):
    torque, speed, _ = SERVOS[servo]
    _, angle, rate, force = respond(servo, 85)
    assert force.max() == pytest.approx(torque)
    assert rate.max() == pytest.approx(speed, rel=0.03)
    assert angle.max() == pytest.approx(85, abs=0.1)


def test_a_small_step_shows_the_lag(servo):
    time, angle, _, _ = respond(servo, 10)
    assert time[np.argmax(angle > 10 * (1 - 1 / np.e))] == pytest.approx(SERVOS[servo][2], rel=0.05)


def test_a_servo_holds_a_load_within_its_torque_and_yields_to_a_greater_one(servo):
    torque = SERVOS[servo][0]
    assert np.abs(respond(servo, 0, 0.9 * torque)[1][-500:]).max() < 1
    assert respond(servo, 0, 1.1 * torque)[1][-1] > 30
