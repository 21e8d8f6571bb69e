"""The MjSpec of a robot file of any kind, facing +x and in its rest pose."""

from typing import Any

from gaitopt.robots.joint_limits import narrow_actuators
from gaitopt.robots.mjcf.importing import imported_spec
from gaitopt.robots.modular.assembly import assemble
from gaitopt.robots.modular.legs_shorthand import legged_spec
from gaitopt.robots.modular.model import modular_spec
from gaitopt.robots.modular.solids import refuse_overlap
from gaitopt.robots.physics.mujoco_api import compiling
from gaitopt.robots.physics.placement import FRONT_YAW_DEG, set_rest_angles, turn_base
from gaitopt.robots.schema.description import RobotFile


def robot_spec(file: RobotFile) -> Any:
    """Return the robot without ground. A URDF must have been converted to `mjcf`."""
    if file.legs is not None:
        spec = legged_spec(file.legs, file.leg_servos(file.legs))
        if any(file.orientation_deg):
            turn_base(spec, file.orientation_deg)
    elif file.mjcf is None:
        assembly = assemble(file)
        refuse_overlap(assembly)
        spec = modular_spec(assembly, file)
    else:
        spec = imported_spec(file.mjcf, file)
    spec.modelname = file.name
    with compiling():
        if file.front not in (None, "+x"):
            turn_base(spec, (0.0, 0.0, FRONT_YAW_DEG[file.front]))
        if file.limits_deg is not None:
            narrow_actuators(spec, file)
        if file.rest_deg is not None:
            set_rest_angles(spec, file.rest_deg)
    return spec


def robot_model(file: RobotFile) -> Any:
    """Return the MjModel of `robot_spec`."""
    spec = robot_spec(file)
    with compiling():
        return spec.compile()
