"""Reads a mesh file as a convex hull, which is all that MuJoCo collides with, and as a solid."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from gaitopt.errors import InputError
from gaitopt.files.text import read_bytes
from gaitopt.robots.urdf.collada_file import collada_geometry

MAX_HULL_VERTICES = 40
HULL_TOLERANCE = 0.005
"""No vertex is added once the hull is within this share of the mesh's length."""

_LEAST_FILLED = 1e-3
"""A closed mesh that fills less of its hull is a sheet with two sides."""
_STL_HEADER_BYTES = 84
_STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_STL_VERTEX = re.compile(rb"vertex\s+(\S+)\s+(\S+)\s+(\S+)", re.IGNORECASE)
_OBJ_LINE = re.compile(rb"(?:^|[\r\n])[ \t]*([vf])[ \t]+([^\r\n#]+)")


class Moments(NamedTuple):
    """A uniform solid's volume, its centre, and the covariance of its points."""

    volume_m3: float
    centre_m: np.ndarray
    covariance_m2: np.ndarray


@dataclass(frozen=True, eq=False)
class Mesh:
    """All the vertices of a mesh's convex hull, a few that span it, and the solid's moments."""

    points: np.ndarray
    hull: np.ndarray
    moments: Moments

    def scaled(self, scale: np.ndarray) -> Self:
        volume, centre, covariance = self.moments
        moments = volume * abs(scale.prod()), centre * scale, covariance * np.outer(scale, scale)
        return type(self)(self.points * scale, self.hull * scale, Moments(*moments))


def read_mesh(path: Path) -> Mesh:
    """Read an STL, OBJ or COLLADA mesh. One that is not closed is as solid as its hull.

    Raises:
        InputError: The file is of another format, is damaged, or encloses no volume.
    """
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(f"{path.name} is not STL, OBJ or COLLADA (.dae)")
    data = read_bytes(path)
    if data.startswith(b"version https://git-lfs"):
        raise InputError(f"{path.name} is a Git LFS pointer, so run `git lfs pull`")
    try:
        points, triangles = (each.astype(float) for each in reader(data))
        if len(points) < 3 or not np.isfinite(points).all():
            raise ValueError("no vertices")
        _, axes = np.linalg.eigh(np.cov(points.T))
        extents = np.ptp(points @ axes, axis=0)
        tolerance = HULL_TOLERANCE * extents.max()
        for axis in axes.T[extents < tolerance]:
            # A sheet has no volume, so it gets a thickness.
            points = np.concatenate([points - axis * tolerance / 2, points + axis * tolerance / 2])
        hull = ConvexHull(points)
        outer = points[hull.vertices]
        return Mesh(outer, _simplified_hull(outer, axes, tolerance), _solid(triangles, hull))
    except (ValueError, QhullError):
        raise InputError(f"{path.name} is damaged or empty") from None


def _solid(triangles: np.ndarray, hull: ConvexHull) -> Moments:
    """Return the moments of what the triangles enclose, or else of their hull."""
    inside = hull.points[hull.vertices].mean(axis=0)
    if len(triangles) and _is_closed(triangles):
        volumes = np.linalg.det(triangles - inside) / 6
        if _LEAST_FILLED < abs(volumes.sum()) / hull.volume < 1 + HULL_TOLERANCE:
            return _of_tetrahedra(inside, triangles, volumes * np.sign(volumes.sum()))
    faces = hull.points[hull.simplices]
    return _of_tetrahedra(inside, faces, np.abs(np.linalg.det(faces - inside)) / 6)


def _of_tetrahedra(apex: np.ndarray, bases: np.ndarray, volumes: np.ndarray) -> Moments:
    """Sum the tetrahedra from an apex to each base, with signed volumes.

    With corners v from the apex and s = Σv, one has the mean s / 4 and the mean square
    (Σ v vᵀ + s sᵀ) / 20.
    """
    corners, shares = bases - apex, volumes / volumes.sum()
    sums = corners.sum(axis=1)
    centre = shares @ sums / 4
    squares = np.einsum("t,tci,tcj->ij", shares, corners, corners) + (shares * sums.T) @ sums
    return Moments(float(volumes.sum()), apex + centre, squares / 20 - np.outer(centre, centre))


