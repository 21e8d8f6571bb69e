"""Reading and writing tables of numbers as CSV or TSV, in the forms that spreadsheets save."""

import csv
import io
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gaitopt.errors import InputError, warn
from gaitopt.files.cells import (
    decimal_mark,
    doubtful_mark,
    parse_number,
    parse_unit,
    split_cell,
    split_title,
    to_float,
    unit_factor,
    unit_in_name,
)
from gaitopt.files.limits import MAX_VALUES, require_within
from gaitopt.files.settings import error_context
from gaitopt.files.text import lines_of, read_text

MAX_TITLE_LINES = 50
_MAX_HEADER_CHARS = 100_000
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NO_VALUE = {"", "-", "nan", "na", "n/a", "#n/a", "<na>", "null", "none"}

Rows = dict[int, list[str]]
"""Cells, by the number of their line."""


@dataclass(frozen=True, eq=False)
class Column:
    """One named column, with a cell for each of the sheet's lines."""

    name: str
    units: frozenset[str]
    """What the brackets in its title and a row of units state."""
    cells: list[str]

    @property
    def holds_words(self) -> bool:
        filled = [cell.lower() for cell in self.cells if cell]
        return bool(filled) and all(c[0].isalpha() and c not in ("nan", "inf") for c in filled)


@dataclass(frozen=True, eq=False)
class Sheet:
    """The columns of a file, and the line number of each row for error messages."""

    path: Path
    delimiter: str
    columns: list[Column]
    lines: list[int]

    def values(
        self, column: Column, base: str, unit: str | None = None, gaps: bool = False
    ) -> tuple[np.ndarray, bool]:
        """Return a column's numbers in `base`, "s" or "deg", and whether their unit is known.

        Args:
            unit: The unit in the column's name. It holds unless brackets or cells state another.
            gaps: Whether an empty cell, or one such as N/A, is NaN and no mistake.
        """
        numbers, suffixes = zip(*map(split_cell, column.cells), ("", None), strict=True)
        if len(units := sorted(column.units.union(filter(None, suffixes)))) > 1:
            raise InputError(
                f"the column {column.name!r} mixes {' and '.join(units)}. Use one unit."
            )
        unit = units[0] if units else unit
        factor = unit_factor(unit or base, base, column.name)
        thousands = self._thousands_mark(column, numbers)
        values = [
            np.nan
            if gaps and number.casefold() in _NO_VALUE
            else parse_number(number, f"line {line}, column {column.name!r}", thousands)
            for line, number in zip(self.lines, numbers, strict=False)
        ]
        return np.array(values) * factor, bool(unit)

    def _thousands_mark(self, column: Column, numbers: Sequence[str]) -> str | None:
        """Return the mark in numbers such as 1,020 or 1.020, if it separates thousands.

        The column's other numbers decide, then the order of times, then the other columns.
        """
        doubtful = next((row for row, each in enumerate(numbers) if doubtful_mark(each)), None)
        if doubtful is None:
            return None
        mark = doubtful_mark(numbers[doubtful])
        if (is_decimal := _is_decimal(mark, numbers)) is None:
            is_decimal = self._is_decimal_in_times(mark)
        if is_decimal is None:
            cells = itertools.chain.from_iterable(other.cells for other in self.columns)
            is_decimal = _is_decimal(mark, (split_cell(cell)[0] for cell in cells))
        # Spreadsheets put semicolons between cells where the comma is the decimal mark.
        if is_decimal is None and mark == "," and self.delimiter != ";":
            number = numbers[doubtful]
            warn(
                f"{self.path}: line {self.lines[doubtful]}, column {column.name!r}: {number} was "
                f"read as {number.replace(',', '.')}. If it is {number.replace(',', '')}, save "
                "the file without thousands separators."
            )
        return mark if is_decimal is False else None

    def _is_decimal_in_times(self, mark: str | None) -> bool | None:
        """Whether the times are in better order with `mark` as decimal mark. None in a tie."""
        cells = next((each.cells for each in self.columns if time_unit(each.name) is not None), [])
        times = [split_cell(cell)[0] for cell in cells]
        if _is_decimal(mark, times):
            return True
        decimal, grouped = (_steps_back(times, thousands) for thousands in (None, mark))
        return None if decimal == grouped else decimal < grouped


def _is_decimal(mark: str | None, numbers: Iterable[str]) -> bool | None:
    """Whether any number has `mark` as its decimal mark. None if no number shows one at all."""
    found = None
    for shown in filter(None, map(decimal_mark, numbers)):
        if found := shown == mark:
            break
    return found


def _steps_back(numbers: Sequence[str], thousands: str | None) -> int:
    """Count the steps that go against the column's order, which may be either way."""
    steps = np.diff([value for each in numbers if (value := to_float(each, thousands)) is not None])
    return int(min((steps < 0).sum(), (steps > 0).sum()))


def time_unit(name: str) -> str | None:
    """Return the unit in the name of a column of times, "" if it has none, or None for another."""
    unit = unit_in_name(name, "time")
    return unit_in_name(name, "t") if unit is None else unit


