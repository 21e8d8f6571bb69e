"""A search that cannot be replayed starts again, and loses no verified gait."""

import json
import shutil
from dataclasses import replace

import pytest

import gaitopt
from gaitopt.evaluation.task import Task
from gaitopt.runs import winner_files
from gaitopt.search.multi_fidelity import MultiFidelitySearch
from gaitopt.storage.folder import RunFolder, open_folder
from gaitopt.storage.metadata import Restart
from tests.compatibility.test_format_2 import FIXTURES
from tests.runs.test_resume import edit


def gait_files(run):
    return {path.relative_to(run): path.read_bytes() for path in run.glob("**/[g0-9]*.json")}


def restart(run, evaluations=None):
    """Another seed stands for a later version whose optimiser draws differently."""
    seed = open_folder(run).experiment.seed
    edit(run / "experiment.toml", f"seed = {seed}", f"seed = {seed + 1}")
    budget = evaluations or open_folder(run).record.searched + 12
    with pytest.warns(gaitopt.GaitoptWarning, match="gives way only to a better one"):
        gaitopt.resume(run, workers=1, evaluations=budget)
    return open_folder(run).record


@pytest.fixture
def poor_search(monkeypatch):
    """A restarted search that passes over its warm starts, and begins from a feeble gait."""
    best_genes = RunFolder.best_genes
    monkeypatch.setattr(RunFolder, "best_genes", lambda *given: 0.1 * best_genes(*given)[:1])


@pytest.mark.parametrize("is_file_lost", [False, True])
def test_a_winner_outlasts_a_worse_search(tmp_path, poor_search, is_file_lost):
    run = shutil.copytree(FIXTURES / "long", tmp_path / "run")
    before, files = open_folder(run).record, gait_files(run)
    if is_file_lost:
        (run / "gait.json").unlink()
    after = restart(run, 2103)
    assert (after.state, after.best) == ("finished", before.best)
    assert after.best_scores == before.best_scores
    assert gaitopt.load_gait(run).parameters == gaitopt.load_gait(FIXTURES / "long").parameters
    assert is_file_lost or gait_files(run) == files
    assert is_file_lost or restart(run, 2106).best == before.best


def test_a_winner_outlasts_a_search_that_verifies_nothing(tmp_path, monkeypatch):
    run = shutil.copytree(FIXTURES / "islands", tmp_path / "run")
    before = open_folder(run).record
    monkeypatch.setattr(MultiFidelitySearch, "winner", None)
    after = restart(run)
    assert (after.state, after.best) == ("finished", before.best)


def test_a_better_gait_takes_the_winners_place(tmp_path):
    run = shutil.copytree(FIXTURES / "islands", tmp_path / "run")
    before = open_folder(run).record
    after = restart(run, 150)
    assert after.best.robust_score > before.best.robust_score
    assert gaitopt.load_gait(run).verification["candidate"] == after.best.candidate
    assert after.best.candidate >= before.searched


@pytest.mark.parametrize("is_poor", [True, False])
def test_a_gait_leaves_the_front_only_when_another_dominates_it(tmp_path, request, is_poor):
    if is_poor:
        request.getfixturevalue("poor_search")
    run = shutil.copytree(FIXTURES / "front", tmp_path / "run")
    before, files = open_folder(run).record, gait_files(run)
    after = restart(run)

    def is_dominated(point):
        others = (each.objectives for each in after.front if each.candidate != point.candidate)
        return any(all(o[key] >= value for key, value in point.objectives.items()) for o in others)

    assert not any(map(is_dominated, after.front))
    assert all(point in after.front or is_dominated(point) for point in before.front)
    assert any(point in after.front for point in before.front)
    assert {f"front/{path.name}" for path in (run / "front").iterdir()} == {
        point.file for point in after.front
    }
    now = gait_files(run)
    assert all(now[name] == files[name] for name in now.keys() & files if name.parent.name)
    assert json.loads((run / "gait.json").read_text())["verification"] == after.best.model_dump()
    assert after.best.robust_score >= before.best.robust_score


@pytest.mark.parametrize(("kept_share", "wins"), [(0.5, False), (1.0, True)])
def test_a_gait_that_dominates_the_winner_takes_its_place_only_if_it_is_sturdy(
    tmp_path, monkeypatch, kept_share, wins
):
    run = RunFolder(shutil.copytree(FIXTURES / "front", tmp_path / "run"))
    record, old = run.record, gaitopt.load_gait(run.path)
    record.restarts = [Restart(index=999, searched=99, starts=[], limits_passed=0, versions={})]
    result, score = old.verification, 1.1 * old.verification["score"]
    trials = {name: {"score": score * kept_share} for name in result["variations"]}
    changes = {"candidate": 100, "variations": trials | {"nominal": {"score": score}}}
    changes["objectives"] = {key: v + 0.1 * abs(v) for key, v in result["objectives"].items()}
    rival = replace(old, parameters=[{"controller": "sine"}], verification=result | changes)
    monkeypatch.setattr(winner_files, "front_gaits", lambda *_: [rival])
    winner_files.WinnerFiles(run.path, record, Task(run.experiment)).write(None, [None])
    assert record.best.candidate == (100 if wins else result["candidate"])
    assert record.best.candidate in [point.candidate for point in record.front]
