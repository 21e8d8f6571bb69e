"""The coordinates in which a servo is fitted, and what is believed of a servo before the fit.

Logs often leave two things open: the torque, if the drive never saturates, and the scale of all
forces together, if the load is light. Each of the two is one axis here, so that a finite difference
along it changes nothing, and the fit can tell that it is open. The last two axes are a
bench's `Zeros`, in radians.
"""

import math

import numpy as np

from gaitopt.fitting.logs import Zeros
from gaitopt.robots.physics.servo import LOOP_DAMPING_S, SPIN_UP_S
from gaitopt.robots.schema.components import FIGURES, Servo

KEYS = FIGURES

# A coordinate is log(value + offset). An offset lets the value reach zero.
_AXES = {
    # name: (offset, lowest, highest)
    "stiffness_n_m_rad": (0.0, 1e-5, 1e6),
    "torque_over_stiffness_deg": (0.0, 0.5, 200.0),
    "back_emf_over_stiffness_s": (0.0, 3e-4, 2.0),
    "spin_up_s": (0.0, 0.002, 0.5),
    "friction_over_stiffness_deg": (0.2, 1e-4, 40.0),
    "filter_s": (0.015, LOOP_DAMPING_S, 2.0),
    "delay_s": (0.025, 0.0, 0.5),
    "dead_band_deg": (1.0, 0.01, 15.0),
    "backlash_deg": (1.0, 0.01, 15.0),
}
_OFFSETS, _LOWEST, _HIGHEST = np.array(list(_AXES.values())).T
LOWER = np.append(np.log(_LOWEST + _OFFSETS), [-np.inf, -np.inf])
UPPER = np.append(np.log(_HIGHEST + _OFFSETS), [np.inf, np.inf])
DEAD_BAND, BACKLASH, HANGING, READING_OFFSET = range(7, 11)
GAPS, ZEROS = (DEAD_BAND, BACKLASH), (HANGING, READING_OFFSET)

Extras = tuple[int, ...]
"""Those of the GAPS and ZEROS that a fit uses. The others are 0."""

# The standard deviation of each of `log_figures` about the starting servo's.
_SPREADS = {
    "torque_n_m": 0.4,
    "speed_deg_s": 0.3,
    "lag_s": 1.0,
    "full_drive_deg": 2.0,
    "friction_n_m": 1.5,
    "inertia_kg_m2": 1.0,
    "delay_s": 0.7,
    "dead_band_deg": 0.5,
    "backlash_deg": 0.5,
}
_GUESSED_SPREADS = _SPREADS | {"torque_n_m": 1.0, "speed_deg_s": 0.6}


def spreads(is_guess: bool) -> np.ndarray:
    """Return how far each key may stray from a starting servo, which is a data sheet or a guess."""
    return np.array([(_GUESSED_SPREADS if is_guess else _SPREADS)[key] for key in KEYS])


def to_point(servo: Servo) -> np.ndarray:
    """Return a servo's coordinates, clipped to their bounds."""
    stiffness = (servo.torque_n_m + servo.friction_n_m) / math.radians(servo.full_drive_deg)
    back_emf = servo.torque_n_m / math.radians(servo.speed_deg_s)
    values = [
        stiffness,
        math.degrees(servo.torque_n_m / stiffness),
        back_emf / stiffness,
        inertia_kg_m2(servo) / back_emf,
        math.degrees(servo.friction_n_m / stiffness),
        servo.lag_s - LOOP_DAMPING_S - back_emf / stiffness,
        servo.delay_s,
        servo.dead_band_deg,
        servo.backlash_deg,
    ]
    return np.append(np.log(np.clip(values, _LOWEST, _HIGHEST) + _OFFSETS), [0.0, 0.0])


def to_servo(point: np.ndarray, extras: Extras = GAPS) -> Servo:
    """Return the servo at a point. Of the dead band and the backlash, it has those in `extras`."""
    values = np.clip(np.exp(point[:HANGING]) - _OFFSETS, _LOWEST, _HIGHEST).tolist()
    stiffness, torque_deg, loop_s, spin_up_s, friction_deg, filter_s, delay_s = values[:7]
    friction_deg = min(friction_deg, 2 * torque_deg)
    return Servo(
        torque_n_m=stiffness * math.radians(torque_deg),
        speed_deg_s=torque_deg / loop_s,
        lag_s=max(filter_s + LOOP_DAMPING_S + loop_s, 0.02),
        full_drive_deg=torque_deg + friction_deg,
        friction_n_m=stiffness * math.radians(friction_deg),
        inertia_kg_m2=spin_up_s * loop_s * stiffness,
        # MuJoCo would make a delay of less than a step a whole step.
        delay_s=delay_s if delay_s >= 0.001 else 0.0,
        dead_band_deg=values[DEAD_BAND] if DEAD_BAND in extras else 0.0,
        backlash_deg=values[BACKLASH] if BACKLASH in extras else 0.0,
    )


def to_zeros(point: np.ndarray, extras: Extras) -> Zeros:
    return Zeros(*(math.degrees(point[axis]) if axis in extras else 0.0 for axis in ZEROS))


def inertia_kg_m2(servo: Servo) -> float:
    """Return the inertia that a servo gives, or else the one that it is simulated with."""
    return servo.inertia_kg_m2 or SPIN_UP_S * servo.torque_n_m / math.radians(servo.speed_deg_s)


def log_figures(servo: Servo, start: Servo) -> np.ndarray:
    """Return the log of each key. One that may be zero first has a negligible amount added."""
    figures = servo.model_dump() | {"inertia_kg_m2": inertia_kg_m2(servo)}
    figures["friction_n_m"] += 0.02 * start.torque_n_m
    figures["delay_s"] += 0.02
    figures["dead_band_deg"] += 1.0
    figures["backlash_deg"] += 1.0
    return np.log([figures[key] for key in KEYS])
