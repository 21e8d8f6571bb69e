"""The `gaitopt simulate` command."""

from pathlib import Path
from typing import Annotated

import typer

from gaitopt.activity import activity
from gaitopt.cli import options
from gaitopt.cli.options import option
from gaitopt.cli.output import JsonFlag, print_json, print_values, write_files
from gaitopt.errors import InputError


def simulate(
    context: typer.Context,
    sources: options.RobotAndGaitArgument,
    duration: Annotated[
        float, option("S", "Measure whole cycles for this long, after a warm-up.")
    ] = 20.0,
    record: Annotated[
        Path | None, option("FILE", "Time series, as .parquet, .csv or .tsv.")
    ] = None,
    video: Annotated[Path | None, option("FILE", "A .mp4 or .gif.")] = None,
    ground: options.GroundOption = None,
    frequency: options.FrequencyOption = None,
    goto: options.GotoOption = None,
    tolerance: options.ToleranceOption = None,
    plot: Annotated[Path | None, option("FILE", "The path to --goto: .png, .svg or .pdf.")] = None,
    modules: options.ImportOption = None,
    json: JsonFlag = False,
) -> None:
    """Replay a gait as verification does; measure, record or film it.

    With --goto, GAIT is a folder from `gaitopt families`. The robot's base starts at 0,0 facing
    +x, and gaits are picked to reach each waypoint. --duration is then a time limit, by default
    an hour.

    \b
    Examples:
      gaitopt simulate runs/snake --video snake.mp4
      gaitopt simulate y1-pitch-yaw-8 gait.csv --ground slope=10
      gaitopt simulate gaits --goto 2,0 --goto 2,1.5 --plot path.png
    """
    if goto:
        from gaitopt.cli.reports.trip import simulate_trip

        if frequency is not None:
            raise InputError("--goto plays each gait as it was measured. Leave out --frequency.")
        source = context.get_parameter_source("duration")
        limit_s = None if source is None or source.name == "DEFAULT" else duration
        options.import_trusted(modules)
        files = {"plot": plot, "record": record, "video": video}
        simulate_trip(sources, goto, tolerance, limit_s, options.ground_keys(ground), files, json)
        return
    if tolerance is not None or plot is not None:
        raise InputError("--tolerance and --plot are for waypoints. Add --goto X,Y.")
    with activity("Loading the robot and the gait"):
        from gaitopt.simulation import replay

        options.import_trusted(modules)
        outputs = []
        if record is not None:
            from gaitopt.analysis.recording import recording_writer

            outputs.append((record, recording_writer(record)))
        if video is not None:
            from gaitopt.rendering.video import video_writer

            outputs.append((video, video_writer(video)))
        robot, gait = options.robot_and_gait(sources)
    with activity(f"Simulating {duration:g} s of the gait"):
        result = replay.simulate(robot, gait, duration, options.ground_keys(ground), frequency)
    write_files(outputs, result)
    if json:
        print_json(result.metrics)
    else:
        print_values(result.metrics)
