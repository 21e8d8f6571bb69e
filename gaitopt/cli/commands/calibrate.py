"""The `gaitopt calibrate` command."""

from pathlib import Path
from typing import Annotated

import typer

from gaitopt.cli import completion
from gaitopt.cli.options import BaudOption, ProtocolOption, RateOption, argument


def calibrate(
    port: Annotated[
        str,
        typer.Option(
            "--port",
            metavar="PORT",
            help="See `gaitopt ports`.",
            autocompletion=completion.serial_ports,
        ),
    ],
    gait: Annotated[
        Path | None, argument("GAIT", "Names the joints. Default: those in the hardware file.")
    ] = None,
    protocol: ProtocolOption = None,
    hardware: Annotated[
        Path,
        typer.Option(
            "--hardware", "--out", metavar="FILE", help="Read if it exists, then written."
        ),
    ] = Path("hardware.toml"),
    baud: BaudOption = None,
    rate: RateOption = None,
    force: Annotated[
        bool, typer.Option("--force", help="Allow a silent board or unknown model.")
    ] = False,
) -> None:
    """Centre and trim the servos, and write a hardware file.

    \b
    Example:
      gaitopt calibrate runs/snake --port /dev/ttyUSB0 --protocol gaitopt
    """
    from gaitopt.cli.terminal.calibrate import calibrate_by_keys
    from gaitopt.errors import InputError
    from gaitopt.gaits.formats import load_gait
    from gaitopt.hardware.checks import check_writable
    from gaitopt.hardware.hardware_file import read_hardware_file
    from gaitopt.hardware.mounting import servos_for
    from gaitopt.hardware.servos import load_servos

    existing = hardware if hardware.exists() else None
    if gait is not None:
        servos = servos_for(load_gait(gait), existing, protocol, baud, rate)
    elif existing and (joints := tuple(read_hardware_file(existing).joints)):
        servos = load_servos(joints, None, existing, protocol, baud, rate)
    else:
        raise InputError(f"{hardware} names no joints yet. Give a gait or a run of the robot.")
    check_writable(hardware)
    calibrate_by_keys(servos, port, hardware, force)
