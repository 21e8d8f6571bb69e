"""Reads logs of commanded and measured angles, with the columns that `play --log` writes."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitopt.errors import InputError, listed, warn
from gaitopt.files.cells import split_title, unit_factor, unit_in_name
from gaitopt.files.delimited import read_sheet, time_unit
from gaitopt.files.limits import require_within
from gaitopt.files.settings import error_context
from gaitopt.files.text import read_bytes

COLUMNS = ("time_s", "joint", "commanded_deg", "measured_deg")
MAX_ROWS = 2_000_000
MAX_DURATION_S = 1800.0
MIN_READINGS = 20
LONG_GAP_S, RECOVERY_S = 0.25, 0.5
"""After a gap this long the commands in it are a guess, and its effect lasts for the recovery."""
MAX_INTERVAL_S = 0.5
TURN_RAD = 6.3
MAX_ANGLE_DEG = 720.0
_WRAP_DEG = 300.0


class Zeros(NamedTuple):
    """Where the angles of a bench's log count from."""

    hanging_deg: float = 0.0
    """The command that points the arm straight down."""
    reading_offset_deg: float = 0.0
    """What a reading adds to the angle, as that of a separate encoder may."""


@dataclass(frozen=True, eq=False)
class JointLog:
    """One joint's rows, in order of time. Every array has shape (rows,)."""

    time_s: np.ndarray
    commanded_deg: np.ndarray
    measured_deg: np.ndarray
    """NaN for a missed reading."""

    @property
    def interval_s(self) -> float:
        """The usual time between rows."""
        return float(np.median(np.diff(self.time_s))) if len(self.time_s) > 1 else 1.0

    def commands(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the times and angles of the commands, with those in gaps interpolated."""
        known = np.isfinite(self.commanded_deg)
        times = self.time_s[known]
        frames = np.rint(np.diff(times) / max(self.interval_s, 1e-3)).clip(1)
        numbers = np.concatenate([[0], frames.cumsum()])
        filled = np.interp(np.arange(numbers[-1] + 1), numbers, times)
        return filled, np.interp(filled, times, self.commanded_deg[known])

    def is_reliable(self) -> np.ndarray:
        """Return which rows have a reading that follows from known commands."""
        reliable: np.ndarray = np.isfinite(self.measured_deg)
        times = self.time_s[np.isfinite(self.commanded_deg)]
        for gap in np.flatnonzero(np.diff(times) > max(LONG_GAP_S, 3 * self.interval_s)):
            reliable &= (self.time_s <= times[gap]) | (self.time_s > times[gap + 1] + RECOVERY_S)
        return reliable


@dataclass(frozen=True, eq=False)
class Log:
    """One recording, by joint name. Its times count from its first row."""

    path: Path
    joints: dict[str, JointLog]

    @property
    def duration_s(self) -> float:
        return max(float(joint.time_s[-1]) for joint in self.joints.values())

    def from_zeros(self, zeros: Zeros) -> "Log":
        """Return the log with commands and readings that are 0 where the arm hangs."""
        joints = {
            name: JointLog(
                joint.time_s,
                joint.commanded_deg - zeros.hanging_deg,
                joint.measured_deg - sum(zeros),
            )
            for name, joint in self.joints.items()
        }
        return Log(self.path, joints)


class _Series(NamedTuple):
    """A column's numbers, in seconds or degrees if it states a unit."""

    values: np.ndarray
    has_unit: bool


def read_log(path: Path) -> Log:
    """Read a Parquet or CSV log. Raises InputError if it cannot be fitted to."""
    content = read_bytes(path)
    is_parquet = content.startswith(b"PAR1")
    names, series = _parquet_columns(path, content) if is_parquet else _sheet_columns(path)
    with error_context(path):
        return _log(path, names, series)


def _unit_in_name(column: str, name: str) -> str | None:
    """Return the unit in `name`, "" if it has none, or None if it does not name `column`."""
    return time_unit(name) if column == "time_s" else unit_in_name(name, column.partition("_")[0])


def _find_columns(names: Sequence[str]) -> dict[str, int]:
    """Return the index of each of the log's columns. The log of one servo may lack `joint`."""
    found = {}
    for column in COLUMNS:
        indices = [i for i, name in enumerate(names) if _unit_in_name(column, name) is not None]
        # Beside a column of times, T is a temperature.
        indices = [i for i in indices if names[i].casefold() != "t"] or indices
        if len(indices) > 1:
            raise InputError(f"{listed(names[i] for i in indices)} are all {column}. Keep one.")
        if indices:
            found[column] = indices[0]
        elif column != "joint":
            raise InputError(
                f"the column {column} is missing from {listed(map(repr, names))}. "
                f"A log has {listed(COLUMNS)}, which may be in ms or rad, as in time_ms."
            )
    return found


def _base(column: str) -> str:
    return column.partition("_")[2]


def _sheet_columns(path: Path) -> tuple[list[str] | None, dict[str, _Series]]:
    def is_key(name: str) -> bool:
        return time_unit(name) is not None or _unit_in_name("commanded_deg", name) is not None

    sheet = read_sheet(path, is_key, MAX_ROWS)
    with error_context(path):
        if sheet is None:
            raise InputError(f"it has no header. A log has the columns {listed(COLUMNS)}.")
        names, series = None, {}
        for key, index in _find_columns([column.name for column in sheet.columns]).items():
            column = sheet.columns[index]
            if key == "joint":
                names = column.cells
            else:
                unit = _unit_in_name(key, column.name)
                series[key] = _Series(*sheet.values(column, _base(key), unit, gaps=True))
    return names, series


def _parquet_columns(path: Path, content: bytes) -> tuple[list[str] | None, dict[str, _Series]]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    names, series = None, {}
    with error_context(path):
        try:
            file = pq.ParquetFile(io.BytesIO(content))
            require_within(MAX_ROWS, file.metadata.num_rows, "rows", "Split the log.")
            titles = file.schema_arrow.names
            for key, index in _find_columns([split_title(title)[0] for title in titles]).items():
                column = file.read([titles[index]], use_threads=False).column(0)
                if key == "joint":
                    names = column.cast(pa.string()).fill_null("").to_pylist()
                    continue
                name, unit = split_title(titles[index])
                unit = unit or _unit_in_name(key, name)
                factor = unit_factor(unit or _base(key), _base(key), name)
                numbers = column.cast(pa.float64(), safe=False).to_numpy()
                series[key] = _Series(numbers * factor, bool(unit))
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"cannot read it as a log: {error!s:.200}. Save it again.") from None
    return names, series


