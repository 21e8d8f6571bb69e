"""Numbers and units, as people and spreadsheets write them in the cells of a table."""

import math
import re

from gaitopt.errors import InputError

# spelling: (unit, the unit that gaitopt counts in, how many of those it is)
_UNITS = {
    spelling: (spellings.partition(" ")[0], base, factor)
    for spellings, base, factor in (
        ("s sec secs second seconds", "s", 1.0),
        ("ms msec millis milliseconds", "s", 1e-3),
        ("us μs usec micros microseconds", "s", 1e-6),
        ("ns nsec nanoseconds", "s", 1e-9),
        ("deg degree degrees ° º", "deg", 1.0),
        ("rad radian radians", "deg", math.degrees(1)),
        ("mrad", "deg", math.degrees(1e-3)),
        ("ticks tick counts steps raw", "ticks", 1.0),
    )
    for spelling in spellings.split()
}
_ANY_UNIT = "|".join(_UNITS)
_SIZE = r"(?=[\d.,]*[1-9])\d{1,9}(?:[.,]\d{1,17})?"
_UNIT = re.compile(rf"(?:in )?(?:({_SIZE})(?:/({_SIZE}))? ?)?({_ANY_UNIT})")
_BRACKETS = re.compile(r"[(\[（]([^()\[\]（）]{1,60})[)\]）]\Z")
_UNIT_AFTER_NUMBER = re.compile(rf"(?<=[\d.,]) ?({_ANY_UNIT})\Z", re.IGNORECASE)

_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([eE][+-]?\d++)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’\s])\d{3}(?:\1\d{3})*+(?:(?!\1)[.,]\d*+)?")
_ACCOUNTING_MINUS = re.compile(r"\((\d[\d.,]*+)\)|(\d[\d.,]*+)-")
_PLAIN_SIGNS = str.maketrans("−–－＋．，０１２３４５６７８９", "---+.,0123456789")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


def parse_unit(text: str) -> str | None:
    """Return the usual spelling of a unit such as "Degrees" or "360/4096 deg", or else None."""
    if not (match := _UNIT.fullmatch(text.strip().casefold())):
        return None
    size, parts = (float((number or "1").replace(",", ".")) for number in match.group(1, 2))
    unit = _UNITS[match[3]][0]
    return unit if size == parts else f"{size / parts!r} {unit}"


def split_title(title: str) -> tuple[str, str | None]:
    """Split a title such as "hip (deg)" into its name and unit."""
    if (end := _BRACKETS.search(title)) and end.start() and (unit := parse_unit(end[1])):
        return title[: end.start()].strip(), unit
    return title, None


def unit_in_name(name: str, word: str) -> str | None:
    """Return the unit in a name such as "time_ms" for the `word` "time".

    It is "" if the name is the word alone, and None if it is the name of something else.
    """
    if not name.casefold().startswith(word):
        return None
    rest = name[len(word) :].replace("_", " ").lstrip(" /,-")
    return parse_unit(rest) if rest else ""


def split_cell(cell: str) -> tuple[str, str | None]:
    """Split a cell such as "−20 ms" into a number, with a plain minus, and its unit."""
    cell = cell.removeprefix("'").translate(_PLAIN_SIGNS)
    if negative := _ACCOUNTING_MINUS.fullmatch(cell):
        return f"-{negative[1] or negative[2]}", None
    if not cell[-1:].isdigit() and (suffix := _UNIT_AFTER_NUMBER.search(cell)):
        return cell[: suffix.start()], parse_unit(suffix[1])
    return cell, None


def unit_factor(unit: str, base: str, name: str) -> float:
    """Return how many of `base`, "s" or "deg", one `unit` of the column `name` is."""
    size, _, spelling = unit.rpartition(" ")
    _, own_base, factor = _UNITS[spelling]
    if own_base == base:
        return float(size or 1) * factor
    if base == "deg" and (own_base == "ticks" or spelling == "us"):
        raise InputError(
            f"the column {name!r} is in {unit}, whose angle depends on the servo. Convert it to "
            "degrees, or end its title with the angle of one, as in (360/4096 deg) or (0.24 deg)."
        )
    choices = "s or ms" if base == "s" else "deg or rad"
    raise InputError(f"the column {name!r} is in {unit}. Give {choices}.")


def doubtful_mark(number: str) -> str | None:
    """Return the mark in a number such as 1,020 or 1.020, which may be 1020 or a little over 1."""
    return match[1] if (match := _EITHER_WAY.fullmatch(number)) else None


def decimal_mark(number: str) -> str | None:
    """Return the decimal mark that a number's form proves, as 0,5 and 1.000.000 prove a comma."""
    if doubtful_mark(number) or to_float(number) is None:
        return None
    if (grouped := _GROUPED.fullmatch(number)) and grouped[1] in ".,":
        return "," if grouped[1] == "." else "."
    return next((mark for mark in ".," if mark in number), None)


def to_float(number: str, thousands: str | None = None) -> float | None:
    """Return a finite number, or None. A doubtful mark is decimal unless it is `thousands`."""
    if (grouped := _GROUPED.fullmatch(number)) and doubtful_mark(number) in (None, thousands):
        number = number.replace(grouped[1], "")
    number = number.replace(",", ".")
    return value if _NUMBER.fullmatch(number) and math.isfinite(value := float(number)) else None


def parse_number(cell: str, where: str, thousands: str | None = None) -> float:
    """Parse a cell as a finite number. `where` names the cell in the error message."""
    plain = cell.translate(_PLAIN_SIGNS).removesuffix("°").strip()
    if (number := to_float(plain, thousands)) is None:
        raise InputError(f"{where}: {cell!r:.40} is not a number. Put one in every cell.")
    return number
