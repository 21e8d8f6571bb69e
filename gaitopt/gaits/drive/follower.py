"""Turns commands, and an IMU's readings if there are any, into joint angles."""

from collections.abc import Sequence

import numpy as np

from gaitopt.gaits.drive.imu import (
    FALLEN_FOR_S,
    MAX_ERROR_DEG,
    MAX_LEVELLING_DEG,
    MAX_TURNING_ERROR_DEG,
    ImuReading,
)
from gaitopt.gaits.drive.tables import PER_JOINT, STOP, Command, Drive
from gaitopt.gaits.table import RAMP_S

COMMAND_TIMEOUT_S = 0.5
"""A program that has given no command for this long is taken to have commanded STOP."""
# Single precision must end a ramp in the same frame as double does.
_ROUNDING = 1.001


class Follower:
    """Plays a `Drive`. Simulation and the player both use this, and the firmware repeats it.

    A step of h seconds does the following in order. `towards(x, goal, most)` moves x by at most
    `most`, and `lag(x, goal, T)` is x + (goal - x) h / (T + h).

    1. Commands. `goal` is the command, limited to the envelope, and STOP for ever after a fall.

           command = towards(command, goal, max(-least, most) h / RAMP_S)      for each axis
           stepping = towards(stepping, 0 if goal and command are STOP else 1, h / RAMP_S)
           phase = 0 if stepping is 0 else (phase + h / period) mod 1

    2. The heading. `swing` is that of the step before, and 0 at first.

           heading = reading.heading + yaw_joints · swing
           error = clip(error + command.turn h - wrapped(heading - last heading), ±limit)
           smooth = lag(smooth, error, heading_lag_s)
           trim = clip(trim + heading_integral_gain smooth h, turn's envelope)
           turn = command.turn + heading_gain smooth + trim

       The limit is MAX_TURNING_ERROR_DEG while goal.turn is not 0, and otherwise MAX_ERROR_DEG.
       Without this reading or the one before, or while `stepping` is 0, the error is 0, and the
       trim is lag(trim, 0, RAMP_S) instead. So the heading that is held is that at which the robot
       set off, or at which readings came back, plus every turn that was commanded since.

    3. Levelling, for roll and for pitch. Without a reading the goal of the lag is 0.

           level = lag(level, clip(level_gain angle + level_rate_gain_s rate, ±MAX_LEVELLING_DEG),
                       level_lag_s)

    4. The angles, with the smoothstep s = stepping² (3 - 2 stepping).

           swing = s (drive.angles((command.forward, command.sideways, turn), phase) - rest)
           angles = rest + swing + roll_joints level.roll + pitch_joints level.pitch

    Attributes:
        command: The command that is being followed, on its way to the latest one.
        stepping: From 0 for a robot that stands, to 1.
        has_fallen: Whether every reading for FALLEN_FOR_S has had a tilt above `law.fall_deg`.
    """

    def __init__(self, drive: Drive) -> None:
        self.drive, self._law = drive, drive.law
        self.command, self.stepping, self.has_fallen = STOP, 0.0, False
        self._reach = [max(-knots[0], knots[-1]) for knots in drive.knots]
        self._offsets_deg = (drive.tables_deg - drive.rest_deg).transpose(1, 0, 2).copy()
        none = np.zeros(len(drive.joints))
        self._yaw, self._roll, self._pitch = (
            np.array(getattr(drive.law, name) or none) for name in PER_JOINT
        )
        self._swing_deg, self._phase, self._tilted_s = none, 0.0, 0.0
        self._heading_deg: float | None = None
        self._error_deg = self._smooth_deg = self._trim_deg_s = 0.0
        self._level_deg = [0.0, 0.0]
        self._blend = STOP, drive.weights_at(STOP)

    def step(
        self, step_s: float, command: Sequence[float], reading: ImuReading | None = None
    ) -> np.ndarray:
        """Advance, and return the joints' targets before their limits, shape (joints,)."""
        if step_s > 0:
            self._watch_for_fall(step_s, reading)
            goal = STOP if self.has_fallen else self.drive.limited(command)
            self._approach(step_s, goal)
            turn_deg_s = self._turn_deg_s(step_s, goal, reading)
            self._level(step_s, reading)
            self._swing_deg = self._swing(self.command._replace(turn_deg_s=turn_deg_s))
        roll_deg, pitch_deg = self._level_deg
        levelling_deg = self._roll * roll_deg + self._pitch * pitch_deg
        return self.drive.rest_deg + self._swing_deg + levelling_deg

    def _watch_for_fall(self, step_s: float, reading: ImuReading | None) -> None:
        is_tilted = reading is not None and reading.tilt_deg > self._law.fall_deg
        self._tilted_s = self._tilted_s + step_s if is_tilted else 0.0
        self.has_fallen |= self._tilted_s > FALLEN_FOR_S

    def _approach(self, step_s: float, goal: Command) -> None:
        share = step_s / RAMP_S
        if self.command != goal:
            axes = zip(self.command, goal, self._reach, strict=True)
            self.command = Command(*(_towards(now, to, reach * share) for now, to, reach in axes))
        self.stepping = _towards(self.stepping, float(not goal == self.command == STOP), share)
        self._phase = (self._phase + step_s / self.drive.period_s) % 1 if self.stepping else 0.0

    def _turn_deg_s(self, step_s: float, goal: Command, reading: ImuReading | None) -> float:
        law, last_deg, turns = self._law, self._heading_deg, self.drive.knots[2]
        now_deg = None
        if reading is not None:
            now_deg = reading.heading_deg + float(self._yaw @ self._swing_deg)
        self._heading_deg = now_deg
        if now_deg is None or last_deg is None or not self.stepping:
            self._error_deg = 0.0
            self._smooth_deg = _lag(self._smooth_deg, 0.0, law.heading_lag_s, step_s)
            self._trim_deg_s = _lag(self._trim_deg_s, 0.0, RAMP_S, step_s)
        else:
            turned_deg = (now_deg - last_deg + 180) % 360 - 180
            error_deg = self._error_deg + self.command.turn_deg_s * step_s - turned_deg
            limit_deg = MAX_TURNING_ERROR_DEG if goal.turn_deg_s else MAX_ERROR_DEG
            self._error_deg = _clip(error_deg, -limit_deg, limit_deg)
            self._smooth_deg = _lag(self._smooth_deg, self._error_deg, law.heading_lag_s, step_s)
            trim_deg_s = self._trim_deg_s + law.heading_integral_gain * self._smooth_deg * step_s
            self._trim_deg_s = _clip(trim_deg_s, turns[0], turns[-1])
        return self.command.turn_deg_s + law.heading_gain * self._smooth_deg + self._trim_deg_s

    def _level(self, step_s: float, reading: ImuReading | None) -> None:
        law, now = self._law, reading or ImuReading(0, 0, 0, 0, 0, 0)
        tilts = (now.roll_deg, now.roll_deg_s), (now.pitch_deg, now.pitch_deg_s)
        for axis, (angle, rate) in enumerate(tilts):
            wanted = law.level_gain * angle + law.level_rate_gain_s * rate
            wanted = _clip(wanted, -MAX_LEVELLING_DEG, MAX_LEVELLING_DEG)
            self._level_deg[axis] = _lag(self._level_deg[axis], wanted, law.level_lag_s, step_s)

    def _swing(self, command: Command) -> np.ndarray:
        if command != self._blend[0]:
            self._blend = command, self.drive.weights_at(command)
        frames = self._offsets_deg
        before, share = divmod(self._phase * len(frames), 1)
        start, end = (frames[(int(before) + step) % len(frames)] for step in (0, 1))
        # Not BLAS, whose last bits vary with the CPU.
        offsets_deg = np.einsum("k,kj->j", self._blend[1], start + share * (end - start))
        return np.asarray(self.stepping**2 * (3 - 2 * self.stepping) * offsets_deg)


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def _towards(value: float, goal: float, most: float) -> float:
    if abs(goal - value) <= _ROUNDING * most:
        return goal
    return value + most if goal > value else value - most


def _lag(value: float, goal: float, lag_s: float, step_s: float) -> float:
    return value + (goal - value) * step_s / (lag_s + step_s)
