"""Finds the servo whose simulated angles best match the measured ones.

    cost = sum(loss(simulated - measured)) / noise + sum(((figure - start) / spread)²)

The loss is pseudo-Huber, so it is the absolute error for all but small errors, and a false reading
has little pull. The second sum holds a figure near its start where the logs say nothing of it.

Damped Gauss-Newton steps lower the cost. Their derivatives come from drafts: simulations at a long
physics step. The last steps correct each draft by its difference from the verification model.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import approx_fprime, lsq_linear
from scipy.stats import qmc

from gaitopt.activity import set_detail
from gaitopt.errors import GaitoptError, InputError, warn
from gaitopt.fitting import coordinates as axes
from gaitopt.fitting.logs import MIN_READINGS, Log
from gaitopt.fitting.rig import Angles, Rig
from gaitopt.robots.schema.components import Servo

DRAFT_JOINT_SECONDS = 200.0
"""Drafts replay only the beginning of longer logs: this many seconds, over the robot's joints."""
MAX_CPU_S = 80.0
UNDETERMINED_ABOVE = 0.2
"""A figure is undetermined if the standard deviation of its log is above this."""
_DIFFERENCE = 0.06
_LONGEST_MOVE = 1.0
_CORRELATION_S = 0.25
_MODEL_ERROR_DEG = 0.02
_INDEPENDENT_ERRORS = 48
_DIVERGED_DEG = 180.0
_TORQUE, _SPEED, _INERTIA = map(axes.KEYS.index, ("torque_n_m", "speed_deg_s", "inertia_kg_m2"))
_LEAST_GAIN = 0.05
_GAP_PRICE = 4.0
"""A gap makes every run slower, so it must lower the cost by this: two standard deviations."""


@dataclass(frozen=True)
class Estimate:
    """A fitted servo, and the standard deviation of the log of each of its keys."""

    servo: Servo
    uncertainty: dict[str, float]

    @property
    def undetermined(self) -> list[str]:
        return [key for key, spread in self.uncertainty.items() if spread > UNDETERMINED_ABOVE]


@dataclass(frozen=True)
class _Trial:
    """A point, which gaps its servo has, and the error of each reading in degrees."""

    point: np.ndarray
    gaps: tuple[int, ...]
    errors: np.ndarray


@dataclass(frozen=True)
class _Loss:
    """The pseudo-Huber loss, scaled by the noise so that its sum is a chi-square."""

    knee_deg: float
    noise_deg2: float

    def weights(self, errors: np.ndarray) -> np.ndarray:
        return np.asarray(1 / np.hypot(1, errors / self.knee_deg) / self.noise_deg2)

    def total(self, errors: np.ndarray) -> float:
        each = 2 * self.knee_deg**2 * (np.hypot(1, errors / self.knee_deg) - 1)
        return float(each.sum() / self.noise_deg2)


def estimate(rig: Rig, logs: Sequence[Log], start: Servo, is_guess: bool) -> Estimate:
    """Fit a servo to logs. `is_guess` says that `start` is not from a data sheet."""
    return _Estimator(rig, logs, start, is_guess).run()


