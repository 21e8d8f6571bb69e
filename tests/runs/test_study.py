import json
from contextlib import closing

import pytest

from gaitopt.errors import GaitoptError, InputError
from gaitopt.planning.plan import load_experiment, plan_runs
from gaitopt.runs.driver import resume, run
from gaitopt.storage.folder import open_folder
from gaitopt.storage.lock import DriverLock
from tests.runs.tiny import assert_same_run, write_experiment


def plan(tmp_path, sweep, overrides=None):
    return plan_runs(write_experiment(tmp_path / "study.toml", sweep=sweep), overrides)


def test_a_sweep_makes_every_combination_of_any_keys(tmp_path):
    sweep = {"robot.chain.length": [2, 3], "ground": {"friction": [0.4]}, "seed": [7, 8]}
    experiments = [planned.experiment for planned in plan(tmp_path, sweep)]
    made = [(e.robot["chain"]["length"], e.ground[0].friction, e.seed) for e in experiments]
    assert made == [(2, 0.4, 7), (2, 0.4, 8), (3, 0.4, 7), (3, 0.4, 8)]


def test_a_key_can_be_swept_inside_a_swept_table(tmp_path):
    runs = plan(tmp_path, {"search.evaluations": [5, 6], "search": [{"algorithm": "random"}]})
    assert [planned.experiment.search.evaluations for planned in runs] == [5, 6]
    assert runs[0].sweep["search"] == {"algorithm": "random"}


def test_several_sweeps_add_up(tmp_path):
    sweeps = [{"robot": ["y1-pyp"], "gait.period": [2.0]}, {"seed": [3, 4]}]
    experiments = [planned.experiment for planned in plan(tmp_path, sweeps)]
    made = [(e.robot["name"], e.gait["period"], e.seed) for e in experiments]
    assert made == [("y1-pyp", 2.0, 1), ("y1-pp", 1.0, 3), ("y1-pp", 1.0, 4)]


def test_overrides_replace_a_list_or_fix_a_swept_key(tmp_path):
    sweep = {"search.algorithm": ["de", "random"], "seed": [1, 2]}
    runs = plan(tmp_path, sweep, {"sweep.seed": range(5, 7), "search.algorithm": "random"})
    assert [planned.sweep for planned in runs] == [{"seed": 5}, {"seed": 6}]
    assert {planned.experiment.search.algorithm for planned in runs} == {"random"}


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"seed": 3}, "sweep.seed: should list"),
        ({"seed": []}, "sweep.seed: should list"),
        ([1, 2], "table of lists"),
        ({"seed": [1, 1]}, "twice"),
        ({"seed": [1, -1]}, "with seed = -1"),
        ({"sede": [1]}, "Did you mean 'seed'"),
        ({key: list(range(1000)) for key in "abcd"}, "over the limit"),
    ],
)
def test_a_bad_sweep_is_refused_by_name(tmp_path, sweep, message):
    with pytest.raises(InputError, match=message) as raised:
        plan(tmp_path, sweep)
    assert "study.toml" in str(raised.value)


def test_a_study_is_not_loaded_as_one_experiment(tmp_path):
    with pytest.raises(InputError, match="study of many runs"):
        load_experiment(write_experiment(tmp_path / "study.toml", sweep={"seed": [1]}))


def test_one_failing_run_does_not_stop_the_others(cli, user, unbroken):
    (user.folder / "broken.py").write_text("def score(metrics):\n    return metrics['nope']\n")
    sweep = "sweep.objective=['broken:score', 'faulty:speed']"
    result = cli("run", user.experiment, "--set", sweep, "--workers", 1, "--json", code=1)
    report = json.loads(result.stdout)
    assert [each["state"] for each in (report, *report["runs"])] == ["failed", "failed", "finished"]
    assert "KeyError" in report["runs"][0]["error"]
    assert report["best"]["folder"] == "runs/tiny/2-faulty-speed"
    assert_same_run(user.folder / "runs/tiny/2-faulty-speed", unbroken)
    assert "1-broken-score: the objective" in cli("status", "runs/tiny").stdout


def test_a_study_is_resumed_extended_and_locked_as_a_whole(user):
    study = run(user.experiment, "s", 1, overrides={"sweep.seed": [1, 2], "search.evaluations": 5})
    assert study.record.keys == ["seed"]
    assert [each["searched"] for each in resume("s", 1, evaluations=8).report()["runs"]] == [8, 8]
    first, second = study.runs
    assert resume(second.path, 1, evaluations=9).report()["searched"] == 9

    record = first.record
    record.state = "running"
    record.write(first.path / "run.json")
    assert (study.state, first.state) == ("interrupted", "interrupted")
    with closing(DriverLock(study.path)):
        assert (study.state, first.state, second.state) == ("running", "running", "finished")
        with pytest.raises(GaitoptError, match="already being run"):
            resume(first.path, 1)
    assert resume("s", 1).state == "finished"


def test_a_study_cannot_point_outside_its_folder(tmp_path):
    study = {"format_version": 1, "name": "s", "keys": [], "runs": ["../other"]}
    (tmp_path / "study.json").write_text(json.dumps(study))
    with pytest.raises(InputError, match="not the name of a folder"):
        open_folder(tmp_path)
