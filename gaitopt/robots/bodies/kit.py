"""A kit of module types, and the trees that quarter turns make of it."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from gaitopt.robots.modular.assembly import PlacedModule, assemble, joined, turn
from gaitopt.robots.schema.components import Components, ModuleType, Shape
from gaitopt.robots.schema.description import RobotFile

MIRROR = np.diag([1.0, -1.0, 1.0])
# In quarter turns from a pitch module, as `[chain]` has it.
YAW_ROLL = 3
_TENTHS_OF_MM = 1e4


class Part(NamedTuple):
    """A module, by numbers. Its `plug` is on its parent's `socket`, turned by `twist` quarters.

    The root has the parent -1. It is turned by `twist` about x, and then by `socket` about z.
    """

    kind: int
    parent: int
    socket: int
    plug: int
    twist: int


Tree = tuple[Part, ...]
"""Each part comes after its parent."""


class Kit:
    """Some module types.

    Args:
        components: The module types, in the order that `Part.kind` counts, and their servos.
        max_modules: The most parts in a tree.
    """

    def __init__(self, components: Components, max_modules: int) -> None:
        self._components, self.max_modules = components, max_modules
        self.names, self.types = (
            list(components.module_types),
            list(components.module_types.values()),
        )
        self.connectors = [list(kind.connectors) for kind in self.types]
        most = max(4, *map(len, self.connectors))
        self._radix = len(self.types), max_modules + 1, most, most, 4
        self.max_code = int(np.prod(self._radix))
        self._form = cache(self._form_at)

    def codes(self, tree: Tree) -> list[int]:
        """A number above 0 for each part, and then 0s up to `max_modules`."""
        parts = (part._replace(parent=part.parent + 1) for part in tree)
        codes = [1 + int(np.ravel_multi_index(part, self._radix)) for part in parts]
        return codes + [0] * (self.max_modules - len(codes))

    def tree(self, codes: Sequence[float]) -> Tree:
        digits = (map(int, np.unravel_index(int(c) - 1, self._radix)) for c in codes if c)
        return tuple(Part(kind, parent - 1, *rest) for kind, parent, *rest in digits)

    def servos(self, tree: Tree) -> int:
        return sum(not self.types[part.kind].is_rigid for part in tree)

    def placed(self, tree: Tree) -> list[PlacedModule]:
        modules: list[PlacedModule] = []
        for part in tree:
            modules.append(self._place(part, tree, modules))
        return modules

    def free_connectors(self, tree: Tree) -> list[tuple[int, int]]:
        """As (part, connector)."""
        used = {(part.parent, part.socket) for part in tree[1:]}
        used |= {(index, part.plug) for index, part in enumerate(tree) if index}
        counts = (len(self.connectors[part.kind]) for part in tree)
        return [
            (i, c) for i, count in enumerate(counts) for c in range(count) if (i, c) not in used
        ]

    def identity(self, tree: Tree, any_heading: bool = False) -> tuple[Any, ...]:
        """Equal for trees that are one robot, however their parts are numbered or turned over."""
        modules = self.placed(tree)
        joins = [self._socket_m(part, tree, modules) for part in tree[1:]]
        points_m = np.array([*(module.position for module in modules), *joins])

        def seen(heading: np.ndarray) -> tuple[Any, ...]:
            points = _whole(points_m @ heading.T - (points_m @ heading.T).min(axis=0))
            forms = (
                self._form_of(p.kind, heading @ m.rotation)
                for p, m in zip(tree, modules, strict=True)
            )
            return tuple(sorted(zip(points, forms, strict=False))), tuple(
                sorted(points[len(tree) :])
            )

        return min(seen(turn(2, 90 * quarters)) for quarters in range(4 if any_heading else 1))

    def mirrored(self, tree: Tree) -> Tree | None:
        """The tree's middle and left, and the left's mirror image. None if that cannot be."""
        modules, parts = self.placed(tree), list[Part]()
        # For each part that is kept, its new number and that of its mirror image.
        twins: dict[int, tuple[int, int]] = {}
        for index, (part, module) in enumerate(zip(tree, modules, strict=True)):
            if index and part.parent not in twins:
                continue
            parent, other = twins.get(part.parent, (-1, -1))
            side = _whole(module.position[None])[0][1] if parent == other else 1
            if side < 0 or (side == 0 and not self._is_image(part, module, module)):
                continue
            parts.append(part._replace(parent=parent))
            twins[index] = len(parts) - 1, len(parts) - 1 + bool(side)
            if side:
                if (twin := next(self._images(tuple(parts), other, module), None)) is None:
                    return None
                parts.append(twin)
        return tuple(parts) or None

    def chain(self, links: Sequence[tuple[int, bool]]) -> Tree:
        """The tree of a chain, from each module's kind and whether it yaws, tail first."""
        parts, roll = list[Part](), 0
        for index, (kind, is_yaw) in enumerate(links):
            socket = self.connectors[parts[-1].kind].index("front") if parts else 0
            plug = self.connectors[kind].index("back") if parts else 0
            parts.append(Part(kind, index - 1, socket, plug, (YAW_ROLL * is_yaw - roll) % 4))
            roll = YAW_ROLL * is_yaw
        return tuple(parts)

    def links(self, tree: Tree) -> list[tuple[int, bool]]:
        """The inverse of `chain`."""
        rolls = np.cumsum([part.twist for part in tree]) % 2
        return [(part.kind, bool(roll)) for part, roll in zip(tree, rolls, strict=True)]

    def keys(self, tree: Tree, is_chain: bool) -> dict[str, Any]:
        """A robot file's keys. Modules with a servo are j1, j2, ..., and the rest r1, r2, ..."""
        used = {self.names[part.kind] for part in tree}
        table = self._components.model_dump(mode="json", exclude_defaults=True)
        table["module_types"] = {k: v for k, v in table["module_types"].items() if k in used}
        if is_chain and len(used) == 1:
            pattern = "".join("PY"[is_yaw] for _, is_yaw in self.links(tree))
            return table | {"chain": {"module": used.pop(), "pattern": pattern}}
        letters = ["jr"[self.types[part.kind].is_rigid] for part in tree]
        names = [f"{each}{letters[: at + 1].count(each)}" for at, each in enumerate(letters)]

        def end(index: int, connector: int) -> str:
            return f"{names[index]}.{self.connectors[tree[index].kind][connector]}"

        links = [
            {
                "between": [end(part.parent, part.socket), end(at, part.plug)],
                "twist_deg": _degrees(part.twist),
            }
            for at, part in enumerate(tree)
            if at
        ]
        return table | {
            "modules": {
                name: self.names[part.kind] for name, part in zip(names, tree, strict=True)
            },
            "links": links,
            "orientation_deg": [_degrees(tree[0].twist), 0, _degrees(tree[0].socket)],
            # Otherwise a body that is loaded again might be given another pose, to stand in.
            "leg_joints": [],
        }

    def tree_of(self, file: RobotFile) -> Tree | None:
        """A robot's tree, or None if it is not made of this kit by quarter turns."""
        if file.chain is None and not file.modules:
            return None
        assembly, names = assemble(file), [name.casefold() for name in self.names]
        kinds = [name.casefold() for name in file.graph().modules.values()]
        if not set(kinds) <= set(names) or len(kinds) > self.max_modules:
            return None
        tree: Tree = ()
        for index in assembly.root_first:
            module, kind = assembly.modules[index], names.index(kinds[index])
            parent = -1 if module.parent is None else assembly.root_first.index(module.parent)
            placed = self.placed(tree)
            for part in self._options(tree, kind, parent):
                option = self._place(part, tree, placed)
                if np.allclose(option.rotation, module.rotation) and np.allclose(
                    option.position, module.position
                ):
                    tree += (part,)
                    break
            else:
                return None
        return tree

    def _options(self, tree: Tree, kind: int, parent: int) -> Iterator[Part]:
        """Every way to put a module on a free connector of `parent`, or to begin a tree with it."""
        sockets = [connector for at, connector in self.free_connectors(tree) if at == parent]
        ways = (sockets, range(len(self.connectors[kind]))) if tree else (range(4), [0])
        return (Part(kind, parent, *way) for way in product(*ways, range(4)))

    def _images(self, tree: Tree, parent: int, module: PlacedModule) -> Iterator[Part]:
        """The ways to put the mirror image of `module`, the tree's last part, on `parent`."""
        modules = self.placed(tree)
        socket = _whole(self._socket_m(tree[-1], tree, modules)[None] @ MIRROR)
        for part in self._options(tree, tree[-1].kind, parent):
            is_opposite = _whole(self._socket_m(part, tree, modules)[None]) == socket
            if is_opposite and self._is_image(part, self._place(part, tree, modules), module):
                yield part

    def _is_image(self, part: Part, placed: PlacedModule, of: PlacedModule) -> bool:
        forms = (self._form_of(part.kind, each) for each in (placed.rotation, MIRROR @ of.rotation))
        return len(set(forms)) == 1 and np.allclose(
            placed.position, MIRROR @ of.position, atol=1e-4
        )

    def _place(self, part: Part, tree: Tree, modules: Sequence[PlacedModule]) -> PlacedModule:
        kind = self.types[part.kind]
        if part.parent < 0:
            rotation = turn(2, 90 * part.socket) @ turn(0, 90 * part.twist)
            return PlacedModule("", kind, np.zeros(3), rotation)
        socket = self.connectors[tree[part.parent].kind][part.socket]
        plug = self.connectors[part.kind][part.plug]
        return joined(modules[part.parent], part.parent, socket, "", kind, plug, 90 * part.twist)

    def _socket_m(self, part: Part, tree: Tree, modules: Sequence[PlacedModule]) -> np.ndarray:
        parent, name = modules[part.parent], self.connectors[tree[part.parent].kind][part.socket]
        return np.asarray(parent.position + parent.rotation @ parent.type.connectors[name].at_m)

    def _form_of(self, kind: int, rotation: np.ndarray) -> str:
        return self._form(kind, tuple((rotation.round(6) + 0.0).ravel().tolist()))

    def _form_at(self, kind: int, entries: tuple[float, ...]) -> str:
        """Text that is equal for the turns, or mirror images, that leave a module as it was."""
        module, rotation = self.types[kind], np.reshape(entries, (3, 3))
        halves = [
            sorted(
                _shape_form(shape, rotation)
                for shape in module.shapes
                if _half(module, shape) == half
            )
            for half in ("body", "head")
        ]
        hinge = None if module.is_rigid else _whole(np.outer(rotation[:, 1], rotation[:, 1]))
        return repr((kind, sorted(halves), hinge))


def _half(module: ModuleType, shape: Shape) -> str:
    return "body" if module.is_rigid else shape.half


def _shape_form(shape: Shape, rotation: np.ndarray) -> str:
    sizes_m = shape.box_m or (shape.cylinder_m and (*shape.cylinder_m, shape.cylinder_m[0]))
    extent = rotation @ np.diag(sizes_m or [shape.sphere_m or 0.0] * 3) @ rotation.T
    kind = bool(shape.box_m), bool(shape.cylinder_m), shape.mass_kg, shape.collides
    return repr((kind, _whole(extent), _whole((rotation @ shape.at_m)[None])))


def _whole(points_m: np.ndarray) -> list[tuple[int, ...]]:
    """Rows in tenths of a millimetre. The offset keeps round figures from the edge of a step."""
    return list(map(tuple, np.floor(points_m * _TENTHS_OF_MM + 0.4321).astype(int).tolist()))


def _degrees(quarters: int) -> int:
    return (0, 90, 180, -90)[quarters]
