"""Measures what each screening setting saves, and how an episode's cost grows with the robot.

python -m benchmarks.cpu.ablation
"""

import os
import time
from dataclasses import replace

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from mujoco.batch import Batch
from scipy.stats import spearmanr

from benchmarks.cpu.__main__ import ROBOTS
from gaitopt.evaluation.evaluate import evaluate
from gaitopt.evaluation.task import Task
from gaitopt.planning.plan import load_experiment
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.scoring.conditions import SCREEN, StageSettings, Variation
from gaitopt.scoring.stage import Stage
from gaitopt.search.multi_fidelity import MultiFidelitySearch

CANDIDATES, GENERATION = 56, 14
ROUNDS = 3
FIXED = StageSettings().fixed


def _no_self_collision(model) -> None:
    model.geom_conaffinity[model.geom_bodyid > 0] = model.body_conaffinity[1:] = 0


def _option(name: str, value):
    return lambda model: setattr(model.opt, name, value)


SETTINGS = {
    "Default screening": (SCREEN, None),
    "Without early stopping": (replace(SCREEN, early_stop_s=None), None),
    "At full solver accuracy": (replace(SCREEN, low_accuracy=False), None),
    "With the full ramp": (replace(SCREEN, ramp_share=1.0), None),
    "5 ms step": (replace(SCREEN, step_s=0.005), None),
    "20 ms step": (replace(SCREEN, step_s=0.02), None),
    "No self-collision": (SCREEN, _no_self_collision),
    "Pyramidal cone": (SCREEN, _option("cone", mujoco.mjtCone.mjCONE_PYRAMIDAL)),
    "CG solver": (SCREEN, _option("solver", mujoco.mjtSolver.mjSOL_CG)),
}


class Stepping:
    """The CPU time spent inside MuJoCo's stepping."""

    seconds = 0.0

    def __init__(self) -> None:
        rollout = Batch.rollout

        def timed(*arguments, **keys):
            began_s = time.process_time()
            result = rollout(*arguments, **keys)
            self.seconds += time.process_time() - began_s
            return result

        Batch.rollout = timed


def searched(task: Task, stepping: Stepping) -> tuple[np.ndarray, float]:
    """The screened rows of a default search, and the share of its episodes' CPU inside MuJoCo."""
    search, batches, total_s = MultiFidelitySearch(task, 1000), [], 0.0
    stepping.seconds = 0.0
    while (asked := search.ask()) is not None:
        began_s = time.process_time()
        batches.append(evaluate(task, asked))
        total_s += time.process_time() - began_s
        search.tell(batches[-1])
    rows = np.concatenate(batches)
    return rows[rows["fidelity"] == Stage.SCREEN], stepping.seconds / total_s


def screened(
    robot: str, rows: np.ndarray, fidelity, change=None, **keys
) -> tuple[np.ndarray, float]:
    """Screen `rows` at `fidelity`, after `change(model)`. Returns scores, and CPU s an episode."""
    experiment = load_experiment("snake", {"robot": robot} | keys)
    task = Task(experiment, stages=StageSettings(screen=fidelity))
    model = task.worlds[0].varied(fidelity.step_s, Variation(), fidelity.low_accuracy)
    if change:
        change(model)
    if fidelity is FIXED:
        task.scorer.predict = task.scorer.score
    began_s = time.process_time()
    done = [evaluate(task, batch) for batch in np.split(rows, len(rows) // GENERATION)]
    return np.nan_to_num(np.concatenate(done)["score"]), (time.process_time() - began_s) / len(rows)


def ablation() -> None:
    """Print each setting's cost, and the rank correlation of its scores with full episodes'."""
    stepping, cells = (
        Stepping(),
        {"Share of the time inside MuJoCo": [], "A baseline's episode": []},
    )
    for robot in ROBOTS:
        rows, share = searched(Task(load_experiment("snake", {"robot": robot})), stepping)
        # Only the better half needs ranking, and it is the harder half to rank.
        rows = rows[rows["score"] > np.nanmedian(rows["score"])]
        rows = np.random.default_rng(0).choice(rows, CANDIDATES, replace=False)
        truth, full_s = screened(robot, rows, FIXED)
        cells["Share of the time inside MuJoCo"].append(f"{share:.1%}")
        cells["A baseline's episode"].append(f"{1000 * full_s:.0f} ms")
        usual_s = None
        # Taking turns evens out the drift of a shared machine's speed.
        rounds = [[screened(robot, rows, *way) for way in SETTINGS.values()] for _ in range(ROUNDS)]
        for name, *results in zip(SETTINGS, *rounds, strict=True):
            scores, episode_s = results[0][0], np.mean([seconds for _, seconds in results])
            cost = f"{episode_s / usual_s:.2f}×" if usual_s else f"{1000 * episode_s:.1f} ms"
            cells.setdefault(name, []).append(f"{cost}, ρ {spearmanr(scores, truth)[0]:.2f}")
            usual_s = usual_s or episode_s
    print(f"| | {' | '.join(f'`{robot}`' for robot in ROBOTS)} |\n|---|---|---|---|")
    for name, row in cells.items():
        print(f"| {name} | {' | '.join(row)} |")


def growth() -> None:
    """Print the cost of an episode for chains of 8 to 80 modules."""
    print("\n| Modules | Episode, ms | Time per module, relative to 8 modules |\n|---|---|---|")
    first = None
    for length in (8, 16, 32, 48, 80):
        keys = {"robot.chain.length": length}
        first_batch = MultiFidelitySearch(Task(load_experiment("snake", keys)), 160).ask()
        rows = first_batch[::5][: 2 * GENERATION]
        _, episode_s = screened(ROBOTS[0], rows, replace(SCREEN, early_stop_s=None), **keys)
        first = first or episode_s / length
        print(f"| {length} | {1000 * episode_s:.0f} | {episode_s / length / first:.2f} |")


if __name__ == "__main__":
    ablation()
    growth()
