"""The `sine` controller: an independent sine for each joint."""

import numpy as np

from gaitopt.gaits.controllers.base import AMPLITUDE, OFFSET, PHASE, Controller, Values
from gaitopt.gaits.wave import sines


class Sine(Controller):
    """For each joint, q = amplitude sin(360° t / period + phase) + offset."""

    _is_retimable = True
    parameters = {"amplitude": AMPLITUDE, "offset": OFFSET, "phase": PHASE}

    def angles(self, values: Values, cycles: np.ndarray) -> np.ndarray:
        return sines(values["amplitude"], values["offset"], values["phase"], cycles)
