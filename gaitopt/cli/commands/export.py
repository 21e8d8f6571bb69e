"""The `gaitopt export` command."""

from pathlib import Path
from typing import Annotated

from gaitopt.cli.options import FrequencyOption, argument, load_gait_for, option, robot_option
from gaitopt.cli.output import print_stderr
from gaitopt.errors import warn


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
        from gaitopt.hardware.standalone import save_calibrated_header

        save_calibrated_header(loaded, hardware, out)
    print_stderr(f"Wrote {out}")
    if out.suffix.lower() not in (".json", ".h") and needs_its_skeleton(loaded):
        warn(
            f"{out} holds angles only, and not where this gait's servos are centred. "
            "Play it with a hardware file from `gaitopt calibrate`."
        )
