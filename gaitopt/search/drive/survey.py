"""Measures what the blends really do in MuJoCo, and inverts that into weights for each command."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from gaitopt.evaluation.trials import Blend, Blends
from gaitopt.gaits.drive import Drive
from gaitopt.gaits.drive.tables import interpolated
from gaitopt.scoring.conditions import NOMINAL, Variation
from gaitopt.scoring.stage import Stage
from gaitopt.scoring.tracking import ranges, velocities
from gaitopt.search.drive import lattice
from gaitopt.search.drive.episodes import DriveEpisodes, is_sound, lasting, tipped_deg
from gaitopt.search.drive.lattice import Place
from gaitopt.search.drive.tables import Table
from gaitopt.search.requests import Steps

# The places that are measured along each axis, and those into which each gap is then divided.
PLACES, SUBDIVISIONS = (9, 3, 5), (6, 12, 8)
# A later measurement corrects the blends within about this distance, in the lattice's units.
CORRECTED_WITHIN = np.array([0.12, 0.35, 0.25])
# An envelope's ends are (backward, forward, sideways, turn). It is worth their product, each to
# this power. Speed ahead is what a builder misses first.
WORTH = np.array([1.0, 8.0, 0.7, 1.5])
# Below this share of the forward gait's speed it is worth less by this logarithm. That is more than
# for having no sideways step, and less than for having no turn.
SLOW_SHARE, SLOW_COST = 0.85, 5.0
# The shares of the most that any blend does, which are tried for each end.
END_SHARES = (
    (0.95, 0.8, 0.6, 0.4, 0.0),
    (0.98, 0.94, 0.9, 0.87, 0.84, 0.81, 0.78, 0.7, 0.5),
    (0.85, 0.7, 0.55, 0.4, 0.28, 0.0),
    (0.85, 0.7, 0.55, 0.4, 0.3, 0.0),
)
# A direction in which the robot manages less of its aim than this is not claimed.
MIN_SHARE = 0.15
WEIGHT_DECIMALS = 4


class Survey:
    """The velocity of every blend of some tables.

    Attributes:
        tipped_deg: The base's tilt beyond which the robot has tipped over.
    """

    def __init__(
        self,
        episodes: DriveEpisodes,
        tables: Mapping[Place, Table],
        period_s: float,
        aims: np.ndarray,
    ) -> None:
        self._episodes, self._places, self._period_s = episodes, list(tables), period_s
        self._tables_deg = np.array([table.frames_deg for table in tables.values()])
        self._aims, self._length_m = aims, max(episodes.task.robot.size_m)
        # The envelope is usually narrower, beside its aims, along the last two axes.
        self._scales = ranges(-aims, aims, self._length_m) * [1, 0.7, 0.7]
        self.tipped_deg = 180.0

    def measure(self) -> Steps[None]:
        """Play a grid of places, and interpolate between them."""
        counts, task = np.where(self._aims > 0, PLACES, 1), self._episodes.task
        axes = [np.linspace(-1, 1, count) * (count > 1) for count in counts]
        perturbed = task.fidelity(Stage.VERIFY, task.perturbations[0])
        fidelity = lasting(perturbed, 2.0 + self._period_s, 2.0, cycles=3)
        weights = lattice.weights(self._places, lattice.grid(axes))
        blends = (
            Blend(0.0, frames_deg, Variation(), fidelity)
            for frames_deg in np.einsum("pk,kfj->pfj", weights, self._tables_deg)
        )
        rows = yield from self._episodes.play("map", blends, partial(Blends, self._period_s))
        self.tipped_deg = tipped_deg(np.median(np.nan_to_num(rows["tilt_max_deg"])))
        from scipy.interpolate import RegularGridInterpolator

        between = RegularGridInterpolator(
            axes, _measured(rows, self.tipped_deg).reshape(*counts, -1)
        )
        fine = zip(axes, SUBDIVISIONS, strict=True)
        self._points = lattice.grid(
            [np.linspace(a[0], a[-1], (len(a) - 1) * n + 1) for a, n in fine]
        )
        self._values = between(self._points)

    def correct(self, ends: np.ndarray, commands: np.ndarray, rows: np.ndarray) -> None:
        """Take the rows of steady commands to the gait for an envelope."""
        knots = _knots(ends)
        played = self._points[self._lookup(lattice.grid(knots))].reshape(*map(len, knots), 3)
        for command, values in zip(commands, _measured(rows, self.tipped_deg), strict=True):
            steps = (self._points - interpolated(knots, played, command)) / CORRECTED_WITHIN
            nearness = np.exp(-np.square(steps).sum(axis=1))
            self._values += nearness[:, None] * (values - self._values[nearness.argmax()])

    def best_ends(self, max_miss: float, caps: np.ndarray) -> np.ndarray | None:
        """The ends, within `caps`, of the envelope that is worth most and that blends can fill.

        No command in it is further from a blend than `max_miss`, as a share of a range.
        """
        is_usable = self._values[:, 3] > 0.9
        if not is_usable.any():
            return None
        self._usable, reached = np.flatnonzero(is_usable), self._values[is_usable, :3]
        from scipy.spatial import KDTree

        self._nearest = KDTree(reached / self._scales)
        either_way = np.minimum(reached.max(axis=0), -reached.min(axis=0))
        most = np.array([-reached[:, 0].min(), reached[:, 0].max(), *either_way[1:]])
        options, aims = np.minimum(most * lattice.grid(END_SHARES), caps), self._aims[[0, 0, 1, 2]]
        options = np.where((aims > 0) & (options > MIN_SHARE * aims), options, 0.0)
        options = np.unique(options[options[:, 1] > 0], axis=0)
        worth = (WORTH * np.log(options / np.where(aims, aims, 1) + 1e-3)).sum(axis=1)
        worth -= SLOW_COST * (options[:, 1] < SLOW_SHARE * self._episodes.front.scores[NOMINAL])
        for ends in options[np.argsort(-worth, kind="stable")]:
            if self._miss(ends) <= max_miss:
                return np.array([float(f"{end:.3g}") for end in ends])
        return None

    def drive(self, ends: np.ndarray) -> Drive:
        """The gait for an envelope from `best_ends`, with no law yet."""
        knots, skeleton = _knots(ends), self._episodes.task.robot.skeleton
        weights = lattice.weights(self._places, self._points[self._lookup(lattice.grid(knots))])
        weights = weights.round(WEIGHT_DECIMALS).reshape(*map(len, knots), -1) + 0.0
        return Drive(
            skeleton.names, self._period_s, skeleton.rest_deg, self._tables_deg, knots, weights
        )

    def _lookup(self, commands: np.ndarray) -> np.ndarray:
        """The row of `_points` that comes nearest to each command."""
        return np.asarray(self._usable[self._nearest.query(commands / self._scales)[1]])

    def _miss(self, ends: np.ndarray) -> float:
        commands = lattice.grid(_knots(ends))
        misses = np.abs(self._values[self._lookup(commands), :3] - commands)
        # A robot that cannot be sent along an axis is not blamed here for drifting along it.
        shares = misses / ranges(-ends[[0, 2, 3]], ends[1:], self._length_m)
        return float((shares * (ends[1:] > 0)).max())


def _measured(rows: np.ndarray, tipped_deg: float) -> np.ndarray:
    """Each episode's velocity, and 1 if it was sound or else 0: shape (episodes, 4)."""
    return np.column_stack([np.nan_to_num(velocities(rows)), is_sound(rows, tipped_deg)])


def _knots(ends: np.ndarray) -> tuple[np.ndarray, ...]:
    backward, forward, sideways, turn = ends
    axes = (
        [*np.linspace(-backward, 0, 4), *np.linspace(0, forward, 6)],
        [-sideways, 0, sideways],
        np.linspace(-turn, turn, 5),
    )
    return tuple(np.unique(np.round(each, 9)) + 0.0 for each in axes)
