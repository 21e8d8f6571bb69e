"""What the driver says while it works, and what it avoids doing twice."""

from contextlib import contextmanager
from contextvars import copy_context

import pytest

from gaitopt.activity import DISPLAY
from gaitopt.errors import GaitoptWarning
from gaitopt.evaluation import model_cache
from gaitopt.evaluation.model_cache import ModelCache
from gaitopt.planning.plan import load_experiment, plan_runs
from gaitopt.runs.creation import create_folder
from gaitopt.runs.driver import resume, run

STUDY = {"sweep.seed": [1, 2, 3], "search.evaluations": 2}


def test_each_step_before_the_search_is_announced_with_its_count(user):
    shown, showing = {}, []

    @contextmanager
    def display(work):
        assert not showing, "two activities would share one line"
        showing.append(work)
        yield
        shown[showing.pop().description] = work.detail

    def watch(_):
        assert not showing, "an activity would overwrite the progress bar"

    def run_and_extend():
        DISPLAY.set(display)
        run(user.experiment, "study", 1, overrides=STUDY, watch=watch)
        resume("study", 1, evaluations=3, watch=watch)

    copy_context().run(run_and_extend)
    for step in ("Checking the sweep", "Creating the run folders", "Checking the stored episodes"):
        assert shown[step] == "run 3 of 3"
    assert "Building the model" in shown


def test_the_totals_of_a_study_drop_the_budget_of_a_failed_run(user):
    (user.folder / "failing.py").write_text("def score(metrics):\n    return metrics['nope']\n")
    overrides = {"sweep.objective": ["failing:score", "speed"], "search.evaluations": 5}
    reports = []
    with pytest.warns(GaitoptWarning, match="failed"):
        study = run(user.experiment, "study", 1, overrides=overrides, watch=reports.append)
    first, last = reports[0], reports[-1]
    assert (first.searched, first.budget, first.runs_ended, first.runs) == (0, 10, 0, 2)
    assert (last.searched, last.budget, last.runs_ended, last.runs) == (5, 5, 2, 2)
    assert last.best_scores == study.runs[1].record.best_scores


def test_the_runs_of_a_sweep_share_their_robot(user, monkeypatch):
    built, build_robot = [], model_cache.build_robot
    monkeypatch.setattr(model_cache, "build_robot", lambda t: built.append(t) or build_robot(t))
    sweep = {"sweep.gait.period": [1.0, 1.5, 2.0], "sweep.robot": ["y1-pp", "y1-pyp"]}
    _, lock = create_folder(plan_runs(user.experiment, STUDY | sweep), None)
    lock.close()
    # As it is in its file, and then with its servos' centres written out.
    assert [table["name"] for table in built] == ["y1-pp", "y1-pp", "y1-pyp", "y1-pyp"]


def test_a_world_is_shared_only_if_its_ground_and_senses_are_the_same(user):
    models = ModelCache()

    def world(overrides):
        experiment = load_experiment(user.experiment, overrides)
        return models.task(experiment, with_worlds=True).worlds[0]

    plain = world({})
    assert world({"seed": 9, "gait.period": 2.0}) is plain
    assert world({"ground.friction": 0.4}) is not plain
    assert world({"gait": [{"controller": "sine"}, {"controller": "touch"}]}) is not plain
