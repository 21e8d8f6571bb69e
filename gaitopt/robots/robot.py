"""The Robot class, and loading a robot from a bundled name or a file."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gaitopt.errors import InputError
from gaitopt.files.bundled import find_file
from gaitopt.files.paths import user_path
from gaitopt.files.settings import error_context, lower_keys, parse_toml, validate
from gaitopt.files.xml import parse_xml, read_xml_text, with_prefixes_declared
from gaitopt.gaits.notebook_html import robot_html
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.robots.mjcf.importing import flatten, imported_spec
from gaitopt.robots.modular import hormodular_xml
from gaitopt.robots.modular.assembly import assemble
from gaitopt.robots.modular.legs_shorthand import legged_spec
from gaitopt.robots.modular.model import modular_spec
from gaitopt.robots.modular.solids import refuse_overlap
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import compiling
from gaitopt.robots.physics.placement import FRONT_YAW_DEG, set_rest_angles, turn_base
from gaitopt.robots.resolution import resolve_robot
from gaitopt.robots.schema.description import RobotFile
from gaitopt.robots.schema.servo_file import with_servos_read
from gaitopt.robots.stance.legs import find_legs, foot_geoms

XML_SUFFIXES = (".xml", ".mjcf", ".urdf", ".xacro")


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


def load_robot(source: str | os.PathLike[str]) -> Robot:
    """Load a robot by its bundled name or from a file.

    Args:
        source: A name that `gaitopt model` lists, or the path of a robot file: gaitopt's TOML,
            URDF, xacro, MJCF or Hormodular's XML.

    Returns:
        The Robot.

    Raises:
        InputError: There is no such robot, the file is invalid or over a size limit, or the
            robot cannot be built.
    """
    path = find_file("robot", os.fspath(source))
    return build_robot(read_robot_table(path), path)


def read_robot_table(path: Path) -> dict[str, Any]:
    """Read any kind of robot file as the self-contained table of robot keys that a run stores."""
    return resolve_robot(read_robot_keys(path), path)


def read_robot_keys(path: Path) -> dict[str, Any]:
    """Read any kind of robot file as a table of robot keys, as `with_files_read` leaves them."""
    if path.suffix.lower() in (".json", ".csv", ".tsv"):
        raise InputError(f"{path}: that suffix is a gait's. Give a robot's name, TOML or XML here.")
    text = read_xml_text(path)
    if path.suffix.lower() not in XML_SUFFIXES and not text.lstrip().startswith("<"):
        with error_context(path):
            table = lower_keys(parse_toml(text))
            if "robot" in table:
                raise InputError("the file names a robot, so it is an experiment. Give that robot.")
            return {"name": path.stem, **with_files_read(table, path.parent)}
    with error_context(path):
        root = parse_xml(with_prefixes_declared(text))
        if root.tag.lower() == hormodular_xml.ROOT_TAG:
            return hormodular_xml.hormodular_table(root)
        if root.tag == "robot":
            return {"name": path.stem.removesuffix(".urdf"), "urdf": str(path.absolute())}
        if root.tag != "mujoco":
            raise InputError(
                f"<{root.tag}> is no robot. Give URDF, xacro, MJCF or Hormodular's robot XML."
            )
        return {"name": path.stem, "mjcf": flatten(text, root, path.absolute())}


def with_files_read(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return the table with the files under `mjcf`, `urdf` and `servo` found from `folder`.

    An MJCF file becomes its text. A URDF becomes an absolute path, since its conversion depends on
    other keys, which `--set` may yet change.
    """
    table = with_servos_read(table, folder)
    if "mjcf" in table and "urdf" in table:
        raise InputError("describe the robot by exactly one of mjcf and urdf. Remove the other.")
    for key, suffixes in (("mjcf", ".xml or .mjcf"), ("urdf", ".urdf or .xacro")):
        name = table.get(key)
        if not isinstance(name, str) or (key == "mjcf" and name.lstrip().startswith("<")):
            continue
        with error_context(key):
            path = folder / user_path(name.strip())
            if path.suffix.lower() not in XML_SUFFIXES:
                raise InputError(
                    f"{name!r:.60} is no {key.upper()} file. Give one that ends in {suffixes}."
                )
            others = {other: value for other, value in table.items() if other != key}
            return read_robot_keys(path) | others
    return table


def build_robot(table: Mapping[str, Any], source: object = "robot") -> Robot:
    """Build a Robot from a stored or resolved table of robot keys. Errors begin with `source`."""
    file = validate(RobotFile, table, source)
    with error_context(source):
        if file.urdf is not None:
            raise InputError("urdf: a stored robot may open no other file. Load the URDF itself.")
        assembly = None
        if file.legs is not None:
            spec = legged_spec(file.legs, file.leg_servos(file.legs))
            file = file.with_components()
            if any(file.orientation_deg):
                turn_base(spec, file.orientation_deg)
        elif file.mjcf is None:
            assembly, file = assemble(file), file.with_components()
            refuse_overlap(assembly)
            spec = modular_spec(assembly, file)
        else:
            spec = imported_spec(file.mjcf, file)
        spec.modelname = file.name
        with compiling():
            if file.front not in (None, "+x"):
                turn_base(spec, (0.0, 0.0, FRONT_YAW_DEG[file.front]))
            if file.rest_deg is not None:
                set_rest_angles(spec, file.rest_deg)
            model, mjcf = spec.compile(), spec.to_xml()
    rest = introspection.rest_pose(model)
    joints = introspection.describe_joints(model, rest)
    if assembly is not None:
        for index, module in enumerate(assembly.modules):
            up = tuple((module.rotation[2].round(3) + 0.0).tolist())
            joints[index] = joints[index].model_copy(update={"parent": module.parent, "up": up})
    mates = assembly.mates if assembly else ()
    legs = {} if file.chain else find_legs(model, introspection.posed(model))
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
