"""The robot as a tree of links, each a rigid body on one hinge."""

from typing import Any

import numpy as np

from gaitopt.fast.records import Body, Link
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.simulation.world import World


def _matrix(quaternion: np.ndarray) -> np.ndarray:
    axes = np.empty(9)
    mujoco.mju_quat2Mat(axes, quaternion)
    return axes.reshape(3, 3)


def _axes_about(z: np.ndarray) -> np.ndarray:
    """A rotation whose last column is `z`."""
    quaternion = np.empty(4)
    mujoco.mju_quatZ2Vec(quaternion, z)
    return _matrix(quaternion)


class Tree:
    """Numbers the links depth first, and gives each a frame.

    Bodies that are welded together form one link. A body on several hinges is a row of links, of
    which all but the last have no mass.

    Attributes:
        joints: MuJoCo's id of each link's joint. The first is the free joint.
        parents: Each link's parent. The base is its own.
        link_of: The link of each of the robot's bodies, by MuJoCo's id.
        pose: An MjData with every hinge at 0, in which all frames are measured.
    """

    def __init__(self, world: World) -> None:
        self.world, model = world, world.model
        bodies = introspection.own_bodies(model)
        self.joints = np.flatnonzero(np.isin(model.jnt_bodyid, bodies))
        self.parents, self.link_of = [0], {int(bodies[0]): 0}
        for body in bodies[1:].tolist():
            link = self.link_of[model.body_parentid[body]]
            for _ in range(model.body_jntnum[body]):
                self.parents.append(link)
                link = len(self.parents) - 1
            self.link_of[body] = link

        self.pose = pose = mujoco.MjData(model)
        pose.qpos[model.jnt_qposadr[self.joints[1:]]] = 0.0
        mujoco.mj_kinematics(model, pose)
        self._origins = pose.xanchor[self.joints]
        self._axes = [
            pose.xmat[bodies[0]].reshape(3, 3),
            *map(_axes_about, pose.xaxis[self.joints[1:]]),
        ]
        self._parts: dict[int, list[int]] = {}
        for body, link in self.link_of.items():
            self._parts.setdefault(link, []).append(body)
        self._inertias = [self._inertia(link) for link in range(len(self))]

    def __len__(self) -> int:
        return len(self.parents)

    def local(self, link: int, position: np.ndarray, axes: np.ndarray) -> tuple[Any, Any]:
        """A position and axes in `pose`, as seen from a link's frame."""
        return (position - self._origins[link]) @ self._axes[link], self._axes[
            link
        ].T @ axes.reshape(3, 3)

    def place_of(self, geom: int) -> tuple[int, Any, Any]:
        """A geom's link, and its centre and axes in that link's frame."""
        link = self.link_of[self.world.model.geom_bodyid[geom]]
        return link, *self.local(link, self.pose.geom_xpos[geom], self.pose.geom_xmat[geom])

    def branches(self) -> list[int]:
        """For each link, how many times its path from the base leaves by other than a last child.

        The kernel sums links from the last to the first, so a last child can hand its parent the
        record that it was summed in, while other children need another.
        """
        last_child = {parent: link for link, parent in enumerate(self.parents)}
        branches = [0]
        for link, parent in enumerate(self.parents[1:], 1):
            branches.append(branches[parent] + (last_child[parent] != link))
        return branches

    def links(self, patch_links: list[int]) -> np.ndarray:
        """The `Link` table, given the link of each patch, in order."""
        rows = []
        for link, (parent, branch) in enumerate(zip(self.parents, self.branches(), strict=True)):
            anchor, axes = self.local(parent, self._origins[link], self._axes[link])
            first, last = np.searchsorted(patch_links, [link, link + 1])
            row = {"parent": parent, "branch": branch, "anchor": anchor, "axes": axes}
            row |= {"first_patch": first, "last_patch": last}
            rows.append(row | (self._weights(link) if link in self._parts else {}))
        return Link.stack(rows)

    def bodies(self, mass_factor: float) -> np.ndarray:
        """The `Body` table, with every mass times `mass_factor`."""
        mass, moments, axes = map(np.array, zip(*self._inertias, strict=True))
        moments = moments * mass_factor
        excess = np.sqrt((moments[:, :2] - moments[:, 2:]).clip(0))[:, :, None] * axes[:, :2]
        return Body.table(
            len(self), mass=mass * mass_factor, least_inertia=moments[:, 2], excess_inertia=excess
        )

    def _masses(self, link: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The masses of a link's bodies, and their centres and principal axes in its frame."""
        bodies, pose = self._parts[link], self.pose
        places = [self.local(link, pose.xipos[body], pose.ximat[body]) for body in bodies]
        centres, axes = map(np.array, zip(*places, strict=True))
        return self.world.model.body_mass[bodies], centres, axes

    def _inertia(self, link: int) -> tuple[float, np.ndarray, np.ndarray]:
        """A link's mass, its principal moments from the greatest down, and their axes as rows."""
        if link not in self._parts:
            return 0.0, np.zeros(3), np.eye(3)
        masses, centres, axes = self._masses(link)
        arms = centres - masses @ centres / masses.sum()
        spread = np.einsum("b,bi,bj->ij", masses, arms, arms)
        own = self.world.model.body_inertia[self._parts[link]]
        inertia = (
            np.einsum("bik,bk,bjk->ij", axes, own, axes) + np.trace(spread) * np.eye(3) - spread
        )
        # Rounding keeps the axes of a symmetric body from following the last bits of the sum.
        moments, principal, size = np.empty(3), np.empty(9), np.trace(inertia)
        mujoco.mju_eig3(moments, principal, np.empty(4), (inertia / size).round(9).ravel())
        return masses.sum(), moments * size, principal.reshape(3, 3).T

    def _weights(self, link: int) -> dict[str, Any]:
        """The fields of a `Link` that follow from where its mass is."""
        world, bodies, (masses, centres, _) = self.world, self._parts[link], self._masses(link)
        base, first, ones = world.bodies.start, bodies[0], np.ones(len(bodies))
        shares = masses / world.model.body_subtreemass[base]
        at_rest = (world.rest.xipos[bodies] - world.rest.subtree_com[base])[:, :2]
        to_link = self.local(link, self.pose.xpos[first], self.pose.xmat[first])[1]
        return {
            "centre": masses @ centres / masses.sum(),
            "moments": (np.vstack([ones, at_rest.T]) * shares) @ np.column_stack([centres, ones]),
            "left_and_up": shares.sum() * world.rest.xmat[first].reshape(3, 3)[1:] @ to_link.T,
        }
