"""A chain's motion as one wave in each plane, and its conversion to a gait."""

import math
from dataclasses import astuple, dataclass, field, replace

import numpy as np

from gaitopt.errors import InputError, warn
from gaitopt.gaits.analytic.chain import Chain
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.gaits.table import MAX_PERIOD_S, MIN_PERIOD_S

DEFAULT_PERIOD_S = 2.0
# A servo's rated speed is with no load, and its torque falls to nothing there.
MAX_SPEED_FRACTION = 0.6


@dataclass(frozen=True)
class Bend:
    """The wave in one plane. Positive angles curl the ends upward or to the left."""

    amplitude_deg: float = 0.0
    undulations: float = 0.0
    """The number of wavelengths on the body. A positive wave travels towards the head."""
    phase_deg: float = 0.0
    """The phase at the middle of the body."""
    offset_deg: float = 0.0


@dataclass(frozen=True)
class Motion:
    """A pitch wave and a yaw wave."""

    pitch: Bend
    yaw: Bend = Bend()
    theory: dict[str, float] = field(default_factory=dict)
    """The formulas' predictions, such as "step_m", where any apply."""
    shape: dict[str, float] = field(default_factory=dict)
    """The working point and its limits, such as "arc_deg" and "least_arc_deg"."""

    def mirrored(self) -> "Motion":
        """Return the motion with left and right swapped."""
        yaw = replace(self.yaw, phase_deg=self.yaw.phase_deg + 180, offset_deg=-self.yaw.offset_deg)
        return replace(self, yaw=yaw)

    def reversed(self) -> "Motion":
        """Return the motion with the pitch wave travelling the other way."""
        return replace(self, pitch=replace(self.pitch, undulations=-self.pitch.undulations))

    @property
    def reach_deg(self) -> float:
        """The largest angle from rest of any joint."""
        return max(bend.amplitude_deg + abs(bend.offset_deg) for bend in (self.pitch, self.yaw))

    def gait(self, chain: Chain, skeleton: Skeleton, period_s: float | None = None) -> Gait:
        """Tabulate the motion as a sine gait. The default period suits the servos' speed."""
        bends = [self.yaw if yaw else self.pitch for yaw in chain.is_yaw]
        amplitude, undulations, phase, offset = np.array([astuple(bend) for bend in bends]).T
        phase -= 360 * undulations * (chain.places_m / chain.length_m - 0.5)
        sines = {
            "amplitude": amplitude,
            "offset": offset * chain.signs,
            "phase": np.where(chain.signs < 0, phase + 180, phase) % 360,
        }
        table = {name: {"joints": (v.round(6) + 0.0).tolist()} for name, v in sines.items()}
        period = _period_s(amplitude, skeleton, period_s)
        space = GaitSpace({"controller": "sine", "period": period, **table}, skeleton)
        (gait,) = space.gaits(np.empty((1, 0)))
        assert gait is not None
        return gait


def _period_s(amplitudes_deg: np.ndarray, skeleton: Skeleton, asked_s: float | None) -> float:
    """Return `asked_s` after checking it, or by default a period that the servos can follow.

    A sine of amplitude A peaks at a speed of 2π A / period.
    """
    speeds = [joint.speed_deg_s or math.inf for joint in skeleton.joints]
    shortest = float((2 * math.pi * amplitudes_deg / speeds).max())
    if asked_s is None:
        return max(DEFAULT_PERIOD_S, math.ceil(10 * shortest / MAX_SPEED_FRACTION) / 10)
    if not MIN_PERIOD_S <= asked_s <= MAX_PERIOD_S:
        raise InputError(
            f"period: {asked_s:g} s is out of range. Give {MIN_PERIOD_S:g} to {MAX_PERIOD_S:g}."
        )
    if asked_s < shortest:
        warn(f"the servos are too slow for a period under {shortest:.2f} s, and will fall short.")
    return asked_s
