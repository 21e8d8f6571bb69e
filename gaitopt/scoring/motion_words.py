"""Says in words what a gait does, from the metrics of one episode."""

import math
from typing import NamedTuple

import numpy as np

from gaitopt.gaits.skeleton import Skeleton
from gaitopt.gaits.table import GaitTable
from gaitopt.scoring.kinds import ROLLS_ABOVE_DEG, turn_and_step_m
from gaitopt.scoring.metrics import Metrics

STANDS_STILL = "stays where it is"
STILL_BELOW_LENGTHS = 0.001
"""A robot that moves less in a cycle, in lengths of its body, stays where it is."""
TUMBLES_ABOVE_DEG = 45.0
CURVES_ABOVE_DEG_S = 1.0
"""The least turn that is worth a mention. It takes a robot 60° off course in a minute."""
UPRIGHT_BELOW_DEG, OVERTURNED_ABOVE_DEG = 45.0, 135.0
# Shares of the time.
NOTABLE_SHARE, CRAWLS_ABOVE = 0.05, 0.5
# Stiff contacts chatter, which alone keeps a slow robot off the ground for some of the time.
FLIGHT_ABOVE = 0.2
# A plane whose joints swing by less than this share of the other's takes no part in the gait.
IDLE_PLANE_SHARE = 0.15
IN_PHASE_ABOVE = 0.9

# Anticlockwise from straight ahead.
_DIRECTIONS = (
    "forwards",
    "forwards and to the left",
    "to the left",
    "backwards and to the left",
    "backwards",
    "backwards and to the right",
    "to the right",
    "forwards and to the right",
)
_VERB_GAITS = ("walk", "trot", "pace", "bound", "pronk", "gallop", "amble", "hop", "run", "shuffle")
_WALKS = {
    "tripod": "in a tripod gait",
    "ripple": "in a ripple gait",
    "wave": "in a wave gait",
    "alternate": "on two alternating sets of legs",
    "irregular": "in no named footfall pattern",
}


class Curve(NamedTuple):
    """The circle that a steady gait follows. A left turn is positive."""

    turn_deg_s: float
    radius_m: float

    @classmethod
    def of(cls, metrics: Metrics) -> "Curve":
        """From metrics that every release stores. A cycle's step is a chord of the circle:

        radius = step / (2 sin(turn / 2))
        """
        turn_deg, period_s = metrics["turn_deg_cycle"], metrics["period_s"]
        chord = abs(2 * math.sin(math.radians(turn_deg) / 2))
        radius_m = metrics["step_m"] / chord if chord else math.inf
        return cls(turn_deg / period_s if period_s else math.nan, radius_m)

    @property
    def is_notable(self) -> bool:
        return abs(self.turn_deg_s) > CURVES_ABOVE_DEG_S and math.isfinite(self.radius_m)

    @property
    def rate(self) -> str:
        """Such as "right by 2.1° a second"."""
        size = abs(self.turn_deg_s)
        return f"{'left' if self.turn_deg_s > 0 else 'right'} by {_rounded(size)}° a second"

    @property
    def radius(self) -> str:
        """Such as "7.6 m" or "35 cm"."""
        size = self.radius_m
        return f"{_rounded(size)} m" if size >= 1 else f"{_rounded(100 * size)} cm"


def _rounded(size: float) -> str:
    return f"{size:.0f}" if size >= 9.95 else f"{size:.1f}"


