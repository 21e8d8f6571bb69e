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
    drive: options.DriveOption = None,
    imu: Annotated[bool, typer.Option("--imu", help="Hold the heading with an IMU.")] = False,
    goto: options.GotoOption = None,
    tolerance: options.ToleranceOption = None,
    plot: Annotated[Path | None, option("FILE", "The path to --goto: .png, .svg or .pdf.")] = None,
    modules: options.ImportOption = None,
    json: JsonFlag = False,
) -> None:
    """Replay a gait as verification does; measure, record or film it.

    With --goto, GAIT is a run for `drive`, or a folder from `gaitopt families`. The robot's base
    starts at 0,0 facing +x, and --duration is a time limit, by default an hour.

    \b
    Examples:
      gaitopt simulate runs/snake --video snake.mp4
      gaitopt simulate y1-pitch-yaw-8 gait.csv --ground slope=10
      gaitopt simulate runs/dog --drive 0.2,0,-15 --imu
      gaitopt simulate gaits --goto 2,0 --goto 2,1.5 --plot path.png
    """
    if frequency is not None and (drive is not None or imu):
        raise InputError("a gait follows commands at its own frequency. Leave out --frequency.")
    if goto:
        from gaitopt.cli.reports.trip import simulate_trip

        if frequency is not None:
            raise InputError("--goto plays each gait as it was measured. Leave out --frequency.")
        if drive is not None or imu:
            raise InputError("--goto steers by the robot's pose. Leave out --drive and --imu.")
        limit_s = duration if options.is_given(context, "duration") else None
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
        keys = options.ground_keys(ground)
        result = replay.simulate(robot, gait, duration, keys, frequency, drive=drive, imu=imu)
    write_files(outputs, result)
    if json:
        print_json(result.metrics)
    else:
        print_values(result.metrics)
