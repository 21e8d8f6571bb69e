"""The gait of a run's winner or of any stored candidate, with its robot and ground."""

from dataclasses import replace
from pathlib import Path

from gaitopt.errors import GaitoptError, InputError
from gaitopt.gaits.formats import load_gait
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.robots.robot import build_robot
from gaitopt.scoring.stage import Stage
from gaitopt.storage import parquet
from gaitopt.storage.folder import RunFolder


def stored_gait(run: Path, index: int) -> Gait:
    """Return the gait that episode `index` played. It needs no objective and no optimiser."""
    folder = RunFolder(run)
    record, experiment = folder.record, folder.experiment
    if record.best is not None and record.best.index == index:
        return load_gait(run)
    rows, _ = parquet.read_rows(run, index // parquet.SHARD_ROWS, record.gene_names)
    rows = rows[rows["index"] == index]
    if not len(rows):
        raise InputError(f"{run}: episode {index} is not stored. Choose another candidate.")
    for point in record.front if rows["fidelity"][0] == Stage.VERIFY else ():
        if point.candidate == rows["candidate"][0] and (run / point.file).is_file():
            return load_gait(run / point.file)
    robot = build_robot(experiment.robot, run)
    space = GaitSpace(experiment.gait, robot.skeleton)
    if [gene.name for gene in space.genes] != record.gene_names:
        raise InputError(f"{run}: its [gait] was edited, and no longer fits its episodes.")
    (gait,) = space.gaits(rows["genes"])
    if gait is None:
        raise GaitoptError(f"that candidate has no gait: {space.unsettled_reason}.")
    ground = experiment.ground[0].model_dump(exclude_defaults=True)
    return replace(gait, robot=robot.table, ground=ground)
