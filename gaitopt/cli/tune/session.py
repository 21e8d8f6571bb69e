"""One sitting of `gaitopt tune`: open the folder, then play, measure and save trial by trial."""

import signal
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gaitopt.activity import activity
from gaitopt.cli.output import print_json, print_stderr
from gaitopt.cli.terminal.keyboard import has_keyboard
from gaitopt.cli.tune import terminal
from gaitopt.cli.tune.summary import describe_trial, instructions, print_summary
from gaitopt.cli.tune.terminal import Commands
from gaitopt.errors import GaitoptError, GaitoptWarning, InputError, warn
from gaitopt.files.paths import user_path
from gaitopt.files.settings import error_context, parse_assignments, validate
from gaitopt.gaits.formats import save_gait
from gaitopt.hardware.monitor import ServoFault
from gaitopt.scoring.objectives import term_of
from gaitopt.signals import on_ending_signals
from gaitopt.storage.folder import RunFolder, open_folder
from gaitopt.tuning import folder
from gaitopt.tuning.change import Change
from gaitopt.tuning.distance import Direction, direction_of
from gaitopt.tuning.folder import Trial, TuningRecord
from gaitopt.tuning.readings import Reading, measure_by_command, run_command
from gaitopt.tuning.result import report, save_tuning
from gaitopt.tuning.rig import SIMULATOR, Rig, Wiring
from gaitopt.tuning.tuner import Tuner, build_prior, fingerprint, tuning_task

DEFAULT_TRIALS = 15
DEFAULT_DURATION_S = 8.0
# A trial that stalled for more than this share of its time is not the gait that was asked for.
MAX_STALLED_SHARE = 0.25
MAX_COMMAND_RETRIES = 10


class Request(NamedTuple):
    """What to tune. None and no changes mean the stored values, or else the defaults."""

    run: Path
    out: Path
    trials: int | None
    duration_s: float | None
    changes: list[str]


def tune_run(request: Request, wiring: Wiring, commands: Commands, json: bool) -> None:
    """Begin or resume a tuning, and print its result, also if it ends early."""
    run, out = _open_run(request.run), user_path(request.out)
    _check_numbers(request)
    folder.check_out(out, run.path)
    stored = folder.read_record(out)
    change = _change(request, wiring, stored)
    if stored:
        _require_same_tuning(stored, request, run, change)
    with activity("Loading the robot"):
        task = tuning_task(run)
        direction = _direction(run)
        rig = Rig(task, wiring, change)
    rig.inspect()
    if stored is None:
        duration_s = request.duration_s or DEFAULT_DURATION_S
        with activity("Simulating the run's gaits"):
            stored = TuningRecord(
                run=str(run.path),
                fingerprint=fingerprint(run),
                budget=DEFAULT_TRIALS,
                duration_s=duration_s,
                change=change,
                prior=build_prior(run, task, direction, duration_s, rig.refusal),
            )
    with folder.locked(out):
        # Another process may have added trials before the lock was taken.
        record = folder.read_record(out) or stored
        _require_same_tuning(record, request, run, change)
        record = record.model_copy(update={"budget": request.trials or record.budget})
        with error_context(out / folder.TUNING_FILE):
            tuner = Tuner(task, record, rig.refusal)
        try:
            with on_ending_signals(_interrupt):
                Session(tuner, rig, commands, direction, run, out).play_trials()
        finally:
            # After a hang-up there is no terminal to print to, and every trial is saved already.
            with suppress(OSError):
                (print_json if json else print_summary)(report(tuner, run, out))
    if tuner.best() is None and (tuner.done >= record.budget or tuner.ask() is None):
        raise GaitoptError(
            "no gait completed a trial, so there is no result. Check the robot with "
            "`gaitopt calibrate`, or raise --trials."
        )


