"""The Parquet shards, as the driver writes them and as readers find them."""

import threading

import numpy as np
import pytest

from gaitopt.errors import InputError
from gaitopt.storage import parquet
from gaitopt.storage.episode_log import EpisodeLog, start_log
from gaitopt.storage.folder import open_folder
from gaitopt.storage.rows import blank_rows
from tests.runs.tiny import rows

GENES = ["a", "=b c"]


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "SHARD_ROWS", 10)
    start_log(tmp_path, GENES)
    return EpisodeLog(tmp_path, GENES)


def numbered(start, stop):
    made = blank_rows(stop - start, len(GENES))
    made["index"] = made["score"] = made["genes"][:, 1] = np.arange(start, stop)
    return made


def test_the_columns_are_there_before_the_first_episode(log, tmp_path):
    empty = rows(tmp_path)
    log.put(numbered(0, 1), 0.0)
    log.save()
    assert len(empty) == 0
    assert empty.dtypes.equals(rows(tmp_path).dtypes)
    assert {"index", "fidelity", "status", "score", "speed_m_s", *GENES} <= set(empty)


def test_rows_that_come_early_wait_for_those_before_them(log, tmp_path):
    log.fetch(0, 25)
    log.put(numbered(0, 4), 1.0)
    log.put(numbered(7, 25), 2.0)
    log.save()
    assert rows(tmp_path)["index"].tolist() == list(range(4))
    log.put(numbered(4, 7), 3.0)
    log.save()
    assert rows(tmp_path)["=b c"].tolist() == list(range(25))
    assert parquet.read_rows(tmp_path, 0, GENES)[1].tolist() == [1] * 4 + [3] * 3 + [2] * 3
    stored, known = EpisodeLog(tmp_path, GENES).fetch(8, 28)
    assert stored[known].tobytes() == numbered(8, 25).tobytes()


def test_a_reader_never_sees_a_gap_a_duplicate_or_half_a_file(log, tmp_path):
    def write():
        for start in range(0, 300, 3):
            log.fetch(start, start + 3)
            log.put(numbered(start, start + 3), 0.0)
            log.save()

    writer, seen = threading.Thread(target=write), []
    writer.start()
    while writer.is_alive() or not seen:
        seen.append(rows(tmp_path)["index"].tolist())
    assert all(indices == list(range(len(indices))) for indices in seen)
    assert len(rows(tmp_path)) == 300


def test_a_shard_under_the_name_of_another_is_damaged(log, tmp_path):
    parquet.write_shard(parquet.shard_path(tmp_path, 1), numbered(0, 10), np.zeros(10), GENES)
    with pytest.raises(parquet.DamagedShard, match="other rows"):
        parquet.read_rows(tmp_path, 1, GENES)


def test_the_reader_gives_the_columns_asked_for_and_the_cpu_time(stored_run):
    folder = open_folder(stored_run)
    assert folder.read().to_pandas().equals(rows(stored_run))
    table = folder.read(["cpu_s", "score"])
    assert table.column_names == ["cpu_s", "score"]
    assert table["cpu_s"].to_numpy().sum() > 0
    with pytest.raises(InputError, match="Did you mean 'speed_m_s'"):
        folder.read(["speed_ms"])


@pytest.mark.parametrize("texts", [["", "trot", "ninechars", ""], ["paß", "", "trot", "跑"]])
def test_text_of_any_length_is_read_as_it_was_written(log, tmp_path, texts):
    written = numbered(0, len(texts))
    written["footfalls"] = texts
    log.put(written, 0.1)
    log.save()
    assert parquet.read_columns(parquet.shard_path(tmp_path, 0))["footfalls"].to_pylist() == texts
    assert parquet.read_rows(tmp_path, 0, GENES)[0].tobytes() == written.tobytes()


@pytest.mark.parametrize("field", ["fidelity", "variation", "footfalls"])
def test_a_name_is_stored_whole_or_refused(log, tmp_path, field):
    written = numbered(0, 1)
    written[field] = "fifteen-letters"
    log.put(written, 0.1)
    log.save()
    assert rows(tmp_path)[field].item() == "fifteen-letters"
    written[field] = "more-than-fifteen-letters"
    with pytest.raises(ValueError, match="over 15 characters"):
        parquet.write_shard(tmp_path / "other.parquet", written, np.zeros(1), GENES)
