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
from scipy.ndimage import median_filter
from scipy.optimize import approx_fprime, lsq_linear
from scipy.stats import qmc

from gaitopt.activity import set_detail
from gaitopt.errors import InputError, warn
from gaitopt.fitting import coordinates as axes
from gaitopt.fitting.coordinates import Extras
from gaitopt.fitting.logs import MIN_READINGS, Log, Zeros
from gaitopt.fitting.rig import Rig
from gaitopt.robots.schema.components import Servo

DRAFT_JOINT_SECONDS = 200.0
"""Drafts replay only the beginning of longer logs: this many seconds, over the robot's joints."""
MAX_CPU_S = 80.0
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
_ZERO_PRICE = 16.0
"""A zero other than 0 contradicts the user, so it takes four."""
_SMALL_ZEROS_DEG, _SMALL_ZERO_GAIN = Zeros(15.0, 3.0), 3.0
"""Friction that the model lacks can pass for a small zero, so one must cut the error this much."""


@dataclass(frozen=True)
class Estimate:
    """A fitted servo, and the standard deviation of the log of each of its keys."""

    servo: Servo
    zeros: Zeros
    uncertainty: dict[str, float]


@dataclass(frozen=True)
class _Attempt:
    """A point, which gaps and zeros it uses, and the error of each reading in degrees."""

    point: np.ndarray
    extras: Extras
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
        starts = self._first_attempts()
        rough = self._cheapest([self._descend(each, self._coarse_s, 10) for each in starts])
        if self._rig.on_bench:
            rough = self._with_zeros(rough)
        zeros = rough.extras
        plain = self._refine(rough.point, zeros, 3 if self._rig.on_bench else 1)
        opened = plain.point.copy()
        widths = {"dead_band_deg": 0.5, "backlash_deg": 0.5}
        widths = {key: getattr(self._start, key) or usual for key, usual in widths.items()}
        opened[[*axes.GAPS]] = axes.to_point(self._start.model_copy(update=widths))[[*axes.GAPS]]
        loose = self._refine(opened, zeros + axes.GAPS, 3 if self._rig.on_bench else 2)
        attempts = [plain, loose]
        if self._cheapest(attempts) is loose:
            attempts += [self._exact(loose.point, (*zeros, gap)) for gap in axes.GAPS]
        best = self._cheapest(attempts)
        if best is plain:
            best = self._refine(plain.point, zeros, 1, plain)
        if self._is_late():
            warn(f"the fit stopped after {MAX_CPU_S:g} CPU seconds, and may not have converged.")
        servo = axes.to_servo(best.point, best.extras)
        return Estimate(servo, axes.to_zeros(best.point, zeros), self._uncertainty(best))

    def _with_zeros(self, usual: _Attempt) -> _Attempt:
        """Return a better fit with other zeros if there is one, as for a servo's own 0 to 240.

        The arm sags towards the angle at which it hangs, and that is how the logs show it.
        """
        commanded, measured = self._angles_deg()
        middle = np.radians([np.nanmedian(commanded), np.nanmedian(measured - commanded)])
        first, attempts = self._first_attempts(middle)[0].point, []
        for turn in (0, 1 / 3, -1 / 3):
            point = first.copy()
            point[axes.HANGING] += math.tau * turn
            attempts.append(self._descend_from(point, axes.ZEROS))
        both = self._cheapest(attempts)
        if self._cheapest([usual, both], _ZERO_PRICE / 2) is usual:
            return usual
        singles = [self._descend_from(both.point, (axis,)) for axis in axes.ZEROS]
        best = self._cheapest([usual, both, *singles])
        is_small = (np.abs(axes.to_zeros(best.point, best.extras)) < _SMALL_ZEROS_DEG).all()
        before, after = (np.abs(median_filter(each.errors, 5)).mean() for each in (usual, best))
        return usual if is_small and before < _SMALL_ZERO_GAIN * after else best

    def _descend_from(self, point: np.ndarray, extras: Extras) -> _Attempt:
        return self._descend(self._draft(point, extras, self._coarse_s), self._coarse_s, 10)

    def _angles_deg(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the commanded and the measured angle of each reading that counts."""
        joints = [(self._logs[log].joints[name], rows) for log, name, rows in self._rows]
        return (
            np.concatenate([np.interp(j.time_s[rows], *j.commands()) for j, rows in joints]),
            np.concatenate([joint.measured_deg[rows] for joint, rows in joints]),
        )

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

    def _draft(self, point: np.ndarray, extras: Extras, step_s: float | None) -> _Attempt:
        """Replay the logs at a physics step, or with None in the verification model."""
        self._simulations += 1
        set_detail(f"simulation {self._simulations}")
        servo = axes.to_servo(point, extras)
        logs = [log.from_zeros(axes.to_zeros(point, extras)) for log in self._logs]
        if step_s is None:
            simulated = self._rig.simulate(servo, logs, self._share)
        else:
            simulated = self._rig.draft(servo, logs, step_s, self._share)
        errors = [
            simulated[log][name][rows] - logs[log].joints[name].measured_deg[rows]
            for log, name, rows in self._rows
        ]
        return _Attempt(point, extras, np.nan_to_num(np.concatenate(errors), nan=_DIVERGED_DEG))

    def _exact(self, point: np.ndarray, extras: Extras) -> _Attempt:
        return self._draft(point, extras, None)

    def _first_attempts(self, zeros_rad: np.ndarray | None = None) -> list[_Attempt]:
        """Return the best of some servos around the start: stiff, soft, weak and strong."""
        count, kept = (64, 3) if self._rig.on_bench and zeros_rad is None else (16, 1)
        start, points = self._start, [axes.to_point(self._start)]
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
        extras: Extras = ()
        if zeros_rad is not None:
            points, extras = [np.append(at[: axes.HANGING], zeros_rad) for at in points], axes.ZEROS
        attempts = [self._draft(at, extras, self._coarse_s) for at in points]
        return sorted(attempts, key=lambda attempt: float(np.abs(attempt.errors).mean()))[:kept]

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

    def _figures(self, point: np.ndarray, extras: Extras = axes.GAPS) -> np.ndarray:
        return axes.log_figures(axes.to_servo(point, extras), self._start)

    def _strays(self, point: np.ndarray, extras: Extras) -> np.ndarray:
        """Return how far each figure is from the start, in spreads. Beyond two, it soars."""
        change = self._figures(point, extras) - axes.log_figures(self._start, self._start)
        if self._is_guess:
            # A guess knows no inertia, only that servos spin up in much the same time.
            change[_INERTIA] += change[_SPEED] - change[_TORQUE]
        strays = change / self._spreads
        return np.asarray(strays * np.hypot(1, (strays / 2) ** 2))

    def _cost(self, attempt: _Attempt, loss: _Loss, zero_price: float = _ZERO_PRICE) -> float:
        strays = self._strays(attempt.point, attempt.extras)
        prices = dict.fromkeys(axes.ZEROS, zero_price) | {
            axes.DEAD_BAND: 0 if self._start.dead_band_deg else _GAP_PRICE,
            axes.BACKLASH: 0 if self._start.backlash_deg else _GAP_PRICE,
        }
        price = sum(prices[axis] for axis in attempt.extras)
        return loss.total(attempt.errors) + float(strays @ strays) + price

    def _cheapest(self, attempts: Sequence[_Attempt], zero_price: float = _ZERO_PRICE) -> _Attempt:
        loss = self._loss(min((each.errors for each in attempts), key=lambda e: np.abs(e).sum()))
        return min(attempts, key=lambda each: self._cost(each, loss, zero_price))

    def _refine(
        self, point: np.ndarray, extras: Extras, rounds: int, known: _Attempt | None = None
    ) -> _Attempt:
        """Descend on drafts that are corrected to agree with the verification model."""
        best = known or self._exact(point, extras)
        for _ in range(rounds):
            if self._is_late():
                break
            correction = best.errors - self._draft(best.point, extras, self._fine_s).errors
            moved = self._descend(best, self._fine_s, 5 if self._rig.on_bench else 2, correction)
            if moved is best:
                break
            previous, best = best, self._cheapest([best, self._exact(moved.point, extras)])
            if best is previous:
                break
        return best

    def _descend(
        self,
        attempt: _Attempt,
        step_s: float,
        iterations: int,
        correction: np.ndarray | float = 0.0,
    ) -> _Attempt:
        """Take damped Gauss-Newton steps until they gain next to nothing."""
        extras, damping = attempt.extras, 1.0

        def errors_at(point: np.ndarray) -> np.ndarray:
            return np.asarray(self._draft(point, extras, step_s).errors + correction)

        for _ in range(iterations):
            loss = self._loss(attempt.errors)
            slopes = _slopes(errors_at, attempt)
            for _ in range(4):
                point = self._next_point(attempt, slopes, loss, damping)
                moved = _Attempt(point, extras, errors_at(point))
                gain = self._cost(attempt, loss) - self._cost(moved, loss)
                if gain > 0:
                    attempt, damping = moved, damping / 4
                    break
                damping = max(8 * damping, self._cost(attempt, loss) / 100)
            if gain < _LEAST_GAIN or self._is_late():
                break
        return attempt

    def _next_point(
        self, attempt: _Attempt, slopes: np.ndarray, loss: _Loss, damping: float
    ) -> np.ndarray:
        """Return the point that minimises the linearised cost, within the bounds."""
        point, size = attempt.point, len(attempt.point)
        strays = self._strays(point, attempt.extras)
        stray_slopes = approx_fprime(point, self._strays, _DIFFERENCE, attempt.extras)
        room = np.array([axes.LOWER - point, axes.UPPER - point])
        bounds = tuple(room.clip(-_LONGEST_MOVE, _LONGEST_MOVE))
        move = np.zeros(size)
        for _ in range(4):
            root = np.sqrt(loss.weights(attempt.errors + slopes @ move))
            rows = np.vstack([root[:, None] * slopes, stray_slopes, damping**0.5 * np.eye(size)])
            wanted = -np.concatenate([root * attempt.errors, strays, np.zeros(size)])
            move = lsq_linear(rows, wanted, bounds, method="bvls").x
        return np.asarray(point + move)

    def _uncertainty(self, best: _Attempt) -> dict[str, float]:
        """Return the standard deviation of the log of each key.

        Contacts make a finite difference noisy, and the noise would pass for information. Slopes
        taken to either side share only their signal, so each axis is scaled to their product.
        """
        point, gaps = best.point.copy(), [*axes.GAPS]
        point[gaps] = np.maximum(point[gaps], axes.LOWER[gaps] + 2 * _DIFFERENCE)
        extras = (*best.extras, *gaps)
        commanded_deg = self._angles_deg()[0]
        if self._rig.on_bench and not commanded_deg.min() - 10 < 0 < commanded_deg.max() + 10:
            # A log that never comes near 0 gives no reason to trust that the arm hangs there.
            point[axes.HANGING] *= axes.HANGING in extras
            extras += (axes.HANGING,)

        def errors_at(at: np.ndarray) -> np.ndarray:
            return self._draft(at, extras, self._coarse_s).errors

        centre = _Attempt(point, extras, errors_at(point))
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
    errors_at: Callable[[np.ndarray], np.ndarray],
    attempt: _Attempt,
    difference: float = _DIFFERENCE,
) -> np.ndarray:
    """Return the change of each error along each axis, shape (readings, axes)."""
    slopes = np.zeros((len(attempt.errors), len(attempt.point)))
    for axis, value in enumerate(attempt.point):
        if axis in axes.GAPS + axes.ZEROS and axis not in attempt.extras:
            continue
        is_inside = axes.LOWER[axis] <= value + difference <= axes.UPPER[axis]
        change = difference if is_inside else -difference
        point = attempt.point.copy()
        point[axis] += change
        slopes[:, axis] = (errors_at(point) - attempt.errors) / change
    return slopes
