"""Simulates one gait with the settings used for verification."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gaitopt.errors import InputError, real_number
from gaitopt.files.paths import user_path
from gaitopt.files.settings import error_context, validate
from gaitopt.gaits.formats import WINNER_FILE, at_frequency, load_gait
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.space.feedback import Feedback
from gaitopt.robots.robot import Robot, load_robot
from gaitopt.robots.schema.ground import Ground
from gaitopt.robots.terrain.heightmaps import with_heights_read
from gaitopt.scoring.conditions import MAX_DURATION_S, VERIFY, Variation
from gaitopt.scoring.metrics import Metrics
from gaitopt.scoring.trace import Trace
from gaitopt.scoring.tracking import driven_metrics, heading_error_deg
from gaitopt.simulation.driving import Course, follow
from gaitopt.simulation.episodes import require_trace
from gaitopt.simulation.playback import play
from gaitopt.simulation.world import World
from gaitopt.units import SPEED


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """The result of `simulate`: one episode, which the plot functions accept.

    Attributes:
        gait: The gait as played, in the robot's joint order and within its limits.
        metrics: A dict of floats, measured over whole cycles after the warm-up:

            - `speed_m_s`: straight-line displacement of the centre of mass, over the duration.
            - `forward_m_s`, `sideways_m_s`: that velocity along the robot's mean heading, and to
              its left.
            - `advance_m_s`: that velocity along the heading at the start.
            - `step_m`: mean displacement in one cycle, in the robot's own frame.
            - `turn_deg_cycle`, `roll_deg_cycle`: rotation in one cycle about the vertical (left is
              positive) and about the body's length.
            - `turn_deg_s`, `path_m_s`: the rate of that turn, and the speed along the path from
              the end of one cycle to the next.
            - `energy_j_cycle`, `power_w`: the servos' absolute mechanical work.
            - `cost_of_transport`: power / (m g speed). NaN for a robot that stays still.
            - `peak_torque_n_m`: the largest torque of any servo.
            - `steadiness`: 1 if every cycle moves the robot alike, down to 0.
            - `period_s`, `duration_s`: the length of one cycle, and of all that were measured.
            - `tilt_max_deg`, `height_min_m`: the base's greatest tilt, and the least height of the
              centre of mass.
            - `body_contact`, `airborne`, `self_contact`: the shares of the time with anything but
              a foot on the ground, with nothing on the ground, and with two links touching.
            - `speed_demand`, `saturation`, `load`: for the worst servo, commanded rate / no-load
              speed, the share of the time at full drive, and RMS torque / stall torque. NaN where
              no servo states the speed or the torque.
        world: Internal. The compiled robot and ground.
        trace: Internal. The episode's time series.
        cycle_ends_s: Internal. The bounds of the measured cycles, shape (cycles + 1,).
        waypoints: Internal. The x, y and radius in metres of each place that a video marks.
    """

    world: World
    gait: Gait
    trace: Trace
    cycle_ends_s: np.ndarray
    metrics: Metrics
    waypoints: tuple[tuple[float, float, float], ...] = ()

    def __repr__(self) -> str:
        return f"<Replay on {self.world.robot.name}: {SPEED.amount(self.metrics['speed_m_s'])}>"


def fitted_gait(
    robot: Robot, gait: Gait | str | os.PathLike[str], frequency_hz: float | None = None
) -> Gait:
    """The gait, loaded if it is a path, in the robot's joint order and within its limits."""
    source = "the gait" if isinstance(gait, Gait) else gait
    if isinstance(gait, Gait):
        gait = at_frequency(gait, frequency_hz)
    else:
        gait = load_gait(gait, robot.skeleton, frequency_hz)
    with error_context(source):
        gait.require_planes_of(robot.skeleton)
        table = gait.table.fitted_to(robot.skeleton)
        return replace(gait, table=table, drive=gait.drive and gait.drive.reordered(table.joints))


def prepare(
    robot: Robot | str | os.PathLike[str],
    gait: Gait | str | os.PathLike[str],
    ground: dict[str, Any] | None = None,
    frequency_hz: float | None = None,
) -> tuple[World, Gait]:
    """The world and the fitted gait for the arguments of `simulate`.

    If `ground` changes the kind of ground, only the stored friction, slope and contacts carry over.
    """
    robot = robot if isinstance(robot, Robot) else load_robot(robot)
    source, gait = gait, fitted_gait(robot, gait, frequency_hz)
    senses = Feedback([gait], robot.skeleton).senses if gait.closed_loop else ()
    stored = gait.ground or _contacts_of_its_run(source)
    return World(robot, ground_for(stored, ground), senses), gait


