"""The bundled objectives, and the Scorer, which turns metrics into a score. Higher is better.

To add an objective, append its record to OBJECTIVES. Units, the ranges of legs and tuning follow.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from gaitopt.errors import InputError, warn
from gaitopt.gaits.skeleton import GRAVITY_M_S2
from gaitopt.plugins import is_import_path, lookup
from gaitopt.scoring import terms
from gaitopt.scoring.conditions import VERIFIED_OVER_S
from gaitopt.scoring.kinds import Columns, turn_and_step_m
from gaitopt.scoring.metrics import METRIC_SET, METRICS
from gaitopt.scoring.terms import Signs, Term
from gaitopt.scoring.user_objectives import checked

if TYPE_CHECKING:
    from gaitopt.robots.robot import Robot

Formula = Callable[[Mapping[str, Any]], Any]
"""From columns of metrics, and the robot's `mass_kg`, `length_m` and `joints`, to scores."""
Weighted = str | Mapping[str, float]
"""An experiment's `objective`: one name, or a weight for each of several."""

DRIVE = "drive"
# A hobby servo at rest draws about 5 mA at 5 V. Without it, barely moving would be efficient.
IDLE_POWER_W = 0.025
UNSTEADINESS_PENALTY = 2.0
# Less work than this, for each kilogram, is no gait: the robot is lying still or sliding.
MIN_POWER_W_KG = 1e-5


@dataclass(frozen=True)
class Objective(Term):
    """A bundled objective."""

    formula: Formula = field(kw_only=True)


def _turn_left(metrics: Columns) -> Any:
    """Turn rate in deg/s × turn² / (turn² + step²), which favours turning on the spot.

    The factor is 1/2 when the radius of the path is a quarter of the robot's length.
    """
    turn, step = turn_and_step_m(metrics, metrics["length_m"])
    on_the_spot = np.where(turn == 0, 0.0, turn**2 / (turn**2 + step**2))
    return on_the_spot * metrics["turn_deg_cycle"] / metrics["period_s"]


def _motion(metrics: Columns) -> Any:
    """sqrt(turn² + step²) / period, in m/s: motion of any kind, for building a repertoire."""
    return np.hypot(*turn_and_step_m(metrics, metrics["length_m"])) / metrics["period_s"]


def _efficiency(metrics: Columns) -> Any:
    """m g v / (power + idle power): the inverse of the cost of transport."""
    power = metrics["power_w"] + IDLE_POWER_W * metrics["joints"]
    return metrics["mass_kg"] * GRAVITY_M_S2 * metrics["speed_m_s"] / power


def _forward(metrics: Columns) -> Any:
    return metrics["forward_m_s"] - abs(metrics["sideways_m_s"]) / 2


_speed = partial(Objective, "m/s", travel=True)
_rotation = partial(Objective, "deg/s")

OBJECTIVES = {
    "speed": _speed(terms.STRAIGHT, formula=itemgetter("speed_m_s")),
    "forward": _speed(terms.FORWARD, signed=True, formula=_forward),
    "backward": _speed(
        terms.BACKWARD,
        signed=True,
        formula=lambda m: -m["forward_m_s"] - abs(m["sideways_m_s"]) / 2,
    ),
    "sideways": _speed(
        terms.SIDEWAYS, formula=lambda m: abs(m["sideways_m_s"]) - abs(m["forward_m_s"]) / 2
    ),
    "advance": _speed(terms.FORWARD, signed=True, formula=itemgetter("advance_m_s")),
    "turn-left": _rotation(terms.LEFT_TURN, signed=True, formula=_turn_left),
    "turn-right": _rotation(terms.RIGHT_TURN, signed=True, formula=lambda m: -_turn_left(m)),
    "roll": _rotation(terms.ROLL, formula=lambda m: abs(m["roll_deg_cycle"]) / m["period_s"]),
    "efficiency": Objective("", terms.STRAIGHT, travel=True, better=1, formula=_efficiency),
    "motion": Objective("m/s", terms.ANY_MOTION, formula=_motion),
    "servos": Objective(better=-1, formula=itemgetter("joints")),
    "mass_kg": Objective("kg", better=-1, formula=itemgetter("mass_kg")),
    # Its search begins as one for `forward`, and its score is that of going ahead at full speed.
    DRIVE: _speed(terms.FORWARD, signed=True, formula=_forward),
}
TERMS: dict[str, Term] = {**METRICS, **OBJECTIVES}


def term_of(name: str) -> Term:
    """The record of a name in an objective. The user's own code may want any motion."""
    return TERMS.get(name.strip().lower(), Term(aim=terms.ANY_MOTION))


def unit_of(objective: Weighted) -> str:
    """The unit of an objective's scores, as stored. A mix or a user's objective has none."""
    return term_of(objective).unit if isinstance(objective, str) else ""


def wanted_signs(objective: Weighted) -> list[Signs]:
    """How legs must step for each of the terms that reward motion."""
    weights = {objective: 1.0} if isinstance(objective, str) else objective
    # The page asks before a weight has been checked.
    numbers = {
        name: each if isinstance(each, int | float) else 1.0 for name, each in weights.items()
    }
    return [signs for name, weight in numbers.items() if (signs := term_of(name).signs(weight))]


