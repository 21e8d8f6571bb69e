"""Fills in a new run's `[body]` from its robot."""

from collections.abc import Mapping
from typing import Any

from gaitopt.errors import InputError, named
from gaitopt.files.settings import error_context, validate
from gaitopt.robots.bodies.space import KEPT_KEYS
from gaitopt.robots.schema.body import MAX_MODULES, BodySettings
from gaitopt.robots.schema.components import Components, bundled_components
from gaitopt.robots.schema.description import RobotFile
from gaitopt.robots.schema.joint_patterns import ALL


def with_body_defaults(
    settings: BodySettings, robot: Mapping[str, Any], joints: int
) -> BodySettings:
    """By default a body has the robot's shape and module types, and at most its servos."""
    if not settings.changes_shape:
        return settings
    file, given = validate(RobotFile, robot, "robot"), settings.components or Components()
    if file.chain is None and not file.modules:
        raise InputError(
            "body: only a robot of modules can change its shape. Start from one, such as "
            '"y1-pyp", or give only body.vary, as in vary = { "legs.thigh_m" = [0.05, 0.12] }.'
        )
    for key in KEPT_KEYS:
        if key != "servos" and isinstance(robot.get(key), dict) and robot[key].keys() != {ALL}:
            raise InputError(f"robot.{key}: other bodies have other joints. Give all one value.")
    types = bundled_components().module_types | given.module_types | file.module_types
    servos = bundled_components().servos | given.servos | file.servos
    with error_context("body.module_types"):
        wanted = settings.module_types or file.graph().modules.values()
        types = {
            name: types[name]
            for name in (named("module type", w, {k: k for k in types}) for w in wanted)
        }
        used = [kind.servo for kind in types.values() if not kind.is_rigid]
        if not used:
            raise InputError("every one is rigid, so nothing could move. Add one with a servo.")
        shape = settings.shape or ("chain" if file.chain else "tree")
        for name, kind in types.items():
            if shape == "chain" and not {"front", "back"} <= kind.connectors.keys():
                raise InputError(f'{name} has no front and back to chain. Set shape = "tree".')
            if not kind.connectors:
                raise InputError(f"{name} has no connector. Give it one, or leave it out.")
        components = Components(
            module_types=types, servos={name: named("servo", name, servos) for name in used}
        )
    least, most = settings.servos or (1, min(joints, MAX_MODULES))
    usual_modules = most if len(used) == len(types) else min(2 * most + 1, MAX_MODULES)
    keys: dict[str, Any] = {"shape": shape, "servos": (least, most), "module_types": tuple(types)}
    keys |= {"max_modules": settings.max_modules or usual_modules, "components": components}
    return settings.model_copy(update=keys)
