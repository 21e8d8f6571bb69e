"""Export of a gait as a C header, for gaitopt's firmware or any other."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gaitopt.errors import InputError
from gaitopt.gaits.formats.c_drive import format_c_drive
from gaitopt.gaits.formats.c_text import braces, c_floats, c_rows, c_string
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.servo_travel import centres_deg, keeps_zero_centres, past_limits, travels_deg
from gaitopt.gaits.skeleton import HOBBY_TRAVEL_DEG
from gaitopt.gaits.table import GaitTable

# An ATmega328P has 30 KB beside its bootloader, and the firmware takes 5.
MAX_TABLE_BYTES = 24_000
MAX_THINNING_ERROR_DEG = 0.5
_MAX_INT16_DEG = 327.0

_TEMPLATE = """\
/* Written by gaitopt. Evenly spaced frames over one period: interpolate linearly, and wrap. */
#ifndef GAITOPT_GAIT_H
#define GAITOPT_GAIT_H

#include <stdint.h>
#ifdef __AVR__
#include <avr/pgmspace.h>
#define GAIT_IN_FLASH PROGMEM
#else
#define GAIT_IN_FLASH
#endif

#define GAIT_JOINTS {joints}
#define GAIT_JOINT_NAMES {names}
#define GAIT_FRAMES {frames}
#define GAIT_PERIOD_US {period_us}UL
#define GAIT_PHASE_PER_US {phase_per_us}ULL /* of 2^64 in a period, which is not rounded */
#define GAIT_HIGHEST_CHANNEL {highest_channel}
{macros}
/* A joint's pulse is gait_zero_us + gait_us_per_deg * its angle. */
static const uint16_t gait_channel[GAIT_JOINTS] = {channels};
static const float gait_zero_us[GAIT_JOINTS] = {zero_us};
static const float gait_us_per_deg[GAIT_JOINTS] = {us_per_deg};
static const float gait_rest_deg[GAIT_JOINTS] = {rest_deg};

static const int16_t gait_centidegrees[GAIT_FRAMES][GAIT_JOINTS] GAIT_IN_FLASH = {{
{rows}
}};

{drive}#endif
"""


@dataclass(frozen=True, eq=False)
class PulseMap:
    """Each joint's output channel, rest angle and pulse width: zero_us + us_per_deg × angle.

    Attributes:
        limits_deg: The lowest and highest angles, which bound a driven gait, shape (2, joints).
        macros: The C text of further settings, by name.
    """

    channels: tuple[int, ...]
    zero_us: np.ndarray
    us_per_deg: np.ndarray
    rest_deg: np.ndarray
    limits_deg: np.ndarray
    macros: Mapping[str, str] = field(default_factory=dict)


def _default_wiring(gait: Gait) -> PulseMap:
    """Return joint i on channel i, with 500 to 2500 µs over its travel, as the player has it.

    Raises InputError where the player would refuse the gait's angles.
    """
    table, skeleton = gait.table, gait.skeleton
    ones = np.ones(len(table.joints))
    travel_deg, centre_deg, rest_deg = HOBBY_TRAVEL_DEG * ones, 0 * ones, 0 * ones
    limits_deg = np.outer([-np.inf, np.inf], ones)
    if skeleton:
        travel_deg, centre_deg = travels_deg(skeleton), centres_deg(skeleton)
        rest_deg, limits_deg = skeleton.rest_deg, np.array([skeleton.lower_deg, skeleton.upper_deg])
        if keeps_zero_centres(gait, table, centre_deg, travel_deg):
            centre_deg = 0 * ones
    reach_deg = centre_deg + np.outer([-0.5, 0.5], travel_deg)
    limits_deg = limits_deg.clip(*reach_deg)
    if problem := past_limits(table, limits_deg, reach_deg, rest_deg, ones):
        raise InputError(problem)
    us_per_deg = 2000 / travel_deg
    zero_us = 1500 - us_per_deg * centre_deg
    channels = tuple(range(len(ones)))
    return PulseMap(channels, zero_us, us_per_deg, rest_deg.clip(*reach_deg), limits_deg)


def format_c_header(gait: Gait, wiring: PulseMap | None = None) -> str:
    """Return the header's text. Raises InputError if the gait does not fit in it."""
    table = _fitted_to_flash(gait.table)
    if (largest := np.abs(table.frames_deg).max()) > _MAX_INT16_DEG:
        raise InputError(
            f"the gait has an angle of {largest:g} degrees, and a C header holds up to "
            f"{_MAX_INT16_DEG:g}. Check its units."
        )
    wiring = wiring or _default_wiring(gait)
    centidegrees = np.rint(table.frames_deg * 100).astype(int)
    macros, drive = dict(wiring.macros), ""
    if gait.drive:
        drive = format_c_drive(gait.drive.reordered(table.joints), wiring.limits_deg)
    if gait.skeleton:
        macros.setdefault("GAIT_FRAME_US", f"{round(1e6 / gait.skeleton.frame_rate_hz)}UL")
    return _TEMPLATE.format(
        joints=len(table.joints),
        names=braces(map(c_string, table.joints)),
        frames=len(centidegrees),
        period_us=round(table.period_s * 1e6),
        phase_per_us=round(2**64 / (table.period_s * 1e6)),
        macros="".join(f"#define {name} {text}\n" for name, text in sorted(macros.items())),
        drive=drive,
        highest_channel=max(wiring.channels),
        channels=braces(wiring.channels),
        zero_us=c_floats(wiring.zero_us),
        us_per_deg=c_floats(wiring.us_per_deg),
        rest_deg=c_floats(wiring.rest_deg),
        rows=c_rows(centidegrees),
    )


def _fitted_to_flash(table: GaitTable) -> GaitTable:
    """Resample the table to at most MAX_TABLE_BYTES, unless that would distort the gait."""
    max_frames = MAX_TABLE_BYTES // (2 * len(table.joints))
    if len(table.frames_deg) <= max_frames:
        return table
    thinned = replace(table, frames_deg=table.sample(np.arange(max_frames) / max_frames))
    error_deg = np.abs(thinned.sample(table.times_s / table.period_s) - table.frames_deg).max()
    if error_deg > MAX_THINNING_ERROR_DEG:
        raise InputError(
            f"only {max_frames} of the gait's {len(table.frames_deg)} frames fit in an ATmega328P, "
            f"which would change it by {error_deg:.1f} degrees. Use `gaitopt play` instead."
        )
    return thinned
