"""MAP-Elites (Mouret and Clune 2015) on pyribs: the best candidate of every kind."""

import numpy as np
from pydantic import Field

from gaitopt.optimizers.base import MAX_BATCH, Optimizer

CELLS = (12, 5, 3)
# In the unit cube: the spread of a mutation, and of a step along the line to another elite.
MUTATION_SPREAD = 0.04
LINE_SPREAD = 0.15


class MapElites(Optimizer):
    """Keeps the best candidate in each cell of a grid over three measures, and breeds them all.

    With no measures told, the first genes stand in for them.
    """

    class Options(Optimizer.Options):
        samples: int = Field(300, ge=1, le=MAX_BATCH)
        population: int = Field(32, ge=1, le=MAX_BATCH)

    options: Options
    _emitter = None

    def _ask(self) -> np.ndarray:
        if self._emitter is not None and not self._emitter.archive.empty:
            return self.bounds.from_unit(self._emitter.ask())
        return self._first_samples(self.options.samples)

    def _tell(self, scores: np.ndarray) -> None:
        # Imported here: pyribs takes seconds to load, which checking an experiment should not.
        from ribs.archives import GridArchive
        from ribs.emitters import IsoLineEmitter

        unit = self.bounds.to_unit(self.asked)
        if self._emitter is None:
            archive = GridArchive(
                solution_dim=len(self.bounds),
                dims=CELLS,
                ranges=[(0, 1)] * len(CELLS),
                seed=int(self.rng.integers(2**32)),
            )
            self._emitter = IsoLineEmitter(
                archive,
                x0=unit[0],
                iso_sigma=MUTATION_SPREAD,
                line_sigma=LINE_SPREAD,
                batch_size=self.options.population,
                seed=int(self.rng.integers(2**32)),
            )
        measures = self.measures
        if measures is None:
            measures = unit[:, np.arange(len(CELLS)) % len(self.bounds)]
        usable = np.isfinite(scores) & np.isfinite(measures).all(axis=1)
        if usable.any():
            self._emitter.archive.add(unit[usable], scores[usable], measures[usable])
