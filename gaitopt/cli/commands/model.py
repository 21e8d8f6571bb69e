"""The `gaitopt model` command."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from gaitopt.activity import activity
from gaitopt.cli import completion
from gaitopt.cli.options import GroundOption, argument, ground_keys, open_robot, option
from gaitopt.cli.output import JsonFlag, print_columns, print_json, write_files
from gaitopt.cli.reports.servos import print_servos
from gaitopt.errors import InputError, warn
from gaitopt.files.paths import user_path

if TYPE_CHECKING:
    from gaitopt.experiment.schema import Experiment
    from gaitopt.gaits.leg import Leg
    from gaitopt.robots.robot import Robot
    from gaitopt.robots.schema.ground import Ground
    from gaitopt.robots.standing import Standing

_PROPORTIONS_FIRST = "How it stands means nothing until its size and mass are right."


def model(
    robot: Annotated[
        str | None,
        argument(
            "ROBOT",
            "A name, a file or a run. Without one, list the bundled robots.",
            completion.robots,
        ),
    ] = None,
    mjcf: Annotated[Path | None, option("FILE", "Write the model that verification runs.")] = None,
    image: Annotated[Path | None, option("FILE", "Draw the robot at rest: .png or .jpg.")] = None,
    ground: GroundOption = None,
    servos: Annotated[bool, typer.Option("--servos", help="List the bundled servos.")] = False,
    json: JsonFlag = False,
) -> None:
    """List, describe, draw and export robots.

    \b
    Examples:
      gaitopt model
      gaitopt model repy-11 --image robot.png
      gaitopt model y1-pitch-yaw-8 --mjcf snake.xml
      gaitopt model runs/snake --mjcf snake.xml
      gaitopt model --servos
    """
    from gaitopt.files.bundled import bundled_files

    writes = mjcf is not None or image is not None
    if servos:
        if robot is not None or writes or ground:
            raise InputError("--servos lists the bundled servos. Give it alone, or with --json.")
        print_servos(json)
        return
    if ground and not writes:
        raise InputError("--ground changes only what --mjcf and --image write. Add --mjcf FILE.")
    if robot is None:
        if writes:
            flag = "--image" if mjcf is None else "--mjcf"
            raise InputError(f"{flag} needs a ROBOT. `gaitopt model` lists the bundled ones.")
        _list([open_robot(path) for path in bundled_files("robot").values()], json)
        return
    loaded, own_ground, is_checked = _open(robot)
    if writes:
        from gaitopt.simulation.replay import ground_for

        _write(loaded, ground_for(own_ground, ground_keys(ground)), mjcf, image)
    from gaitopt.robots.checks import faults
    from gaitopt.robots.standing import standing

    with activity("Letting the robot settle"):
        found = faults(loaded)
        stance = standing(loaded) if loaded.skeleton.legs else None
    for warning in () if is_checked else found.warnings:
        warn(warning)
    if json:
        checked = {"standing": stance and asdict(stance), "warnings": found.warnings}
        print_json(_robot_result(loaded) | checked)
        return
    _describe(loaded)
    if stance is not None:
        _describe_legs(loaded)
        print(f"\n{_PROPORTIONS_FIRST if found.proportions else _stance_words(stance)}")


class _Opened(NamedTuple):
    robot: Robot
    ground: dict[str, Any]
    """The keys of the ground that it is, or would be, verified on."""
    is_checked: bool
    """Whether its faults have been shown, as an import's are."""


def _open(source: str) -> _Opened:
    """Open a robot, or that of a run, a gait or an experiment. No code that they name is run."""
    from gaitopt.robots.building import build_robot
    from gaitopt.robots.schema.ground import Ground
    from gaitopt.robots.terrain.contacts import with_stiff_contacts
    from gaitopt.robots.terrain.heightmaps import with_heights_read

    path = user_path(source)
    if stored := _stored(path):
        with activity(f"Loading the robot of {source}"):
            return _Opened(build_robot(stored[0], path), stored[1], False)
    if experiment := _experiment(path):
        robot = build_robot(experiment.robot, path)
        ground = with_heights_read(experiment.ground[0], path.parent)
    else:
        robot, ground = open_robot(source), Ground()
    keys = with_stiff_contacts(ground, robot.mjcf).model_dump(exclude_defaults=True)
    return _Opened(robot, keys, "mjcf" in robot.table)


def _stored(path: Path) -> tuple[dict[str, Any], dict[str, Any]] | None:
    """Return the robot and the first ground that a run or a gait file holds, as they are."""
    from gaitopt.gaits.formats import load_gait
    from gaitopt.storage.metadata import EXPERIMENT_FILE, RUN_FILE, STUDY_FILE

    folder = path.parent if path.name == EXPERIMENT_FILE else path
    if (folder / RUN_FILE).is_file():
        from gaitopt.storage.folder import RunFolder

        experiment = RunFolder(folder).experiment
        robot = load_gait(folder).robot if experiment.body else None
        return robot or experiment.robot, experiment.ground[0].model_dump(exclude_defaults=True)
    if (path / STUDY_FILE).is_file():
        raise InputError(f"{path} is a study, whose runs may differ. Give the folder of one run.")
    if path.is_file() and path.suffix.lower() == ".json":
        gait = load_gait(path)
        if gait.robot is None:
            raise InputError(f"{path} does not say which robot it is for. Give the robot itself.")
        return gait.robot, gait.ground or {}
    return None


