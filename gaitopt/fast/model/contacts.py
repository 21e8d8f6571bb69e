"""Which geoms MuJoCo lets collide, and the parameters that it gives their contacts."""

from typing import Any, NamedTuple

import numpy as np

from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.surfaces import solid_geoms


class Contact(NamedTuple):
    """`friction` is along, across, in spinning and in rolling, and is 0 beyond `condim`."""

    friction: np.ndarray
    solref: np.ndarray
    solimp: np.ndarray
    margin: float


def ground_geoms(model: Any) -> np.ndarray:
    """The ids of the solid geoms that are no part of the robot."""
    return solid_geoms(model, np.setdiff1d(np.arange(model.ngeom), introspection.own_geoms(model)))


def _listed_pair(model: Any, a: int, b: int) -> int | None:
    first, second = model.pair_geom1, model.pair_geom2
    found = np.flatnonzero((first == a) & (second == b) | (first == b) & (second == a))
    return int(found[0]) if found.size else None


def collisions(model: Any) -> np.ndarray:
    """Whether each two geoms may collide, shape (geoms, geoms)."""
    bodies = model.geom_bodyid
    welds = model.body_weldid[bodies]
    matches = (model.geom_contype[:, None] & model.geom_conaffinity) != 0
    is_parent = (model.body_weldid[model.body_parentid[welds]][:, None] == welds) & (welds != 0)
    is_excluded = np.isin((bodies[:, None] << 16) + bodies, model.exclude_signature)
    apart = (welds[:, None] == welds) | is_parent | is_excluded
    collide = (matches | matches.T) & ~(apart | apart.T)
    collide[model.pair_geom1, model.pair_geom2] = collide[model.pair_geom2, model.pair_geom1] = True
    return np.asarray(collide)


def contact(model: Any, a: int, b: int) -> Contact:
    """The parameters of a listed pair, or else of the geom with priority, or else a mixture."""
    if (pair := _listed_pair(model, a, b)) is not None:
        friction, condim = model.pair_friction[pair, :4], model.pair_dim[pair]
        solref, solimp, margin = (
            model.pair_solref[pair],
            model.pair_solimp[pair],
            model.pair_margin[pair],
        )
    else:
        both = np.array([a, b])
        geoms = both[model.geom_priority[both] == model.geom_priority[both].max()]
        friction, condim = (
            model.geom_friction[geoms].max(axis=0)[[0, 0, 1, 2]],
            model.geom_condim[geoms].max(),
        )
        solrefs, margin = model.geom_solref[geoms], model.geom_margin[both].sum()
        solref = solrefs.mean(axis=0) if (solrefs[:, 0] > 0).all() else solrefs.min(axis=0)
        solimp = model.geom_solimp[geoms].mean(axis=0)
    return Contact(friction * (condim >= np.array([3, 3, 4, 6])), solref, solimp, float(margin))
