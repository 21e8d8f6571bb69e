"""Shares compiled robots and worlds among the runs of a study."""

from collections.abc import Callable
from functools import partial
from typing import Any

from gaitopt.errors import T
from gaitopt.evaluation.task import Task
from gaitopt.experiment.schema import Experiment
from gaitopt.robots.robot import Robot, build_robot
from gaitopt.simulation.world import World

MAX_MODELS = 128


class ModelCache:
    """Builds tasks, compiling each distinct model once. Use it from one thread only."""

    def __init__(self) -> None:
        self._models: dict[str, Any] = {}

    def robot(self, experiment: Experiment) -> Robot:
        """Build the experiment's robot."""
        return self._cached(repr(experiment.robot), partial(build_robot, experiment.robot))

    def task(self, experiment: Experiment, with_worlds: bool = False) -> Task:
        """Build the experiment's task. Only code that simulates needs `with_worlds`."""
        key = repr(experiment.robot)
        robot = self.robot(experiment)
        task = Task(experiment, robot)
        if with_worlds:
            senses = sorted(task.space.senses)
            task.worlds = [
                self._cached(f"{key} {ground!r} {senses}", partial(World, robot, ground, senses))
                for ground in experiment.ground
            ]
        return task

    def _cached(self, key: str, build: Callable[[], T]) -> T:
        """Return the model under `key`, built if absent. The least recently used one is dropped."""
        model: T = self._models.pop(key, None) or build()
        self._models[key] = model
        if len(self._models) > MAX_MODELS:
            del self._models[next(iter(self._models))]
        return model
