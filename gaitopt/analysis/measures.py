"""What `metric=` may name: a figure of a run's verified winner, with its unit and direction."""

import math
from typing import NamedTuple

from gaitopt.analysis.snapshot import Snapshot
from gaitopt.analysis.units import score_unit
from gaitopt.errors import named
from gaitopt.scoring.metrics import METRICS
from gaitopt.units import Unit, display_unit

SCORE = "score"
_KEYS = {"robust": "robust_score"} | {key: key for key in ("robust_score", SCORE, *METRICS)}
_WORDS = {SCORE: "verified score", "robust_score": "robust score"}


class Measure(NamedTuple):
    """A key of a winner's verification."""

    key: str
    sign: int
    """1 if the highest value ranks first, and -1 if the lowest does."""

    @classmethod
    def named(cls, metric: str | None) -> "Measure":
        """Look up a name, or raise `InputError`. After a minus sign, the lowest ranks first."""
        name = SCORE if metric is None else metric
        is_negated = isinstance(name, str) and name.startswith("-")
        key = named("metric", name[1:] if is_negated else name, _KEYS)
        return cls(key, -1 if is_negated or (key in METRICS and METRICS[key].better < 0) else 1)

    @property
    def words(self) -> str:
        return _WORDS.get(self.key, f"verified {self.key}")

    @property
    def is_a_guess(self) -> bool:
        """Whether the highest ranks first only for want of a better rule."""
        metric = METRICS.get(self.key)
        is_speed = metric and metric.aim and not metric.signed
        return bool(metric and self.sign > 0 and not metric.better and not is_speed)

    def unit(self, run: Snapshot) -> Unit:
        metric = METRICS.get(self.key)
        return display_unit(metric.unit) if metric else score_unit(run.experiment.objective)

    def of(self, runs: list[Snapshot]) -> dict[Snapshot, float]:
        """The value of each finished run that has one, in SI units."""
        values = {run: getattr(run.winner, self.key, None) for run in runs}
        return {
            run: value
            for run, value in values.items()
            if run.state == "finished" and isinstance(value, int | float) and math.isfinite(value)
        }
