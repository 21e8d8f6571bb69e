"""Classifies episodes by their kind of motion: forward, turning, sideways or rolling."""

from collections.abc import Mapping
from typing import Any

import numpy as np

KINDS = {
    "forward": "forward",
    "backward": "backward",
    "left": "turn-left",
    "right": "turn-right",
    "sideways-left": "sideways",
    "sideways-right": "sideways",
    "roll-left": "speed",
    "roll-right": "speed",
}
"""Each kind, named as the player knows it, and the objective that ranks its gaits."""

ROLLS_ABOVE_DEG = 180.0

Columns = Mapping[str, Any] | np.ndarray
"""Metrics by name: numbers for one episode, or columns for many."""


def turn_and_step_m(metrics: Columns, length_m: Any) -> tuple[Any, Any]:
    """Turning and travel in one cycle, both as distances so that they can be compared.

    turn = turn angle (rad, left positive) × length / 4, the mean arc of a point on the body.
    """
    return np.radians(metrics["turn_deg_cycle"]) * length_m / 4, metrics["step_m"]


def kind_of(metrics: Columns, length_m: float) -> np.ndarray:
    """Each episode's name in KINDS, or "" for a robot that stays put or moves diagonally."""
    turn, step = turn_and_step_m(metrics, length_m)
    forward, sideways = metrics["forward_m_s"], metrics["sideways_m_s"]
    roll = metrics["roll_deg_cycle"]
    tests = {
        "roll-left": roll < -ROLLS_ABOVE_DEG,
        "roll-right": roll > ROLLS_ABOVE_DEG,
        "left": turn > step,
        "right": -turn > step,
        "forward": forward > 1.5 * np.abs(sideways),
        "backward": -forward > 1.5 * np.abs(sideways),
        "sideways-left": sideways > 1.5 * np.abs(forward),
        "sideways-right": -sideways > 1.5 * np.abs(forward),
    }
    return np.select(list(tests.values()), list(tests), "")


def behaviour(metrics: Columns, length_m: float) -> np.ndarray:
    """The measures that optimisers tell gaits apart by, shape (episodes, 3), in [0, 1].

    The columns are the bearing of travel, the share of turning, and the roll.
    """
    turn, step = turn_and_step_m(metrics, length_m)
    bearing = np.arctan2(metrics["sideways_m_s"], metrics["forward_m_s"]) / (2 * np.pi)
    turning = np.arctan2(turn, step) / np.pi + 0.5
    roll = np.clip(metrics["roll_deg_cycle"] / 1080 + 0.5, 0, 1)
    # Shifted so that straight ahead is the middle of a cell, and not the edge between two.
    return np.column_stack([(bearing + 1 / 24) % 1, turning, roll])
