"""`--port sim`: a board that decodes the player's bytes and drives the simulated robot."""

import math
import time
from collections.abc import Callable

import numpy as np

from gaitopt.errors import InputError
from gaitopt.gaits.drive import AXES
from gaitopt.gaits.table import RAMP_S
from gaitopt.hardware.boards import Board
from gaitopt.hardware.pacing import InstantClock
from gaitopt.hardware.player import Player
from gaitopt.robots.robot import Robot, build_robot
from gaitopt.scoring.conditions import MAX_DURATION_S, VERIFY
from gaitopt.scoring.trace import Trace
from gaitopt.scoring.tracking import driven_metrics
from gaitopt.simulation.live import LiveEpisode
from gaitopt.simulation.replay import ground_for
from gaitopt.simulation.world import World


class SimulatedTime(InstantClock):
    """A clock that runs the physics while the player waits, so a slow computer drops no frame."""

    def __init__(self, run_until: Callable[[float], None], real_time: bool) -> None:
        super().__init__()
        self._run_until = run_until
        self._started = time.perf_counter() if real_time else -math.inf

    def sleep_until(self, moment: float) -> None:
        self._run_until(moment)
        super().sleep_until(moment)
        time.sleep(max(0.0, self._started + moment - time.perf_counter()))


class SimulatedBoard(Board):
    """A board with simulated servos, wired, mounted and trimmed as the hardware file says.

    `world` replaces the gait's ground, and must hold `robot`.
    """

    def __init__(
        self,
        player: Player,
        robot: Robot | None = None,
        real_time: bool = False,
        world: World | None = None,
    ) -> None:
        super().__init__(player.servos)
        first = next(iter(player.gaits.values()))
        source = next((gait for gait in player.gaits.values() if gait.robot), first)
        if robot is None:
            if source.robot is None:
                raise InputError("the gait does not say which robot it is for. Add --robot.")
            robot = build_robot(source.robot)
        if robot.joints != self.servos.joints:
            raise InputError(f"the gait's joints are not those of {robot.name}. Add --robot.")
        self._robot = robot
        self._live = LiveEpisode(world or World(robot, ground_for(source.ground), player.senses))
        self._target_deg = self.servos.rest_deg
        self._period_s = first.table.period_s / (abs(player.controls.speed) or 1)
        self._is_driven = player.envelope is not None
        if self._is_driven:
            self._period_s, self.imu = first.table.period_s, self._live.imu
        self.reports_position = True
        self.sensors = self._live.episodes.senses
        self.pose = self._read_pose
        self.clock = SimulatedTime(self._run_until, real_time)

    def duration_s(self, asked_s: float | None) -> float:
        """How long to play: `asked_s`, or by default as long as a verification lasts."""
        if asked_s is not None and asked_s > MAX_DURATION_S:
            raise InputError(f"--duration: the simulator plays up to {MAX_DURATION_S:g} s.")
        usual_s = min(float(VERIFY.cycle_ends_s(self._period_s)[-1]), MAX_DURATION_S)
        return usual_s if asked_s is None else asked_s

    def write(self, frame: bytes) -> None:
        self._target_deg = self.servos.decode(frame)

    def measure(self, timeout_s: float) -> np.ndarray:
        return self._live.episodes.senses().angle_deg[0]

    def trace(self) -> Trace | None:
        """What the robot has done so far, or None if the physics diverged."""
        return self._live.episodes.trace(0)

    def summary(self) -> dict[str, float]:
        """Speed and turn over the whole cycles between warm-up and ramp out. NaN without any."""
        walking_s = self.clock.now() - RAMP_S - VERIFY.warm_up_s
        cycles = math.floor(walking_s / self._period_s + 1e-9)
        names = ("speed_m_s", "forward_m_s", "turn_deg_cycle", *AXES[1:] * self._is_driven)
        if cycles < 1 or (trace := self.trace()) is None:
            return dict.fromkeys(names, math.nan)
        ends_s = VERIFY.warm_up_s + self._period_s * np.arange(cycles + 1)
        metrics = (driven_metrics if self._is_driven else Trace.metrics)(trace, ends_s, self._robot)
        return {name: metrics[name] for name in names}

    def _read_pose(self) -> tuple[float, float, float]:
        position_m, heading_rad = self._live.ground_pose()
        return position_m.real, position_m.imag, math.degrees(heading_rad)

    def _run_until(self, moment: float) -> None:
        """Simulate up to `moment` (s). The servos read the latest target at the robot's rate."""
        while self._live.frames < moment * self._robot.skeleton.frame_rate_hz - 1e-6:
            self._live.hold(self._target_deg[None])
