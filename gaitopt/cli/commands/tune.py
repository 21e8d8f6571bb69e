"""The `gaitopt tune` command."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from gaitopt.activity import activity
from gaitopt.cli import completion, options
from gaitopt.cli.options import argument, option
from gaitopt.cli.output import JsonFlag, print_json
from gaitopt.errors import InputError


def tune(
    run: Annotated[Path, argument("RUN", "The run whose gaits are tried.")],
    port: Annotated[
        str,
        typer.Option(
            "--port",
            metavar="PORT",
            help="See `gaitopt ports`; sim is the simulator.",
            autocompletion=completion.ports_and_sim,
        ),
    ],
    out: Annotated[Path, option("DIR", "A new folder, or that of a tuning to resume.")],
    protocol: options.ProtocolOption = None,
    hardware: Annotated[
        Path | None, option("FILE", "Channels, directions, trims and limits.")
    ] = None,
    trials: Annotated[int | None, option("N", "How many trials in all. Default: 15.")] = None,
    duration: Annotated[float | None, option("S", "The length of a trial. Default: 8.")] = None,
    measure: Annotated[
        str | None, option("COMMAND", "Prints the distance in metres after each trial.")
    ] = None,
    before: Annotated[
        str | None, option("COMMAND", "Runs before each trial, as to note the starting place.")
    ] = None,
    timeout: Annotated[float, option("S", "How long either command may take.")] = 60.0,
    change: Annotated[
        list[str] | None,
        option("KEY=VALUE", "For --port sim: stuck.JOINT, friction, strength, payload_kg, noise."),
    ] = None,
    baud: options.BaudOption = None,
    rate: options.RateOption = None,
    force: Annotated[
        bool, typer.Option("--force", help="Only warn of a silent board and unknown models.")
    ] = False,
    modules: options.ImportOption = None,
    json: JsonFlag = False,
) -> None:
    """Find which of a run's gaits is fastest on the robot.

    It plays one short trial at a time, and you type the distance covered.
    The same command resumes a tuning that was stopped.

    \b
    Examples:
      gaitopt tune runs/snake --port /dev/ttyUSB0 --protocol gaitopt --out tuned
      gaitopt tune runs/snake --port sim --change stuck.j3=0 --out tuned
    """
    if not 0 < timeout <= 1e6:
        raise InputError(f"--timeout is {timeout:g} s. Give a number from above 0 to 1,000,000.")
    for flag, command in (("--measure", measure), ("--before", before)):
        if command is not None and not command.strip():
            raise InputError(f"{flag} is empty. Give a command, or leave it out.")
    if change and port != "sim":
        raise InputError("--change changes the simulated robot. Use --port sim, or leave it out.")
    options.import_trusted(modules)
    with activity("Loading the simulator"):
        from gaitopt.cli.reports.tune import print_summary
        from gaitopt.cli.terminal.tune import TerminalOperator
        from gaitopt.tuning.opening import TuneOptions, open_tuning
        from gaitopt.tuning.session import Commands
        from gaitopt.tuning.trial_player import Wiring

    wiring = Wiring(port, protocol, hardware, baud, rate, force)
    with open_tuning(TuneOptions(run, out, trials, duration, change or []), wiring) as tuning:
        try:
            tuning.play_trials(TerminalOperator(), Commands(measure, before, timeout))
        finally:
            # After a hang-up there is no terminal to print to, and every trial is saved already.
            with suppress(OSError):
                (print_json if json else print_summary)(tuning.result())
