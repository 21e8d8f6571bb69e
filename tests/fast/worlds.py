"""Small worlds and gaits for the fast engine's tests."""

import functools
import tempfile
from pathlib import Path

import numpy as np

from gaitopt.fast import FastEngine, why_not
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.table import GaitTable
from gaitopt.robots.robot import load_robot
from gaitopt.robots.schema.ground import Ground
from gaitopt.scoring.conditions import Fidelity, Variation
from gaitopt.scoring.metrics import measure
from gaitopt.scoring.trace import cycles_of
from gaitopt.simulation.playback import play
from gaitopt.simulation.world import World

SHORT = Fidelity(step_s=0.002, warm_up_s=2.0, duration_s=4.0)
FINE = Fidelity(step_s=0.001, warm_up_s=2.0, duration_s=4.0)


def new_world(source, **ground):
    """The world of a bundled robot, or of the text of a robot's TOML or MJCF."""
    with tempfile.TemporaryDirectory() as folder:
        if "\n" in source:
            path = Path(folder, "robot.xml" if source.lstrip().startswith("<") else "robot.toml")
            path.write_text(source)
            source = path
        return World(load_robot(source), Ground(**{"contact_time_s": 0.004} | ground))


world_of = functools.cache(new_world)


def sines(world, amplitudes_deg, phases_deg, offsets_deg=0.0, rows=50):
    """Tables of shape (gaits, rows, joints), from arrays that broadcast to (gaits, joints)."""
    skeleton = world.robot.skeleton
    given = np.broadcast_arrays(amplitudes_deg, phases_deg, offsets_deg, [skeleton.rest_deg])
    amplitude, phase, offset, rest = (each[:, None] for each in given)
    turns = np.arange(rows)[:, None] / rows * 2 * np.pi
    angles = rest + offset + amplitude * np.sin(turns + np.radians(phase))
    return angles.clip(skeleton.lower_deg, skeleton.upper_deg)


def random_sines(world, count, most_deg=50.0, seed=0):
    shape, random = (count, len(world.robot.joints)), np.random.default_rng(seed)
    return sines(world, random.uniform(0, most_deg, shape), random.uniform(0, 360, shape))


def in_mujoco(world, frames_deg, periods_s, fidelity=SHORT, variation=Variation(), fall=None):  # noqa: B008
    """The `Cycles` that MuJoCo gives at a 1 ms step."""
    tables = map(functools.partial(GaitTable, world.robot.joints), periods_s, frames_deg)
    fidelity = fidelity.at_least(Fidelity(0.001, 0.0, 0.0))
    traces = play(world, [Gait(table) for table in tables], fidelity, variation, fall=fall)
    return cycles_of(traces, [fidelity.cycle_ends_s(period) for period in periods_s], fall)


def in_both(world, frames_deg, period_s=2.0, fidelity=SHORT, variation=Variation()):  # noqa: B008
    """The metrics of the fast engine, and those of MuJoCo."""
    assert why_not(world, [variation]) is None
    periods_s = np.full(len(frames_deg), period_s)
    fast = FastEngine(world).run(frames_deg, periods_s, fidelity, [variation] * len(periods_s))
    reference = in_mujoco(world, frames_deg, periods_s, fidelity, variation)
    return measure(fast, world.robot), measure(reference, world.robot)
