"""Experiments given as Python objects, and runs that are watched, stopped and resumed."""

import functools
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gaitopt
from gaitopt import InputError, plugins
from gaitopt.experiment.code import match_objects
from gaitopt.planning.plan import plan_runs
from gaitopt.plugins import name_of
from gaitopt.runs import scheduler
from tests.runs.tiny import TINY, assert_same_run, rows, write_experiment

FEW = TINY | {"search": {"algorithm": "random", "evaluations": 6, "finalists": 1}}


def weighted(weight):
    return lambda metrics: weight * metrics["speed_m_s"]


def wave(gain):
    class Wave(gaitopt.Controller):
        parameters = {"lag": gaitopt.Parameter((0, 1), per="all")}

        def angles(self, values, cycles):
            delay = values["lag"] * np.arange(len(self.skeleton))
            return gain * np.sin(2 * np.pi * (cycles[None, :, None] - delay[:, None, :]))

    return Wave


def sampler():
    class Sampler(gaitopt.Optimizer):
        class Options(gaitopt.Optimizer.Options):
            batch: int = 4

        def _ask(self):
            return self.bounds.sample(self.rng, self.options.batch)

        def _tell(self, scores):
            pass

    return Sampler


def of_objects(weight=3):
    return {
        "robot": gaitopt.load_robot("y1-pp"),
        "objective": weighted(weight),
        "gait": {"controller": wave(40), "period": np.float64(1)},
        "search": {"algorithm": sampler(), "evaluations": np.int64(12), "finalists": 1},
    }


def test_numpy_values_paths_and_robots_give_the_experiment_of_the_file(user):
    robot_file = user.folder / "mine.toml"
    robot_file.write_text('chain = { pattern = "pp" }')
    expected = gaitopt.load_experiment(
        write_experiment(
            user.folder / "experiment.toml",
            robot="mine.toml",
            ground={"kind": "rough", "seed": [0, 1]},
        )
    )
    for robot in (robot_file, gaitopt.load_robot(robot_file)):
        objects = {
            "Robot": robot,
            "seed": np.int32(1),
            "gait": {"Controller": np.str_("sine"), "period": 1.0, "amplitude": np.array([0, 60])},
            "ground": {"kind": "rough", "seed": range(2), "slope": None},
            "search": {"algorithm": "de", "finalists": np.array(1), "de": {"population": 10}},
            "search.init": np.str_("uniform"),
            "search.evaluations": np.int64(40),
        }
        assert gaitopt.load_experiment(objects).to_toml() == expected.to_toml()


def test_a_sweep_takes_objects_and_labels_them_by_name(user):
    robots = [gaitopt.load_robot(name) for name in ("y1-pp", "y1-pitch-8")]
    sweep = {"robot": robots, "objective": [weighted(1), weighted(2)]}
    planned = plan_runs(FEW | {"sweep": sweep}, {"sweep.seed": np.arange(2)})
    labels = pd.DataFrame(json.loads(json.dumps([run.sweep for run in planned])))
    assert labels.nunique().to_dict() == {"robot": 2, "objective": 2, "seed": 2}
    assert list(labels["robot"].unique()) == [robot.name for robot in robots]
    for run in planned:
        objective = plugins.lookup("objective", run.experiment.objective, {})
        assert objective is sweep["objective"][run.sweep["objective"] != labels["objective"][0]]


def test_a_passed_controller_s_columns_have_its_short_name():
    gait = [{"amplitude": 9, "phase": 0}, {"controller": wave(1)}]
    assert gaitopt.Evaluator(FEW, {"gait": gait}).names == ["Wave_lag"]


def test_a_robot_object_gets_the_settings_that_its_name_gets():
    by_object = gaitopt.load_experiment(gaitopt.load_robot("y1-pp"), {"seed": np.int8(3)})
    assert by_object == gaitopt.load_experiment("y1-pp", {"seed": 3})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"seed": object()}, "experiment: seed: <object .* cannot be a setting"),
        ({"seed": len}, "experiment: seed: should be a valid integer"),
        ({"search": {"evalutions": 1}}, "Did you mean 'evaluations'"),
        ({"gait": {"controller": wave(1)(None)}}, "gait.controller: give the class Wave, not an"),
        ({"gait": {"controller": weighted(1)}}, "is no controller"),
        ({"gait": {"amplitude": np.array([0, np.nan])}}, "nan is not a finite number"),
    ],
)
def test_a_wrong_object_names_its_key(keys, words):
    with pytest.raises(InputError, match=words):
        gaitopt.load_experiment(FEW | keys)