def read_sheet(
    path: Path, is_key_column: Callable[[str], bool], max_rows: int, max_columns: int = 1000
) -> Sheet | None:
    """Read the cells below the header, or return None if the file has no header.

    The header is the row with a name that `is_key_column` accepts. The delimiter is detected from
    it. Title lines, comments, a row of units and repeats of the header are skipped.
    """
    text = read_text(path)
    delimiters = "\t,;| " if path.suffix.lower() == ".tsv" else ",;\t| "
    with error_context(path):
        try:
            if (found := _find_header(text, delimiters, is_key_column)) is None:
                return None
            start, delimiter = found
            require_within(MAX_VALUES, text.count(delimiter) + text.count("\n"), "cells")
            records = _records(text, start, delimiter)
            header = _without_comment_mark(next(records)[1])
            require_within(max_columns, sum(map(bool, header)), "columns")
            filled = (each for each in records if _holds_values(each[1]) and each[1] != header)
            rows = dict(itertools.islice(filled, max_rows + 1))
        except csv.Error as error:
            raise InputError(f"not valid CSV: {error}. Is a quote left open?") from None
        require_within(max_rows, len(rows), "rows", "Thin them out.")
        _require_names(header, rows)
    units_row, columns = _take_units_row(rows), []
    for index, title in enumerate(header):
        if title:
            name, unit = split_title(title)
            units = frozenset(filter(None, (unit, units_row.get(index))))
            cells = [_from_text_cell(r[index]) if index < len(r) else "" for r in rows.values()]
            columns.append(Column(_from_text_cell(name), units, cells))
    return Sheet(path, delimiter, columns, list(rows))


def _find_header(
    text: str, delimiters: str, is_key_column: Callable[[str], bool]
) -> tuple[int, str] | None:
    """Return the header's line index and delimiter, or None if there is no header.

    A title may contain the key column's name too, so the last match above the numbers is used.
    """
    found, key_column = None, 0
    for start, line in enumerate(itertools.islice(lines_of(text), MAX_TITLE_LINES + 1)):
        line = line[:_MAX_HEADER_CHARS]
        if found and any(map(_is_number, _split(line, found[1])[: key_column + 1])):
            return found
        for delimiter in delimiters:
            names = [split_title(c)[0] for c in _without_comment_mark(_split(line, delimiter))]
            keys = [column for column, name in enumerate(names) if is_key_column(name)]
            # Any sentence splits at spaces, so there the key must come first.
            if sum(map(bool, names)) > 1 and keys and (delimiter != " " or keys[0] == 0):
                found, key_column = (start, delimiter), keys[0]
                break
    return found if found and found[1] != " " else None


def _split(line: str, delimiter: str) -> list[str]:
    return next(_records(line, 0, delimiter), (0, []))[1]


def _records(text: str, start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield (line number, stripped cells) for each record from line index `start` on."""
    lines = itertools.islice(lines_of(text), start, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        yield start + reader.line_num, [cell.strip() for cell in cells]


def _without_comment_mark(header: list[str]) -> list[str]:
    """Remove a leading "#" from the header, which NumPy writes as a comment."""
    if not header or not header[0].startswith("#"):
        return header
    return [name, *header[1:]] if (name := header[0][1:].strip()) else header[1:]


def _holds_values(cells: list[str]) -> bool:
    """Return whether a record is neither blank nor a comment."""
    # A comment has a space after its mark, unlike a spreadsheet's #DIV/0!.
    return any(cells) and cells[0] != "#" and not cells[0].startswith("# ")


def _require_names(header: list[str], rows: Rows) -> None:
    """Raise InputError if a row has values beyond the last named column."""
    named = [column for column, name in enumerate(header) if name]
    for number, cells in rows.items():
        if any(cells[named[-1] + 1 :]):
            raise InputError(
                f"line {number} has more values than the header has names. "
                "With decimal commas, separate the columns by semicolons."
            )


def _take_units_row(rows: Rows) -> dict[int, str | None]:
    """Remove the first row if it holds only units, and return the units by column index."""
    line, cells = next(iter(rows.items()), (0, []))
    words = {i: cell.strip("()[]") for i, cell in enumerate(cells) if cell.strip("[-]")}
    # "20 ms" would pass for a unit, but here it is a value.
    units = {i: None if word[:1].isdigit() else parse_unit(word) for i, word in words.items()}
    if not units or not all(units.values()):
        return {}
    del rows[line]
    return units


def _is_number(cell: str) -> bool:
    return to_float(split_cell(cell)[0]) is not None


def text_cell(text: str) -> str:
    """Escape `text` so that a spreadsheet shows it and does not run it as a formula."""
    return f"'{text}" if text.lstrip("' ").startswith(_FORMULA_STARTS) else text


def _from_text_cell(cell: str) -> str:
    """Undo `text_cell`."""
    return cell.removeprefix("'") if cell.lstrip("' ").startswith(_FORMULA_STARTS) else cell


def format_sheet(header: Sequence[str], rows: Iterable[Sequence[float]], delimiter: str) -> str:
    """Return a header and rows of numbers as CSV or TSV text."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerow(map(text_cell, header))
    writer.writerows([f"{value + 0.0:.12g}" for value in row] for row in rows)
    return text.getvalue()
