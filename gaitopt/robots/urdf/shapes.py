"""The solid shapes of a URDF's links, with their meshes read."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from scipy.spatial.transform import RigidTransform

from gaitopt.errors import InputError
from gaitopt.robots.notes import Notes
from gaitopt.robots.physics.surfaces import CORNERS, DIRECTIONS, ENDS, RIMS
from gaitopt.robots.urdf.document import Geometry, UrdfLink
from gaitopt.robots.urdf.meshes import Mesh, Moments, read_mesh
from gaitopt.robots.urdf.ros_packages import AmbiguousFile, Resources


@dataclass(frozen=True, eq=False)
class LinkShape:
    """A primitive or a mesh, placed in some frame."""

    kind: str
    size: np.ndarray
    """MuJoCo's `size`, which a mesh leaves at 0."""
    pose: RigidTransform
    solid: Mesh
    """In the shape's own frame. A primitive has points on its surface, and exact moments."""
    is_visual: bool = False

    def moved(self, pose: RigidTransform) -> Self:
        return replace(self, pose=pose * self.pose)

    @property
    def points(self) -> np.ndarray:
        """Points that span the shape."""
        return np.asarray(self.pose.apply(self.solid.points))

    @property
    def moments(self) -> Moments:
        volume, centre, covariance = self.solid.moments
        matrix = self.pose.as_matrix()
        axes = matrix[:3, :3]
        return Moments(volume, axes @ centre + matrix[:3, 3], axes @ covariance @ axes.T)


def primitive(kind: str, sizes: np.ndarray, pose: RigidTransform) -> LinkShape:
    """Return a box, a cylinder, a capsule or a sphere, given the sizes that URDF has for it."""
    if kind == "box":
        size, volume, spread = sizes / 2, sizes.prod(), sizes**2 / 12
        points = CORNERS * size
    else:
        radius, half = sizes[0], 0.0 if kind == "sphere" else sizes[1] / 2
        size = np.array([radius, half, 0.0])
        # A capsule is a cylinder and the two halves of a ball, whose centres lie 3/8 of it out.
        tube, ball = (
            2 * np.pi * radius**2 * half,
            0.0 if kind == "cylinder" else 4 / 3 * np.pi * radius**3,
        )
        across = tube * radius**2 / 4 + ball * radius**2 / 5
        along = tube * half**2 / 3 + ball * (half**2 + 3 / 4 * half * radius + radius**2 / 5)
        volume, spread = tube + ball, np.array([across, across, along]) / (tube + ball)
        rounded = (ENDS[:, None] * half + radius * DIRECTIONS).reshape(-1, 3)
        points = rounded if ball else RIMS * [radius, radius, half]
    solid = Mesh(points, points, Moments(float(volume), np.zeros(3), np.diag(spread)))
    return LinkShape(kind, size, pose, solid)


class ShapeReader:
    """Makes the shapes of links, reading each mesh file once."""

    def __init__(self, folder: Path, resources: Resources, notes: Notes) -> None:
        self._folder, self._resources, self._notes = folder, resources, notes
        self._meshes: dict[str, Mesh] = {}

    def shapes(self, link: UrdfLink) -> list[LinkShape]:
        """Return a link's collision shapes, or failing that the visual ones that can be read.

        Raises:
            InputError: A collision mesh cannot be read, and no visual shape can stand in.
        """
        shapes, problems = self._read(link.collisions, is_visual=False)
        if shapes and not problems:
            return shapes
        visuals, visual_problems = self._read(link.visuals, is_visual=True)
        if problems and (visual_problems or not visuals):
            raise InputError(
                f"link {link.name!r}: the collision mesh {problems[0]}. Put an STL, OBJ or "
                "COLLADA mesh there, or give the link a box, a cylinder or a sphere."
            )
        if problems:
            self._notes.add(
                "A collision mesh cannot be read, so the visual shape stands in", link.name
            )
            return [replace(shape, is_visual=False) for shape in visuals]
        if visual_problems:
            self._notes.add(
                "With no collision shape, an unreadable visual mesh is left out", link.name
            )
        return visuals

    def _read(
        self, geometries: list[Geometry], is_visual: bool
    ) -> tuple[list[LinkShape], list[str]]:
        """Return the shapes that can be made, and what is wrong with each other one."""
        shapes, problems = [], []
        for geometry in geometries:
            if geometry.kind != "mesh":
                shapes.append(primitive(geometry.kind, geometry.size, geometry.pose))
                continue
            try:
                solid = self._mesh(geometry.filename).scaled(geometry.size)
            except AmbiguousFile as error:
                raise InputError(f"{error}.") from None
            except InputError as error:
                problems.append(str(error))
            else:
                shapes.append(LinkShape("mesh", np.zeros(3), geometry.pose, solid))
        return [replace(shape, is_visual=is_visual) for shape in shapes], problems

    def _mesh(self, filename: str) -> Mesh:
        if filename not in self._meshes:
            path = self._resources.find(filename, self._folder)
            if path is None:
                raise InputError(f"{filename!r:.200} is not in or near {self._folder}")
            self._meshes[filename] = read_mesh(path)
        return self._meshes[filename]
