"""The driver's buffer of episode rows: it serves stored rows for replay and saves new ones."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from gaitopt.errors import warn
from gaitopt.files.paths import require_regular_file
from gaitopt.files.pinned import make_folder, move_file, remove_file
from gaitopt.storage import parquet
from gaitopt.storage.metadata import FRONT_FOLDER
from gaitopt.storage.rows import blank_rows, join_rows

DAMAGED_FOLDER = "damaged"


class _Shard:
    """One shard in memory. `known` marks the rows with a result; `saved` counts those on disk."""

    def __init__(self, genes: int) -> None:
        self.rows = blank_rows(parquet.SHARD_ROWS, genes)
        self.cpu_s = np.zeros(parquet.SHARD_ROWS)
        self.known = np.zeros(parquet.SHARD_ROWS, bool)
        self.saved = 0

    def put(self, rows: np.ndarray, cpu_s: np.ndarray | float) -> None:
        if len(rows):
            first = rows["index"][0] % parquet.SHARD_ROWS
            span = slice(first, first + len(rows))
            self.rows[span], self.cpu_s[span], self.known[span] = rows, cpu_s, True


class EpisodeLog:
    """Takes episode rows in any order and saves them in index order, with no gaps.

    Only the shards in use are held in memory.

    Args:
        run: The run's folder.
        genes: Names of the searched parameters.
        first_index: The first row that the search will ask for. After a restart, a gap before
            this row does not hold up saving.
    """

    def __init__(self, run: Path, genes: Sequence[str], first_index: int = 0) -> None:
        self._run, self._genes, self._first_index = run, genes, first_index
        self._shards: dict[int, _Shard] = {}
        self.end = first_index
        """One more than the highest index that was stored when the log was opened."""
        if stored := parquet.shard_numbers(run):
            rows, _ = parquet.read_rows(run, stored[-1], genes)
            self.end = max(first_index, int(rows["index"].max(initial=-1)) + 1)

    def release(self, before: int) -> None:
        """Drop from memory the saved shards whose indices are all below `before`."""
        for number, shard in list(self._shards.items()):
            if number < before // parquet.SHARD_ROWS and shard.saved == shard.known.sum():
                del self._shards[number]

    def known(self, start: int, stop: int) -> int:
        """Count the rows with indices in [start, stop) that have a result."""
        masks = (self._shard(number).known[span] for number, span in _spans(start, stop))
        return int(sum(map(np.count_nonzero, masks)))

    def is_saved(self, index: int) -> bool:
        """Whether the row with that index is on disk."""
        number, position = divmod(index, parquet.SHARD_ROWS)
        shard = self._shard(number)
        return bool(shard.known[position] and shard.known[: position + 1].sum() <= shard.saved)

    def fetch(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows with indices in [start, stop), and a mask of those with a result."""
        pieces = [(self._shard(number), span) for number, span in _spans(start, stop)]
        if len(pieces) == 1:
            shard, span = pieces[0]
            return join_rows([shard.rows[span]]), shard.known[span].copy()
        rows = join_rows([shard.rows[span] for shard, span in pieces])
        return rows, np.concatenate([shard.known[span] for shard, span in pieces])

    def put(self, rows: np.ndarray, cpu_s_each: float) -> None:
        """Add evaluated rows with consecutive indices. They reach the disk on `save`."""
        start = int(rows["index"][0])
        for number, span in _spans(start, start + len(rows)):
            offset = number * parquet.SHARD_ROWS - start
            self._shard(number).put(rows[offset + span.start : offset + span.stop], cpu_s_each)

    def save(self) -> None:
        """Write every row before the first one that still has no result."""
        for number, shard in sorted(self._shards.items()):
            first = max(0, self._first_index - number * parquet.SHARD_ROWS)
            gaps = first + np.flatnonzero(~shard.known[first:])
            first_gap = gaps[0] if gaps.size else parquet.SHARD_ROWS
            ready = np.flatnonzero(shard.known[:first_gap])
            if len(ready) > shard.saved:
                path = parquet.shard_path(self._run, number)
                parquet.write_shard(path, shard.rows[ready], shard.cpu_s[ready], self._genes)
                shard.saved = len(ready)
            if gaps.size:
                break

    def _shard(self, number: int) -> _Shard:
        if number not in self._shards:
            shard = self._shards[number] = _Shard(len(self._genes))
            if parquet.shard_path(self._run, number).exists():
                shard.put(*parquet.read_rows(self._run, number, self._genes))
                shard.saved = int(shard.known.sum())
        return self._shards[number]


def _spans(start: int, stop: int) -> Iterator[tuple[int, slice]]:
    """Split the indices [start, stop) into (shard number, slice within that shard)."""
    for number in range(start // parquet.SHARD_ROWS, (stop - 1) // parquet.SHARD_ROWS + 1):
        first = number * parquet.SHARD_ROWS
        yield number, slice(max(start - first, 0), min(stop - first, parquet.SHARD_ROWS))


def start_log(run: Path, genes: Sequence[str]) -> None:
    """Write an empty first shard, so that the columns can be read before the first episode."""
    make_folder(run / parquet.SHARDS_FOLDER)
    parquet.write_shard(parquet.shard_path(run, 0), blank_rows(0, len(genes)), np.zeros(0), genes)


def intact_shards(run: Path, genes: Sequence[str]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the rows of each undamaged shard, with their CPU seconds. Changes nothing."""
    require_regular_file(run / DAMAGED_FOLDER)
    for number in parquet.shard_numbers(run):
        with suppress(parquet.DamagedShard):
            yield parquet.read_rows(run, number, genes)


def repair_log(run: Path, genes: Sequence[str]) -> None:
    """Move damaged shards to `damaged/` and delete a killed driver's temporary files."""
    damaged = require_regular_file(run / DAMAGED_FOLDER)
    for folder in map(require_regular_file, (run, run / parquet.SHARDS_FOLDER, run / FRONT_FOLDER)):
        for temporary in folder.glob(".*.tmp"):
            remove_file(temporary)
    for number in parquet.shard_numbers(run):
        try:
            parquet.read_rows(run, number, genes)
        except parquet.DamagedShard as damage:
            path = parquet.shard_path(run, number)
            numbered = (damaged / f"{path.name}.{n}" for n in itertools.count(1))
            destination = next(each for each in numbered if not each.exists())
            make_folder(damaged)
            move_file(path, destination)
            warn(f"{path} is damaged ({damage.reason}). The file was moved to {destination}.")
    if not parquet.shard_numbers(run):
        start_log(run, genes)