def _experiment(path: Path) -> Experiment | None:
    """Return the robot and the grounds of an experiment file, or None for any other file."""
    from gaitopt.experiment.overrides import read_experiment, robot_table
    from gaitopt.experiment.schema import Experiment
    from gaitopt.files.settings import error_context, validate

    if not path.is_file() or path.suffix.lower() != ".toml":
        return None
    table, _ = read_experiment(path)
    if "robot" not in table:
        return None
    with activity(f"Loading the robot of {path}"), error_context(path):
        robot = robot_table(table["robot"], path.parent)
    return validate(Experiment, {"robot": robot, "ground": table.get("ground", {})}, path)


def _write(robot: Robot, ground: Ground, mjcf: Path | None, image: Path | None) -> None:
    """Write the robot at rest on the ground, as MJCF and as a picture."""
    from gaitopt.robots.scene import scene_mjcf

    writers: dict[Path, Callable[[str], str | bytes]] = {} if mjcf is None else {mjcf: str}
    if image is not None:
        from gaitopt.rendering.picture import picture_writer

        writers[image] = picture_writer(image)
    write_files(writers.items(), scene_mjcf(robot, ground))


def _robot_result(robot: Robot) -> dict[str, Any]:
    """A robot's entry in `--json`."""
    joints = robot.skeleton.joints
    return {
        "name": robot.name,
        "description": robot.description,
        "joints": robot.joints,
        "planes": [joint.plane for joint in joints],
        "limits_deg": [[joint.lower_deg, joint.upper_deg] for joint in joints],
        "rest_deg": [joint.rest_deg for joint in joints],
        "legs": [_leg_result(robot, leg) for leg in robot.skeleton.legs],
        "mass_kg": robot.mass_kg,
        "size_m": robot.size_m,
        "frame_rate_hz": robot.skeleton.frame_rate_hz,
    }


def _leg_result(robot: Robot, leg: Leg) -> dict[str, Any]:
    """A leg's entry in `--json`."""
    return {
        "name": leg.name,
        "joints": [robot.joints[joint] for joint in leg.joints],
        "side": leg.side,
        "row": leg.row,
        "mirror": None if leg.mirror is None else robot.skeleton.legs[leg.mirror].name,
        "length_m": round(leg.length_m, 6),
        "foot_m": leg.foot_m,
    }


def _list(robots: list[Robot], json: bool) -> None:
    """Print one line, or one JSON entry, for each robot."""
    if json:
        print_json({"robots": [_robot_result(robot) for robot in robots]})
    else:
        rows = [(robot.name, len(robot.joints), robot.description) for robot in robots]
        print_columns([("robot", "joints", "description"), *rows])


def _describe(robot: Robot) -> None:
    """Print a robot's mass, size and joints."""
    size = " x ".join(f"{side:.3f}" for side in robot.size_m)
    print(": ".join(filter(None, (robot.name, robot.description))))
    print(f"{robot.mass_kg:.4g} kg, {size} m, commanded at {robot.skeleton.frame_rate_hz:g} Hz\n")
    rows = [
        (
            joint.name,
            joint.plane,
            f"{joint.lower_deg:g} to {joint.upper_deg:g}",
            f"{joint.rest_deg:g}",
            f"{joint.speed_deg_s:g}" if joint.speed_deg_s else "-",
            "-" if joint.parent is None else robot.joints[joint.parent],
        )
        for joint in robot.skeleton.joints
    ]
    print_columns([("joint", "plane", "limits_deg", "rest_deg", "speed_deg_s", "follows"), *rows])


def _describe_legs(robot: Robot) -> None:
    """Print a robot's legs and feet."""
    rows = [
        (
            leg.name,
            " ".join(f"{round(along, 3) + 0.0: .3f}" for along in leg.foot_m),
            ", ".join(robot.joints[joint] for joint in leg.joints),
        )
        for leg in robot.skeleton.legs
    ]
    print()
    print_columns([("leg", "foot_m (x y z)", "joints, from the hip"), *rows])


def _stance_words(stance: Standing) -> str:
    if not stance.on_feet:
        return "At rest, it does not stand on its feet alone."
    if stance.raised:
        return f"At rest, it stands with a foot off the ground: {', '.join(stance.raised)}."
    load = f" Its servos hold up to {stance.load:.0%} of stall torque." if stance.load else ""
    return f"It stands on its feet, with its centre of mass {stance.height_m:.3f} m up.{load}"
