"""Execution of the reflexes of closed-loop gaits, shared by simulation and hardware."""

from collections.abc import Sequence

import numpy as np

from gaitopt.errors import InputError
from gaitopt.files.settings import lower_keys
from gaitopt.gaits.controllers import CONTROLLERS, Reflex, Senses
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.plugins import lookup, require_trusted


class Feedback:
    """Runs the reflexes of a batch of gaits that differ only in their parameter values.

    Attributes:
        senses: The names of the readings that the reflexes need.
        states: Each reflex's state, kept between frames.
    """

    def __init__(self, gaits: Sequence[Gait], skeleton: Skeleton) -> None:
        self._step_s = 1 / skeleton.frame_rate_hz
        spaces = [GaitSpace(_reflex_tables(gait), skeleton) for gait in gaits]
        if spaces[0].genes:
            raise InputError(f"parameters: {spaces[0].genes[0].name} is a range. Give one value.")
        self.senses = spaces[0].senses
        self._reflexes = spaces[0].sub_controllers
        per_gait = [space.values(np.empty((1, 0))) for space in spaces]
        self._values = [
            {name: np.concatenate([values[name] for values in batch]) for name in batch[0]}
            for batch in zip(*per_gait, strict=True)
        ]
        self.states: list[dict[str, np.ndarray]] = [{} for _ in self._reflexes]

    def step(self, senses: Senses) -> np.ndarray:
        """Advance one servo frame. Returns degrees to add to the targets, shape (gaits, joints)."""
        total = np.zeros_like(senses.angle_deg)
        for reflex, values, state in zip(self._reflexes, self._values, self.states, strict=True):
            assert isinstance(reflex.controller, Reflex)
            total += reflex.mask * reflex.controller.step(values, state, senses, self._step_s)
        return total


def _reflex_tables(gait: Gait) -> list[dict]:
    """Return those of the gait's `[gait]` tables whose controller is a Reflex."""
    tables = []
    # GaitSpace takes keys in any case, so the name that is checked must be found the same way.
    for table in map(lower_keys, gait.parameters or ()):
        name = str(table.get("controller", "sine"))
        require_trusted(name)
        kind = lookup("controller", name, CONTROLLERS)
        if isinstance(kind, type) and issubclass(kind, Reflex):
            tables.append(table)
    if not tables:
        raise InputError("closed_loop is set, but parameters names no such controller. Unset it.")
    return tables
