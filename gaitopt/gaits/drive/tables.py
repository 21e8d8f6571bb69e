"""The tables of a gait that can be driven, and their weights for each command."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from gaitopt.errors import InputError, warn
from gaitopt.gaits.drive.imu import ImuLaw
from gaitopt.gaits.table import MAX_ANGLE_DEG, GaitTable, round_angles

MAX_TABLES, MAX_KNOTS, MAX_WEIGHT = 32, 15, 8.0
PER_JOINT = ("yaw_joints", "roll_joints", "pitch_joints")


class Command(NamedTuple):
    """A velocity in the robot's own frame. Sideways and turn are positive to the left."""

    forward_m_s: float = 0.0
    sideways_m_s: float = 0.0
    turn_deg_s: float = 0.0


AXES = Command._fields
STOP = Command()


def as_command(values: Any) -> Command:
    """A user's three numbers, or the text "FORWARD,SIDEWAYS,TURN". Raises InputError."""
    with suppress(TypeError, ValueError, OverflowError):
        numbers = values.strip(" ()[]").split(",") if isinstance(values, str) else values
        if len(numbers) == len(AXES) and all(map(math.isfinite, map(float, numbers))):
            return Command(*map(float, numbers))
    raise InputError(
        f"{values!r:.60} is not a command. Give forward and sideways speed in m/s and turn in "
        "deg/s, as in 0.1,0,-20."
    )


@dataclass(frozen=True, eq=False)
class Drive:
    """Tables that share one period and one phase, and a grid of their weights over the commands.

        angles(command, phase) = rest + sum over k of weight_k(command) * (table_k(phase) - rest)

    A weight is trilinear between the knots of the grid, and a table linear between its frames. The
    period never changes, since a gait that bounces works at only one.

    Attributes:
        joints: The joint names, in column order.
        period_s: The duration of one cycle.
        rest_deg: The pose of a robot that stands, shape (joints,).
        tables_deg: Shape (tables, frames, joints).
        knots: For each of AXES, ascending commands that include 0. The first and the last are the
            envelope, so an axis along which the robot cannot go has only the 0.
        weights: Shape (forward knots, sideways knots, turn knots, tables).
        law: What to do with an IMU's readings, if there are any.

    Raises:
        InputError: A shape or a number is out of range.
    """

    joints: tuple[str, ...]
    period_s: float
    rest_deg: np.ndarray
    tables_deg: np.ndarray
    knots: tuple[np.ndarray, ...]
    weights: np.ndarray
    law: ImuLaw = field(default_factory=ImuLaw)

    def __post_init__(self) -> None:
        count = len(self.joints)
        if self.tables_deg.ndim != 3 or not 1 <= len(self.tables_deg) <= MAX_TABLES:
            raise InputError(f"tables_deg: give 1 to {MAX_TABLES} tables, each a list of frames.")
        _ = self.tables  # Each checks itself.
        if self.rest_deg.shape != (count,) or not np.abs(self.rest_deg).max() <= MAX_ANGLE_DEG:
            raise InputError(f"rest_deg: give {count} angles, one for each joint.")
        for axis, knots in zip(AXES, self.knots, strict=True):
            is_ordered = (np.diff(knots) > 1e-6).all() and (np.abs(knots) < 1e4).all()
            if not (is_ordered and 0 in knots and len(knots) <= MAX_KNOTS):
                raise InputError(f"{axis}: give up to {MAX_KNOTS} rising numbers that include 0.")
        shape = (*map(len, self.knots), len(self.tables_deg))
        if self.weights.shape != shape or not np.abs(self.weights).max() <= MAX_WEIGHT:
            raise InputError(
                f"weights: give {shape[3]} numbers within ±{MAX_WEIGHT:g} for each of the "
                f"{shape[0]} × {shape[1]} × {shape[2]} commands."
            )
        for name in PER_JOINT:
            if len(getattr(self.law, name)) not in (0, count):
                raise InputError(f"law.{name}: give {count} numbers, one for each joint, or none.")

    @property
    def tables(self) -> list[GaitTable]:
        return [GaitTable(self.joints, self.period_s, frames) for frames in self.tables_deg]

    @property
    def least(self) -> Command:
        return Command(*(float(knots[0]) for knots in self.knots))

    @property
    def most(self) -> Command:
        return Command(*(float(knots[-1]) for knots in self.knots))

    @property
    def envelope(self) -> dict[str, list[float]]:
        """[least, most] for each of AXES. Every combination within them can be commanded."""
        return {axis: ends for axis, *ends in zip(AXES, self.least, self.most, strict=True)}

    def limited(self, command: Sequence[float]) -> Command:
        """The nearest command in the envelope."""
        ends = zip(command, self.knots, strict=True)
        return Command(*(float(min(max(value, at[0]), at[-1])) + 0.0 for value, at in ends))

    def followed(self, given: Any) -> Command:
        """`limited` for a user's one command, with a warning if that changes it."""
        command = self.limited(asked := as_command(given))
        for axis, wanted, value in zip(AXES, asked, command, strict=True):
            if wanted != value:
                least, most = self.envelope[axis]
                warn(f"{axis} is limited to {value:g}. It was verified from {least:g} to {most:g}.")
        return command

    def at_shares(self, shares: Sequence[float]) -> Command:
        """The command that is these shares, from -1 to 1, of the envelope's ends."""
        ends = zip(shares, self.least, self.most, strict=True)
        return self.limited(
            [share * (most if share > 0 else -least) for share, least, most in ends]
        )

    def weights_at(self, command: Sequence[float]) -> np.ndarray:
        """Each table's weight for the nearest command in the envelope, shape (tables,)."""
        return interpolated(self.knots, self.weights, self.limited(command))

    def table_at(self, command: Sequence[float]) -> GaitTable:
        """The gait that a steady command gives."""
        offsets_deg = np.einsum(
            "k,kfj->fj", self.weights_at(command), self.tables_deg - self.rest_deg
        )
        return GaitTable(self.joints, self.period_s, round_angles(self.rest_deg + offsets_deg))

    def reordered(self, names: Sequence[str]) -> "Drive":
        """The same with its joints in another order. See `GaitTable.reordered`."""
        numbered = np.zeros((1, len(self.joints))) + np.arange(len(self.joints))
        table = GaitTable(self.joints, self.period_s, numbered).reordered(names)
        order = table.frames_deg[0].astype(int)
        given = {name: each for name in PER_JOINT if (each := getattr(self.law, name))}
        law = {name: tuple(each[at] for at in order) for name, each in given.items()}
        return replace(
            self,
            joints=table.joints,
            rest_deg=self.rest_deg[order],
            tables_deg=self.tables_deg[:, :, order],
            law=self.law.model_copy(update=law),
        )


def interpolated(
    knots: Sequence[np.ndarray], values: np.ndarray, point: Sequence[float]
) -> np.ndarray:
    """`values`, whose first axes are those of a grid, interpolated linearly at a point in it."""
    for at, value in zip(knots, point, strict=True):
        if len(at) == 1:
            values = values[0]
            continue
        cell = min(max(int(at.searchsorted(value)) - 1, 0), len(at) - 2)
        share = (value - at[cell]) / (at[cell + 1] - at[cell])
        values = values[cell] + share * (values[cell + 1] - values[cell])
    return values
