"""Searches for `drive`, and then tries each gait on commands that its search never saw.

python -m benchmarks.drive [ROBOT...] [--seeds N...] [--out DIR]
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import gaitopt
from gaitopt.gaits.drive import AXES, Command, Drive
from gaitopt.scoring.conditions import PERTURBATIONS, VERIFY, Variation
from gaitopt.scoring.tracking import driven_metrics, heading_error_deg
from gaitopt.simulation.driving import Course, follow
from gaitopt.simulation.replay import prepare
from gaitopt.simulation.world import World

COMMANDS, WANDER_S, HOLD_S, TRIMMED_JOINTS = 50, 600.0, 30.0, 4
COLUMNS = (
    "Robot | Seed | CPU s | Forward, cm/s | Share of `forward` | Sideways, cm/s | Turn, deg/s | "
    "Worst error | Falls | Trim | Load | Shove"
)


def worst_error(world: World, drive: Drive, rng: np.random.Generator) -> float:
    """As a share of its axis's range. Each command follows another."""
    pairs = rng.uniform(drive.least, drive.most, (COMMANDS, 2, 3))
    courses = [Course([(0.0, Command(*a)), (3.0, Command(*b))]) for a, b in pairs]
    fidelity = replace(VERIFY, warm_up_s=6.0, duration_s=4.0)
    ends_s, spans = fidelity.cycle_ends_s(drive.period_s), np.subtract(drive.most, drive.least)
    traces = follow(world, drive, courses, fidelity, Variation())
    metrics = [driven_metrics(trace, ends_s, world.robot) for trace in traces]
    errors = np.abs([[each[axis] for axis in AXES] for each in metrics] - pairs[:, 1])
    return float((errors[:, spans > 0] / spans[spans > 0]).max())


def falls(world: World, drive: Drive, rng: np.random.Generator) -> bool:
    times_s = rng.uniform(0.5, 5, round(2 * WANDER_S)).cumsum()
    course = Course([(at, Command(*rng.uniform(drive.least, drive.most))) for at in times_s])
    fidelity = replace(VERIFY, warm_up_s=0.0, duration_s=WANDER_S)
    (trace,) = follow(world, drive, [course], fidelity, Variation())
    return trace is None or bool(trace.tilt_deg.max() > drive.law.fall_deg)


def headings(world: World, drive: Drive, rng: np.random.Generator) -> list[str]:
    """For each mishap, the worst error with and without the IMU, at 70% of the top speed."""
    ahead = Command(0.7 * drive.most.forward_m_s)
    joints = rng.choice(len(drive.joints), TRIMMED_JOINTS, replace=False).tolist()
    mishaps = [([(joint, 3.0) for joint in joints], Variation())]
    mishaps += [([(0, 0.0)], each) for each in (Variation(payload=0.1), PERTURBATIONS["pushed"])]
    fidelity, cells = replace(VERIFY, warm_up_s=0.0, duration_s=HOLD_S), []
    for trims, variation in mishaps:
        courses = [Course([(0.0, ahead)], seed, trim) for trim in trims for seed in (7, None)]
        traces = follow(world, drive, courses, fidelity, variation)
        errors_deg = np.abs([heading_error_deg(trace, drive, ahead) for trace in traces])
        cells.append("{:.1f}° / {:.0f}°".format(*errors_deg.reshape(-1, 2).max(axis=0)))
    return cells


def row(robot: str, seed: int, folder: Path) -> list[object]:
    def winner(objective: str) -> gaitopt.Results:
        out, keys = folder / f"{Path(robot).stem}-{objective}-{seed}", {"objective": objective}
        return gaitopt.run(robot, overrides=keys | {"seed": seed}, out=out, workers=1)

    began_s = time.process_time()
    results = winner("drive")
    cpu_s, rng = time.process_time() - began_s, np.random.default_rng(seed)
    world, gait = prepare(results.robot, results.gait)
    drive, alone_m_s = gait.drive, winner("forward").gait.verification["forward_m_s"]
    return [
        *(Path(robot).stem, seed, round(cpu_s)),
        f"{100 * drive.least.forward_m_s:.1f} to {100 * drive.most.forward_m_s:.1f}",
        f"{drive.most.forward_m_s / alone_m_s:.0%}",
        *(f"±{100 * drive.most.sideways_m_s:.1f}", f"±{drive.most.turn_deg_s:g}"),
        f"{worst_error(world, drive, rng):.1%}",
        "yes" if falls(world, drive, rng) else "none",
        *headings(world, drive, rng),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("robots", nargs="*", default=["quadruped", "hexapod", "y1-pitch-yaw-8"])
    parser.add_argument("--seeds", nargs="+", type=int, default=[301])
    parser.add_argument("--out", type=Path, help="where to keep the runs")
    arguments = parser.parse_args()
    print(f"| {COLUMNS} |\n{'|---' * len(COLUMNS.split('|'))}|")
    with tempfile.TemporaryDirectory() as folder:
        for robot in arguments.robots:
            for seed in arguments.seeds:
                cells = row(robot, seed, arguments.out or Path(folder))
                print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
