"""An island of a search for several objectives."""

import numpy as np

from gaitopt.optimizers.nsga2 import Nsga2
from gaitopt.search.algorithm import Algorithm
from gaitopt.search.island import Island, IslandPlan
from gaitopt.search.pareto.front_selection import FrontSelector
from gaitopt.search.pareto.trade_offs import TradeOffs
from gaitopt.search.requests import Numbering, Request, Steps

CONFIRMED_PER_ROUND = 12
MIN_INTERVAL = 200


class FrontIsland(Island):
    """Also gives NSGA-II every objective, and after each round the confirmed values of the front.

    NSGA-II never drops a non-dominated candidate, so an error of screening would stay for good.
    """

    optimizer: Nsga2

    def __init__(
        self, algorithm: Algorithm, plan: IslandPlan, numbering: Numbering, selector: FrontSelector
    ) -> None:
        super().__init__(algorithm, plan, numbering)
        self._selector, self.optimizer.still = selector, selector.still
        self._confirm_at = MIN_INTERVAL

    def end_round(self) -> Steps[None]:
        if self._task.experiment.search.ladder and self.searched >= self._confirm_at:
            self._confirm_at = self.searched + MIN_INTERVAL
            confirmed = yield from self._selector.confirm_front(CONFIRMED_PER_ROUND)
            self.optimizer.correct(confirmed.numbers, confirmed.values, confirmed.violations)

    def _report(self, request: Request, rows: np.ndarray) -> None:
        searched = TradeOffs.of(self._task, request, rows, self._criteria.limits)
        self.optimizer.report(searched.numbers, searched.values, searched.violations)
        self._selector.add_searched(searched)
