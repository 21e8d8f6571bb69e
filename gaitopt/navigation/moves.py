"""A robot's pose on the ground, and the measured move by which a gait's cycle advances it.

Points on the ground are complex numbers x + iy, so a product rotates them.
"""

import cmath
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gaitopt.errors import InputError, listed, warn
from gaitopt.gaits.drive import STOP, Command, Drive
from gaitopt.gaits.gait import Gait

# A robot that stops in mid-roll lies on another side, where every gait moves it differently.
MAX_ROLL_DEG_CYCLE = 20.0
# A path that ends nearer its start than this share of one step says nothing of the direction.
MIN_CHORD_STEPS = 0.3
# Where a robot lacks an axis, two of these are one command, and the later name stands.
_SHARES = {
    "veer left": (1, 0, 0.5),
    "veer right": (1, 0, -0.5),
    "curve left": (0.5, 0, 1),
    "curve right": (0.5, 0, -1),
    "left": (0, 0, 1),
    "right": (0, 0, -1),
    "step left": (0, 1, 0),
    "step right": (0, -1, 0),
    "backward": (-0.5, 0, 0),
    "slow": (0.5, 0, 0),
    "forward": (1, 0, 0),
}
_METRICS = ("forward_m_s", "sideways_m_s", "step_m", "turn_deg_cycle", "period_s", "duration_s")


class Pose(NamedTuple):
    """A position in metres and a heading, anticlockwise from x. Either may be an array."""

    position_m: Any
    heading_rad: Any


class Move(NamedTuple):
    """What one cycle of a gait does: a step (forward + i left) and a turn to the left."""

    step_m: complex
    turn_rad: float
    period_s: float

    def advance(self, pose: Pose, cycles: Any = 1) -> Pose:
        """Return the pose after `cycles` of the move, which may be a fraction or an array.

        One cycle gives p' = p + R(ψ) d and ψ' = ψ + γ. So n cycles give the geometric sum

            p' = p + R(ψ + (n - 1) γ / 2) d sin(n γ / 2) / sin(γ / 2)
        """
        turns = self.turn_rad / math.tau
        chord_m = self.step_m * cycles * np.sinc(cycles * turns) / np.sinc(turns)
        along_rad = pose.heading_rad + (cycles - 1) * self.turn_rad / 2
        return Pose(
            pose.position_m + chord_m * np.exp(1j * along_rad),
            pose.heading_rad + cycles * self.turn_rad,
        )


def is_measured(gait: Gait) -> bool:
    """Whether the gait's verification holds the metrics that give its move."""
    values = [(gait.verification or {}).get(name) for name in _METRICS]
    if not all(isinstance(value, int | float) and math.isfinite(value) for value in values):
        return False
    assert gait.verification is not None
    return bool(gait.verification["period_s"] > 0)


def measured_move(metrics: Mapping[str, float], period_s: float) -> Move:
    """Return the move that gave an episode's metrics, for playing with the period `period_s`.

    The velocity in the metrics is that of the chord of n cycles, seen from the mean heading. It
    points γ / 2 to the right of the step, and backwards where sin(n γ / 2) / sin(γ / 2) < 0.
    """
    turn_rad = math.radians(metrics["turn_deg_cycle"])
    chord_m = complex(metrics["forward_m_s"], metrics["sideways_m_s"]) * metrics["duration_s"]
    if abs(chord_m) <= MIN_CHORD_STEPS * metrics["step_m"]:
        return Move(0j, turn_rad, period_s)
    cycles = metrics["duration_s"] / metrics["period_s"]
    sign = math.copysign(1, np.sinc(cycles * turn_rad / math.tau))
    direction_rad = cmath.phase(chord_m) + turn_rad / 2
    return Move(cmath.rect(sign * metrics["step_m"], direction_rad), turn_rad, period_s)


def drive_commands(drive: Drive, share: float = 1.0) -> dict[str, Command]:
    """Return the commands that a navigator chooses from, up to a share of the envelope."""
    commands = {drive.at_shares([share * part for part in each]): n for n, each in _SHARES.items()}
    return {name: command for command, name in commands.items() if command != STOP}


def commanded_move(command: Command, period_s: float) -> Move:
    """Return the move of one cycle at a steady command, which is the chord of an arc."""
    turn_rad = math.radians(command.turn_deg_s) * period_s
    arc_m = complex(command.forward_m_s, command.sideways_m_s) * period_s
    return Move(arc_m * cmath.rect(np.sinc(turn_rad / math.tau), turn_rad / 2), turn_rad, period_s)


def sole_drive(gaits: Mapping[str, Gait]) -> Drive | None:
    """Return the drive of a gait that is played by itself. Among others it only goes straight."""
    return next(iter(gaits.values())).drive if len(gaits) == 1 else None


def repertoire_moves(gaits: Mapping[str, Gait], speed: float = 1.0) -> dict[str, Move]:
    """Return the move of each gait that has a measured one and does not roll, by name.

    Args:
        gaits: The gaits, by name. A sole gait that follows commands gives `drive_commands`.
        speed: Multiplies the frequency. A cycle is assumed to move the robot as far as before.

    Raises:
        InputError: No gait is left.
    """
    if drive := sole_drive(gaits):
        commands = drive_commands(drive, speed)
        return {name: commanded_move(each, drive.period_s) for name, each in commands.items()}
    remedy = "Make the gaits with `gaitopt families`, or give run folders."
    moves, unmeasured = {}, []
    for name, gait in gaits.items():
        if gait.verification is None or not is_measured(gait):
            unmeasured.append(name)
        elif not _rolls(gait.verification):
            moves[name] = measured_move(gait.verification, gait.table.period_s / speed)
    if not moves:
        reason = "has no measured move" if unmeasured else "rolls the robot over"
        raise InputError(f"no gait can go to a waypoint: {listed(gaits)} {reason}. {remedy}")
    if unmeasured:
        warn(f"left out, for want of a measured move: {listed(unmeasured)}. {remedy}")
    return moves


def _rolls(metrics: Mapping[str, Any]) -> bool:
    roll_deg = metrics.get("roll_deg_cycle")
    return isinstance(roll_deg, int | float) and abs(roll_deg) > MAX_ROLL_DEG_CYCLE
