"""The gait of a run's winner or of any stored candidate, with its robot and ground."""

from pathlib import Path

from gaitopt.errors import InputError
from gaitopt.evaluation.task import stored_task
from gaitopt.gaits.formats import load_gait
from gaitopt.gaits.gait import Gait
from gaitopt.scoring.stage import Stage
from gaitopt.storage import parquet
from gaitopt.storage.folder import RunFolder


def stored_gait(run: Path, index: int) -> Gait:
    """Return the gait that episode `index` played. It needs no objective and no optimiser."""
    folder = RunFolder(run)
    record = folder.record
    if record.best is not None and record.best.index == index:
        return load_gait(run)
    rows, _ = parquet.read_rows(run, index // parquet.SHARD_ROWS, record.gene_names)
    rows = rows[rows["index"] == index]
    if not len(rows):
        raise InputError(f"{run}: episode {index} is not stored. Choose another candidate.")
    for point in record.front if rows["fidelity"][0] == Stage.VERIFY else ():
        if point.candidate == rows["candidate"][0] and (run / point.file).is_file():
            return load_gait(run / point.file)
    return stored_task(folder).gait(rows["genes"][0])