def _log(path: Path, joint_names: list[str] | None, series: dict[str, _Series]) -> Log:
    """Check the columns, and split them by joint."""
    time = series["time_s"].values
    names = np.array(["j1"] * len(time) if joint_names is None else joint_names, dtype=object)
    usable = np.isfinite(time) & (names != "")
    if (count := np.isfinite(series["measured_deg"].values[usable]).sum()) < MIN_READINGS:
        raise InputError(
            f"measured_deg has {count} readings, and a fit needs at least {MIN_READINGS}. "
            "Record it with servos that report their position."
        )
    commanded, measured = (_degrees(path, column, *series[column]) for column in COLUMNS[2:])
    time = time - time[usable].min()
    joints = {}
    for name in dict.fromkeys(names[usable]):
        rows = np.flatnonzero(usable & (names == name))
        rows = rows[np.argsort(time[rows], kind="stable")]
        repeated = np.diff(time[rows], prepend=-1) == 0
        conflicts = np.abs(np.diff(commanded[rows], prepend=0))[repeated] > 0
        if conflicts.sum() > len(rows) / 10:
            raise InputError(
                f"joint {name!r:.60} has different commands at the same times. "
                "Keep each recording in a file of its own, with times to the millisecond."
            )
        rows = rows[~repeated]
        if not np.isfinite(commanded[rows]).any():
            raise InputError(f"joint {name!r:.60} has no commanded_deg. Fill that column in.")
        joints[name] = _unwrapped(JointLog(time[rows], commanded[rows], measured[rows]))
    log = Log(path, joints)
    _check_times(log)
    return log


def _degrees(path: Path, column: str, values: np.ndarray, has_unit: bool) -> np.ndarray:
    """Return a column of angles in degrees. Without a unit, their size must show which it is."""
    known, word = values[np.isfinite(values)], column.partition("_")[0]
    if not known.size or not (swing := np.ptp(known)):
        return values
    largest = np.abs(known).max()
    could_be_ticks = not has_unit and swing > 180 and (known == known.round()).all()
    if largest > (MAX_ANGLE_DEG if has_unit else 360) or (could_be_ticks and column == COLUMNS[3]):
        raise InputError(
            f"{column} goes from {known.min():g} to {known.max():g}, which looks like encoder "
            f"counts. State the unit in the title: '{word} (deg)', or the angle of one count, "
            f"as in '{word} (360/4096 deg)'. Remove any false reading."
        )
    if swing >= TURN_RAD or largest >= 2 * TURN_RAD:
        return values
    extent = f"{path}: {word!r} stays between {known.min():.3g} and {known.max():.3g}"
    if has_unit:
        warn(f"{extent} degrees, which looks like radians. If it is, name it {word}_rad.")
        return values
    warn(f"{extent}, which looks like radians, and was read so. Name it {word}_rad or {word}_deg.")
    return values * math.degrees(1)


def _unwrapped(joint: JointLog) -> JointLog:
    """Return the rows without the jumps of an encoder that passes from 360 degrees to 0."""
    known = np.isfinite(joint.measured_deg)
    if not (np.abs(np.diff(joint.measured_deg[known])) > _WRAP_DEG).any():
        return joint
    measured = joint.measured_deg.copy()
    measured[known] = np.unwrap(measured[known], _WRAP_DEG, period=360)
    measured -= 360 * np.round(np.nanmedian(measured) / 360)
    nearby = np.interp(joint.time_s, joint.time_s[known], measured[known])
    commanded = joint.commanded_deg + 360 * np.round((nearby - joint.commanded_deg) / 360)
    return JointLog(joint.time_s, commanded, measured)


def _check_times(log: Log) -> None:
    """Refuse times that are in another unit than the one they were read in."""
    remedy = "Give the times in seconds, or their unit in the title, as in time_ms"
    if log.duration_s > MAX_DURATION_S:
        raise InputError(
            f"time_s spans {log.duration_s:g} s, over the limit of {MAX_DURATION_S:g} s. "
            f"{remedy}. Split a longer log."
        )
    interval_s = min(joint.interval_s for joint in log.joints.values())
    if interval_s > MAX_INTERVAL_S or log.duration_s < MAX_INTERVAL_S:
        raise InputError(
            f"its rows are {interval_s:g} s apart and span {log.duration_s:g} s, which cannot "
            f"show how a servo moves. {remedy}."
        )
