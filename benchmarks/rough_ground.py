"""Touch against open-loop gaits: equal budgets on two terrains, judged on twenty others.

    python -m benchmarks.rough_ground [FOLDER]

Runs that are already in FOLDER are finished or reused.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.stats import wilcoxon

import gaitopt
from gaitopt.gaits.gait import Gait
from gaitopt.robots.robot import build_robot
from gaitopt.robots.schema.ground import Ground
from gaitopt.scoring.conditions import PERTURBED, Variation
from gaitopt.simulation.playback import play
from gaitopt.simulation.world import World

SEEDS = (1, 2, 3)
UNSEEN_TERRAINS = range(101, 121)
OPEN_LOOP = {"period": 2.0, "amplitude": [0, 90]}
ARMS = {
    "touch": {},
    "h1": {"gait": OPEN_LOOP | {"controller": "h1"}},
    "sine": {"gait": OPEN_LOOP | {"offset": [-15, 15]}},
}


def winner(folder: Path, arm: str, seed: int) -> Gait:
    out = folder / f"{arm}-{seed}"
    if out.exists():
        gaitopt.resume(out, workers=1)
    else:
        gaitopt.run("rough", out=out, workers=1, overrides=ARMS[arm] | {"seed": seed})
    return gaitopt.load_gait(out)


def speeds_cm_s(gaits: list[Gait]) -> np.ndarray:
    """(gaits, terrains)."""
    robot, ends, columns = build_robot(gaits[0].robot), PERTURBED.cycle_ends_s(2.0), []
    for terrain in UNSEEN_TERRAINS:
        ground = Ground(**gaits[0].ground | {"seed": terrain})
        world = World(robot, ground, {"touch"} if gaits[0].closed_loop else ())
        traces = play(world, gaits, PERTURBED, Variation())
        columns.append([trace.metrics(ends, robot)["speed_m_s"] for trace in traces])
    return 100 * np.transpose(columns)


def main(folder: Path) -> None:
    gaits = {arm: [winner(folder, arm, seed) for seed in SEEDS] for arm in ARMS}
    gaits["touch, switched off"] = [replace(gait, closed_loop=False) for gait in gaits["touch"]]
    results = {arm: speeds_cm_s(found) for arm, found in gaits.items()}
    print("| Gait | Unseen terrain, cm/s | By search seed | Wilcoxon p against touch |")
    print("|---|---|---|---|")
    for arm, speeds in results.items():
        by_seed = ", ".join(f"{speed:.1f}" for speed in speeds.mean(axis=1))
        gaps = (speeds - results["touch"]).mean(axis=0)
        p = f"{wilcoxon(gaps).pvalue:.2g}" if gaps.any() else ""
        print(f"| {arm} | {speeds.mean():.1f} | {by_seed} | {p} |")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "runs/rough-ground"))
