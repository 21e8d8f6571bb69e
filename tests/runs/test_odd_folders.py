"""Any name that the file system allows can hold a run, and a healthy shard is never moved."""

import errno
import os
from pathlib import Path

import pytest

import gaitopt
from tests.runs.tiny import TINY

SMALL = TINY | {"perturbations": ["weak"], "search": {"evaluations": 4, "finalists": 1}}
NAMES = ["pp-T16:24", "s3:bucket", "~nobody-here", "a b%20#?[x]*=1", "ñ跑", os.fsdecode(b"caf\xe9")]


@pytest.mark.parametrize("name", NAMES)
def test_a_run_is_made_read_and_extended_under_any_name(user, cli, name):
    results = gaitopt.run(SMALL, name, workers=1)
    assert gaitopt.resume(name, workers=1, evaluations=6).summary()["searched"].item() == 6
    assert results.episodes("score", "screen").shape[0] == 6
    assert cli("compare", name, "--json")["table"][0]["seeds"] == 1
    assert "finished" in cli("status", name).stdout
    if name.isprintable():  # An experiment is text, so it names only paths that are.
        assert gaitopt.load_experiment(SMALL, {"search.start": name}).search.start
    assert not Path(name, "damaged").exists()


def test_a_url_is_no_place_for_a_run(user, cli):
    for command in (["run"], ["slurm", "--time", "1:00:00"]):
        refusal = cli(*command, user.experiment, "--out", "memory://bucket/study", code=2)
        assert "URL" in refusal.stderr
    assert not Path("memory:").exists()


@pytest.mark.parametrize(
    "error", [OSError(errno.EIO, "Input/output error"), MemoryError("no more")]
)
def test_a_shard_that_cannot_be_opened_stays_where_it_is(finished, cli, monkeypatch, error):
    def refuse(*_, **__):
        raise error

    before = {path: path.read_bytes() for path in finished.rglob("*") if path.is_file()}
    monkeypatch.setattr("pyarrow.parquet.ParquetFile", refuse)
    with pytest.raises(gaitopt.InputError, match=r"part-000000\.parquet: cannot read it"):
        gaitopt.resume(finished, workers=1, evaluations=50)
    assert {path: path.read_bytes() for path in finished.rglob("*") if path.is_file()} == before


def test_resuming_removes_what_a_killed_driver_was_writing(finished):
    (finished / "front").mkdir()
    left = [finished / place / ".7.json.123.tmp" for place in (".", "front", "evaluations")]
    for path in left:
        path.write_text("{")
    gaitopt.resume(finished, workers=1, evaluations=41)
    assert not any(path.exists() for path in left)
