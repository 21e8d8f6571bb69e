"""One sitting of a tuning: play, measure and save, trial by trial."""

import signal
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol

from gaitopt.activity import activity
from gaitopt.errors import GaitoptError, GaitoptWarning, warn
from gaitopt.files.atomic import write_atomic
from gaitopt.gaits.formats.gait_json import format_json
from gaitopt.hardware.monitor import ServoFault
from gaitopt.signals import on_ending_signals
from gaitopt.storage.folder import RunFolder
from gaitopt.tuning.distance import Direction
from gaitopt.tuning.folder import TRIAL_FILE, Trial, read_record
from gaitopt.tuning.readings import Reading, doubt_about, measure_by_command, run_command
from gaitopt.tuning.result import report, save_tuning
from gaitopt.tuning.trial_player import TrialPlayer
from gaitopt.tuning.tuner import Tuner

# A trial that stalled for more than this share of its time is not the gait that was asked for.
MAX_STALLED_SHARE = 0.25
MAX_COMMAND_RETRIES = 10

Start = Literal["play", "skip", "correct", "quit"]


class Commands(NamedTuple):
    """The user's shell commands, and how long each may take."""

    measure: str | None
    before: str | None
    timeout_s: float


class Operator(Protocol):
    """The person at the robot."""

    def is_present(self) -> bool:
        """Whether someone can answer a question that was not expected."""

    def show_start(self, tuner: Tuner, direction: Direction, is_typed: bool) -> None: ...

    def show_trial(self, tuner: Tuner, candidate: int) -> None: ...

    def show(self, message: str) -> None: ...

    def ask_to_start(self, may_correct: bool) -> Start: ...

    def ask_reading(self, farthest_m: float) -> Reading: ...


class OpenTuning(NamedTuple):
    """An open tuning: what chooses its gaits, what plays them, and where it is saved."""

    tuner: Tuner
    player: TrialPlayer
    direction: Direction
    run: RunFolder
    out: Path

    def play_trials(self, operator: Operator, commands: Commands) -> None:
        """Play trials until the budget is spent or the operator quits, and save each at once.

        Raises:
            GaitoptError: A servo tripped, a command failed, the disk is full, or no gait completed
                a trial. No earlier trial is lost.
        """
        tuner = self.tuner
        try:
            with on_ending_signals(_interrupt):
                has_ended = _TrialLoop(self, operator, commands).run()
        except BaseException:
            # Forget a trial that did not reach the disk.
            tuner.record = read_record(self.out) or tuner.record
            raise
        if has_ended and tuner.best() is None:
            raise GaitoptError(
                "no gait completed a trial, so there is no result. Check the robot with "
                "`gaitopt calibrate`, or raise --trials."
            )

    def result(self) -> dict[str, Any]:
        """The keys of `tune --json`."""
        return report(self.tuner, self.run, self.out)


class _TrialLoop:
    """The steps of each trial."""

    def __init__(self, tuning: OpenTuning, operator: Operator, commands: Commands) -> None:
        self._tuner, self._player, self._direction, self._run, self._out = tuning
        self._operator, self._commands = operator, commands
        self._is_typed = commands.measure is None and not self._player.is_simulated
        record = self._tuner.record
        self._duration_s = record.duration_s
        self._farthest_m = self._duration_s * max(gait.trial_m_s for gait in record.prior)
        self._retries = 0

    def run(self) -> bool:
        """Play the remaining trials. False means that the operator quit."""
        tuner = self._tuner
        self._save()
        if tuner.done < tuner.record.budget:
            self._operator.show_start(tuner, self._direction, self._is_typed)
        while (candidate := tuner.ask()) is not None:
            self._operator.show_trial(tuner, candidate)
            if not self._trial(candidate):
                return False
        if tuner.done < tuner.record.budget:
            warn("no playable gait is left to try.")
        self._save()
        return True

    def _trial(self, candidate: int) -> bool:
        """Play and measure one gait, or do what the user asks instead. False means quit."""
        trials = self._tuner.record.trials
        may_correct = bool(trials) and trials[-1].counts
        start = self._operator.ask_to_start(may_correct) if self._is_typed else "play"
        if start == "correct":
            return self._correct()
        if start != "play":
            return self._record(candidate, start, self._duration_s)
        variables = self._prepare(candidate)
        played_s = self._play(candidate)
        return self._record(candidate, self._reading(candidate, variables), played_s)

    def _prepare(self, candidate: int) -> dict[str, str]:
        """Run `--before`, and return the environment variables for the user's commands."""
        gait_file = self._out / TRIAL_FILE
        with self._saving():
            write_atomic(gait_file, format_json(self._tuner.gait(candidate)))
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
                played_s = self._player.play(self._tuner.gait(candidate), self._duration_s)
        except ServoFault:
            if self._player.has_tripped:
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
        if command is None and self._player.is_simulated:
            gait, number = self._tuner.gait(candidate), len(self._tuner.record.trials)
            return self._player.simulated_reading(gait, self._duration_s, self._direction, number)
        if command is None:
            return self._operator.ask_reading(self._farthest_m)
        try:
            with activity("Measuring"):
                reading = measure_by_command(command, variables, self._commands.timeout_s)
        except GaitoptError as error:
            if not self._operator.is_present():
                raise
            self._operator.show(f"{error} You can type this trial's distance.")
            return self._operator.ask_reading(self._farthest_m)
        if doubt := doubt_about(reading, self._farthest_m):
            warn(f"{doubt} Does --measure print metres?")
        self._retries = self._retries + 1 if reading == "repeat" else 0
        if self._retries > MAX_COMMAND_RETRIES:
            raise GaitoptError(f"--measure said repeat {self._retries} times in a row. Check it.")
        return reading

    def _correct(self) -> bool:
        """Ask for the last trial's distance again. `repeat` plays that trial again."""
        reading = self._operator.ask_reading(self._farthest_m)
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
        try:
            self._save()
        finally:
            # After saving, since a closed terminal must not cost the trial.
            self._operator.show(f"  {trial.describe()}")

    def _save(self) -> None:
        with self._saving():
            save_tuning(self._tuner, self._run, self._out)

    @contextmanager
    def _saving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            stored = read_record(self._out)
            is_lost = stored is not None and stored.trials != self._tuner.record.trials
            kept = "The last trial is lost, and the others are" if is_lost else "Every trial is"
            raise GaitoptError(
                f"{self._out}: cannot save: {error.strerror}. {kept} intact. "
                "Make room or move the folder, then tune again to resume."
            ) from error


def _interrupt(_: signal.Signals) -> None:
    raise KeyboardInterrupt
