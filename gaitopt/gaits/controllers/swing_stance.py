"""The `swing-stance` controller: a sine whose two halves differ in duration."""

import numpy as np

from gaitopt.gaits.controllers.base import AMPLITUDE, OFFSET, PHASE, Controller, Parameter, Values


class SwingStance(Controller):
    """A sine whose upper half takes the fraction `swing` of the period (Raffin et al. 2024)."""

    _is_retimable = True
    parameters = {
        "amplitude": AMPLITUDE,
        "offset": OFFSET,
        "phase": PHASE,
        "swing": Parameter((0.2, 0.8), limits=(0.05, 0.95), per="all"),
    }

    def angles(self, values: Values, cycles: np.ndarray) -> np.ndarray:
        at = (cycles[:, None] + values["phase"][:, None] / 360) % 1
        swing = values["swing"][:, None]
        half_turns = np.where(at < swing, at / swing, 1 + (at - swing) / (1 - swing))
        return values["amplitude"][:, None] * np.sin(np.pi * half_turns) + values["offset"][:, None]
