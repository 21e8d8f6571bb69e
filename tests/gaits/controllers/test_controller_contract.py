"""What the rest of gaitopt relies on, for every controller and for the manual's own example."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

from gaitopt.files.bundled import bundled_files
from gaitopt.gaits.controllers import CONTROLLERS
from gaitopt.gaits.formats import load_gait
from gaitopt.gaits.priors.seed_patterns import seed_patterns
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.optimizers import Bounds
from tests.helpers import fixed_gait, robot

DOCS = Path(__file__).parents[3] / "docs"
OWN = "my_gaits:Triangle"


@pytest.fixture(params=[*CONTROLLERS, OWN])
def name(request, tmp_path, monkeypatch):
    (example,) = re.findall(
        r"```python\n(# my_gaits.py.*?)```", (DOCS / "extending.md").read_text(), re.S
    )
    (tmp_path / "my_gaits.py").write_text(example)
    monkeypatch.syspath_prepend(tmp_path)
    yield request.param
    sys.modules.pop("my_gaits", None)


def body_for(name):
    return robot("quadruped" if name == "legs" else "y1-pitch-8")


def candidates(space):
    rng = np.random.default_rng(3)
    domains = [gene.domain for gene in space.genes]
    bounds = Bounds(space.lower, space.upper, [d.step for d in domains], [d.wraps for d in domains])
    waves = [genes(rng.random((3, size))) for size, genes in seed_patterns(space)]
    return space.within_limits(bounds.repair(np.vstack([*waves, bounds.sample(rng, 3)])))


def test_gaits_are_whole_within_limits_and_the_same_in_any_batch(name):
    body = body_for(name)
    space = GaitSpace({"controller": name, "period": [1, 3]}, body.skeleton)
    genes = candidates(space)
    together = space.gaits(genes)
    assert sum(gait is not None for gait in together) >= 3
    for row, gait in zip(genes, together, strict=True):
        (alone,) = space.gaits(row[None])
        assert (alone is None) == (gait is None)
        if gait is None:
            continue
        frames = gait.table.frames_deg
        assert alone.table.frames_deg.tobytes() == frames.tobytes()
        assert (gait.table.joints, gait.table.period_s) == (body.joints, row[0])
        assert np.all((body.skeleton.lower_deg <= frames) & (frames <= body.skeleton.upper_deg))
        seam, elsewhere = (
            np.abs(frames[0] - frames[-1]),
            np.abs(np.diff(frames, axis=0)).max(axis=0),
        )
        assert np.all(seam <= 1.5 * elsewhere + 0.01)


def test_the_stored_parameters_give_the_gait_again(name):
    body = body_for(name)
    space = GaitSpace({"controller": name}, body.skeleton)
    gait = next(filter(None, space.gaits(candidates(space))))
    again = fixed_gait(body, gait.parameters)
    assert again.table.frames_deg == pytest.approx(gait.table.frames_deg, abs=0.002)


def test_it_goes_through_run_simulate_export_and_play(name, cli):
    closed = bool(GaitSpace({"controller": name}, body_for(name).skeleton).senses)
    crawl = '[[gait]]\ncontroller = "h1"\namplitude = 30\nphase_step = -120\n' * closed
    body = bundled_files("robot")[body_for(name).name].read_text()
    Path("robot.toml").write_text(body if name == "legs" else "chain = {length = 5}")
    Path("tiny.toml").write_text(f"""
        robot = "robot.toml"
        search = {{evaluations = 3, finalists = 1, ladder = false, step = 0.01, duration = 2}}
        {crawl}
        [[gait]]
        controller = "{name}"
    """)
    best = cli("run", "tiny.toml", "--out", "run", "--workers", 1, "--json")["best"]
    replayed = cli("simulate", "robot.toml", "run", "--json")
    assert replayed["speed_m_s"] == pytest.approx(best["speed_m_s"], rel=1e-9)
    cli("export", "run", "--out", "gait.csv", code=2 if closed else 0)
    cli("export", "run", "--out", "gait.json")
    assert load_gait("gait.json").closed_loop == closed
    play = ("play", "gait.json", "--port", "sim", "--protocol", "maestro", "--force")
    assert cli(*play, "--duration", 0.5, "--json")["frames_sent"] > 25


@pytest.mark.parametrize("name", CONTROLLERS)
def test_it_has_an_experiment_and_its_keys_are_in_the_manual(name):
    experiments = "".join(path.read_text() for path in bundled_files("experiment").values())
    assert f'controller = "{name}"' in experiments
    manual = "".join(path.read_text() for path in DOCS.glob("*.md"))
    (sub,) = GaitSpace({"controller": name}, body_for(name).skeleton).sub_controllers
    keys = [name, *sub.controller.parameters, *sub.controller.Options.model_fields]
    words = set(re.findall(r"`([\w-]+)`", manual))
    # Numbered keys, and those put together from two listed words, are described as a series.
    series = [key for key in keys if key[-1].isdigit() or set(key.split("_")) <= words]
    assert set(keys) - set(series) <= words
