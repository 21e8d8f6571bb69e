"""Scores from two versions of a user's code are never mixed, in a run or in a comparison."""

import importlib
import json
import shlex
import shutil
import sys
from pathlib import Path

import pytest

import gaitopt
from gaitopt.errors import GaitoptError, GaitoptWarning, InputError
from gaitopt.files.settings import parse_assignments
from gaitopt.runs.driver import resume, run
from gaitopt.storage.folder import open_folder
from gaitopt.user_code import probes as code_probes
from tests.runs.tiny import rows

CODE = """
import math, os, random
import numpy as np
from gaitopt import Controller, Parameter, Reflex

def score(m):
    return {score}

class Wave(Controller):
    parameters = {{"amplitude": Parameter((0, 60)), "{lag}": Parameter((0, 6))}}

    def angles(self, values, cycles):
        a, lag = values["amplitude"][:, None], values["{lag}"][:, None]
        return {angles} * np.sin(2 * np.pi * cycles[:, None] + lag)

class Spring(Reflex):
    parameters = {{"gain": Parameter((0, 0.5))}}

    def step(self, values, state, senses, step_s):
        return {reflex} * values["gain"] * senses.angle_deg
"""
FIRST = {"score": "100 * m['speed_m_s']", "angles": "a", "lag": "lag", "reflex": "1"}
KEYS = {"objective": "mine:score", "search.evaluations": 12}
WAVE = {"gait": {"controller": "mine:Wave", "period": 1.0}}
SPRING = {"gait": [{"controller": "sine", "period": 1.0}, {"controller": "mine:Spring"}]}


@pytest.fixture
def write_code(user, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(**changes):
        Path("mine.py").write_text(CODE.format(**FIRST | changes))
        sys.modules.pop("mine", None)
        importlib.invalidate_caches()

    write()
    yield write
    sys.modules.pop("mine", None)


def start(out="r", **keys):
    return run("tiny.toml", out, 1, overrides=KEYS | keys)


def files(folder):
    found = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in found}


def refusal(folder, match, **options):
    before = files(folder)
    with pytest.raises(InputError, match=match) as caught:
        resume(folder, **{"workers": 1, "evaluations": 20} | options)
    assert files(folder) == before
    return str(caught.value)


@pytest.mark.parametrize(
    ("keys", "change", "kind"),
    [
        ({}, {"score": "m['speed_m_s'] - 0.2 * m['power_w']"}, "objective"),
        (WAVE, {"angles": "0.9 * a"}, "controller"),
        (WAVE, {"lag": "delay"}, "controller"),
        (SPRING, {"reflex": "-1"}, "controller"),
    ],
)
def test_changed_code_is_refused_and_the_command_given_works(write_code, keys, change, kind):
    start("my run", **keys)
    write_code(**change)
    message = refusal("my run", f"the {kind} 'mine:.*' has changed")
    program, command, source, *options = shlex.split(message.splitlines()[-1])
    assert (program, command, options[::2]) == ("gaitopt", "run", ["--set", "--set"])
    new = run(source, None, 1, overrides=parse_assignments(options[1::2]))
    assert (new.state, new.record.searched) == ("finished", 20)
    assert new.experiment.search.start
    if "lag" not in change:
        assert f"differ in {kind} code" in gaitopt.compare(["my run", new.path]).notes[0]


def test_a_change_to_a_single_stored_result_is_noticed(write_code):
    start(**WAVE)
    middling = rows("r").query("fidelity == 'screen'").sort_values("score").iloc[5]
    write_code(score=f"100 * m['speed_m_s'] + (m['power_w'] == {middling.power_w})")
    refusal("r", f"episode {middling['index']} was scored")
    write_code(angles=f"(a + (abs(a - {middling.amplitude_j1}) < 1e-6))")
    refusal("r", f"episode {middling['index']} had")
    write_code(score="1 / 0")
    refusal("r", "ZeroDivisionError")


def test_other_text_that_computes_the_same_resumes_and_is_one_task(write_code):
    write_code(angles="(a if a.max() <= 60 else None)")
    start(**WAVE)
    shutil.copytree("r", "unchanged")
    resume("unchanged", 1, evaluations=20)
    write_code(score="m['speed_m_s'] / 0.01  # in cm/s", angles="(a / 3 * 3)")
    assert not resume("r", 1, evaluations=20).record.restarts
    assert rows("r")["speed_m_s"].equals(rows("unchanged")["speed_m_s"])
    start("other seed", seed=2, **WAVE)
    assert gaitopt.compare(["unchanged", "other seed"]).table["task"].nunique() == 1


