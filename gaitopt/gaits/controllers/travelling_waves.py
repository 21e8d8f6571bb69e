"""The `h1` and `h2` controllers: the travelling waves of González-Gómez (2008)."""

from dataclasses import replace

import numpy as np

from gaitopt.gaits.controllers.base import AMPLITUDE, OFFSET, Controller, Parameter, Values
from gaitopt.gaits.wave import sines, wrapped

_PHASE_STEP = Parameter((-180, 180), per="all", wraps=True)


class H1(Controller):
    """One wave: q_i = amplitude sin(360° t / period + i phase_step) + offset, for i = 0, 1, ..."""

    _is_retimable = True
    parameters = {
        "amplitude": replace(AMPLITUDE, per="all"),
        "phase_step": _PHASE_STEP,
        "offset": replace(OFFSET, per="all"),
    }

    def angles(self, values: Values, cycles: np.ndarray) -> np.ndarray:
        phase = np.arange(len(self.skeleton)) * values["phase_step"]
        return sines(values["amplitude"], values["offset"], phase, cycles)

    def imitate(self, amplitude: np.ndarray, offset: np.ndarray, phase: np.ndarray) -> Values:
        return {"amplitude": amplitude, "offset": offset, "phase_step": _first_step(phase)}


class H2(Controller):
    """An H1 wave in each plane, with i counted within the plane. Yaw leads by `yaw_phase`."""

    _is_retimable = True
    parameters = {
        "amplitude": replace(AMPLITUDE, per="plane"),
        "phase_step": replace(_PHASE_STEP, per="plane"),
        "yaw_phase": _PHASE_STEP,
        "offset": replace(OFFSET, per="plane"),
    }

    def angles(self, values: Values, cycles: np.ndarray) -> np.ndarray:
        yaw = self.skeleton.is_yaw
        phase = place_in_plane(yaw) * values["phase_step"] + yaw * values["yaw_phase"]
        return sines(values["amplitude"], values["offset"], phase, cycles)

    def imitate(self, amplitude: np.ndarray, offset: np.ndarray, phase: np.ndarray) -> Values:
        yaw = self.skeleton.is_yaw
        step = np.where(yaw, _first_step(phase[:, yaw]), _first_step(phase[:, ~yaw]))
        lead = wrapped(phase[:, [yaw.argmax()]] - phase[:, [yaw.argmin()]])
        return {"amplitude": amplitude, "offset": offset, "phase_step": step, "yaw_phase": lead}


def place_in_plane(is_yaw: np.ndarray) -> np.ndarray:
    """Return each joint's index among the joints of its own plane."""
    return np.where(is_yaw, np.cumsum(is_yaw), np.cumsum(~is_yaw)) - 1


def _first_step(phase: np.ndarray) -> np.ndarray:
    """Return the phase lead of the second joint over the first, or 0 if there is only one."""
    if phase.shape[1] < 2:
        return np.zeros((len(phase), 1))
    return wrapped(phase[:, 1:2] - phase[:, :1])
