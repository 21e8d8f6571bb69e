"""What each part of the servo model costs, whether screening still ranks gaits, and contact bias.

python -m benchmarks.servo_model [cost] [ranking] [contacts]
"""

import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import spearmanr

from benchmarks.validation.tools import TWO_CYCLES, bent, forward_cm, metrics, spinning, table
from gaitopt.experiment.overrides import read_experiment
from gaitopt.gaits.analytic.motion import Bend
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.rectilinear.chain import chain_like
from gaitopt.gaits.rectilinear.frames import planned_gait
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.robots.robot import Robot, build_robot, load_robot
from gaitopt.robots.schema.ground import Ground
from gaitopt.robots.terrain.contacts import STIFF_CONTACT_S
from gaitopt.scoring.conditions import SCREEN, VERIFY, Fidelity, Variation
from gaitopt.simulation.playback import play
from gaitopt.simulation.world import World

PLAIN = {"torque_n_m": 0.314, "speed_deg_s": 260, "lag_s": 0.116}
PARTS = {
    "full_drive_deg": 10,
    "friction_n_m": 0.01,
    "inertia_kg_m2": 0.003,
    "delay_s": 0.02,
    "dead_band_deg": 0.5,
    "backlash_deg": 1,
}
STIFF = Ground(contact_time_s=STIFF_CONTACT_S)
SHORT_VERIFY = replace(VERIFY, warm_up_s=3.0, duration_s=4.0)
RANKED_GAITS = 24


def _snake(**keys: float) -> Robot:
    chain = {"pattern": "PY", "length": 8}
    return build_robot({"chain": chain, "servo": "trial", "servos": {"trial": PLAIN | keys}})


def _cpu_ratios(worlds: Sequence[World], fidelity: Fidelity, repeats: int) -> np.ndarray:
    """The median CPU time of three textbook gaits in each world, over that in the first."""
    robot = worlds[0].robot
    gaits = [
        bent(robot, 2.0, Bend(40.0, 1.5), Bend(30.0, 1.5, 90.0)),
        bent(robot, 2.0, Bend(45.0, 2)),
        spinning(robot, 2.0, 25.0),
    ]
    times_s = np.empty((repeats, len(worlds)))
    # The worlds take turns, so that a busy spell of the machine slows them alike.
    for repeat, index in np.ndindex(times_s.shape):
        start = time.process_time()
        play(worlds[index], gaits, fidelity, Variation())
        times_s[repeat, index] = time.process_time() - start
    return np.asarray(np.median(times_s / times_s[:, :1], axis=0))


def cost() -> str:
    """CPU time with each key, over that of a plain servo on MuJoCo's default contacts."""
    cases = {f"`{key}` = {x:g}": World(_snake(**{key: x})) for key, x in PARTS.items()}
    cases["All six"] = World(_snake(**PARTS))
    cases[f"`contact_time_s` = {STIFF_CONTACT_S:g}"] = World(_snake(), STIFF)
    worlds = [World(_snake()), *cases.values()]
    screening = _cpu_ratios(worlds, replace(SCREEN, early_stop_s=None), 9)
    one_cycle = replace(VERIFY, warm_up_s=0.5, duration_s=1.0, cycles=1)
    columns = zip(cases, screening[1:], _cpu_ratios(worlds, one_cycle, 5)[1:], strict=True)
    rows = [(name, f"{screen:.1f}", f"{verify:.1f}") for name, screen, verify in columns]
    return table(["With", "Screening", "Verification"], *rows)


def _speeds(world: World, gaits: Sequence[Gait], fidelity: Fidelity) -> np.ndarray:
    """Each gait's speed, or NaN if it diverged."""
    speeds = np.full(len(gaits), np.nan)
    for index, gait in enumerate(gaits):
        (trace,) = play(world, [gait], fidelity, Variation())
        if trace is not None:
            ends_s = fidelity.cycle_ends_s(gait.table.period_s)
            speeds[index] = trace.metrics(ends_s, world.robot)["speed_m_s"]
    return speeds


def ranking() -> str:
    """Random gaits, at the physics of screening and of verification, over the same cycles."""
    screen = replace(SHORT_VERIFY, step_s=SCREEN.step_s, low_accuracy=True)
    rows = []
    for experiment, name in (("snake", "y1-pitch-yaw-8"), ("repy-quad-9", "repy-quad-9")):
        keys, _ = read_experiment(experiment)
        for label, servo in (("plain", PLAIN), ("all six keys", PLAIN | PARTS), ("`sg90`", None)):
            change: dict[str, Any] = {"servo": "sg90", "servos": {"sg90": servo} if servo else {}}
            robot = build_robot(load_robot(name).table | change)
            space, world = GaitSpace(keys["gait"], robot.skeleton), World(robot, STIFF)
            shape = RANKED_GAITS, len(space.lower)
            genes = np.random.default_rng(0).uniform(space.lower, space.upper, shape)
            gaits = [gait for gait in space.gaits(genes) if gait]
            cheap, fine = (_speeds(world, gaits, each) for each in (screen, SHORT_VERIFY))
            correlation = spearmanr(cheap, fine, nan_policy="omit").statistic
            diverged = np.isnan([cheap, fine]).sum()
            rows.append([f"`{name}`", label, f"{correlation:.2f}", diverged])
    return table(["Robot", "Servo", "Rank correlation", "Diverged"], *rows)


def _bias(robot: Robot, gaits: Sequence[Gait], **ground: float) -> str:
    """The difference between two mirrored gaits' steps, over their mean."""
    steps = [abs(forward_cm(result)) for result in metrics(robot, gaits, **ground)]
    return f"{np.ptp(steps) / np.mean(steps):.1%}"


def contacts() -> str:
    """Direction bias of two odd chains, and the step of Spranklin's model."""
    seven, five = build_robot({"chain": {"length": 7}}), load_robot("krupke-pitch-5")
    waves = [bent(seven, 2.0, Bend(45.0, way)) for way in (2, -2)]
    gait = read_experiment("five-amplitudes")[0]["gait"]
    mirrored = [
        GaitSpace(gait | {"phase": phases}, five.skeleton).gaits(np.full((1, 5), 40.0))[0]
        for phases in (gait["phase"], gait["phase"][::-1])
    ]
    model = load_robot("spranklin-model")
    chain = chain_like(model.skeleton, model.mass_kg, {})
    rectilinear = planned_gait(chain, model.skeleton, optimise=True)
    one_cycle = replace(TWO_CYCLES, warm_up_s=5.0, cycles=1)
    rows = []
    for time_s in (0.02, 0.01, STIFF_CONTACT_S, 0.002):
        (result,) = metrics(model, [rectilinear], one_cycle, friction=0.4, contact_time_s=time_s)
        biases = [_bias(seven, waves, contact_time_s=time_s)]
        biases += [_bias(five, mirrored, contact_time_s=time_s, friction=mu) for mu in (0.2, 0.6)]
        rows.append([f"{time_s:g}", *biases, f"{forward_cm(result):.2f}"])
    header = ["Seven Y1", "Five, friction 0.2", "Five, friction 0.6", "Spranklin's step, cm"]
    return table(["`contact_time_s`", *header], *rows)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (cost, ranking, contacts)}
    for chosen in sys.argv[1:] or sections:
        print(sections[chosen](), end="\n\n", flush=True)
