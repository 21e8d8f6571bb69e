"""`gaitopt simulate --goto`: simulates a trip, writes its files and reports on it."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gaitopt.activity import activity
from gaitopt.cli import options
from gaitopt.cli.output import print_json, write_files
from gaitopt.cli.reports.waypoints import print_waypoints
from gaitopt.errors import GaitoptError, InputError, warn
from gaitopt.hardware.repertoire import load_repertoire
from gaitopt.navigation.route import make_route, parse_waypoints

if TYPE_CHECKING:
    from gaitopt.gaits.gait import Gait
    from gaitopt.robots.robot import Robot
    from gaitopt.virtual.trip import Trip


def simulate_trip(
    sources: list[str],
    goto: list[str],
    tolerance_m: float | None,
    limit_s: float | None,
    ground: dict[str, Any],
    files: Mapping[str, Path | None],
    json: bool,
) -> None:
    """Run the command. `files` holds the paths of --plot, --record and --video by those names.

    The files are written even if the robot does not arrive, since they show why.
    """
    waypoints = parse_waypoints(goto)
    with activity("Loading the robot and the gaits"):
        from gaitopt.virtual.trip import TripSimulator

        outputs = [(path, _writer(kind, path)) for kind, path in files.items() if path]
        robot, gaits = _robot_and_gaits(sources)
        route = make_route(waypoints, tolerance_m, robot.skeleton)
        simulator = TripSimulator(robot, gaits, ground)
    with activity("Simulating the trip"):
        trip = simulator.go(route) if limit_s is None else simulator.go(route, limit_s)
    write_files(outputs, trip)
    if json:
        print_json(trip.report)
    else:
        print_waypoints(trip.report)
    if trip.failure:
        raise GaitoptError(trip.failure)


def _robot_and_gaits(sources: list[str]) -> tuple["Robot", dict[str, "Gait"]]:
    """Split `[ROBOT] GAITS`. Without ROBOT, build the robot that is stored in the gaits."""
    from gaitopt.robots.robot import build_robot

    *robots, folder = sources
    if len(robots) > 1:
        raise InputError(f"{folder!r} is one argument too many. Put the gaits in one folder.")
    if robots:
        robot = options.open_robot(robots[0])
        return robot, load_repertoire(folder, robot.skeleton)
    gaits = load_repertoire(folder)
    table = next((gait.robot for gait in gaits.values() if gait.robot), None)
    if table is None:
        raise InputError(f"{folder} does not say which robot it is for. Give a ROBOT before it.")
    return build_robot(table, folder), gaits


def _writer(kind: str, path: Path) -> Callable[["Trip"], str | bytes]:
    if kind == "plot":
        from gaitopt.analysis.plot.trip import trip_plot_writer

        return trip_plot_writer(path)
    if kind == "record":
        from gaitopt.analysis.recording import recording_writer

        record = recording_writer(path)
        return lambda trip: record(trip.replay)
    from gaitopt.rendering.video import MAX_GIF_S, video_writer

    encode = video_writer(path)

    def film(trip: "Trip") -> bytes:
        if path.suffix.lower() == ".gif" and trip.report["duration_s"] > MAX_GIF_S:
            warn(f"{path} shows only the first {MAX_GIF_S:g} s. An .mp4 holds the whole trip.")
        return encode(trip.replay)

    return film
