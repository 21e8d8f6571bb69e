"""Random trees of a kit, and small random changes to one. A result may not be buildable."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from gaitopt.robots.bodies.kit import Kit, Part, Tree

T = TypeVar("T")
# How often a new module goes on the one before, which grows limbs and not lumps.
LENGTHEN_SHARE = 0.5


class TreeMutations:
    """Changes trees in any way that their connectors allow."""

    def __init__(self, kit: Kit, rng: np.random.Generator) -> None:
        self._kit, self._rng = kit, rng

    def random(self, servos: int) -> Tree:
        """A tree with that many servos, unless it runs out of modules or connectors first."""
        tree: Tree = (Part(self._kind(), -1, self._quarters(), 0, self._quarters()),)
        for _ in range(self._kit.max_modules - 1):
            if self._kit.servos(tree) < servos:
                tree = self._grown(
                    tree, len(tree) - 1 if self._rng.random() < LENGTHEN_SHARE else None
                )
        return tree

    def changed(self, tree: Tree) -> Tree:
        changes = self._grown, self._pruned, self._replanted, self._moved, self._twisted
        return self._one_of([*changes, self._twisted, self._retyped, self._turned])(tree)

    def _grown(self, tree: Tree, parent: int | None = None) -> Tree:
        free = self._kit.free_connectors(tree)
        if not (free := [each for each in free if each[0] == parent] or free):
            return tree
        kind = self._kind()
        return (*tree, Part(kind, *self._one_of(free), self._plug(kind), self._quarters()))

    def _pruned(self, tree: Tree) -> Tree:
        ends = [at for at in range(1, len(tree)) if all(part.parent != at for part in tree)]
        gone = self._one_of(ends) if ends else None
        return _in_order(tree, [at for at in range(len(tree)) if at != gone])

    def _replanted(self, tree: Tree) -> Tree:
        return self._grown(self._pruned(tree))

    def _moved(self, tree: Tree) -> Tree:
        """Put a branch on another connector."""
        branch = [self._one_of(range(len(tree)))]
        for at, part in enumerate(tree):
            branch += [at] * (part.parent in branch)
        free = [each for each in self._kit.free_connectors(tree) if each[0] not in branch]
        if not free:
            return tree
        parent, socket = self._one_of(free)
        moved = _with(tree, branch[0], parent=parent, socket=socket)
        return _in_order(moved, [*(at for at in range(len(tree)) if at not in branch), *branch])

    def _twisted(self, tree: Tree) -> Tree:
        """Turn a module on its socket. Half of the time, what it carries is turned back."""
        at, quarters = self._one_of(range(len(tree))), self._one_of((1, 2, 3))
        tree = _with(tree, at, twist=(tree[at].twist + quarters) % 4)
        for child in range(len(tree) * (self._rng.random() < 0.5)):
            if tree[child].parent == at:
                tree = _with(tree, child, twist=(tree[child].twist - quarters) % 4)
        return tree

    def _retyped(self, tree: Tree) -> Tree:
        """Give a module another type or another plug, if what it carries still has its sockets."""
        at, kind = self._one_of(range(len(tree))), self._kind()
        plug, count = self._plug(kind) if at else 0, len(self._kit.connectors[kind])
        sockets = [part.socket for part in tree if part.parent == at]
        fits = max(sockets, default=0) < count and not (at and plug in sockets)
        return _with(tree, at, kind=kind, plug=plug) if fits else tree

    def _turned(self, tree: Tree) -> Tree:
        return _with(tree, 0, socket=self._quarters())

    def _kind(self) -> int:
        return self._one_of(range(len(self._kit.types)))

    def _plug(self, kind: int) -> int:
        return self._one_of(range(len(self._kit.connectors[kind])))

    def _quarters(self) -> int:
        return self._one_of(range(4))

    def _one_of(self, options: Sequence[T]) -> T:
        return options[int(self._rng.integers(len(options)))]


class ChainMutations(TreeMutations):
    """Changes the number of modules in a line, their types, and which of them yaw."""

    def random(self, servos: int) -> Tree:
        links = [self._link()]
        while (
            len(links) < self._kit.max_modules and self._kit.servos(self._kit.chain(links)) < servos
        ):
            links.append(self._link())
        return self._kit.chain(links)

    def changed(self, tree: Tree) -> Tree:
        links = self._kit.links(tree)
        change = self._one_of(("add", "remove", "move", "replace", "replace"))
        at = self._one_of(range(len(links)))
        link = self._link() if change == "add" else links.pop(at)
        if change == "replace":
            links.insert(at, self._link())
        elif change != "remove" or not links:
            links.insert(self._one_of(range(len(links) + 1)), link)
        return self._kit.chain(links)

    def _link(self) -> tuple[int, bool]:
        return self._kind(), self._one_of((False, True))


def _with(tree: Tree, at: int, **changes: int) -> Tree:
    return (*tree[:at], tree[at]._replace(**changes), *tree[at + 1 :])


def _in_order(tree: Tree, order: list[int]) -> Tree:
    """Those parts, numbered afresh."""
    return tuple(
        tree[at]._replace(parent=order.index(tree[at].parent) if at else -1) for at in order
    )
