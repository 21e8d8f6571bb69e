"""Simulates a robot under distributed hormone control, and compares it with central control."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gaitopt.errors import GaitoptError
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.hormones.body import Body
from gaitopt.gaits.hormones.clock import ROUND_S
from gaitopt.gaits.hormones.conditions import Conditions, Configuration
from gaitopt.gaits.hormones.gait_set import GaitSet
from gaitopt.gaits.hormones.network import Discovery, Network
from gaitopt.robots.reconfiguration import carry_over, part_of, scene_origin_m
from gaitopt.robots.robot import Robot
from gaitopt.scoring.conditions import VERIFY, Fidelity, Variation
from gaitopt.scoring.trace import Trace
from gaitopt.simulation.episodes import Episodes, require_trace
from gaitopt.simulation.playback import play
from gaitopt.simulation.replay import ground_for, require_duration
from gaitopt.simulation.world import World

FRAMES_PER_CALL = 50


@dataclass(frozen=True, eq=False)
class Stretch:
    """The part of a walk that one configuration of the robot makes.

    Attributes:
        world: That configuration on the ground.
        start_s: When it begins. The trace's times count from here.
        trace: Its motion.
        origin_m: What to subtract from the trace's positions to join them to the other stretches'.
        clocks_s: What each module's clock reads at the trace's times, shape (samples, joints).
        discovery: The beliefs, up to the round in which they stop changing in this stretch.
        period_s: The period of the gait that they agree on. None if there is no such gait.
        speed_m_s: Over whole cycles, from a warm-up after that round. None if there is no cycle.
    """

    world: World
    start_s: float
    trace: Trace
    origin_m: np.ndarray
    clocks_s: np.ndarray
    discovery: Discovery
    period_s: float | None
    speed_m_s: float | None

    @property
    def times_s(self) -> np.ndarray:
        """The trace's times, counted from power-up."""
        return self.start_s + self.trace.time_s

    @property
    def gait(self) -> str | None:
        """The name of the gait that every module ends the stretch with, or None."""
        return self.discovery.agreed_robot

    @property
    def has_row(self) -> np.ndarray:
        """Whether each module plays a row at the trace's times, shape (samples, joints)."""
        rounds = self.discovery.rounds
        numbers = np.floor(self.times_s / ROUND_S + 1e-9).astype(int).clip(max=len(rounds) - 1)
        return np.array([[b.role is not None for b in rounds[n].values()] for n in numbers])


@dataclass(frozen=True, eq=False)
class Walk:
    """One walk under hormone control, as a stretch for each configuration of the robot."""

    stretches: list[Stretch]
    period_s: float
    """The period of the last configuration's gait."""

    @property
    def speed_m_s(self) -> float | None:
        """The speed of the last configuration."""
        return self.stretches[-1].speed_m_s


