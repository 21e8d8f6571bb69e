"""What a user should be told about a verified gait: what it does, and what is wrong with it.

Each function takes a gait's `verification`, which may be old or edited, and so lack any key.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from gaitopt.gaits.drive import AXES
from gaitopt.scoring.motion_words import TUMBLES_ABOVE_DEG, Curve
from gaitopt.scoring.objectives import term_of
from gaitopt.units import SPEED

MAX_SPEED_DEMAND = 1.005
MAX_SATURATION = 0.5
MAX_LOAD = 0.5
FORBID_ROLLING = "roll_deg_cycle = [-45, 45]"
FORBID_CURVING = "turn_deg_s = [-0.5, 0.5]"

Verified = Mapping[str, Any]


def remarks(verification: Verified, with_speed: bool = True) -> list[str]:
    """What the gait does, then any warnings, a line each.

    `with_speed` is false for a player, which checks the speed at which it really plays.
    """
    motion = verification.get("motion")
    lines = [f"The robot {motion}."] if isinstance(motion, str) else []
    rolls = abs(_number(verification, "roll_deg_cycle")) > TUMBLES_ABOVE_DEG
    if lines and rolls and "roll" not in _weights(verification):
        lines.append(f"Rolling winds up a cable. To forbid it, set constraints.{FORBID_ROLLING}.")
    lines += _driving(verification)
    warnings = [_standing_still(verification) or _circling(verification)]
    warnings += _servo_faults(verification, with_speed)
    return lines + [f"Warning: {warning}" for warning in warnings if warning]


def failures(verification: Verified) -> dict[str, str]:
    """By perturbation, `fell` or the metric that was far outside its limit."""
    trials = verification.get("variations")
    if not isinstance(trials, dict):
        return {}
    failed = (name for name, trial in trials.items() if isinstance(trial, dict))
    return {name: str(trials[name]["failure"]) for name in failed if "failure" in trials[name]}


def failure_words(failure: str) -> str:
    """A value of `failures`, to follow "the robot"."""
    return "falls" if failure == "fell" else f"is far outside its limit on {failure}"


def _driving(verification: Verified) -> list[str]:
    """The commands that a gait follows, how closely, and how it holds its course."""
    with suppress(KeyError, TypeError, ValueError):
        (back, ahead), (_, aside), (_, turn) = (verification["envelope"][axis] for axis in AXES)
        tracking = verification["tracking"]
        ranges = [
            f"forward from {SPEED.number(back)} to {SPEED.amount(ahead)}",
            f"sideways up to {SPEED.amount(aside)}" if aside else "no sideways step",
            f"turns up to {turn:g}° a second" if turn else "no turn",
        ]
        worst = max(
            tracking["error_max"][axis] for axis in AXES if any(verification["envelope"][axis])
        )
        held, free = (
            "a fall" if None in each else f"{max(each):.0f}° off"
            for each in zip(*tracking["heading_error_deg"].values(), strict=True)
        )
        return [
            f"It follows commands: {', '.join(ranges)}. Its worst error in {tracking['commands']} "
            f"commands was {worst:.0%} of a range.",
            f"With a wrong trim, a load or a shove, its worst heading after 30 s is {held} with an "
            f"IMU, and {free} without.",
        ]
    return []


def _standing_still(verification: Verified) -> str | None:
    """Say that the search found nothing better than rest, and name the likely causes."""
    if verification.get("beats_still") is not False:
        return None
    weights, causes = _weights(verification), []
    if costs := [name for name in weights if _number(weights, name) < 0]:
        causes.append(f"give {' and '.join(costs)} less weight in the objective")
    aims = [term_of(name).aim for name in weights]
    if any(aim and aim.direction not in (None, "any") for aim in aims):
        causes.append("check that the robot faces +x (`front` in its file turns it)")
    causes.append("widen the ranges in [gait], relax any constraint, or search for longer")
    return f"no gait beat standing still. To find one, {'; or '.join(causes)}."


def _circling(verification: Verified) -> str | None:
    """Say that a gait which was meant to cover a straight distance goes round in a circle."""
    weights = _weights(verification)
    aimed = [term_of(name) for name in weights if term_of(name).signs(_number(weights, name))]
    names = ("turn_deg_cycle", "period_s", "step_m")
    curve = Curve.of({name: _number(verification, name) for name in names})
    if not (curve.is_notable and aimed and all(term.travel for term in aimed)):
        return None
    return (
        f"the robot does not go straight. It turns {curve.rate}, and so goes round a circle of "
        f"radius {curve.radius} in {360 / abs(curve.turn_deg_s):.0f} s. To forbid that, set "
        f"constraints.{FORBID_CURVING}."
    )


def _servo_faults(verification: Verified, with_speed: bool) -> list[str]:
    """Say where the gait asks for more speed or torque than the servos have."""
    demand, saturation, load = (
        _number(verification, name) for name in ("speed_demand", "saturation", "load")
    )
    faults = []
    # A servo that is asked for too much speed saturates too, so one warning covers both.
    if demand > MAX_SPEED_DEMAND and with_speed:
        faults.append(
            f"the gait asks a servo for {demand:.0%} of its top speed, so the joint cannot follow "
            "its table. To forbid that, set constraints.speed_demand.max = 1."
        )
    elif saturation > MAX_SATURATION:
        faults.append(
            f"a servo is at full drive {saturation:.0%} of the time, with nothing in reserve. "
            f"To forbid that, set constraints.saturation.max = {MAX_SATURATION:g}."
        )
    if load > MAX_LOAD:
        faults.append(
            f"a servo's RMS torque is {load:.0%} of its stall torque, so it may overheat. "
            f"To forbid that, set constraints.load.max = {MAX_LOAD:g}."
        )
    return faults


def _weights(verification: Verified) -> dict[str, Any]:
    """The weight of each of the objective's terms."""
    objective = verification.get("objective")
    terms = objective if isinstance(objective, dict) else {str(objective): 1.0}
    return {name.lower(): weight for name, weight in terms.items()}


def _number(table: Mapping[str, Any], key: str) -> float:
    """The value of `key`, or NaN if it is absent or no usable number."""
    value = table.get(key)
    return float(value) if isinstance(value, int | float) and abs(value) < 1e300 else math.nan