class _Estimator:
    """The state of one fit."""

    def __init__(self, rig: Rig, logs: Sequence[Log], start: Servo, is_guess: bool) -> None:
        self._rig, self._logs, self._start = rig, logs, start
        self._spreads, self._is_guess = axes.spreads(is_guess), is_guess
        self._coarse_s, self._fine_s = (0.005, 0.0025) if rig.on_bench else (0.01, 0.005)
        self._deadline = time.process_time() + MAX_CPU_S
        self._simulations = 0
        joint_seconds = len(rig.robot.joints) * sum(log.duration_s for log in logs)
        self._share = min(1.0, DRAFT_JOINT_SECONDS / joint_seconds)
        self._rows = self._fitted_rows()
        if sum(len(rows) for *_, rows in self._rows) < MIN_READINGS:
            raise InputError("the logs begin with too few readings. Cut off the part without any.")
        interval_s = np.median([logs[log].joints[name].interval_s for log, name, _ in self._rows])
        self._block = max(1, round(_CORRELATION_S / float(interval_s)))

    def run(self) -> Estimate:
        """Search without gaps, then with both, and keep each gap only if the logs show it."""
        rough = [self._descend(trial, self._coarse_s, 10) for trial in self._first_trials()]
        plain = self._refine(self._cheapest(rough).point, (), 3 if self._rig.on_bench else 1)
        opened = plain.point.copy()
        widths = {"dead_band_deg": 0.5, "backlash_deg": 0.5}
        widths = {key: getattr(self._start, key) or usual for key, usual in widths.items()}
        opened[[*axes.GAPS]] = axes.to_point(self._start.model_copy(update=widths))[[*axes.GAPS]]
        loose = self._refine(opened, axes.GAPS, 3 if self._rig.on_bench else 2)
        trials = [plain, loose]
        if self._cheapest(trials) is loose:
            trials += [self._exact(loose.point, (gap,)) for gap in axes.GAPS]
        best = self._cheapest(trials)
        if best is plain:
            best = self._refine(plain.point, (), 1, plain)
        if self._is_late():
            warn(f"the fit stopped after {MAX_CPU_S:g} CPU seconds, and may not have converged.")
        if np.median(np.abs(best.errors)) >= _DIVERGED_DEG:
            raise GaitoptError("the simulation diverged. Check the robot's masses and the logs.")
        return Estimate(axes.to_servo(best.point, best.gaps), self._uncertainty(best))

    def _fitted_rows(self) -> list[tuple[int, str, np.ndarray]]:
        """Return the readings that count, as (index of the log, joint, rows)."""
        found = []
        for index, log in enumerate(self._logs):
            for name, joint in log.joints.items():
                is_drafted = joint.time_s <= self._share * log.duration_s
                if name in self._rig.joints:
                    found.append((index, name, np.flatnonzero(joint.is_reliable() & is_drafted)))
        return found

    def _is_late(self) -> bool:
        return time.process_time() > self._deadline

    def _errors(self, simulated: list[Angles]) -> np.ndarray:
        self._simulations += 1
        set_detail(f"simulation {self._simulations}")
        errors = [
            simulated[log][name][rows] - self._logs[log].joints[name].measured_deg[rows]
            for log, name, rows in self._rows
        ]
        return np.nan_to_num(np.concatenate(errors), nan=_DIVERGED_DEG)

    def _draft(self, point: np.ndarray, gaps: tuple[int, ...], step_s: float) -> _Trial:
        angles = self._rig.draft(axes.to_servo(point, gaps), self._logs, step_s, self._share)
        return _Trial(point, gaps, self._errors(angles))

    def _exact(self, point: np.ndarray, gaps: tuple[int, ...]) -> _Trial:
        angles = self._rig.simulate(axes.to_servo(point, gaps), self._logs, self._share)
        return _Trial(point, gaps, self._errors(angles))

    def _first_trials(self) -> list[_Trial]:
        """Return the best of some servos around the start: stiff, soft, weak and strong."""
        count, kept = (64, 3) if self._rig.on_bench else (16, 1)
        start, points = self._start, []
        for torque, speed, softness, lag in qmc.Sobol(4, rng=0).random(count).tolist():
            torque_n_m = start.torque_n_m * math.exp((3 * torque - 1.5) * self._spreads[0])
            figures = {
                "torque_n_m": torque_n_m,
                "speed_deg_s": start.speed_deg_s * math.exp((2 * speed - 1) * self._spreads[1]),
                "full_drive_deg": 3 * 20**softness,
                "lag_s": 0.02 * 8**lag,
                "friction_n_m": 0.05 * torque_n_m,
            }
            points.append(axes.to_point(start.model_copy(update=figures)))
        trials = [self._draft(at, (), self._coarse_s) for at in [axes.to_point(start), *points]]
        return sorted(trials, key=lambda trial: float(np.abs(trial.errors).mean()))[:kept]

    def _loss(self, errors: np.ndarray) -> _Loss:
        """Return the loss that suits these errors.

        An encoder's noise averages out over the readings. An error that persists is the model's
        own, and comes back with every like move, so it counts as few readings a joint.
        """
        knee_deg = max(float(np.median(np.abs(errors))), _MODEL_ERROR_DEG)
        weights = 1 / np.hypot(1, errors / knee_deg)
        pulls = weights * errors
        sums = np.add.reduceat(pulls, np.arange(0, len(errors), self._block))
        white = np.mean(np.diff(pulls) ** 2) / 2
        persistent = max(sums @ sums / len(errors) - white, 0) / self._block + _MODEL_ERROR_DEG**2
        alike = len(errors) / (_INDEPENDENT_ERRORS * len(self._rig.joints))
        variance = white + persistent * max(alike, self._block)
        return _Loss(knee_deg, float(variance / weights.mean()))

    def _figures(self, point: np.ndarray, gaps: tuple[int, ...] = axes.GAPS) -> np.ndarray:
        return axes.log_figures(axes.to_servo(point, gaps), self._start)

    def _strays(self, point: np.ndarray, gaps: tuple[int, ...]) -> np.ndarray:
        """Return how far each figure is from the start, in spreads. Beyond two, it soars."""
        change = self._figures(point, gaps) - axes.log_figures(self._start, self._start)
        if self._is_guess:
            # A guess knows no inertia, only that servos spin up in much the same time.
            change[_INERTIA] += change[_SPEED] - change[_TORQUE]
        strays = change / self._spreads
        return np.asarray(strays * np.hypot(1, (strays / 2) ** 2))

    def _cost(self, trial: _Trial, loss: _Loss) -> float:
        strays = self._strays(trial.point, trial.gaps)
        own = {axes.DEAD_BAND: self._start.dead_band_deg, axes.BACKLASH: self._start.backlash_deg}
        added_gaps = sum(not own[gap] for gap in trial.gaps)
        return loss.total(trial.errors) + float(strays @ strays) + _GAP_PRICE * added_gaps

    def _cheapest(self, trials: Sequence[_Trial]) -> _Trial:
        loss = self._loss(min((trial.errors for trial in trials), key=lambda e: np.abs(e).sum()))
        return min(trials, key=lambda trial: self._cost(trial, loss))

    def _refine(
        self, point: np.ndarray, gaps: tuple[int, ...], rounds: int, known: _Trial | None = None
    ) -> _Trial:
        """Descend on drafts that are corrected to agree with the verification model."""
        best = known or self._exact(point, gaps)
        for _ in range(rounds):
            if self._is_late():
                break
            correction = best.errors - self._draft(best.point, gaps, self._fine_s).errors
            moved = self._descend(best, self._fine_s, 5 if self._rig.on_bench else 2, correction)
            if moved is best:
                break
            previous, best = best, self._cheapest([best, self._exact(moved.point, gaps)])
            if best is previous:
                break
        return best

    def _descend(
        self, trial: _Trial, step_s: float, iterations: int, correction: np.ndarray | float = 0.0
    ) -> _Trial:
        """Take damped Gauss-Newton steps until they gain next to nothing."""
        gaps, damping = trial.gaps, 1.0

        def errors_at(point: np.ndarray) -> np.ndarray:
            return np.asarray(self._draft(point, gaps, step_s).errors + correction)

        for _ in range(iterations):
            loss = self._loss(trial.errors)
            slopes = _slopes(errors_at, trial)
            for _ in range(4):
                point = self._next_point(trial, slopes, loss, damping)
                moved = _Trial(point, gaps, errors_at(point))
                gain = self._cost(trial, loss) - self._cost(moved, loss)
                if gain > 0:
                    trial, damping = moved, damping / 4
                    break
                damping = max(8 * damping, self._cost(trial, loss) / 100)
            if gain < _LEAST_GAIN or self._is_late():
                break
        return trial

    def _next_point(
        self, trial: _Trial, slopes: np.ndarray, loss: _Loss, damping: float
    ) -> np.ndarray:
        """Return the point that minimises the linearised cost, within the bounds."""
        point, size = trial.point, len(trial.point)
        strays = self._strays(point, trial.gaps)
        stray_slopes = approx_fprime(point, self._strays, _DIFFERENCE, trial.gaps)
        room = np.array([axes.LOWER - point, axes.UPPER - point])
        bounds = tuple(room.clip(-_LONGEST_MOVE, _LONGEST_MOVE))
        move = np.zeros(size)
        for _ in range(4):
            root = np.sqrt(loss.weights(trial.errors + slopes @ move))
            rows = np.vstack([root[:, None] * slopes, stray_slopes, damping**0.5 * np.eye(size)])
            wanted = -np.concatenate([root * trial.errors, strays, np.zeros(size)])
            move = lsq_linear(rows, wanted, bounds, method="bvls").x
        return np.asarray(point + move)

    def _uncertainty(self, best: _Trial) -> dict[str, float]:
        """Return the standard deviation of the log of each key.

        Contacts make a finite difference noisy, and the noise would pass for information. Slopes
        taken to either side share only their signal, so each axis is scaled to their product.
        """
        gaps = axes.GAPS
        point = best.point.copy()
        point[[*gaps]] = np.maximum(point[[*gaps]], axes.LOWER[[*gaps]] + 2 * _DIFFERENCE)

        def errors_at(at: np.ndarray) -> np.ndarray:
            return self._draft(at, gaps, self._coarse_s).errors

        centre = _Trial(point, gaps, errors_at(point))
        ahead, behind = (_slopes(errors_at, centre, side * 2 * _DIFFERENCE) for side in (1, -1))
        root = np.sqrt(self._loss(best.errors).weights(best.errors))[:, None]
        ahead, behind = root * ahead, root * behind
        slopes = (ahead + behind) / 2
        signal = (ahead * behind).sum(axis=0).clip(0) / ((slopes**2).sum(axis=0) + 1e-12)
        slopes *= np.sqrt(signal)
        to_keys = approx_fprime(point, self._figures, _DIFFERENCE)
        rows = np.vstack([slopes, to_keys / self._spreads[:, None], 0.1 * np.eye(len(point))])
        deviations = np.sqrt(np.diag(to_keys @ np.linalg.inv(rows.T @ rows) @ to_keys.T))
        return dict(zip(axes.KEYS, deviations.tolist(), strict=True))


def _slopes(
    errors_at: Callable[[np.ndarray], np.ndarray], trial: _Trial, difference: float = _DIFFERENCE
) -> np.ndarray:
    """Return the change of each error along each axis, shape (readings, axes)."""
    slopes = np.zeros((len(trial.errors), len(trial.point)))
    for axis, value in enumerate(trial.point):
        if axis in axes.GAPS and axis not in trial.gaps:
            continue
        is_inside = axes.LOWER[axis] <= value + difference <= axes.UPPER[axis]
        change = difference if is_inside else -difference
        point = trial.point.copy()
        point[axis] += change
        slopes[:, axis] = (errors_at(point) - trial.errors) / change
    return slopes
