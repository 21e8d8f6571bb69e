"""Exports a calibrated gait as a C header, for the firmware to play without a computer."""

from dataclasses import replace
from pathlib import Path

from gaitopt.errors import InputError
from gaitopt.files.atomic import write_output
from gaitopt.files.paths import user_path
from gaitopt.gaits.formats.c_header import PulseMap, format_c_header
from gaitopt.gaits.gait import Gait
from gaitopt.hardware.checks import check_limits, check_speed
from gaitopt.hardware.mounting import servos_for


def save_calibrated_header(gait: Gait, hardware: Path, destination: Path) -> None:
    """Check a gait as the player would, and write it with the hardware file's calibration."""
    if destination.suffix.lower() != ".h":
        raise InputError(f"{destination}: only a C header holds a calibration. Name it NAME.h.")
    gait.require_open_loop("Use `gaitopt play` instead.")
    servos = servos_for(gait, hardware)
    if servos.protocol.unit != "pulse_us":
        raise InputError(
            f"{hardware}: protocol: a C header holds pulse widths, which {servos.protocol_name} "
            'does not use. Calibrate with protocol = "gaitopt".'
        )
    check_limits(gait.table, servos)
    check_speed(gait.table, 1.0, servos)
    table = replace(gait.table, frames_deg=servos.limited(gait.table.frames_deg))
    wiring = PulseMap(servos.protocol.channels, servos.zero, servos.per_deg, servos.rest_deg)
    write_output(user_path(destination), format_c_header(Gait(table), wiring))
