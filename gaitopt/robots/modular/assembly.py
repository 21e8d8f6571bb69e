"""Places the modules of a robot file in space, by following its links from the root module."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gaitopt.errors import InputError, named
from gaitopt.files.settings import error_context
from gaitopt.gaits.skeleton import Mate
from gaitopt.robots.schema.components import Connector, Half, ModuleType
from gaitopt.robots.schema.description import Graph, RobotFile


@dataclass(frozen=True, eq=False)
class PlacedModule:
    """A module in the rest pose.

    Attributes:
        position: The centre of the hinge in the world frame, in metres, shape (3,).
        rotation: From the module's frame to the world frame, shape (3, 3).
        parent: Index of the next module towards the root. None for the root.
        parent_half: The half of the parent to which this module is welded.
        inner_half: The half of this module that is welded to the parent.
    """

    name: str
    type: ModuleType
    position: np.ndarray
    rotation: np.ndarray
    parent: int | None = None
    parent_half: Half = "body"
    inner_half: Half = "body"


@dataclass(frozen=True)
class Assembly:
    """A tree of placed modules, in the file's order, and the mates that connect them."""

    modules: list[PlacedModule]
    mates: tuple[Mate, ...]
    root_first: list[int]
    """Module indices, each after its parent."""

    @cached_property
    def joint_of(self) -> dict[int, int]:
        """The index of each module's joint, by the module's index. A rigid module has none."""
        jointed = [index for index, module in enumerate(self.modules) if not module.type.is_rigid]
        return {module: joint for joint, module in enumerate(jointed)}

    @cached_property
    def link_of(self) -> dict[tuple[int | None, str], int]:
        """The link of each module's half. Link i + 1 lies beyond joint i."""
        links: dict[tuple[int | None, str], int] = {(None, "body"): 0}
        for index in self.root_first:
            module = self.modules[index]
            inner = links[module.parent, module.parent_half]
            outer = self.joint_of[index] + 1 if index in self.joint_of else inner
            for half in ("body", "head"):
                links[index, half] = inner if half == module.inner_half else outer
        return links

    def parent_joint(self, module: int) -> int | None:
        """Return the joint of the next module towards the root that has one."""
        parent = self.modules[module].parent
        while parent is not None and parent not in self.joint_of:
            parent = self.modules[parent].parent
        return None if parent is None else self.joint_of[parent]


def turn(axis: int, degrees: float) -> np.ndarray:
    """Return the rotation matrix about axis 0 (x), 1 (y) or 2 (z), exact for quarter turns."""
    cos, sin = np.round([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))], 15)
    first, second = (axis + 1) % 3, (axis + 2) % 3
    rotation = np.eye(3)
    rotation[np.ix_([first, second], [first, second])] = [[cos, -sin], [sin, cos]]
    return rotation


def assemble(file: RobotFile) -> Assembly:
    """Place every module. Raises InputError unless the links form one tree."""
    graph = file.graph()
    names = list(graph.modules)
    types = []
    for name, type_name in graph.modules.items():
        with error_context(f"module {name!r}"):
            types.append(file.module_type(type_name))
    if all(kind.is_rigid for kind in types):
        raise InputError("every module is rigid, so nothing can move. Give a module type a servo.")
    mates = _mates(graph, types)
    roll, pitch, yaw = graph.orientation_deg
    root_rotation = turn(2, yaw) @ turn(1, pitch) @ turn(0, roll)
    placed = {0: PlacedModule(names[0], types[0], np.zeros(3), root_rotation)}
    mates_of: list[list[Mate]] = [[] for _ in names]
    for mate in mates:
        for module in mate.modules:
            mates_of[module].append(mate)
    root_first = [0]
    for parent in root_first:
        for mate in mates_of[parent]:
            side = mate.modules.index(parent)
            child = mate.modules[1 - side]
            if child == placed[parent].parent:
                continue
            if child in placed:
                raise InputError(
                    f"links: the link between modules {names[parent]!r} and {names[child]!r} "
                    "closes a loop. A robot must be a tree: remove one link of the loop."
                )
            socket, plug = mate.connectors[side], mate.connectors[1 - side]
            placed[child] = joined(
                placed[parent], parent, socket, names[child], types[child], plug, mate.twist_deg
            )
            root_first.append(child)
    if unconnected := [name for index, name in enumerate(names) if index not in placed]:
        raise InputError(
            f"links: nothing joins the module {', '.join(map(repr, unconnected))} to {names[0]!r}. "
            "Add a link, or remove the module."
        )
    return Assembly([placed[index] for index in range(len(names))], mates, root_first)


def joined(
    parent: PlacedModule,
    index: int,
    socket: str,
    name: str,
    kind: ModuleType,
    plug: str,
    twist_deg: float,
) -> PlacedModule:
    """Place a module with its connector `plug` on the `socket` of `parent`, which has `index`."""
    outer, inner = parent.type.connectors[socket], kind.connectors[plug]
    rotation = parent.rotation @ _facing(outer, inner, twist_deg)
    position = parent.position + parent.rotation @ outer.at_m - rotation @ inner.at_m
    return PlacedModule(name, kind, position, rotation, index, outer.half, inner.half)


@lru_cache(maxsize=1024)
def _facing(socket: Connector, plug: Connector, twist_deg: float) -> np.ndarray:
    return np.asarray(_frame(socket) @ turn(0, twist_deg) @ turn(2, 180) @ _frame(plug).T)


def _frame(connector: Connector) -> np.ndarray:
    """Return the rotation from a connector's frame (x = normal, z = up) to its module's."""
    normal, up = (np.divide(v, np.linalg.norm(v)) for v in (connector.normal, connector.up))
    return np.column_stack([normal, np.cross(up, normal), up])


def _mates(graph: Graph, types: list[ModuleType]) -> tuple[Mate, ...]:
    """Resolve each link's `module.connector` names. A connector may be used only once."""
    indices = {name: index for index, name in enumerate(graph.modules)}
    taken: set[tuple[int, str]] = set()

    def resolve(end: str) -> tuple[int, str]:
        module, dot, connector = end.rpartition(".")
        if not dot:
            raise InputError(f"{end!r} names no connector. Write it as 'module.connector'.")
        index = named("module", module, indices)
        with error_context(f"module {module!r}"):
            connector = named("connector", connector, {n: n for n in types[index].connectors})
        if (index, connector) in taken:
            raise InputError(
                f"the {connector} connector of module {module!r} is used twice. Use a free one."
            )
        taken.add((index, connector))
        return index, connector

    mates = []
    for number, link in enumerate(graph.links):
        with error_context(f"links[{number}]"):
            modules, connectors = zip(*map(resolve, link.between), strict=True)
        mates.append(Mate(modules=modules, connectors=connectors, twist_deg=link.twist_deg))
    return tuple(mates)
