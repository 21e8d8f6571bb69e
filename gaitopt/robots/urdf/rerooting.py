"""Hangs a very long chain from its middle, since MJCF text nests once for each hinge."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import RigidTransform

from gaitopt.files.limits import MAX_XML_NESTING
from gaitopt.robots.urdf.bodies import RigidBody

# Besides its bodies, the text has <mujoco>, <worldbody> and a body's own elements.
MAX_DEPTH = MAX_XML_NESTING - 4


def within_depth(bodies: list[RigidBody]) -> list[RigidBody]:
    """Return the bodies, each after its parent, with another as the base if they nest too deeply.

    Every link keeps its place, and every joint its sense.
    """
    depths = {bodies[0]: 0}
    for body in bodies:
        depths |= dict.fromkeys(body.children, depths[body] + 1)
    path = [max(bodies, key=depths.__getitem__)]
    if depths[path[0]] <= MAX_DEPTH:
        return bodies
    while (parent := path[-1].parent) is not None:
        path.append(parent)
    base = path.pop()
    for child in path[: len(path) // 2 : -1]:
        _swap_base(base, child)
        base = child
    ordered = [base]
    for body in ordered:
        ordered += body.children
    return ordered


def _swap_base(base: RigidBody, child: RigidBody) -> None:
    """Make `child` the base. The old base takes over its hinge, and so also its frame."""
    assert child.hinge is not None
    base.children.remove(child)
    to_hinge = child.pose.inv()
    for part in base.parts:
        part.pose = to_hinge * part.pose
        part.shapes = [shape.moved(to_hinge) for shape in part.shapes]
    for other in base.children:
        other.pose = to_hinge * other.pose
    base.hinge = replace(child.hinge, axis=np.negative(child.hinge.axis))
    child.pose, base.pose = base.pose * child.pose, RigidTransform.identity()
    child.hinge, child.parent, base.parent = None, None, child
    child.children.append(base)
