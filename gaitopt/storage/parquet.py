"""Reads and writes shards, the Parquet files in a run's `evaluations/` folder.

Shard k is `part-00000k.parquet`. It holds consecutive rows with index // SHARD_ROWS == k.
"""

import base64
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gaitopt.errors import GaitoptError, InputError
from gaitopt.files.atomic import write_atomic
from gaitopt.files.paths import require_regular_file
from gaitopt.storage.rows import FORMAT_2_FIELDS, OBJECTIVE_FIELDS, blank_rows, require_whole_names

SHARDS_FOLDER = "evaluations"
SHARD_ROWS = 5000
# Refuses decompression bombs. A real column is at most 8 bytes a row, plus a small dictionary.
_MAX_COLUMN_BYTES = 2**18
_READ_ERRORS = OSError, MemoryError, pa.ArrowException, ValueError, KeyError, TypeError, zlib.error
CPU_COLUMN = "cpu_s"
"""Stored in each shard's footer, so that two runs with the same seed have equal columns."""


class DamagedShard(GaitoptError):
    """A shard is truncated, fails its checksums, or holds the wrong rows or columns."""

    def __init__(self, path: Path, reason: object) -> None:
        self.reason = " ".join(str(reason).split())[:120].rstrip(".")
        super().__init__(f"{path} is damaged ({self.reason}). `gaitopt resume` recomputes it.")


def shard_path(run: Path, number: int) -> Path:
    return run / SHARDS_FOLDER / f"part-{number:06d}.parquet"


def shard_numbers(run: Path) -> list[int]:
    """Return the numbers of the shards on disk, in ascending order."""
    paths = require_regular_file(run / SHARDS_FOLDER).glob(f"part-{'[0-9]' * 6}.parquet")
    return sorted({int(path.stem.removeprefix("part-")) for path in paths})


def require_shards(run: Path) -> list[int]:
    """As `shard_numbers`, but raise InputError if there is none. Even a new run has one."""
    if not (numbers := shard_numbers(run)):
        raise InputError(
            f"{run / SHARDS_FOLDER}: the episodes are missing. `gaitopt resume` recomputes them."
        )
    return numbers


def write_shard(path: Path, rows: np.ndarray, cpu_s: np.ndarray, genes: Sequence[str]) -> None:
    """Write rows atomically, with one column for each gene and `cpu_s` in the footer."""
    require_whole_names(rows)
    left_out = {"genes", *(name for name in OBJECTIVE_FIELDS if np.isnan(rows[name]).all())}
    columns = {name: rows[name] for name in rows.dtype.names or () if name not in left_out}
    columns |= dict(zip(genes, rows["genes"].T, strict=True))
    table = pa.table({name: _arrow_array(values) for name, values in columns.items()})
    texts = [name for name, values in columns.items() if values.dtype.kind == "U"]
    packed = base64.b64encode(zlib.compress(cpu_s.astype("<f4").tobytes()))
    content = pa.BufferOutputStream()
    with pq.ParquetWriter(
        content, table.schema, use_dictionary=texts, write_page_checksum=True, store_schema=False
    ) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({CPU_COLUMN: packed})
    write_atomic(path, content.getvalue().to_pybytes())


