"""Which engine a new run screens on, and what it says of that."""

import pytest

from gaitopt import load_experiment
from gaitopt.errors import InputError
from tests.runs.tiny import rows, write_experiment

STEPS = {"ground.kind": "steps"}


@pytest.mark.parametrize(
    ("keys", "engine"),
    [
        ({}, "fast"),
        ({"search.engine": "MuJoCo"}, "mujoco"),
        ({"search.ladder": False}, "mujoco"),
        ({"search.ladder": False, "search.engine": "fast"}, "fast"),
        (STEPS, "mujoco"),
    ],
)
def test_a_new_run_writes_out_its_engine(keys, engine):
    assert load_experiment("snake", keys).search.engine == engine


def test_the_fast_engine_refuses_what_it_cannot_run():
    with pytest.raises(InputError, match=r"search\.engine: .* cannot run obstacles"):
        load_experiment("snake", STEPS | {"search.engine": "fast"})


def test_a_changed_experiment_chooses_again(tmp_path):
    (stored := tmp_path / "stored.toml").write_text(load_experiment("snake").to_toml())
    assert load_experiment(stored, STEPS).search.engine == "mujoco"


def test_a_run_says_how_the_engines_agreed_or_why_it_used_one(cli, tmp_path):
    experiment = write_experiment(tmp_path / "tiny.toml", perturbations=["weak"])
    agreement = cli("run", experiment, "--workers=1", "--out=a", "--json")["agreement"]
    assert agreement["median_share"] == pytest.approx(1, abs=0.1)
    assert f"{agreement['held']:.0f} of 6 gaits kept 90%" in cli("status", "a").stdout
    engines = rows("a").groupby("fidelity", observed=True)["engine"].agg(set).to_dict()
    assert engines == {"screen": {"fast"}, "confirm": {"mujoco"}, "verify": {"mujoco"}}
    result = cli("run", experiment, "--workers=1", "--out=b", "--set=ground.kind=steps")
    assert "cannot run obstacles" in result.stderr and "kept 90%" not in result.stdout
    assert set(rows("b")["engine"]) == {"mujoco"}
