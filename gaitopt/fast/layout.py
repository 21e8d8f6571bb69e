"""How a record lies in memory, so that Python and the kernel agree on each field's place.

A `Shared` record is the same for every episode. In a `PerLane` record each number is a SIMD vector,
with one value for each running episode.
"""

import math
from typing import Any, ClassVar

import numpy as np


class Field:
    """An array of float32 in a record. In the kernel, reading it loads and assigning it stores."""

    def __init__(self, *shape: int) -> None:
        self.places = np.arange(math.prod(shape)).reshape(shape)

    def __set_name__(self, record: type["Record"], name: str) -> None:
        self.places = np.asarray(self.places + record.size)
        record.size = int(self.places.max()) + 1

    def __get__(self, row: Any, record: type) -> Any:
        return self if row is None else row.memory.load(self)

    def __set__(self, row: Any, value: Any) -> None:
        row.memory.store(self, value)


class Integer(Field):
    """One int32, in a `Shared` record."""


class Symmetric(Field):
    """A symmetric matrix, of which one triangle is stored."""

    def __init__(self, size: int) -> None:
        rows, columns = np.tril_indices(size)
        self.places = np.empty((size, size), dtype=int)
        self.places[rows, columns] = self.places[columns, rows] = np.arange(len(rows))


class Record:
    """One row of a table, as the kernel sees it."""

    size: ClassVar[int] = 0

    def __init__(self, memory: Any) -> None:
        self.memory = memory

    @classmethod
    def table(cls, count: int = 1, /, **columns: Any) -> np.ndarray:
        """`count` rows, shape (count, size), that are 0 but for `columns`, which are broadcast."""
        rows = np.zeros((count, cls.size), dtype=np.float32)
        for name, values in columns.items():
            field = getattr(cls, name)
            if isinstance(field, Integer):
                rows.view(np.int32)[:, field.places] = values
            else:
                # Rounding removes the last bits of NumPy's arithmetic, which vary with the CPU.
                rows[:, field.places] = np.round(np.asarray(values, dtype=float), 12) + 0.0
        return rows

    @classmethod
    def stack(cls, rows: list[dict[str, Any]]) -> np.ndarray:
        """A table with a row for each dict of fields."""
        return np.concatenate([cls.table(0), *(cls.table(**row) for row in rows)])

    @classmethod
    def column(cls, rows: np.ndarray, name: str) -> np.ndarray:
        """One field of every row, as float64."""
        return rows[..., getattr(cls, name).places].astype(float)


class Shared(Record):
    pass


class PerLane(Record):
    pass