def warn_of_reversed_terms(weights: Mapping[str, float]) -> None:
    """Warn of a cost that is maximised or a merit that is minimised, which is usually a slip."""
    for name, weight in weights.items():
        if weight * term_of(name).better >= 0:
            continue
        if weight > 0:
            warn(
                f"{name} is a cost, and this run seeks the most of it. To seek the least, write "
                f'"-{name}" in `objectives`, or give it a negative weight in `objective`.'
            )
        else:
            warn(f"this run seeks the least {name}. To seek the most, remove its minus sign.")


def is_still(metrics: Any, mass_kg: float) -> Any:
    """Whether the robot stays still, by one episode's metrics or for each of an array of rows."""
    stays = (metrics["step_m"] == 0) & (metrics["turn_deg_cycle"] == 0)
    return stays | (metrics["power_w"] < MIN_POWER_W_KG * mass_kg)


class Scorer:
    """Scores episodes by one named objective, or by a weighted sum of objectives and metrics.

    Args:
        setting: The experiment's `objective`.
        robot: Supplies the mass, the length and the number of joints.
        still_score: What the objective gives a robot at rest. Shares of a score count from there.
        metric_set: Which metrics a user's own objective is given. See `Metric.since`.
    """

    def __init__(
        self,
        setting: Weighted,
        robot: Robot,
        still_score: float = 0.0,
        metric_set: int = METRIC_SET,
    ) -> None:
        self.still_score, self.metric_set = still_score, metric_set
        weights = {setting: 1.0} if isinstance(setting, str) else setting
        if not weights:
            raise InputError("the mix is empty. Give a weight, as in {speed = 1}.")
        self._terms = [
            (name, weight, _formula(name, metric_set)) for name, weight in weights.items()
        ]
        self.is_travel = all(name in TERMS and TERMS[name].travel for name in weights)
        """Whether the score is proportional to the straight distance covered."""
        self._robot_facts = {
            "mass_kg": robot.mass_kg,
            "length_m": max(robot.size_m),
            "joints": float(len(robot.joints)),
        }

    @np.errstate(all="ignore")
    def score(self, metrics: Columns) -> Any:
        """The weighted sum: a number for one episode's metrics, and a column for columns.

        For a robot that stays still, every bundled term counts as 0.
        """
        inputs: dict[str, Any] = {name: np.asarray(metrics[name]) for name in METRICS}
        inputs |= self._robot_facts
        still = is_still(inputs, inputs["mass_kg"])
        total: Any = 0.0
        for name, weight, formula in self._terms:
            # A user's objective has its own scale, on which zero might be the best score.
            value = formula(inputs)
            total = total + weight * (value if is_import_path(name) else np.where(still, 0, value))
        return total if np.ndim(total) else float(total)

    @np.errstate(all="ignore")
    def predict(self, metrics: Columns, where: Any = True) -> Any:
        """Estimate from short episodes the scores of ones of full length.

        Speeds are scaled to VERIFIED_OVER_S, since a curved path loses distance as its chord falls
        behind its arc. Unequal cycles are mostly luck, so the score s then becomes

            s - |s - still score| × min(1, UNSTEADINESS_PENALTY × (1 - steadiness))

        An episode for which `where` is False gets its plain score.
        """
        turn_deg_s, so_far_s = (
            metrics["turn_deg_cycle"] / metrics["period_s"],
            metrics["duration_s"],
        )
        in_full = _arc_to_chord(turn_deg_s * np.maximum(so_far_s, VERIFIED_OVER_S))
        kept = np.where(where, _arc_to_chord(turn_deg_s * so_far_s) / in_full, 1.0)
        score = self.score(
            {name: metrics[name] * (kept if each.travel else 1) for name, each in METRICS.items()}
        )
        penalty = np.minimum(1.0, UNSTEADINESS_PENALTY * (1 - metrics["steadiness"]))
        return score - abs(score - self.still_score) * np.where(where, penalty, 0.0)

    @np.errstate(all="ignore")
    def over_horizon(
        self, rows: np.ndarray, horizon_s: float, more_turn_deg_s: float = 0.0
    ) -> np.ndarray:
        """The predicted scores of `rows`, as if the robot had to hold its course for only so long.

        Any objective but one of travel keeps its scores.
        """
        if not self.is_travel:
            return rows["score"]
        turn_deg_s = rows["turn_deg_cycle"] / rows["period_s"]
        predicted = _arc_to_chord(turn_deg_s * np.maximum(rows["duration_s"], VERIFIED_OVER_S))
        ratio = predicted / _arc_to_chord((turn_deg_s + more_turn_deg_s) * horizon_s)
        return np.asarray(rows["score"] * np.nan_to_num(ratio, nan=1.0))


def _arc_to_chord(turn_deg: Any) -> Any:
    """x / sin(x) ≈ 1 + x²/6 + 7x⁴/360 for half the turn x. It stays finite for a closed path."""
    square = np.square(np.radians(turn_deg) / 2)
    return 1 + square / 6 + 7 * square * square / 360


def _formula(name: str, metric_set: int) -> Formula:
    """The function for one name: a metric, a bundled objective or the user's own."""
    if name in METRICS:
        return itemgetter(name)
    found = lookup("objective", name, OBJECTIVES)
    return found.formula if isinstance(found, Objective) else checked(name, found, metric_set)
