"""Friction that differs along and across the body, as scales or wheels give.

MuJoCo turns a contact's frame with the body only for a capsule on a plane. So each box meets the
floor through four thin capsules along its lengthwise edges, in explicit pairs.
"""

import itertools
from typing import Any

import numpy as np

from gaitopt.errors import InputError
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import mujoco

_Geom = mujoco.mjtGeom
_CAPSULE_RADIUS_SHARE = 0.1


def add_directional_friction(spec: Any, floor: Any, along: float, across: float) -> None:
    """Replace the floor's contacts with pairs that have two friction coefficients."""
    model = spec.compile()
    own = set(introspection.own_geoms(model))
    # Ids are read before anything is added, which would invalidate them.
    solids = {g.id: g for g in spec.geoms if g.id in own and (g.contype or g.conaffinity)}
    capsules = []
    for number, geom in solids.items():
        if geom.type == _Geom.mjGEOM_CAPSULE:
            capsules.append(geom)
        elif geom.type == _Geom.mjGEOM_BOX:
            capsules += _add_edge_capsules(geom, model.geom(number))
    if not capsules:
        raise InputError("ground.friction_across needs a robot of boxes or capsules. Remove it.")
    floor.contype = floor.conaffinity = 0
    floor.name = floor.name or "floor"
    for number, capsule in enumerate(capsules):
        capsule.name = capsule.name or f"runner-{number}"
        pair = spec.add_pair(geomname1=floor.name, geomname2=capsule.name, condim=3)
        pair.friction[:2] = along, across


def _add_edge_capsules(box: Any, compiled: Any) -> list[Any]:
    """Add and return a massless capsule along each of a box's four lengthwise edges."""
    rotation = np.empty(9)
    mujoco.mju_quat2Mat(rotation, compiled.quat)
    axes = rotation.reshape(3, 3).T
    # The body runs from its joint through the box; a box centred there runs along its longest side.
    outward = np.abs(axes @ compiled.pos)
    long_axis = int(outward.argmax() if outward.max() > 1e-6 else compiled.size.argmax())
    radius = _CAPSULE_RADIUS_SHARE * compiled.size.min()
    half_sides = axes * (compiled.size - radius)[:, None]
    ahead, *aside = np.roll(half_sides, -long_axis, axis=0)
    edges = [compiled.pos + np.dot(signs, aside) for signs in itertools.product((-1, 1), repeat=2)]
    return [
        box.parent.add_geom(
            type=_Geom.mjGEOM_CAPSULE,
            fromto=[*edge - ahead, *edge + ahead],
            size=[radius, 0, 0],
            mass=0,
            contype=0,
            conaffinity=0,
            rgba=box.rgba,
        )
        for edge in edges
    ]
