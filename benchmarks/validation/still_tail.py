"""Krupke's five-amplitude experiment (2013, section 6.1): does a still tail win?"""

import numpy as np

from benchmarks.validation.searches import Searches
from benchmarks.validation.tools import markdown, metrics, table
from gaitopt.experiment.overrides import read_experiment
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.robots.robot import load_robot
from gaitopt.scoring.conditions import VERIFY

EXPERIMENT = "five-amplitudes"
EPISODE_S = 30
FRICTIONS = (0.1, 0.2, 0.6)
# The stillest that counts: no tail in the top ten of either of Krupke's methods is above it.
STILL_DEG = 3.25
PUBLISHED = [
    ["Krupke, GA (best of 29)", "", "", "1, 39.5, 39.25, 39.25, 37.5", 1.878, "+14%"],
    ["Krupke, deluge (best of 30)", "", "", "0, 40, 39.75, 40, 40", 1.958, "+19%"],
]


def _distances_m(friction: float, backward: bool) -> list[float]:
    """With every joint at 40 degrees, and with the trailing joint still."""
    keys, _ = read_experiment(EXPERIMENT)
    robot, order = load_robot(keys["robot"]), slice(None, None, -1 if backward else 1)
    space = GaitSpace(keys["gait"] | {"phase": keys["gait"]["phase"][order]}, robot.skeleton)
    gaits = space.gaits(np.array([[40.0] * 5, [0.0] + [40.0] * 4])[:, order])
    results = metrics(robot, [gait for gait in gaits if gait], VERIFY, friction=friction)
    return [EPISODE_S * result["speed_m_s"] for result in results]


def _comparison(direct: dict[tuple[float, bool], list[float]]) -> str:
    rows = [
        [mu, "tail" if back else "head", f"{full:.2f}", f"{still:.2f}", f"{still / full - 1:+z.0%}"]
        for (mu, back), (full, still) in direct.items()
    ]
    header = ["Friction", "Leading end", "All at 40°, m", "Trailing joint still, m", "Gain"]
    return table(header, ["Krupke", "", 1.65, 1.958, "+19%"], *rows)


def _amplitudes(gait: Gait) -> list[float]:
    assert gait.parameters is not None
    return gait.parameters[0]["amplitude"]["joints"]


def section(searches: Searches) -> str:
    direct = {(mu, back): _distances_m(mu, back) for mu in FRICTIONS for back in (False, True)}
    rows, still = [], dict.fromkeys(FRICTIONS, (0, 0))
    for keys, gait in searches.winners(EXPERIMENT, EXPERIMENT, {"perturbations": ["abrupt"]}):
        assert gait.verification is not None
        friction, amplitudes = keys["ground"]["friction"], _amplitudes(gait)
        distance = EPISODE_S * gait.verification["speed_m_s"]
        found, runs = still[friction]
        still[friction] = found + (amplitudes[0] <= STILL_DEG), runs + 1
        gain = f"{distance / direct[friction, False][0] - 1:+z.0%}"
        listed = ", ".join(f"{amplitude:g}" for amplitude in amplitudes)
        algorithm = f"`{keys['search']['algorithm']}`"
        rows.append([algorithm, friction, keys["seed"], listed, f"{distance:.2f}", gain])
    tally = " and ".join(
        f"{found} of {runs} runs at friction {friction}"
        for friction, (found, runs) in still.items()
        if runs
    )
    best_gain = max(tail / full - 1 for full, tail in direct.values())
    return markdown(
        "## Does a still tail win?",
        "Krupke searched the five amplitudes of a five-joint caterpillar, from 0° to 40° at a "
        "phase step of 55°, in ODE. Both a GA and the great deluge found that a still tail beats "
        "40° everywhere, which covered about 1.65 m in 30 s (section 6.1). The period and "
        "friction are not stated; the thesis's sample files have 1 s and 0.1. Distances here are "
        "the verified speed times 30 s. First, the two gaits compared directly, and "
        "each way because of [contact creep](#contact-creep):",
        _comparison(direct),
        f"Then the search, `gaitopt run {EXPERIMENT}`, with {keys['search']['evaluations']} "
        "evaluations a run where Krupke used thousands, and `abrupt` as the only perturbation. "
        "Gains are over all at 40°.",
        table(
            ["Search", "Friction", "Seed", "Amplitudes from the tail", "m", "Gain"],
            *PUBLISHED,
            *rows,
        ),
        f"The tail ends at {STILL_DEG}° or less, as in Krupke's best ten, in {tally}. Holding it "
        f"still gains at best **{best_gain:+z.0%}**, against the published +19%. That "
        "figure sets the best of thousands of trials against a mean, and Krupke's identical runs "
        "scattered by 0.15 m either way (section 3.4.2). With 0.76 undulations the robot rocks, so "
        "the result is sensitive to friction and to the engine.",
    )
