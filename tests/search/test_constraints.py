"""Constraints: how they are read, how they steer a search, and who may win under them."""

import json

import numpy as np
import pytest

from gaitopt.errors import InputError
from gaitopt.evaluation.evaluate import evaluate
from gaitopt.evaluation.task import Task
from gaitopt.experiment.schema import task_digest
from gaitopt.optimizers import OPTIMIZERS
from gaitopt.planning.plan import load_experiment
from gaitopt.scoring.conditions import SCREEN, StageSettings
from gaitopt.scoring.constraints import fall_violation, violation
from gaitopt.scoring.metrics import METRICS
from gaitopt.scoring.stage import Stage
from gaitopt.search.merit import Merit
from gaitopt.search.multi_fidelity import MultiFidelitySearch
from gaitopt.search.requests import Request
from gaitopt.search.winner import winning_gait
from tests.search.made_up import run_on

WORM = {"robot": "y1-pp", "gait": {"amplitude": [0, 60], "phase": 0, "offset": 0}}


def plus_100(metrics):
    return metrics["speed_m_s"] + 100


def search_for(constraints, evaluations=300, **keys):
    overrides = WORM | {"constraints": constraints, "search": {"algorithm": "random"}} | keys
    return MultiFidelitySearch(Task(load_experiment("snake", overrides)), evaluations)


def run_to_end(search, change=lambda rows: None):
    """Tell made-up results: every metric is the mean gene, until `change` edits the rows."""

    def fill(rows):
        for name in ("score", *METRICS):
            rows[name] = rows["genes"].mean(axis=1)
        rows["status"], rows["turn_deg_cycle"] = "ok", 0
        change(rows)
        fell = rows["status"] == "fell"
        rows["violation"] = violation(search.task.limits, rows)
        rows["score"][fell], rows["violation"][fell] = np.nan, fall_violation(1.0)

    return run_on(search, fill)


@pytest.mark.parametrize("algorithm", OPTIMIZERS)
def test_every_algorithm_ends_feasible_and_near_the_limit(algorithm):
    search = search_for(
        {"power_w": {"max": 20}}, search={"algorithm": algorithm, "engine": "mujoco"}
    )
    run_to_end(search)
    assert 17 < search.winner.scores["nominal"] <= 20
    assert search.best_scores["screen"] <= 20


@pytest.mark.parametrize("algorithm", ["auto", "cma", "de", "ga", "deluge"])
def test_a_search_is_steered_into_a_region_that_chance_would_miss(algorithm):
    # One uniform sample in 7,000 has a mean gene below 8.
    keys = {"robot": "y1-pitch-8", "search": {"algorithm": algorithm}}
    search = search_for({"power_w": {"max": 8}}, 2000, **keys)
    run_to_end(search)
    assert search.winner.scores["nominal"] <= 8


def test_merit_puts_every_feasible_candidate_first_on_any_scale():
    for scale, shift in ((1, 0), (1e-6, 5), (1e6, -1e9)):
        merit = Merit(constrained=True)
        merit(np.array([0.0, 1.0]) * scale + shift, np.zeros(2))
        scores = np.array([2, 0.5, -50, 9, 9, -np.inf, -np.inf]) * scale + shift
        assert (np.diff(merit(scores, np.array([0, 0, 0, 0.01, 3, 150, 0]))) < 0).all()


@pytest.mark.parametrize("ladder", [True, False])
def test_a_gait_that_is_feasible_only_before_verification_cannot_win(ladder):
    def more_when_verified(rows):
        rows["power_w"] += (rows["fidelity"] == "verify") * 1.5

    search = search_for({"power_w": {"max": 40}}, search={"ladder": ladder, "algorithm": "random"})
    run_to_end(search, more_when_verified)
    assert 35 < search.winner.scores["nominal"] <= 38.5


def test_a_gait_must_be_feasible_on_every_ground():
    def more_uphill(rows):
        rows["power_w"] += 10 * rows["ground"]

    search = search_for({"power_w": {"max": 40}}, ground=[{}, {"slope": 5}])
    run_to_end(search, more_uphill)
    assert 27 < search.winner.scores["nominal"] <= 30


def test_a_fall_under_a_perturbation_makes_a_gait_fragile():
    def falls_above(threshold):
        def change(rows):
            rows["status"][(rows["variation"] == "heavy") & (rows["score"] > threshold)] = "fell"

        return change

    careful, doomed = (search_for({"tilt_max_deg": {"max": 90}}) for _ in range(2))
    run_to_end(careful, falls_above(55))
    assert careful.winner.scores["nominal"] <= 55
    run_to_end(doomed, falls_above(-1))
    verified = winning_gait(doomed.task, doomed.winner).verification
    assert verified["fragile"] and verified["variations"]["heavy"]["failure"] == "fell"


