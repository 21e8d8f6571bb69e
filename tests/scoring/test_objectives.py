"""What follows from the record of a term, and what a user's own objective is given."""

import math
import shutil
import warnings

import pandas as pd
import pytest

import gaitopt
from gaitopt.errors import GaitoptWarning
from gaitopt.evaluation.task import Task
from gaitopt.scoring.metrics import METRICS
from gaitopt.scoring.objectives import unit_of, wanted_signs
from gaitopt.user_code.probes import probe_code
from tests.compatibility.surface import FIXTURES

SIZES = ["mass_kg", "length_m", "joints"]
# It states no speed for its servo, and no torque.
UNRATED = """<mujoco><worldbody><body pos="0 0 .02"><freejoint/>
<geom type="box" size=".04 .03 .015" mass=".1"/><body pos=".05 0 0">
<joint name="hip" axis="0 1 0" range="-60 60" damping=".01" armature=".001"/>
<geom type="box" pos=".03 0 0" size=".025 .03 .01" mass=".04"/></body></body></worldbody>
<actuator><position joint="hip" kp="1"/></actuator></mujoco>"""


def count(metrics):
    return len(metrics)


def total(metrics):
    return sum(metrics.values())


def unknowns(metrics):
    return sum(math.isnan(metrics[name]) for name in ("speed_demand", "load"))


def as_stored(objective, **changes):
    """The task of a new run, with keys changed to those that a release stored."""
    new = gaitopt.load_experiment("y1-pp", {"objective": f"{__name__}:{objective}"})
    search = new.search.model_copy(update={"metric_set": None})
    return Task(new.model_copy(update={"search": search, **changes}))


def test_a_stored_run_s_objective_is_given_the_metrics_of_its_release():
    metrics = dict.fromkeys(METRICS, 1.0)
    new = Task(gaitopt.load_experiment("y1-pp", {"objective": f"{__name__}:count"}))
    assert new.scorer.score(metrics) == len(METRICS) + len(SIZES)
    assert as_stored("count").scorer.score(metrics) == 22 + len(SIZES)
    assert as_stored("count", perturbations=None).scorer.score(metrics) == 14 + len(SIZES)


def test_the_probes_keep_the_values_that_0_2_0_stored():
    values = probe_code(as_stored("total"))["objective"]
    assert (values[0], sum(values)) == pytest.approx((-7.189043, 2873.027121), rel=1e-12)


def test_a_servo_with_no_rating_gives_a_new_run_s_objective_no_nan(tmp_path):
    (tmp_path / "unrated.xml").write_text(UNRATED)
    table = {"robot": str(tmp_path / "unrated.xml"), "objective": f"{__name__}:unknowns"}
    evaluator = gaitopt.Evaluator(table | {"gait": {"amplitude": [10, 25], "period": 1.0}})
    row = evaluator.evaluate(evaluator.bounds.upper).iloc[0]
    assert row["score"] == 0
    assert math.isnan(row["speed_demand"]) and math.isnan(row["load"])


def test_an_extended_run_has_the_later_metrics_in_its_new_rows(tmp_path):
    folder = shutil.copytree(FIXTURES / "run", tmp_path / "run")
    stored = len(pd.read_parquet(folder / "evaluations"))
    gaitopt.resume(folder, evaluations=24, workers=1)
    (run,) = gaitopt.open_runs(folder)
    rows = run.episodes(["turn_deg_s", "turn_deg_cycle", "period_s"])
    assert rows["turn_deg_s"][:stored].isna().all()
    new = rows[stored:].dropna(subset="period_s")
    assert len(new) and new["turn_deg_s"].tolist() == pytest.approx(
        (new["turn_deg_cycle"] / new["period_s"]).tolist()
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"objectives": ["forward", "power_w"]}, 'write "-power_w"'),
        ({"objective": "Cost_Of_Transport"}, "cost_of_transport is a cost"),
        ({"objective": {"speed": 1, "load": 0.1}}, "load is a cost"),
        ({"objectives": ["forward", "-efficiency"]}, "seeks the least efficiency"),
    ],
)
def test_a_term_with_the_wrong_sign_gets_a_warning(keys, words):
    with pytest.warns(GaitoptWarning, match=words):
        gaitopt.load_experiment({"robot": "y1-pp"} | keys)


def test_terms_with_sensible_signs_get_none():
    with warnings.catch_warnings(action="error"):
        objectives = ["forward", "-power_w", "airborne", "-speed"]
        gaitopt.load_experiment({"robot": "y1-pp", "objectives": objectives})


def test_a_negative_weight_asks_for_the_opposite_motion_only_of_a_signed_term():
    assert wanted_signs({"forward": -1}) == wanted_signs("backward") == [(-1, 0, 0)]
    assert wanted_signs({"turn_deg_s": -1}) == wanted_signs("turn-right") == [(None, 0, -1)]
    assert wanted_signs({"speed": -1, "power_w": 1}) == []


def test_only_a_single_bundled_term_has_a_unit():
    objectives = ["Speed", "roll", "power_w", "efficiency", "mine:power_w", {"speed": 2}]
    assert list(map(unit_of, objectives)) == ["m/s", "deg/s", "W", "", "", ""]
