"""Where the tables of a drive gait stand among the commands, and how a place blends them.

A place is (forward, sideways, turn), each from -1 to 1. There are three layers of tables: backward,
on the spot and forward. Each has a middle, and a table at every corner of sideways and turn. A
blend's weights are positive and sum to 1, so it keeps the joint limits and the servo speeds that
its tables keep.
"""

import itertools
from collections.abc import Sequence

import numpy as np

Place = tuple[int, int, int]
BACK, CENTRE, FRONT = (-1, 0, 0), (0, 0, 0), (1, 0, 0)


def corners(sideways: bool) -> list[tuple[int, int]]:
    """The (sideways, turn) of a layer's corners. Each is followed by its opposite."""
    return [(1, 1), (-1, -1), (-1, 1), (1, -1)] if sideways else [(0, 1), (0, -1)]


def weights(places: Sequence[Place], points: np.ndarray) -> np.ndarray:
    """The weights of the tables at `places`, for points of shape (..., 3): shape (..., places).

    They are linear between the layers. Within one, a point is `reach` of the way from the middle to
    the edge, along which they are linear too.
    """
    forward, sideways, turn = np.moveaxis(np.asarray(points, dtype=float), -1, 0)
    reach = np.maximum(abs(sideways), abs(turn))
    columns = []
    for layer, side, way in places:
        along_edge = (reach + side * sideways) * (reach + way * turn) / np.maximum(reach, 1e-9)
        in_layer = along_edge / (4 if side else 2) if way else 1 - reach
        columns.append(np.maximum(1 - abs(forward - layer), 0) * in_layer)
    return np.stack(columns, axis=-1)


def grid(axes: Sequence[Sequence[float] | np.ndarray]) -> np.ndarray:
    """Every combination of the axes' values, with the last changing fastest: shape (n, axes)."""
    return np.array(list(itertools.product(*axes)))