def test_names_tell_captured_values_apart_and_are_the_same_in_every_process():
    scaled = functools.partial(np.multiply, np.array([1.0, 2.0]))
    objects = [weighted(1), weighted(2), weighted({"a": 1}), wave(1), wave(2), sampler(), scaled]
    names = list(map(name_of, objects))
    assert len(set(names)) == len(names)
    assert name_of(weighted) == f"{__name__}:weighted"
    program = f"from {__name__} import *; print(name_of(wave(2)), name_of(sampler()))"
    printed = subprocess.check_output(
        [sys.executable, "-c", program], cwd=Path(__file__).parents[2]
    )
    assert printed.decode().split() == names[4:6]


def test_objects_are_matched_by_name_then_by_kind_and_order():
    first, second, controller = weighted(1), weighted(2), wave(1)
    stored = {"a:x": "objective", name_of(first): "objective", "b:Old": "controller"}
    matched = match_objects({"objective": {second: 1, first: 2}, "gait": [controller]}, stored)
    assert matched == {"a:x": second, name_of(first): first, "b:Old": controller}
    with pytest.raises(InputError, match="cannot tell which objective 'lambda' stands for"):
        match_objects(second, {"a:x": "objective", "a:y": "objective"})
    with pytest.raises(InputError, match="holds no function or class"):
        match_objects({"seed": 1}, stored)


def test_a_run_of_objects_is_stopped_opened_without_them_and_resumed_with_them(user, monkeypatch):
    plugins.import_module("faulty")  # For its short verification.
    monkeypatch.setattr(scheduler, "TICK_S", 0)
    seen = []
    whole = gaitopt.run(of_objects(), "whole", 1, callback=lambda p: seen.append(p) or len(seen))
    assert whole.state == "finished"
    assert (seen[0].searched, seen[-1].searched, seen[-1].runs_ended) == (0, 12, 1)
    stopped = gaitopt.run(of_objects(), "part", 1, callback=lambda p: np.True_ & (p.searched > 4))
    assert stopped.state == "interrupted"
    assert 0 < len(rows("part")) < 12

    monkeypatch.setattr(plugins, "_passed", {})  # As in a new process.
    assert {path.suffix for path in whole.path.rglob("[!.]*.*")} <= {
        ".toml",
        ".json",
        ".csv",
        ".parquet",
        ".lock",
    }
    assert gaitopt.compare(whole).verdict
    assert gaitopt.simulate(whole.robot, whole.gait, 2).metrics["speed_m_s"] > 0
    with pytest.raises(InputError, match=r"'<python>:Wave-\w+' .*resume\(folder, objects="):
        gaitopt.resume("part", 1)
    with pytest.raises(InputError, match=r"has changed(.|\n)*gaitopt\.run\("):
        gaitopt.resume("part", 1, objects=of_objects(weight=4))
    rewritten = of_objects() | {"objective": lambda metrics: metrics["speed_m_s"] * 3}
    gaitopt.resume(stopped, np.int64(1), objects=rewritten)
    assert_same_run(stopped.path, whole.path)


def test_an_error_in_the_callback_leaves_a_run_that_resumes(user, unbroken, monkeypatch):
    monkeypatch.setattr(scheduler, "TICK_S", 0)
    with pytest.raises(ZeroDivisionError):
        gaitopt.run(user.experiment, "run", 1, callback=lambda p: 1 / (p.searched < 20))
    assert gaitopt.open_runs("run").state == "interrupted"
    assert_same_run(gaitopt.resume("run", 1).path, unbroken)


def test_the_bar_is_shown_at_a_terminal_only(user, capsys, monkeypatch):
    plugins.import_module("faulty")  # For its short verification.
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    gaitopt.run(FEW, workers=1)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    gaitopt.run(FEW, workers=1, progress=False)
    assert tuple(capsys.readouterr()) == ("", "")
    gaitopt.run(FEW, workers=1)
    assert "6/6, best" in capsys.readouterr().err


def test_the_winner_s_parameters_give_its_gait_and_start_another_run(user, finished):
    results = gaitopt.open_runs(finished)
    evaluator = gaitopt.Evaluator(user.experiment)
    assert list(results.parameters) == evaluator.names
    frames = results.gait.table.frames_deg
    assert (evaluator.gait(results.parameters).table.frames_deg == frames).all()
    assert (gaitopt.make_gait("y1-pp", results.gait.parameters).table.frames_deg == frames).all()

    def starts(start):
        return gaitopt.load_experiment(FEW, {"search.start": start}).search.start

    assert starts(results.parameters) == (results.parameters,)
    assert starts(results) == starts(finished)
    assert starts([{}, results.gait]) == starts([{}, finished / "gait.json"])
    assert len(results.select(seed=np.arange(3))) == 1


