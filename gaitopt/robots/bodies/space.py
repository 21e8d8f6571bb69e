"""The bodies of a `[body]` table: each as numbers, as a robot, and whether it can be built."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gaitopt.errors import InputError
from gaitopt.gaits.space.parameters import Domain
from gaitopt.robots.bodies.kit import Kit, Tree
from gaitopt.robots.bodies.mutations import ChainMutations, TreeMutations
from gaitopt.robots.bodies.sizes import Sizes
from gaitopt.robots.building import Robot, build_robot
from gaitopt.robots.modular.assembly import assemble
from gaitopt.robots.modular.solids import refuse_passing_through
from gaitopt.robots.schema.body import BodySettings
from gaitopt.robots.schema.description import RobotFile
from gaitopt.robots.standing import standing, walks

# The keys of a robot file that a body of another shape keeps, if they name no joint.
KEPT_KEYS = ("frame_rate_hz", "servo", "servos", "limits_deg", "centre_deg")
# The standard deviation of a change of size, as a share of its range.
SIZE_SPREAD = 0.15
# Joints this close, as a share of the robot's length, to each other's mirror image are twins.
MIRRORED_WITHIN = 0.01


class Body(NamedTuple):
    tree: Tree
    """Empty if the robot keeps its parts."""
    sizes: tuple[float, ...]


class BodySpace:
    """Draws, changes and builds bodies.

    Args:
        settings: As `with_body_defaults` leaves them.
        robot: The experiment's own robot.
        any_heading: Whether bodies that differ only in the way that they face count as equal.

    Attributes:
        domains: Those of a body's genes, by name.
    """

    def __init__(self, settings: BodySettings, robot: Robot, any_heading: bool) -> None:
        self.settings, self._robot, self._any_heading = settings, robot, any_heading
        self._kit, self._is_chain = None, settings.shape == "chain"
        self._table: dict[str, Any] = robot.table
        self.domains: dict[str, Domain] = {}
        if settings.components and settings.max_modules:
            self._kit = kit = Kit(settings.components, settings.max_modules)
            self._table = {key: robot.table[key] for key in KEPT_KEYS if key in robot.table}
            names = (f"module_{number + 1}" for number in range(kit.max_modules))
            self.domains = dict.fromkeys(names, Domain(0, kit.max_code, 1))
        self._sizes = Sizes(self._with_every_type(), settings.vary)
        self.domains |= dict(zip(settings.vary, self._sizes.domains, strict=True))

    def genes(self, body: Body) -> list[float]:
        return [*(self._kit.codes(body.tree) if self._kit else ()), *body.sizes]

    def body(self, genes: Sequence[float]) -> Body:
        count = self._kit.max_modules if self._kit else 0
        return Body(self._kit.tree(genes[:count]) if self._kit else (), tuple(genes[count:]))

    def robot(self, body: Body) -> Robot:
        """Raises InputError if the body cannot be built."""
        table = self._table
        if self._kit:
            keys = self._kit.keys(body.tree, self._is_chain)
            table = table | keys | {"servos": table.get("servos", {}) | keys.get("servos", {})}
        named = {"name": f"{self._robot.name} (searched)", "description": ""}
        return build_robot(self._sizes.applied(table, body.sizes) | named)

    def buildable(self, body: Body) -> Robot | None:
        """The body's robot, unless its parts overlap at rest or could pass through each other."""
        try:
            robot = self.robot(body)
            if self._kit:
                refuse_passing_through(assemble(RobotFile.model_validate(robot.table)))
            elif walks(self._robot) and not (walks(robot) and not _new_faults(robot, self._robot)):
                return None
        except InputError:
            return None
        return robot

    def identity(self, body: Body) -> Hashable:
        return self._kit and self._kit.identity(body.tree, self._any_heading), body.sizes

    def start(self) -> Body | None:
        """The experiment's robot, if it is one of these bodies."""
        if not self._kit:
            return Body((), self._sizes.start)
        file = RobotFile.model_validate(self._robot.table)
        tree = None if self._is_chain and not file.chain else self._kit.tree_of(file)
        if tree and self._is_chain:
            tree = self._kit.chain(self._kit.links(tree))
        return self._allowed(tree, self._sizes.start)

    def plain_chains(self) -> list[Body]:
        """The longest pitch chain and pitch-yaw chain of each type of module that has a servo.

        They are hard to beat, and chance hardly ever joins many modules alike.
        """
        if not self._kit:
            return []
        kit, (_, most) = self._kit, self.settings.servos or (1, 1)
        kinds = [
            kind
            for kind, module in enumerate(kit.types)
            if not module.is_rigid and {"front", "back"} <= module.connectors.keys()
        ]
        chains = (
            kit.chain([(kind, yaws and at % 2 == 1) for at in range(min(most, kit.max_modules))])
            for kind in kinds
            for yaws in (False, True)
        )
        return list(filter(None, (self._allowed(tree, self._sizes.start) for tree in chains)))

    def random(self, rng: np.random.Generator) -> Body | None:
        """None if this draw breaks a limit."""
        sizes = self._sizes.snapped(
            [rng.uniform(each.low, each.high) for each in self._sizes.domains]
        )
        if not self._kit:
            return Body((), sizes)
        least, most = self.settings.servos or (1, 1)
        return self._allowed(self._mutations(rng).random(int(rng.integers(least, most + 1))), sizes)

    def changed(self, body: Body, rng: np.random.Generator) -> Body | None:
        """A body that is like this one, or None if this draw breaks a limit."""
        tree, sizes = body
        if sizes and (not self._kit or rng.random() < 0.5):
            spreads = [max(SIZE_SPREAD * (d.high - d.low), d.step / 2) for d in self._sizes.domains]
            return Body(tree, self._sizes.snapped(rng.normal(sizes, spreads)))
        for _ in range(rng.geometric(0.6)):
            tree = self._mutations(rng).changed(tree)
        return self._allowed(tree, sizes)

    def _allowed(self, tree: Tree | None, sizes: tuple[float, ...]) -> Body | None:
        kit, (least, most) = self._kit, self.settings.servos or (1, 1)
        assert kit is not None
        if tree and self.settings.symmetric and not self._is_chain:
            tree = kit.mirrored(tree)
        fits = tree and len(tree) <= kit.max_modules and least <= kit.servos(tree) <= most
        return Body(tree, sizes) if tree and fits else None

    def _mutations(self, rng: np.random.Generator) -> TreeMutations:
        assert self._kit is not None
        return (ChainMutations if self._is_chain else TreeMutations)(self._kit, rng)

    def _with_every_type(self) -> Mapping[str, Any]:
        if not self.settings.components:
            return self._table
        components = self.settings.components.model_dump(mode="json")
        components["servos"] = self._table.get("servos", {}) | components["servos"]
        return (
            self._table | components | {"modules": {"j1": next(iter(components["module_types"]))}}
        )


def _new_faults(robot: Robot, start: Robot) -> bool:
    return bool(standing(robot).warnings) and not standing(start).warnings


def measures(robot: Robot) -> dict[str, Any]:
    """What bodies are told apart by.

    `limbs` counts the legs, or else the ends of a body that branches. `symmetry` is the share of
    the joints that have a mirror image of their own plane, across the robot's middle.
    """
    skeleton, length_m = robot.skeleton, max(robot.size_m)
    ends = set(range(len(skeleton))) - {joint.parent for joint in skeleton.joints}
    at_m = np.array([joint.position_m for joint in skeleton.joints])
    at_m -= (at_m.min(axis=0) + at_m.max(axis=0)) / 2
    is_twin = np.abs(at_m[:, None] - at_m * [1, -1]).max(axis=2) < MIRRORED_WITHIN * length_m
    is_twin &= skeleton.is_yaw[:, None] == skeleton.is_yaw
    return {
        "servos": len(skeleton),
        "mass_kg": robot.mass_kg,
        "length_m": length_m,
        "limbs": len(skeleton.legs) or (0 if len(ends) == 1 else len(ends)),
        "symmetry": round(float(is_twin.any(axis=1).mean()), 3),
    }
