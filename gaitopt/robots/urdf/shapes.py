"""The solid shapes of a URDF's links, with their meshes read."""

import itertools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from scipy.spatial.transform import RigidTransform

from gaitopt.errors import InputError
from gaitopt.robots.notes import Notes
from gaitopt.robots.urdf.document import Geometry, UrdfLink
from gaitopt.robots.urdf.meshes import read_hull
from gaitopt.robots.urdf.ros_packages import find_resource

_LONGEST_LIKELY_MESH_M = 10.0
_CORNERS = np.array(list(itertools.product((-1, 1), repeat=3)))
# The mean of x², y² and z² over a solid, as shares of its bounding box's half sides squared.
_SPREAD = {"box": (1 / 3,) * 3, "sphere": (1 / 5,) * 3, "cylinder": (1 / 4, 1 / 4, 1 / 3)}
_ROUNDED_SPREAD = (1 / 4,) * 3


@dataclass(frozen=True, eq=False)
class LinkShape:
    """A primitive or a convex hull, placed in some frame."""

    kind: str
    size: np.ndarray
    """MuJoCo's `size`, which a mesh leaves at 0."""
    pose: RigidTransform
    points: np.ndarray
    """A hull's vertices, or the corners of a primitive's bounding box, in its own frame."""
    is_visual: bool

    def moved(self, pose: RigidTransform) -> Self:
        return replace(self, pose=pose * self.pose)

    @property
    def volume_m3(self) -> float:
        """The volume of the bounding box, less the corners that a rounded shape lacks."""
        filled = {"box": 1.0, "cylinder": np.pi / 4}.get(self.kind, np.pi / 6)
        return float(np.ptp(self.points, axis=0).prod() * filled)

    @property
    def centre_m(self) -> np.ndarray:
        return np.asarray(self.pose.apply((self.points.min(axis=0) + self.points.max(axis=0)) / 2))

    @property
    def covariance_m2(self) -> np.ndarray:
        """The second moments of a uniform solid about its centre, for unit mass."""
        half_sides = np.ptp(self.points, axis=0) / 2
        spread = np.multiply(_SPREAD.get(self.kind, _ROUNDED_SPREAD), half_sides**2)
        axes = self.pose.rotation.as_matrix()
        return np.asarray(axes @ np.diag(spread) @ axes.T)


class ShapeReader:
    """Makes the shapes of links, reading each mesh file once."""

    def __init__(self, folder: Path, notes: Notes) -> None:
        self._folder, self._notes = folder, notes
        self._hulls: dict[str, np.ndarray] = {}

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
            try:
                size, points = self._size_and_points(geometry)
            except InputError as error:
                problems.append(str(error))
            else:
                shapes.append(LinkShape(geometry.kind, size, geometry.pose, points, is_visual))
        return shapes, problems

    def _size_and_points(self, geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
        if geometry.kind == "mesh":
            points = self._hull(geometry.filename) * geometry.size
            if np.ptp(points, axis=0).max() > _LONGEST_LIKELY_MESH_M:
                self._notes.add(
                    f"A mesh is over {_LONGEST_LIKELY_MESH_M:g} m long. If it is in millimetres, "
                    'give it scale="0.001 0.001 0.001"',
                    Path(geometry.filename).name,
                )
            return np.zeros(3), points
        if geometry.kind == "box":
            return geometry.size / 2, _CORNERS * geometry.size / 2
        radius = geometry.size[0]
        half_length = 0.0 if geometry.kind == "sphere" else geometry.size[1] / 2
        half_height = half_length if geometry.kind == "cylinder" else half_length + radius
        return np.array([radius, half_length, 0.0]), _CORNERS * [radius, radius, half_height]

    def _hull(self, filename: str) -> np.ndarray:
        if filename not in self._hulls:
            path = find_resource(filename, self._folder)
            if path is None:
                raise InputError(f"{filename!r:.200} is not in or near {self._folder}")
            self._hulls[filename] = read_hull(path)
        return self._hulls[filename]
