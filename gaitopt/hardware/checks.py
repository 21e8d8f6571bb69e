"""Checks of joint limits, servo speed and serial bandwidth, made before anything moves."""

import math
import os
from pathlib import Path

import numpy as np

from gaitopt.errors import InputError, warn
from gaitopt.gaits.servo_travel import past_limits
from gaitopt.gaits.table import GaitTable
from gaitopt.hardware.protocols import Pca9685
from gaitopt.hardware.servos import Servos

ASSUMED_SERVO_SPEED_DEG_S = 600.0  # Faster than most servos.
MAX_LINK_LOAD = 0.9
_COMMON_BAUDS = (38_400, 57_600, 115_200, 1_000_000, 2_000_000, 4_000_000)
_I2C_CLOCKS_HZ = (400_000, 1_000_000)


def _refuse(problem: str, force: bool) -> None:
    """Raise InputError, or with `force` only warn."""
    if not force:
        raise InputError(problem)
    warn(problem)


def check_limits(table: GaitTable, servos: Servos, force: bool = False) -> None:
    """Refuse a gait that takes a joint past its limits."""
    limits_deg = np.array([servos.lower_deg, servos.upper_deg])
    mounting = servos.reach_deg, servos.wanted_rest_deg, np.sign(servos.per_deg)
    if problem := past_limits(table, limits_deg, *mounting):
        _refuse(problem, force)


def check_speed(table: GaitTable, speed: float, servos: Servos, force: bool = False) -> None:
    """Refuse a gait that is too fast for the frame rate or the servos, at the multiplier `speed`.

    Only a servo speed stated in the hardware file refuses a gait. Exceeding the robot model's
    speed is a warning, because the gait was verified with that lag.
    """
    cycles_per_frame = abs(speed) / table.period_s / servos.rate_hz
    if cycles_per_frame > 0.25:
        _refuse(
            f"a cycle gets only {1 / cycles_per_frame:.1f} frames at {servos.rate_hz:g} Hz. "
            "Lower --speed or raise --rate.",
            force,
        )
    phases = np.arange(len(table.frames_deg)) / len(table.frames_deg)
    later = table.sample(phases + cycles_per_frame)
    earlier = table.sample(phases - cycles_per_frame)
    needed = np.abs([later, earlier] - table.frames_deg).max(axis=(0, 1)) * servos.rate_hz
    stated = [servo.speed_deg_s for servo in servos.settings]
    modelled = [j.speed_deg_s for j in servos.skeleton.joints] if servos.skeleton else stated
    assumed = [a or b or ASSUMED_SERVO_SPEED_DEG_S for a, b in zip(stated, modelled, strict=True)]
    for speeds, only_warn in ((stated, force), (assumed, True)):
        overload = needed / [limit or math.inf for limit in speeds]
        worst = int(overload.argmax())
        if overload[worst] > 1.001:
            _refuse(
                f"{table.joints[worst]} must turn at {needed[worst]:.0f} degrees a second, but its "
                f"servo is taken to manage {speeds[worst]:.0f} (speed_deg_s) and would lag. "
                f"--speed {math.floor(100 * abs(speed) / overload[worst]) / 100:g} avoids that.",
                only_warn,
            )
            return


def check_writable(path: Path) -> None:
    """Raise InputError if `path` cannot be written, before the work that would be lost."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{path}: cannot write in {folder}. Choose another place.")


def link_load(servos: Servos, measuring: bool) -> float:
    """Return the share of the time for which the serial line is busy."""
    return servos.protocol.frame_time_s(servos.baud, measuring) * servos.rate_hz


def check_bandwidth(servos: Servos, measuring: bool = False) -> None:
    """Refuse a frame rate that the serial line cannot carry, and suggest a rate or baud."""
    load = link_load(servos, measuring)
    if load <= MAX_LINK_LOAD:
        return
    remedies = [f"use --rate {math.floor(servos.rate_hz * MAX_LINK_LOAD / load)}"]
    for baud in _I2C_CLOCKS_HZ if isinstance(servos.protocol, Pca9685) else _COMMON_BAUDS:
        if servos.protocol.frame_time_s(baud, measuring) * servos.rate_hz <= MAX_LINK_LOAD:
            remedies.append(f"set the board to a faster link and use --baud {baud}")
            break
    raise InputError(
        f"a frame{' with its readings' if measuring else ''} takes "
        f"{1000 * load / servos.rate_hz:.1f} ms at {servos.baud} baud, too long for "
        f"{servos.rate_hz:g} a second: {', or '.join(remedies)}."
    )
