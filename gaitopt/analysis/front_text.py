"""A stored Pareto front as text for people."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from gaitopt.plugins import PASSED
from gaitopt.scoring.objective_list import Entry, label_of, weights_of
from gaitopt.scoring.objectives import unit_of
from gaitopt.storage.metadata import FrontPoint
from gaitopt.units import Unit, display_unit


class Axis(NamedTuple):
    """How one objective is shown. One that is minimised is shown without its minus sign."""

    key: str
    """Its key in `FrontPoint.objectives`."""
    name: str
    unit: Unit

    @property
    def label(self) -> str:
        return self.unit.label(self.name)

    @property
    def is_minimised(self) -> bool:
        return self.unit.scale < 0

    def values(self, front: Sequence[FrontPoint]) -> list[float]:
        """The points' stored values."""
        return [point.objectives.get(self.key, float("nan")) for point in front]


def axes_of(objectives: Sequence[Entry]) -> list[Axis]:
    """An axis for each of an experiment's `objectives`."""
    axes = []
    for entry in objectives:
        (name, weight), *others = weights_of(entry).items()
        if others or abs(weight) != 1:
            name, unit = label_of(entry), Unit()
        else:
            shown = display_unit(unit_of(name))
            unit = Unit(shown.name, weight * shown.scale)
        # A function that was passed as an object has a prefix and a hash in its name.
        name = re.sub(rf"{re.escape(PASSED)}:?([^\s-]+)\S*", r"\1", name)
        axes.append(Axis(label_of(entry), name, unit))
    return axes


def front_cells(objectives: Sequence[Entry], front: Sequence[FrontPoint]) -> list[Sequence[str]]:
    """A table of the front: the header, then each gait's file, objectives and robustness."""
    axes = axes_of(objectives)
    rows: list[Sequence[str]] = [["gait", *(axis.label for axis in axes), "when perturbed"]]
    for point in front:
        values = [axis.unit.number(axis.values([point])[0]) for axis in axes]
        kept = f"keeps {point.worst_share:.0%}"
        rows.append([point.file, *values, f"{kept}, fragile" if point.fragile else kept])
    return rows


def front_extent(objectives: Sequence[Entry], front: Sequence[FrontPoint]) -> str:
    """The range of each objective, as in "forward 2.1 to 17.0 cm/s and power_w 0.2 to 3.1 W"."""
    spans = []
    for axis in axes_of(objectives):
        low, *_, high = sorted(axis.values(front) * 2, reverse=axis.is_minimised)
        start = f"{axis.unit.number(low)} to " if low != high else ""
        spans.append(f"{axis.name} {start}{axis.unit.amount(high)}")
    return f"{', '.join(spans[:-1])} and {spans[-1]}"
