"""A whole fit: checks that the logs suit the robot, fits the servo, and judges the result."""

import dataclasses
import fnmatch
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gaitopt.errors import InputError, listed, named, unknown_name, warn
from gaitopt.files.settings import error_context
from gaitopt.fitting.estimation import estimate
from gaitopt.fitting.logs import MIN_READINGS, JointLog, Log, Zeros
from gaitopt.fitting.result import FAILED_ABOVE, POOR_ABOVE, Fit, LogReplay
from gaitopt.fitting.rig import JOINT, Rig
from gaitopt.robots.robot import Robot
from gaitopt.robots.schema.components import FIGURES, Servo
from gaitopt.robots.schema.ground import Ground

MAX_OFFSET_DEG = 3.0
MIN_SWING_DEG = 1.0
LIMIT_MARGIN_DEG = 5.0


def fit_servo(
    robot: Robot,
    logs: Sequence[Log],
    tests: Sequence[Log] = (),
    *,
    ground: Ground | None = None,
    patterns: Sequence[str] = (),
    start: Servo | None = None,
    on_bench: bool = False,
) -> Fit:
    """Fit one servo to the joints that `logs` have readings of.

    Args:
        robot: What the logs were recorded on.
        logs: The logs to fit to.
        tests: Logs that are only replayed.
        ground: The robot's ground.
        patterns: If given, only the joints that match one are fitted.
        start: The servo to start from. By default the robot's own, a guess on a bench.
        on_bench: Whether the robot is a `pendulum`.

    Raises:
        InputError: A log does not suit the robot, or shows no motion.
    """
    logs, tests = ([_matched(log, robot, on_bench) for log in each] for each in (logs, tests))
    rig = Rig(robot, ground or Ground(), _fitted_joints(robot, logs, patterns), on_bench)
    every = [*logs, *tests]
    for log in every:
        if not _measured_joints(log) & set(rig.joints):
            raise InputError(
                f"{log.path}: it has no reading of {listed(rig.joints)}. Leave it out."
            )
        with error_context(log.path):
            for name in filter(log.joints.__contains__, rig.joints):
                _require_following(name, log.joints[name])
            if not on_bench:
                _require_within_limits(robot, log)
    own = Counter(servo.model_dump_json() for servo in rig.own_servos())
    if len(own) > 1:
        warn("these joints have different servos, and all get one. Fit each kind with --joint.")
    first = start or Servo.model_validate_json(own.most_common(1)[0][0])
    found = estimate(rig, logs, first, is_guess=on_bench and start is None)
    found = dataclasses.replace(found, servo=_rounded(found.servo, first))
    every = [log.from_zeros(found.zeros) for log in every]
    before, after = rig.simulate(start, every), rig.simulate(found.servo, every)
    replays = [
        LogReplay(log, index >= len(logs), before[index], after[index])
        for index, log in enumerate(every)
    ]
    fit = Fit(rig.joints, first, found, replays)
    if fit.unexplained <= FAILED_ABOVE:
        _warn_of_zeros(found.zeros)
    _warn_of_misfit(fit, on_bench)
    return fit


def _rounded(servo: Servo, start: Servo) -> Servo:
    """Return the fitted figures, with the travel of the servo that the fit started from."""
    return start.model_copy(update={key: float(f"{getattr(servo, key):.4g}") for key in FIGURES})


def _matched(log: Log, robot: Robot, on_bench: bool) -> Log:
    """Return the log with its joints named as the robot names them."""
    with error_context(log.path):
        if on_bench and len(log.joints) > 1:
            raise InputError(
                f"it has the joints {listed(log.joints)}, and a pendulum has one. Use --robot."
            )
        if on_bench:
            return Log(log.path, {JOINT: next(iter(log.joints.values()))})
        names = {name: name for name in robot.joints}
        joints = {named("joint", name, names): rows for name, rows in log.joints.items()}
        if len(joints) < len(log.joints):
            raise InputError("a joint's name is spelt in two ways. Use one.")
    if missing := [name for name in robot.joints if name not in joints]:
        warn(f"{log.path}: it has no rows for {listed(missing)}, which are held at rest.")
    return Log(log.path, joints)


def _measured_joints(log: Log) -> set[str]:
    return {name for name, joint in log.joints.items() if np.isfinite(joint.measured_deg).any()}


