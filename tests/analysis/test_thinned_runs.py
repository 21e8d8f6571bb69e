"""`search.keep = "best"` stores few of the screened rows, and must change no figure."""

import numpy as np
import pandas as pd
import pytest

import gaitopt
from gaitopt import plot
from gaitopt.analysis.results import snapshots
from gaitopt.search import island_jobs, recipe
from gaitopt.storage.rows import OK

BUDGET = 400


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    keys = {"robot": "y1-pp", "search.evaluations": BUDGET, "search.finalists": 1}
    keys |= {"search.islands": 2, "sweep": {"search.keep": ["all", "best"]}}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recipe, "MIN_BUDGET", 100)
        patch.setattr(island_jobs, "KEPT_IN_FULL", 10)
        out = tmp_path_factory.mktemp("thinned") / "study"
        return list(gaitopt.run("snake", out, workers=1, overrides=keys))


def test_candidates_are_counted_by_their_numbers_and_not_by_rows(runs, cli):
    _, thin = runs
    status = cli("status", thin.path, "--json")
    assert status["evaluations"] == len(thin.episodes("score")) < BUDGET
    assert status["searched"] == thin.summary()["searched"].item() == BUDGET


def test_curves_rankings_and_winners_are_those_of_the_whole_log(runs):
    whole, thin = (plot.progress(run).lines[0].get_xydata() for run in runs)
    np.testing.assert_array_equal(thin, whole)
    assert thin[-1, 0] == BUDGET and thin[-1, 1] > thin[0, 1]
    for budget in (None, 150):
        whole, thin = (gaitopt.compare(run, budget=budget).table for run in runs)
        pd.testing.assert_frame_equal(thin.drop(columns="cpu_s"), whole.drop(columns="cpu_s"))
    assert runs[1].parameters == runs[0].parameters
    whole, thin = (plot.searched_against_verified(run).collections[0] for run in runs)
    np.testing.assert_array_equal(thin.get_offsets(), whole.get_offsets())


def test_a_plot_does_not_thin_the_rows_again(runs):
    (thin,) = snapshots(runs[1])
    stored = thin.candidates(thin.search_stage)
    assert len(thin.candidates(thin.search_stage, at_least=BUDGET // 2)) == len(stored) > 10


def test_an_evaluator_gives_a_stored_episode_again_on_its_engine(runs):
    evaluator = gaitopt.Evaluator(runs[1].path / "experiment.toml")
    rows = runs[1].episodes().query(f"variation == 'nominal' and status == '{OK}'")
    assert set(rows["engine"]) == {"mujoco"}
    assert set(runs[1].episodes("engine", "screen")["engine"]) == {"fast"}
    confirmed = rows[rows["fidelity"] == "confirm"].head(2)
    assert evaluator.evaluate(confirmed)["score"].tolist() == confirmed["score"].tolist() != []
