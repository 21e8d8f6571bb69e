"""Makes a model with a floor or contacts of its own meet any ground as it meets that floor."""

from typing import Any

import numpy as np

from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.robots.physics.surfaces import solid_geoms

_MARK = "gaitopt/own-contacts"
CONTACT_FIELDS = ("condim", "priority", "solref", "solimp", "friction", "margin", "gap")
_COLLISION_BITS = 31


def keeps_own_contacts(spec: Any) -> bool:
    """Return whether the scene is to respect the model's floor and contact parameters.

    The import marks such a model. A stored robot with no mark keeps the scene that it had.
    """
    return spec.numeric(_MARK) is not None


def adopt_contacts(spec: Any, model: Any) -> bool:
    """Mark a model that has its own floor or contacts. Returns whether `spec` was changed."""
    if keeps_own_contacts(spec) or not _has_own_contacts(spec, model):
        return False
    spec.add_numeric(name=_MARK, size=1, data=[1])
    _pairs_to_geoms(spec, model)
    if _is_overridden(model):
        _override_to_geoms(spec)
    return True


def _has_own_contacts(spec: Any, model: Any) -> bool:
    solid = solid_geoms(model, np.arange(model.ngeom))
    if np.isin(solid, introspection.scenery_geoms(model)).any() or _is_overridden(model):
        return True
    usual = mujoco.MjSpec().default.geom
    # The floor that gaitopt adds takes the model's defaults.
    return not all(
        np.allclose(getattr(model, f"geom_{field}")[solid], getattr(usual, field))
        and np.allclose(getattr(spec.default.geom, field), getattr(usual, field))
        for field in ("condim", "priority", "solref", "solimp")
    )


def _is_overridden(model: Any) -> bool:
    return bool(model.opt.enableflags & mujoco.mjtEnableBit.mjENBL_OVERRIDE.value)


def _pairs_to_geoms(spec: Any, model: Any) -> None:
    """Let each geom that meets the scenery in a <pair> meet any ground, with the pair's parameters.

    A pair ignores its geoms' settings, and knows nothing of the obstacles that a ground adds.
    """
    geoms = {geom.id: geom for geom in spec.geoms}
    used = np.bitwise_or.reduce(model.geom_contype | model.geom_conaffinity)
    bit = next((1 << place for place in range(_COLLISION_BITS) if not used >> place & 1), 1)
    for pair, ground, own in ground_pairs(spec, model):
        geom, compiled = geoms[own], model.pair(pair.id)
        geoms[ground].contype |= bit
        geom.conaffinity |= bit
        geom.priority = model.geom_priority.max() + 1
        geom.condim, geom.solref, geom.solimp = compiled.dim[0], compiled.solref, compiled.solimp
        geom.margin, geom.gap = compiled.margin[0], compiled.gap[0]
        geom.friction = compiled.friction[[0, 2, 3]]
        # Friction that differs by direction needs its pair.
        if compiled.friction[0] == compiled.friction[1]:
            spec.delete(pair)


def ground_pairs(spec: Any, model: Any) -> list[tuple[Any, int, int]]:
    """Return each <pair> of the scenery and the robot, with the ids of those two geoms."""
    scenery, found = introspection.scenery_geoms(model), []
    for pair in spec.pairs:
        ends = [model.geom(name).id for name in (pair.geomname1, pair.geomname2)]
        own, ground = sorted(ends, key=lambda geom: geom in scenery)
        if ground in scenery and own not in scenery:
            found.append((pair, ground, own))
    return found


def _override_to_geoms(spec: Any) -> None:
    """Give every contact what <flag override> gives it, which would hide the ground's keys."""
    option = spec.option
    option.enableflags &= ~mujoco.mjtEnableBit.mjENBL_OVERRIDE.value
    for geom in (spec.default.geom, *spec.geoms):
        geom.solref, geom.solimp = option.o_solref, option.o_solimp
        geom.friction = option.o_friction[[0, 2, 3]]
    for pair in spec.pairs:
        pair.solref, pair.solimp, pair.friction = (
            option.o_solref,
            option.o_solimp,
            option.o_friction,
        )
