"""The `gaitopt play` command."""

from pathlib import Path
from typing import Annotated

import typer

from gaitopt.activity import activity
from gaitopt.cli import completion, options
from gaitopt.cli.options import argument, option
from gaitopt.cli.output import JsonFlag, print_json, print_stderr


def play(
    context: typer.Context,
    gaits: Annotated[list[Path], argument("GAIT...", "Gait files, runs, or folders of either.")],
    port: Annotated[
        str | None,
        typer.Option(
            "--port",
            metavar="PORT",
            help="See `gaitopt ports`; sim is the simulator.",
            autocompletion=completion.ports_and_sim,
        ),
    ] = None,
    protocol: options.ProtocolOption = None,
    hardware: Annotated[
        Path | None, option("FILE", "Channels, directions, trims and limits.")
    ] = None,
    duration: Annotated[
        float | None, option("S", "When to begin the ramp out. Default: when stopped.")
    ] = None,
    speed: Annotated[float, option("X", "Multiplies the frequency.")] = 1.0,
    amplitude: Annotated[float, option("X", "Multiplies the swing.")] = 1.0,
    frequency: options.FrequencyOption = None,
    baud: options.BaudOption = None,
    rate: options.RateOption = None,
    log: Annotated[
        Path | None, option("FILE", "Write commanded and measured angles as Parquet.")
    ] = None,
    robot: Annotated[
        str | None, options.robot_option("For a gait that names none, such as a CSV.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check and encode everything, and open no port.")
    ] = False,
    force: Annotated[
        bool,
        typer.Option("--force", help="Only warn of limits, speed, silence and unknown models."),
    ] = False,
    gamepad: Annotated[
        bool, typer.Option("--gamepad", help="Drive with a game controller's left stick.")
    ] = False,
    drive: options.DriveOption = None,
    imu: Annotated[
        str | None, option("NAME", "Hold the heading: mpu6050, bno055, bno08x or sim.")
    ] = None,
    goto: options.GotoOption = None,
    pose: Annotated[
        str | None, option("MODULE:NAME", "For --goto: your function of (x_m, y_m, heading_deg).")
    ] = None,
    tolerance: options.ToleranceOption = None,
    modules: options.ImportOption = None,
    json: JsonFlag = False,
) -> None:
    """Make a robot walk.

    At a terminal, keys switch gaits and steer.

    \b
    Examples:
      gaitopt play runs/snake --port /dev/ttyUSB0 --protocol gaitopt
      gaitopt play runs/snake --port sim --protocol skymega --duration 20
      gaitopt play runs/dog --port /dev/ttyUSB0 --gamepad --imu mpu6050
      gaitopt play gaits --port /dev/ttyUSB0 --goto 2,0 --pose tracker:pose
    """
    from contextlib import ExitStack, closing

    from gaitopt.cli.light_install import has_simulator, needs_full_install
    from gaitopt.cli.reports.waypoints import check_play_flags, pose_function, print_waypoints
    from gaitopt.cli.terminal.keyboard import has_keyboard
    from gaitopt.cli.terminal.play import (
        connection_report,
        live_control,
        print_remarks,
        print_wiring,
        set_command,
        summarise,
    )
    from gaitopt.errors import GaitoptError, InputError
    from gaitopt.hardware.boards import Board
    from gaitopt.hardware.gamepad import Gamepad
    from gaitopt.hardware.player import Player
    from gaitopt.hardware.repertoire import load_repertoire
    from gaitopt.navigation.route import parse_waypoints

    if port is None and not dry_run:
        raise InputError("give --port (see `gaitopt ports`), --port sim or --dry-run.")
    if (robot is not None or port == "sim") and not has_simulator():
        raise needs_full_install("--port sim" if robot is None else "--robot")
    waypoints = parse_waypoints(goto or ())
    check_play_flags(bool(waypoints), pose, tolerance, port, dry_run, gamepad)
    if drive is not None and (waypoints or gamepad):
        raise InputError("--drive, --goto and --gamepad would each steer. Give one.")
    options.import_trusted(modules)
    read_pose = None if pose is None else pose_function(pose)
    model = None if robot is None else options.open_robot(robot)
    player = Player(
        load_repertoire(gaits, model.skeleton if model else None, frequency),
        protocol,
        hardware,
        baud=baud,
        rate_hz=rate,
        speed=speed,
        amplitude=amplitude,
        force=force,
        imu=imu,
    )
    command = (
        None if drive is None else next(iter(player.gaits.values())).require_drive().followed(drive)
    )
    print_remarks(player)
    keyboard = has_keyboard() and not dry_run
    board: str | Board
    if dry_run or port is None:
        board = Board(player.servos)
        if log is not None:
            player.prepare_log(log, board)
        duration = max(t.period_s for t in player.tables.values()) if duration is None else duration
        if not json:
            print_wiring(player)
    elif port == "sim":
        keyboard &= (duration is None and not waypoints) or gamepad
        real_time = keyboard or gamepad
        with activity("Loading the simulator"):
            from gaitopt.virtual.simulated_board import MAX_DURATION_S, SimulatedBoard

            board = SimulatedBoard(player, model, real_time)
        is_open_ended = duration is None and (real_time or bool(waypoints))
        duration = board.duration_s(MAX_DURATION_S if is_open_ended else duration)
    else:
        board = port
    try:
        with ExitStack() as stack:
            each_frame = None
            controller = stack.enter_context(closing(Gamepad())) if gamepad else None
            if keyboard or (controller and not dry_run):
                if player.envelope and not (waypoints or options.is_given(context, "speed")):
                    player.controls.speed = 0.0
                each_frame = stack.enter_context(live_control(player, keyboard, controller))
            if command:
                set_command(player, command)
            if not keyboard:
                stack.enter_context(activity("Encoding" if dry_run else f"Playing on {port}"))
            if waypoints:
                player.go_to(
                    board,
                    waypoints,
                    read_pose,
                    tolerance_m=tolerance,
                    duration_s=duration,
                    each_frame=each_frame,
                    log=log,
                )
            else:
                player.play(board, duration, each_frame=each_frame, log=None if dry_run else log)
    finally:
        if player.report:
            player.report |= connection_report(player, measuring=log is not None)
            print_stderr(summarise(player.report, dry_run))
            if json:  # Also before an error, so that a script can read the faults.
                print_json(player.report)
            elif waypoints:
                print_waypoints(player.report)
    if waypoints and player.report["stopped_by"] == "duration" and not player.report["arrived"]:
        raise GaitoptError(f"the robot did not arrive within {duration:g} s. Give it longer.")
    if player.report["stopped_by"] == "fall":
        raise GaitoptError("the robot fell, and its servos were ramped out. Set it upright.")
