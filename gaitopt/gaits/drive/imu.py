"""An IMU's readings, and the linear law that holds the heading and levels the trunk."""

import math
from typing import Annotated, NamedTuple, Protocol

from pydantic import Field

from gaitopt.files.settings import Settings
from gaitopt.gaits.skeleton import MAX_JOINTS

MAX_ERROR_DEG = 120.0
# A turn that is slower than commanded must not be made up for long after the command has ended.
MAX_TURNING_ERROR_DEG = 15.0
MAX_LEVELLING_DEG = 10.0
# A footfall can jolt a reading past any tilt for a moment.
FALLEN_FOR_S = 0.09

_Gain = Annotated[float, Field(ge=0, le=100)]
_PerJoint = Annotated[
    tuple[Annotated[float, Field(ge=-100, le=100)], ...], Field(max_length=MAX_JOINTS)
]


class ImuReading(NamedTuple):
    """The attitude of the robot's base, whose x is forward, y to the left and z up at rest.

    The angles are right-handed, and applied in the order heading, pitch, roll. So a positive
    heading is to the left, a positive pitch lowers the nose, and a positive roll lifts the left
    side. The heading may have any origin, and may wrap. The rates are about the base's z, x and y.
    """

    heading_deg: float
    roll_deg: float
    pitch_deg: float
    heading_deg_s: float
    roll_deg_s: float
    pitch_deg_s: float

    @property
    def tilt_deg(self) -> float:
        """The angle between the base's up and the world's."""
        upright = math.cos(math.radians(self.roll_deg)) * math.cos(math.radians(self.pitch_deg))
        return math.degrees(math.acos(upright))


class Imu(Protocol):
    """A source of readings, as the player uses it."""

    knows_forward: bool
    """If not, its roll and pitch are about axes that were guessed."""
    get_up_s: float
    """How long the robot is given to reach its rest pose, before `level` is called."""

    def level(self) -> None:
        """Take the present attitude as level."""

    @property
    def trouble(self) -> str | None:
        """Why `latest` gives None, in words that follow "the IMU". None while all is well."""

    def latest(self) -> ImuReading | None:
        """The newest reading, at once. None if it is stale or wild."""

    def close(self) -> None: ...


class ImuLaw(Settings):
    """The gains of the law. `Follower` has its equations. The default law does nothing."""

    heading_gain: _Gain = 0.0
    """Degrees a second of turn for each degree of error."""
    heading_integral_gain: _Gain = 0.0
    """The same for each degree-second."""
    heading_lag_s: _Gain = 0.0
    level_gain: _Gain = 0.0
    """Degrees by which the legs right the trunk for each degree of its tilt."""
    level_rate_gain_s: _Gain = 0.0
    level_lag_s: _Gain = 0.0
    fall_deg: Annotated[float, Field(gt=0, le=180)] = 180.0
    """The robot has fallen once it has tilted by more than this for FALLEN_FOR_S."""
    yaw_joints: _PerJoint = ()
    """How far the body's heading turns from the base's, for each degree of each joint."""
    roll_joints: _PerJoint = ()
    pitch_joints: _PerJoint = ()
    """The degrees of each joint that take a degree of roll, or of pitch, out of the trunk.

    Each of the three has a number for each joint, or is empty, which stands for zeros."""
