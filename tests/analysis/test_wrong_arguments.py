"""An argument of the wrong type is an InputError, or else means what it seems to."""

import numpy as np
import pytest

import gaitopt
from gaitopt import plot

CALLS = {
    "runs": lambda bad, run, replay: gaitopt.compare(bad),
    "by": lambda bad, run, replay: gaitopt.compare(run, bad),
    "cost": lambda bad, run, replay: gaitopt.compare(run, cost=bad),
    "budget": lambda bad, run, replay: gaitopt.compare(run, budget=str(bad)),
    "target": lambda bad, run, replay: gaitopt.compare(run, target=[bad]),
    "fidelity": lambda bad, run, replay: gaitopt.compare(run, fidelity=bad),
    "report": lambda bad, run, replay: gaitopt.compare(run).save(bad),
    "open_runs": lambda bad, run, replay: gaitopt.open_runs(bad),
    "columns": lambda bad, run, replay: run.episodes(bad),
    "select": lambda bad, run, replay: run.select(bad),
    "out": lambda bad, run, replay: gaitopt.run("snake", bad),
    "address": lambda bad, run, replay: gaitopt.run("snake", address=bad),
    "resume": lambda bad, run, replay: gaitopt.resume(bad),
    "load_robot": lambda bad, run, replay: gaitopt.load_robot(bad),
    "load_gait": lambda bad, run, replay: gaitopt.load_gait(bad),
    "save_gait": lambda bad, run, replay: gaitopt.save_gait(bad, "gait.json"),
    "destination": lambda bad, run, replay: gaitopt.save_gait(replay.gait, bad),
    "make_gait": lambda bad, run, replay: gaitopt.make_gait("y1-pp", bad),
    "gait": lambda bad, run, replay: gaitopt.simulate("y1-pp", bad),
    "duration": lambda bad, run, replay: gaitopt.simulate("y1-pp", replay.gait, str(bad)),
    "ground": lambda bad, run, replay: gaitopt.simulate("y1-pp", replay.gait, ground=bad),
    "frequency": lambda bad, run, replay: gaitopt.load_gait(run.path, frequency_hz=str(bad)),
    "player": lambda bad, run, replay: gaitopt.Player(bad),
    "ax": lambda bad, run, replay: plot.progress(run, ax=bad),
    "x": lambda bad, run, replay: plot.landscape(run, bad),
    "energy": lambda bad, run, replay: plot.pareto(run, bad),
    "joints": lambda bad, run, replay: plot.angles(replay, bad),
}


@pytest.mark.parametrize("name", CALLS)
def test_it_is_refused(name, one_run, replay):
    for bad in (3, [3], {"a": 3}, object()):
        with pytest.raises(gaitopt.InputError):
            CALLS[name](bad, one_run, replay)


def test_lists_and_numpy_values_are_taken(study, replay, ax):
    assert len(gaitopt.open_runs(study.path.glob("[12]-*"))) == 2
    assert gaitopt.compare(study, budget=np.int64(10)).table["seeds"].tolist() == [2, 2]
    assert len(plot.angles(replay, np.array(["j2"]), ax=ax).lines) == 2
    assert gaitopt.load_robot({"chain": {"pattern": "PY", "length": 3}}).joints[-1] == "j3"
