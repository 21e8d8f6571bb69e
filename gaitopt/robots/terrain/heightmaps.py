"""Reads a height map from an image or a CSV, and keeps it inside its `Ground`."""

import base64
import io
from pathlib import Path

import numpy as np

from gaitopt.errors import InputError
from gaitopt.files.cells import parse_number
from gaitopt.files.paths import user_path
from gaitopt.files.settings import error_context
from gaitopt.files.text import read_bytes, read_text
from gaitopt.robots.schema.ground import Ground

MAX_SIDE, MAX_HEIGHT_M, WHITE = 512, 10.0, 65535


def with_heights_read(ground: Ground, folder: Path) -> Ground:
    """Return the ground with `pixels` in place of a `file`, which is looked for in `folder` first.

    In an image, the darkest pixel is the floor and the lightest is `height`. A CSV holds metres.
    """
    if ground.file is None:
        return ground
    from PIL import Image

    path = folder / user_path(ground.file)
    path = path if path.exists() else user_path(ground.file)
    is_table = path.suffix.lower() in (".csv", ".tsv", ".txt")
    with error_context("ground.file"):
        values = _read_table(path) if is_table else _read_image(path)
        _require_size(values.shape, path)
        span = float(np.ptp(values))
        if not np.isfinite(span) or (is_table and span > MAX_HEIGHT_M):
            raise InputError(f"{path}: the heights span {span:g}. Give them in metres.")
    png = io.BytesIO()
    levels = np.rint((values - values.min()) / (span or 1) * WHITE).astype(np.uint16)
    Image.fromarray(levels).save(png, "PNG")
    keys = {"file": None, "pixels": base64.b64encode(png.getvalue()).decode()}
    return ground.model_copy(update=keys | ({"height": span} if is_table and span else {}))


def decoded(ground: Ground) -> np.ndarray:
    """Return the heights as shares of `height`. The first row is the leftmost, along x."""
    from PIL import Image

    try:
        image = Image.open(io.BytesIO(base64.b64decode(ground.pixels or "")), formats=["PNG"])
        _require_size(image.size, "ground.pixels")
        return np.asarray(image.convert("F"), dtype=float) / WHITE
    except (OSError, ValueError, Image.DecompressionBombError):
        raise InputError("ground.pixels: they are missing or damaged. Give ground.file.") from None


def _require_size(sides: tuple[int, ...], source: object) -> None:
    if not 2 <= min(sides) <= max(sides) <= MAX_SIDE:
        size = " by ".join(map(str, sides))
        raise InputError(f"{source}: the map is {size}. Give 2 to {MAX_SIDE} points each way.")


def _read_image(path: Path) -> np.ndarray:
    from PIL import Image, ImageOps

    data = read_bytes(path)
    try:
        image = Image.open(io.BytesIO(data), formats=["PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP"])
        _require_size(image.size, path)
        return np.asarray(ImageOps.exif_transpose(image).convert("F"), dtype=float)
    except (OSError, ValueError, Image.DecompressionBombError):
        raise InputError(f"{path}: it is no image. Give a PNG, JPEG or TIFF, or a .csv.") from None


def _read_table(path: Path) -> np.ndarray:
    """Rows of numbers alone. Commas part them, unless semicolons, tabs or only spaces do."""
    lines = read_text(path).splitlines()
    rows = {n: line for n, line in enumerate(lines, 1) if line.strip(' \t,;"')}
    # A spreadsheet's #N/A is no comment.
    rows = {n: line for n, line in rows.items() if not line.lower().startswith(("sep=", "# "))}
    text = "".join(rows.values())
    delimiter = next((mark for mark in ";\t," if mark in text), None)
    with error_context(path):
        values = [
            [
                parse_number(cell.strip(' "'), f"line {number}")
                for cell in line.rstrip(" \t,;").split(delimiter)
            ]
            for number, line in rows.items()
        ]
        for number, row in zip(rows, values, strict=True):
            if len(row) != len(values[0]):
                raise InputError(f"line {number} has {len(row)} heights. Give {len(values[0])}.")
    return np.array(values, dtype=float, ndmin=2)
