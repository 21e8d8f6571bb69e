"""Begins a tuning or reopens a stored one, which must be of the same run, robot and length."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaitopt.activity import activity
from gaitopt.errors import InputError, warn
from gaitopt.files.paths import user_path
from gaitopt.files.settings import error_context, parse_assignments, validate
from gaitopt.scoring.objectives import term_of
from gaitopt.storage.folder import RunFolder, open_folder
from gaitopt.tuning import folder
from gaitopt.tuning.change import Change
from gaitopt.tuning.distance import GAITS_PER_BATCH, Direction, direction_of, simulate_trials
from gaitopt.tuning.folder import TuningRecord
from gaitopt.tuning.session import OpenTuning
from gaitopt.tuning.trial_player import SIMULATOR, TrialPlayer, Wiring
from gaitopt.tuning.tuner import Tuner, build_prior, tuning_task

DEFAULT_TRIALS = 15
DEFAULT_DURATION_S = 8.0


class TuneOptions(NamedTuple):
    """What to tune. None and no changes mean the stored values, or else the defaults."""

    run: Path
    out: Path
    trials: int | None
    duration_s: float | None
    changes: list[str]


@contextmanager
def open_tuning(options: TuneOptions, wiring: Wiring) -> Iterator[OpenTuning]:
    """Yield the tuning in `options.out`, which is locked within the block.

    Raises:
        InputError: An option is wrong, or the folder holds another tuning. Nothing was written.
    """
    run, out = _open_run(options.run), user_path(options.out)
    _check_numbers(options)
    folder.check_out(out, run.path)
    stored = folder.read_record(out)
    change = _change(options, wiring, stored)
    if stored:
        _require_same_tuning(stored, options, run, change)
    with activity("Loading the robot"):
        task = tuning_task(run)
        direction = _direction(run)
        player = TrialPlayer(task, wiring, change)
    player.inspect()
    if stored is None:
        duration_s = options.duration_s or DEFAULT_DURATION_S
        with activity("Simulating the run's gaits"):
            stored = TuningRecord(
                run=str(run.path),
                fingerprint=fingerprint(run),
                budget=DEFAULT_TRIALS,
                duration_s=duration_s,
                change=change,
                prior=build_prior(run, task, direction, duration_s, player.refusal),
            )
    with folder.locked(out):
        # Another process may have added trials before the lock was taken.
        record = folder.read_record(out) or stored
        _require_same_tuning(record, options, run, change)
        update = {"budget": options.trials or record.budget, "fingerprint": fingerprint(run)}
        with error_context(out / folder.TUNING_FILE):
            tuner = Tuner(task, record.model_copy(update=update), player.refusal)
        with activity("Comparing the tuning with the run"):
            is_known = record.fingerprint == update["fingerprint"]
            if not (_has_prior(run, record) and (is_known or _goes(direction, tuner))):
                raise _holds_another(options, f"of another run, {record.run}")
        yield OpenTuning(tuner, player, direction, run, out)


def fingerprint(run: RunFolder) -> str:
    """Two hashes: of what gives the genes their meaning, and of what the run sought.

    Extending the run changes neither. A tuning of release 0.2.0 has only the first.
    """
    table, search = run.experiment_table, run.experiment.search
    meaning = {key: table.get(key) for key in ("robot", "gait", "ground", "constraints", "seed")}
    aim = [table.get(key) for key in ("objective", "objectives", "perturbations")]
    aim += [search.algorithm, search.step, search.duration, search.combine]
    texts = (json.dumps(keys, sort_keys=True, default=str) for keys in (meaning, aim))
    return "-".join(hashlib.sha256(text.encode()).hexdigest()[:16] for text in texts)


def _has_prior(run: RunFolder, record: TuningRecord) -> bool:
    """Whether the prior's candidates have the same genes in the run, as far as it has them.

    This tells two searches of one task apart, whichever of their options differ.
    """
    genes, matches = {gait.candidate: gait.genes for gait in record.prior}, []
    for rows in run.nominal_rows():
        for row in rows[np.isin(rows["candidate"], list(genes))]:
            matches.append(np.allclose(row["genes"], genes[row["candidate"]]))
    return bool(matches) and all(matches)


def _goes(direction: Direction, tuner: Tuner) -> bool:
    """Whether the prior's gaits go this way, for a record that has no hash of the objective."""
    task, record = tuner.task, tuner.record
    gaits = [tuner.gait(gait.candidate) for gait in record.prior[:GAITS_PER_BATCH]]
    trials = simulate_trials(task, task.worlds[0], gaits, direction, record.duration_s)
    # A gait that goes sideways may end on either side of its start, so one proves nothing.
    return sum(each is not None and each.speed_m_s < 0 for each in trials) <= len(gaits) / 4


def _open_run(path: Path) -> RunFolder:
    opened = open_folder(path)
    if not isinstance(opened, RunFolder):
        example = f", such as {opened.runs[0].path}" if opened.runs else ""
        raise InputError(f"{path}: it is a study. Give one of its runs{example}.")
    return opened


def _direction(run: RunFolder) -> Direction:
    objective = run.experiment.objective
    with error_context(run.path):
        direction = direction_of(objective)
    if not isinstance(objective, str) or not term_of(objective).is_distance:
        warn("the run's objective is more than a distance, and tuning seeks the distance alone.")
    return direction


def _check_numbers(options: TuneOptions) -> None:
    if options.trials is not None and not 1 <= options.trials <= folder.MAX_TRIALS:
        raise InputError(f"--trials is {options.trials}. Give 1 to {folder.MAX_TRIALS:,}.")
    shortest_s, longest_s = folder.MIN_DURATION_S, folder.MAX_DURATION_S
    if options.duration_s is not None and not shortest_s <= options.duration_s <= longest_s:
        raise InputError(
            f"--duration is {options.duration_s:g} s. Give {shortest_s:g} to {longest_s:g}."
        )


def _change(options: TuneOptions, wiring: Wiring, stored: TuningRecord | None) -> Change | None:
    """How the simulated robot is changed, or None on a real port."""
    if wiring.port != SIMULATOR:
        return None
    if not options.changes and stored and stored.change:
        return stored.change
    table: dict[str, object] = {}
    stuck = {}
    with error_context("--change"):
        for key, value in parse_assignments(options.changes).items():
            head, _, joint = key.partition(".")
            if head.lower() != "stuck":
                table[key] = value
            elif joint:
                stuck[joint] = value
            else:
                raise InputError("stuck needs a joint and its angle, as in stuck.j3=0.")
    return validate(Change, table | {"stuck": stuck}, "--change")


def _require_same_tuning(
    stored: TuningRecord, options: TuneOptions, run: RunFolder, change: Change | None
) -> None:
    """Refuse to mix trials of different runs, robots or lengths."""
    if stored.fingerprint not in (whole := fingerprint(run), whole.partition("-")[0]):
        difference = f"of another run, {stored.run}"
    elif (stored.change is None) != (change is None):
        difference = "on a real robot" if stored.change is None else "in the simulator"
    elif stored.change and stored.change != change:
        difference = f"with another --change, {stored.change.model_dump(exclude_defaults=True)}"
    elif options.duration_s not in (None, stored.duration_s):
        difference = f"with --duration {stored.duration_s:g}"
    else:
        return
    raise _holds_another(options, difference)


def _holds_another(options: TuneOptions, difference: str) -> InputError:
    return InputError(f"--out {options.out}: it holds a tuning {difference}. Name a new folder.")
