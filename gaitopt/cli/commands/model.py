"""The `gaitopt model` command."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gaitopt.activity import activity
from gaitopt.cli import completion
from gaitopt.cli.options import GroundOption, argument, ground_keys, open_robot, option
from gaitopt.cli.output import JsonFlag, print_columns, print_json, write_files
from gaitopt.cli.reports.servos import print_servos
from gaitopt.errors import InputError, warn

if TYPE_CHECKING:
    from gaitopt.gaits.leg import Leg
    from gaitopt.robots.robot import Robot
    from gaitopt.robots.standing import Standing


def model(
    robot: Annotated[
        str | None,
        argument(
            "ROBOT", "A name or a file. Without one, list the bundled robots.", completion.robots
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
    loaded = open_robot(robot)
    if writes:
        _write(loaded, mjcf, image, ground_keys(ground))
    stance = _checked_stance(loaded)
    if json:
        print_json(_facts(loaded) | {"standing": stance and asdict(stance)})
        return
    _describe(loaded)
    if stance is not None:
        _describe_legs(loaded, stance)


def _write(robot: Robot, mjcf: Path | None, image: Path | None, ground: dict[str, Any]) -> None:
    """Write the robot at rest on the ground, as MJCF and as a picture."""
    from gaitopt.files.settings import validate
    from gaitopt.robots.scene import scene_mjcf
    from gaitopt.robots.schema.ground import Ground
    from gaitopt.robots.terrain.contacts import with_stiff_contacts

    terrain = with_stiff_contacts(validate(Ground, ground, "--ground"), robot.mjcf)
    writers: dict[Path, Callable[[str], str | bytes]] = {} if mjcf is None else {mjcf: str}
    if image is not None:
        from gaitopt.rendering.picture import picture_writer

        writers[image] = picture_writer(image)
    if writers:
        write_files(writers.items(), scene_mjcf(robot, terrain))


def _checked_stance(robot: Robot) -> Standing | None:
    """Let a legged or imported robot settle, and warn of faults. Returns a legged one's stance."""
    from gaitopt.robots.standing import standing

    if not robot.skeleton.legs and "mjcf" not in robot.table:
        return None
    with activity("Letting the robot settle"):
        stance = standing(robot)
    for warning in stance.warnings:
        warn(warning)
    return stance if robot.skeleton.legs else None


def _facts(robot: Robot) -> dict[str, Any]:
    """A robot's entry in `--json`."""
    joints = robot.skeleton.joints
    return {
        "name": robot.name,
        "description": robot.description,
        "joints": robot.joints,
        "planes": [joint.plane for joint in joints],
        "limits_deg": [[joint.lower_deg, joint.upper_deg] for joint in joints],
        "rest_deg": [joint.rest_deg for joint in joints],
        "legs": [_leg_facts(robot, leg) for leg in robot.skeleton.legs],
        "mass_kg": robot.mass_kg,
        "size_m": robot.size_m,
        "frame_rate_hz": robot.skeleton.frame_rate_hz,
    }


def _leg_facts(robot: Robot, leg: Leg) -> dict[str, Any]:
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
        print_json({"robots": [_facts(robot) for robot in robots]})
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


def _describe_legs(robot: Robot, stance: Standing) -> None:
    """Print a robot's legs and feet, and how it stands."""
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
    if stance.on_feet:
        load = f" Its servos hold up to {stance.load:.0%} of stall torque." if stance.load else ""
        print(f"\nIt stands on its feet, with its centre of mass {stance.height_m:.3f} m up.{load}")
    else:
        print("\nAt rest, it does not stand on its feet alone.")
