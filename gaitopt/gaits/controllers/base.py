"""Base classes for controllers: Controller (open loop) and Reflex (closed loop)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from gaitopt.files.settings import Settings
from gaitopt.gaits.skeleton import Skeleton

Values = Mapping[str, np.ndarray]
"""Each parameter as a (candidates, joints) array, and `period` in seconds as (candidates, 1)."""

Sharing = Literal["joint", "plane", "all"]


@dataclass(frozen=True)
class Parameter:
    """The declaration of a controller parameter, which a `[gait]` table can fix or search.

    Args:
        default: The setting when the table gives none. A number is fixed, and a pair (low, high) is
            searched.
        limits: The (minimum, maximum) that a table may set.
        per: Which joints share one value by default: "joint" (none), "plane" or "all".
        wraps: Whether the parameter is an angle that wraps round at 360 degrees.
        step: The grid spacing of the default range, or 0 for a continuous range.
        off: For a reflex, the value at which it does nothing, once every parameter that has an
            `off` takes it. If none has one, each with "gain" in its name is off at 0.
    """

    default: float | tuple[float, float]
    limits: tuple[float, float] = (-np.inf, np.inf)
    per: Sharing = "joint"
    wraps: bool = False
    step: float = 0.0
    off: float | None = None


AMPLITUDE = Parameter((0, 60), limits=(0, 180))
OFFSET = Parameter(0, limits=(-180, 180))
PHASE = Parameter((0, 360), wraps=True)


class Controller:
    """Base class for open-loop controllers, which gaitopt tabulates over one period.

    A subclass declares `parameters` and implements `angles`. Parameters named `amplitude` and
    `offset` are kept within each joint's limits.

    Args:
        skeleton: The joints that the controller drives.
        options: An instance of `Options`, or None for the defaults.

    Attributes:
        parameters: The `Parameter` for each name that a `[gait]` table can fix or search.
        Options: The schema of the keys that configure the controller and cannot be searched.
        unsettled: The explanation shown to the user when `angles` returns NaN.
    """

    parameters: Mapping[str, Parameter] = {}
    Options: ClassVar[type[Settings]] = Settings
    unsettled: ClassVar[str] = "the controller gave angles that are not numbers"
    # Whether its angles are cheap and ignore the period, which may then be lengthened for servos.
    _is_retimable: ClassVar[bool] = False

    def __init__(self, skeleton: Skeleton, options: Any = None) -> None:
        self.skeleton = skeleton
        self.options: Any = options or self.Options()

    def angles(self, values: Values, cycles: np.ndarray) -> np.ndarray:
        """Compute one period of joint angles for a batch of candidates.

        A candidate's result must depend on its own values alone, not on the rest of the batch.

        Args:
            values: Each parameter with shape (candidates, joints), and "period" in seconds with
                shape (candidates, 1).
            cycles: Evenly spaced phases in [0, 1), shape (frames,).

        Returns:
            Degrees from the rest pose, shape (candidates, frames, joints). NaN marks a candidate
                that has no periodic gait.
        """
        raise NotImplementedError(f"{type(self).__name__} must define angles()")

    def imitate(self, amplitude: np.ndarray, offset: np.ndarray, phase: np.ndarray) -> Values:
        """Return parameter values that approximate amplitude sin(2π cycles + phase) + offset.

        Seed patterns and warm starts reach the controller's parameters through this method.

        Args:
            amplitude: Degrees, shape (candidates, joints).
            offset: Degrees from the rest pose, shape (candidates, joints).
            phase: Degrees, shape (candidates, joints).

        Returns:
            Arrays that broadcast to (candidates, joints), by parameter name. The caller chooses the
                value of any parameter that is left out.
        """
        return {"amplitude": amplitude, "offset": offset, "phase": phase}

    def _reads(self, joints: set[int], setting: Any) -> set[int]:
        """Return those of `joints` whose value of a parameter has an effect.

        Raises InputError if the parameter's `setting` singles out another joint.
        """
        return joints


@dataclass(frozen=True)
class Senses:
    """One frame of sensor readings for a batch of robots.

    A link is a rigid body between joints. Link 0 is the base, and link j + 1 is beyond joint j.

    Attributes:
        angle_deg: Joint angles in degrees, shape (robots, joints).
        touch: Whether each link touches the ground, shape (robots, links).
        orientation: Each link's rotation matrix from its rest pose, in world axes, shape (robots,
            links, 3, 3).
        range_m: Metres from each link's centre to the nearest surface, along the link's axis that
            points down at rest, or inf if there is none. Shape (robots, links).
    """

    angle_deg: np.ndarray
    touch: np.ndarray
    orientation: np.ndarray
    range_m: np.ndarray


class Reflex(Controller):
    """Base class for closed-loop controllers, which add to the gait table on each servo frame.

    A subclass declares `parameters` and implements `step`. Its arrays cover all the robot's joints,
    and its output is applied only to the joints that its `[gait]` table selects.

    Attributes:
        senses: The fields of `Senses` that `step` reads. The others are not computed and read as
            zero.
    """

    senses: ClassVar[frozenset[str]] = frozenset({"angle_deg", "touch", "orientation", "range_m"})

    def step(
        self, values: Values, state: dict[str, np.ndarray], senses: Senses, step_s: float
    ) -> np.ndarray:
        """Compute one servo frame's correction for a batch of robots.

        Args:
            values: Each parameter with shape (robots, joints), and "period" with shape (robots, 1).
            state: Arrays that the reflex keeps between frames. Empty on the first frame.
            senses: This frame's readings.
            step_s: The time between frames, in seconds.

        Returns:
            Degrees to add to the joint targets, shape (robots, joints).
        """
        raise NotImplementedError(f"{type(self).__name__} must define step()")

    def imitate(self, amplitude: np.ndarray, offset: np.ndarray, phase: np.ndarray) -> Values:
        """Return the values that switch the reflex off: see `Parameter.off`."""
        off = off_values(self.parameters)
        return {name: np.full_like(amplitude, value, dtype=float) for name, value in off.items()}


def off_values(parameters: Mapping[str, Parameter]) -> dict[str, float]:
    """Return the parameter values, by name, that together switch a reflex off, if any do."""
    declared = {name: float(each.off) for name, each in parameters.items() if each.off is not None}
    return declared or {name: 0.0 for name in parameters if "gain" in name}


def low_pass(
    state: dict[str, np.ndarray], name: str, value: np.ndarray, lag_s: np.ndarray, step_s: float
) -> np.ndarray:
    """Filter `value` with time constant `lag_s`, keeping the output y in `state[name]`.

    y += (value - y) step_s / (lag_s + step_s). The first call starts y at `value`.
    """
    before = state.get(name, value)
    state[name] = before + (value - before) * step_s / (lag_s + step_s)
    return state[name]
