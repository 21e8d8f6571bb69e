"""A gait to record for a fit: slow swings, a chirp and quick moves between holds.

Slow swings show friction and play, the chirp shows lag and inertia, quick moves show speed and
torque, and holds show stiffness.
"""

import numpy as np

from gaitopt.errors import InputError
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.table import GaitTable, ramp, round_angles
from gaitopt.robots.robot import Robot
from gaitopt.robots.schema.ground import Ground
from gaitopt.scoring.conditions import Variation
from gaitopt.simulation.episodes import Episodes
from gaitopt.simulation.world import World

PERIOD_S = 15.0
DURATION_S = 2 * PERIOD_S
BENCH_SWING_DEG, ROBOT_SWING_DEG, LEAST_SWING_DEG = 70.0, 35.0, 3.0
TRAVEL_SHARE, SPEED_SHARE = 0.7, 0.9
UNKNOWN_SPEED_DEG_S = 200.0
MAX_TILT_DEG, MAX_ROLL_DEG = 20.0, 30.0
# A robot may need much of its torque just to stand. A pendulum at rest needs none.
MAX_ROBOT_LOAD, MAX_BENCH_LOAD = 0.6, 0.35
_CHIRP_HZ = (0.4, 3.0)
_HOLDS = (1.0, -1.0, 0.4, -0.1, 0.8, -0.7, 0.0)


def make_sweep(robot: Robot, ground: Ground, on_bench: bool = False) -> Gait:
    """Return the widest sweep that, in simulation, neither tips the robot nor strains a servo.

    Raises:
        InputError: Even the smallest sweep is unsafe.
    """
    world = World(robot, ground)
    swing_deg = BENCH_SWING_DEG if on_bench else ROBOT_SWING_DEG
    while swing_deg >= LEAST_SWING_DEG:
        table = _table(robot, swing_deg)
        if (danger := _danger(world, table, on_bench)) is None:
            keys = ground.model_dump(mode="json", exclude_defaults=True)
            return Gait(table, robot.skeleton, robot=robot.table, ground=keys)
        swing_deg *= 0.7
    raise InputError(
        f"{robot.name} {danger} even in the smallest sweep. Check its rest pose and its servos."
    )


def _table(robot: Robot, swing_deg: float) -> GaitTable:
    """Return the sweep. The joints are at different parts of it, so few draw current at once."""
    skeleton = robot.skeleton
    rate_hz, columns = skeleton.frame_rate_hz, []
    for index, joint in enumerate(skeleton.joints):
        above, below = joint.upper_deg - joint.rest_deg, joint.rest_deg - joint.lower_deg
        high, low = (min(swing_deg, TRAVEL_SHARE * room) for room in (above, below))
        speed_deg_s = SPEED_SHARE * (joint.speed_deg_s or UNKNOWN_SPEED_DEG_S)
        wave = _wave(rate_hz, speed_deg_s / max(high, low, 1e-9))
        offsets = np.roll(
            wave * np.where(wave > 0, high, low), index * len(wave) // len(robot.joints)
        )
        columns.append(joint.rest_deg + offsets)
    return GaitTable(robot.joints, PERIOD_S, round_angles(np.transpose(columns)))


def _wave(rate_hz: float, max_slope: float) -> np.ndarray:
    """Return one period within ±1, which changes by no more than `max_slope` a second."""
    part_s = PERIOD_S / 3
    times = np.arange(round(part_s * rate_hz)) / rate_hz
    slow = np.sin(2 * np.pi * times / part_s)
    growth = np.log(_CHIRP_HZ[1] / _CHIRP_HZ[0]) / part_s
    frequency_hz = _CHIRP_HZ[0] * np.exp(growth * times)
    height = np.minimum(1, max_slope / (2 * np.pi * frequency_hz)) * ramp(part_s - times, 0.3)
    chirp = height * np.sin(2 * np.pi * (frequency_hz - _CHIRP_HZ[0]) / growth)
    holds = np.array(_HOLDS)[(times / part_s * len(_HOLDS)).astype(int)]
    # Two periods, so that a slow servo's wave also ends where it begins.
    wave, step = np.tile(np.concatenate([slow, chirp, holds]), 2), max_slope / rate_hz
    for frame in range(1, len(wave)):
        wave[frame] = np.clip(wave[frame], wave[frame - 1] - step, wave[frame - 1] + step)
    return wave[len(wave) // 2 :]


def _danger(world: World, table: GaitTable, on_bench: bool) -> str | None:
    """Play one period in simulation, and return what is unsafe about it, if anything."""
    skeleton = world.robot.skeleton
    times = np.arange(round((PERIOD_S + 1) * skeleton.frame_rate_hz)) / skeleton.frame_rate_hz
    offsets = ramp(times)[:, None] * (table.sample(times / PERIOD_S) - skeleton.rest_deg)
    episode = Episodes(world, 1, 0.005, Variation())
    episode.advance((skeleton.rest_deg + offsets)[None])
    if (trace := episode.trace(0)) is None:
        return "cannot be simulated"
    metrics = trace.metrics(np.array([0.0, times[-1]]), world.robot)
    is_tilted = bool(skeleton.legs) and np.ptp(trace.tilt_deg) > MAX_TILT_DEG
    if not on_bench and (is_tilted or np.degrees(np.ptp(trace.roll_rad)) > 2 * MAX_ROLL_DEG):
        return "tips over"
    if metrics["self_contact"] > 0:
        return "hits itself"
    max_load = MAX_BENCH_LOAD if on_bench else MAX_ROBOT_LOAD
    return "overloads a servo" if metrics["load"] > max_load else None
