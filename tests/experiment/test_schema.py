import tomllib

import pytest

from gaitopt.errors import InputError
from gaitopt.evaluation.task import Task
from gaitopt.files.bundled import bundled_files
from gaitopt.gaits.formats import save_gait
from gaitopt.planning.plan import load_experiment
from gaitopt.search.algorithm import Algorithm
from tests.helpers import CRAWL, fixed_gait, robot

SINGLE = [
    n for n, p in bundled_files("experiment").items() if "sweep" not in tomllib.loads(p.read_text())
]


@pytest.mark.parametrize("name", SINGLE)
def test_a_resolved_experiment_stands_alone(name, tmp_path):
    experiment = load_experiment(name)
    assert experiment.description
    (tmp_path / "moved.toml").write_text(experiment.to_toml())
    assert load_experiment(tmp_path / "moved.toml") == experiment


def test_overrides_reach_into_the_robot_and_the_algorithm():
    changes = {"robot.chain.length": 3, "search.algorithm": "de", "search.de.population": 7}
    task = Task(load_experiment("snake", changes | {"search.ga.population": 9}))
    assert len(task.robot.joints) == 3
    assert len(Algorithm(task).optimizer().ask()) == 7


def test_files_are_found_beside_the_experiment(tmp_path):
    (tmp_path / "mine.toml").write_text("chain = {length = 2}")
    save_gait(fixed_gait(robot("y1-pp"), CRAWL), tmp_path / "crawl.csv")
    (tmp_path / "e.toml").write_text('Robot = "mine.toml"\n[Search]\nstart = "crawl.csv"')
    experiment = load_experiment(tmp_path / "e.toml")
    assert experiment.robot["name"] == "mine"
    (start,) = Algorithm(Task(experiment)).warm_starts
    assert start[[0, 1, 3]] == pytest.approx([40, 40, 270], abs=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"robot": "y1-pitch-yaw8"}, "Did you mean 'y1-pitch-yaw-8'"),
        ({"serch.evaluations": 5}, "Did you mean 'search'"),
        ({"search.evalutions": 5}, "search: unknown key 'evalutions'. Did you mean 'evaluations'"),
        ({"search.evaluations": 0}, "search.evaluations: should be greater"),
        ({"search.algorithm": "cmaes"}, "search.algorithm: .*Did you mean 'cma'"),
        ({"search.de.population": 1}, "search.de: population"),
        ({"objective": "fast"}, "objective: unknown objective"),
        ({"gait": {"amplitude": 5, "phase": 0}}, "every parameter is fixed"),
        ({"ground.slope": 90}, r"ground\[0\].slope"),
        ({"seed.x": 1}, "cannot set seed.x"),
    ],
)
def test_a_mistake_is_refused_before_any_work(changes, message):
    with pytest.raises(InputError, match=message):
        load_experiment("snake", changes)
