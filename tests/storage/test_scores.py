"""Scores by candidate, against the episodes as pandas reads them."""

import shutil

import numpy as np
import pytest

from gaitopt.scoring.stage import Stage
from gaitopt.storage import parquet
from gaitopt.storage.folder import RunFolder
from gaitopt.storage.rows import blank_rows
from gaitopt.storage.scores import ScoreReader, at_stage
from tests.compatibility.test_format_2 import FIXTURES
from tests.runs.tiny import rows

LONG = RunFolder(FIXTURES / "long")


def read(folder, experiment, columns=()):
    return np.concatenate([shard.candidates for shard in ScoreReader(folder, experiment, columns)])


def test_every_screened_candidate_of_a_long_run_has_its_score():
    found, stored = read(LONG.path, LONG.experiment, ["power_w"]), rows(LONG.path)
    screened, expected = at_stage(found, Stage.SCREEN), stored[stored["fidelity"] == "screen"]
    assert screened["evaluations"].tolist() == list(range(1, 2101))
    assert screened["score"].tolist() == expected["score"].tolist()
    assert screened["columns"][:, 0].tolist() == expected["power_w"].tolist()
    assert at_stage(found, Stage.VERIFY)["score"].max() >= LONG.record.best.score


@pytest.mark.parametrize("shard_rows", [1, 5, 100])
@pytest.mark.parametrize(("combine", "scores"), [("mean", [2.5, 25]), ("worst", [1, 10])])
def test_episodes_are_combined_wherever_the_shards_end(
    tmp_path, monkeypatch, shard_rows, combine, scores
):
    """Two grounds and one random robot. Candidate 2 diverges once, and 3 has episodes to come."""
    monkeypatch.setattr(parquet, "SHARD_ROWS", shard_rows)
    made = blank_rows(15, 0)
    made["index"], made["fidelity"], made["status"] = np.arange(15), "screen", "ok"
    made["candidate"] = [0, 1, 2] * 4 + [3] * 3
    made["ground"] = [0, 0, 0, 1, 1, 1] * 2 + [0, 1, 0]
    made["variation"] = ["nominal"] * 6 + ["random-1"] * 6 + ["nominal", "nominal", "random-1"]
    made["score"] = made["speed_m_s"] = [1, 10, 9, 2, 20, 9, 3, 30, 9, 4, 40, 9, 99, 99, 99]
    made["status"][8] = "diverged"
    for number, start in enumerate(range(0, 15, shard_rows)):
        part = made[start : start + shard_rows]
        (tmp_path / "evaluations").mkdir(exist_ok=True)
        parquet.write_shard(parquet.shard_path(tmp_path, number), part, np.ones(len(part)), [])
    search = LONG.experiment.search.model_copy(update={"random_robots": 1, "combine": combine})
    changes = {"search": search, "ground": LONG.experiment.ground * 2}
    found = read(tmp_path, LONG.experiment.model_copy(update=changes), ["speed_m_s"])
    assert found["score"].tolist() == scores
    assert found[["candidate", "evaluations", "cpu_s"]].tolist() == [(0, 1, 10), (1, 2, 11)]
    assert found["columns"].tolist() == [[1], [10]]


def test_the_best_genes_are_those_best_over_all_grounds(stored_run, tmp_path):
    folder = RunFolder(shutil.copytree(stored_run, tmp_path / "run"))
    record, source = folder.record, folder.path / "experiment.toml"
    record.best = None
    record.write(folder.path / "run.json")
    source.write_text(source.read_text().replace("[ground]", "[[ground]]\n[[ground]]"))
    made = blank_rows(4, len(record.genes))
    made["index"], made["candidate"], made["ground"] = range(4), [0, 1, 0, 1], [0, 0, 1, 1]
    made["fidelity"], made["variation"], made["status"] = "screen", "nominal", "ok"
    made["score"], made["genes"] = [9, 5, 0, 5], made["candidate"][:, None]
    parquet.write_shard(parquet.shard_path(folder.path, 0), made, np.ones(4), record.gene_names)
    assert folder.best_genes(5)[:, 0].tolist() == [1, 0]
