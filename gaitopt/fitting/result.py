"""What a fit found, how well that explains each log, and its servo file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import tomli_w
from scipy.ndimage import median_filter

from gaitopt.fitting.coordinates import inertia_kg_m2
from gaitopt.fitting.estimation import Estimate
from gaitopt.fitting.logs import Log
from gaitopt.fitting.rig import Angles
from gaitopt.robots.schema.components import FIGURES, Servo

UNDETERMINED_ABOVE = 0.2
"""A figure is undetermined if the standard deviation of its log is above this."""
POOR_ABOVE, FAILED_ABOVE = 0.15, 0.6
"""Limits of `unexplained`. Real XL330 logs give about 0.1."""
_DOUBT_PER_UNEXPLAINED = UNDETERMINED_ABOVE / POOR_ABOVE
"""A misfit makes every figure less certain, so that a poor fit determines none."""
_SMOOTHING_S = 0.1
_LEAST_TRACKING_DEG = 1.0


@dataclass(frozen=True, eq=False)
class LogReplay:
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

    def unexplained(self) -> dict[str, float]:
        """Return |simulated - measured| / |commanded - measured| for each joint with readings.

        Any servo roughly follows its commands, so the swing itself is no yardstick: the figures
        come from how the joint strays from them. A running median keeps noise out of both means.
        """
        shares = {}
        for name, simulated in self.after.items():
            joint = self.log.joints[name]
            if (rows := joint.is_reliable()).any():
                size = max(5, round(_SMOOTHING_S / max(joint.interval_s, 1e-3)) | 1)
                misfit, tracking = (
                    np.abs(median_filter((angles - joint.measured_deg)[rows], size)).mean()
                    for angles in (simulated, np.interp(joint.time_s, *joint.commands()))
                )
                share = misfit / max(tracking, _LEAST_TRACKING_DEG)
                shares[name] = float(share) if np.isfinite(simulated[rows]).all() else np.inf
        return shares


@dataclass(frozen=True, eq=False)
class Fit:
    """The servo that a fit started from, the one that it found, and the replays of its logs."""

    joints: tuple[str, ...]
    start: Servo
    estimate: Estimate
    replays: list[LogReplay]

    @property
    def unexplained(self) -> float:
        """The mean of `LogReplay.unexplained` over the joints, in the worst of the fitted logs."""
        shares = [[*each.unexplained().values()] for each in self.replays if not each.is_test]
        return max(float(np.mean(each)) for each in shares if each)

    @property
    def undetermined(self) -> list[str]:
        """The keys that the logs leave open, or that the misfit puts in doubt."""
        doubt = _DOUBT_PER_UNEXPLAINED * self.unexplained
        spreads = self.estimate.uncertainty.items()
        return [key for key, spread in spreads if math.hypot(spread, doubt) > UNDETERMINED_ABOVE]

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

    def result(self) -> dict[str, Any]:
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
            "servo": self.estimate.servo.model_dump(include=set(FIGURES)),
            "start": self.start.model_dump(include=set(FIGURES))
            | {"inertia_kg_m2": inertia_kg_m2(self.start)},
            "undetermined": self.undetermined,
            "unexplained": self.unexplained,
            **self.estimate.zeros._asdict(),
            "joints": list(self.joints),
            "logs": logs,
        }

    def servo_file(self, rig_name: str) -> str:
        """Return the text of a servo file."""
        notes: dict[str, Any] = {"undetermined": self.undetermined}
        notes |= {key: round(value, 3) for key, value in self.errors().items() if value is not None}
        for key, is_test in (("logs", False), ("test_logs", True)):
            names = [each.log.path.name for each in self.replays if each.is_test == is_test]
            notes[key] = [name.encode(errors="replace").decode() for name in names]
        figures = self.estimate.servo.model_dump()
        return tomli_w.dumps({"description": f"Fitted on {rig_name}", **figures, "fit": notes})


def mean_error_deg(replays: Sequence[LogReplay], fitted: bool = True) -> float:
    """Return the mean absolute error over every reading of the fitted joints."""
    errors = [replay.errors_deg(name, fitted) for replay in replays for name in replay.after]
    return float(np.abs(np.concatenate(errors)).mean())
