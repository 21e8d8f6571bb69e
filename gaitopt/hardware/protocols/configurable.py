"""The interface of built-in protocols whose bytes or checks depend on the hardware file."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from gaitopt.hardware.protocols.pca9685_chip import Chip


class ProtocolKeys(NamedTuple):
    """What the hardware file says. `ticks` and `travel_deg` are by joint, and None if absent."""

    joints: Sequence[str]
    ticks: Sequence[tuple[float, float] | None]
    travel_deg: Sequence[float | None]
    rate_hz: float
    chips: Sequence[Chip]


class Configurable(ABC):
    """A protocol that needs more than its channels. It also works with the defaults."""

    @abstractmethod
    def configure(self, given: ProtocolKeys) -> None:
        """Take what is needed from the hardware file."""
