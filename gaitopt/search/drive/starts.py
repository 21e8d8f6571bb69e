"""The genes that the search for each table starts from, and how far it may stray."""

import math
from collections.abc import Sequence

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.evaluation.trials import tabulated
from gaitopt.gaits.controllers.legs import Legs
from gaitopt.gaits.priors.leg_ranges import travel_ranges
from gaitopt.gaits.table import GaitTable
from gaitopt.gaits.wave import Wave
from gaitopt.optimizers import Bounds

TRAVEL = ("stride_m", "sideways_m", "turn_deg")
# Tables blend only if their feet come down together.
TIMING = ("period", "row_lag", "side_lag")
MAX_FRAMES = 32
SAMPLES = 32
# As shares of the top speed: the sideways speed to aim for, and that of a foot in a turn.
SIDEWAYS_SHARE, TURNING_SHARE = 0.3, 0.3
# The radius of the turn that a robot with no legs aims for at top speed, in body lengths.
TURNING_RADIUS = 1.0


class Starts:
    """For any controller: it works on the sines nearest to a gait, through `imitate`.

    Attributes:
        free: Which genes may differ from table to table.
        bounds: Those of the free genes.
        steps_sideways: Whether to look for sideways motion.
        bend_deg: How far every joint is also tried bent. The fastest crawl of a chain is about to
            tip over, and does so in some blend unless it is made to stand wider.
    """

    steps_sideways = False
    spreads = (0.1, 0.03)
    bend_deg = 8.0

    def __init__(self, task: Task, front: np.ndarray) -> None:
        self._task, self._space, self.front = task, task.space, front
        self.period_s = float(task.space.values(front[None])[0]["period"][0, 0])
        # A period of whole servo frames then meets a row of the table in each.
        self.frames = round(
            np.clip(self.period_s * task.robot.skeleton.frame_rate_hz, 8, MAX_FRAMES)
        )
        self._parameters = np.array([gene.parameter for gene in task.space.genes])
        self.free = ~np.isin(self._parameters, TIMING)
        columns = *self._ranges(), task.bounds.step, task.bounds.periodic
        self.bounds = Bounds(*(each[self.free] for each in columns))

    def _ranges(self) -> tuple[np.ndarray, np.ndarray]:
        return self._task.bounds.lower, self._task.bounds.upper

    def table_deg(self, genes: np.ndarray) -> np.ndarray:
        return np.asarray(tabulated(self._space, genes[None], self.frames)[0])

    def whole(self, free: np.ndarray) -> np.ndarray:
        """Candidates with these free genes, and the front's timing."""
        genes = np.tile(self.front, (len(free), 1))
        genes[:, self.free] = self.bounds.repair(free)
        return self._space.within_reach(genes)

    def aims(self, speed_m_s: float) -> np.ndarray:
        """The size of a command that is worth aiming for along each axis."""
        radius_m = TURNING_RADIUS * max(self._task.robot.size_m)
        return np.array([speed_m_s, 0.0, math.degrees(speed_m_s / radius_m)])

    def backwards(self) -> np.ndarray:
        """The front gait played backwards, from each of several phases."""
        sines, offset = self._sines(self.front)
        shifts = np.exp(2j * np.pi * np.arange(SAMPLES) / SAMPLES)[:, None]
        return self._imitating(sines.conj() * shifts, offset)

    def combined(self, parts: Sequence[tuple[float, np.ndarray]]) -> np.ndarray:
        """Genes whose table is near the weighted sum of those of some genes."""
        waves = [(weight, *self._sines(genes)) for weight, genes in parts]
        sines, offset = (
            np.sum([wave[0] * wave[part] for wave in waves], axis=0) for part in (1, 2)
        )
        return np.asarray(self._imitating(sines[None], offset)[0])

    def steered(
        self, genes: np.ndarray, change: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Guesses at gaits near that of `genes`, whose velocity differs by `change`."""
        sines, offset = self._sines(genes)
        size_deg, shape = 0.15 * np.abs(self._sines(self.front)[0]).max(), (SAMPLES, len(sines))
        real, imaginary, bend = size_deg * rng.standard_normal((3, *shape))
        is_yaw = self._space.skeleton.is_yaw
        scale = np.where(is_yaw, 1.0, 0.3) if is_yaw.any() else 1.0
        return self._imitating(
            sines + scale * (real + 1j * imaginary), offset + scale * bend[:, :1]
        )

    def _sines(self, genes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each joint's first harmonic as a complex number, and its offset from rest."""
        skeleton = self._space.skeleton
        table = GaitTable(skeleton.names, self.period_s, self.table_deg(genes))
        amplitude, offset, phase = Wave.nearest(table, skeleton.rest_deg).sines
        return amplitude[0] * np.exp(1j * np.radians(phase[0])), offset[0]

    def _imitating(self, sines: np.ndarray, offset: np.ndarray) -> np.ndarray:
        wave = Wave(abs(sines), offset + np.zeros(sines.shape), np.angle(sines, deg=True) % 360)
        genes = self._space.imitate(wave, np.tile(self.front, (len(sines), 1)))
        return self.whole(genes[:, self.free])


class LegStarts(Starts):
    """For `legs`, whose stride, sideways step and turn say where the robot goes."""

    spreads = (0.07, 0.02)
    bend_deg = 0.0

    def __init__(self, task: Task, front: np.ndarray, legs: Legs) -> None:
        self._legs = legs
        super().__init__(task, front)
        self._travel = np.array([self._parameters == name for name in TRAVEL])
        self.steps_sideways = legs.steps_sideways and bool(self._travel[1].any())

    def _ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """The experiment's ranges of travel are those of the forward gait."""
        lower, upper = (np.array(each) for each in super()._ranges())
        for name, (_, most) in travel_ranges(self._legs, [(None, None, None)]).items():
            own = self._parameters == name
            upper[own] = upper[own] if name == "stride_m" else most / 2
            lower[own] = -upper[own]
        return lower, upper

    def aims(self, speed_m_s: float) -> np.ndarray:
        radius_m = np.mean([math.hypot(*leg.foot_m[:2]) for leg in self._space.skeleton.legs])
        turn_deg_s = math.degrees(TURNING_SHARE / radius_m)
        return speed_m_s * np.array([1, SIDEWAYS_SHARE * self.steps_sideways, turn_deg_s])

    def backwards(self) -> np.ndarray:
        """The front gait with its stride reversed, and also with its lean reversed."""
        leans = np.isin(self._parameters, ("shift_m", "pitch_deg"))
        guesses = [
            self.front * np.where(self._travel[0], -share, np.where(leans, lean, 1))
            for share in np.linspace(0.5, 1, SAMPLES // 4)
            for lean in (1, 0.3, -0.3, -1)
        ]
        return self.whole(np.array(guesses)[:, self.free])

    def combined(self, parts: Sequence[tuple[float, np.ndarray]]) -> np.ndarray:
        genes = sum(weight * genes[self.free] for weight, genes in parts)
        return np.asarray(self.whole(np.array([genes]))[0])

    def steered(
        self, genes: np.ndarray, change: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        steps = change * self.period_s * rng.uniform(0.6, 1.6, (SAMPLES, 3))
        return self.whole((genes + np.einsum("sa,ag->sg", steps, self._travel * 1.0))[:, self.free])


def starts_for(task: Task, front: np.ndarray) -> Starts:
    """The starts that suit the task's controller, about the genes of its forward gait."""
    controller = task.space.sub_controllers[0].controller
    if isinstance(controller, Legs) and len(task.space.sub_controllers) == 1:
        return LegStarts(task, front, controller)
    return Starts(task, front)
