"""The Player, which checks gaits against a robot's hardware and plays them on the servos."""

import math
import os
import pkgutil
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np

from gaitopt.errors import InputError, warn
from gaitopt.files.settings import error_context
from gaitopt.gaits.drive import AXES, STOP, Drive, Imu, as_command
from gaitopt.gaits.table import GaitTable
from gaitopt.hardware.angle_log import AngleLog
from gaitopt.hardware.boards import Board, Sensors, SerialBoard
from gaitopt.hardware.checks import check_bandwidth, check_limits, check_speed
from gaitopt.hardware.control_loop import ControlLoop, EachFrame
from gaitopt.hardware.drive_mixer import DriveMixer
from gaitopt.hardware.imu import chip_name, open_imu
from gaitopt.hardware.mixer import Controls, Mixer, scaled
from gaitopt.hardware.mounting import servos_for, warn_of_other_mountings
from gaitopt.hardware.pacing import InstantClock
from gaitopt.hardware.pilot import Pilot
from gaitopt.hardware.pose_feed import PoseFeed, PoseFunction, ThreadedPoseFeed
from gaitopt.hardware.reflexes import Reflexes
from gaitopt.hardware.repertoire import GaitSources, load_repertoire
from gaitopt.hardware.steering import steering_for
from gaitopt.navigation.moves import repertoire_moves, sole_drive
from gaitopt.navigation.navigator import Navigator
from gaitopt.navigation.route import make_route
from gaitopt.signals import on_ending_signals

SIMULATOR = "sim"
# An optional plug-in, named and not imported: it needs MuJoCo, which the light install lacks.
_SIMULATED_BOARD = "gaitopt.virtual.simulated_board:SimulatedBoard"


