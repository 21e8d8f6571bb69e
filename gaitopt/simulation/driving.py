"""Drives simulated robots by commands, a servo frame at a time, as the player does."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gaitopt.gaits.drive import STOP, Command, Drive, Follower
from gaitopt.scoring.conditions import Fidelity, Variation
from gaitopt.scoring.trace import Trace
from gaitopt.simulation.episodes import Episodes
from gaitopt.simulation.imu import SimulatedImu
from gaitopt.simulation.playback import SHOVE_AT_S, frames_per_call, shove_m_s
from gaitopt.simulation.world import World


class Course(NamedTuple):
    """What a robot is told in one episode, which it starts at rest."""

    commands: Sequence[tuple[float, Command]]
    """Each with the time from which it holds, in order."""
    imu_seed: int | None = None
    """Seeds the noise of its IMU. With None it has none."""
    trim: tuple[int, float] = (0, 0.0)
    """A joint, and the degrees by which its servo is trimmed wrong."""

    def command_at(self, time_s: float) -> Command:
        return next((each for at_s, each in reversed(self.commands) if at_s <= time_s), STOP)


def follow(
    world: World,
    drive: Drive,
    courses: Sequence[Course],
    fidelity: Fidelity,
    variation: Variation,
    detail: bool = False,
) -> list[Trace | None]:
    """Simulate an episode of each course, as a batch. None stands for one that diverged."""
    world = world.with_edge(variation.edge)
    skeleton, count = world.robot.skeleton, len(courses)
    rate_hz, limits = skeleton.frame_rate_hz, (skeleton.lower_deg, skeleton.upper_deg)
    frames = math.ceil(fidelity.cycle_ends_s(drive.period_s)[-1] * rate_hz - 1e-9)
    episodes = Episodes(world, count, fidelity.step_s, variation, detail, fidelity.low_accuracy)
    followers = [Follower(drive) for _ in courses]
    imus = [None if each.imu_seed is None else SimulatedImu(each.imu_seed) for each in courses]
    trims_deg = np.zeros((count, 1, len(skeleton)))
    for number, (joint, trim_deg) in enumerate(each.trim for each in courses):
        trims_deg[number, 0, joint] = trim_deg
    block = 1 if any(imus) else frames_per_call(world, count, fidelity.step_s)
    shove_frame = min(round(SHOVE_AT_S * rate_hz), frames)
    for start, end in itertools.pairwise(sorted({*range(0, frames, block), shove_frame, frames})):
        if start == shove_frame and variation.shove:
            episodes.shove(shove_m_s(world, variation))
        targets_deg = np.empty((count, end - start, len(skeleton)))
        attitudes = episodes.base_attitudes()
        for number, (course, follower, imu) in enumerate(
            zip(courses, followers, imus, strict=True)
        ):
            if imu and not episodes.diverged[number]:
                imu.observe(start / rate_hz, attitudes[number])
            for frame in range(start, end):
                step_s, command = bool(frame) / rate_hz, course.command_at(frame / rate_hz)
                reading = imu.latest() if imu else None
                targets_deg[number, frame - start] = follower.step(step_s, command, reading)
        episodes.advance(targets_deg.clip(*limits) + trims_deg)
    episodes.close()
    return [episodes.trace(number) for number in range(count)]
