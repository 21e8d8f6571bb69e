"""Optimisers that can be told where to search, and so can go on from another one's result."""

from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from gaitopt.optimizers.base import Optimizer
from gaitopt.optimizers.bounds import Bounds

# A phase spans a whole turn, so the same share of its range is a far larger change of gait.
PERIODIC_SCALE = 0.18
USUAL_SPREAD = 0.1
# With more genes the spread narrows, which keeps the length of a step.
USUAL_GENES = 24
# In grid steps. Any narrower, and a grid gene would seldom try its neighbouring values.
MIN_GRID_SPREAD = 0.4


class Neighbourhood(NamedTuple):
    """How far from its first warm start an optimiser searches, and for how long."""

    spreads: tuple[float, float]
    """The first and the last standard deviation of a step, as a share of a gene's range."""
    evaluations: int
    """How many candidates it takes to narrow from one to the other."""
    correlations: np.ndarray | None = None
    """Of the genes within a step, shape (genes, genes). By default there are none."""
    batch: int = 32
    """A number of candidates that is cheap to score at once."""


class LocalOptimizer(Optimizer):
    """An optimiser that loses little when a new one starts from its best candidate.

    With no `neighbourhood` it searches the whole space. The other arguments are `Optimizer`'s.
    """

    def __init__(
        self,
        bounds: Bounds,
        seed: np.random.SeedSequence,
        options: Optimizer.Options | None = None,
        starts: np.ndarray | None = None,
        neighbourhood: Neighbourhood | None = None,
    ) -> None:
        super().__init__(bounds, seed, options, starts)
        self.neighbourhood = neighbourhood
        self._asked_count = 0

    @classmethod
    def may_finish(cls, options: Any) -> bool:
        """Whether these options can end the search by the algorithm's own rule."""
        return False

    @property
    def centre(self) -> np.ndarray | None:
        """Its estimate of the best candidate, shape (genes,), if that is none that it has tried."""
        return None

    def ask(self) -> np.ndarray:
        candidates = super().ask()
        self._asked_count += len(candidates)
        return candidates

    def _first_batch(self, size: int) -> np.ndarray:
        if self.neighbourhood is None or not len(self.starts):
            return super()._first_batch(size)
        steps = self._steps(max(size - len(self.starts), 0))
        return np.vstack([self.starts, self.starts[0] + steps * self.bounds.width])

    def _spread(self) -> np.ndarray:
        """Each gene's present standard deviation in the unit cube. It narrows geometrically."""
        bounds, near = self.bounds, self.neighbourhood
        assert near is not None
        first, last = near.spreads
        spread = first * (last / first) ** min(self._asked_count / near.evaluations, 1.0)
        spread *= min(1.0, USUAL_GENES / len(bounds)) ** 0.5
        scales = np.where(bounds.periodic, PERIODIC_SCALE, 1.0)
        grid_step = np.minimum(bounds.to_unit(bounds.lower + bounds.step), 1)
        return np.asarray(np.maximum(spread * scales, MIN_GRID_SPREAD * grid_step))

    def _scaled(self, length: float) -> np.ndarray | float:
        """An option's length of step, as it is at USUAL_SPREAD, for the present spread."""
        return length * self._spread() / USUAL_SPREAD if self.neighbourhood else length

    def _steps(self, count: int) -> np.ndarray:
        """Normal steps in the unit cube with the present spread, shape (count, genes)."""
        normal = self.rng.standard_normal((count, len(self.bounds)))
        if self._factor is not None:
            # Unlike a BLAS product, this gives the same bits with any number of threads.
            normal = np.einsum("sj,ij->si", normal, self._factor)
        return np.asarray(self._spread() * normal)

    @cached_property
    def _factor(self) -> np.ndarray | None:
        if self.neighbourhood is None or self.neighbourhood.correlations is None:
            return None
        with one_blas_thread():
            return np.linalg.cholesky(self.neighbourhood.correlations)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> Any:
    """A context that limits BLAS to one thread.

    The last bits of a matrix product vary with the thread count, and resuming needs them.
    """
    return _thread_pools().limit(limits=1)
