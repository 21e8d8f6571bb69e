"""`make_env`: the robot, servos and ground of a robot or a run, for reinforcement learning."""

import os
from functools import partial
from importlib.util import find_spec
from typing import Any

from gaitopt.errors import InputError
from gaitopt.files.paths import user_path
from gaitopt.gaits.formats import load_gait
from gaitopt.gaits.gait import Gait
from gaitopt.robots.robot import Robot, build_robot, load_robot
from gaitopt.robots.schema.ground import Ground
from gaitopt.robots.standing import walks
from gaitopt.robots.terrain.contacts import with_stiff_contacts
from gaitopt.scoring.falls import forbidden_fall, upright_constraints
from gaitopt.simulation.replay import fitted_gait, ground_for, require_duration
from gaitopt.simulation.world import World


def make_env(source: Any, ground: dict[str, Any] | None = None, duration_s: float = 60.0) -> Any:
    """Make a Gymnasium environment. It needs the `gym` extra.

    An action has a number for each joint, from -1 at its lower limit to 1 at its upper. It is held
    for one servo frame. An observation has the joints' angles in radians, the rotation matrix of
    the base from its rest pose, and MuJoCo's `qvel`. The reward is the speed along +x in m/s.
    `info` has `time_s`, the centre's `x_m`, `y_m` and `height_m`, `heading_deg` and `tilt_deg`.
    An episode terminates when a robot on legs falls. Every reset gives the same start.

    Args:
        source: A run's folder, Results, a Gait or a JSON gait, whose robot and ground are used.
            Or a Robot, or whatever `load_robot` takes, on the ground of a new run.
        ground: Keys of [ground] to change, as in {"slope": 5}.
        duration_s: When an episode is truncated.

    Returns:
        A `gymnasium.Env`. For a run, its `gait_action()` gives the winner's next action.

    Raises:
        InputError: The extra is missing, or an argument is invalid.
    """
    if find_spec("gymnasium") is None:
        raise InputError("make_env needs the gym extra. In a clone, run `pip install '.[gym]'`.")
    from gymnasium.envs.registration import EnvSpec

    from gaitopt.virtual.environment import RobotEnv

    require_duration(duration_s)
    gait = _gait_of(source)
    if gait is None:
        robot = load_robot(source)
        stored = with_stiff_contacts(Ground(), robot.mjcf).model_dump(exclude_defaults=True)
    else:
        robot, stored = _robot_of(gait), gait.ground or {}
        gait = fitted_gait(robot, gait)
    world, fall = World(robot, ground_for(stored, ground)), None
    if walks(robot) and not world.ground.fluid:
        upright = upright_constraints(world.rest_height_m, [world.ground])
        fall = forbidden_fall(upright, world.rest_height_m)
    env = RobotEnv(world, gait, fall, duration_s)
    env.spec = EnvSpec("gaitopt/Robot-v0", partial(make_env, gait or robot, ground, duration_s))
    return env


def _gait_of(source: Any) -> Gait | None:
    if isinstance(source, str | os.PathLike):
        path = user_path(source)
        is_run = (path / "run.json").is_file() or path.suffix.lower() == ".json"
        return load_gait(path) if is_run else None
    return source if isinstance(source, Gait) else getattr(source, "gait", None)


def _robot_of(gait: Gait) -> Robot:
    if gait.robot is None:
        raise InputError("the gait does not say which robot it is for. Give the robot itself.")
    return build_robot(gait.robot)
