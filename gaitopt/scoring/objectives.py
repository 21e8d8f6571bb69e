"""Objectives: functions from an episode's metrics to a score, where higher is better."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gaitopt.errors import InputError
from gaitopt.plugins import is_import_path, lookup
from gaitopt.scoring.conditions import VERIFIED_OVER_S
from gaitopt.scoring.kinds import turn_and_step_m
from gaitopt.scoring.metrics import GRAVITY_M_S2, METRICS, Metrics
from gaitopt.scoring.user_objectives import checked

if TYPE_CHECKING:
    from gaitopt.robots.robot import Robot

Objective = Callable[[Mapping[str, float]], float]

# A hobby servo at rest draws about 5 mA at 5 V. Without it, barely moving would be efficient.
IDLE_POWER_W = 0.025
UNSTEADINESS_PENALTY = 2.0
# Less work than this, for each kilogram, is no gait: the robot is lying still or sliding.
MIN_POWER_W_KG = 1e-5
TRAVEL_METRICS = ("speed_m_s", "forward_m_s", "sideways_m_s", "advance_m_s")
# These are proportional to the straight distance that the robot covers.
TRAVEL_TERMS = (
    *TRAVEL_METRICS,
    "speed",
    "forward",
    "backward",
    "sideways",
    "advance",
    "efficiency",
)


def _turn_left(metrics: Mapping[str, float]) -> float:
    """Turn rate in deg/s × turn² / (turn² + step²), which favours turning on the spot.

    The factor is 1/2 when the radius of the path is a quarter of the robot's length.
    """
    turn, step = turn_and_step_m(metrics, metrics["length_m"])
    on_the_spot = turn**2 / (turn**2 + step**2) if turn else 0.0
    return float(on_the_spot * metrics["turn_deg_cycle"] / metrics["period_s"])


def _motion(metrics: Mapping[str, float]) -> float:
    """sqrt(turn² + step²) / period, in m/s: motion of any kind, for building a repertoire."""
    return math.hypot(*turn_and_step_m(metrics, metrics["length_m"])) / metrics["period_s"]


def _efficiency(metrics: Mapping[str, float]) -> float:
    """m g v / (power + idle power): the inverse of the cost of transport."""
    power = metrics["power_w"] + IDLE_POWER_W * metrics["joints"]
    return metrics["mass_kg"] * GRAVITY_M_S2 * metrics["speed_m_s"] / power


OBJECTIVES: dict[str, Objective] = {
    "speed": lambda m: m["speed_m_s"],
    "forward": lambda m: m["forward_m_s"] - abs(m["sideways_m_s"]) / 2,
    "backward": lambda m: -m["forward_m_s"] - abs(m["sideways_m_s"]) / 2,
    "sideways": lambda m: abs(m["sideways_m_s"]) - abs(m["forward_m_s"]) / 2,
    "advance": lambda m: m["advance_m_s"],
    "turn-left": _turn_left,
    "turn-right": lambda m: -_turn_left(m),
    "roll": lambda m: abs(m["roll_deg_cycle"]) / m["period_s"],
    "efficiency": _efficiency,
    "motion": _motion,
}
UNITS = dict.fromkeys(("speed", "forward", "backward", "sideways", "advance", "motion"), "m/s")
UNITS |= dict.fromkeys(("turn-left", "turn-right", "roll"), "deg/s")


def is_still(metrics: Any, mass_kg: float) -> Any:
    """Whether the robot stays still, by one episode's metrics or for each of an array of rows."""
    stays = (metrics["step_m"] == 0) & (metrics["turn_deg_cycle"] == 0)
    return stays | (metrics["power_w"] < MIN_POWER_W_KG * mass_kg)


class Scorer:
    """Scores episodes by one named objective, or by a weighted sum of objectives and metrics.

    `still_score` is what the objective gives a robot at rest. Shares of a score count from there.
    """

    def __init__(
        self, setting: str | Mapping[str, float], robot: Robot, still_score: float = 0.0
    ) -> None:
        self.still_score = still_score
        weights = {setting: 1.0} if isinstance(setting, str) else setting
        if not weights:
            raise InputError("the mix is empty. Give a weight, as in {speed = 1}.")
        self._terms = [(name, weight, _term(name)) for name, weight in weights.items()]
        self.is_travel = all(name in TRAVEL_TERMS for name in weights)
        """Whether the score is proportional to the straight distance covered."""
        self._robot_facts = {
            "mass_kg": robot.mass_kg,
            "length_m": max(robot.size_m),
            "joints": float(len(robot.joints)),
        }

    def score(self, metrics: Metrics) -> float:
        """The weighted sum. For a robot that stays still, every bundled term counts as 0."""
        inputs = metrics | self._robot_facts
        still = is_still(metrics, inputs["mass_kg"])
        total = 0.0
        for name, weight, objective in self._terms:
            # A user's objective has its own scale, on which zero might be the best score.
            if still and not is_import_path(name):
                continue
            total += weight * float(objective(inputs))
        return total

    def predict(self, metrics: Metrics) -> float:
        """Estimate from a short episode the score of one of full length.

        Speeds are scaled to VERIFIED_OVER_S, since a curved path loses distance as its chord falls
        behind its arc. Unequal cycles are mostly luck, so the score s then becomes

            s - |s - still score| × min(1, UNSTEADINESS_PENALTY × (1 - steadiness))
        """
        half_turn_per_s = math.radians(metrics["turn_deg_cycle"]) / metrics["period_s"] / 2
        durations = metrics["duration_s"], max(metrics["duration_s"], VERIFIED_OVER_S)
        now, later = (_arc_to_chord(half_turn_per_s * duration) for duration in durations)
        score = self.score(metrics | {name: metrics[name] * now / later for name in TRAVEL_METRICS})
        penalty = min(1.0, UNSTEADINESS_PENALTY * (1 - metrics["steadiness"]))
        return score - abs(score - self.still_score) * penalty

    def over_horizon(self, rows: np.ndarray, horizon_s: float) -> np.ndarray:
        """The predicted scores of `rows`, as if the robot had to hold its course for only so long.

        Any objective but one of travel keeps its scores.
        """
        if not self.is_travel:
            return rows["score"]
        half_turn_per_s = np.radians(rows["turn_deg_cycle"]) / rows["period_s"] / 2
        full, short = (
            _arc_to_chord(half_turn_per_s * np.maximum(rows["duration_s"], duration))
            for duration in (VERIFIED_OVER_S, horizon_s)
        )
        return np.asarray(rows["score"] * np.nan_to_num(full / short, nan=1.0))


def _arc_to_chord(half_turn: Any) -> Any:
    """x / sin(x) ≈ 1 + x²/6 + 7x⁴/360, which stays finite where the path closes on itself."""
    return 1 + half_turn**2 / 6 + 7 * half_turn**4 / 360


def _term(name: str) -> Objective:
    """The function for one name: a metric, a bundled objective or the user's own."""
    if name in METRICS:
        return lambda metrics: metrics[name]
    objective = lookup("objective", name, OBJECTIVES)
    if not callable(objective):
        raise InputError(f"{name!r} is not a function. Name one that takes the metrics.")
    return checked(name, objective) if is_import_path(name) else objective
