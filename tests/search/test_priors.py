"""What a search assumes of gaits before it has tried any, and the stress that it screens under."""

import numpy as np
import pytest

from gaitopt.evaluation.task import Task
from gaitopt.gaits.priors.correlations import gene_correlations
from gaitopt.planning.plan import load_experiment
from gaitopt.scoring.conditions import STRESS, stress_variations
from gaitopt.scoring.stage import Stage
from gaitopt.search.algorithm import Algorithm
from gaitopt.search.requests import Request


def new_task(**keys):
    return Task(load_experiment("snake", {"robot": "y1-pp"} | keys))


def test_the_score_over_a_horizon_is_the_chord_of_that_arc():
    rows = Request(np.arange(3), np.zeros((3, 6)), Stage.SCREEN, ["nominal"]).rows(0, 1)
    rows["turn_deg_cycle"], rows["period_s"], rows["duration_s"] = (0, 10, -10), 2, 2
    turn_rad_s = np.radians(rows["turn_deg_cycle"]) / 2

    def speed_over(time_s):
        return 0.2 * np.sinc(turn_rad_s * time_s / 2 / np.pi)

    rows["score"] = speed_over(20)
    assert new_task().scorer.over_horizon(rows, 6) == pytest.approx(speed_over(6), rel=0.002)


def test_a_short_chain_is_also_explored_with_any_phases_at_full_amplitude():
    any_phases = Algorithm(new_task(robot="y1-pitch-yaw-8")).patterns[-1]
    unit = np.random.default_rng(0).random((5, 8))
    amplitudes, offsets, phases = np.split(any_phases.genes(unit), 3, axis=1)
    assert (amplitudes == 60).all() and not offsets.any()
    assert phases == pytest.approx(360 * unit)


def test_only_one_parameter_of_a_long_chain_is_correlated_with_itself():
    correlations = gene_correlations(new_task(robot="y1-pitch-yaw-16").space)
    assert np.linalg.eigvalsh(correlations).min() > 0.19
    assert correlations[0, :3] == pytest.approx([1, 0.3 * np.exp(-0.125), 0.8 * np.exp(-0.25)])
    assert np.array_equal(correlations, np.kron(np.eye(3), correlations[:16, :16]))
    assert gene_correlations(new_task(robot="y1-pitch-yaw-8").space) is None
    assert gene_correlations(new_task(robot="repy-quad-9").space) is None
    assert gene_correlations(Task(load_experiment("waves")).space) is None


def test_stress_is_made_of_the_listed_perturbations_alone_and_goes_beyond_them():
    variations = stress_variations(["heavy", "abrupt", "slippery"])
    found = [(v.friction, v.mass, v.strength, v.ramp_s) for v in map(variations.get, STRESS)]
    expected = [(1, 1, 1, 1), (0.74, 1, 1, 0), (1, 1, 1, 1), (1, 1.195, 1, 1)]
    assert np.array(found) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("engine", ["fast", "mujoco"])
def test_stressed_episodes_are_simulated_at_two_steps(engine):
    task = new_task(**{"gait.period": 0.8})
    names = ["nominal", *STRESS, *task.final_variations]
    assert len(task.final_variations) == 1 + len(task.experiment.perturbations)
    coarse, fine = (task.fidelity(Stage.SCREEN, name, engine) for name in ("strain-2", "fine-2"))
    assert coarse.step_s == 2 * fine.step_s
    genes = np.array([[45.0, 45, 0, 0, 0, 120]])
    rows = Request(np.arange(1), genes, Stage.SCREEN, names, engine).evaluated(task)
    assert len(set(rows["score"])) == len(names)
    assert rows["score"] == pytest.approx(rows["score"][0], rel=0.4)
