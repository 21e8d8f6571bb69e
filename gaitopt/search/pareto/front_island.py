"""An island of a search for several objectives."""

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.optimizers.nsga2 import Nsga2
from gaitopt.scoring.constraints import tightened
from gaitopt.search.islands.island import Island, IslandPlan
from gaitopt.search.pareto.front_selection import FrontSelector
from gaitopt.search.pareto.trade_offs import TradeOffs
from gaitopt.search.requests import Request, Steps

MIN_FRONT_INTERVAL = 200
FRONT_INTERVAL_SHARE = 0.05
CONFIRMED_PER_INTERVAL = 12


class FrontIsland(Island):
    """Also gives NSGA-II every objective, and at intervals the confirmed values of its front.

    NSGA-II never drops a non-dominated candidate, so an error of screening would stay for good.
    """

    optimizer: Nsga2
    selector: FrontSelector

    def __init__(self, task: Task, number: int, plan: IslandPlan, searched: int = 0) -> None:
        super().__init__(task, number, plan, searched)
        self.selector = FrontSelector(task)
        self.optimizer.still = self.selector.still
        self._next_front_at = searched + MIN_FRONT_INTERVAL

    def tell(self, request: Request, scores: np.ndarray, rows: np.ndarray) -> float:
        task = self._task
        searched = TradeOffs.of(task, request, rows, tightened(task.limits))
        self.optimizer.report(searched.numbers, searched.values, searched.violations)
        self.selector.add_searched(searched)
        return super().tell(request, scores, rows)

    def confirm(self) -> Steps[None]:
        yield from super().confirm()
        if self._task.experiment.search.ladder and self.searched >= self._next_front_at:
            interval = max(MIN_FRONT_INTERVAL, round(FRONT_INTERVAL_SHARE * self.searched))
            self._next_front_at = self.searched + interval
            yield from self.confirming.finish()
            confirmed = yield from self.selector.confirm_front(CONFIRMED_PER_INTERVAL)
            self.optimizer.correct(confirmed.numbers, confirmed.values, confirmed.violations)
