"""Under made-up results, each kind of search asks for the episodes that 0.2.0 asked for.

A run resumes by asking for its stored episodes again, so a difference here restarts users' runs.
The experiments are stored as 0.2.0 wrote them out, with the rows that it asked for.
"""

import json
import tomllib
import zlib
from pathlib import Path

import numpy as np
import pytest

from gaitopt.evaluation.task import Task
from gaitopt.experiment.schema import Experiment
from gaitopt.search.multi_fidelity import MultiFidelitySearch

PINNED = Path(__file__).parents[1] / "fixtures" / "pinned-rows"
BLOCKS = 20


def make_up_results(task, rows):
    """A rugged score with an error for each stage and variation, and a limit that some break."""
    if rows["fidelity"][0] == "screen":
        rows["genes"] = task.space.within_limits(rows["genes"])
    x = (rows["genes"] - task.space.lower) / (task.space.upper - task.space.lower)
    salts = [zlib.crc32(f"{s}{v}".encode()) % 97 for s, v in rows[["fidelity", "variation"]]]
    error = 1 + 0.04 * np.sin(salts * (1 + x.sum(axis=1)))
    speed = 0.1 * (2 + np.cos(7 * x - np.arange(x.shape[1])).mean(axis=1)) * error
    rows["status"], rows["duration_s"], rows["period_s"], rows["steadiness"] = "ok", 3, 1, 1
    for limit in task.limits:
        rows[limit.metric] = 0
    rows["height_min_m"], rows["speed_demand"] = 1, 1.1 * x[:, 1]
    rows["violation"] = np.maximum(rows["speed_demand"] - 1, 0) * bool(task.limits)
    for name in ("score", "speed_m_s", "step_m", "advance_m_s", "objective_1"):
        rows[name] = speed
    rows["forward_m_s"], rows["sideways_m_s"] = speed * np.cos(x[:, -1]), speed * np.sin(x[:, -1])
    rows["turn_deg_cycle"], rows["roll_deg_cycle"] = 8 * x[:, 0] - 4, 0
    rows["power_w"] = speed + x[:, 0]
    rows["objective_2"] = -rows["power_w"]


def asked_rows(name):
    """For each block of the rows, a checksum of their conditions and the sum of their genes."""
    experiment = Experiment(**tomllib.loads((PINNED / f"{name}.toml").read_text()))
    task, told = Task(experiment), []
    search = MultiFidelitySearch(task, experiment.search.evaluations)
    while (rows := search.ask()) is not None:
        make_up_results(task, rows)
        search.tell(rows)
        told.append(rows)
    blocks = np.array_split(np.concatenate(told), BLOCKS)
    conditions = ["index", "candidate", "fidelity", "variation", "ground"]
    return {
        "rows": sum(map(len, blocks)),
        "winner": search.winner.number,
        "front": [candidate.number for candidate in search.front],
        "conditions": [zlib.crc32(repr(block[conditions].tolist()).encode()) for block in blocks],
        "genes": [round(float(np.abs(block["genes"]).sum()), 4) for block in blocks],
    }


@pytest.mark.parametrize("name", sorted(path.stem for path in PINNED.glob("*.toml")))
def test_the_search_asks_for_the_released_rows(name):
    pinned, asked = json.loads((PINNED / f"{name}.json").read_text()), asked_rows(name)
    assert asked.pop("genes") == pytest.approx(pinned.pop("genes"), rel=1e-6)
    assert asked == pinned
