"""The catalogue of known robots, of which every module carries a copy."""

from collections.abc import Mapping
from typing import NamedTuple

from gaitopt.errors import InputError
from gaitopt.gaits.hormones.body import Body, Shape


class ModuleRole(NamedTuple):
    """A module's position in a known robot: `row` is the module's index in that robot."""

    robot: str
    row: int


class Catalogue:
    """Maps the Shape that a module sees to its role in a known robot."""

    def __init__(self, bodies: Mapping[str, Body]) -> None:
        self._bodies = bodies
        self._roles: dict[Shape, list[ModuleRole]] = {}
        for robot, body in bodies.items():
            for row, shape in enumerate(body.shapes()):
                roles = self._roles.setdefault(shape, [])
                if roles and roles[0].robot != robot:
                    raise InputError(
                        f"{roles[0].robot} and {robot} are gaits for robots of one shape, so the "
                        "modules could not choose. Keep one of them."
                    )
                roles.append(ModuleRole(robot, row))

    def roles(self, shape: Shape) -> list[ModuleRole]:
        """Return the roles that match a shape: none, one, or two in a symmetric robot."""
        return self._roles.get(shape, [])

    def neighbour_roles(self, role: ModuleRole) -> dict[int, ModuleRole]:
        """Return the role of the neighbour at each connector of `role`."""
        mated = self._bodies[role.robot].mated[role.row]
        return {near: ModuleRole(role.robot, far.module) for near, far in mated.items()}
