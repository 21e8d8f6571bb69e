"""Plays a gait that follows commands, for whichever of the player's sources is giving them."""

from dataclasses import replace
from typing import Any

import numpy as np

from gaitopt.errors import warn
from gaitopt.gaits.drive import COMMAND_TIMEOUT_S, STOP, Command, Drive, Follower, Imu, ImuReading
from gaitopt.hardware.mixer import Controls
from gaitopt.navigation.moves import drive_commands


class DriveMixer:
    """Stands in for a `Mixer`. The command is the first of these that there is:

    1. STOP, while the controls are paused.
    2. The move that a navigator has chosen.
    3. `controls.command`, which counts as STOP once it is COMMAND_TIMEOUT_S old.
    4. The controls `speed`, `sideways` and `steering`, as shares of the envelope.
    """

    ramps_in = True

    def __init__(self, drive: Drive, controls: Controls, imu: Imu | None = None) -> None:
        if imu and not imu.knows_forward and drive.law.level_gain:
            warn("the trunk is not levelled. For that, give imu.forward in a hardware file.")
            no_levelling = {"level_gain": 0.0, "level_rate_gain_s": 0.0}
            drive = replace(drive, law=drive.law.model_copy(update=no_levelling))
        self._follower, self._controls, self._imu = Follower(drive), controls, imu
        self._moves = drive_commands(drive, controls.speed)
        self._chosen: Command | None = None
        self._given: Command | None = None
        self._time_s = self._given_at_s = self._open_loop_s = 0.0
        self._troubles: list[str] = []
        self.shares: dict[str, float] = {}

    @property
    def has_fallen(self) -> bool:
        return self._follower.has_fallen

    def choose(self, move: str | None) -> None:
        """Follow the command of that name in `drive_commands`, or with None come to rest."""
        self._chosen = STOP if move is None else self._moves[move]

    def angles_at(self, time_s: float) -> np.ndarray:
        """Advance to `time_s`, which must not decrease. Returns degrees, shape (joints,)."""
        before_s, self._time_s, imu = self._time_s, time_s, self._imu
        command = self._command(before_s)
        if imu and before_s < imu.get_up_s:
            # Servos that report no position have only now been sent to the rest pose.
            if time_s >= imu.get_up_s:
                imu.level()
            return self._follower.step(0.0, STOP)
        return self._follower.step(time_s - before_s, command, self._reading(time_s - before_s))

    def summary(self) -> dict[str, Any]:
        """The entries that an IMU adds to the player's report."""
        lost = {"imu_lost_s": round(self._open_loop_s, 6), "imu_troubles": self._troubles}
        return lost if self._imu else {}

    def _command(self, before_s: float) -> Command:
        controls, given = self._controls, self._controls.command
        if given is not self._given:
            self._given, self._given_at_s = given, before_s
        if controls.paused:
            return STOP
        if self._chosen is not None:
            return self._chosen
        if given is None:
            return self._follower.drive.at_shares(controls.shares)
        return given if self._time_s - self._given_at_s < COMMAND_TIMEOUT_S + 1e-9 else STOP

    def _reading(self, step_s: float) -> ImuReading | None:
        reading = self._imu.latest() if self._imu else None
        if reading or not self._imu:
            return reading
        self._open_loop_s += step_s
        if (trouble := self._imu.trouble) and trouble not in self._troubles:
            self._troubles.append(trouble)
            warn(f"the IMU {trouble}. The robot walks on without it until it is back.")
        return None
