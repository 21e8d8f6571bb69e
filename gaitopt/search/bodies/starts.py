"""The gaits that the island of a body starts from."""

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.gaits.priors.carry_over import carried_over
from gaitopt.gaits.space.gait_space import GaitSpace


def starts_on(own: Task, task: Task, candidates: np.ndarray, with_warm_starts: bool) -> np.ndarray:
    """Candidates of the run's `task`, and perhaps its warm starts, as those of one body's."""
    sources = [(other.space, genes) for other, genes in map(task.decode, candidates)]
    if with_warm_starts:
        starts = [each for each in task.experiment.search.start if isinstance(each, dict)]
        sources += [(task.space, genes) for genes in task.space.as_genes(starts)]
    carried = [_carried(space, genes, own.space) for space, genes in sources]
    return own.bounds.repair(np.vstack([np.empty((0, len(own.bounds))), *carried]))


def _carried(source: GaitSpace, genes: np.ndarray, target: GaitSpace) -> np.ndarray:
    """Genes of the same name carry over, and then the sines, if the joints differ."""
    by_name = target.as_genes([dict(zip((gene.name for gene in source.genes), genes, strict=True))])
    old, new = ([(j.name, j.sweep) for j in each.skeleton.joints] for each in (source, target))
    has_legs = source.skeleton.legs and source.skeleton.names == target.skeleton.names
    if old == new or has_legs or (gait := source.gaits(genes[None])[0]) is None:
        return by_name
    wave = carried_over(gait.table, source.skeleton, target.skeleton)
    return target.imitate(wave, by_name.repeat(len(wave.amplitude), axis=0))
