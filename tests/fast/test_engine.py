"""An episode's result depends on that episode alone."""

from dataclasses import fields

import numpy as np
import pytest

from gaitopt.fast import FastEngine, compiler
from gaitopt.scoring.conditions import PERTURBATIONS, Fidelity, Variation
from gaitopt.scoring.falls import Fall
from tests.fast.worlds import in_mujoco, random_sines, world_of

BRIEF = Fidelity(step_s=0.004, warm_up_s=0.5, duration_s=1.5)
VARIATIONS = [Variation(), *PERTURBATIONS.values()]


def mixed_batch(world, count=21):
    """Wild gaits of several periods, under every perturbation."""
    periods_s = np.resize([2.0, 0.7, 1.3], count)
    frames = random_sines(world, count, 200)
    return frames, periods_s, [VARIATIONS[n % 10] for n in range(count)]


def rows(cycles):
    """Each episode as bytes. Its path is cut to its own cycles."""
    columns = [getattr(cycles, field.name) for field in fields(cycles)]
    return [
        b"".join(((c[n, : count + 1] if c.ndim > 1 else c[n]) + 0.0).tobytes() for c in columns)
        for n, count in enumerate(cycles.count)
    ]


@pytest.mark.parametrize(
    ("robot", "ground"), [("repy-quad-9", {}), ("quadruped", {"kind": "rough"})]
)
def test_an_episode_is_the_same_alone_and_in_any_lane(robot, ground):
    world = world_of(robot, **ground)
    engine, (frames, periods, variations) = FastEngine(world), mixed_batch(world)
    together = engine.run(frames, periods, BRIEF, variations)
    assert together.self_contact.any()
    backwards = engine.run(frames[::-1], periods[::-1], BRIEF, variations[::-1])
    alone = [engine.run(frames[[n]], periods[[n]], BRIEF, [variations[n]]) for n in range(21)]
    assert rows(together) == rows(backwards)[::-1] == [rows(each)[0] for each in alone]


def test_any_cpu_and_number_of_lanes_give_the_same_bits():
    world = world_of("repy-quad-9")
    frames, periods, variations = mixed_batch(world, 10)
    here = compiler.host()
    oldest = compiler.Target("generic", "", 1)
    results = [
        rows(FastEngine(world, target).run(frames, periods, BRIEF, variations))
        for target in (here, oldest, here._replace(lanes=24 - here.lanes))
    ]
    assert results[0] == results[1] == results[2]


def test_a_diverged_lane_is_marked_and_spoils_no_other():
    world = world_of("repy-quad-9")
    engine, (frames, periods, variations) = FastEngine(world), mixed_batch(world)
    sound = engine.run(frames, periods, BRIEF, variations)
    variations[3] = Variation(friction=np.inf)
    spoilt = engine.run(frames, periods, BRIEF, variations)
    assert not sound.diverged.any()
    assert np.flatnonzero(spoilt.diverged).tolist() == [3]
    assert [a == b for a, b in zip(rows(sound), rows(spoilt), strict=True)].count(False) == 1


def test_falls_come_when_they_do_in_mujoco():
    world = world_of("quadruped")
    frames, periods = random_sines(world, 12, 70, seed=3), np.full(12, 1.0)
    fall = Fall(30.0, 0.7 * world.rest_height_m)
    fast = FastEngine(world).run(frames, periods, BRIEF, [Variation()] * 12, fall)
    reference = in_mujoco(world, frames, periods, BRIEF, fall=fall)
    assert np.isfinite(reference.fell_s).sum() > 3
    assert np.isclose(fast.fell_s, reference.fell_s, atol=0.05, equal_nan=True).sum() >= 10


def test_a_long_batch_is_split_among_calls(monkeypatch):
    world = world_of("y1-pyp")
    frames, periods, variations = mixed_batch(world)
    whole = FastEngine(world).run(frames, periods, BRIEF, variations)
    monkeypatch.setattr("gaitopt.fast.engine.ROWS_PER_CALL", 200)
    assert rows(FastEngine(world).run(frames, periods, BRIEF, variations)) == rows(whole)


def test_no_episodes():
    cycles = FastEngine(world_of("y1-pyp")).run(np.empty((0, 50, 3)), np.empty(0), BRIEF, [])
    assert cycles.centre_m.shape == (0, 2, 2)
