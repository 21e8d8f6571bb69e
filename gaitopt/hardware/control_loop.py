"""The control loop: move to the rest pose, ramp in, send frames on time, and ramp out."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from gaitopt.errors import GaitoptError
from gaitopt.gaits.table import RAMP_S, played_deg, ramp
from gaitopt.hardware.angle_log import AngleLog
from gaitopt.hardware.boards import Board, Sensors
from gaitopt.hardware.connection import LinkLostError
from gaitopt.hardware.drive_mixer import DriveMixer
from gaitopt.hardware.mixer import Mixer
from gaitopt.hardware.monitor import ServoFault
from gaitopt.hardware.pacing import MotionTime, Pacer
from gaitopt.hardware.reflexes import Reflexes

EachFrame = Callable[[float, np.ndarray], np.ndarray | None]

APPROACH_DEG_S = 60.0
# Waiting for readings ends this long before the next frame is due.
READING_MARGIN_S = 0.002


class ControlLoop:
    """Plays the gaits once on one board.

    Each frame commands `played_deg` of the gait, with any change that the user's `each_frame`
    makes, within the joints' limits.
    """

    def __init__(
        self,
        board: Board,
        mixer: Mixer | DriveMixer,
        reflexes: Reflexes,
        sensors: Sensors | None,
        log: AngleLog | None,
    ) -> None:
        self._board, self._servos, self.mixer = board, board.servos, mixer
        self._reflexes, self._sensors, self._log = reflexes, sensors, log
        self.clock = board.clock
        self._pacer = Pacer(board.clock, self._servos.rate_hz)
        self._motion = MotionTime(self._servos.rate_hz)
        self._initial_deg: np.ndarray | None = None
        self._failure: BaseException | None = None
        self.stopped_by: str | None = None

    def connect(self) -> None:
        self._initial_deg = self._board.connect()
        self._servos = self._board.servos

    def stop(self, reason: str) -> None:
        """Begin the ramp out. The first reason given is the one reported."""
        self.stopped_by = self.stopped_by or reason

    def run(self, duration_s: float, each_frame: EachFrame | None) -> None:
        """Play until `duration_s` or `stop`. An error or a trip is raised after the ramp out."""
        try:
            if self._initial_deg is None or self._approach_rest(self._initial_deg):
                self._play(duration_s, each_frame)
            if not self._failure:
                self._board.finish()
        except ServoFault:
            self.stopped_by = "fault"
            raise
        finally:
            self.stop("error")  # Any other reason has been given by now.
            with suppress(LinkLostError):
                self._board.release()
        if self._failure:
            raise self._failure

    def summary(self) -> dict[str, Any]:
        tracking = self._log.summary() if self._log else {}
        stalls = {"stalls": self._motion.stalls, "behind_s": round(self._motion.behind_s, 6) + 0.0}
        timing = self._pacer.summary() | stalls | self.mixer.summary()
        return {"stopped_by": self.stopped_by, **timing, **tracking, **self._board.summary()}

    def _approach_rest(self, start_deg: np.ndarray) -> bool:
        """Move slowly from `start_deg` to the rest pose. Returns False if stopped on the way."""
        servos = self._servos
        offset_deg = servos.rest_deg - start_deg
        duration_s = float(np.abs(offset_deg).max()) / APPROACH_DEG_S
        pacer, motion = Pacer(self._board.clock, servos.rate_hz), MotionTime(servos.rate_hz)
        for clock_s in pacer:
            time_s = motion.at(clock_s)
            if time_s >= duration_s or self.stopped_by:
                break
            # A joint that was turned by hand may start outside its range, so nothing is clamped.
            frame = servos.encode_unclamped(start_deg + ramp(time_s, duration_s) * offset_deg)
            if pacer.send(self._board.write, frame):
                motion.mark_sent()
                self._poll(pacer)
        return time_s >= duration_s

    def _play(self, duration_s: float, each_frame: EachFrame | None) -> None:
        servos, rest_deg = self._servos, self._servos.rest_deg
        # If a callback fails, its last value is kept, or the joints would jump.
        correction_deg, reflex_deg = np.zeros((2, len(rest_deg)))
        motion, time_s, end_s = self._motion, 0.0, math.inf
        for clock_s in self._pacer:
            previous_s, time_s = time_s, motion.at(clock_s)
            gait_deg = self.mixer.angles_at(time_s)
            if self.mixer.has_fallen:
                self.stop("fall")
            if end_s == math.inf and clock_s >= duration_s:
                self.stop("duration")
                end_s = max(previous_s, duration_s - motion.behind_s)
            elif end_s == math.inf and self.stopped_by:
                end_s = time_s
            with self._deferring_errors():
                if each_frame and not self._failure:
                    correction_deg = _correction(each_frame, time_s, gait_deg)
                if self._reflexes and self._sensors and not self._failure:
                    reflex_deg = self._reflexes.step(self._sensors, self.mixer.shares)
            ramp_in = 1.0 if self.mixer.ramps_in else ramp(time_s)
            wanted_deg = played_deg(
                rest_deg, gait_deg + correction_deg, ramp_in, reflex_deg, ramp(time_s - end_s)
            )
            angles = servos.limited(wanted_deg)
            if not self._pacer.send(self._board.write, servos.encode(angles)):
                continue
            motion.mark_sent()
            with self._deferring_errors():
                if self._log and not self._failure:
                    timeout_s = self._pacer.time_left_s() - READING_MARGIN_S
                    self._log.add(clock_s, angles, self._board.measure(timeout_s))
            if time_s >= end_s + RAMP_S:
                return
            self._poll(self._pacer)

    def _poll(self, pacer: Pacer) -> None:
        """Check on the servos until the next frame is due, and stop if one has tripped."""
        with self._deferring_errors():
            if self._board.poll(pacer.time_left_s() - READING_MARGIN_S):
                self.stop("fault")

    @contextmanager
    def _deferring_errors(self) -> Iterator[None]:
        """Store an error and begin the ramp out. A lost connection is raised at once."""
        try:
            yield
        except LinkLostError:
            raise
        except BaseException as error:
            self._failure = error
            self.stop("error")


def _correction(each_frame: EachFrame, time_s: float, gait_deg: np.ndarray) -> np.ndarray:
    """Call `each_frame`, and return the change that it makes to the gait's angles."""
    wanted = each_frame(time_s, gait_deg.copy())
    if wanted is None:
        return np.zeros_like(gait_deg)
    if np.shape(wanted) != gait_deg.shape or not np.isfinite(wanted).all():
        raise GaitoptError(f"each_frame must return None or {len(gait_deg)} finite angles.")
    return wanted - gait_deg
