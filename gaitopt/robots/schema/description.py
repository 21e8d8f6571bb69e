"""The schema of a robot file: a graph of modules, a chain or legs as shorthand, MJCF or URDF."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from gaitopt.errors import InputError, listed, named
from gaitopt.files.settings import Settings
from gaitopt.gaits.skeleton import MAX_JOINTS, FrameRate
from gaitopt.robots.schema.components import (
    Components,
    ModuleType,
    Servo,
    bundled_components,
    folded_if_no_servo,
)
from gaitopt.robots.schema.joint_patterns import ALL, by_joint, matching
from gaitopt.robots.schema.legs_description import LegsShorthand

# Seen from behind, a quarter turn anticlockwise makes a positive angle bend to the left.
_ROLL_DEG = {"P": 0.0, "Y": -90.0}


def _not_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}.")
    return value


def _ascending(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] >= limits[1]:
        raise ValueError(f"[{limits[0]:g}, {limits[1]:g}] does not ascend. Put the lower first.")
    return limits


_Angle = Annotated[float, BeforeValidator(_not_bool)]
_Centre = Annotated[_Angle, Field(ge=-360, le=360)]
_Limits = Annotated[tuple[_Angle, _Angle], AfterValidator(_ascending)]


class Link(Settings):
    """A rigid connection between two modules' connectors."""

    between: tuple[str, str]
    """Two ends, each `module.connector`."""
    twist_deg: float = 0.0
    """The turn of one module, right-handed about the other connector's outward normal."""


class ChainShorthand(Settings):
    """Identical modules in a line, each joined by its front to the back of the next."""

    module: str = "y1"
    pattern: str = Field(default="P", min_length=1, max_length=MAX_JOINTS)
    """P for pitch and Y for yaw, from the tail, repeated up to `length`."""
    length: int | None = Field(default=None, ge=1, le=MAX_JOINTS)

    @field_validator("pattern")
    @classmethod
    def _pitch_or_yaw(cls, pattern: str) -> str:
        if set(pattern.upper()) - set(_ROLL_DEG):
            raise ValueError(f"{pattern!r} has other letters. Use P for pitch and Y for yaw.")
        return pattern.upper()


