"""Blends gaits and applies the live controls, smoothing every change of a control."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gaitopt.errors import InputError, unknown_name
from gaitopt.gaits.drive import Command
from gaitopt.gaits.table import GaitTable
from gaitopt.hardware.steering import Steering

CONTROL_RANGES = {
    "speed": (-3.0, 3.0),
    "amplitude": (0.0, 2.0),
    "steering": (-1.0, 1.0),
    "sideways": (-1.0, 1.0),
}
# Two first-order lags in series: no jump in velocity, and 96% of a change within 5 * LAG_S.
LAG_S = 0.2
_ALIGNMENT_PHASES = np.arange(64) / 64


class Controls:
    """The live controls of a Player. Set them at any time, from any thread.

    A value out of range, or an unknown gait, raises InputError. For a gait that follows commands,
    `speed`, `sideways` and `steering` are shares of its envelope, and `amplitude` does nothing.

    Attributes:
        gaits: The names of the gaits that can be played.
        gait: The name of the gait to play.
        speed: Multiplies the frequency, from -3 to 3. Below 0 the gait plays backwards.
        amplitude: Multiplies each joint's swing about its mean, from 0 to 2.
        steering: From -1, full right, to 1, full left.
        sideways: From -1, to the right, to 1. Only for a gait that follows commands.
        paused: True holds the rest pose.
        command: Internal. The latest of `Player.drive`, until one of those shares is set.
    """

    def __init__(self, gaits: tuple[str, ...], speed: float, amplitude: float) -> None:
        self.gaits = gaits
        self.gait = gaits[0]
        self.speed = speed
        self.amplitude = amplitude
        self.steering = self.sideways = 0.0
        self.command: Command | None = None
        self.paused = False

    def __setattr__(self, name: str, value: object) -> None:
        if name in CONTROL_RANGES:
            low, high = CONTROL_RANGES[name]
            if not (isinstance(value, int | float | np.number) and low <= value <= high):
                raise InputError(f"{name} must be from {low:g} to {high:g}, not {value}.")
            self.command = None
        elif name == "gait":
            if value not in self.gaits:
                raise InputError(unknown_name("gait", value, self.gaits))
        elif name not in ("gaits", "paused", "command"):
            raise AttributeError(unknown_name("control", name, ["gait", "paused", *CONTROL_RANGES]))
        super().__setattr__(name, value)

    @property
    def shares(self) -> tuple[float, float, float]:
        """Internal. The shares of an envelope that the controls ask for."""
        return self.speed, self.sideways, self.steering

    def nudge(self, name: str, step: float) -> None:
        """Add `step` to the control `name`, and clamp the result to the control's range."""
        low, high = CONTROL_RANGES[name]
        value = round(getattr(self, name) + step, 6)
        setattr(self, name, min(max(value, low), high) + 0.0)


def scaled(table: GaitTable, amplitude: float) -> GaitTable:
    """Return the table with each joint's swing about its mean multiplied by `amplitude`."""
    mean = table.frames_deg.mean(axis=0)
    return replace(table, frames_deg=mean + amplitude * (table.frames_deg - mean))


class Mixer:
    """Turns gait tables and controls into joint angles.

    All gaits share one phase, so a blend of two is periodic too. With smoothed controls:

        blend  = sum(weight * table(phase + shift))
        gain   = amplitude * (1 + turn * taper)
        moving = blend + (gain - 1) * (blend - mean) + turn * bend
        angles = moving + pause * (rest - moving)
    """

    ramps_in = has_fallen = False

    def __init__(
        self,
        tables: Mapping[str, GaitTable],
        controls: Controls,
        steering: Steering,
        rest_deg: np.ndarray,
        resting: bool = False,
    ) -> None:
        self._is_resting = resting
        self._names = list(tables)
        self._tables = list(tables.values())
        self._controls = controls
        self._steering = steering
        self._rest_deg = rest_deg
        self._means_deg = np.array([table.frames_deg.mean(axis=0) for table in self._tables])
        self._frequencies_hz = np.array([1 / table.period_s for table in self._tables])
        self._shifts = [0.0] + [_best_shift(self._tables[0], t) for t in self._tables[1:]]
        self._first_lag = self._smoothed = self._setpoint()
        self._time_s = self._cycles = 0.0

    def choose(self, gait: str | None) -> None:
        """Play a navigator's choice. None rests, and leaves `paused` to the user."""
        self._is_resting, self._controls.gait = gait is None, gait or self._controls.gait

    def summary(self) -> dict[str, Any]:
        return {}

    def angles_at(self, time_s: float) -> np.ndarray:
        """Advance to `time_s`, which must not decrease. Returns degrees, shape (joints,)."""
        step_s, self._time_s = time_s - self._time_s, time_s
        self._smooth(step_s)
        (speed, amplitude, turn, pause), weights = self._smoothed[:4], self._smoothed[4:]
        self._cycles = (self._cycles + step_s * speed * (weights @ self._frequencies_hz)) % 1.0
        blend = sum(
            weight * table.sample(self._cycles + shift)
            for weight, table, shift in zip(weights, self._tables, self._shifts, strict=True)
            if weight
        )
        swing = blend - weights @ self._means_deg
        gain = amplitude * (1 + turn * self._steering.taper)
        moving = blend + (gain - 1) * swing + turn * self._steering.bend_deg
        return moving + pause * (self._rest_deg - moving)

    @property
    def shares(self) -> dict[str, float]:
        """Each gait's present weight in the motion, by name. All are 0 when paused."""
        pause, weights = self._smoothed[3], self._smoothed[4:]
        return dict(zip(self._names, (1 - pause) * weights, strict=True))

    def _setpoint(self) -> np.ndarray:
        """Return the controls as [speed, amplitude, turn, pause, *gait weights].

        If a gait is named "left" or "right", steering to that side blends in that gait.
        """
        controls = self._controls
        turn, weights = controls.steering, np.zeros(len(self._names))
        weights[self._names.index(controls.gait)] = 1.0
        side = "left" if turn > 0 else "right"
        if side in self._names:
            weights *= 1 - abs(turn)
            weights[self._names.index(side)] += abs(turn)
            turn = 0.0
        pause = bool(controls.paused) or self._is_resting
        return np.array([controls.speed, controls.amplitude, turn, pause, *weights])

    def _smooth(self, step_s: float) -> None:
        setpoint, share = self._setpoint(), -math.expm1(-step_s / LAG_S)
        self._first_lag = self._first_lag + share * (setpoint - self._first_lag)
        self._smoothed = self._smoothed + share * (self._first_lag - self._smoothed)
        if np.abs([self._first_lag - setpoint, self._smoothed - setpoint]).max() < 1e-5:
            self._first_lag = self._smoothed = setpoint


def _best_shift(first: GaitTable, other: GaitTable) -> float:
    """Return the phase shift that best aligns `other` with `first`, so a blend does not cancel."""
    reference = first.sample(_ALIGNMENT_PHASES)
    shifted = other.sample(_ALIGNMENT_PHASES[:, None] + _ALIGNMENT_PHASES)
    return float(_ALIGNMENT_PHASES[np.square(shifted - reference).sum(axis=(1, 2)).argmin()])
