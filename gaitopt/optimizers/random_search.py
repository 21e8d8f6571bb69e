"""Uniform random search: the baseline that any other algorithm has to beat."""

import numpy as np
from pydantic import Field

from gaitopt.optimizers.base import MAX_BATCH, Optimizer
from gaitopt.optimizers.local import LocalOptimizer


class RandomSearch(LocalOptimizer):
    """Asks for the warm starts, then uniform samples. The batch size changes nothing."""

    class Options(Optimizer.Options):
        population: int = Field(64, ge=1, le=MAX_BATCH)

    options: Options

    def _ask(self) -> np.ndarray:
        starts = self.starts[: 0 if len(self.asked) else None]
        missing = max(self.options.population - len(starts), 0)
        return np.vstack([starts, self.bounds.sample(self.rng, missing)])

    def _tell(self, scores: np.ndarray) -> None:
        """Scores change nothing."""
