"""Run folders with scores of a test's choosing, so that the right answers are known."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import tomli_w

from gaitopt.experiment.overrides import override
from gaitopt.storage import parquet
from gaitopt.storage.rows import OK, blank_rows

CPU_S_EACH = 0.5


def write_fake_run(
    template, path, screened=(0.01,), verified=None, keys=None, record=None, rows=None
):
    """A copy of a real run. With no `verified` score it is interrupted, and has no winner.

    `keys` changes its experiment, `record` its run.json, and `rows` the columns of its episodes.
    """
    shutil.copytree(template, path)
    experiment = tomllib.loads((path / "experiment.toml").read_text())
    changed = override(experiment, keys or {}, Path())
    (path / "experiment.toml").write_text(tomli_w.dumps(changed))

    stored = json.loads((path / "run.json").read_text())
    genes = [gene["name"] for gene in stored["genes"]]
    episodes = blank_rows(len(screened), len(genes))
    episodes["index"] = episodes["candidate"] = np.arange(len(screened))
    episodes["fidelity"], episodes["variation"], episodes["status"] = "screen", "nominal", OK
    episodes["score"] = episodes["speed_m_s"] = screened
    episodes["power_w"] = 1.0
    for name, values in (rows or {}).items():
        episodes[name] = values
    parquet.write_shard(
        parquet.shard_path(path, 0), episodes, np.full(len(episodes), CPU_S_EACH), genes
    )

    searched = int(episodes["candidate"].max(initial=-1)) + 1
    stored |= {"searched": searched, "budget": searched, "sweep": {}}
    if verified is None:
        stored |= {"state": "interrupted", "best": None, "stopped_by": None, "budget": 1000}
        (path / "gait.json").unlink()
    else:
        stored["best"] |= dict.fromkeys(("score", "robust_score", "speed_m_s"), verified)
        stored["best"]["fragile"] = False
    (path / "run.json").write_text(json.dumps(stored | (record or {})))
    return path


def edit_json(path, change):
    table = json.loads(path.read_text())
    change(table)
    path.write_text(json.dumps(table))