class Player:
    """Plays gaits on real servos.

    The constructor checks the gaits against the hardware. Nothing moves until `play` or
    `playing`. Commanded angles are always clamped to the joint limits.

    Args:
        gaits: A Gait, a gait file, a run folder or a folder of gaits; a list of those; or a
            mapping from names to gaits. The first gait plays first.
        protocol: A built-in protocol's name, or `module:Class`. The default is the hardware
            file's protocol, or else "gaitopt".
        hardware: The path of a hardware file. Without one, the joints are on consecutive
            channels, with the protocol's usual range, and the gait's servo centres and travels.
        baud: Overrides the baud rate of the hardware file and the protocol.
        rate_hz: Frames a second. The default is the hardware file's, or else the robot's, or 50.
        speed: The initial frequency multiplier, from -3 to 3.
        amplitude: The initial multiplier of each joint's swing, from 0 to 2.
        force: Only warn about exceeded limits or speeds, a silent board and an unknown model.
        imu: "mpu6050", "bno055" or "bno08x", or "sim" on the port "sim". It holds the heading of
            a gait that follows commands, levels its trunk, and ends the playing at a fall.

    Attributes:
        controls: The live Controls: gait, speed, amplitude, steering and paused.
        gaits: The loaded gaits, by name.
        tables: Each gait's table, in the servos' joint order.
        servos: The mapping between joint angles and servo values.
        can_steer: Whether `controls.steering` has any effect.
        envelope: [least, most] of each command that `drive` takes, or None if it takes none.
        senses: The names of the sensor readings that closed-loop gaits need.
        report: The report of the latest playing, as `play` returns it. Also set after an error.

    Raises:
        InputError: A file or argument is invalid, or a gait exceeds the joint limits, the
            servos' speed or the serial line's bandwidth.
    """

    def __init__(
        self,
        gaits: GaitSources,
        protocol: str | None = None,
        hardware: str | os.PathLike[str] | None = None,
        *,
        baud: int | None = None,
        rate_hz: float | None = None,
        speed: float = 1.0,
        amplitude: float = 1.0,
        force: bool = False,
        imu: str | None = None,
    ) -> None:
        self.gaits = load_repertoire(gaits)
        self.controls = Controls(tuple(self.gaits), speed, amplitude)
        first = self.gaits[self.controls.gait]
        leader = next(
            (name for name in self.gaits if self.gaits[name].skeleton), self.controls.gait
        )
        self.servos = servos_for(self.gaits[leader], hardware, protocol, baud, rate_hz)
        check_bandwidth(self.servos)
        self.tables: dict[str, GaitTable] = {}
        for name, gait in self.gaits.items():
            with error_context(f"gait {name!r}"):
                self.tables[name] = gait.table.reordered(self.servos.joints)
        drive = sole_drive(self.gaits)
        self._drive = drive.reordered(self.servos.joints) if drive else None
        for name, table in self._played_tables():
            with error_context(f"gait {name!r}"):
                check_limits(table, self.servos, force)
                check_speed(table, 1.0 if drive else speed, self.servos, force)
        self.envelope = self._drive.envelope if self._drive else None
        self._imu = None if imu is None else self._checked_imu(imu)
        if self._drive and np.abs(self._drive.rest_deg - self.servos.rest_deg).max() > 1:
            raise InputError(
                "the gait stands in another pose than this robot rests in. Play it on its own "
                "robot, with limits that allow that pose."
            )
        if self._drive and amplitude != 1:
            raise InputError("a gait that follows commands has one amplitude. Change its speed.")
        if not self._drive and any(gait.drive for gait in self.gaits.values()):
            warn("among other gaits, one that follows commands only goes straight. Play it alone.")
        warn_of_other_mountings(self.gaits, leader, self.servos)
        self._steering = steering_for(first, self.servos)
        self.can_steer = bool(np.any(self._steering) or {"left", "right"} & self.gaits.keys())
        if drive:
            self.can_steer = drive.most.turn_deg_s > 0
        self.senses = Reflexes(self.gaits, self.servos).senses
        self.report: dict[str, Any] = {}
        self._force, self._hardware = force, hardware
        self._loop: ControlLoop | None = None

    def play(
        self,
        port: str | Board,
        duration_s: float | None = None,
        *,
        each_frame: EachFrame | None = None,
        sensors: Sensors | None = None,
        log: str | os.PathLike[str] | None = None,
    ) -> dict[str, Any]:
        """Play until `duration_s`, `stop()` or a signal, then ramp out.

        Args:
            port: A serial port, such as "/dev/ttyUSB0", or "sim" for the simulated robot.
            duration_s: The time before the ramp out begins. None plays until stopped.
            each_frame: Called as `each_frame(time_s, angles_deg)` with the gait's angles, shape
                (joints,), before the ramp and the limits. May set the controls. Returns other
                angles, or None to keep the gait's.
            sensors: Called once a frame for a closed-loop gait. Returns `Senses` for a batch of
                one robot.
            log: A .parquet file for the commanded and measured angles.

        Returns:
            The report: `stopped_by`, `duration_s`, `rate_hz`, `frames_sent`, `frames_dropped`,
                `share_within_2_ms`, `late_median_s`, `late_p99_s` and `late_max_s`; `stalls`, and
                `behind_s` for the time that they cost the gait. A log adds `readings_missed` and
                `tracking_rms_deg`. A board that answers adds `faults`, and bus servos
                `temperature_max_c` and `voltage_min_v`. An IMU adds `imu_lost_s` and
                `imu_troubles`, and after a fall `stopped_by` is "fall".

        Raises:
            InputError: The port cannot be opened, the duration or log is invalid, or a
                closed-loop gait has no sensors.
            GaitoptError: The board does not answer, a servo cannot be driven safely, or the
                connection is lost. A tripped servo, and an error in a callback, are raised after
                the ramp out.
        """
        _check_duration(duration_s)
        port = self._or_simulated(port, real_time=duration_s is None)
        with self._connected(port, sensors, log) as loop, on_ending_signals(self._on_signal):
            loop.run(duration_s or math.inf, each_frame)
        return self.report

    def drive(
        self, forward_m_s: float = 0.0, sideways_m_s: float = 0.0, turn_deg_s: float = 0.0
    ) -> tuple[float, float, float]:
        """Command a velocity for the next 0.5 s. Safe to call from any thread.

        Unless another call follows by then, the robot comes to rest.

        Args:
            forward_m_s: Speed ahead, in the robot's own frame.
            sideways_m_s: Speed to the left.
            turn_deg_s: Rate of turn to the left.

        Returns:
            The command that is followed, which is the nearest one in `envelope`.

        Raises:
            InputError: The gait follows no commands, or a value is not a finite number.
        """
        drive = self._required_drive()
        self.controls.command = STOP  # If the new one is refused, the old one must not go on.
        command = drive.limited(as_command((forward_m_s, sideways_m_s, turn_deg_s)))
        self.controls.command = command
        return command

    def go_to(
        self,
        port: str | Board,
        waypoints: Sequence[float] | Sequence[Sequence[float]] | np.ndarray,
        pose: PoseFunction | None = None,
        *,
        tolerance_m: float | None = None,
        duration_s: float | None = None,
        each_frame: EachFrame | None = None,
        sensors: Sensors | None = None,
        log: str | os.PathLike[str] | None = None,
    ) -> dict[str, Any]:
        """Pick gaits by their verified moves to pass each waypoint, and rest at the last.

        The robot moves only while poses arrive. It rests after 0.5 s without one, and carries on
        if they return within 10 s.

        Args:
            port: A serial port, such as "/dev/ttyUSB0", or "sim" for the simulated robot.
            waypoints: One (x, y) in metres or a list of them, in the frame of `pose`.
            pose: Returns (x_m, y_m, heading_deg), with the heading anticlockwise from x, or None
                if the pose is not known. A fourth value is the measurement's age in seconds.
                Called up to 20 times a second from another thread, and may block.
            tolerance_m: How near to come. Default: half the span of the robot's joints and feet.
            duration_s: The time after which to stop, arrived or not.
            each_frame: As in `play`. Setting `controls.paused` interrupts the trip.
            sensors: As in `play`.
            log: A .parquet file for the commanded and measured angles.

        Returns:
            The report of `play`, with `arrived`, `tolerance_m` and `waypoints`. Each waypoint has
                `x_m`, `y_m`, `reached`, `time_s` and `distance_m`.

        Raises:
            InputError: As in `play`. Or an argument is invalid, or no gait has a verified move.
            GaitoptError: As in `play`. Or, after the ramp out: the pose function failed or stayed
                silent, or a waypoint cannot be reached.
        """
        _check_duration(duration_s)
        route = make_route(waypoints, tolerance_m, self.servos.skeleton)
        port = self._or_simulated(port, real_time=False)
        if pose is None and isinstance(port, Board):
            pose = port.pose
        if not callable(pose):
            raise InputError(
                f"the pose is {pose!r:.60}. Give a function that returns (x_m, y_m, heading_deg)."
            )
        if self.controls.speed <= 0 or self.controls.amplitude == 0:
            raise InputError("to go to a waypoint, the speed and the amplitude must be above 0.")
        navigator = Navigator(repertoire_moves(self.gaits, self.controls.speed), route)
        try:
            with self._connected(port, sensors, log, resting=True) as loop:
                is_simulated = isinstance(loop.clock, InstantClock)
                feed = PoseFeed(pose) if is_simulated else ThreadedPoseFeed(pose)
                pilot = Pilot(navigator, feed, self.controls, loop)
                with closing(feed), on_ending_signals(self._on_signal):
                    loop.run(duration_s or math.inf, pilot.each_frame(each_frame))
        finally:
            if self.report:
                # A simulated board's speed over whole cycles means nothing for a mix of gaits.
                for key in ("speed_m_s", "turn_deg_cycle", *AXES):
                    self.report.pop(key, None)
                self.report |= navigator.summary()
        return self.report

    @contextmanager
    def playing(
        self,
        port: str | Board,
        *,
        sensors: Sensors | None = None,
        log: str | os.PathLike[str] | None = None,
    ) -> Iterator[Controls]:
        """Play in a background thread for the duration of a `with` block, then ramp out.

        The ramp out also happens if the block raises an error or is interrupted. A gait that
        follows commands stands until it is given one.

        Args:
            port: A serial port, such as "/dev/ttyUSB0", or "sim" for the simulated robot.
            sensors: As in `play`. Called from the background thread.
            log: A .parquet file for the commanded and measured angles.

        Yields:
            The live Controls.

        Raises:
            InputError: As in `play`.
            GaitoptError: The board does not answer, or a servo cannot be driven safely. A lost
                connection or a tripped servo sets `stopping`, and is raised when the block ends.
        """
        port = self._or_simulated(port, real_time=True)
        if self._drive:
            self.controls.speed = 0.0
        with self._connected(port, sensors, log) as loop, ThreadPoolExecutor(1) as thread:
            try:
                outcome = thread.submit(loop.run, math.inf, None)
                with on_ending_signals(_raise_exit):
                    yield self.controls
            finally:
                self.stop()
                with on_ending_signals(self._on_signal):
                    thread.shutdown()
            outcome.result()

    @property
    def stopping(self) -> bool:
        """True once the gait is ramping out or has ended, as after a pulled cable."""
        return self._loop is not None and self._loop.stopped_by is not None

    def stop(self, reason: str = "request") -> None:
        """Begin the ramp out, and return at once. Safe to call from any thread.

        Args:
            reason: Reported as `stopped_by`.
        """
        if self._loop:
            self._loop.stop(reason)

    def prepare_log(self, destination: str | os.PathLike[str], port: str | Board) -> AngleLog:
        """Check that angles can be measured and saved. Nothing is written yet.

        Args:
            destination: A .parquet file.
            port: The port that will be played on.

        Returns:
            An empty log.

        Raises:
            InputError: The servos report no position, the readings exceed the bandwidth, or the
                file cannot be written.
        """
        source = port if isinstance(port, Board) else self.servos.protocol
        if port != SIMULATOR and not source.reports_position:
            raise InputError(
                f"{self.servos.protocol_name} servos do not report their position, so there is "
                "nothing to log. Leave out --log."
            )
        check_bandwidth(self.servos, measuring=True)
        return AngleLog(destination, self.servos.joints)

    def _or_simulated(self, port: str | Board, real_time: bool) -> str | Board:
        """Return the simulator's board for "sim", and any other port as it is."""
        if port != SIMULATOR:
            return port
        if find_spec("mujoco") is None:
            raise InputError(
                f"the port {SIMULATOR!r} needs the simulator, which the light install leaves out. "
                "Use a full install: `pip install .` in a clone, in another environment."
            )
        board: Board = pkgutil.resolve_name(_SIMULATED_BOARD)(self, real_time=real_time)
        return board

    def _required_drive(self) -> Drive:
        if self._drive is None:
            self.gaits[self.controls.gait].require_drive()
            raise InputError("only a gait that is played by itself follows commands. Give one.")
        return self._drive

    def _checked_imu(self, name: str) -> str:
        with error_context("imu"):
            self._required_drive()
            return SIMULATOR if str(name).strip().lower() == SIMULATOR else chip_name(name)

    def _played_tables(self) -> list[tuple[str, GaitTable]]:
        """Every table that is played or blended, with its gait's name."""
        if self._drive:
            return [(self.controls.gait, table) for table in self._drive.tables]
        amplitude = self.controls.amplitude
        return [(name, scaled(table, amplitude)) for name, table in self.tables.items()]

    def _open(self, port: str) -> SerialBoard:
        poses_deg = np.vstack([table.frames_deg for _, table in self._played_tables()])
        return SerialBoard(self.servos, port, self._force, poses_deg)

    def _open_imu(self, port: str | Board, stack: ExitStack) -> Imu | None:
        """Return the IMU that was asked for. A dry run has none."""
        if self._imu is None or type(port) is Board:
            return None
        simulated = port.imu if isinstance(port, Board) else None
        if (self._imu == SIMULATOR) != (simulated is not None):
            raise InputError(
                f"imu: the IMU {SIMULATOR!r} goes with that port, and a chip with a robot."
            )
        if simulated:
            return simulated
        with error_context(self._hardware or self._imu):
            return stack.enter_context(closing(open_imu(self._imu, self.servos.hardware.imu)))

    def _on_signal(self, received: signal.Signals) -> None:
        self.stop(received.name)

    @contextmanager
    def _connected(
        self,
        port: str | Board,
        sensors: Sensors | None,
        log_file: str | os.PathLike[str] | None,
        resting: bool = False,
    ) -> Iterator[ControlLoop]:
        """Open the board and yield a control loop. On exit, set the report and save the log."""
        self.report = {}
        sensors = sensors or (port.sensors if isinstance(port, Board) else None)
        if sensors is None:
            for gait in self.gaits.values():
                gait.require_open_loop("Use --port sim, or give Player.play sensors from Python.")
        log = None if log_file is None else self.prepare_log(log_file, port)
        with ExitStack() as stack:
            board = port if isinstance(port, Board) else self._open(port)
            stack.enter_context(closing(board))
            mixer: Mixer | DriveMixer
            if self._drive:
                mixer = DriveMixer(self._drive, self.controls, self._open_imu(port, stack))
            else:
                rest_deg = self.servos.rest_deg
                mixer = Mixer(self.tables, self.controls, self._steering, rest_deg, resting)
            reflexes = Reflexes(self.gaits, self.servos)
            self._loop = loop = ControlLoop(board, mixer, reflexes, sensors, log)
            loop.connect()
            try:
                yield loop
            finally:
                self.report = loop.summary()
                if log:
                    log.save()


def _check_duration(duration_s: float | None) -> None:
    if duration_s is not None and not 0 < duration_s < math.inf:
        raise InputError(f"the duration is {duration_s:g} s. Give a number above 0.")


def _raise_exit(received: signal.Signals) -> None:
    """Turn a signal into an exception, so that the user's `with` block unwinds."""
    raise KeyboardInterrupt if received == signal.SIGINT else SystemExit(128 + received)
