"""Runs the reflexes of closed-loop gaits on hardware, with the code that the simulator uses."""

from collections.abc import Mapping

import numpy as np

from gaitopt.errors import GaitoptError, InputError
from gaitopt.files.settings import error_context
from gaitopt.gaits.gait import Gait
from gaitopt.hardware.boards import Sensors
from gaitopt.hardware.servos import Servos


class Reflexes:
    """The feedback controllers of a player's gaits. False if every gait is open-loop."""

    def __init__(self, gaits: Mapping[str, Gait], servos: Servos) -> None:
        self._feedback = {}
        for name, gait in gaits.items():
            if not gait.closed_loop:
                continue
            from gaitopt.gaits.space.feedback import Feedback  # A table needs no controllers.

            with error_context(f"gait {name!r}"):
                if gait.skeleton is None or gait.skeleton.names != servos.joints:
                    raise InputError(
                        "the skeleton is missing or differs. Play this gait by itself."
                    )
                rate_hz = gait.skeleton.frame_rate_hz
                if rate_hz != servos.rate_hz:
                    raise InputError(f"the reflexes need their tuned rate. Use --rate {rate_hz:g}.")
                self._feedback[name] = Feedback([gait], gait.skeleton)
        self.senses = frozenset().union(*(feedback.senses for feedback in self._feedback.values()))

    def __bool__(self) -> bool:
        return bool(self._feedback)

    def step(self, sensors: Sensors, shares: Mapping[str, float]) -> np.ndarray:
        """Read the sensors, and return the degrees to add to this frame, shape (joints,).

        Each gait's reflexes are weighted by that gait's entry in `shares`.
        """
        readings = sensors()
        added = [shares[name] * each.step(readings)[0] for name, each in self._feedback.items()]
        if not np.isfinite(added).all():
            raise GaitoptError("a reflex gave an angle that is not finite. Check the sensors.")
        return np.sum(added, axis=0)
