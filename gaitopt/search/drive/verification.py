"""Drives a gait in MuJoCo through the code that ships, to see that it does what it claims."""

from functools import partial
from typing import NamedTuple

import numpy as np

from gaitopt.evaluation.trials import Courses, Errand
from gaitopt.gaits.drive import STOP, Command, Drive
from gaitopt.gaits.table import RAMP_S
from gaitopt.scoring.conditions import PERTURBATIONS, Variation
from gaitopt.scoring.stage import Stage
from gaitopt.scoring.tracking import ranges, velocities
from gaitopt.search.drive import lattice
from gaitopt.search.drive.episodes import DriveEpisodes, is_sound, lasting
from gaitopt.search.requests import Steps
from gaitopt.simulation.driving import Course
from gaitopt.storage.rows import OK

RANDOM_COMMANDS, RANDOM_COMMANDS_WITH_IMU = 40, 10
# Episodes in which the command changes every few seconds.
WANDERS, WANDER_S, HOLDS_S = 5, 25.0, (0.5, 4.0)
# Of the commands in them, the shares that are STOP, and that are at a corner of the envelope.
STOP_SHARE, CORNER_SHARE = 0.1, 0.3
CHANGE_AT_S = 2.5
HOLD_S = 30.0
TRIM_DEG, PAYLOAD = 3.0, 0.1


class Verdict(NamedTuple):
    """How a gait followed commands. The first axis of each array is the command."""

    commands: np.ndarray
    errors: np.ndarray
    """Along each axis, as shares of `ranges`. They are inf unless the episode was sound."""
    falls: int
    """Among the episodes of many commands."""
    driven_s: float
    rows: np.ndarray


def follow_commands(
    episodes: DriveEpisodes, drive: Drive, attempt: int, has_imu: bool = False
) -> Steps[Verdict]:
    """Reverse into each corner of the envelope, and change to random commands. Then wander."""
    rng = np.random.default_rng(episodes.seed(4, attempt, has_imu))
    least, most = np.array(drive.least), np.array(drive.most)
    corners = lattice.grid([np.unique(ends) for ends in zip(least, most, strict=True)])

    def drawn() -> Command:
        kind = rng.random()
        at = rng.choice(corners) if kind > 1 - CORNER_SHARE else rng.uniform(least, most)
        return STOP if kind < STOP_SHARE else Command(*at.tolist())

    count = RANDOM_COMMANDS_WITH_IMU if has_imu else RANDOM_COMMANDS
    commands = np.vstack([corners, most * [1, 0, 0], rng.uniform(least, most, (count, 3))])
    before = [*corners[::-1].tolist(), *(drawn() for _ in range(count + 1))]
    scripts = [
        [(0.0, Command(*first)), (CHANGE_AT_S, Command(*then))]
        for first, then in zip(before, commands.tolist(), strict=True)
    ]
    for _ in range(WANDERS):
        times_s = np.append(0, rng.uniform(*HOLDS_S, round(WANDER_S / HOLDS_S[0])).cumsum())
        scripts.append([(at_s, drawn()) for at_s in times_s[times_s < WANDER_S].tolist()])
    verify = episodes.task.fidelity(Stage.VERIFY)
    # A command takes up to two ramps to come through.
    steady = lasting(verify, CHANGE_AT_S + 2 * RAMP_S + 2 * drive.period_s, 3.0, cycles=4)
    fidelities = [steady] * len(commands) + [lasting(verify, 0.0, WANDER_S)] * WANDERS
    errands = [
        Errand(Course(script, number if has_imu else None), Variation(), fidelity)
        for number, (script, fidelity) in enumerate(zip(scripts, fidelities, strict=True))
    ]
    kind = "imu" if has_imu else "open"
    rows = yield from episodes.play(kind, errands, partial(Courses, drive), Stage.VERIFY)
    own = rows[: len(commands)]
    errors = np.abs(velocities(own) - commands) / ranges(
        least, most, max(episodes.task.robot.size_m)
    )
    # Levelling moves the joints beyond what the tables ask, so only a fall counts against it.
    is_down = ((rows["status"] != OK) | (rows["tilt_max_deg"] > drive.law.fall_deg)).any(axis=1)
    is_fine = ~is_down[: len(own)] if has_imu else is_sound(own, drive.law.fall_deg)
    driven_s = sum(each.cycle_ends_s(drive.period_s)[-1] for each in fidelities) * rows.shape[1]
    errors[~is_fine] = np.inf
    return Verdict(commands, errors, int(is_down[len(own) :].sum()), float(driven_s), own)


def hold_heading(episodes: DriveEpisodes, drive: Drive) -> Steps[dict[str, list[float | None]]]:
    """The heading's error after HOLD_S straight ahead, as [with the IMU, without], by mishap.

    None stands for a fall.
    """
    ahead = [(0.0, Command(drive.most.forward_m_s / 2))]
    left, right = (drive.table_at((ahead[0][1][0], 0, way)).frames_deg for way in (1e9, -1e9))
    # The joint that does most to steer is the one whose trim matters most.
    trim = int(np.abs(left - right).mean(axis=0).argmax()), TRIM_DEG
    mishaps = {
        "trimmed": (trim, Variation()),
        "loaded": ((0, 0.0), Variation(payload=PAYLOAD)),
        "pushed": ((0, 0.0), PERTURBATIONS["pushed"]),
    }
    fidelity = lasting(episodes.task.fidelity(Stage.VERIFY, "pushed"), 0.0, HOLD_S)
    errands = [
        Errand(Course(ahead, imu_seed, wrong), variation, fidelity)
        for wrong, variation in mishaps.values()
        for imu_seed in (0, None)
    ]
    rows = yield from episodes.play("hold", errands, partial(Courses, drive), Stage.VERIFY)
    errors_deg = np.abs(rows["turn_deg_s"] * rows["duration_s"]).max(axis=1).reshape(-1, 2)
    pairs = ([None if np.isnan(each) else float(each) for each in pair] for pair in errors_deg)
    return dict(zip(mishaps, pairs, strict=True))
