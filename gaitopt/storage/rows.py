"""The NumPy record of one episode. The search sets its inputs and a worker adds its results."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from gaitopt.scoring.conditions import MUJOCO
from gaitopt.scoring.metrics import METRICS
from gaitopt.scoring.objective_list import MAX_OBJECTIVES

# Values of the `status` field. Only an `ok` episode has a score.
OK = "ok"
DIVERGED = "diverged"
UNSETTLED = "unsettled"
"""The controller gave no periodic gait."""
FELL = "fell"
"""The robot fell, which the constraints forbid, so the episode ended early."""
FAILED = "failed"
"""The score was not finite, or the episode kept crashing or hanging its worker."""

INPUT_FIELDS = ("index", "candidate", "fidelity", "engine", "ground", "variation", "genes")
"""The fields that say which episode to run. The others are its result."""
OBJECTIVE_FIELDS = tuple(f"objective_{number + 1}" for number in range(MAX_OBJECTIVES))
"""The value of each of the experiment's `objectives`. A shard has only those that are in use."""
_LATER_METRICS = [name for name, metric in METRICS.items() if metric.since > 1]
FORMAT_2_FIELDS = (*_LATER_METRICS, "engine", "violation", "footfalls", *OBJECTIVE_FIELDS)
"""The fields that a shard of format 1 lacks. A searched parameter may have one of their names."""
MAX_NAME_CHARS = 15
# NumPy cuts a longer text without a word. The spare character shows when it has.
_NAME = np.dtype(f"U{MAX_NAME_CHARS + 1}")


@cache
def row_type(genes: int) -> np.dtype:
    """Return the record dtype for a search with `genes` searched parameters."""
    return np.dtype(
        [
            ("index", "i8"),
            ("candidate", "i8"),
            ("fidelity", _NAME),
            ("engine", "U6"),
            ("ground", "i4"),
            ("variation", _NAME),
            ("status", "U9"),
            ("score", "f8"),
            *((name, "f8") for name in METRICS),
            ("violation", "f8"),
            ("footfalls", _NAME),
            *((name, "f8") for name in OBJECTIVE_FIELDS),
            ("genes", "f8", (genes,)),
        ]
    )


@cache
def _blank_row(genes: int) -> bytes:
    row = np.zeros(1, row_type(genes))
    row["status"], row["engine"] = FAILED, MUJOCO
    for name in ("score", *METRICS, "violation", *OBJECTIVE_FIELDS):
        row[name] = np.nan
    return row.tobytes()


def blank_rows(count: int, genes: int) -> np.ndarray:
    """Return rows with no result. Their status is `failed` until a worker fills them in."""
    return np.frombuffer(bytearray(_blank_row(genes)) * count, row_type(genes))


def join_rows(pieces: Sequence[np.ndarray]) -> np.ndarray:
    """Return a copy of contiguous rows, end to end. NumPy would copy them field by field."""
    joined = np.concatenate([piece.view(np.uint8) for piece in pieces])
    return np.frombuffer(joined, pieces[0].dtype)


def require_whole_names(rows: np.ndarray) -> None:
    """Raise ValueError if the name of a stage, a variation or a footfall pattern was cut."""
    for field in ("fidelity", "variation", "footfalls"):
        if len(cut := rows[field][np.char.str_len(rows[field]) > MAX_NAME_CHARS]):
            raise ValueError(f"the {field} {cut[0]}... is over {MAX_NAME_CHARS} characters")


def is_unscored(status: np.ndarray, duration_s: np.ndarray) -> np.ndarray:
    """Which episodes were simulated and measured, but got NaN or an infinity from the objective."""
    return np.asarray((status == FAILED) & np.isfinite(duration_s))
