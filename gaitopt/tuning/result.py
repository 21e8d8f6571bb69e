"""The result of a tuning so far: its gait file and its report."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gaitopt.errors import InputError
from gaitopt.files.atomic import write_atomic
from gaitopt.gaits.formats import WINNER_FILE, load_gait
from gaitopt.gaits.formats.gait_json import format_json
from gaitopt.gaits.gait import Gait
from gaitopt.storage.folder import RunFolder
from gaitopt.tuning.folder import write_record
from gaitopt.tuning.tuner import Tuner

# A gain of more than this many standard errors is taken to be real.
SIGNIFICANT_ERRORS = 2.0


def tuned_gait(tuner: Tuner, run: RunFolder) -> Gait | None:
    """The best gait with its `measurement`. Only the run's own winner has a `verification`."""
    if (candidate := tuner.best()) is None:
        return None
    gait, verification = tuner.gait(candidate), None
    with suppress(InputError):
        winner = load_gait(run.path)
        is_same = np.array_equal(winner.table.frames_deg, gait.table.frames_deg)
        if is_same and winner.table.period_s == gait.table.period_s:
            verification = winner.verification
    return replace(gait, verification=verification, measurement=tuner.measurement(candidate))


def save_tuning(tuner: Tuner, run: RunFolder, out: Path) -> None:
    """Write the record, and then the gait file that follows from it. No outdated gait stays."""
    gait, path = tuned_gait(tuner, run), out / WINNER_FILE
    write_record(out, tuner.record)
    is_current = False
    try:
        if gait:
            write_atomic(path, format_json(gait))
            is_current = True
    finally:
        if not is_current:
            path.unlink(missing_ok=True)


def report(tuner: Tuner, run: RunFolder, out: Path) -> dict[str, Any]:
    """The keys of `tune --json`."""
    gait = tuned_gait(tuner, run)
    best = gait.measurement if gait else None
    first = _run_winner(tuner, run)
    return {
        "folder": str(out),
        "gait": str(out / WINNER_FILE) if gait and (out / WINNER_FILE).exists() else None,
        "trials": tuner.done,
        "budget": tuner.record.budget,
        "speed_m_s": best["speed_m_s"] if best else None,
        "best": best,
        "verified": bool(gait and gait.verification),
        "run_winner": first,
        "beats_run_winner": _beats(best, first) if best and first else None,
    }


def _run_winner(tuner: Tuner, run: RunFolder) -> dict[str, Any] | None:
    """The measurement of the run's winner, with no speed if it failed. None if it was not tried."""
    winner = run.record.best
    if winner is None:
        return None
    outcomes = {t.outcome for t in tuner.record.trials if t.candidate == winner.candidate}
    if outcomes & {"fell", "fault"}:
        return {"candidate": winner.candidate, "speed_m_s": None}
    return tuner.measurement(winner.candidate) if "measured" in outcomes else None


def _beats(best: dict[str, Any], other: dict[str, Any]) -> bool:
    if other["speed_m_s"] is None:
        return True
    error_m_s = math.hypot(best["standard_error_m_s"], other["standard_error_m_s"])
    return bool(best["speed_m_s"] - other["speed_m_s"] > SIGNIFICANT_ERRORS * error_m_s)