def _is_closed(triangles: np.ndarray) -> bool:
    """Return whether every edge is also run the other way, to a millionth of the mesh's size."""
    grid = np.round((triangles - triangles.min()) / (np.ptp(triangles) or 1) * 1e6).astype(np.int64)
    _, starts = np.unique(grid @ [1, 2**20, 2**40], return_inverse=True)
    ends = np.roll(starts, 1, axis=1)
    forwards, backwards = starts * starts.size + ends, ends * starts.size + starts
    return np.array_equal(np.sort(forwards, axis=None), np.sort(backwards, axis=None))


def _stl_geometry(data: bytes) -> tuple[np.ndarray, np.ndarray]:
    # Binary files may begin with "solid" too, so the length decides.
    count = int.from_bytes(data[_STL_HEADER_BYTES - 4 : _STL_HEADER_BYTES], "little")
    if count and len(data) >= _STL_HEADER_BYTES + count * _STL_TRIANGLE.itemsize:
        corners = np.frombuffer(data, _STL_TRIANGLE, count, _STL_HEADER_BYTES)["corners"]
    else:
        matches = _STL_VERTEX.finditer(_as_ascii(data))
        corners = np.array([float(number) for match in matches for number in match.groups()])
    points = corners.reshape(-1, 3)
    return points, points[: len(points) // 3 * 3].reshape(-1, 3, 3)


def _obj_geometry(data: bytes) -> tuple[np.ndarray, np.ndarray]:
    numbers: list[float] = []
    corners: list[int] = []
    for line in _OBJ_LINE.finditer(_as_ascii(data)):
        words = line[2].rstrip(b"\\").split()
        if line[1] == b"v":
            x, y, z = map(float, words[:3])
            numbers += x, y, z
            continue
        # A face counts its vertices from 1, or back from the latest. It becomes a fan.
        given = (int(word.partition(b"/")[0]) for word in words)
        face = [index - 1 if index > 0 else len(numbers) // 3 + index for index in given]
        for second, third in itertools.pairwise(face[1:]):
            corners += face[0], second, third
    points = np.reshape(numbers, (-1, 3))
    if not 0 <= min(corners, default=0) <= max(corners, default=0) < len(points):
        corners = []
    return points, points[corners].reshape(-1, 3, 3)


def _as_ascii(data: bytes) -> bytes:
    """Return a text format without a byte-order mark, and with points for decimal commas."""
    return data.translate(bytes.maketrans(b",", b"."), delete=b"\0\xef\xbb\xbf\xfe\xff")


_READERS = {".stl": _stl_geometry, ".obj": _obj_geometry, ".dae": collada_geometry}


def _simplified_hull(points: np.ndarray, axes: np.ndarray, tolerance: float) -> np.ndarray:
    """Return few hull vertices: each axis's extremes, then the farthest outside, one by one."""
    along = points @ np.hstack([np.eye(3), axes])
    kept = sorted({*along.argmin(axis=0), *along.argmax(axis=0)})
    while len(kept) < MAX_HULL_VERTICES:
        try:
            planes = ConvexHull(points[kept]).equations
        except QhullError:
            # The extremes lie in one plane, so take the point farthest from that plane.
            normal = np.linalg.eigh(np.cov(points[kept].T))[1][:, 0]
            kept.append(np.abs((points - points[kept[0]]) @ normal).argmax())
            continue
        outside = (points @ planes[:, :3].T + planes[:, 3]).max(axis=1)
        if outside.max() < tolerance:
            break
        kept.append(outside.argmax())
    return np.asarray(points[kept])
