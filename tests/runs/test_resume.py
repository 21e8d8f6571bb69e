"""However a run is stopped, extended or damaged, it ends with the rows of an unbroken one."""

import json
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from gaitopt.errors import GaitoptWarning, InputError
from gaitopt.evaluation.evaluate import evaluate
from gaitopt.evaluation.model_cache import ModelCache
from gaitopt.evaluation.task import Task
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.optimizers import OPTIMIZERS
from gaitopt.planning.plan import load_experiment
from gaitopt.runs.active_run import ActiveRun
from gaitopt.runs.driver import resume, run
from gaitopt.runs.workers import worker
from gaitopt.search.multi_fidelity import MultiFidelitySearch
from gaitopt.storage import parquet
from gaitopt.storage.folder import open_folder
from tests.runs.tiny import assert_same_run, rows


@pytest.fixture
def small_shards(monkeypatch):
    monkeypatch.setattr(parquet, "SHARD_ROWS", 16)


def press_ctrl_c_after(monkeypatch, count):
    """Ctrl-C each time that `count` more rows have come back."""
    accept, seen = ActiveRun.accept, []

    def counting(self, accepted, *more):
        accept(self, accepted, *more)
        seen.extend(accepted)
        if len(seen) >= count:
            seen.clear()
            raise KeyboardInterrupt

    monkeypatch.setattr(ActiveRun, "accept", counting)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def forget_the_end(folder):
    for number in parquet.shard_numbers(folder)[1:]:
        parquet.shard_path(folder, number).unlink()
    (folder / "gait.json").unlink()


@pytest.mark.parametrize("algorithm", OPTIMIZERS)
def test_every_algorithm_resumes_from_any_row(user, small_shards, monkeypatch, algorithm):
    overrides = {"search.algorithm": algorithm, "search.evaluations": 30}
    unbroken = run(user.experiment, "unbroken", 1, overrides=overrides).path
    press_ctrl_c_after(monkeypatch, 7)
    with pytest.raises(KeyboardInterrupt):
        run(user.experiment, "run", 1, overrides=overrides)
    counts = []
    while (report := open_folder("run").report())["state"] == "interrupted":
        counts.append(report["evaluations"])
        with suppress(KeyboardInterrupt):
            resume("run", 1)
    assert len(counts) >= 2
    assert counts == sorted(set(counts))
    assert_same_run(user.folder / "run", unbroken)


def test_a_finished_run_takes_a_larger_budget_and_replays_it(user, small_shards):
    folder = run(user.experiment, "run", 1, overrides={"search.evaluations": 25})
    before, first_winner = rows("run"), folder.record.best
    report = resume("run", 1, evaluations=55).report()
    after = rows("run")
    assert (report["state"], report["searched"], report["budget"]) == ("finished", 55, 55)
    assert report["best"]["robust_score"] >= first_winner.robust_score
    pd.testing.assert_frame_equal(after[: len(before)], before)
    assert after.query("fidelity == 'screen'")["candidate"].tolist() == list(range(55))
    forget_the_end(folder.path)
    assert not resume("run", 1).record.restarts
    pd.testing.assert_frame_equal(rows("run"), after)
    with pytest.raises(InputError, match="from 55"):
        resume("run", 1, evaluations=54)


