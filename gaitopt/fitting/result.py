"""A whole fit: from logs to a servo, its errors before and after, and its servo file."""

import dataclasses
import fnmatch
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import tomli_w

from gaitopt.errors import InputError, listed, named, unknown_name, warn
from gaitopt.files.settings import error_context
from gaitopt.fitting.coordinates import inertia_kg_m2
from gaitopt.fitting.estimation import Estimate, estimate
from gaitopt.fitting.logs import Log
from gaitopt.fitting.pendulum import JOINT
from gaitopt.fitting.rig import Angles, Rig
from gaitopt.robots.robot import Robot
from gaitopt.robots.schema.components import Servo
from gaitopt.robots.schema.ground import Ground

POOR_FIT_SHARE = 0.25
"""A fit is poor if its error is over this share of the readings' own mean deviation."""
MAX_OFFSET_DEG = 3.0
MIN_SWING_DEG = 1.0


@dataclasses.dataclass(frozen=True, eq=False)
class Replay:
    """One log, with the simulated angles before and after the fit."""

    log: Log
    is_test: bool
    before: Angles
    after: Angles

    def errors_deg(self, name: str, fitted: bool = True) -> np.ndarray:
        """Return simulated - measured at each of a joint's readings."""
        measured = self.log.joints[name].measured_deg
        simulated = (self.after if fitted else self.before)[name]
        return np.asarray((simulated - measured)[np.isfinite(measured)])


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """The servo that a fit started from, the one that it found, and the replays of its logs."""

    joints: tuple[str, ...]
    start: Servo
    estimate: Estimate
    replays: list[Replay]

    def errors(self) -> dict[str, float | None]:
        """Return the mean absolute errors. Without test logs, theirs are None."""
        fitted = [replay for replay in self.replays if not replay.is_test]
        tests = [replay for replay in self.replays if replay.is_test]
        return {
            "error_deg": mean_error_deg(fitted),
            "error_before_deg": mean_error_deg(fitted, fitted=False),
            "test_error_deg": mean_error_deg(tests) if tests else None,
            "test_error_before_deg": mean_error_deg(tests, fitted=False) if tests else None,
        }

    def facts(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        logs = [
            {
                "file": str(replay.log.path),
                "test": replay.is_test,
                "error_deg": mean_error_deg([replay]),
                "error_before_deg": mean_error_deg([replay], fitted=False),
            }
            for replay in self.replays
        ]
        return self.errors() | {
            "servo": self.estimate.servo.model_dump(),
            "start": self.start.model_dump() | {"inertia_kg_m2": inertia_kg_m2(self.start)},
            "undetermined": self.estimate.undetermined,
            "joints": list(self.joints),
            "logs": logs,
        }

    def servo_file(self, rig_name: str) -> str:
        """Return the text of a servo file."""
        notes: dict[str, Any] = {"undetermined": self.estimate.undetermined}
        notes |= {key: round(value, 3) for key, value in self.errors().items() if value is not None}
        for key, is_test in (("logs", False), ("test_logs", True)):
            names = [each.log.path.name for each in self.replays if each.is_test == is_test]
            notes[key] = [name.encode(errors="replace").decode() for name in names]
        figures = self.estimate.servo.model_dump()
        return tomli_w.dumps({"description": f"Fitted on {rig_name}", **figures, "fit": notes})


def mean_error_deg(replays: Sequence[Replay], fitted: bool = True) -> float:
    """Return the mean absolute error over every reading of the fitted joints."""
    errors = [replay.errors_deg(name, fitted) for replay in replays for name in replay.after]
    return float(np.abs(np.concatenate(errors)).mean())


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
    own = Counter(servo.model_dump_json() for servo in rig.own_servos())
    if len(own) > 1:
        warn("these joints have different servos, and all get one. Fit each kind with --joint.")
    first = start or Servo.model_validate_json(own.most_common(1)[0][0])
    found = estimate(rig, logs, first, is_guess=on_bench and start is None)
    found = dataclasses.replace(found, servo=_rounded(found.servo))
    before, after = rig.simulate(start, every), rig.simulate(found.servo, every)
    replays = [
        Replay(log, index >= len(logs), before[index], after[index])
        for index, log in enumerate(every)
    ]
    _warn_of_misfit(replays[: len(logs)])
    return Fit(rig.joints, first, found, replays)


def _rounded(servo: Servo) -> Servo:
    return Servo(**{key: float(f"{value:.4g}") for key, value in servo.model_dump().items()})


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


def _warn_of_misfit(replays: Sequence[Replay]) -> None:
    """Warn of joints that no servo explains, which usually means a wrong set-up."""
    poor, offset = set(), set()
    for replay in replays:
        for name in replay.after.keys() & _measured_joints(replay.log):
            errors, measured = replay.errors_deg(name), replay.log.joints[name].measured_deg
            deviation = np.nanmean(np.abs(measured - np.nanmean(measured)))
            middle = np.median(errors)
            if abs(middle) > max(MAX_OFFSET_DEG, 2 * np.median(np.abs(errors - middle))):
                offset.add(name)
            elif not np.abs(errors).mean() <= max(POOR_FIT_SHARE * deviation, MIN_SWING_DEG):
                poor.add(name)
    if offset:
        warn(f"the readings of {listed(sorted(offset))} have a constant offset. Check the trims.")
    if poor:
        warn(f"the fit of {listed(sorted(poor))} is poor. Check directions, masses and the ground.")
