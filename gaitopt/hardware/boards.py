"""The destinations of frames: a servo board on a serial port, or a dry run."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from gaitopt.errors import GaitoptError, warn
from gaitopt.gaits.drive import Imu
from gaitopt.hardware.connection import LinkLostError
from gaitopt.hardware.monitor import Monitor, ServoFault
from gaitopt.hardware.pacing import FrameClock, InstantClock
from gaitopt.hardware.pose_feed import PoseFunction
from gaitopt.hardware.protocols.bus import ServoBus
from gaitopt.hardware.protocols.state import ServoProblems
from gaitopt.hardware.servos import Servos
from gaitopt.hardware.startup import check_setups, check_way_to_rest

if TYPE_CHECKING:
    from gaitopt.gaits.controllers import Senses

Sensors = Callable[[], "Senses"]

# After a longer gap between frames, the servos are asked whether they still hold.
STALL_S = 0.4


class Board:
    """The base class of boards. By itself it is a dry run: it discards frames, and never waits."""

    def __init__(self, servos: Servos) -> None:
        self.servos = servos
        self.clock: FrameClock = InstantClock()
        self.reports_position = servos.protocol.reports_position
        self.sensors: Sensors | None = None
        self.pose: PoseFunction | None = None
        self.imu: Imu | None = None
        """A simulated robot's own."""

    def connect(self) -> np.ndarray | None:
        """Prepare for frames. Returns the joints' angles in degrees, or None if unknown."""
        return None

    def write(self, frame: bytes) -> None:
        """Send one encoded frame."""

    def measure(self, timeout_s: float) -> np.ndarray:
        """Return the joints' angles in degrees, shape (joints,), with NaN where unknown."""
        return np.full(len(self.servos.joints), np.nan)

    def poll(self, spare_s: float) -> bool:
        """Check on the servos in the `spare_s` before the next frame. True once one has tripped."""
        return False

    def finish(self) -> None:
        """Check every servo after the last frame. Raises ServoFault if any has tripped."""

    def release(self) -> None:
        """Leave the servos holding or relaxed. Called after the last frame."""

    def summary(self) -> dict[str, Any]:
        """Return the entries that this board adds to the player's report."""
        return {}

    def close(self) -> None:
        """Release the port or the simulator."""


