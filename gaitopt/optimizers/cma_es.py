"""CMA-ES with restarts, on pycma by Nikolaus Hansen, Youhei Akimoto and Petr Baudis."""

import math
import sys
import warnings
from functools import cache
from typing import Any

import numpy as np
from pydantic import Field

from gaitopt.optimizers.base import MAX_BATCH, Optimizer, equal_but_for_rounding
from gaitopt.optimizers.local import LocalOptimizer, one_blas_thread

# Spreads are standard deviations in the unit cube.
EXPLORING_SPREAD = 0.3
REFINING_SPREAD = 0.1
# pycma cannot hold a gene still.
MIN_SCALE = 0.01
CONVERGED_SPREAD = 1e-8
MAX_SPREAD = 1.0
# In grid steps. Any narrower, and a grid gene would never try its neighbouring values again.
MIN_GRID_SPREAD = 0.2
# In standard deviations: how far the mean may leave the cube. At 1 or less, convergence on
# optima that lie on a bound stalls.
MAX_OVERHANG = 2.5
MAX_DOUBLINGS = 4
MAX_FLAT_GENERATIONS = 5
MAX_CONDITION_NUMBER = 1e12
# In standard deviations. Further out, the normal distribution function rounds to 1.
MAX_DEVIATION = 8.0


