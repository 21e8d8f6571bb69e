"""What `gaitopt tune` prints for people."""

from typing import Any

from gaitopt.cli.output import printable, shell_word
from gaitopt.tuning.distance import Direction
from gaitopt.tuning.tuner import Tuner
from gaitopt.units import SPEED

_WRONG_WAY = {
    "any": "",
    "forward": " It is negative if the robot ended behind its start.",
    "backward": " It is negative if the robot ended ahead of its start.",
}


def instructions(tuner: Tuner, direction: Direction, is_typed: bool) -> str:
    """The lines before the first trial of a sitting."""
    record = tuner.record
    doing = f"Resuming after trial {tuner.done}, among" if tuner.done else "Choosing among"
    text = f"{doing} {len(record.prior)} gaits of the run, in trials of {record.duration_s:g} s."
    if is_typed:
        text += f"\nMeasure the straight line from start to finish.{_WRONG_WAY[direction]}"
    return text


def describe_trial(tuner: Tuner, candidate: int) -> str:
    """The line before a trial, which says how much floor it needs."""
    record = tuner.record
    again = " again" if any(trial.candidate == candidate for trial in record.trials) else ""
    distance_m = tuner.simulated_m_s(candidate) * record.duration_s
    return (
        f"Trial {tuner.done + 1} of {record.budget}: candidate {candidate}{again}, "
        f"which covers {distance_m:.2f} m in the run's simulation."
    )


def print_summary(report: dict[str, Any]) -> None:
    """Print the result of `tuning.result.report`."""
    lines = [f"{report['folder']}: {report['trials']} of {report['budget']} trials are saved."]
    if report["trials"] < report["budget"]:
        lines[0] += " The same command resumes the tuning."
    if report["best"]:
        lines += _best_lines(report)
    print(printable("\n".join(lines)))


def _best_lines(report: dict[str, Any]) -> list[str]:
    best, first = report["best"], report["run_winner"]
    count = len(best["speeds_m_s"])
    where = "" if best["change"] is None else " on the simulated robot"
    lines = [
        f"Measured speed{where}: {_with_error(best)} (mean and standard error of "
        f"{count} trial{'s' if count > 1 else ''}), for candidate {best['candidate']}"
    ]
    if count == 1:
        lines.append(
            "A single reading that won is likely to be a lucky one. More --trials repeat it."
        )
    if first and first["candidate"] == best["candidate"]:
        lines.append("That is the run's own winner: no other gait that was tried beat it.")
    elif first and first["speed_m_s"] is None:
        lines.append("The run's own winner failed its trial.")
    elif first:
        doubt = "" if report["beats_run_winner"] else ", so the difference may be noise"
        lines.append(f"The run's own winner measured {_with_error(first)}{doubt}.")
    if not report["verified"]:
        lines.append(
            "In simulation this gait meets the run's constraints, but it was not verified under "
            "perturbations."
        )
    if best["speed_m_s"] <= 0:
        lines.append(
            "Warning: no gait moved the robot the right way. Check it with `gaitopt calibrate`."
        )
    return [*lines, f"Gait: {shell_word(report['gait'])}"] if report["gait"] else lines


def _with_error(measurement: dict[str, Any]) -> str:
    error_cm_s = SPEED.scale * measurement["standard_error_m_s"]
    return f"{SPEED.number(measurement['speed_m_s'])} ± {error_cm_s:.2g} {SPEED.name}"
