"""Matches a batch that a search asks for with the rows that the log holds in its place."""

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.optimizers.base import equal_but_for_rounding
from gaitopt.search.requests import Request
from gaitopt.search.sequence import Batch
from gaitopt.storage.episode_log import EpisodeLog
from gaitopt.storage.rows import INPUT_FIELDS


class LogDiffers(Exception):
    """The log holds other rows than the search asks for."""


def missing_rows(task: Task, batch: Batch, log: EpisodeLog) -> list[np.ndarray]:
    """The batch's rows that the log lacks, in stretches of consecutive indices.

    Raises:
        LogDiffers: The log has other episodes there.
    """
    request, grounds = batch.request, len(task.experiment.ground)
    if batch.start >= log.end:
        return [request.rows(batch.start, grounds)]
    stored, known = log.fetch(batch.start, batch.stop)
    if known.all() and request.is_asked_by(stored):
        return []
    asked = request.rows(batch.start, grounds)
    if task.space.is_retimed and request.stage == task.search_stage:
        # A worker lengthens the period that was asked for.
        genes = stored["genes"].copy()
        genes[:, 0] = np.minimum(genes[:, 0], asked["genes"][:, 0])
        agree = equal_but_for_rounding(task.bounds, genes, asked["genes"])
        stored["genes"][agree] = genes[agree]
    found, expected = stored[known], asked[known]
    if differing := {name for name in INPUT_FIELDS if (found[name] != expected[name]).any()}:
        if differing != {"genes"} or not _adopt(task, request, found, batch.start):
            raise LogDiffers
        asked = request.rows(batch.start, grounds)
    # Each stretch of unknown rows has two edges: its start and its stop.
    edges = np.flatnonzero(np.diff(known, prepend=True, append=True))
    return [asked[start:stop] for start, stop in edges.reshape(-1, 2)]


def _adopt(task: Task, request: Request, stored: np.ndarray, start: int) -> bool:
    """Give a waiting request the genes of `stored`, which are some of its rows from `start` on.

    Rows that were stored on another kind of CPU have slightly different genes, or for CMA-ES
    other samples. Returns False if the difference is more than that.
    """
    genes = request.genes.copy()
    genes[(stored["index"] - start) % len(genes)] = stored["genes"]
    agree = equal_but_for_rounding(task.bounds, genes, request.genes)
    adopted = request.adopt(request, genes, agree) if request.adopt else bool(agree.all())
    if adopted:
        request.genes[:] = genes  # In place, since the step that is waiting holds this array.
    return adopted