class SerialBoard(Board):
    """A real board on a serial port.

    Args:
        servos: The robot's servos. `connect` narrows `self.servos` to the servos' own limits.
        port: The port's name.
        force: Only warn of a silent board, an unknown model and a gait past the servos' limits.
        poses_deg: The poses that will be played, shape (poses, joints), to check against those.
    """

    def __init__(
        self, servos: Servos, port: str, force: bool = False, poses_deg: np.ndarray | None = None
    ) -> None:
        super().__init__(servos)
        self.clock = FrameClock()
        self._force, self._poses_deg = force, poses_deg
        self._relaxes = servos.hardware.idle == "relax"
        self._connection = servos.protocol.open_link(port, servos.baud)
        self._monitor: Monitor | None = None
        self._written_at: float | None = None

    def connect(self) -> np.ndarray | None:
        """Check the servos and turn them on where they are. Raises ServoFault to refuse them."""
        try:
            present = self._inspect() if self._greet() else None
            engaged = self._engage()
        except ServoProblems as error:
            raise self._refusal(error) from None
        present = present if engaged is None else engaged
        if present is None:
            return None
        return np.where(np.isnan(present), self.servos.rest_deg, self.servos.angles(present))

    def inspect(self) -> None:
        """Make the checks of `connect`, and narrow `self.servos`, but turn no servo on."""
        try:
            if self.servos.protocol.greet(self._connection):
                self._inspect()
            elif self.servos.protocol.must_answer and not self._force:
                raise GaitoptError(f"{self._silence()} For one-way wiring, use --force.")
        except ServoProblems as error:
            raise self._refusal(error) from None

    def write(self, frame: bytes) -> None:
        if self._written_at is not None and self.clock.now() - self._written_at > STALL_S:
            self._check_after_stall(self.clock.now() - self._written_at)
        self.servos.protocol.send_frame(self._connection, frame)
        self._written_at = self.clock.now()

    def measure(self, timeout_s: float) -> np.ndarray:
        return self.servos.angles(self.servos.protocol.measure(self._connection, timeout_s))

    def poll(self, spare_s: float) -> bool:
        if self._monitor is None:
            return False
        self._monitor.poll(spare_s)
        return bool(self._monitor.problems)

    def finish(self) -> None:
        if self._monitor is None:
            return
        self._monitor.check_all(powered=True)
        if self._monitor.problems:
            headline = f"{self._connection.port}: a servo tripped, so the robot was stopped."
            raise ServoFault(headline, self.servos, self._monitor.problems)

    def release(self) -> None:
        if self._relaxes and (relax := self.servos.protocol.encode_relax()):
            self.servos.protocol.send_frame(self._connection, relax)

    def summary(self) -> dict[str, Any]:
        return self._monitor.summary() if self._monitor else {}

    def close(self) -> None:
        self._connection.close()

    def _refusal(self, error: ServoProblems) -> ServoFault:
        headline = f"{self._connection.port}: the servos cannot be driven safely."
        return ServoFault(headline, self.servos, error.problems)

    def _silence(self) -> str:
        return (
            f"{self._connection.port}: nothing answers to the {self.servos.protocol_name} "
            f"protocol at {self.servos.baud} baud. {self.servos.protocol.silence_remedy}"
        )

    def _greet(self) -> bool:
        """Wait for the board. Returns False if it is silent and may be driven all the same."""
        protocol = self.servos.protocol
        if protocol.greet(self._connection):
            return True
        problem = self._silence()
        if protocol.must_answer and not self._force:
            raise GaitoptError(f"{problem} For one-way wiring, use --force.")
        warn(f"{problem} Sending anyway.")
        if isinstance(protocol, ServoBus):
            warn("the servos cannot be checked, and go to rest at full speed.")
            protocol.setups = {}
            # Or the torque would first send them to whatever goal they last had.
            self.write(self.servos.encode(self.servos.rest_deg))
        return False

    def _inspect(self) -> np.ndarray | None:
        """Read the servos' state, and move nothing. Returns their values, if they are known."""
        link = self._connection
        self.servos = check_setups(self.servos, link, self._poses_deg, self._force)
        self._monitor = Monitor(self.servos, link, self.clock, self._force)
        if isinstance(self.servos.protocol, ServoBus):
            self._monitor.check_all(powered=False)
        if self._monitor.problems:
            raise ServoProblems(self._monitor.problems)
        present = self.servos.protocol.read_start(link)
        if present is not None:
            check_way_to_rest(self.servos, present)
        return present

    def _engage(self) -> np.ndarray | None:
        try:
            return self.servos.protocol.engage(self._connection, self._relaxes)
        except ServoProblems:
            with suppress(LinkLostError):
                self.release()
            raise

    def _check_after_stall(self, stall_s: float) -> None:
        """Raise if the servos may have gone limp and sagged, since a frame would make them leap."""
        stalled = f"{self._connection.port}: the player stalled for {stall_s:.1f} s"
        watchdog_s = self.servos.protocol.watchdog_s
        if self._relaxes and watchdog_s and stall_s >= watchdog_s:
            raise GaitoptError(
                f"{stalled}, so the board's watchdog relaxed the servos. They stay relaxed, "
                "because they would leap. Play again."
            )
        if self._monitor and not self._monitor.problems:
            self._monitor.check_all(powered=True)
            if self._monitor.problems:
                headline = f"{stalled}, and a servo tripped. The others hold where they are."
                raise ServoFault(headline, self.servos, self._monitor.problems)
