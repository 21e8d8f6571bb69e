"""The search for a Pareto front, told made-up results."""

import numpy as np
import pytest

from gaitopt.evaluation.task import Task
from gaitopt.planning.plan import load_experiment
from gaitopt.scoring.metrics import METRICS
from gaitopt.search import recipe
from gaitopt.search.multi_fidelity import MultiFidelitySearch
from gaitopt.search.pareto.front_gaits import front_gaits
from tests.search.made_up import run_on


def new_search(limit, objectives=("forward", "-power_w"), **keys):
    changes = {f"search.{key}": value for key, value in ({"samples": 40} | keys).items()}
    changes |= {"robot": "y1-pp", "objectives": objectives, "constraints": {"load": {"max": 0.8}}}
    return MultiFidelitySearch(Task(load_experiment("snake", changes)), limit)


def speed_costs_power(rows):
    """Speed is the first gene's share, and power its square, with waste from the second gene.

    Screening overrates wasteful gaits, and only verification shows that the fastest are infeasible.
    """
    speed, waste = rows["genes"][:, 0] / 60, rows["genes"][:, 1] / 60
    rows["load"] = np.where(rows["fidelity"] == "verify", speed, 0.95 * speed)
    rows["power_w"] = speed**2 + 0.2 * waste + 0.01
    return speed + 0.3 * waste * (rows["fidelity"] == "screen"), -rows["power_w"]


def run_to_end(search, results=speed_costs_power):
    def fill(rows):
        for name in METRICS:
            rows[name] = 0.5
        rows["objective_1"], rows["objective_2"] = results(rows)
        rows["score"] = rows[f"objective_{search.task.main_objective + 1}"]
        rows["status"], rows["violation"] = "ok", (rows["load"] / 0.8 - 1).clip(min=0)

    return run_on(search, fill)


def values_of(front):
    return np.array([c.rows[0, 0][["objective_1", "objective_2"]].item() for c in front])


@pytest.mark.parametrize("keys", [{}, {"islands": 3}, {"ladder": False}, {"random_robots": 1}])
def test_the_front_is_verified_feasible_moving_and_non_dominated(keys, monkeypatch):
    monkeypatch.setattr(recipe, "FIRST_CHECKPOINT", {"fast": 300, "mujoco": 300})
    search = new_search(700, **keys)
    rows = run_to_end(search)
    values = values_of(search.selector.front)
    verified = rows[(rows["fidelity"] == "verify") & (rows["variation"] == "nominal")]
    feasible = verified[verified["violation"] == 0]
    assert len(values) >= 8 and search.winner is search.selector.front[0]
    assert {c.number for c in search.selector.front} <= set(feasible["candidate"])
    assert len(set(verified["candidate"])) == len(verified)
    for speed, cost in values:
        assert not ((feasible["objective_1"] > speed) & (feasible["objective_2"] >= cost)).any()
    assert 0.7 < values[0, 0] <= 0.8
    assert 0.1 * values[0, 0] <= values[-1, 0] < 0.3
    perturbations = search.task.experiment.perturbations
    assert all(list(c.scores) == ["nominal", *perturbations] for c in search.selector.front)


def test_a_longer_search_loses_nothing_of_the_front():
    search = new_search(150)
    run_to_end(search)
    before = values_of(search.selector.front)
    search.limit = 500
    run_to_end(search)
    after = values_of(search.selector.front)
    moving = before[before[:, 0] >= 0.1 * after[:, 0].max()]
    assert (after[:, None] >= moving).all(axis=2).any(axis=0).all()
    assert not np.array_equal(before, after)


def test_standing_still_is_left_out_although_it_costs_nothing():
    def still_when_slow(rows):
        still = rows["genes"][:, 0] < 20
        rows["step_m"] = rows["turn_deg_cycle"] = ~still
        return -rows["genes"][:, 0] * ~still, -rows["genes"][:, 1] * ~still

    search = new_search(200, ("-cost_of_transport", "-load"))
    run_to_end(search, still_when_slow)
    assert search.selector.front and all(c.genes[0] >= 20 for c in search.selector.front)


def test_a_gait_is_judged_by_an_objective_on_which_it_gains():
    def forward_or_turn(rows):
        share = rows["genes"][:, 0] / 60
        return share, (1 - share) * np.where(rows["variation"] == "weak", 0.5, 1)

    search = new_search(200, ("forward", "turn-left"))
    run_to_end(search, forward_or_turn)
    first, *_, last = (
        gait.verification for gait in front_gaits(search.task, search.selector.front)
    )
    assert (first["objective"], first["fragile"]) == ("forward", False)
    assert (last["objective"], last["fragile"], last["worst_share"]) == ("turn-left", True, 0.5)
    assert last["score"] == last["objectives"]["turn-left"]
