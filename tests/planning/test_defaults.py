"""What a new run writes out, so that no later default can change it."""

import tomllib

import pytest

from gaitopt import Evaluator, InputError, load_experiment
from gaitopt.evaluation.task import Task
from gaitopt.experiment.schema import Experiment
from gaitopt.scoring.stage import Stage
from gaitopt.search.algorithm import Algorithm

CHAIN = {"robot": "y1-pp", "gait": {"controller": "sine", "amplitude": [0, 60]}}


def test_names_in_any_case_give_the_same_run():
    keys = {"objective": " Speed", "gait.controller": "SINE", "search.algorithm": "De"}
    usual = {"objective": "speed", "search.algorithm": "de"}
    assert load_experiment(CHAIN, keys) == load_experiment(CHAIN, usual)
    mixed = load_experiment(CHAIN, {"objective": {"Forward": 1, "forward": 1, "POWER_W": -1}})
    assert mixed.objective == {"forward": 2, "power_w": -1}


def test_the_optimisers_resolved_options_are_stored():
    loaded = load_experiment(CHAIN, {"search.algorithm": "de", "search.mutation": 0.5})
    stored = tomllib.loads(loaded.to_toml())
    options = Algorithm(Task(loaded)).options
    assert stored["search"]["de"] == options.model_dump() | {"mutation": 0.5}
    assert {"strategy", "population", "crossover"} <= set(stored["search"]["de"])
    assert load_experiment(Experiment(**stored)) == loaded


@pytest.mark.parametrize("algorithm", ["de", "ga"])
def test_a_loaded_experiments_options_and_algorithm_can_still_be_replaced(algorithm):
    loaded = load_experiment(CHAIN, {"search.algorithm": "de"})
    changed = load_experiment(loaded, {"search.population": 12, "search.algorithm": algorithm})
    assert Algorithm(Task(changed)).options.population == 12


def test_the_limit_on_a_population_counts_every_island():
    keys = {"search.algorithm": "de", "search.population": 20_000}
    load_experiment(CHAIN, keys)
    with pytest.raises(InputError, match=r"search\.population: 20,000 × islands"):
        load_experiment(CHAIN, keys | {"search.islands": 1024})


def test_the_fixed_fidelity_is_that_of_a_search_with_no_ladder():
    with_ladder, without = (load_experiment(CHAIN, {"search.ladder": on}) for on in (True, False))
    assert Task(with_ladder).fidelity(Stage.FIXED) == Task(without).fidelity(Stage.FIXED)
    row = Evaluator(with_ladder).evaluate([40, 40, 0, 90], "fixed").iloc[0]
    assert row["duration_s"] == pytest.approx(20)


def test_a_start_takes_a_parameters_values_as_the_gait_table_does():
    start = {"amplitude": [10, 20], "Phase": 30, "phase_j2": 45}
    assert load_experiment(CHAIN, {"search.start": start}).search.start == (
        {"amplitude_j1": 10, "amplitude_j2": 20, "phase_j1": 30, "phase_j2": 45},
    )


@pytest.mark.parametrize("value", [[10, 20, 30], "large", {"j1": 3}, [1, "x"], float("nan")])
def test_a_wrong_starting_value_names_its_key(value):
    with pytest.raises(InputError, match=r"search\.start.*amplitude"):
        load_experiment(CHAIN, {"search.start": {"amplitude": value}})
