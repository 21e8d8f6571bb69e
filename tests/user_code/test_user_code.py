"""Where the user's code is found, how it reaches workers, and what its usual slips say."""

import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gaitopt
from gaitopt import Controller, GaitoptError, InputError, Optimizer, Parameter, Reflex, plugins
from gaitopt.evaluation.task import Task
from gaitopt.search.algorithm import Algorithm
from gaitopt.user_code.shipping import gather_code
from tests.runs.tiny import Program, assert_same_run, write_experiment
from tests.user_code.test_python_objects import FEW, of_objects, weighted

# A short episode is scored a little below its speed.
SHORT_EPISODE = 0.2
GOAL = "import faulty\nWEIGHT = {}\ndef score(metrics):\n    return WEIGHT * metrics['speed_m_s']\n"


@pytest.fixture(autouse=True)
def forget_modules(user):
    yield
    for name in ("goal", "tuning"):
        sys.modules.pop(name, None)


def project(folder, weight):
    folder.mkdir()
    (folder / "goal.py").write_text(GOAL.format(weight))
    return write_experiment(folder / "experiment.toml", **FEW, objective="goal:score")


def test_a_module_beside_the_experiment_is_found_and_found_again_after_a_move(user, monkeypatch):
    path = list(sys.path)
    gaitopt.run(project(Path("first"), 2), "first/run", 1)
    other = gaitopt.run(project(Path("second"), 5), "second-run", 1).gait.verification
    assert other["score"] == pytest.approx(5 * other["speed_m_s"], rel=SHORT_EPISODE)

    Path("first").rename("moved")
    Path("elsewhere").mkdir()
    shutil.move("second-run", "elsewhere")
    for folder, weight in (("moved/run", 2), ("elsewhere/second-run", 5)):
        del sys.modules["goal"]
        sys.path[:] = path
        best = gaitopt.resume(folder, 1, evaluations=8).gait.verification
        assert best["score"] == pytest.approx(weight * best["speed_m_s"], rel=SHORT_EPISODE)
    del sys.modules["goal"]
    sys.path[:] = path
    assert gaitopt.load_experiment("moved/run/experiment.toml").objective == "goal:score"


def test_ray_gives_the_rows_of_one_worker_whatever_the_notebook_did(user):
    experiment = project(Path("project"), 1)
    gaitopt.load_experiment(experiment)
    sys.modules["goal"].WEIGHT = 100
    Path("project/goal.py").write_text(GOAL.format("'edited, and not reloaded'"))
    objects = of_objects() | {"objective": {"goal:score": 1, weighted(np.float32(3)): 1}}
    alone, on_ray = (gaitopt.run(objects, f"run-{count}", count) for count in (1, 2))
    assert_same_run(on_ray.path, alone.path)
    best = on_ray.gait.verification
    assert best["score"] == pytest.approx(103 * best["speed_m_s"], rel=SHORT_EPISODE)


def in_a_worker(experiment, expression, cwd="/"):
    """What a new process prints for `expression` once it has the experiment's code."""
    code = pickle.dumps(gather_code([gaitopt.load_experiment(experiment)]))
    program = (
        "import pickle, sys; from gaitopt.plugins import lookup\n"
        f"pickle.load(sys.stdin.buffer).install({str(Path.cwd())!r})\n"
        f"try: print({expression})\n"
        "except Exception as error: print(error)"
    )
    return lambda: subprocess.check_output([sys.executable, "-c", program], input=code, cwd=cwd)


def test_state_that_cannot_be_sent_is_refused_and_data_follows_a_package(user):
    Path("project/goal").mkdir(parents=True)
    Path("project/goal/weight.txt").write_text("7")
    Path("project/tuning.py").write_text("WEIGHT = 1")
    Path("project/goal/__init__.py").write_text(
        "from pathlib import Path\n"
        "FILE = Path(__file__).with_name('weight.txt')\n"
        "def from_file(metrics):\n    return float(FILE.read_text())\n"
        "def late(metrics):\n    import tuning\n    return tuning.WEIGHT\n"
    )
    objective = {"goal:from_file": 1, "goal:late": 1}
    experiment = write_experiment(Path("project/experiment.toml"), objective=objective)
    gaitopt.load_experiment(experiment)
    sys.modules["tuning"].WEIGHT = 2
    both = "print(lookup('', 'goal:from_file', {})({})), lookup('', 'goal:late', {})"
    worker = in_a_worker(experiment, both)
    shutil.rmtree("project")
    from_file, late = worker().decode().splitlines()
    assert from_file == "7.0"
    assert late.startswith("'goal:late' gives other results in a worker")


def test_code_that_crashes_on_made_up_inputs_spares_the_driver_and_the_worker(user):
    Path("goal.py").write_text(
        "import os\n"
        "def score(metrics):\n"
        "    return metrics['speed_m_s'] if metrics['joints'] == 2 else os._exit(1)\n"
    )
    experiment = write_experiment(Path("experiment.toml"), objective="goal:score")
    score = "lookup('', 'goal:score', {})({'speed_m_s': 3, 'joints': 2})"
    assert in_a_worker(experiment, score)() == b"3\n"


def test_a_random_objective_gets_a_warning(user):
    Path("goal.py").write_text("import random\ndef score(metrics):\n    return random.random()\n")
    experiment = write_experiment(Path("experiment.toml"), objective="goal:score")
    with pytest.warns(gaitopt.GaitoptWarning, match="objective gives other results each time"):
        gather_code([gaitopt.load_experiment(experiment)])