def _fitted_joints(robot: Robot, logs: Sequence[Log], patterns: Sequence[str]) -> tuple[str, ...]:
    """Return the joints that have readings and match a pattern. Some must have moved."""
    measured = [name for name in robot.joints if any(name in _measured_joints(log) for log in logs)]
    chosen = set() if patterns else set(measured)
    for pattern in patterns:
        matching = [pattern] if pattern in measured else fnmatch.filter(measured, pattern)
        if not matching:
            raise InputError(f"--joint: {unknown_name('measured joint', pattern, measured)}")
        chosen.update(matching)
    for column in ("commanded_deg", "measured_deg"):
        series = [
            getattr(log.joints[name], column) for log in logs for name in log.joints.keys() & chosen
        ]
        if not any(np.fmax.reduce(each) - np.fmin.reduce(each) > MIN_SWING_DEG for each in series):
            raise InputError(
                f"{logs[0].path}: {column} never changes by {MIN_SWING_DEG:g} degree, so there is "
                "nothing to fit. Play the gait that --sweep writes, with the servos powered."
            )
    return tuple(name for name in measured if name in chosen)


def _require_following(name: str, joint: JointLog) -> None:
    """Refuse readings that run against their commands, or are on another scale."""
    rows = joint.is_reliable()
    commanded = np.interp(joint.time_s[rows], *joint.commands())
    measured = joint.measured_deg[rows]
    if len(measured) < MIN_READINGS:
        return
    asked, moved = (np.ptp(np.percentile(each, [5, 95])) for each in (commanded, measured))
    if min(asked, moved) < MIN_SWING_DEG:
        return
    if np.corrcoef(commanded, measured)[0, 1] < -0.7:
        raise InputError(
            f"the readings of {name} fall when its commands rise. Reverse the sign of one of them."
        )
    if moved > 2 * asked + 10:
        raise InputError(
            f"the readings of {name} swing {moved:.0f} degrees, and its commands only {asked:.0f}. "
            "Give both columns their true unit."
        )


def _require_within_limits(robot: Robot, log: Log) -> None:
    """Refuse commands that the robot's joints could not follow."""
    for joint in robot.skeleton.joints:
        if joint.name in log.joints:
            low, high = np.percentile(log.joints[joint.name].commands()[1], [5, 95])
            if max(joint.lower_deg - low, high - joint.upper_deg) > LIMIT_MARGIN_DEG:
                raise InputError(
                    f"{joint.name} is commanded from {low:.0f} to {high:.0f} degrees, and its "
                    f"limits are {joint.lower_deg:g} to {joint.upper_deg:g}. If the log has the "
                    "servo's own angles, subtract the one at the joint's zero from both columns."
                )


def _warn_of_zeros(zeros: Zeros) -> None:
    if zeros.hanging_deg:
        warn(
            "the logs' zero is not where the arm hangs. It sags towards "
            f"{zeros.hanging_deg:.0f} degrees, so the fit counts from there. Check that angle."
        )
    if zeros.reading_offset_deg:
        warn(
            f"the readings have a constant offset of {zeros.reading_offset_deg:+.1f} degrees from "
            "the commands, which the fit took off."
        )


def _warn_of_misfit(fit: Fit, on_bench: bool) -> None:
    """Name the logs and joints that the servo does not explain. Mostly, the set-up is wrong."""
    for replay in fit.replays:
        shares, offset = replay.unexplained(), []
        for name in shares:
            middle = np.median(errors := replay.errors_deg(name))
            if abs(middle) > max(MAX_OFFSET_DEG, 2 * np.median(np.abs(errors - middle))):
                offset.append(name)
        if offset:
            warn(
                f"{replay.log.path}: the readings of {listed(offset)} have a constant offset. "
                "Check the trims."
            )
        limit = FAILED_ABOVE if replay.is_test else POOR_ABOVE
        if poor := [name for name, share in shares.items() if share > limit]:
            worst = min(max(shares.values()), 1.0)
            setup = "that all logs share a zero" if on_bench else "the zeros, directions and ground"
            warn(
                f"{replay.log.path}: the fit of {listed(poor)} is poor: the servo explains only "
                f"{1 - worst:.0%} of how the readings differ from the commands. "
                f"Check the units, the order of the columns, the masses, and {setup}."
            )
