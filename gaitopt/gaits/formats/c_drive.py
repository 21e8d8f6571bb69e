"""The part of a C header that lets the firmware follow commands."""

import numpy as np

from gaitopt.errors import warn
from gaitopt.gaits.drive import AXES, Drive
from gaitopt.gaits.formats.c_text import c_float, c_floats, c_rows

# What the sketch gaitopt_drive leaves of a Nano's 30 KB.
MAX_AVR_BYTES = 13_000

_TEMPLATE = """\
/* To be driven: a joint's angle is its rest angle plus a weighted sum of the tables. The weights
 * are given for each combination of the knots, and are linear between them. */
#define GAIT_DRIVE_TABLES {tables}
#define GAIT_DRIVE_FRAMES {frames}
#define GAIT_DRIVE_DEG_PER_COUNT {deg_per_count}
#define GAIT_WEIGHT_PER_COUNT {weight_per_count}

{knots}

{law}

static const float gait_drive_rest_deg[GAIT_JOINTS] = {rest_deg};
static const float gait_lower_deg[GAIT_JOINTS] = {lower_deg};
static const float gait_upper_deg[GAIT_JOINTS] = {upper_deg};

static const int16_t gait_weight_counts[{commands}][GAIT_DRIVE_TABLES] GAIT_IN_FLASH = {{
{weights}
}};

static const int16_t gait_drive_counts[{rows}][GAIT_JOINTS] GAIT_IN_FLASH = {{
{offsets}
}};

"""


def format_c_drive(drive: Drive, limits_deg: np.ndarray) -> str:
    """Return the declarations for a drive, whose joints have `limits_deg`, shape (2, joints)."""
    tables, frames, joints = drive.tables_deg.shape
    offsets, deg_per_count = _as_counts((drive.tables_deg - drive.rest_deg).reshape(-1, joints))
    weights, weight_per_count = _as_counts(drive.weights.reshape(-1, tables))
    if (size := offsets.nbytes + weights.nbytes) > MAX_AVR_BYTES:
        warn(
            f"the gait's tables take {size:,} bytes, and a Nano has {MAX_AVR_BYTES:,} to spare. "
            "To drive it, use a larger board."
        )
    return _TEMPLATE.format(
        tables=tables,
        frames=frames,
        deg_per_count=c_float(deg_per_count),
        weight_per_count=c_float(weight_per_count),
        knots="\n".join(map(_knots, AXES, drive.knots)),
        law="\n".join(_law_key(key, value) for key, value in drive.law),
        rest_deg=c_floats(drive.rest_deg),
        lower_deg=c_floats(limits_deg[0]),
        upper_deg=c_floats(limits_deg[1]),
        commands=len(weights),
        weights=c_rows(weights),
        rows=len(offsets),
        offsets=c_rows(offsets),
    )


def _as_counts(values: np.ndarray) -> tuple[np.ndarray, float]:
    """Return 16-bit counts that use their whole range, and the size of one."""
    unit = max(float(np.abs(values).max()), 1e-6) / 32_767
    return np.rint(values / unit).astype(np.int16), unit


def _knots(axis: str, knots: np.ndarray) -> str:
    count = f"GAIT_{axis.partition('_')[0].upper()}_KNOTS"
    array = f"static const float gait_{axis}[{count}] = {c_floats(knots)};"
    return f"#define {count} {len(knots)}\n{array}"


def _law_key(key: str, value: float | tuple[float, ...]) -> str:
    macro = f"#define GAIT_{key.upper()}"
    if not isinstance(value, tuple):
        return f"{macro} {c_float(value)}"
    if not any(value):
        return f"{macro} 0"
    return f"static const float gait_{key}[GAIT_JOINTS] = {c_floats(value)};\n{macro} gait_{key}"
