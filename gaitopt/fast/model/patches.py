"""The robot's surface as points that meet the ground, and the ground itself."""

from typing import Any, NamedTuple

import numpy as np

from gaitopt.fast.model.contacts import collisions, contact, ground_geoms
from gaitopt.fast.model.softness import is_linear, softness
from gaitopt.fast.model.tree import Tree
from gaitopt.fast.records import BODY, FOOT, MAX_POINTS, Material, Number, Patch, Point
from gaitopt.gaits.skeleton import GRAVITY_M_S2
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.physics.surfaces import rounded_hull

USUAL_LOAD = 1 / 3
"""The share of the robot's weight at which a contact's softness is matched to MuJoCo's."""
NO_EDGE = {"edge_along": (1.0, 0.0), "edge_start": 1e5}


def _directions(count: int) -> np.ndarray:
    """Unit vectors that cover the sphere evenly, on Fibonacci's spiral."""
    z, turn = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - 5**0.5) * np.arange(count) + 0.1
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])


def _outermost(balls: np.ndarray) -> np.ndarray:
    """Those balls, as rows (x, y, z, radius), that a plane can meet first. At most MAX_POINTS."""
    for count in (8 * MAX_POINTS, 2 * MAX_POINTS, MAX_POINTS):
        reach = (_directions(count) @ balls[:, :3].T + balls[:, 3]).round(9)
        if len(chosen := np.unique(reach.argmax(axis=1))) <= MAX_POINTS:
            break
    return balls[chosen]


class _Kind(NamedTuple):
    """What the geoms of a patch have in common."""

    link: int
    is_body: bool
    along: tuple[float, ...]
    parameters: tuple[float, ...]


class Surface:
    """The patches of a robot on its ground.

    Attributes:
        links: The link of each patch.
        floor_m: The height of the floor, from which the kernel counts.
        tables: `patches`, `points` and `terrain`.
        scene: The fields of `Scene` that describe the ground.
    """

    def __init__(self, tree: Tree) -> None:
        self._tree, model = tree, tree.world.model
        by_type = {model.geom_type[geom]: int(geom) for geom in ground_geoms(model)}
        floor, field = (
            by_type.get(int(mujoco.mjtGeom.mjGEOM_PLANE)),
            by_type.get(int(mujoco.mjtGeom.mjGEOM_HFIELD)),
        )
        self._ground = max(ground_geoms(model).tolist(), key=lambda geom: geom == field, default=-1)
        self.floor_m = 0.0 if floor is None else float(tree.pose.geom_xpos[floor, 2])
        self.scene: dict[str, Any] = {}
        terrain = Number.table(1) if field is None else self._terrain(field)

        groups = self._groups()
        self.links = [kind.link for kind in groups]
        self._geoms = [geoms[0] for geoms in groups.values()]
        patches, points = [], np.empty((0, 4))
        for kind, geoms in groups.items():
            balls = _outermost(np.concatenate([self._balls(geom) for geom in geoms]))
            centre = (balls[:, :3].min(axis=0) + balls[:, :3].max(axis=0)) / 2
            met = contact(model, self._ground, geoms[0])
            is_even = met.friction[0] == met.friction[1] and not met.friction[2:].any()
            patches.append(
                {
                    "first_point": len(points),
                    "last_point": len(points := np.concatenate([points, balls])),
                    "centre": centre,
                    "radius": (np.linalg.norm(balls[:, :3] - centre, axis=1) + balls[:, 3]).max(),
                    "kind": BODY if kind.is_body else FOOT,
                    "is_plain": field is None and is_even and is_linear(met.solimp),
                    "along": kind.along,
                }
            )
        self.tables = {
            "patches": Patch.stack(patches),
            "points": Point.table(len(points), centre=points[:, :3], radius=points[:, 3]),
            "terrain": terrain,
        }

    def _terrain(self, geom: int) -> np.ndarray:
        model, centre = self._tree.world.model, self._tree.pose.geom_xpos[geom]
        field = model.hfield(model.geom_dataid[geom])
        nodes, (half_m, _, height_m, _) = len(field.data), field.size
        self.scene |= {"terrain_nodes": nodes, "terrain_corner": centre[:2] - half_m}
        self.scene["terrain_spacing"] = 2 * half_m / (nodes - 1)
        return Number.table(
            field.data.size, value=centre[2] - self.floor_m + height_m * field.data.ravel()
        )

    def _groups(self) -> dict[_Kind, list[int]]:
        """The geoms of each patch, in the order of the links."""
        world, groups = self._tree.world, dict[_Kind, list[int]]()
        if self._ground < 0:
            return groups
        model, own = world.model, introspection.own_geoms(world.model)
        feet = set(model.geom_bodyid[own[list(world.robot.foot_geoms)]]) - {world.bodies.start}
        for geom in own[collisions(model)[self._ground, own]].tolist():
            link, _, axes = self._tree.place_of(geom)
            met = contact(model, self._ground, geom)
            # MuJoCo's first direction of friction runs along a capsule.
            along = axes[:, 2] * (met.friction[0] != met.friction[1])
            is_body = model.geom_bodyid[geom] not in feet
            kind = _Kind(link, is_body, tuple(along.round(6)), tuple(np.hstack(met)))
            groups.setdefault(kind, []).append(geom)
        return dict(sorted(groups.items()))

    def _balls(self, geom: int) -> np.ndarray:
        points, radius = rounded_hull(self._tree.world.model, geom)
        _, centre, axes = self._tree.place_of(geom)
        return np.column_stack([centre + points @ axes.T, np.full(len(points), radius)])

    def edge(self, share: float) -> dict[str, Any]:
        """The fields of `Base` that describe the step up of `Variation.edge`."""
        world = self._tree.world.with_edge(share)
        if world is self._tree.world:
            return NO_EDGE
        box = world.model.geom_type == int(mujoco.mjtGeom.mjGEOM_BOX)
        (step,) = (geom for geom in ground_geoms(world.model) if box[geom])
        centre, half = world.rest.geom_xpos[step], world.model.geom_size[step]
        along = world.rest.geom_xmat[step, [0, 3]]
        return {
            "edge_along": along,
            "edge_start": along @ centre[:2] - half[0],
            "edge_height": centre[2] + half[2] - self.floor_m,
        }

    def materials(self, model: Any, step_s: float) -> np.ndarray:
        """The `Material` of each patch, in a varied model."""
        weight_n = GRAVITY_M_S2 * model.body_subtreemass[self._tree.world.bodies.start]
        rows = []
        for geom in self._geoms:
            met = contact(model, self._ground, geom)
            mass = 1 / model.body_invweight0[model.geom_bodyid[geom], 0]
            row = softness(met.solref, met.solimp, mass, USUAL_LOAD * weight_n, step_s)
            rows.append(row | {"margin": met.margin, "friction": met.friction})
        return Material.stack(rows)
