"""The robot that a tuning plays its trials on: a real one, or a changed one in the simulator."""

import warnings
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitopt.activity import activity
from gaitopt.errors import GaitoptWarning, InputError
from gaitopt.evaluation.task import Task
from gaitopt.files.settings import error_context
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.table import GaitTable
from gaitopt.hardware.boards import SerialBoard
from gaitopt.hardware.checks import check_bandwidth, check_limits, check_speed
from gaitopt.hardware.mounting import servos_for
from gaitopt.hardware.player import Player
from gaitopt.scoring.constraints import MAX_PERTURBED_VIOLATION
from gaitopt.tuning.change import Change, ChangedWorld
from gaitopt.tuning.distance import Direction, distance_m, judge_trial
from gaitopt.tuning.readings import Reading
from gaitopt.virtual.simulated_board import SimulatedBoard

SIMULATOR = "sim"


class Wiring(NamedTuple):
    """The options that `tune` shares with `play`."""

    port: str
    protocol: str | None
    hardware: Path | None
    baud: int | None
    rate_hz: float | None
    force: bool


class TrialPlayer:
    """Plays one trial at a time through a Player, and so with its safe start and fault polling.

    Args:
        task: The run's robot and constraints.
        wiring: The port and the servos.
        change: How the simulated robot differs from the run's. None for a real robot.

    Attributes:
        player: That of the latest trial.
    """

    def __init__(self, task: Task, wiring: Wiring, change: Change | None) -> None:
        self._task, self._wiring, self._change = task, wiring, change
        robot = task.robot
        at_rest = GaitTable(robot.joints, 1.0, robot.skeleton.rest_deg[None])
        gait = Gait(at_rest, robot.skeleton, centred_on_zero=task.centred_on_zero)
        self._servos = servos_for(
            gait, wiring.hardware, wiring.protocol, wiring.baud, wiring.rate_hz
        )
        check_bandwidth(self._servos)
        self.player: Player | None = None
        self._board: SimulatedBoard | None = None
        self._world = None
        if change is not None:
            with error_context("--change"):
                self._world = ChangedWorld(robot, task.experiment.ground[0], change)

    @property
    def is_simulated(self) -> bool:
        return self._world is not None

    def inspect(self) -> None:
        """Find a wrong port or servo before any work, and learn the limits that servos store."""
        if self.is_simulated:
            return
        board = SerialBoard(self._servos, self._wiring.port, self._wiring.force)
        with closing(board), activity(f"Checking the servos on {self._wiring.port}"):
            board.inspect()
        self._servos = board.servos

    def refusal(self, gait: Gait) -> str | None:
        """Why the servos cannot play the gait, or None. `--force` does not lift these limits."""
        try:
            with warnings.catch_warnings(action="ignore", category=GaitoptWarning):
                check_limits(gait.table, self._servos)
                check_speed(gait.table, 1.0, self._servos)
        except InputError as error:
            # The remedy that follows names options of `play`.
            return str(error).partition(". ")[0] + ". Check the hardware file and --rate."
        return None

    def play(self, gait: Gait, duration_s: float) -> float:
        """Play a trial, and return for how long the gait moved, which a stall shortens.

        Raises:
            KeyboardInterrupt: A signal ended the trial early. The robot has ramped out.
        """
        port, protocol, hardware, baud, rate_hz, force = self._wiring
        self.player = player = Player(
            {"trial": gait}, protocol, hardware, baud=baud, rate_hz=rate_hz, force=force
        )
        if self._world:
            self._board = SimulatedBoard(player, self._task.robot, world=self._world)
        with activity(f"Playing on {port}"):
            report = player.play(self._board or port, duration_s)
        if report["stopped_by"] != "duration":
            raise KeyboardInterrupt
        return float(duration_s - report["behind_s"])

    @property
    def has_tripped(self) -> bool:
        """Whether a servo's fault ended the latest trial after it had begun."""
        return self.player is not None and self.player.report.get("stopped_by") == "fault"

    def simulated_reading(
        self, gait: Gait, duration_s: float, direction: Direction, number: int
    ) -> Reading:
        """What a user would report of the latest simulated trial. `number` seeds the noise.

        A robot that is far outside the run's constraints, as by dragging its belly, has fallen.
        """
        assert self._board and self._world and self._change is not None
        trace = self._board.trace()
        outside = judge_trial(self._task, self._world, trace, gait.table.period_s, duration_s)
        if trace is None or outside is None or outside > MAX_PERTURBED_VIOLATION:
            return "fell"
        rng = np.random.default_rng([self._task.experiment.seed, number])
        return distance_m(trace, direction) * (1 + self._change.noise * rng.standard_normal())
