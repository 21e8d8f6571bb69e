"""Gait tables as CSV or TSV, exported by gaitopt or typed in a spreadsheet."""

import math
from pathlib import Path

import numpy as np

from gaitopt.errors import InputError, warn
from gaitopt.files.delimited import format_sheet, read_sheet, time_unit
from gaitopt.files.settings import error_context
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.skeleton import MAX_JOINTS
from gaitopt.gaits.table import MAX_FRAMES, TABULATED_FRAMES, GaitTable, require_period

_MAX_RADIANS = 3.2
_MAX_RESAMPLED_FRAMES = 2000
# Times that were rounded for display still count as evenly spaced.
_EVEN_TOLERANCE_STEPS = 0.05
# A last row from a formula with a rounded pi still counts as the first one again.
_REPEAT_TOLERANCE_STEPS = 0.01
_REPEAT_TOLERANCE_DEG = 0.05


def _is_time(name: str) -> bool:
    return time_unit(name) is not None


def read_spreadsheet(path: Path) -> Gait | None:
    """Read a gait from a column of times and a column of angles for each joint.

    Returns None if the file has no such header and its suffix allows another format.
    """
    # Beside the frames there may be a row of units and the end point; beside the joints, remarks.
    sheet = read_sheet(path, _is_time, MAX_FRAMES + 2, 2 * MAX_JOINTS)
    if sheet is None and path.suffix.lower() not in (".csv", ".tsv"):
        return None
    with error_context(path):
        columns = []
        for column in sheet.columns if sheet else []:
            if column.holds_words:
                warn(f"{path}: the column {column.name!r} holds words, and was left out.")
            else:
                columns.append(column)
        time_column = next((column for column in columns if _is_time(column.name)), None)
        if sheet is None or time_column is None or len(columns) < 2:
            raise InputError(
                "this is no gait table, for it has no column of times beside columns of angles. "
                "Give it the header time_s,<joint>,..."
            )
        if len(sheet.lines) < 2:
            raise InputError("a gait needs at least two rows of angles. Add rows.")
        angles = [column for column in columns if column is not time_column]
        times, _ = sheet.values(time_column, "s", time_unit(time_column.name))
        series, has_unit = zip(*(sheet.values(column, "deg") for column in angles), strict=True)
        frames = np.column_stack(series)
        if (backwards := np.flatnonzero(times[1:] <= times[:-1])).size:
            raise InputError(
                f"line {sheet.lines[backwards[0] + 1]}: time_s does not increase. "
                "Sort the rows by time and give each time once."
            )
        if 0 < np.abs(frames).max() < _MAX_RADIANS and not any(has_unit):
            warn(
                f"{path}: no angle is above {_MAX_RADIANS}, which looks like radians. They are "
                "read as degrees, unless each joint's name is followed by (rad)."
            )
        joints = tuple(column.name for column in angles)
        return Gait(GaitTable(joints, *_one_period(path, times - times[0], frames)))


def _moves_back_to_start(frames: np.ndarray) -> bool:
    """Return whether the last row repeats the first, and differs from the row before it."""
    gap, step = (np.abs(frames[-1] - frames[row]).max() for row in (0, -2))
    return bool(step > 0 and gap <= min(_REPEAT_TOLERANCE_STEPS * step, _REPEAT_TOLERANCE_DEG))


def _one_period(path: Path, times: np.ndarray, frames: np.ndarray) -> tuple[float, np.ndarray]:
    """Infer the period from times that start at 0, and return it with evenly spaced frames.

    A last row that repeats the first marks the end of the cycle. Otherwise the cycle ends one mean
    time step after the last row.
    """
    step = times[-1] / (len(times) - 1)
    even = np.abs(times - step * np.arange(len(times))).max() <= _EVEN_TOLERANCE_STEPS * step
    rests_at_start = (frames[-2:] == frames[0]).all()
    if _moves_back_to_start(frames) or (rests_at_start and not even):
        period, times, frames = times[-1], times[:-1], frames[:-1]
    else:
        period = times[-1] + step
        if not even:
            warn(
                f"{path}: the times are uneven, so the period was taken as {period:g} s. "
                "To set it, repeat the first row at the time when the cycle ends."
            )
        elif rests_at_start and len(times) < TABULATED_FRAMES[0] and np.ptp(frames, axis=0).any():
            warn(
                f"{path}: the last rows hold the first pose, so the period was taken as "
                f"{period:g} s. If the last row is the end of the cycle, delete it."
            )
    period = float(f"{period:.10g}")
    require_period(period)
    return period, frames if even else _resample(times, frames, period)


def _resample(times: np.ndarray, frames: np.ndarray, period: float) -> np.ndarray:
    """Resample to even frames, on a grid through the given times if a small one exists."""
    ticks = [round(time * 1000) for time in (*times, period)]
    count = min(ticks[-1] // max(math.gcd(*ticks), 1), _MAX_RESAMPLED_FRAMES)
    grid = np.linspace(0, period, max(count, len(times)), endpoint=False)
    return np.column_stack([np.interp(grid, times, angles, period=period) for angles in frames.T])


def format_spreadsheet(gait: Gait, delimiter: str) -> str:
    """Return the gait's table as CSV or TSV text, in seconds and degrees."""
    table = gait.table
    # A reader takes a last row equal to the first for the end point, and one row gives no period.
    if len(table.frames_deg) == 1 or _moves_back_to_start(table.frames_deg):
        count = 2 * len(table.frames_deg)
        table = GaitTable(table.joints, table.period_s, table.sample(np.arange(count) / count))
    rows = np.column_stack([table.times_s, table.frames_deg])
    return format_sheet(["time_s", *table.joints], rows.tolist(), delimiter)