def test_prints_do_not_spoil_json(user):
    chatter = "import os\nprint('imported')\nos.system('echo child')\n"
    Path("goal.py").write_text(
        chatter + GOAL.format(1).replace("return", "print('called'); return")
    )
    experiment = write_experiment(Path("chatty.toml"), **FEW, objective="goal:score")
    report, errors = Program("run", experiment, "--workers", 1).finish()
    assert report["state"] == "finished"
    assert {"imported", "child", "called"} <= set(errors.splitlines())


@pytest.mark.parametrize(
    ("source", "name", "words"),
    [
        ("def score(m): pass", "goal:scor", "Did you mean 'score'"),
        ("def score(m): pass", "goal.py:score", "as in 'goal:score'"),
        ("import sys\nsys.exit(3)", "goal:score", r"SystemExit: 3 \(goal.py, line 2\)"),
        ("def score(m) pass", "goal:score", r"SyntaxError.*goal.py, line 1"),
        ("", "gaol:score", "beside the experiment file"),
        ("", "__main__:no_such_name", "was defined in a script or notebook"),
    ],
)
def test_a_module_that_cannot_be_used_says_why(source, name, words):
    Path("goal.py").write_text(source)
    with pytest.raises(InputError, match=words):
        plugins.lookup("objective", name, {})


def controller(base=Controller, **members):
    usual = {"parameters": {"gain": Parameter((0, 1))}}
    if base is Controller:
        usual["angles"] = lambda self, values, cycles: values["gain"][:, None]
    return {"gait": {"controller": type("Mine", (base,), usual | members)}}


def optimizer(**members):
    usual = {"_ask": lambda self: self.bounds.sample(self.rng, 2), "_tell": lambda self, s: None}
    members = {name: member for name, member in (usual | members).items() if member}
    return {"search": {"algorithm": type("Mine", (Optimizer,), members)}}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"objective": lambda: 1}, "must take one argument"),
        ({"objective": lambda m: m["speed_ms"]}, r"test_user_code.py, line.*mean 'speed_m_s'"),
        ({"objective": lambda m: m.power_w}, r"write metrics\['power_w'\]"),
        ({"objective": lambda m: None}, "it returned None"),
        ({"objective": lambda m: (1, 2)}, "must return one number"),
        ({"objective": lambda m: sys.exit()}, "SystemExit"),
        (controller(angles=Controller.angles), "must define angles"),
        (controller(angles=lambda self, values, cycles: None), "it returned None"),
        (controller(angles=lambda self, values: 0), "positional arguments"),
        (controller(angles=lambda self, values, cycles: cycles), r"shape \(\d+,\).*here \(1, "),
        (controller(angles=lambda self, values, cycles: [1j]), "complex128 values"),
        (controller(parameters=["gain"]), "parameters is not a dict"),
        (controller(parameters={"gain": (0, 1)}), "not a Parameter"),
        (controller(parameters={"gain": Parameter(0, 60)}), "as pairs"),
        (controller(parameters={"period": Parameter((1, 2))}), "Rename it"),
        (controller(__init__=lambda self: None), r"must take \(skeleton, options\)"),
        (controller(Options=object), "derive from Controller.Options"),
        (controller(imitate=lambda self, a, o, p: None), "must return a dict of arrays"),
        (controller(Reflex), "must define step"),
        (controller(Reflex, step=lambda *a: 0, senses={"tuch"}), "Did you mean 'touch'"),
        (controller(Reflex, step=lambda *a: 0, senses="touch"), "Give a set"),
        (controller(Reflex, step=lambda *a: a[3].touch), r"shape \(1, 3\).*here \(1, 2\)"),
        (optimizer(_tell=None), "does not define _tell"),
        (optimizer(Options=object), "derive from Optimizer.Options"),
        (optimizer(__init__=lambda self, bounds: None), r"must take \(bounds, seed"),
        (optimizer(__init__=lambda self, *all: None), "is not initialised"),
        (optimizer(_ask=lambda self: self.best), r"AttributeError.*test_user_code.py, line"),
        (optimizer(_ask=lambda self: [[1], [1, 2]]), r"shape \(n, 4\)"),
        (optimizer(_tell=lambda self, scores: scores[9]), "IndexError"),
        (optimizer(_tell=lambda self, s: setattr(self, "note", 1.5)), "set its note to 1.5"),
    ],
)
def test_a_usual_slip_gets_a_message(keys, words):
    with pytest.raises(GaitoptError, match=words):
        search = Algorithm(Task(gaitopt.load_experiment(FEW | keys))).optimizer()
        candidates = search.ask()
        search.tell(np.zeros(len(candidates)))
        gaitopt.Evaluator(FEW | keys).evaluate(candidates[0], "screen")


def test_a_controller_that_changes_its_arguments_does_not_change_the_record():
    def angles(self, values, cycles):
        values["gain"] *= 30
        cycles *= 2 * np.pi
        return values["gain"][:, None] * np.sin(cycles)[:, None]

    evaluator = gaitopt.Evaluator(FEW | controller(angles=angles))
    first, second = (evaluator.gait([0.5, 1]) for _ in range(2))
    assert first.parameters[0]["gain"] == {"joints": [0.5, 1]}
    assert (first.table.frames_deg == second.table.frames_deg).all()
