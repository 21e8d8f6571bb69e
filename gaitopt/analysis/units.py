"""The units and words in which analysis shows scores, parameters and costs."""

import math
import re
from collections.abc import Mapping

from gaitopt.scoring.objectives import unit_of
from gaitopt.units import Unit, display_unit, three_figures

COST_WORDS = {"evaluations": "evaluations", "cpu_s": "CPU seconds"}
_ANGLES = {"amplitude", "offset", "phase", "angle", "pose", "heading", "limit", "reach"}
_TIMES = {"period", "hold", "smoothing"}


def cost_text(value: float, cost: str) -> str:
    """A cost as text: a whole number of evaluations, or CPU seconds to three figures."""
    is_count = cost == "evaluations" and math.isfinite(value)
    return f"{value:,.0f}" if is_count else three_figures(value)


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 run" or "1,200 runs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def score_unit(objective: str | Mapping[str, float]) -> Unit:
    """The display unit of an objective's scores. A mix or a user's objective has none."""
    return display_unit(unit_of(objective))


def parameter_unit(name: str, wraps: bool = False) -> Unit:
    """Guess a gait parameter's unit from the words in its name. Gains and ratios have none."""
    words = set(re.findall("[a-z]+", name))
    if words & _TIMES:
        return Unit("s")
    is_angle = wraps or (words & _ANGLES and "gain" not in words)
    return Unit("deg" if is_angle else "")
