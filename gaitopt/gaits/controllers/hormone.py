"""The `hormone` controller: sines that the modules assign to themselves by hormone messages."""

from typing import Any

import numpy as np

from gaitopt.gaits.controllers.base import Values
from gaitopt.gaits.controllers.sine import Sine
from gaitopt.gaits.hormones.body import Body
from gaitopt.gaits.hormones.catalogue import Catalogue
from gaitopt.gaits.hormones.network import discover
from gaitopt.gaits.skeleton import Skeleton


class Hormone(Sine):
    """One sine for each row of a gait table. Each module plays the row that discovery gives it.

    Discovery does not depend on the parameter values, so it runs once, not for each candidate.
    """

    _is_retimable = False

    def __init__(self, skeleton: Skeleton, options: Any = None) -> None:
        super().__init__(skeleton, options)
        body = Body.of(skeleton)
        roles = discover(body, Catalogue({"searched": body})).roles
        self._rows = [role.row for role in roles.values()]

    def angles(self, values: Values, cycles: np.ndarray) -> np.ndarray:
        return super().angles(values, cycles)[:, :, self._rows]

    def imitate(self, amplitude: np.ndarray, offset: np.ndarray, phase: np.ndarray) -> Values:
        modules = np.argsort(self._rows)
        return super().imitate(amplitude[:, modules], offset[:, modules], phase[:, modules])
