"""Imports URDF and xacro, as self-contained MJCF and a servo for each driven joint."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from gaitopt.errors import InputError
from gaitopt.files.confinement import is_confined
from gaitopt.files.limits import require_within
from gaitopt.files.xml import parse_xml, read_xml_text, with_prefixes_declared
from gaitopt.gaits.skeleton import MAX_JOINTS
from gaitopt.robots.notes import Notes
from gaitopt.robots.physics.mujoco_api import compiling
from gaitopt.robots.schema.description import RobotFile
from gaitopt.robots.urdf import xacro_process
from gaitopt.robots.urdf.bodies import body_inertias, drop_hidden_shapes, rigid_bodies
from gaitopt.robots.urdf.document import read_document
from gaitopt.robots.urdf.drives import choose_servos, round_wheels
from gaitopt.robots.urdf.model import urdf_spec
from gaitopt.robots.urdf.rerooting import within_depth
from gaitopt.robots.urdf.ros_packages import Resources
from gaitopt.robots.urdf.shapes import ShapeReader
from gaitopt.robots.urdf.unread import note_unread

MAX_XACRO_WALL_S = 300
_XACRO_SYNTAX = re.compile(r"<xacro:|\$\{|<macro\s|<include\s+filename|<(if|unless)\s+value")


def import_urdf(path: Path, file: RobotFile) -> RobotFile:
    """Return the robot file with `mjcf`, `servo` and `servos` in place of the URDF at `path`.

    Warns of whatever in the URDF had to be changed or left out.
    """
    text = with_prefixes_declared(read_xml_text(path))
    notes = Notes()
    resources = Resources(notes)
    resources.mention(text)
    if path.suffix.lower() == ".xacro" or _XACRO_SYNTAX.search(text):
        text = _expand_xacro(path, notes)
        resources.mention(text)
    root = parse_xml(text)
    note_unread(root, notes)
    try:
        document = read_document(root)
    except InputError:
        notes.warn(path.name)  # What was ignored may be why.
        raise
    bodies = rigid_bodies(document, ShapeReader(path.parent, resources, notes), notes)
    if not any(body.shapes for body in bodies):
        raise InputError(
            "no link has a collision or visual shape that can be read, so nothing could touch the "
            "ground. Put the meshes beside the file, or add <collision> elements."
        )
    require_within(MAX_JOINTS, len(bodies) - 1, "hinges", "Make some fixed.")
    bodies = within_depth(bodies)
    by_name = {body.hinge.name: (body.hinge, body) for body in bodies if body.hinge}
    hinges = dict(by_name[name] for name in document.joints if name in by_name)
    inertias = body_inertias(bodies, notes)
    names, servos = choose_servos(hinges, file, path.name, notes)
    round_wheels(bodies)
    for body in bodies:
        drop_hidden_shapes(body)
    with compiling():
        spec = urdf_spec(bodies, inertias, names, notes)
        spec.compile()
        mjcf = spec.to_xml()
    notes.warn(path.name)
    changes = {"urdf": None, "mjcf": mjcf, "servo": names, "servos": servos | file.servos}
    return file.model_copy(update=changes)


def _expand_xacro(path: Path, notes: Notes) -> str:
    """Return a xacro file's URDF, from a process of its own with limits on time and memory."""
    if is_confined():
        raise InputError(
            "a xacro file evaluates expressions, and `gaitopt ui` runs no code. Use the command "
            "line, as in `gaitopt run FILE`, or expand the file to URDF first."
        )
    command = [sys.executable, "-P", "-m", xacro_process.__name__, str(path.absolute())]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    try:
        done = subprocess.run(
            command,
            env=environment | {"PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=MAX_XACRO_WALL_S,
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"xacro: {xacro_process.OVER_LIMITS}") from None
    output = done.stdout.decode(errors="replace")
    if done.returncode < 0:
        raise InputError(f"xacro: {xacro_process.OVER_LIMITS}")
    if done.returncode:
        last_line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"xacro: {output or last_line}")
    expanded = json.loads(output)
    for sentence in expanded["notes"]:
        notes.add(sentence)
    return str(expanded["urdf"])
