"""A worker's rows, however they are shared out."""

import numpy as np
import pytest

from gaitopt.evaluation.evaluate import evaluate
from gaitopt.evaluation.task import Task
from gaitopt.planning.plan import load_experiment
from gaitopt.search.multi_fidelity import MultiFidelitySearch


@pytest.mark.parametrize("robot", ["y1-pitch-yaw-8", "repy-tripod-7"])
@pytest.mark.parametrize("engine", ["fast", "mujoco"])
def test_a_row_is_the_same_to_the_last_bit_in_any_batch(robot, engine):
    keys = {"robot": robot, "gait.period": [0.7, 2.5], "search.engine": engine}
    task = Task(load_experiment("snake", keys | {"search.init": "uniform"}))
    asked = MultiFidelitySearch(task, 30).due().request.rows(0, 1)
    together = evaluate(task, asked)
    apart = np.concatenate([evaluate(task, some) for some in np.split(asked, [1, 2, 4, 7, 18])])
    assert len(set(together["duration_s"])) > 20
    assert apart.tobytes() == together.tobytes()