class Graph(Settings):
    """Modules in joint order, each with its type, and their links. The first module is the root."""

    modules: dict[str, str] = Field(default_factory=dict, max_length=MAX_JOINTS)
    links: tuple[Link, ...] = Field(default=(), max_length=MAX_JOINTS, fail_fast=True)
    orientation_deg: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The root module's turns about the world's x, then y, then z."""


class RobotFile(Graph, Components):
    """A robot file. Its `servos` and `module_types` add to or replace the bundled ones."""

    name: str = "robot"
    description: str = ""
    frame_rate_hz: FrameRate = 50.0
    chain: ChainShorthand | None = None
    legs: LegsShorthand | None = None
    servo: str | dict[str, str] | None = None
    """A servo for every joint, or by joint name and pattern, in place of the joint's own."""
    rest_deg: _Angle | dict[str, _Angle] | None = None
    """The rest angle of every joint, or by joint name and pattern."""
    limits_deg: _Limits | dict[str, _Limits] | None = None
    """Narrower limits for every joint, or by joint name and pattern."""
    centre_deg: _Centre | dict[str, _Centre] | None = None
    """The joint's angle at the middle of its servo's travel, to which the joint is then kept."""
    leg_joints: tuple[str, ...] | None = Field(default=None, max_length=MAX_JOINTS)
    """Names and patterns of joints. The limbs that have one are the legs. None finds them."""
    front: Literal["+x", "-x", "+y", "-y"] | None = None
    """Where the robot faces after `orientation_deg`. It is then turned to face +x."""
    urdf: str | None = None
    """The path of a URDF or xacro file. `resolve_robot` replaces it with `mjcf`."""
    mjcf: str | None = None
    """The path of an MJCF file, or its text."""
    kp: float = Field(default=10.0, gt=0)
    kd: float = Field(default=0.5, ge=0)
    """For MJCF torque actuators: torque = full torque * (kp * error_rad - kd * rate_rad_s)."""

    @field_validator("modules")
    @classmethod
    def _names_are_printable(cls, modules: dict[str, str]) -> dict[str, str]:
        for name in modules:
            if not name or not name.isprintable():
                raise ValueError(f"{name!r:.60} cannot name a joint. Use printable characters.")
        return modules

    @field_validator("servo")
    @classmethod
    def _no_servo_in_any_case(cls, servo: str | dict[str, str] | None) -> object:
        if isinstance(servo, dict):
            return {joint: folded_if_no_servo(name) for joint, name in servo.items()}
        return servo and folded_if_no_servo(servo)

    @field_validator("leg_joints", mode="before")
    @classmethod
    def _one_pattern_is_a_list(cls, patterns: object) -> object:
        return [patterns] if isinstance(patterns, str) else patterns

    @field_validator("legs", mode="before")
    @classmethod
    def _is_no_list_of_limbs(cls, legs: object) -> object:
        if isinstance(legs, list | str):
            raise ValueError("is a table that builds a robot. To pick its legs, use leg_joints.")
        return legs

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = [
            bool(self.modules),
            *(kind is not None for kind in (self.chain, self.legs, self.mjcf, self.urdf)),
        ]
        if sum(given) != 1:
            raise ValueError(
                "describe the robot by exactly one of [chain], [legs], [modules], mjcf and urdf."
            )
        if self.legs is not None and not self.servo:
            raise ValueError('[legs] needs a servo. Add servo = "mg996r", above the [legs] line.')
        if self.leg_joints is not None and (self.chain or self.legs):
            raise ValueError("leg_joints goes with [modules], mjcf and urdf. Remove it.")
        if self.links and not self.modules:
            raise ValueError("links go with [modules]. Remove them, or list the modules.")
        return self

    def graph(self) -> Graph:
        """Return the modules and links, with a chain expanded into modules j1, j2, ..."""
        if self.chain is None:
            return self
        pattern = self.chain.pattern
        count = self.chain.length or len(pattern)
        rolls = [_ROLL_DEG[pattern[index % len(pattern)]] for index in range(count)]
        roll, pitch, yaw = self.orientation_deg
        return Graph(
            modules={f"j{number}": self.chain.module for number in range(1, count + 1)},
            links=tuple(
                Link(between=(f"j{i}.front", f"j{i + 1}.back"), twist_deg=rolls[i] - rolls[i - 1])
                for i in range(1, count)
            ),
            orientation_deg=(roll + rolls[0], pitch, yaw),
        )

    def module_type(self, name: str) -> ModuleType:
        return named("module type", name, bundled_components().module_types | self.module_types)

    def named_servo(self, name: str) -> Servo:
        return named("servo", name, bundled_components().servos | self.servos)

    def servo_names(self) -> list[str]:
        """Return the names that the `servo` key holds."""
        if isinstance(self.servo, dict):
            return list(self.servo.values())
        return [self.servo] if self.servo else []

    def singled_out(self, joint: str) -> bool:
        """Return whether `servo` gives a joint an entry by its name, or by a pattern but "*"."""
        patterns = self.servo if isinstance(self.servo, dict) else ()
        return any(matching(pattern, [joint]) for pattern in patterns if pattern != ALL)

    def module_servos(self) -> dict[str, str]:
        """Return the name of the servo of each module that has a joint, in joint order."""
        types = {module: self.module_type(kind) for module, kind in self.graph().modules.items()}
        names = {module: kind.servo for module, kind in types.items() if not kind.is_rigid}
        return names | by_joint("servo", self.servo or None, list(names))

    def leg_servos(self, legs: LegsShorthand) -> dict[str, Servo]:
        """Return the servo of each joint of the `[legs]` shorthand, in joint order."""
        joints = legs.joint_names()
        names: dict[str, str] = by_joint("servo", self.servo, joints)
        if missing := [joint for joint in joints if joint not in names]:
            raise InputError(f'servo: {listed(missing)} have none. Add an entry for "*".')
        return {joint: self.named_servo(name) for joint, name in names.items()}

    def imported_servos(self, joints: list[str]) -> dict[str, Servo]:
        """Return the servo of each joint of an imported model that has one.

        `resolve_robot` writes `servo` as a table. A plain name beside `mjcf` is in a stored robot
        for which the key had no effect, and that robot keeps its own actuators.
        """
        if not isinstance(self.servo, dict):
            return {}
        names: dict[str, str] = by_joint("servo", self.servo, joints)
        return {joint: self.named_servo(name) for joint, name in names.items()}

    def joint_servos(self, joints: list[str]) -> dict[str, Servo]:
        """Return the servo of each of the built robot's joints that has one."""
        if self.legs is not None:
            return self.leg_servos(self.legs)
        if self.mjcf is not None:
            return self.imported_servos(joints)
        return {joint: self.named_servo(name) for joint, name in self.module_servos().items()}

    def with_components(self) -> Self:
        """Return a copy that defines every servo and module type in use.

        A stored robot then stays the same when the bundled components change.
        """
        if self.legs is not None:
            servos = {name: self.named_servo(name) for name in self.servo_names()}
            legs = self.legs.with_estimates(self.leg_servos(self.legs).values())
            return self.model_copy(update={"legs": legs, "servos": servos})
        types = {name: self.module_type(name) for name in self.graph().modules.values()}
        servos = {name: self.named_servo(name) for name in self.module_servos().values()}
        return self.model_copy(update={"module_types": types, "servos": servos})
