"""Small drive gaits that need no search."""

from functools import cache

import numpy as np

from gaitopt.gaits.drive import Drive, ImuLaw
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.skeleton import Skeleton
from tests.helpers import fixed_gait, robot

KNOTS = (np.array([-0.1, 0, 0.1, 0.2]), np.array([0.0]), np.array([-30.0, 0, 30]))


def linear_drive(**law):
    """Joint a swings by 100° for each m/s, and b is held at 1° for each deg/s. c only levels."""
    tables = np.zeros((2, 20, 3))
    tables[0, :, 0] = 20 * np.sin(2 * np.pi * np.arange(20) / 20).round(4)
    tables[1, :, 1] = 30
    forward, _, turn = np.meshgrid(*KNOTS, indexing="ij")
    weights = np.stack([forward / 0.2, turn / 30], axis=-1)
    rest = np.array([5.0, 0, -10])
    return Drive(("a", "b", "c"), 0.4, rest, rest + tables, KNOTS, weights, ImuLaw(**law))


def linear_gait(**law):
    drive = linear_drive(**law)
    chain = Skeleton.pitch_chain("abc", 90)
    pairs = zip(chain.joints, drive.rest_deg.tolist(), strict=True)
    joints = tuple(joint.model_copy(update={"rest_deg": rest}) for joint, rest in pairs)
    return Gait(drive.table_at((1, 0, 0)), chain.model_copy(update={"joints": joints}), drive=drive)


@cache
def hexapod_gait():
    """A tripod whose strides are what each command asks for."""
    body, period_s = robot("hexapod"), 0.8
    steps = {"stride_m": 0.12, "sideways_m": 0.04, "turn_deg": 20}
    path = {"controller": "legs", "pattern": "tripod", "period": period_s, "duty": 0.55}
    path |= dict.fromkeys(("press_m", "height_m", "shift_m", "spread_m", "width_m", "sway_m"), 0)
    path |= {"lift_m": 0.025, "pitch_deg": 0, "retraction": 1} | dict.fromkeys(steps, 0)
    changes = [{}, *({name: size} for name, size in steps.items())]
    tables = np.array([fixed_gait(body, path | each).table.frames_deg for each in changes])
    shares = np.stack(np.meshgrid(*[[-1.0, 0, 1]] * 3, indexing="ij"), axis=-1)
    weights = np.concatenate([1 - shares.sum(axis=-1, keepdims=True), shares], axis=-1)
    knots = tuple(np.array([-size, 0, size]) / period_s for size in steps.values())
    law = ImuLaw(heading_gain=1, heading_integral_gain=0.2, heading_lag_s=0.2, fall_deg=45)
    drive = Drive(body.joints, period_s, body.skeleton.rest_deg, tables, knots, weights, law)
    return Gait(drive.table_at((1, 0, 0)), body.skeleton, robot=body.table, drive=drive)