def ground_for(stored: dict[str, Any] | None, changes: dict[str, Any] | None = None) -> Ground:
    """A gait's stored ground, with the user's changes to its keys."""
    stored = stored or {}
    if not isinstance(changes, Mapping | None):
        raise InputError(f"ground: {changes!r:.60} is not a dict. Give one, as {{'slope': 5}}.")
    changes = {str(key).strip().lower(): _plain(value) for key, value in (changes or {}).items()}
    if changes.get("kind", stored.get("kind")) != stored.get("kind"):
        kept = ("friction", "slope", "contact_time_s", "fluid")
        stored = {key: value for key, value in stored.items() if key in kept}
    if "file" in changes:
        stored = {key: value for key, value in stored.items() if key != "pixels"}
    ground = validate(Ground, stored | changes, "ground")
    return with_heights_read(ground, Path()) if "file" in changes else ground


def _contacts_of_its_run(source: Gait | str | os.PathLike[str]) -> dict[str, Any]:
    """For a run folder's gait.csv, which stores no ground, the contacts that verified it."""
    if isinstance(source, Gait):
        return {}
    path = user_path(source)
    winner = path.parent / WINNER_FILE
    if path != winner.with_suffix(".csv"):
        return {}
    try:
        ground = load_gait(winner).ground or {}
    except InputError:
        return {}
    return {key: value for key, value in ground.items() if key == "contact_time_s"}


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def require_duration(duration_s: float) -> None:
    """Raise InputError unless an episode can be this long."""
    if not 0 < real_number("duration_s", duration_s) <= MAX_DURATION_S:
        raise InputError(
            f"the duration is {duration_s:g} s. Give above 0, up to {MAX_DURATION_S:g}."
        )


def simulate(
    robot: Robot | str | os.PathLike[str],
    gait: Gait | str | os.PathLike[str],
    duration_s: float = VERIFY.duration_s,
    ground: dict[str, Any] | None = None,
    frequency_hz: float | None = None,
    *,
    drive: Sequence[float] | str | None = None,
    imu: bool = False,
) -> Replay:
    """Simulate a gait with the physics settings used for verification.

    Args:
        robot: A Robot, a bundled name or the path of a robot file.
        gait: A Gait, a gait file or a run folder.
        duration_s: Minimum time to measure, after a 4 s warm-up from rest. Rounded up to whole
            cycles. Above 0, and at most 3600.
        ground: Keys of [ground] that override those stored with the gait, as in {"slope": 5}.
            A gait that stores none has the model's own contacts, which are softer than a new
            run's: {"contact_time_s": 0.004} gives those.
        frequency_hz: Cycles a second, in place of the gait's own.
        drive: (forward_m_s, sideways_m_s, turn_deg_s), for a gait that follows commands. The
            metrics `forward_m_s` and `sideways_m_s` are then those that the turning robot sees,
            and `heading_error_deg` is how far to the left of the commanded heading it ends.
        imu: Whether a simulated IMU holds the heading. Without `drive` it goes straight ahead.

    Returns:
        A Replay. Its `metrics` are in SI units, with angles in degrees.

    Raises:
        InputError: A file cannot be read, the gait does not fit the robot, or the duration or
            ground is not valid.
        GaitoptError: The simulation diverged.
    """
    require_duration(duration_s)
    world, gait = prepare(robot, gait, ground, frequency_hz)
    min_cycles = VERIFY.cycles if duration_s >= VERIFY.duration_s else 1
    fidelity = replace(VERIFY, duration_s=float(duration_s), cycles=min_cycles)
    fidelity.angles(gait.table.period_s, world.robot.skeleton)
    ends = fidelity.cycle_ends_s(gait.table.period_s)
    if drive is None and not imu:
        trace = require_trace(*play(world, [gait], fidelity, Variation(), detail=True))
        return Replay(world, gait, trace, ends, trace.metrics(ends, world.robot))
    tables = gait.require_drive()
    command = tables.followed(tables.at_shares((1, 0, 0)) if drive is None else drive)
    course = Course([(0.0, command)], 0 if imu else None)
    trace = require_trace(*follow(world, tables, [course], fidelity, Variation(), detail=True))
    metrics = driven_metrics(trace, ends, world.robot)
    metrics["heading_error_deg"] = heading_error_deg(trace, tables, command)
    return Replay(world, gait, trace, ends, metrics)