def test_the_evaluator_gives_a_run_s_scores_and_survives_pickling(user, finished):
    evaluator = gaitopt.Evaluator(user.experiment)
    episodes = rows(finished).query("variation == 'nominal'")
    for fidelity, stored in episodes.groupby("fidelity", observed=True):
        scored = evaluator.evaluate(stored.head(5), fidelity)
        for column in ("score", "power_w", "violation", "phase_j2"):
            assert scored[column].tolist() == stored[column].head(5).tolist()
    grounds = {"ground": [{"friction": 0.2}, {}], "search.combine": "worst"}
    worst = pickle.loads(pickle.dumps(gaitopt.Evaluator(of_objects(), grounds)))
    each = [gaitopt.Evaluator(of_objects(), {"ground": g}) for g in grounds["ground"]]
    scores = [one.evaluate({"lag": 0.3})["score"].item() for one in each]
    assert worst.evaluate([[0.3]])["score"].item() == min(scores) < max(scores)


@pytest.mark.parametrize(
    ("candidates", "words"),
    [
        (np.zeros((2, 3)), r"shape \(2, 3\). Give one or more rows of 4 numbers"),
        ([70, 0, 0, 0], "candidate 0: amplitude_j1 is 70. Give a value from 0 to 60"),
        ([0, 0, np.nan, 0], "phase_j1 is nan"),
        ({"amplitude_j1": 1}, "lacks amplitude_j2"),
        ({"amplitud_j1": 1}, "Did you mean 'amplitude_j1'"),
    ],
)
def test_the_evaluator_refuses_wrong_candidates(candidates, words):
    with pytest.raises(InputError, match=words):
        gaitopt.Evaluator(FEW).evaluate(candidates)


def test_a_gait_from_an_array_equals_the_one_from_controller_values(tmp_path):
    robot = gaitopt.load_robot("y1-pp")
    sine = gaitopt.make_gait(robot, {"amplitude": np.array([20, 40]), "phase": [0, 90]}, 1)
    turns = 2 * np.pi * sine.table.times_s
    angles = np.column_stack([20 * np.sin(turns), 40 * np.cos(turns)])
    by_name = pd.DataFrame({"j2": angles[:, 1], "j1": angles[:, 0]})
    for source in (angles, angles.tolist(), by_name):
        gaitopt.save_gait(gaitopt.make_gait(robot, source, np.float32(1)), tmp_path / "gait.json")
        saved = gaitopt.load_gait(tmp_path / "gait.json")
        assert saved.table.frames_deg == pytest.approx(sine.table.frames_deg, abs=1e-3)
        assert saved.robot == robot.table
    for source, period_s, words in [
        (angles.T, 1, r"Give \(frames, 2\)"),
        (angles, None, "period_s is missing"),
        ({"amplitude": 30}, 1, "no single value is given for phase"),
        ("gait.csv", 1, "Use load_gait"),
    ]:
        with pytest.raises(InputError, match=words):
            gaitopt.make_gait(robot, source, period_s)


def test_a_gait_object_and_its_file_simulate_alike(tmp_path):
    gait = gaitopt.make_gait("y1-pp", {"amplitude": 40, "phase": [0, 120], "period": 2})
    gaitopt.save_gait(gait, tmp_path / "gait.json")
    ground = {"friction": np.float32(0.5)}
    replays = [
        gaitopt.simulate("y1-pp", source, np.int64(1), ground, frequency_hz=np.float64(1))
        for source in (gait, tmp_path / "gait.json")
    ]
    assert replays[0].metrics["period_s"] == 1
    assert replays[0].metrics == pytest.approx(replays[1].metrics, abs=0, nan_ok=True)
    with pytest.raises(InputError, match="the frequency is 0 Hz"):
        gaitopt.simulate("y1-pp", gait, frequency_hz=0)


def weighted(weight):
    return lambda metrics: weight * metrics["speed_m_s"]


def test_a_run_that_has_not_begun_takes_only_the_closure_that_it_names(user):
    study = FEW | {"sweep": {"objective": [weighted(1), weighted(2)]}}
    stopped = gaitopt.run(study, "study", 1, callback=lambda progress: True)
    assert stopped.summary()["searched"].tolist()[1] == 0
    with pytest.raises(InputError, match=r"the objective '<python>:lambda-\w+' has changed"):
        gaitopt.resume(stopped, 1, objects=[weighted(1), weighted(5)])
    summary = gaitopt.resume(stopped, 1, objects=[weighted(1), weighted(2)]).summary()
    assert summary["score"][1] == pytest.approx(2 * summary["score"][0])


def test_a_captured_value_may_change_only_if_the_scores_do_not(user):
    calls, gains = [], [1, 2]

    def logging(at):
        return lambda metrics: calls.append(at) or gains[at] * metrics["speed_m_s"]

    study = FEW | {"sweep": {"objective": [logging(0), logging(1)]}}
    stopped = gaitopt.run(study, "study", 1, callback=lambda progress: True)
    gains[1] = 5
    with pytest.raises(InputError, match="has changed"):
        gaitopt.resume(stopped, 1)
    gains[1] = 2
    calls.append("more")
    assert gaitopt.resume(stopped, 1).state == "finished"
