"""The `gaitopt export` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from gaitopt.cli.options import FrequencyOption, argument, load_gait_for, option, robot_option
from gaitopt.cli.output import print_stderr
from gaitopt.errors import InputError, warn

if TYPE_CHECKING:
    from gaitopt.gaits.gait import Gait


def export(
    gait: Annotated[Path, argument("DIR|GAIT", "A run folder or a gait file.")],
    out: Annotated[
        Path, option("FILE", "A .json, .csv, .tsv, .h (firmware) or .txt (Hormodular).")
    ],
    hardware: Annotated[
        Path | None, option("FILE", "A calibration to build into a C header.")
    ] = None,
    robot: Annotated[str | None, robot_option("Whose joints and module IDs to use.")] = None,
    frequency: FrequencyOption = None,
) -> None:
    """Write a gait in another format.

    \b
    Example:
      gaitopt export runs/snake --out gait.csv
    """
    from gaitopt.gaits.formats import save_gait
    from gaitopt.gaits.servo_travel import needs_its_skeleton

    loaded = load_gait_for(robot, gait, frequency)
    if hardware is None:
        save_gait(loaded, out)
    else:
        _save_calibrated_header(loaded, hardware, out)
    print_stderr(f"Wrote {out}")
    if out.suffix.lower() not in (".json", ".h") and needs_its_skeleton(loaded):
        warn(
            f"{out} holds angles only, and not where this gait's servos are centred. "
            "Play it with a hardware file from `gaitopt calibrate`."
        )


def _save_calibrated_header(gait: "Gait", hardware: Path, destination: Path) -> None:
    """Check a gait as the player would, and write it with the hardware file's calibration."""
    from dataclasses import replace

    from gaitopt.files.atomic import write_output
    from gaitopt.files.paths import user_path
    from gaitopt.gaits.formats.c_header import format_c_header
    from gaitopt.hardware.c_wiring import wiring_of
    from gaitopt.hardware.checks import check_limits, check_speed
    from gaitopt.hardware.mounting import servos_for

    if destination.suffix.lower() != ".h":
        raise InputError(f"{destination}: only a C header holds a calibration. Name it NAME.h.")
    gait.require_open_loop("Use `gaitopt play` instead.")
    servos = servos_for(gait, hardware)
    if servos.protocol.unit != "pulse_us":
        raise InputError(
            f"{hardware}: protocol: a C header holds pulse widths, which {servos.protocol_name} "
            'does not use. Calibrate with protocol = "gaitopt".'
        )
    for table in gait.drive.tables if gait.drive else [gait.table]:
        check_limits(table, servos)
        check_speed(table, 1.0, servos)
    table = replace(gait.table, frames_deg=servos.limited(gait.table.frames_deg))
    header = format_c_header(replace(gait, table=table), wiring_of(servos))
    write_output(user_path(destination), header)