def describe_motion(
    metrics: Metrics, footfalls: str, table: GaitTable, skeleton: Skeleton, length_m: float
) -> str:
    """What the robot does, to follow "It", such as "trots forwards, upright and on its feet".

    Args:
        metrics: Those of the nominal episode.
        footfalls: Its `footfall_pattern`.
        table: The gait, in the skeleton's joint order.
        skeleton: The robot's.
        length_m: The robot's greatest size.
    """
    turn_m, step_m = turn_and_step_m(metrics, length_m)
    rolls = abs(metrics["roll_deg_cycle"]) > TUMBLES_ABOVE_DEG
    swims = metrics["airborne"] == 1
    carriage = _carriage(metrics) if skeleton.legs and not (rolls or swims) else []
    if math.hypot(turn_m, step_m) < STILL_BELOW_LENGTHS * length_m and not rolls:
        return ", ".join([STANDS_STILL, *carriage])
    on_the_spot, sector = abs(turn_m) > step_m, _sector(metrics)
    direction = "nearly on the spot" if on_the_spot else _DIRECTIONS[sector]
    if rolls:
        clauses = [_rolling(metrics["roll_deg_cycle"], direction)]
    elif swims:
        clauses = [f"swims {direction}"]
    elif skeleton.legs:
        clauses = [_on_legs(metrics, footfalls, direction)]
    else:
        sideways = sector % 4 != 0 and not on_the_spot
        clauses = [f"{_legless_verb(table, skeleton, sideways)} {direction}"]
    curve = Curve.of(metrics)
    if on_the_spot:
        clauses.append(f"turning {curve.rate}")
    elif curve.is_notable:
        clauses.append(f"curving {curve.rate} on a radius of {curve.radius}")
    clauses += carriage
    if metrics["airborne"] > FLIGHT_ABOVE and not swims:
        clauses.append(f"in the air {metrics['airborne']:.0%} of the time")
    if metrics["self_contact"] > NOTABLE_SHARE:
        clauses.append(f"with its own links touching {metrics['self_contact']:.0%} of the time")
    return ", ".join(clauses)


def _sector(metrics: Metrics) -> int:
    """The index in _DIRECTIONS of the way that the robot travels, as the robot sees it."""
    bearing = math.atan2(metrics["sideways_m_s"], metrics["forward_m_s"])
    # In every second lap of a circle, the chord points against the mean heading.
    laps = int(abs(Curve.of(metrics).turn_deg_s) * metrics["duration_s"] // 360)
    return round((bearing + laps * math.pi) / (math.pi / 4)) % len(_DIRECTIONS)


def _rolling(roll_deg_cycle: float, direction: str) -> str:
    how_often = "" if abs(roll_deg_cycle) > ROLLS_ABOVE_DEG else " now and then"
    return f"rolls{how_often}, {abs(roll_deg_cycle):.0f}° a cycle, and travels {direction}"


def _on_legs(metrics: Metrics, footfalls: str, direction: str) -> str:
    """The verb and direction of a robot with legs. Footfalls name only a gait on the feet."""
    if metrics["tilt_max_deg"] > OVERTURNED_ABOVE_DEG:
        return f"flails {direction}"
    if metrics["body_contact"] > CRAWLS_ABOVE:
        return f"crawls {direction}"
    if footfalls in _VERB_GAITS:
        return f"{footfalls}s {direction}"
    verb = "hops" if metrics["airborne"] > FLIGHT_ABOVE and footfalls == "irregular" else "walks"
    return f"{verb} {direction} {_WALKS.get(footfalls, '')}".strip()


def _carriage(metrics: Metrics) -> list[str]:
    """How a robot with legs holds its body."""
    tilt_deg, dragging = metrics["tilt_max_deg"], metrics["body_contact"]
    if tilt_deg <= UPRIGHT_BELOW_DEG:
        posture = "upright"
    elif tilt_deg <= OVERTURNED_ABOVE_DEG:
        posture = f"tipping by up to {tilt_deg:.0f}°"
    else:
        posture = f"overturned by up to {tilt_deg:.0f}°"
    if dragging <= 0.01:
        return [f"{posture} and on its feet"]
    return [posture, f"with its body on the ground {dragging:.0%} of the time"]


def _legless_verb(table: GaitTable, skeleton: Skeleton, sideways: bool) -> str:
    """The name of a chain's gait, from the planes that bend and whether a wave runs along them."""
    swings_deg, is_yaw = np.ptp(table.frames_deg, axis=0), skeleton.is_yaw
    pitch_deg, yaw_deg = swings_deg[~is_yaw].max(initial=0), swings_deg[is_yaw].max(initial=0)
    if not skeleton.is_chain or yaw_deg <= IDLE_PLANE_SHARE * pitch_deg:
        return "crawls"
    if pitch_deg <= IDLE_PLANE_SHARE * yaw_deg:
        return "slithers"
    if not sideways:
        return "crawls"
    harmonics = np.fft.fft(table.frames_deg[:, is_yaw], axis=0)[1]
    in_phase = abs(harmonics.sum()) >= IN_PHASE_ABOVE * np.abs(harmonics).sum()
    return "flaps" if in_phase else "sidewinds"