def test_the_fix_of_a_crash_resumes(write_code):
    expected = rows(start("unbroken").path)
    write_code(score=f"100 * m['speed_m_s'] / (m['power_w'] != {expected.power_w[11]})")
    with pytest.raises(GaitoptError, match="ZeroDivisionError"):
        start()
    assert len(rows("r"))
    write_code()
    assert rows(resume("r", 1).path).equals(expected)


def test_a_study_does_not_begin_its_last_run_with_other_code_than_its_first(write_code):
    study = start(**{"sweep.seed": [1, 2]})
    shutil.rmtree(study.runs[1].path / "evaluations")
    write_code(score="m['speed_m_s']")
    refusal("r", "seed1: the objective", evaluations=None)


def test_a_random_objective_resumes_with_a_warning(write_code):
    write_code(score="m['speed_m_s'] + random.random()")
    start()
    with pytest.warns(GaitoptWarning, match="different results for the same input"):
        assert resume("r", 1, evaluations=14).state == "finished"


def test_an_episode_that_rounding_alone_changes_is_no_evidence_of_a_change(write_code):
    # The last digits of the parameters decide the gait, as in a chaotic controller on another CPU.
    write_code(angles="((a + 10 * lag) * 1e13 % 47)")
    start(**WAVE)
    write_code(angles="((a + 10 * lag) * (1 + 1e-15) * 1e13 % 47)")
    with pytest.warns(GaitoptWarning, match="another kind of CPU would explain it"):
        assert resume("r", 1, evaluations=13).state == "finished"


def test_compare_tells_versions_apart_by_probes_or_else_by_shared_episodes(write_code):
    start("old")
    write_code(score="m['speed_m_s']")
    start("same seed")
    start("other seed", seed=2)
    comparison = gaitopt.compare(["old", "same seed", "other seed"])
    assert comparison.table["seeds"].tolist() == [1, 2]
    for path in Path().glob("*/run.json"):  # As format 1 stored them.
        record = json.loads(path.read_text())
        del record["code_probes"]
        path.write_text(json.dumps(record))
    assert "make sure that its code did not change" in str(gaitopt.compare(["old", "other seed"]))
    assert "make sure that its code did not change" in str(gaitopt.compare(["old", "same seed"]))


@pytest.mark.parametrize("slip", ["os._exit(1)", "__import__('time').sleep(60)"])
def test_code_that_dies_or_hangs_on_made_up_metrics_does_not_harm_the_run(
    write_code, monkeypatch, slip
):
    monkeypatch.setattr(code_probes, "TIMEOUT_S", 0.3)
    write_code(score=f"{slip} if m['joints'] != 2 else m['speed_m_s']")
    record = start().record
    assert record.state == "finished"
    assert set(record.code_probes["objective"]) == {None}


def test_bad_input_to_resume_changes_nothing(write_code):
    start()
    refusal("r", "from 12", evaluations=5)
    refusal("r", "workers", workers=-1)
    experiment = Path("r/experiment.toml")
    text = experiment.read_text()
    experiment.write_text(text.replace("population = 10", "population = 1"))
    Path("r/.lock").unlink()
    refusal("r", "population")
    experiment.write_text(text)
    Path("mine.py").unlink()
    del sys.modules["mine"]
    refusal("r", "cannot load the objective")
    assert open_folder("r").state == "finished"


def test_an_objective_with_no_finite_value_is_named_with_a_count(write_code):
    write_code(score="math.nan")
    with pytest.raises(GaitoptError, match=r"'mine:score' gave no finite number .* 12 of 12"):
        start("never")
    write_code(
        score="m['speed_m_s'] if m['turn_deg_cycle'] > 0 or m['forward_m_s'] > 0 else math.inf"
    )
    with pytest.warns(GaitoptWarning, match="gave no finite number") as caught:
        start()
    failed = (rows("r")["status"] == "failed").sum()
    assert f"for {failed} of {len(rows('r'))} episodes" in str(caught[0].message)
    write_code(score="m['speed_m_s']")
    refusal("r", "was scored nan")
