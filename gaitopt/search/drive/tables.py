"""Finds the other tables of a drive gait, each by a short climb from those that are known."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gaitopt.evaluation.trials import Blend, Blends
from gaitopt.optimizers.auto import Auto
from gaitopt.optimizers.local import Neighbourhood
from gaitopt.scoring.conditions import FINE_STRESS, NOMINAL, STRESS
from gaitopt.scoring.constraints import tightened
from gaitopt.scoring.tracking import velocities
from gaitopt.search.drive import lattice
from gaitopt.search.drive.episodes import DriveEpisodes, lasting, tipped_deg
from gaitopt.search.drive.lattice import BACK, CENTRE, FRONT, Place, corners
from gaitopt.search.drive.starts import Starts
from gaitopt.search.merit import candidate_violations
from gaitopt.search.requests import Steps
from gaitopt.storage.rows import OK

# As shares of the top speed: the backward speed to aim for, and what a corner may give up.
BACKWARD_SHARE, CORNER_SHARE = 0.7, 0.9
# An error of these many `Starts.aims` costs 1.
ERROR_SCALES = np.array([1.0, 3.0, 3.0])
# Beside that, the costs of a violation, of unlike cycles, and of crossing every gene's range.
VIOLATION_COST, UNSTEADINESS_COST, DISTANCE_COST = 2.0, 0.3, 0.1
TIPPING_COST, MAX_COST = 1.0, 3.0
MAX_POPULATION = 32
# How many blends a batch is tried in, and the least share of a blend that either part has.
BLENDS, MIN_SHARE = 3, 0.2
VARIATIONS = (NOMINAL, *STRESS)


class Table(NamedTuple):
    """One table of the lattice, with the velocity that it gave."""

    genes: np.ndarray
    frames_deg: np.ndarray
    velocity: np.ndarray


class Mix(NamedTuple):
    """A share of the table that is searched, plus others, and the velocity that should follow."""

    share: float
    others_deg: np.ndarray
    wanted: np.ndarray
    """NaN along an axis that does not count."""


class TableSearch:
    """Searches each table for its own velocity, and for that of its blends with its neighbours.

    Args:
        episodes: Asks for the episodes.
        starts: Has the forward gait.
        engine: What simulates.
        size: How many gaits to try for each table.
    """

    def __init__(self, episodes: DriveEpisodes, starts: Starts, engine: str, size: int) -> None:
        self._episodes, self._starts, self._engine, self._size = episodes, starts, engine, size
        self._task = task = episodes.task
        self._limits = tightened(task.limits)
        screening = task.fidelity(task.search_stage, next(iter(FINE_STRESS)), engine)
        self._fidelity = lasting(screening, 2.5, 2.0)
        self.tables: dict[Place, Table] = {}
        self.aims, self._tipped_deg = np.ones(3), 180.0
        self._alone = Mix(1.0, np.zeros((starts.frames, len(task.robot.joints))), np.zeros(3))

    def run(self) -> Steps[None]:
        starts, tables = self._starts, self.tables
        rows = yield from self._play(starts.front[None], [self._alone], NOMINAL)
        speed_m_s = abs(np.nan_to_num(velocities(rows)[0, 0, 0])) or 1e-3
        front = Table(starts.front, starts.table_deg(starts.front), np.array([speed_m_s, 0, 0]))
        tables[FRONT], self.aims = front, starts.aims(speed_m_s)
        self._tipped_deg = tipped_deg(rows["tilt_max_deg"].max())
        if starts.bend_deg:
            yield from self._climb(FRONT, starts.front[None])
        yield from self._climb(BACK, starts.backwards())
        share = speed_m_s / (speed_m_s - min(tables[BACK].velocity[0], 0))
        between = starts.combined([(1 - share, front.genes), (share, tables[BACK].genes)])
        yield from self._climb(CENTRE, between[None])
        every = corners(starts.steps_sideways)
        # No two tables that are searched side by side are neighbours.
        groups = [[(0, *corner)] for corner in every]
        groups += [[(layer, *corner) for layer in (1, -1)] for corner in every]
        for group in groups:
            yield [self._climb(place, self._guesses(place)) for place in group]
        # Each table was found before some of its neighbours were.
        for group in [[CENTRE], *groups]:
            yield [self._climb(place, tables[place].genes[None], is_again=True) for place in group]

    def _target(self, place: Place) -> np.ndarray:
        layer, side, way = place
        if place == FRONT:
            return self.aims * [1, 0, 0]
        if place == BACK:
            return -BACKWARD_SHARE * self.tables[FRONT].velocity
        ahead_m_s = CORNER_SHARE * self.tables[layer, 0, 0].velocity[0] if layer else 0.0
        return np.asarray(self.aims * [0, side, way] + [ahead_m_s, 0, 0])

    def _guesses(self, place: Place) -> np.ndarray:
        """For a corner: steps from its layer's middle, and sums of the tables that are known."""
        starts, tables, (layer, side, way) = self._starts, self.tables, place
        middle = tables[layer, 0, 0]
        change = self._target(place) - middle.velocity
        guesses = [starts.steered(middle.genes, change, self._rng(place))]
        if layer:
            parts = [(1, middle.genes), (1, tables[0, side, way].genes), (-1, tables[CENTRE].genes)]
            guesses.append(starts.combined(parts)[None])
        if opposite := tables.get((layer, -side, -way)):
            guesses.append(starts.combined([(2, middle.genes), (-1, opposite.genes)])[None])
        return np.vstack(guesses)

    def _climb(self, place: Place, guesses: np.ndarray, is_again: bool = False) -> Steps[None]:
        """Climb from the best guess. Each batch has the next stress, and blends of its own."""
        starts, rng = self._starts, self._rng(place, is_again)
        size = self._size // 2 if is_again else self._size
        guesses = guesses[:: -max(1, len(guesses) // size)]
        _, costs = yield from self._scored(guesses, self._mixes(place, rng, 2 * BLENDS), NOMINAL)
        start = guesses[costs.argmin()]
        population = int(np.clip(size // 6 * 2, 4, MAX_POPULATION))
        first, last = starts.spreads
        near = Neighbourhood((first / 2 if is_again else first, last), size)
        options, seed = Auto.Options(population=population), self._seed(place, is_again)
        optimizer = Auto(starts.bounds, seed, options, start[None, starts.free], near)
        for batch in range(max(1, size // population)):
            genes, stress = (
                starts.whole(asked := optimizer.ask()),
                VARIATIONS[batch % len(VARIATIONS)],
            )
            _, costs = yield from self._scored(genes, self._mixes(place, rng, BLENDS), stress)
            steps = starts.bounds.to_unit(asked) - starts.bounds.to_unit(start[starts.free])
            steps -= np.rint(steps) * starts.bounds.periodic
            costs += DISTANCE_COST * np.sqrt((steps**2).mean(axis=1))
            optimizer.tell(-costs)
        assert optimizer.centre is not None
        best = genes[np.argsort(costs, kind="stable")[: population // 4]]
        finals = np.vstack([starts.whole(optimizer.centre[None]), best, start])
        rows, costs = yield from self._scored(finals, self._mixes(place, rng, 5 * BLENDS), NOMINAL)
        # A blend keeps a limit on the servos' speed only if each of its tables does.
        chosen = (costs + (candidate_violations(rows[:, :1], self._task.limits) > 0)).argmin()
        velocity = np.nan_to_num(velocities(rows)[chosen, 0])
        self.tables[place] = Table(finals[chosen], starts.table_deg(finals[chosen]), velocity)

    def _mixes(self, place: Place, rng: np.random.Generator, count: int) -> list[Mix]:
        """The table alone, that many random blends of it, and perhaps as many again, bent."""
        alone = self._alone._replace(wanted=self._target(place))
        blends = [alone] * count if place == FRONT else self._blends(place, rng, count)
        bends_deg = self._starts.bend_deg * rng.uniform(-1, 1, (count, alone.others_deg.shape[1]))
        bent = [
            Mix(share, others_deg + bend_deg, wanted * [1, np.nan, np.nan])
            for (share, others_deg, wanted), bend_deg in zip(blends, bends_deg, strict=False)
        ]
        return [alone, *blends * (place != FRONT), *bent * bool(self._starts.bend_deg)]

    def _blends(self, place: Place, rng: np.random.Generator, count: int) -> list[Mix]:
        """Random blends of a table with those near it that are known."""
        others = [each for each in self.tables if each != place]
        points = place + rng.uniform(-1, 1, (200 * count, 3)) * [1, 1.5, 1]
        points = np.clip(points * [1, self._starts.steps_sideways, 1], -1, 1)
        weights = lattice.weights([place, *others], points)
        weights = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)
        if place == BACK:  # Nothing lies between it and the front yet.
            weights = np.column_stack([shares := rng.random(len(points)), 1 - shares])
        weights = weights[(weights[:, 0] > MIN_SHARE) & (weights[:, 0] < 1 - MIN_SHARE)][:count]
        _, frames_deg, velocity = map(np.array, zip(*map(self.tables.get, others), strict=True))
        target = self._target(place)
        return [
            Mix(own, np.einsum("k,kfj->fj", rest, frames_deg), own * target + rest @ velocity)
            for own, rest in zip(weights[:, 0].tolist(), weights[:, 1:], strict=True)
        ]

    def _play(self, genes: np.ndarray, mixes: Sequence[Mix], stress: str) -> Steps[np.ndarray]:
        """Rows of shape (gaits, mixes, grounds)."""
        conditions = self._task.variations[stress], self._fidelity
        blends = [Blend(mix.share, mix.others_deg, *conditions) for mix in mixes]
        trial = partial(Blends, self._starts.period_s)
        return self._episodes.play("table", blends, trial, engine=self._engine, genes=genes)

    def _scored(
        self, genes: np.ndarray, mixes: Sequence[Mix], stress: str
    ) -> Steps[tuple[np.ndarray, np.ndarray]]:
        """The rows, and each gait's cost: the mean of its own, its blends' and its worst."""
        rows = yield from self._play(genes, mixes, stress)
        wanted = np.array([mix.wanted for mix in mixes])
        scales = ERROR_SCALES * np.where(self.aims > 0, self.aims, self.aims[0] / 3)
        errors = np.sqrt(np.nansum(((velocities(rows) - wanted) / scales) ** 2, axis=2))
        motion = np.sqrt(np.nansum((wanted / scales) ** 2, axis=1))
        errors += TIPPING_COST * (rows["tilt_max_deg"].max(axis=2) > self._tipped_deg)
        costs = errors + UNSTEADINESS_COST * motion * (1 - rows["steadiness"].mean(axis=2))
        flat = rows.reshape(-1, rows.shape[2])
        costs += VIOLATION_COST * candidate_violations(flat, self._limits).reshape(costs.shape)
        costs = np.where((rows["status"] == OK).all(axis=2), costs.clip(max=MAX_COST), MAX_COST)
        return rows, (costs[:, 0] + costs.mean(axis=1) + costs.max(axis=1)) / 3

    def _seed(self, place: Place, is_again: bool) -> np.random.SeedSequence:
        return self._episodes.seed(*(each + 1 for each in place), is_again)

    def _rng(self, place: Place, is_again: bool = False) -> np.random.Generator:
        return np.random.default_rng(self._seed(place, is_again).generate_state(1))