class CmaEs(LocalOptimizer):
    """CMA-ES in the unit cube without bounds. Each sample is scored at its nearest valid point.

    Clipping puts candidates exactly on a bound, where many optima lie, and a phase needs no care
    because its score simply repeats along the axis. An instance that has converged or stalled is
    followed by one with twice the population: from a random point, then from the best so far,
    and so on in turn.
    """

    class Options(Optimizer.Options):
        sigma: float | None = Field(None, ge=1e-6, le=MAX_SPREAD)
        population: int | None = Field(None, ge=4, le=MAX_BATCH)

    options: Options
    _strategy: Any = None
    _instances = 0
    _best: np.ndarray | None = None
    _best_score = -np.inf

    @property
    def centre(self) -> np.ndarray | None:
        """The valid candidate nearest to the distribution's mean, shape (genes,)."""
        if self._strategy is None:
            return None
        return self.bounds.from_unit(self._strategy.mean[None, : len(self.bounds)])[0]

    def _ask(self) -> np.ndarray:
        if len(self.starts) and not len(self.asked):
            return self.starts
        with one_blas_thread():
            if self._strategy is None:
                self._start_instance()
            self._samples = self._strategy.ask()
        return self.bounds.from_unit(np.array(self._samples)[:, : len(self.bounds)])

    def adopt(self, candidates: np.ndarray) -> bool:
        """Take any candidates, once the covariance has been learnt from.

        Rounding can flip or turn its eigenvectors, so another CPU draws other samples from the
        same distribution. An instance's first generation has no such excuse.
        """
        if self._strategy is None or not self._strategy.countiter:
            return super().adopt(candidates)
        for row in np.flatnonzero(~equal_but_for_rounding(self.bounds, candidates, self.asked)):
            sample = self._sample_behind(candidates[row], self._samples[row])
            # A sample that pycma did not draw may be too far out for its update.
            self._samples[row] = self._strategy.repair_genotype(sample)
        self.asked = candidates
        return True

    def _sample_behind(self, candidate: np.ndarray, own_sample: np.ndarray) -> np.ndarray:
        """A sample whose nearest valid point is `candidate`.

        A gene on a bound or a grid stands for an interval. There the sample takes the quantile of
        the truncated normal distribution that `own_sample` has in the whole one.
        """
        from scipy.special import ndtr, ndtri

        bounds, count = self.bounds, len(self.bounds)
        mean, spread = self._strategy.mean[:count], self._strategy.stds[:count]
        unit = bounds.to_unit(candidate)
        unit += np.rint(mean - unit) * bounds.periodic
        half_step = bounds.to_unit(bounds.lower + bounds.step) / 2
        lowest = ~bounds.periodic & (candidate == bounds.lower)
        highest = ~bounds.periodic & (candidate == bounds.repair(bounds.upper))
        low = np.where(lowest, -np.inf, unit - half_step)
        high = np.where(highest, np.inf, unit + half_step)
        p_low, p_high, quantile = ndtr((np.array([low, high, own_sample[:count]]) - mean) / spread)
        deviation = ndtri(p_low + quantile * (p_high - p_low)).clip(-MAX_DEVIATION, MAX_DEVIATION)
        return np.append((mean + spread * deviation).clip(low, high), own_sample[count:])

    def _tell(self, scores: np.ndarray) -> None:
        if self._best is None or scores.max() > self._best_score:
            self._best, self._best_score = self.asked[scores.argmax()], scores.max()
        if self._strategy is None:
            return
        # Ranks are all that CMA-ES uses, and they keep infinities away from the library.
        ranks = np.argsort(np.argsort(-scores, kind="stable"))
        with one_blas_thread():
            self._strategy.tell(self._samples, ranks.astype(float).tolist(), check_points=False)
        self._hold_mean_near_cube()
        if self._should_restart(scores):
            self._strategy = None

    def _start_instance(self) -> None:
        """Start pycma, at the best candidate so far or at a random point."""
        refining = self._best is not None and self._instances % 2 == 0
        if refining:
            assert self._best is not None
            centre = self.bounds.to_unit(self._best)
        else:
            centre = self.rng.uniform(0.2, 0.8, len(self.bounds))
        sigma = self.options.sigma or (REFINING_SPREAD if refining else EXPLORING_SPREAD)
        if self._instances and not refining:
            sigma = max(sigma, EXPLORING_SPREAD)

        # pycma needs two dimensions, so a single gene gets a dummy second one.
        genes = np.resize(np.arange(len(self.bounds)), max(len(self.bounds), 2))
        step = np.minimum(self.bounds.to_unit(self.bounds.lower + self.bounds.step), 1)[genes]
        population = self.options.population or default_population(len(genes))
        population = min(population * 2 ** min(self._instances, MAX_DOUBLINGS), MAX_BATCH)
        cma = _pycma()
        settings = {
            "popsize": population,
            "maxstd": MAX_SPREAD,
            "randn": lambda *shape: self.rng.standard_normal(shape),
            "seed": np.nan,
            # The default from 300 genes up draws from numpy's global generator.
            "AdaptSigma": cma.sigma_adaptation.CMAAdaptSigmaCSA,
            "CMA_mirrors": 0,
            "signals_filename": "",
            "verbose": -9,
        }
        scales = np.ones(len(genes))
        if self.neighbourhood and refining and not self.options.sigma:
            scales = np.maximum(self._spread()[genes] / sigma, MIN_SCALE)
        if step.any() or (scales != 1).any():
            settings["CMA_stds"] = np.maximum(step / 2 / sigma, scales)
            settings["minstd"] = MIN_GRID_SPREAD * step
        self._strategy = _new_strategy(centre[genes], sigma, settings)
        self._bounded = ~self.bounds.periodic[genes]
        self._max_stalled = 30 + 60 * len(genes) // population
        self._instance_best, self._stalled, self._flat = -np.inf, 0, 0
        self._instances += 1

    def _hold_mean_near_cube(self) -> None:
        """Clip the mean to within MAX_OVERHANG standard deviations of the cube.

        Beyond a bound every sample scores alike, so nothing else would lead the mean back.
        """
        mean, overhang = self._strategy.mean, MAX_OVERHANG * self._strategy.stds
        self._strategy.mean = np.where(self._bounded, mean.clip(-overhang, 1 + overhang), mean)

    def _should_restart(self, scores: np.ndarray) -> bool:
        """Count this generation, and say whether the instance has stalled or converged.

        Unlike pycma's own rules, these do not depend on the scale of the scores.
        """
        self._stalled = 0 if scores.max() > self._instance_best else self._stalled + 1
        self._flat = self._flat + 1 if scores.max() == scores.min() else 0
        self._instance_best = max(self._instance_best, scores.max())
        spreads = self._strategy.stds
        return bool(
            self._stalled >= self._max_stalled
            or self._flat >= MAX_FLAT_GENERATIONS
            or spreads.max() < CONVERGED_SPREAD
            or self._strategy.sm.condition_number > MAX_CONDITION_NUMBER
        )


def default_population(genes: int) -> int:
    """4 + floor(3 ln(genes)), as in pycma."""
    return 4 + int(3 * math.log(max(genes, 2)))


def _new_strategy(centre: np.ndarray, sigma: float, settings: dict[str, Any]) -> Any:
    """A pycma instance that keeps no archive of its samples, which takes a seventh of its time.

    The archive only undoes pycma's transformations, and none is used here. Its switch is global.
    """
    module = _pycma().evolution_strategy
    usual = module.archive_sent_solutions, module.archive_after_sent
    module.archive_sent_solutions = module.archive_after_sent = False
    try:
        return module.CMAEvolutionStrategy(centre, sigma, settings)
    finally:
        module.archive_sent_solutions, module.archive_after_sent = usual


@cache
def _pycma() -> Any:
    """Import pycma without two optional packages that take a second to load."""
    hidden = [name for name in ("matplotlib", "scipy.stats") if name not in sys.modules]
    for name in hidden:
        sys.modules[name] = None  # type: ignore[assignment]
    try:
        with warnings.catch_warnings(action="ignore"):
            import cma
    finally:
        for name in hidden:
            del sys.modules[name]
    return cma