class HormoneRobot:
    """A robot whose modules discover their own roles. Building it runs discovery to the end.

    Attributes:
        discovery: The beliefs, until they settle after the last change.
        robot: The robot after the last change.
    """

    def __init__(self, robot: Robot, gaits: GaitSet, conditions: Conditions) -> None:
        self._whole, self._gaits = robot, gaits
        self._network = Network(Body.of(robot.skeleton), gaits.catalogue, conditions)
        self.discovery: Discovery = self._network.settle()
        self._configurations = self._network.configurations
        self.robot = part_of(robot, self._configurations[-1].modules)

    def gait(self) -> Gait:
        """The gait that the modules agreed on, for the robot after the last change."""
        if self.discovery.robot is None:
            raise GaitoptError(
                f"the modules report an unknown robot, and hold still: no gait in the set is for "
                f"these {len(self.robot.joints)} modules, joined and lying as they are. "
                "Run a search for this robot, and add its folder to the set."
            )
        table = self._gaits.table(list(self.discovery.roles.values()), self.robot.skeleton)
        ground = self._gaits.gaits[self.discovery.robot].ground
        return Gait(table, self.robot.skeleton, robot=self.robot.table, ground=ground)

    def walk(self, duration_s: float = VERIFY.duration_s) -> Walk:
        """Simulate the robot from power-up, through every change, on the last gait's ground.

        The walk ends once `duration_s` of whole cycles are measured in the last configuration.
        """
        gait = self.gait()
        ground, period_s = ground_for(gait.ground), gait.table.period_s
        rate_hz = self.robot.skeleton.frame_rate_hz
        measured = self._fidelity(duration_s)
        measured.angles(period_s, self._whole.skeleton)
        starts_s = [configuration.start_s for configuration in self._configurations]
        ends_s = [*starts_s[1:], starts_s[-1] + measured.cycle_ends_s(period_s)[-1]]

        stretches: list[Stretch] = []
        episodes, first = None, 0
        for configuration, end_s in zip(self._configurations, ends_s, strict=True):
            last = math.ceil(end_s * rate_hz - 1e-9)
            if last == first:
                continue
            world = World(part_of(self._whole, configuration.modules), ground)
            origin_m = scene_origin_m(world.robot, ground)
            start = None
            if episodes is not None:
                shift_m = origin_m - stretches[-1].origin_m
                start = partial(carry_over, *episodes.state(0), shift_m=shift_m)
            episodes = Episodes(world, 1, VERIFY.step_s, Variation(), detail=True, start=start)
            times_s = np.arange(first, last) / rate_hz
            stretches.append(self._stretch(configuration, world, episodes, times_s, origin_m))
            first = last

        final = stretches[-1]
        ends = measured.cycle_ends_s(period_s) + starts_s[-1] - final.start_s
        speed_m_s = final.trace.metrics(ends, self.robot)["speed_m_s"]
        return Walk([*stretches[:-1], replace(final, speed_m_s=speed_m_s)], period_s)

    def central_speed_m_s(self, duration_s: float = VERIFY.duration_s) -> float:
        """The last configuration's speed on one exact clock, over the cycles that `walk` measures.

        It starts from rest at the time of the last change.
        """
        gait, fidelity = self.gait(), self._fidelity(duration_s)
        period_s = gait.table.period_s
        variation = Variation(phase=self._configurations[-1].start_s / period_s % 1)
        world = World(self.robot, ground_for(gait.ground))
        trace = require_trace(*play(world, [gait], fidelity, variation))
        return trace.metrics(fidelity.cycle_ends_s(period_s), self.robot)["speed_m_s"]

    def _fidelity(self, duration_s: float) -> Fidelity:
        """The cycles to measure, timed from the last change: a warm-up after discovery ends."""
        require_duration(duration_s)
        settling_s = self.discovery.settled_round * ROUND_S - self._configurations[-1].start_s
        return replace(VERIFY, warm_up_s=settling_s + VERIFY.warm_up_s, duration_s=duration_s)

    def _stretch(
        self,
        configuration: Configuration,
        world: World,
        episodes: Episodes,
        times_s: np.ndarray,
        origin_m: np.ndarray,
    ) -> Stretch:
        """Step one configuration through the servo frames that begin at `times_s`."""
        network, modules = self._network, configuration.modules
        # The programs sense nothing of the physics, so their rounds can be run ahead of it.
        clocks_s = np.column_stack([network.own_times_s(module, times_s) for module in modules])
        columns = [self._targets_deg(module, times_s[-1]) for module in modules]
        targets = np.column_stack([column[-len(times_s) :] for column in columns])
        for first in range(0, len(times_s), FRAMES_PER_CALL):
            episodes.advance(targets[None, first : first + FRAMES_PER_CALL])
        trace = require_trace(episodes.trace(0))

        start_s, last_round = float(times_s[0]), math.floor(times_s[-1] / ROUND_S + 1e-9)
        discovery = Discovery.of(network.rounds[: last_round + 1])
        period_s = speed_m_s = None
        if (name := discovery.agreed_robot) is not None:
            first_s = discovery.settled_round * ROUND_S - start_s + VERIFY.warm_up_s
            period_s = self._gaits.gaits[name].table.period_s
            ends = np.arange(first_s, trace.time_s[-1], period_s)
            speed_m_s = trace.metrics(ends, world.robot)["speed_m_s"] if len(ends) > 1 else None
        clocks_s = np.vstack([clocks_s, clocks_s[-1] + trace.time_s[1]])
        return Stretch(world, start_s, trace, origin_m, clocks_s, discovery, period_s, speed_m_s)

    def _targets_deg(self, module: int, until_s: float) -> np.ndarray:
        """The angle that a module commands in each servo frame from its power-up to `until_s`."""
        skeleton, rounds = self._whole.skeleton, self._network.rounds
        powered_up = math.floor(until_s / ROUND_S + 1e-9)
        while powered_up > 0 and module in rounds[powered_up - 1]:
            powered_up -= 1
        rate_hz = skeleton.frame_rate_hz
        first = math.ceil(powered_up * ROUND_S * rate_hz - 1e-9)
        times_s = np.arange(first, round(until_s * rate_hz) + 1) / rate_hz
        roles = [beliefs[module].role if module in beliefs else None for beliefs in rounds]
        own_times_s = self._network.own_times_s(module, times_s)
        angles = self._gaits.targets(roles, times_s, own_times_s, skeleton.rest_deg[module])
        return np.asarray(angles.clip(skeleton.lower_deg[module], skeleton.upper_deg[module]))
