"""Simulates a robot that picks its gaits to reach waypoints, blending them as the player does."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gaitopt.files.settings import error_context
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.space.feedback import Feedback
from gaitopt.hardware.drive_mixer import DriveMixer
from gaitopt.hardware.mixer import Controls, Mixer
from gaitopt.hardware.steering import Steering
from gaitopt.navigation.moves import is_measured, repertoire_moves, sole_drive
from gaitopt.navigation.navigator import Navigator, Unreachable
from gaitopt.navigation.route import Route
from gaitopt.robots.robot import Robot
from gaitopt.scoring.conditions import MAX_DURATION_S, VERIFY, Variation
from gaitopt.simulation.episodes import require_trace
from gaitopt.simulation.live import LiveEpisode
from gaitopt.simulation.replay import Replay, fitted_gait, ground_for, require_duration, simulate
from gaitopt.simulation.world import World

READINGS_HZ = 10
OVERTURNED_DEG = 60.0


@dataclass(frozen=True, eq=False)
class Trip:
    """One simulated attempt at a route.

    Attributes:
        replay: The episode, for videos and recordings. Its gait is the repertoire's first.
        route: The waypoints, in the world's frame, where the base starts near 0 and faces +x.
        gaits: The gait that was chosen in each sample of the trace, or None for rest.
        report: The keys of `simulate --goto --json`.
        failure: Why the robot did not arrive, or None if it did.
    """

    replay: Replay
    route: Route
    gaits: list[str | None]
    report: dict[str, Any]
    failure: str | None


class TripSimulator:
    """A robot with its repertoire, on the ground of the first gait.

    A gait with no move that was measured on this robot is measured first. The moves are those on
    each gait's own ground, so a change of `ground` is one that the navigator does not know of.

    Args:
        robot: The robot.
        gaits: The repertoire, by name.
        ground: Keys of [ground] that override those of the first gait.
    """

    def __init__(
        self, robot: Robot, gaits: Mapping[str, Gait], ground: dict[str, Any] | None = None
    ) -> None:
        measured = {}
        for name, gait in gaits.items():
            with error_context(f"gait {name!r}"):
                measured[name] = _measured_on(robot, gait)
        self.moves = repertoire_moves(measured)
        self._gaits = measured
        closed_loop = [gait for gait in measured.values() if gait.closed_loop]
        senses = {each for gait in closed_loop for each in Feedback([gait], robot.skeleton).senses}
        self._first = next(iter(measured.values()))
        self.world = World(robot, ground_for(self._first.ground, ground), senses)

    def go(
        self,
        route: Route,
        duration_s: float = MAX_DURATION_S,
        variation: Variation | None = None,
        step_s: float = VERIFY.step_s,
    ) -> Trip:
        """Simulate from rest until the robot arrives, gives up or has used `duration_s`."""
        require_duration(duration_s)
        navigator = Navigator(self.moves, route)
        live = LiveEpisode(self.world, detail=True, variation=variation, step_s=step_s)
        chosen, failure = self._drive(live, navigator, duration_s)
        trace = require_trace(live.episodes.trace(0))
        if failure and trace.tilt_deg[-1] > OVERTURNED_DEG:
            failure += f" The robot has tipped over, by {trace.tilt_deg[-1]:.0f} degrees."
        frames = [name for name in chosen[1:] if name is not None]
        frame_s = 1 / self.world.robot.skeleton.frame_rate_hz
        report = navigator.summary() | {
            "duration_s": round(float(trace.time_s[-1]), 6),
            "tilt_max_deg": float(trace.tilt_deg.max()),
            "gaits_s": {name: round(frames.count(name) * frame_s, 6) for name in self.moves},
        }
        goals = tuple((point.real, point.imag, route.tolerance_m) for point in route.waypoints_m)
        replay = Replay(self.world, self._first, trace, trace.time_s[[0, -1]], {}, goals)
        return Trip(replay, route, chosen, report, failure)

    def _drive(
        self, live: LiveEpisode, navigator: Navigator, duration_s: float
    ) -> tuple[list[str | None], str | None]:
        """Return the gait of each sample, and why the robot did not arrive."""
        skeleton = self.world.robot.skeleton
        rate_hz, rest_deg = skeleton.frame_rate_hz, skeleton.rest_deg
        controls = Controls(tuple(self._gaits), speed=1.0, amplitude=1.0)
        tables = {name: gait.table for name, gait in self._gaits.items()}
        drive, straight = sole_drive(self._gaits), Steering(*np.zeros((2, len(skeleton))))
        mixer = (
            DriveMixer(drive, controls)
            if drive
            else Mixer(tables, controls, straight, rest_deg, True)
        )
        reflexes = {
            name: Feedback([gait], skeleton)
            for name, gait in self._gaits.items()
            if gait.closed_loop
        }
        block = 1 if reflexes else max(1, round(rate_hz / READINGS_HZ))
        chosen: list[str | None] = [None]
        for first in range(0, math.ceil(duration_s * rate_hz), block):
            try:
                navigator.update(first / rate_hz, live.ground_pose())
            except Unreachable as error:
                return chosen, str(error)
            if navigator.arrived:
                return chosen, None
            mixer.choose(navigator.gait)
            times_s = (first + np.arange(block)) / rate_hz
            angles_deg = np.array([mixer.angles_at(time_s) for time_s in times_s])
            reflex_deg = sum(
                mixer.shares[name] * feedback.step(live.episodes.senses())
                for name, feedback in reflexes.items()
            )
            live.command(angles_deg, reflex_deg, mixer.ramps_in)
            chosen += [navigator.gait] * block
        return chosen, f"the robot did not arrive within {duration_s:g} s. Give a longer duration."


def _measured_on(robot: Robot, gait: Gait) -> Gait:
    """Return the gait fitted to the robot, with a verification that gives its move there."""
    fitted = fitted_gait(robot, gait)
    if is_measured(gait) and gait.robot == robot.table:
        return fitted
    return replace(fitted, verification=simulate(robot, fitted).metrics)
