"""Colours, labels and axes that the plots share. Changes none of matplotlib's global settings."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex

from gaitopt.errors import InputError

SIZE_IN = (6.0, 3.8)
MAX_LABEL = 48
GREY = "#8a8a8a"
# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = PALETTE = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#e69f00",
    "#cc79a7",
    "#56b4e9",
)
_ALGORITHM_COLOURS = {
    "auto": BLUE,
    "de": VERMILION,
    "ga": GREEN,
    "deluge": ORANGE,
    "cma": PURPLE,
    "map-elites": SKY,
    "random": GREY,
}


def plain(text: str) -> str:
    """Shorten a user's text for a label, and escape the $ signs that matplotlib reads as maths."""
    text = " ".join(text.split())
    text = text if len(text) <= MAX_LABEL else text[: MAX_LABEL - 3] + "..."
    return text.replace("$", r"\$")


def axes(ax: Axes | None, title: str, xlabel: str, ylabel: str) -> Axes:
    """Label `ax`, or the axes of a new figure.

    Call this after checking the data, or an error leaves an empty figure in a notebook.
    """
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=SIZE_IN, layout="constrained")
    elif not isinstance(ax, Axes):
        raise InputError(f"ax: {ax!r:.60} is not one matplotlib Axes. Give one, or leave it out.")
    ax.set(title=plain(title), xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Axes, handles: Mapping[str, Any], **options: Any) -> None:
    """Add a legend whose labels may be a user's text."""
    labels = [plain(label) for label in handles]
    ax.legend(handles.values(), labels, frameon=False, fontsize="small", **options)


def colours(names: Iterable[str]) -> dict[str, str]:
    """A colour for each name. A bundled algorithm has the same colour in every plot."""
    names = list(names)
    taken = {_ALGORITHM_COLOURS[name] for name in names if name in _ALGORITHM_COLOURS}
    more = [to_hex(colormaps["tab20b"](at)) for at in (*range(0, 20, 4), *range(2, 20, 4))]
    spare = itertools.cycle([colour for colour in (*PALETTE, *more) if colour not in taken])
    return {name: _ALGORITHM_COLOURS.get(name) or next(spare) for name in names}
