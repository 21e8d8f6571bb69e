"""Places a robot at rest on its ground. The same MJCF text is simulated and exported."""

import functools
import math
from typing import Any

import numpy as np

from gaitopt.errors import InputError
from gaitopt.robots.building import Robot
from gaitopt.robots.mjcf.contacts import CONTACT_FIELDS, ground_pairs, keeps_own_contacts
from gaitopt.robots.mjcf.limits import MAX_MEMORY_BYTES
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import compiling, mujoco
from gaitopt.robots.physics.placement import lift_clear
from gaitopt.robots.physics.servo import FINE_STEP_S, fill_delay_buffers, lengthen_delay_buffers
from gaitopt.robots.physics.surfaces import solid_geoms, surface_points
from gaitopt.robots.schema.ground import Ground
from gaitopt.robots.terrain.contacts import set_contact_time
from gaitopt.robots.terrain.courses import COURSES
from gaitopt.robots.terrain.directional_friction import add_directional_friction

SETTLE_STEP_S = 0.004
SETTLE_CHECK_S, MAX_SETTLE_S = 0.4, 6.0
SETTLED_SPEED = 1e-4
WATER_KG_M3, WATER_PA_S = 1000.0, 0.001
LARGE_MODEL_DOFS, LARGE_MODEL_TOLERANCE = 256, 1e-12
ARENA_BYTES_PER_BODY_AND_DOF = 1024
"""A contact takes about 20 bytes for each degree of freedom, so this is 50 contacts a body."""
_PLANE = mujoco.mjtGeom.mjGEOM_PLANE
_SLIDING_DIMENSIONS = 3
"""The least `condim` at which a contact has friction."""


def whole_step(robot: Robot, longest_s: float) -> float:
    """Return the longest physics step, up to `longest_s`, that divides a servo frame."""
    frame_s = 1 / robot.skeleton.frame_rate_hz
    return frame_s / math.ceil(frame_s / longest_s - 1e-9)


def scene_mjcf(robot: Robot, ground: Ground) -> str:
    """Return MJCF of the robot on the ground, with the settled pose as its only keyframe."""
    return _scene_mjcf(robot.mjcf, whole_step(robot, FINE_STEP_S), ground)


@functools.lru_cache(maxsize=32)
def _scene_mjcf(robot_mjcf: str, step_s: float, ground: Ground) -> str:
    """Build a scene. Cached by content, since settling a large robot takes minutes."""
    with compiling():
        spec = mujoco.MjSpec.from_string(robot_mjcf)
        spec.option.timestep = step_s
        lengthen_delay_buffers(spec, step_s)
        spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
        # The pyramidal cone grips differently along the world's axes and between them.
        spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
        model = spec.compile()
        # MuJoCo's default arena is too small for a long chain in a tube or on rough ground.
        needed = ARENA_BYTES_PER_BODY_AND_DOF * model.nbody * model.nv
        if spec.memory < 0 and model.narena < needed:
            spec.memory = min(needed, MAX_MEMORY_BYTES)
        start = _add_ground(spec, model, ground)
        if ground.contact_time_s is not None:
            set_contact_time(spec, ground.contact_time_s)
        _add_rest_keyframe(spec, start)
        if ground.fluid:
            _submerge(spec)
        # Tilting gravity keeps the floor at z = 0, so speed is measured along the slope.
        angle, gravity = math.radians(ground.slope), np.linalg.norm(spec.option.gravity)
        if angle:
            spec.option.gravity = [-gravity * math.sin(angle), 0, -gravity * math.cos(angle)]
        spec.compile()
        return str(spec.to_xml())


def _add_ground(spec: Any, model: Any, ground: Ground) -> Any:
    """Add the floor, obstacles and friction. Returns an MjData with the robot placed on top."""
    start = introspection.rest_pose(model)
    bounds = introspection.outline(model, start)
    scenery = [geom for geom in spec.geoms if model.body_weldid[model.geom_bodyid[geom.id]] == 0]
    floor = next((geom for geom in scenery if geom.type == _PLANE), None)
    free = introspection.free_address(model)
    if ground.kind != "flat" and free is None:
        raise InputError(f"ground.kind: {ground.kind} needs a robot with a free joint. Use flat.")
    existing, is_kept = len(spec.worldbody.geoms), keeps_own_contacts(spec)
    pairs = [pair for pair, _, _ in ground_pairs(spec, model)] if is_kept else []
    solid = [geom for geom in scenery if geom.contype or geom.conaffinity]
    own_floor = next((geom for geom in solid if geom.type == _PLANE), None) if is_kept else None
    level_m = 0.0 if own_floor is None else start.geom_xpos[own_floor.id, 2]
    rests_on = None
    if not solid and _can_fall(model, start):
        floor = _add_floor(spec, float((bounds[1] - bounds[0]).max()))
        rests_on = 0.0
        if free is None:
            floor.pos[2] = min(0.0, bounds[0, 2])
    if ground.kind != "flat":
        rests_on = level_m + COURSES[ground.kind](spec, ground, bounds)
    if free is not None and rests_on is not None:
        start.qpos[free + 2] += rests_on - bounds[0, 2]
    elif free is not None and is_kept:
        _stand_on_scenery(model, start, free, level_m if solid == [own_floor] else None)
    added = spec.worldbody.geoms[existing:]
    own = introspection.own_geoms(model)
    for geom in added:
        geom.contype = int(np.bitwise_or.reduce(model.geom_conaffinity[own])) or 1
        geom.conaffinity = int(np.bitwise_or.reduce(model.geom_contype[own])) or 1
        if is_kept:
            _continue_floor(geom, own_floor, level_m)
    if ground.friction is not None and is_kept:
        _set_friction_alone(spec, [*scenery, *added], pairs, ground.friction)
    elif ground.friction is not None:
        for geom in [*scenery, *added]:
            geom.friction[0], geom.priority = ground.friction, model.geom_priority.max() + 1
    if ground.friction_across is not None:
        if floor is None:
            raise InputError("ground.friction_across needs a plane for a floor. Remove the key.")
        for pair in pairs:
            spec.delete(pair)
        add_directional_friction(spec, floor, floor.friction[0], ground.friction_across)
    return start


