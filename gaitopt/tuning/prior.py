"""The prior of a tuning: good and diverse gaits of a run."""

from collections.abc import Callable, Sequence

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.table import GaitTable
from gaitopt.storage.folder import RunFolder
from gaitopt.storage.rows import blank_rows

POOL_SIZE = 600
PRIOR_SIZE = 150
# A gait with half the score must be 2 ** QUALITY_POWER times as far from the others to be kept.
QUALITY_POWER = 2.0
_PHASES = np.arange(32) / 32


def diverse(points: np.ndarray, quality: np.ndarray, count: int) -> list[int]:
    """The indices of up to `count` distinct points. The best is first, and each next maximises

    quality ** QUALITY_POWER × distance to the nearest point that was chosen
    """
    weight = np.maximum(quality, 0) ** QUALITY_POWER + 1e-12
    chosen, nearest = [int(quality.argmax())], np.full(len(points), np.inf)
    while len(chosen) < count:
        nearest = np.minimum(nearest, np.linalg.norm(points - points[chosen[-1]], axis=1))
        if not nearest.any():
            break
        chosen.append(int((weight * nearest).argmax()))
    return chosen


def pool_rows(run: RunFolder, task: Task) -> np.ndarray:
    """A feasible row for each of up to POOL_SIZE candidates with diverse genes, the winner first.

    The run is read a shard at a time, so its size does not matter.
    """
    best = run.record.best
    pool, winner = blank_rows(0, len(task.gene_names)), None
    for rows in run.nominal_rows():
        if best and (rows["index"] == best.index).any():
            winner = rows[rows["index"] == best.index]
        rows = rows[rows["ground"] == 0]
        pool = np.concatenate([pool, rows])
        if len(pool) > POOL_SIZE:
            points = _unit_genes(pool["genes"], task)
            pool = pool[diverse(points, _quality(pool["score"]), POOL_SIZE)]
    if not len(pool):
        return pool
    pool = pool if winner is None else np.concatenate([winner, pool])
    _, first = np.unique(pool["genes"], axis=0, return_index=True)
    return pool[np.sort(first)]


def _quality(scores: np.ndarray) -> np.ndarray:
    """Scores on a scale whose 0 is useless, also for an objective that is always negative."""
    return scores if scores.max() > 0 else scores - scores.min()


def _unit_genes(genes: np.ndarray, task: Task) -> np.ndarray:
    """Genes as shares of their ranges. One that wraps round becomes a point on a circle."""
    space = task.space
    shares = (genes - space.lower) / (space.upper - space.lower)
    wraps = np.array([gene.domain.wraps for gene in space.genes])
    turns = 2 * np.pi * shares[:, wraps]
    return np.hstack([shares[:, ~wraps], np.cos(turns) / 2, np.sin(turns) / 2])


def motion_features(tables: Sequence[GaitTable]) -> np.ndarray:
    """Describe each table by its period, and each joint's mean and first harmonic.

    Harmonics are shifted in time to match the first table's, so the start of a cycle does not
    count. The shape is (tables, 3 × joints + 1), and a distance of 1 is about one swing of every
    joint, or a factor of e in the period.
    """
    angles_deg = np.array([table.sample(_PHASES) for table in tables])
    spectrum = np.fft.rfft(angles_deg, axis=1) / len(_PHASES)
    mean, harmonic = spectrum[:, 0].real, 2 * spectrum[:, 1]
    harmonic *= np.exp(-1j * np.angle(harmonic @ harmonic[0].conj()))[:, None]
    swing_deg = np.median(np.linalg.norm(harmonic, axis=1)) or 1.0
    pose = np.hstack([mean - mean[0], harmonic.real, harmonic.imag]) / swing_deg
    return np.column_stack([pose, np.log([table.period_s for table in tables])])


def choose_gaits(
    rows: np.ndarray, task: Task, is_playable: Callable[[Gait], bool]
) -> list[tuple[np.void, Gait]]:
    """Up to PRIOR_SIZE playable gaits of the pool, with diverse motions. The first stays first."""
    gaits = [gait for genes in rows["genes"] for gait in task.space.gaits(genes[None])]
    kept = [
        (row, gait) for row, gait in zip(rows, gaits, strict=True) if gait and is_playable(gait)
    ]
    if not kept:
        return []
    features = motion_features([gait.table for _, gait in kept])
    quality = _quality(np.array([row["score"] for row, _ in kept]))
    order = dict.fromkeys([0, *diverse(features, quality, PRIOR_SIZE)])
    return [kept[index] for index in list(order)[:PRIOR_SIZE]]
