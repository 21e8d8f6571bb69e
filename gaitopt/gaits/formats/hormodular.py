"""Hormodular's gait tables (Estévez 2014): rows of `[ID] amplitude offset phase`."""

import re
from pathlib import Path

import numpy as np

from gaitopt.errors import InputError, listed, warn
from gaitopt.files.atomic import write_output
from gaitopt.files.cells import parse_number
from gaitopt.files.limits import require_within
from gaitopt.files.settings import error_context
from gaitopt.files.text import lines_of, read_text
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.shape_ids import table_ids
from gaitopt.gaits.skeleton import MAX_JOINTS, Skeleton
from gaitopt.gaits.wave import Wave

FREQUENCY_FILE = "frequencies.txt"
# The rows of that file, by the number of modules of the robot that each belongs to.
_CONFIGURATIONS = {11: 0, 7: 1, 9: 2}
_TITLE_FREQUENCY = re.compile(r"#.*gaitopt, at (\S+) Hz")
_SINE_TOLERANCE_DEG = 0.5
_MAX_ROW_CHARS = 1000


def read_matrix(path: Path) -> np.ndarray | None:
    """Read an Octave text matrix. Returns None if the file has no row of numbers."""
    content = read_text(path)
    rows: list[list[float]] = []
    with error_context(path):
        for number, line in enumerate(lines_of(content), 1):
            if not (text := line[:_MAX_ROW_CHARS].partition("#")[0].strip().strip(",;")):
                continue
            between = r"[,;]?\s+|;" if re.search(r"[\s;]", text) else ","
            cells = [cell.strip('"') for cell in re.split(between, text)]
            if not rows and _is_title(cells):
                continue
            length = len(line.partition("#")[0])
            require_within(_MAX_ROW_CHARS, length, f"characters in line {number}")
            rows.append([parse_number(cell, f"line {number}") for cell in cells])
            require_within(MAX_JOINTS, len(rows), "rows")
            if len(rows[-1]) != len(rows[0]):
                raise InputError(
                    f"line {number} has {len(rows[-1])} numbers, but the first row has "
                    f"{len(rows[0])}. Give every row the same."
                )
    return np.array(rows) if rows else None


def _is_title(cells: list[str]) -> bool:
    """Return whether a line is a title: it starts with a word, or is at least half words.

    A first row with a single typo must be reported as an error, not skipped as a title.
    """
    numbers = [re.fullmatch(r"[-+−\d.,eE°]+", cell) is not None for cell in cells]
    return not numbers[0] or 2 * sum(numbers) <= len(cells)


def read_hormodular(path: Path, skeleton: Skeleton | None, frequency_hz: float | None) -> Gait:
    """Read a table of sines. Rows are matched to joints by ID if possible, else by order."""
    rows = read_matrix(path)
    if rows is None or rows.shape[1] not in (3, 4):
        raise InputError(
            f"{path}: this is no gait table. Give CSV with the header time_s,<joint>,... or "
            "Hormodular's rows of [ID] amplitude offset phase."
        )
    robot_skeleton = skeleton
    skeleton = skeleton or Skeleton.pitch_chain([f"j{row}" for row in range(len(rows))], 90)
    if frequency_hz is None:
        frequency_hz = _stated_frequency(path, len(skeleton))
    with error_context(path):
        if frequency_hz <= 0:
            raise InputError(f"the frequency is {frequency_hz:g} Hz. Give one above 0.")
        if rows.shape[1] == 4 and robot_skeleton is not None and robot_skeleton.mates:
            rows = _by_id(rows, robot_skeleton)
        if len(rows) != len(skeleton):
            raise InputError(
                f"the table has {len(rows)} rows, but the robot has {len(skeleton)} joints. "
                "Use the robot that it was made for."
            )
        amplitude, offset, phase = rows.T[-3:, None]
        wave = Wave(amplitude, offset - skeleton.rest_deg, phase, 1 / frequency_hz)
        return Gait(wave.table(skeleton).fitted_to(skeleton), robot_skeleton)