class Session:
    """Plays trials until the budget is spent or the user quits, and saves each at once."""

    def __init__(
        self,
        tuner: Tuner,
        rig: Rig,
        commands: Commands,
        direction: Direction,
        run: RunFolder,
        out: Path,
    ) -> None:
        self._tuner, self._rig, self._commands = tuner, rig, commands
        self._direction, self._run, self._out = direction, run, out
        self._is_typed = commands.measure is None and not rig.is_simulated
        self._duration_s = tuner.record.duration_s
        self._farthest_m = self._duration_s * max(gait.trial_m_s for gait in tuner.record.prior)
        self._retries = 0

    def play_trials(self) -> None:
        """Raises GaitoptError if a servo trips or a command fails. No earlier trial is lost."""
        tuner = self._tuner
        self._save()
        if tuner.done < tuner.record.budget:
            print_stderr(instructions(tuner, self._direction, self._is_typed))
        while (candidate := tuner.ask()) is not None:
            print_stderr(describe_trial(tuner, candidate))
            if not self._trial(candidate):
                return
        if tuner.done < tuner.record.budget:
            warn("no playable gait is left to try.")
        self._save()

    def _trial(self, candidate: int) -> bool:
        """Play and measure one gait, or do what the user asks instead. False means quit."""
        trials = self._tuner.record.trials
        may_correct = bool(trials) and trials[-1].counts
        start = terminal.ask_to_start(may_correct) if self._is_typed else "play"
        if start == "correct":
            return self._correct()
        if start != "play":
            return self._record(candidate, start, self._duration_s)
        variables = self._prepare(candidate)
        played_s = self._play(candidate)
        return self._record(candidate, self._reading(candidate, variables), played_s)

    def _prepare(self, candidate: int) -> dict[str, str]:
        """Run `--before`, and return the environment variables for the user's commands."""
        gait_file = self._out / folder.TRIAL_FILE
        save_gait(self._tuner.gait(candidate), gait_file)
        variables = {
            "GAITOPT_TRIAL": str(self._tuner.done + 1),
            "GAITOPT_GAIT": str(gait_file.absolute()),
            "GAITOPT_DURATION_S": f"{self._duration_s:g}",
        }
        if self._commands.before:
            run_command("--before", self._commands.before, variables, self._commands.timeout_s)
        return variables

    def _play(self, candidate: int) -> float:
        try:
            with warnings.catch_warnings():
                # The run's gaits were searched with the lag of the model's servos.
                warnings.filterwarnings("ignore", ".*would lag", GaitoptWarning)
                played_s = self._rig.play(self._tuner.gait(candidate), self._duration_s)
        except ServoFault:
            if self._rig.has_tripped:
                self._add(Trial(candidate=candidate, outcome="fault", duration_s=self._duration_s))
            raise
        if played_s < (1 - MAX_STALLED_SHARE) * self._duration_s:
            raise GaitoptError(
                f"the player stalled for {self._duration_s - played_s:.1f} s of the trial, which "
                "does not count. Close other programs, and tune again."
            )
        return played_s

    def _reading(self, candidate: int, variables: dict[str, str]) -> Reading:
        command = self._commands.measure
        if command is None and self._rig.is_simulated:
            gait, number = self._tuner.gait(candidate), len(self._tuner.record.trials)
            return self._rig.simulated_reading(gait, self._duration_s, self._direction, number)
        if command is None:
            return terminal.ask_reading(self._farthest_m)
        try:
            with activity("Measuring"):
                reading = measure_by_command(command, variables, self._commands.timeout_s)
        except GaitoptError as error:
            if not has_keyboard():
                raise
            print_stderr(f"{error} You can type this trial's distance.")
            return terminal.ask_reading(self._farthest_m)
        if doubt := terminal.doubt_about(reading, self._farthest_m):
            warn(f"{doubt} Does --measure print metres?")
        self._retries = self._retries + 1 if reading == "repeat" else 0
        if self._retries > MAX_COMMAND_RETRIES:
            raise GaitoptError(f"--measure said repeat {self._retries} times in a row. Check it.")
        return reading

    def _correct(self) -> bool:
        """Ask for the last trial's distance again. `repeat` plays that trial again."""
        reading = terminal.ask_reading(self._farthest_m)
        if reading == "quit":
            return False
        last = self._tuner.take_back()
        return self._record(last.candidate, reading, last.duration_s)

    def _record(self, candidate: int, reading: Reading, played_s: float) -> bool:
        """Save the trial that a reading stands for, if any. False means quit."""
        trial = Trial(candidate=candidate, outcome="skipped", duration_s=played_s)
        if not isinstance(reading, str):
            self._add(trial.model_copy(update={"outcome": "measured", "distance_m": reading}))
        elif reading == "fell":
            self._add(trial.model_copy(update={"outcome": "fell"}))
        elif reading == "skip":
            self._add(trial)
        else:
            self._save()
        return reading != "quit"

    def _add(self, trial: Trial) -> None:
        self._tuner.tell(trial)
        self._save()
        print_stderr(f"  {trial.describe()}")

    def _save(self) -> None:
        save_tuning(self._tuner, self._run, self._out)


def _interrupt(_: signal.Signals) -> None:
    raise KeyboardInterrupt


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


def _check_numbers(request: Request) -> None:
    if request.trials is not None and not 1 <= request.trials <= folder.MAX_TRIALS:
        raise InputError(f"--trials is {request.trials}. Give 1 to {folder.MAX_TRIALS:,}.")
    shortest_s, longest_s = folder.MIN_DURATION_S, folder.MAX_DURATION_S
    if request.duration_s is not None and not shortest_s <= request.duration_s <= longest_s:
        raise InputError(
            f"--duration is {request.duration_s:g} s. Give {shortest_s:g} to {longest_s:g}."
        )


def _change(request: Request, wiring: Wiring, stored: TuningRecord | None) -> Change | None:
    """How the simulated robot is changed, or None on a real port."""
    if wiring.port != SIMULATOR:
        return None
    if not request.changes and stored and stored.change:
        return stored.change
    table: dict[str, object] = {}
    stuck = {}
    with error_context("--change"):
        for key, value in parse_assignments(request.changes).items():
            head, _, joint = key.partition(".")
            if head.lower() != "stuck":
                table[key] = value
            elif joint:
                stuck[joint] = value
            else:
                raise InputError("stuck needs a joint and its angle, as in stuck.j3=0.")
    return validate(Change, table | {"stuck": stuck}, "--change")


def _require_same_tuning(
    stored: TuningRecord, request: Request, run: RunFolder, change: Change | None
) -> None:
    """Refuse to mix trials of different runs, robots or lengths."""
    if stored.fingerprint != fingerprint(run):
        difference = f"of another run, {stored.run}"
    elif (stored.change is None) != (change is None):
        difference = "on a real robot" if stored.change is None else "in the simulator"
    elif stored.change and stored.change != change:
        difference = f"with another --change, {stored.change.model_dump(exclude_defaults=True)}"
    elif request.duration_s not in (None, stored.duration_s):
        difference = f"with --duration {stored.duration_s:g}"
    else:
        return
    raise InputError(f"--out {request.out}: it holds a tuning {difference}. Name a new folder.")
