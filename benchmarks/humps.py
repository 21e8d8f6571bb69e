"""Krupke's comparison: one fixed sine with and without touch, over humps and on the flat.

    python -m benchmarks.humps [RUN]

RUN is a run of the experiment `humps`, which is made if it does not exist.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import gaitopt
from gaitopt.scoring.conditions import VERIFY

EPISODE_S = 90.0


def main(folder: Path) -> None:
    if not folder.exists():
        gaitopt.run("humps", out=folder, workers=1)
    touch, robot = gaitopt.load_gait(folder), gaitopt.load_robot("krupke-pitch-5")
    sine = replace(touch, closed_loop=False)
    # The reflex also widens the swing, so a larger sine shows how much of its gain is just that.
    larger = replace(sine, table=replace(sine.table, frames_deg=1.5 * sine.table.frames_deg))
    gaits = {"The sine alone": sine, "The sine with `touch`": touch, "A sine of 45°": larger}
    print(f"| Gait | Over humps, m in {EPISODE_S:g} s | On the flat, m in {EPISODE_S:g} s |")
    print("|---|---|---|")
    for name, gait in gaits.items():
        cells = []
        for ground in (None, {"kind": "flat"}):
            trace = gaitopt.simulate(robot, gait, EPISODE_S - VERIFY.warm_up_s, ground).trace
            cells.append(f"{np.linalg.norm(trace.centre_m[-1, :2] - trace.centre_m[0, :2]):.2f}")
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "runs/humps"))