def test_a_constant_in_the_objective_changes_neither_fragility_nor_the_winner():
    results = []
    for objective, constant in (("speed", 0), (f"{__name__}:plus_100", 100)):

        def weak_loses_a_third(rows, constant=constant):
            rows["score"] = rows["score"] * (1 - (rows["variation"] == "weak") / 3) + constant

        search = search_for({}, objective=objective)
        run_to_end(search, weak_loses_a_third)
        verified = winning_gait(search.task, search.winner).verification
        results.append([verified[key] for key in ("candidate", "fragile", "worst_share")])
    assert results[0][1:] == [True, pytest.approx(2 / 3)]
    assert results[1] == pytest.approx(results[0])


def constraints_of(robot, **keys):
    return load_experiment("snake", {"robot": robot, "gait": {}} | keys).constraints


def test_only_a_robot_on_its_feet_is_forbidden_to_fall_and_the_experiment_may_allow_it():
    defaults = constraints_of("quadruped")
    assert defaults.keys() == {"tilt_max_deg", "height_min_m", "body_contact"}
    assert all(defaults.values())
    assert constraints_of("y1-pp") == constraints_of("repy-quad-9") == {}
    assert constraints_of("quadruped", objective="roll") == {}
    assert constraints_of("quadruped", objective={"speed": 1, "roll": -1}) == defaults
    assert not any(constraints_of("quadruped", constraints=False).values())
    own = {"tilt_max_deg": [0, 10], "body_contact": False}
    changed = {"tilt_max_deg": {"min": 0, "max": 10}, "body_contact": {}}
    assert constraints_of("quadruped", constraints=own) == defaults | changed


def test_written_out_constraints_load_unchanged_and_belong_to_the_task(tmp_path):
    experiment = load_experiment("snake", {"robot": "quadruped", "constraints.body_contact": False})
    (tmp_path / "stored.toml").write_text(experiment.to_toml(), encoding="utf-8")
    assert load_experiment(tmp_path / "stored.toml") == experiment
    table = experiment.model_dump(mode="json")
    assert task_digest(table) != task_digest(table | {"constraints": {}})


def test_a_dog_that_falls_gets_no_score():
    gait = {"amplitude": 0, "phase": 0, "offset": [-80, 80]}
    task = Task(load_experiment("snake", {"robot": "quadruped", "gait": gait}))
    genes = np.random.default_rng(0).uniform(-80, 80, (8, 12))
    genes[0] = 0
    rows = evaluate(task, Request(np.arange(8), genes, Stage.SCREEN, ["nominal"]).rows(0, 1))
    assert (rows["status"][0], rows["violation"][0]) == ("ok", 0)
    fallen = rows[rows["status"] == "fell"]
    assert len(fallen) and (fallen["violation"] > 100).all() and np.isnan(fallen["score"]).all()


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"tilt_deg": [0, 5]}, "tilt_max_deg"),
        ({"load": 0.5}, r"load.*\{ max = MAX \}"),
        ({"load": [1, 0]}, "Swap them"),
        ({"load": {"most": 1}}, "most"),
        ({"load": {"max": "1"}}, "finite number"),
        ({"load": {"max": float("nan")}}, "finite number"),
        ({"load": {"max": -1}}, "never negative"),
        ({"airborne": {"max": 5}}, "write 5% as 0.05"),
        (True, "should be a table"),
    ],
)
def test_a_bad_constraint_is_refused_with_its_remedy(constraints, message):
    with pytest.raises(InputError, match=f"constraints.*{message}"):
        constraints_of("y1-pp", constraints=constraints)


@pytest.fixture
def run_worm(cli, monkeypatch):
    quick = StageSettings(confirm=SCREEN, verify=SCREEN, perturbed=SCREEN)
    monkeypatch.setattr(Task, "default_stages", quick)

    def run(*settings, **keys):
        changes = ["robot=y1-pp", "search.evaluations=12", *settings]
        flags = [word for change in changes for word in ("--set", change)]
        return cli("run", "snake", "--workers", "1", "--out", "run", *flags, **keys)

    return run


def test_a_run_with_no_feasible_gait_says_what_to_change_and_exports_none(run_worm, tmp_path):
    said = " ".join(run_worm("constraints.speed_m_s.min=5", code=1).output.split())
    assert "no gait met the constraints. The nearest had speed_m_s = " in said
    assert "(min 5)" in said and "relax constraints.speed_m_s" in said
    assert "Next: gaitopt resume run --evaluations 36" in said
    assert not (tmp_path / "run" / "gait.json").exists()


def test_a_run_that_cannot_beat_standing_still_says_so(run_worm):
    assert "no gait beat standing still" in run_worm("objective={speed=1,power_w=-1000}").stdout


def test_the_summary_the_report_and_play_describe_the_winner(run_worm, cli, tmp_path):
    summary = run_worm("gait.period=0.4", "gait.amplitude=[40,60]").stdout
    motion = json.loads((tmp_path / "run" / "gait.json").read_text())["verification"]["motion"]
    played = cli("play", "run", "--dry-run").output
    cli("compare", "run", "--out", "report.html")
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(f"The robot {motion}." in text for text in (summary, played, report))
    assert "of its top speed" in summary and "of its top speed" in report
    assert "at full drive" in played