def test_a_budget_raised_midway_gives_the_run_that_had_it_all_along(user, unbroken, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        press_ctrl_c_after(patch, 5)
        run(user.experiment, "run", 1, overrides={"search.evaluations": 25})
    edit(user.folder / "run/experiment.toml", "evaluations = 25", "evaluations = 40")
    assert_same_run(resume("run", 1).path, unbroken)


def test_wall_time_ends_a_search_with_a_verified_winner_and_replay_repeats_it(user, small_shards):
    overrides = {"search.wall_time": 0.5, "search.evaluations": 10**6}
    folder = run(user.experiment, "run", 1, overrides=overrides)
    report, before = folder.report(), rows("run")
    assert (report["state"], report["stopped_by"]) == ("finished", "wall_time")
    assert report["best"]["speed_m_s"] > 0
    assert folder.record.limits == [report["searched"]]
    forget_the_end(folder.path)
    assert resume("run", 1).report()["stopped_by"] == "wall_time"
    pd.testing.assert_frame_equal(rows("run"), before)
    assert resume("run", 1, evaluations=10**6).report()["searched"] > report["searched"]


def flip_a_byte(content):
    at = content.index(b"screen")
    return content[:at] + b"S" + content[at + 1 :]


@pytest.mark.parametrize("damage", [lambda c: c[: len(c) // 2], lambda c: b"", flip_a_byte])
def test_a_damaged_shard_is_named_set_aside_and_alone_recomputed(
    user, small_shards, unbroken, damage
):
    folder = run(user.experiment, "run", 1)
    first, second, third = (parquet.shard_path(folder.path, number) for number in range(3))
    others = [path.read_bytes() for path in (first, third)]
    second.write_bytes(damaged := damage(second.read_bytes()))
    with pytest.raises(parquet.DamagedShard, match=second.name):
        folder.read()
    with pytest.warns(GaitoptWarning, match=f"{second.name} is damaged"):
        resume("run", 1)
    assert [path.read_bytes() for path in (folder.path / "damaged").iterdir()] == [damaged]
    assert [path.read_bytes() for path in (first, third)] == others
    assert_same_run(folder.path, unbroken)


@pytest.mark.parametrize("budget", [None, 70])
def test_other_candidates_than_the_stored_ones_restart_from_the_best(finished, unbroken, budget):
    # Another seed stands for a later version whose optimiser draws differently.
    edit(finished / "experiment.toml", "seed = 1", "seed = 2")
    (finished / "gait.json").unlink()
    with pytest.warns(
        GaitoptWarning, match="cannot replay past episode 0, .* from the 10 best candidates"
    ):
        folder = resume(finished, 1, evaluations=budget)
    before, after = rows(unbroken), rows(finished)
    pd.testing.assert_frame_equal(after[: len(before)], before)
    assert after["index"].tolist() == list(range(len(after)))
    genes, winner = [gene.name for gene in folder.record.genes], open_folder(unbroken).record.best
    assert after[genes].iloc[len(before)].equals(before[genes].iloc[winner.index])
    assert folder.record.best.score >= winner.score
    assert folder.record.searched == (budget or 50)

    (finished / "gait.json").unlink()
    assert len(resume(finished, 1).record.restarts) == 1
    pd.testing.assert_frame_equal(rows(finished), after)


def test_an_edit_that_changes_what_the_rows_mean_is_refused(finished, unbroken):
    edit(finished / "experiment.toml", "period = 1.0", "period = 2.0")
    with pytest.raises(InputError, match="was edited"):
        resume(finished, 1, evaluations=50)
    assert_same_run(finished, unbroken)


def test_resuming_with_another_mujoco_is_warned_of(finished):
    record = json.loads((finished / "run.json").read_text())
    record["versions"]["mujoco"] = "3.0.0"
    (finished / "run.json").write_text(json.dumps(record))
    with pytest.warns(GaitoptWarning, match="begun with mujoco 3.0.0"):
        resume(finished, 1, evaluations=41)


def test_a_new_run_starts_from_the_best_gaits_of_another(user, finished):
    overrides = {"search.start": "copy", "seed": 5, "search.evaluations": 10}
    genes = [gene.name for gene in open_folder(finished).record.genes]
    old, new = rows(finished), rows(run(user.experiment, "run", 1, overrides=overrides).path)
    assert new[genes].iloc[0].equals(old[genes].iloc[open_folder(finished).record.best.index])
    screened = old.query("fidelity == 'screen'")["score"]
    assert sorted(new["score"][:8]) == sorted(screened.nlargest(8))

    other_genes = overrides | {"gait.offset": [-10, 10]}
    imitated = rows(run(user.experiment, "other", 1, overrides=other_genes).path)
    assert imitated["score"][0] == pytest.approx(new["score"][0], rel=0.05)


RETIMED = {"gait.period": [0.1, 3], "constraints.speed_demand.max": 0.3, "search.evaluations": 30}


def count_tabulated(monkeypatch):
    """The number of candidates in each call that computes gaits' angles from now on."""
    computed, frames_deg = [], GaitSpace._frames_deg

    def counted(space, values, rough):
        computed.append(len(values[0]["period"]))
        return frames_deg(space, values, rough)

    monkeypatch.setattr(GaitSpace, "_frames_deg", counted)
    return computed


def test_a_replay_takes_lengthened_periods_from_the_log(user, monkeypatch):
    tried = run(user.experiment, "run", 1, overrides=RETIMED)
    replay = ActiveRun(tried, ModelCache())
    computed = count_tabulated(monkeypatch)
    while replay.advance() is not None:
        pass
    assert (computed, replay.record.restarts) == ([], [])
    assert replay.search.winner.number == tried.record.best.candidate
    stored = rows("run").iloc[tried.record.best.index]
    assert replay.search.winner.genes[0] == stored["period"]


def test_workers_lengthen_periods_as_the_driver_would(user, monkeypatch):
    task = Task(load_experiment(user.experiment, RETIMED))
    search = MultiFidelitySearch(task, 30)
    computed = count_tabulated(monkeypatch)
    asked = search.due().request.rows(0, 1)
    assert computed == []
    periods_s = evaluate(task, asked)["genes"][:, 0]
    assert computed == [len(asked)]
    assert (periods_s > asked["genes"][:, 0]).any()
    assert np.array_equal(periods_s, task.space.within_limits(asked["genes"])[:, 0])


@pytest.mark.parametrize("keys", [{}, {"search.random_robots": 2}, {"search.ladder": False}])
def test_lengthened_periods_resume_from_any_row(user, small_shards, monkeypatch, keys):
    unbroken = run(user.experiment, "unbroken", 1, overrides=RETIMED | keys).path
    assert (rows(unbroken).groupby("candidate")["period"].nunique() == 1).all()
    press_ctrl_c_after(monkeypatch, 7)
    with pytest.raises(KeyboardInterrupt):
        run(user.experiment, "run", 1, overrides=RETIMED | keys)
    while open_folder("run").record.state == "interrupted":
        with suppress(KeyboardInterrupt):
            resume("run", 1)
    assert open_folder("run").record.restarts == []
    assert_same_run(user.folder / "run", unbroken)


def test_an_episode_that_crashed_with_its_period_as_asked_is_replayed(user, monkeypatch):
    def crashing(task, asked, trial):
        done = evaluate(task, asked, trial)
        lost = (asked["variation"] == "nominal") & (asked["candidate"] % 2 == 1)
        done[lost] = asked[lost]
        return done

    monkeypatch.setattr(worker, "evaluate", crashing)
    tried = run(user.experiment, "run", 1, overrides=RETIMED | {"search.random_robots": 2})
    assert (rows("run").groupby("candidate")["period"].nunique() == 2).any()
    replay = ActiveRun(tried, ModelCache())
    while replay.advance() is not None:
        pass
    assert replay.record.restarts == []
