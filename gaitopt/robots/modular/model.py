"""Builds the MuJoCo model of a modular robot.

Each link, a group of module halves welded together, is one rigid body. Link 0 holds the first
module's body half, and link i + 1 lies beyond joint i. A rigid module is all in one link.
"""

from typing import Any

import numpy as np

from gaitopt.robots.modular.assembly import Assembly
from gaitopt.robots.modular.solids import Solid, fuse
from gaitopt.robots.physics.introspection import link_name
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.physics.servo import add_servo
from gaitopt.robots.schema.description import RobotFile

FRICTION = 0.6
# A positive angle lifts the front of an upright module.
_HINGE = np.array([0.0, -1.0, 0.0])
_COLOURS = ((0.93, 0.55, 0.13, 1.0), (0.2, 0.45, 0.75, 1.0))

Hinges = list[dict[int, int]]
"""For each link, its neighbours and the joint that leads to each."""


def modular_spec(assembly: Assembly, file: RobotFile) -> Any:
    """Return an MjSpec of the robot alone, with a free joint and a servo for each module."""
    spec = mujoco.MjSpec()
    spec.default.geom.friction[0] = FRICTION
    # Stiffer friction than MuJoCo's default, or a robot at rest creeps down a slope.
    spec.option.impratio = 10.0
    modules = [assembly.modules[index] for index in assembly.joint_of]
    solids, hinges = _links(assembly)
    # MuJoCo's contacts creep a few mm/s towards the tree's root while joints turn. Rooted at one
    # end, a chain would crawl faster backwards than forwards.
    root = _central_link(hinges)
    origin = modules[max(root - 1, 0)].position
    base = spec.worldbody.add_body(name=link_name(root), pos=origin)
    base.add_freejoint()
    joints, queue = {}, [(root, root, base, origin, 0)]
    for link, came_from, body, origin, depth in queue:
        for solid in fuse(solids[link]):
            solid.add_to(body, origin).rgba = _COLOURS[depth % len(_COLOURS)]
        for neighbour, index in hinges[link].items():
            if neighbour == came_from:
                continue
            module = modules[index]
            offset = (module.position - origin).round(12)
            child = body.add_body(name=link_name(neighbour), pos=offset)
            carries_head = (module.inner_half == "body") == (neighbour == index + 1)
            joints[index] = child.add_joint(
                name=module.name,
                axis=module.rotation @ _HINGE * (1 if carries_head else -1) + 0.0,
                range=[-module.type.limit_deg, module.type.limit_deg],
            )
            queue.append((neighbour, link, child, module.position, depth + 1))
    servos = file.module_servos()
    for index, module in enumerate(modules):
        servo = file.named_servo(servos[module.name])
        add_servo(spec, joints[index], servo, module.type.limit_deg)
    return spec


def _links(assembly: Assembly) -> tuple[list[list[Solid]], Hinges]:
    """Group the module halves into links. Returns each link's solids and hinges."""
    solids: list[list[Solid]] = [[] for _ in range(len(assembly.joint_of) + 1)]
    hinges: Hinges = [{} for _ in solids]
    for index in assembly.root_first:
        module = assembly.modules[index]
        if (joint := assembly.joint_of.get(index)) is not None:
            inner = assembly.link_of[index, module.inner_half]
            hinges[inner][joint + 1] = hinges[joint + 1][inner] = joint
        for shape in module.type.shapes:
            solids[assembly.link_of[index, shape.half]].append(Solid.of(module, shape))
    return solids, hinges


def _central_link(hinges: Hinges) -> int:
    """Return the centre of the tree of links, found by removing leaves repeatedly."""
    inner = set(range(len(hinges)))
    while len(inner) > 2:
        inner = {link for link in inner if len(inner & hinges[link].keys()) > 1}
    return min(inner)
