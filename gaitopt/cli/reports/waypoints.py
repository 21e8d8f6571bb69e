"""The flags for waypoints that `play` checks, and the table that it and `simulate` print."""

from typing import Any

from gaitopt.cli.output import print_columns
from gaitopt.errors import InputError
from gaitopt.hardware.pose_feed import PoseFunction
from gaitopt.plugins import is_import_path, lookup


def check_play_flags(
    has_waypoints: bool,
    pose: str | None,
    tolerance_m: float | None,
    port: str | None,
    dry_run: bool,
    gamepad: bool,
) -> None:
    """Raise InputError if `--goto`, or the lack of it, does not suit the other flags."""
    if not has_waypoints:
        if pose is not None or tolerance_m is not None:
            raise InputError("--pose and --tolerance are for waypoints. Add --goto X,Y.")
    elif dry_run:
        raise InputError("a dry run moves no robot. Try --goto with --port sim.")
    elif gamepad:
        raise InputError("--goto and --gamepad would both steer. Leave one out.")
    elif pose is None and port != "sim":
        raise InputError(
            "--goto needs the robot's pose. Add --pose module:function, for a function that "
            "returns (x_m, y_m, heading_deg)."
        )


def pose_function(name: str) -> PoseFunction:
    """Import the function that `--pose` names."""
    if not is_import_path(name):
        raise InputError(f"--pose: {name!r:.60} is not module:function. Write it as tracker:pose.")
    functions: dict[str, PoseFunction] = {}
    function = lookup("pose function", name, functions)
    if not callable(function):
        raise InputError(f"--pose: {name!r} is not a function. Name one that takes no arguments.")
    return function


def print_waypoints(report: dict[str, Any]) -> None:
    """Print a row for each waypoint of a trip's report."""
    rows: list[tuple[object, ...]] = [("waypoint", "x_m", "y_m", "reached", "time_s", "distance_m")]
    for number, point in enumerate(report["waypoints"], start=1):
        time = "-" if point["time_s"] is None else f"{point['time_s']:.1f}"
        distance = "-" if point["distance_m"] is None else f"{point['distance_m']:.3f}"
        place = f"{point['x_m']:g}", f"{point['y_m']:g}"
        rows.append((number, *place, point["reached"], time, distance))
    print_columns(rows)
    if report["arrived"]:
        print(f"Arrived, and at rest within {report['tolerance_m']:g} m of the last waypoint.")