def _arrow_array(values: np.ndarray) -> pa.Array:
    """`pa.array` imports pandas, which would be a tenth of a short run's CPU time."""
    values = np.ascontiguousarray(values)
    if values.dtype.kind != "U":
        kind = pa.from_numpy_dtype(values.dtype)
        return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(values)])
    codes = values.view(np.uint32).reshape(len(values), values.itemsize // 4)
    if codes.max(initial=0) > 127:
        return pa.array(values)
    offsets = np.append(0, np.count_nonzero(codes, axis=1).cumsum()).astype(np.int32)
    text = codes[codes != 0].astype(np.uint8)
    return pa.StringArray.from_buffers(len(values), pa.py_buffer(offsets), pa.py_buffer(text))


@contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    """Open a shard. An error about its content, here or in the block, becomes `DamagedShard`.

    Any other becomes InputError, since `resume` moves a damaged shard away.
    """
    try:
        # pyarrow is given no path, as it would take `a:b` for a URL and needs names in UTF-8.
        with require_regular_file(path).open("rb", buffering=0) as source:
            file = pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=False)
            if file.metadata.num_rows > SHARD_ROWS:
                raise ValueError(f"it has more than {SHARD_ROWS} rows")
            yield file
    except _READ_ERRORS as error:
        # pyarrow's own OSError, for a failed checksum, has no errno.
        if getattr(error, "errno", None) or isinstance(error, MemoryError | NotImplementedError):
            reason = getattr(error, "strerror", error)
            raise InputError(
                f"{path}: cannot read it: {reason}. Mend that and try again. If the file is "
                "beyond repair, remove it, and `gaitopt resume` recomputes it."
            ) from None
        raise DamagedShard(path, error) from None


def count_rows(path: Path) -> int:
    with _opened(path) as file:
        return int(file.metadata.num_rows)


def column_names(path: Path) -> list[str]:
    with _opened(path) as file:
        return list(file.schema_arrow.names)


def read_columns(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    """Read the named columns of one shard. The default is every column, including `cpu_s`."""
    with _opened(path) as file:
        names = [*file.schema_arrow.names, CPU_COLUMN] if columns is None else list(columns)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        if sum(g.total_byte_size for g in groups) > _MAX_COLUMN_BYTES * file.metadata.num_columns:
            raise ValueError("it unpacks to more than its rows can hold")
        table = file.read([name for name in names if name != CPU_COLUMN], use_threads=False)
        # An extended run of format 1 has shards of both formats.
        for name in set(FORMAT_2_FIELDS) & set(names) - set(table.column_names):
            table = table.append_column(name, _arrow_array(blank_rows(len(table), 0)[name]))
        if CPU_COLUMN in names:
            packed = base64.b64decode(file.metadata.metadata[CPU_COLUMN.encode()])
            unpacked = zlib.decompressobj().decompress(packed, 4 * SHARD_ROWS)
            cpu_s = np.frombuffer(unpacked, "<f4").astype(float)
            table = table.append_column(CPU_COLUMN, _arrow_array(cpu_s))
        return table.select(names).replace_schema_metadata()


def _as_array(column: pa.ChunkedArray, dtype: np.dtype) -> np.ndarray:
    """Convert a column. Text has few distinct values, and converting only those is far faster."""
    if dtype.kind != "U" or column.null_count:
        return np.asarray(column.to_numpy())
    encoded = column.combine_chunks().dictionary_encode()
    return np.asarray(np.array(encoded.dictionary.to_pylist(), dtype)[encoded.indices.to_numpy()])


def read_rows(run: Path, number: int, genes: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return a shard's rows and each row's CPU seconds. A metric that the shard lacks is NaN."""
    path = shard_path(run, number)
    table = read_columns(path)
    needed = {"index", "candidate", "fidelity", "ground", "variation", "status", "score", *genes}
    if missing := needed - set(table.column_names):
        raise DamagedShard(path, f"it has no column {min(missing)!r}")
    rows = blank_rows(len(table), len(genes))
    if not len(rows):  # As in every new run, which then need not import pandas for `to_numpy`.
        return rows, np.zeros(0)
    try:
        for name in set(rows.dtype.names or ()) & set(table.column_names) - set(genes):
            rows[name] = _as_array(table[name], rows.dtype[name])
        for column, name in enumerate(genes):
            rows["genes"][:, column] = table[name].to_numpy()
    except (ValueError, TypeError) as error:
        raise DamagedShard(path, error) from None
    indices = rows["index"]
    if (indices // SHARD_ROWS != number).any() or (np.diff(indices) != 1).any():
        raise DamagedShard(path, "it holds other rows than its file name says")
    return rows, table[CPU_COLUMN].to_numpy()
