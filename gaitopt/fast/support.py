"""What the fast engine can run. Anything in a model that it leaves out is a reason not to."""

from collections.abc import Iterable, Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from gaitopt.fast.model.contacts import collisions, ground_geoms
from gaitopt.robots.physics import backlash, introspection
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.scoring.conditions import Variation
from gaitopt.simulation.world import World

_VARIED = (
    *("friction", "mass", "strength", "bend_deg", "phase", "ramp_s"),
    *("softer_deg", "play_deg", "softer_contact_s", "shove", "edge", "role"),
)
# Members of MjModel that must be 0 throughout.
_ABSENT = {
    "neq": "mimic joints or other equality constraints",
    "nflex": "flexible bodies",
    "nplugin": "MuJoCo plugins",
    "nplastic": "springs that yield",
    "body_gravcomp": "gravity compensation",
    "dof_dampingpoly": "nonlinear dampers",
    "actuator_dampingpoly": "nonlinear dampers",
    "jnt_stiffnesspoly": "nonlinear springs",
    "jnt_actfrclimited": "a torque limit on a joint",
    "actuator_armature": "armature on an actuator",
    "actuator_actlimited": "a limit on an actuator's state",
    "flg_adhesion": "adhesion",
    "flg_surfacevel": "moving surfaces",
    "pair_solreffriction": "friction with a softness of its own",
}
# These change how MuJoCo finds its answer, or what it reports, but not the physics.
_HARMLESS_FLAGS = (
    "WARMSTART",
    "MIDPHASE",
    "EULERDAMP",
    "AUTORESET",
    "NATIVECCD",
    "ISLAND",
    "MULTICCD",
    "REFSAFE",
)
_Geom, _Joint = mujoco.mjtGeom, mujoco.mjtJoint
_SOLIDS = ("SPHERE", "CAPSULE", "CYLINDER", "BOX", "MESH")


def why_not(world: World, variations: Iterable[Variation] = ()) -> str | None:
    """A phrase that names something here that the engine cannot run, or None."""
    for variation in variations:
        for field in fields(variation):
            if field.name not in _VARIED and getattr(variation, field.name) != field.default:
                return f"a perturbation of {field.name}"
    if world.senses:
        return "reflexes"
    checks = _options(world.model), _joints(world.model), _actuators(world.model), _geoms(world)
    return next((reason for check in checks for is_found, reason in check if is_found), None)


def _options(model: Any) -> Iterator[tuple[Any, str]]:
    options = model.opt
    yield options.density or options.viscosity, "a fluid"
    yield from ((np.any(getattr(model, name)), reason) for name, reason in _ABSENT.items())
    harmless = sum(
        getattr(mujoco.mjtDisableBit, f"mjDSBL_{name}").value for name in _HARMLESS_FLAGS
    )
    is_disabled = options.disableflags & ~harmless or options.disableactuator
    yield (
        is_disabled or options.enableflags & ~mujoco.mjtEnableBit.mjENBL_ENERGY.value,
        "MuJoCo's flags",
    )
    yield options.fricmix or options.solmix, "another rule for mixing contact parameters"


def _joints(model: Any) -> Iterator[tuple[Any, str]]:
    yield introspection.free_address(model) is None, "a base that is not free"
    own, gaps = np.isin(model.jnt_bodyid, introspection.own_bodies(model)), backlash.gaps(model)
    yield (model.jnt_type[own][1:] != _Joint.mjJNT_HINGE).any(), "slide or ball joints"
    yield (~own).sum() > len(gaps), "loose objects"
    yield model.ntendon > len(gaps), "tendons"
    base = model.joint(int(own.argmax()))
    resists = base.stiffness, base.damping, base.armature, base.frictionloss
    yield any(map(np.any, resists)), "springs, damping or armature on the base"


def _actuators(model: Any) -> Iterator[tuple[Any, str]]:
    gain, bias = model.actuator_gainprm, model.actuator_biasprm
    filters = mujoco.mjtDyn.mjDYN_NONE, mujoco.mjtDyn.mjDYN_FILTER, mujoco.mjtDyn.mjDYN_FILTEREXACT
    is_servo = (
        (model.actuator_trntype == mujoco.mjtTrn.mjTRN_JOINT)
        & (model.actuator_gaintype == mujoco.mjtGain.mjGAIN_FIXED)
        & (model.actuator_biastype == mujoco.mjtBias.mjBIAS_AFFINE)
        & np.isin(model.actuator_dyntype, [kind.value for kind in filters])
        & (bias[:, 0] == 0)
        & (bias[:, 1] == -gain[:, 0])
    )
    yield not is_servo.all(), "actuators other than position servos"
    yield (model.actuator_gear[:, 0] != 1).any(), "geared actuators"
    yield len(set(introspection.driven_joints(model))) < model.nu, "two actuators on one joint"


def _geoms(world: World) -> Iterator[tuple[Any, str]]:
    model, collide = world.model, collisions(world.model)
    own, ground = introspection.own_geoms(model), ground_geoms(model)
    solids = [getattr(_Geom, f"mjGEOM_{name}").value for name in _SOLIDS]
    yield (
        not np.isin(model.geom_type[own[collide[own].any(axis=1)]], solids).all(),
        "shapes such as ellipsoids",
    )
    kinds = sorted(model.geom_type[ground].tolist())
    plane, field = _Geom.mjGEOM_PLANE.value, _Geom.mjGEOM_HFIELD.value
    yield kinds not in ([], [plane], [plane, field]), "obstacles"
    axes = world.rest.geom_xmat[ground]
    yield not np.allclose(axes[:, 8], 1), "a tilted floor"
    for geom, (along_x, *_) in zip(ground, axes, strict=True):
        if model.geom_type[geom] == field:
            cells = model.hfield(model.geom_dataid[geom])
            is_square = cells.nrow == cells.ncol and cells.size[0] == cells.size[1]
            yield not (is_square and along_x == 1), "a height field that is turned or not square"
    ends = np.array([model.pair_geom1, model.pair_geom2]).T
    is_runner = np.isin(model.geom_type[ends], [plane, _Geom.mjGEOM_CAPSULE.value]).all(axis=1)
    friction = model.pair_friction
    is_directed = (friction[:, 0] != friction[:, 1]) & ~(
        is_runner & np.isin(ends, ground).any(axis=1)
    )
    yield (is_directed | (friction[:, 3] != friction[:, 4])).any(), "friction that has a direction"
