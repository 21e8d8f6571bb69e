"""Imports URDF and xacro, as self-contained MJCF and a servo for each driven joint."""

from pathlib import Path

from gaitopt.errors import InputError
from gaitopt.files.limits import require_within
from gaitopt.files.text import read_text
from gaitopt.files.xml import parse_xml, with_prefixes_declared
from gaitopt.gaits.skeleton import MAX_JOINTS
from gaitopt.robots.physics.mujoco_api import compiling
from gaitopt.robots.schema.description import RobotFile
from gaitopt.robots.urdf.bodies import body_inertias, rigid_bodies
from gaitopt.robots.urdf.document import read_document
from gaitopt.robots.urdf.drives import choose_servos
from gaitopt.robots.urdf.model import urdf_spec
from gaitopt.robots.urdf.notes import Notes
from gaitopt.robots.urdf.shapes import ShapeReader
from gaitopt.robots.urdf.xacro_file import expand_xacro


def import_urdf(path: Path, file: RobotFile) -> RobotFile:
    """Return the robot file with `mjcf`, `servo` and `servos` in place of the URDF at `path`.

    Warns of whatever in the URDF had to be changed or left out.
    """
    text = with_prefixes_declared(read_text(path))
    if path.suffix.lower() == ".xacro" or "<xacro:" in text or "${" in text:
        text = expand_xacro(path)
    document, notes = read_document(parse_xml(text)), Notes()
    bodies = rigid_bodies(document, ShapeReader(path.parent, notes), notes)
    if not any(body.shapes for body in bodies):
        raise InputError(
            "no link has a collision or visual shape that can be read, so nothing could touch the "
            "ground. Put the meshes beside the file, or add <collision> elements."
        )
    by_name = {body.hinge.name: (body.hinge, body) for body in bodies if body.hinge}
    hinges = dict(by_name[name] for name in document.joints if name in by_name)
    require_within(MAX_JOINTS, len(hinges), "hinges", "Make some fixed.")
    inertias = body_inertias(bodies, notes)
    mass_kg = sum(each.mass_kg for each in inertias)
    names, servos = choose_servos(hinges, mass_kg, file, path.name, notes)
    with compiling():
        spec = urdf_spec(bodies, inertias, names, notes)
        spec.compile()
        mjcf = spec.to_xml()
    notes.warn(path)
    changes = {"urdf": None, "mjcf": mjcf, "servo": names, "servos": servos | file.servos}
    return file.model_copy(update=changes)
