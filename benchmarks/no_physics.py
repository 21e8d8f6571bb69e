"""An objective for benchmarks of the driver. Importing it swaps the simulation for a formula.

Name it as `objective = "no_physics:score"`, and every worker imports it. With NO_PHYSICS_ROW_S set,
an episode sleeps that long; with NO_PHYSICS_TALLY set, its index is added to that file.
"""

import os
import sys
import time
from pathlib import Path

import numpy as np

from gaitopt.runs.workers import worker
from gaitopt.scoring.metrics import METRICS
from gaitopt.search import requests
from gaitopt.storage.rows import OBJECTIVE_FIELDS

OVERRIDES = {"objective": "no_physics:score"}
TWO_OBJECTIVES = {"objectives": ["no_physics:score", "-power_w"]}
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parent)}


def command(*arguments: object, **keys: object) -> list[str]:
    """A gaitopt command line. A new run gets this objective, and `keys` under [search]."""
    words = [sys.executable, "-m", "gaitopt", *map(str, arguments)]
    if arguments[0] == "run":
        sets = OVERRIDES | {f"search.{key}": value for key, value in keys.items()}
        words += [f"--set={key}={value}" for key, value in sets.items()]
    return words


def score(metrics: dict[str, float]) -> float:
    return metrics["speed_m_s"]


def evaluate(task, rows: np.ndarray, trial=None) -> np.ndarray:
    """A rugged function, so that optimisers go on working and the columns do not compress."""
    rows = rows.copy()
    unit = (rows["genes"] - task.space.lower) / (task.space.upper - task.space.lower)
    value = 1 / (1 + ((unit - 0.3) ** 2 + 0.1 * np.sin(40 * unit) ** 2).sum(axis=1))
    for number, name in enumerate(METRICS, 1):
        rows[name] = value / number
    # `resume` scores the stored metrics again, and scales the speed of a curved or unsteady gait.
    rows["speed_m_s"], rows["turn_deg_cycle"], rows["steadiness"] = value, 0.0, 1.0
    rows["turn_deg_s"] = 0.0
    rows["height_min_m"], rows["body_contact"] = 1.0, 0.0  # Within a legged robot's constraints.
    rows["status"], rows["score"], rows["violation"] = "ok", value, 0.0
    if task.experiment.objectives:
        rows["power_w"] = 1 + np.square(unit).mean(axis=1) * value
        rows[OBJECTIVE_FIELDS[0]], rows[OBJECTIVE_FIELDS[1]] = value, -rows["power_w"]
    if row_s := os.environ.get("NO_PHYSICS_ROW_S"):
        time.sleep(float(row_s) * len(rows))
    if tally := os.environ.get("NO_PHYSICS_TALLY"):
        with Path(tally).open("a") as file:
            file.write("".join(f"{index}\n" for index in rows["index"]))
    return rows


worker.evaluate = requests.evaluate = evaluate
