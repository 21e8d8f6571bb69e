"""The stiffness of contacts, as MuJoCo's time constant.

MuJoCo leaves the term J' v out of a contact's acceleration, so a foot that should stand still
creeps at about J' v × time / 2 while the joints turn. The creep depends on which link is the
root, so a chain without a middle link crawls faster one way than the other.
"""

import functools
from typing import Any

import numpy as np

from gaitopt.robots.physics.mujoco_api import compiling, mujoco
from gaitopt.robots.schema.ground import Ground

# MuJoCo raises a time constant to twice the step, so this is the least that holds at 2 ms.
STIFF_CONTACT_S = 0.004


def set_contact_time(spec: Any, time_s: float) -> None:
    """Give every contact this time constant. A model's own damping ratio is kept."""
    for element in (spec.default.geom, *spec.geoms, *spec.pairs):
        ratio = element.solref[1] if element.solref[0] > 0 else 1.0
        element.solref = [time_s, ratio]


def with_stiff_contacts(ground: Ground, robot_mjcf: str) -> Ground:
    """Return the ground of a new run. It has stiff contacts, unless the user or the model chose."""
    if ground.contact_time_s is None and _has_default_contacts(robot_mjcf):
        return ground.model_copy(update={"contact_time_s": STIFF_CONTACT_S})
    return ground


@functools.lru_cache(maxsize=32)
def _has_default_contacts(mjcf: str) -> bool:
    """Return whether a model leaves the softness of all its contacts to MuJoCo's defaults."""
    with compiling():
        model = mujoco.MjModel.from_xml_string(mjcf)
    default = mujoco.MjSpec().default.geom
    solid = (model.geom_contype | model.geom_conaffinity) != 0
    solref = np.concatenate([model.geom_solref[solid], model.pair_solref])
    solimp = np.concatenate([model.geom_solimp[solid], model.pair_solimp])
    return bool(np.allclose(solref, default.solref) and np.allclose(solimp, default.solimp))


def soften_contacts(model: Any, extra_s: float) -> None:
    """Lengthen the time constant of every contact by `extra_s`, at the same damping ratio."""
    for solref in (model.geom_solref, model.pair_solref):
        # Negative values are MuJoCo's other form: -stiffness and -damping, with time = 2 / damping.
        direct = solref[:, 0] <= 0
        factor = 1 - extra_s * solref[direct, 1] / 2
        solref[direct] /= np.stack([factor**2, factor], axis=1)
        solref[~direct, 0] += extra_s
