"""A small drive gait that needs no search."""

import numpy as np

from gaitopt.gaits.drive import Drive, ImuLaw
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.skeleton import Skeleton

KNOTS = (np.array([-0.1, 0, 0.1, 0.2]), np.array([0.0]), np.array([-30.0, 0, 30]))


def linear_drive(**law):
    """Joint a swings by 100° for each m/s, and b is held at 1° for each deg/s. c only levels."""
    tables = np.zeros((2, 20, 3))
    tables[0, :, 0] = 20 * np.sin(2 * np.pi * np.arange(20) / 20).round(4)
    tables[1, :, 1] = 30
    forward, _, turn = np.meshgrid(*KNOTS, indexing="ij")
    weights = np.stack([forward / 0.2, turn / 30], axis=-1)
    rest = np.array([5.0, 0, -10])
    return Drive(("a", "b", "c"), 0.4, rest, rest + tables, KNOTS, weights, ImuLaw(**law))


def linear_gait(**law):
    drive = linear_drive(**law)
    return Gait(drive.table_at((1, 0, 0)), Skeleton.pitch_chain("abc", 90), drive=drive)