def _submerge(spec: Any) -> None:
    """Turn on MuJoCo's drag. It has no buoyancy, so every link is made to float neutrally."""
    spec.option.density, spec.option.viscosity = WATER_KG_M3, WATER_PA_S
    for body in spec.bodies[1:]:
        body.gravcomp = 1.0


def _stand_on_scenery(model: Any, start: Any, free: int, plane_m: float | None) -> None:
    """Lift the robot out of its own scenery. If that is one plane, also lower it onto that.

    A stiff contact throws out a foot that starts inside it, and a drop can topple a biped.
    """
    solid = solid_geoms(model, introspection.own_geoms(model))
    if plane_m is not None and solid.size and _can_fall(model, start):
        start.qpos[free + 2] += plane_m - surface_points(model, start, solid)[:, 2].min()
    lift_clear(model, start)


def _continue_floor(geom: Any, floor: Any | None, level_m: float) -> None:
    """Put a new piece of ground on the model's own floor, and make it of the same material."""
    geom.pos[2] += level_m
    if floor is None:
        geom.condim = max(geom.condim, _SLIDING_DIMENSIONS)
        return
    for field in CONTACT_FIELDS:
        setattr(geom, field, getattr(floor, field))


def _set_friction_alone(spec: Any, ground: list[Any], pairs: list[Any], friction: float) -> None:
    """Set the sliding friction of every contact with the ground, and no other parameter.

    Raising the ground's priority would also replace the softness and `condim` of a foot.
    """
    priority = min((geom.priority for geom in ground), default=0)
    for geom in spec.geoms:
        if geom.priority >= priority:
            geom.friction[0] = friction
    for pair in pairs:
        pair.friction[:2] = friction
    for element in (*ground, *pairs, *(geom for geom in spec.geoms if geom.priority > priority)):
        element.condim = max(element.condim, _SLIDING_DIMENSIONS)


def _can_fall(model: Any, data: Any) -> bool:
    """Return whether gravity can move the base. A planar swimmer cannot fall, so gets no floor."""
    slides = data.xaxis[model.jnt_type == mujoco.mjtJoint.mjJNT_SLIDE]
    if introspection.free_address(model) is None:
        return bool(np.abs(slides @ model.opt.gravity).max(initial=0) > 1e-6)
    return bool(model.opt.gravity.any())


def _add_floor(spec: Any, robot_length: float) -> Any:
    """Add and return a chequered plane, with tiles that suit the robot's length in metres."""
    spec.add_texture(
        name="floor-tiles",
        type=mujoco.mjtTexture.mjTEXTURE_2D,
        builtin=mujoco.mjtBuiltin.mjBUILTIN_CHECKER,
        rgb1=[0.86, 0.87, 0.89],
        rgb2=[0.74, 0.76, 0.8],
        width=64,
        height=64,
    )
    tile_m = 10 ** round(math.log10(robot_length / 4))
    material = spec.add_material(name="floor-tiles", texuniform=True, texrepeat=[1 / tile_m] * 2)
    material.textures[mujoco.mjtTextureRole.mjTEXROLE_RGB] = "floor-tiles"
    if not spec.lights:
        spec.worldbody.add_light(
            type=mujoco.mjtLightType.mjLIGHT_DIRECTIONAL, dir=[0.3, 0.4, -1], castshadow=False
        )
    name = "" if spec.geom("floor") else "floor"
    return spec.worldbody.add_geom(
        name=name, type=_PLANE, size=[0, 0, tile_m], material="floor-tiles"
    )


def _add_rest_keyframe(spec: Any, start: Any) -> None:
    """Simulate from `start` until the robot is still, and store the pose as the only keyframe."""
    for key in spec.keys:
        spec.delete(key)
    model = spec.compile()
    model.opt.timestep = SETTLE_STEP_S if model.na else FINE_STEP_S
    if model.nv > LARGE_MODEL_DOFS:
        # At the default tolerance, the solver's own error keeps a long chain vibrating.
        model.opt.tolerance = min(model.opt.tolerance, LARGE_MODEL_TOLERANCE)
    data = mujoco.MjData(model)
    data.qpos[:], data.ctrl[:], data.act[:] = start.qpos, start.ctrl, start.act
    fill_delay_buffers(model, data)
    while data.time < MAX_SETTLE_S and not data.warning.number.any():
        mujoco.mj_step(model, data, round(SETTLE_CHECK_S / model.opt.timestep))
        if np.abs(data.qvel).max() < SETTLED_SPEED:
            break
    if data.warning.number.any():
        raise InputError("the simulation is unstable even at rest. Check the masses and gains.")
    spec.add_key(name="rest", qpos=data.qpos.round(9), act=data.act, ctrl=data.ctrl)
