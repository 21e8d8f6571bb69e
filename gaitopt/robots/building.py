"""The Robot class, and building one from a stored or resolved table of robot keys."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gaitopt.errors import InputError
from gaitopt.files.settings import error_context, validate
from gaitopt.gaits.notebook_html import robot_html
from gaitopt.gaits.skeleton import Joint, Mate, Skeleton
from gaitopt.robots.joint_limits import with_servo_travel
from gaitopt.robots.modular.assembly import Assembly, assemble
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import compiling
from gaitopt.robots.schema.description import RobotFile
from gaitopt.robots.specs import robot_spec
from gaitopt.robots.stance.legs import find_legs, foot_geoms


@dataclass(frozen=True, eq=False, repr=False)
class Robot:
    """A robot that is ready to simulate, as `load_robot` returns it.

    Attributes:
        name: The robot file's `name`, or else the file's stem.
        description: The robot file's `description`.
        skeleton: The joints' names, planes, limits and rest angles in degrees, and the servo
            frame rate.
        mass_kg: The total mass.
        size_m: The bounding box in the rest pose: length (x), width (y) and height (z).
        table: The keys of a robot file that describes this robot and needs no other file.
        mjcf: MJCF text of the robot without ground, with one position actuator for each joint,
            in joint order.
        foot_geoms: The places of the feet's geoms among the robot's geoms in that text.
    """

    name: str
    description: str
    skeleton: Skeleton
    mass_kg: float
    size_m: tuple[float, float, float]
    table: dict[str, Any]
    mjcf: str
    foot_geoms: tuple[int, ...] = ()

    @property
    def joints(self) -> tuple[str, ...]:
        """The joints' names, in the order of a gait table's columns."""
        return self.skeleton.names

    def __repr__(self) -> str:
        size = " x ".join(f"{side:.3f}" for side in self.size_m)
        return f"<Robot {self.name}: {len(self.joints)} joints, {self.mass_kg:.3g} kg, {size} m>"

    def _repr_html_(self) -> str:
        return robot_html(repr(self)[1:-1], self.description, self.skeleton)


def build_robot(table: Mapping[str, Any], source: object = "robot") -> Robot:
    """Build a Robot from a stored or resolved table of robot keys. Errors begin with `source`."""
    file = validate(RobotFile, table, source)
    with error_context(source):
        if file.urdf is not None:
            raise InputError("urdf: a stored robot may open no other file. Load the URDF itself.")
        spec = robot_spec(file)
        with compiling():
            model, mjcf = spec.compile(), spec.to_xml()
        posed = introspection.posed(model)
        legs = {} if file.chain else find_legs(model, posed, leg_joints=file.leg_joints)
    rest = introspection.rest_pose(model)
    joints = introspection.describe_joints(model, rest)
    mates: tuple[Mate, ...] = ()
    if file.mjcf is None:
        file = file.with_components()
    if file.mjcf is None and file.legs is None:
        joints, mates = _as_modules(joints, assemble(file))
    with error_context(source):
        joints = with_servo_travel(joints, file)
    skeleton = {"joints": joints, "frame_rate_hz": file.frame_rate_hz, "mates": mates}
    skeleton["legs"] = tuple(legs.values())
    low, high = introspection.outline(model, rest)
    length, width, height = (round(float(side), 6) for side in high - low)
    return Robot(
        name=file.name,
        description=file.description,
        skeleton=validate(Skeleton, skeleton, source),
        mass_kg=round(float(model.body_subtreemass[introspection.base_body(model)]), 6),
        size_m=(length, width, height),
        table=file.model_dump(mode="json", exclude_defaults=True),
        mjcf=mjcf,
        foot_geoms=foot_geoms(model, legs),
    )


def _as_modules(joints: list[Joint], assembly: Assembly) -> tuple[list[Joint], tuple[Mate, ...]]:
    """Return the joints with their modules' parents and ups, and the mates between them."""
    placed = []
    for index, joint in zip(assembly.joint_of, joints, strict=True):
        up = tuple((assembly.modules[index].rotation[2].round(3) + 0.0).tolist())
        placed.append(joint.model_copy(update={"parent": assembly.parent_joint(index), "up": up}))
    # A skeleton knows a module by its joint, so its mates cannot describe a rigid one.
    return placed, assembly.mates if len(joints) == len(assembly.modules) else ()
