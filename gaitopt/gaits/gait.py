"""The Gait class: a table of joint angles with the record of how it was made."""

from dataclasses import dataclass
from typing import Any

from gaitopt.errors import InputError
from gaitopt.gaits.drive import Drive
from gaitopt.gaits.notebook_html import gait_html
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.gaits.table import GaitTable
from gaitopt.units import SPEED

MAX_CONTROLLERS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Gait:
    """A periodic gait. One read from CSV has only `table`; `gait.json` keeps every attribute.

    Attributes:
        table: The joint angles over one period.
        skeleton: The joints of the robot that the gait was made for.
        parameters: For each sub-controller, a `[gait]` table with every value fixed.
        closed_loop: Whether some sub-controllers are reflexes, which add to `table` at run time.
        robot: The robot's description, with the keys of a robot file.
        ground: The `[ground]` table that the gait was made for.
        verification: The verified metrics and scores, in SI units with angles in degrees.
        measurement: The speed that `gaitopt tune` measured, with its standard error.
        centred_on_zero: Whether the gait is from gaitopt 0.1.0, whose servos all had the middle of
            their travel at 0 degrees.
        drive: If the gait follows commands, its tables and its `envelope`. `table` is then the
            blend that goes straight ahead at full speed.
    """

    table: GaitTable
    skeleton: Skeleton | None = None
    parameters: list[dict[str, Any]] | None = None
    closed_loop: bool = False
    robot: dict[str, Any] | None = None
    ground: dict[str, Any] | None = None
    verification: dict[str, Any] | None = None
    measurement: dict[str, Any] | None = None
    centred_on_zero: bool = False
    drive: Drive | None = None

    def __repr__(self) -> str:
        return f"<Gait {self._headline()}>"

    def _repr_html_(self) -> str:
        return gait_html(f"Gait {self._headline()}", self.table)

    def _headline(self) -> str:
        controllers = [str(table.get("controller", "sine")) for table in self.parameters or ()]
        words = " + ".join(controllers) or "table"
        if self.robot and "name" in self.robot:
            words += f" for {self.robot['name']}"
        figures = [f"{len(self.table.joints)} joints", f"period {self.table.period_s:.3g} s"]
        if self.closed_loop:
            figures.append("closed loop")
        if self.drive:
            figures.append("can be driven")
        if isinstance(speed := (self.verification or {}).get("speed_m_s"), float):
            figures.append(f"verified at {SPEED.amount(speed)}")
        if isinstance(speed := (self.measurement or {}).get("speed_m_s"), float):
            figures.append(f"measured at {SPEED.amount(speed)}")
        return f"{words}: {', '.join(figures)}"

    def require_planes_of(self, skeleton: Skeleton) -> None:
        """Raise InputError if the gait is for a robot with the same joint names but other planes.

        Chains of equal length have the same joint names, so names alone do not tell them apart.
        """
        if self.skeleton is None or set(self.skeleton.names) != set(skeleton.names):
            return
        planes = {joint.name: joint.plane for joint in self.skeleton.joints}
        owner = (self.robot or {}).get("name")
        other_robot = f"another robot, {owner!r:.60}" if owner else "another robot"
        for joint in skeleton.joints:
            if planes[joint.name] != joint.plane:
                raise InputError(
                    f"the gait was made for {other_robot}, whose joint {joint.name!r} is "
                    f"{planes[joint.name]}, not {joint.plane}. Use that robot, or export the "
                    "gait as CSV to try it on this one."
                )

    def require_drive(self) -> Drive:
        """Return `drive`, or raise InputError if the gait follows no commands."""
        if self.drive is None:
            raise InputError(
                "this gait follows no commands of speed and turn. Search for one that does with "
                "`gaitopt run ROBOT --set objective=drive`."
            )
        return self.drive

    def require_open_loop(self, remedy: str) -> None:
        """Raise InputError, ending with `remedy`, if the gait has reflexes."""
        if self.closed_loop:
            raise InputError(f"a closed-loop gait needs sensors, so no table holds it. {remedy}")