def _by_id(rows: np.ndarray, skeleton: Skeleton) -> np.ndarray:
    """Return the rows in joint order, with a row of zeros for a joint whose ID is missing."""
    ids, by_id = table_ids(skeleton), {int(row[0]): row for row in rows}
    for key in by_id.keys() & ids:
        if (rows[np.trunc(rows[:, 0]) == key] != by_id[key]).any():
            raise InputError(f"the ID {key} has rows that differ. Keep one.")
    id_of_joint = dict(zip(skeleton.names, ids, strict=True))
    missing = [f"{name} (ID {key})" for name, key in id_of_joint.items() if key not in by_id]
    if len(missing) == len(ids):
        raise InputError(
            f"none of its IDs is one of this robot's ({listed(map(str, ids))}). "
            "Use the robot that it was made for."
        )
    if missing:
        warn(f"the gait table has no row for {listed(missing)}. Such a joint stays at 0.")
    return np.array([by_id.get(key, np.zeros(4)) for key in ids])


def _stated_frequency(path: Path, modules: int) -> float:
    """Return the frequency in Hz from the table's title, or from FREQUENCY_FILE beside it."""
    if title := _TITLE_FREQUENCY.match(read_text(path).lstrip()):
        return parse_number(title[1], f"{path}: line 1")
    beside = path.with_name(FREQUENCY_FILE)
    rows = read_matrix(beside) if beside.is_file() else None
    frequencies = dict(rows.tolist()) if rows is not None and rows.shape[1] == 2 else {}
    configuration = _CONFIGURATIONS.get(modules, 0)
    if configuration not in frequencies:
        raise InputError(
            f"{path}: the table holds no frequency. Pass --frequency HZ, or put the line "
            f"'{configuration} HZ' in {FREQUENCY_FILE} beside it."
        )
    if modules not in _CONFIGURATIONS and len(frequencies) > 1:
        warn(
            f"{beside} has no row for a robot of {modules} modules, so row 0 was used: "
            f"{frequencies[0]:g} Hz. Pass --frequency to choose."
        )
    return float(frequencies[configuration])


def _matrix(title: str, rows: list[list[float]]) -> str:
    """Return rows of numbers as an Octave text matrix."""
    header = f"# {title}\n# name: gaitTable\n# type: matrix\n"
    header += f"# rows: {len(rows)}\n# columns: {len(rows[0])}\n"
    return header + "".join(" ".join(f"{value + 0.0:.10g}" for value in row) + "\n" for row in rows)


def format_hormodular(gait: Gait) -> str:
    """Return the table of the sines nearest to the gait, with a warning if they fit badly."""
    table = gait.table
    wave = Wave.nearest(table)
    cycles = table.times_s / table.period_s
    error = np.abs(wave.angles(cycles)[0] - table.frames_deg).max()
    if error > _SINE_TOLERANCE_DEG:
        warn(f"this format holds only sines. The nearest ones are up to {error:.1f} degrees off.")
    rows = np.concatenate(wave.sines).T.round(3)
    ids = table_ids(gait.skeleton) if gait.skeleton and gait.skeleton.mates else []
    if len(set(ids)) == len(rows):
        rows = np.column_stack([ids, rows])
    else:
        warn("no ID tells this robot's modules apart, so the rows have none and go in joint order.")
    return _matrix(f"Gait table written by gaitopt, at {1 / table.period_s:.10g} Hz", rows.tolist())


def write_frequency_beside(gait: Gait, path: Path) -> None:
    """Write FREQUENCY_FILE beside `path`. An existing one may serve other gaits, and is kept."""
    row = [_CONFIGURATIONS.get(len(gait.table.joints), 0), 1 / gait.table.period_s]
    beside = path.with_name(FREQUENCY_FILE)
    if beside.exists():
        warn(f"{beside} was left as it is. For Hormodular, give it the row '{row[0]} {row[1]:g}'.")
    else:
        write_output(beside, _matrix("Frequencies written by gaitopt", [row]))
