"""Reading and writing gait files. The suffix selects the format."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from gaitopt.errors import InputError, real_number
from gaitopt.files.atomic import by_suffix, write_output
from gaitopt.files.paths import require_regular_file, user_path
from gaitopt.files.settings import error_context
from gaitopt.gaits.formats import hormodular
from gaitopt.gaits.formats.c_header import format_c_header
from gaitopt.gaits.formats.gait_json import format_json, read_gait_json
from gaitopt.gaits.formats.spreadsheet import format_spreadsheet, read_spreadsheet
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.servo_travel import with_centres_of
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.gaits.table import MAX_PERIOD_S, MIN_PERIOD_S

WINNER_FILE = "gait.json"

WRITERS: dict[str, Callable[[Gait], str]] = {
    ".json": format_json,
    ".csv": partial(format_spreadsheet, delimiter=","),
    ".tsv": partial(format_spreadsheet, delimiter="\t"),
    ".txt": hormodular.format_hormodular,
    ".h": format_c_header,
}


def load_gait(
    source: str | os.PathLike[str],
    skeleton: Skeleton | None = None,
    frequency_hz: float | None = None,
) -> Gait:
    """Read a gait file, or the winner of a run folder. No code named in the file is run.

    Args:
        source: A run folder, a `.json`, `.csv` or `.tsv` file, or a Hormodular table.
        skeleton: The robot's joints. A Hormodular table's rows are matched to them by ID.
        frequency_hz: Overrides the gait's own frequency, and drops its `verification` and `drive`.
            Required for a Hormodular table that states no frequency.

    Returns:
        A Gait. Its `table.frames_deg` is in degrees, shape (frames, joints).

    Raises:
        InputError: The file is missing or malformed, the run has no winner yet, the frequency is
            out of range, or the gait was made for a robot with other joint planes.
    """
    path = user_path(source)
    if path.is_dir():
        path = require_regular_file(path / WINNER_FILE)
        if not path.is_file():
            raise InputError(
                f"{path.parent}: there is no {WINNER_FILE} here. If it is a run, it has no winner "
                "yet: see `gaitopt status`, and finish it with `gaitopt resume`."
            )
    if frequency_hz is not None:
        frequency_hz = _checked_frequency(frequency_hz)
    gait = read_gait_json(path) if path.suffix.lower() == ".json" else read_spreadsheet(path)
    if gait is None:
        return hormodular.read_hormodular(path, skeleton, frequency_hz)
    if skeleton is not None:
        with error_context(path):
            gait.require_planes_of(skeleton)
    return at_frequency(gait, frequency_hz)


def on_robot(gait: Gait, source: Gait | str | os.PathLike[str], skeleton: Skeleton) -> Gait:
    """Return a gait, read from `source`, with a robot's skeleton and its own servo centres.

    A run's table holds no centres, and gets those of the winner beside it.
    """
    whole = gait
    if not isinstance(source, Gait):
        winner = user_path(source).parent / WINNER_FILE
        if user_path(source) == winner.with_suffix(".csv"):
            with suppress(InputError):
                whole = read_gait_json(winner)
    skeleton = with_centres_of(whole, skeleton)
    return replace(gait, skeleton=skeleton, centred_on_zero=whole.centred_on_zero)


def _checked_frequency(frequency_hz: float) -> float:
    if not 1 / MAX_PERIOD_S <= real_number("frequency_hz", frequency_hz) <= 1 / MIN_PERIOD_S:
        raise InputError(
            f"the frequency is {frequency_hz:g} Hz. Give one above 0, for a period from "
            f"{MIN_PERIOD_S:g} to {MAX_PERIOD_S:g} s."
        )
    return float(frequency_hz)


def at_frequency(gait: Gait, frequency_hz: float | None) -> Gait:
    """Return the gait at another frequency, neither verified nor measured. None changes nothing."""
    if frequency_hz is None:
        return gait
    frequency_hz = _checked_frequency(frequency_hz)
    period = {"period": 1 / frequency_hz}
    parameters = gait.parameters and [settings | period for settings in gait.parameters]
    table = replace(gait.table, period_s=1 / frequency_hz)
    unverified = replace(gait, verification=None, measurement=None, drive=None)
    return replace(unverified, table=table, parameters=parameters)


def save_gait(gait: Gait, destination: str | os.PathLike[str]) -> None:
    """Write a gait file atomically, replacing any file of that name and creating its folder.

    Args:
        gait: The gait to write.
        destination: The path, whose suffix selects the format. `.json` keeps everything, `.csv` and
            `.tsv` keep the table, and `.h` is a C header. `.txt` is a Hormodular table of the
            nearest sines, with `frequencies.txt` written beside it if there is none.

    Raises:
        InputError: The suffix is unknown, the path cannot be written, or the format cannot hold the
            gait. Only `.json` holds a closed-loop gait, and `.h` only angles that the servos reach.
    """
    if not isinstance(gait, Gait):
        raise InputError(f"{gait!r:.60} is not a Gait. Give one, such as `results.gait`.")
    path = user_path(destination)
    writer = by_suffix(path, WRITERS)
    if writer is not format_json:
        gait.require_open_loop(f"{path}: save its controllers' parameters as .json instead.")
    write_output(path, writer(gait))
    if writer is hormodular.format_hormodular:
        hormodular.write_frequency_beside(gait, path)
