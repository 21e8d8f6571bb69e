"""Lists a drive gait and its IMU laws in the records of `kernel.imu_law`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gaitopt.fast import records
from gaitopt.gaits.drive import Command, Drive, ImuLaw
from gaitopt.gaits.drive.imu import MAX_ERROR_DEG, MAX_LEVELLING_DEG
from gaitopt.gaits.drive.tables import PER_JOINT
from gaitopt.robots.physics.introspection import base_body
from gaitopt.simulation.imu import ImuErrors
from gaitopt.simulation.world import World

# An odd number, evenly spaced. That is exact for a gait with 3 or 5 such knots of turn.
TURN_KNOTS = 5
_GAINS = [name for name in ImuLaw.model_fields if hasattr(records.Gains, name)]


class Steering(NamedTuple):
    """A drive gait that goes straight at a steady speed in each episode, under some law."""

    drive: Drive
    """Its own law gives the numbers for each joint."""
    laws: Sequence[ImuLaw]
    speeds_m_s: Sequence[float]
    """At 0 the robot stands, and only levels itself."""
    first_errors_deg: Sequence[float]
    """How far to the left of its first heading is the one to hold."""
    errors: ImuErrors = ImuErrors()


def gain_table(steering: Steering | None, episodes: int) -> np.ndarray:
    """The `Gains` of each episode."""
    if steering is None:
        return records.Gains.table(episodes)
    return records.Gains.table(
        episodes,
        command=np.unique(steering.speeds_m_s, return_inverse=True)[1],
        first_error=np.radians(steering.first_errors_deg),
        **{name: [getattr(law, name) for law in steering.laws] for name in _GAINS},
    )


def past_attitudes(steering: Steering | None, world: World) -> int:
    """How many frames of the base's attitude a delayed reading and its rate need."""
    delay_s = steering.errors.delay_s if steering else 0.0
    return 2 + round(delay_s * world.robot.skeleton.frame_rate_hz)


def shared_tables(steering: Steering | None, world: World, frames: int) -> dict[str, np.ndarray]:
    """The other tables that the law reads, for episodes of up to that many frames."""
    if steering is None:
        empty = dict.fromkeys(("swings", "imu_errors", "law_joints"), records.Number.table())
        return empty | {"law": records.Law.table(0)}
    drive, errors, rate_hz = steering.drive, steering.errors, world.robot.skeleton.frame_rate_hz
    most_deg_s = max(drive.most.turn_deg_s, 1e-3)
    swings_deg = [
        (drive.table_at(Command(speed, 0, turn)).frames_deg - drive.rest_deg) * bool(speed)
        for speed in np.unique(steering.speeds_m_s)
        for turn in np.linspace(-most_deg_s, most_deg_s, TURN_KNOTS)
    ]
    noise = np.random.default_rng(0).standard_normal((frames + 1, 5))
    noise *= np.repeat([errors.noise_deg, errors.noise_deg_s], [3, 2])
    noise[:, 0] += errors.drift_deg_s * np.arange(frames + 1) / rate_hz
    yaw, roll, pitch = (getattr(drive.law, name) or [0] * len(drive.joints) for name in PER_JOINT)
    return {
        "law": records.Law.table(
            knots=TURN_KNOTS,
            table_frames=drive.tables_deg.shape[1],
            frame_s=1 / rate_hz,
            rest_axes=world.rest.xmat[base_body(world.model)].reshape(3, 3),
            most_error=math.radians(MAX_ERROR_DEG),
            most_level=math.radians(MAX_LEVELLING_DEG),
            most_turn=math.radians(most_deg_s),
        ),
        "law_joints": records.LawJoint.table(len(yaw), yaw=yaw, level=np.transpose([roll, pitch])),
        "swings": np.radians(swings_deg).astype(np.float32).ravel(),
        "imu_errors": np.radians(noise).astype(np.float32).ravel(),
    }
