"""Warm starts: known gaits that a search evaluates first, as parameter values by name."""

import math
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gaitopt.activity import announce
from gaitopt.errors import InputError, unknown_name
from gaitopt.files.paths import user_path
from gaitopt.files.settings import error_context
from gaitopt.gaits.analytic.textbook import is_textbook_name, textbook_gait
from gaitopt.gaits.formats import WINNER_FILE, load_gait
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.priors.carry_over import carried_over
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.gaits.space.gait_space import GaitSpace, Gene
from gaitopt.gaits.wave import Wave
from gaitopt.storage.folder import RunFolder, is_folder, open_folder

MAX_STARTS_PER_FOLDER = 8

Start = dict[str, float]


def find_starts(
    entries: Iterable[str | Start | Gait], space: GaitSpace, folder: Path
) -> list[Start]:
    """Resolve the entries of `search.start` to parameter values.

    Args:
        entries: Each is a table of values, a Gait, a gait file, a run, a study or a textbook
            gait's name.
        space: The searched parameters.
        folder: Where to look for relative paths, before the working directory.
    """
    starts = []
    for entry in entries:
        if isinstance(entry, Gait):
            starts += _like(entry, "the gait", space)
        elif isinstance(entry, dict):
            starts.append(_by_gene(entry, space))
        else:
            starts += _read(entry, space, folder)
    return starts


def _by_gene(table: Any, space: GaitSpace) -> Start:
    """A table's values by gene. As in `[gait]`, a parameter takes a number or a list by joint."""
    names, start = [gene.name for gene in space.genes], {}
    # A gene's own value goes last, so that it replaces its parameter's.
    for name, value in sorted(table.items(), key=lambda item: item[0] in names):
        genes = [gene for gene in space.genes if name == gene.name]
        genes = genes or [gene for gene in space.genes if name.lower() == gene.parameter]
        if not genes:
            raise InputError(unknown_name("searched parameter", name, names))
        for gene in genes:
            with error_context(name):
                start[gene.name] = _value_of(gene, value, space)
    return start


def _value_of(gene: Gene, value: Any, space: GaitSpace) -> float:
    joints = len(space.sub_controllers[gene.sub_controller].joints)
    if isinstance(value, list) and len(value) == joints:
        shared = [value[joint] for joint in gene.joints]
        if any(each != shared[0] for each in shared):
            raise InputError(f"{gene.name} is one value for several joints. Give them the same.")
        value = shared[0]
    with suppress(TypeError, ValueError, OverflowError):
        if math.isfinite(float(value)):
            return float(value)
    raise InputError(f"{value!r:.60} is no starting value. Give a number, or a list of {joints}.")


def _read(entry: str, space: GaitSpace, folder: Path) -> list[Start]:
    """The warm starts from one path or textbook name."""
    path = folder / user_path(entry)
    path = path if path.exists() else user_path(entry)
    if is_folder(path):
        return _best_of(path, space)
    if is_textbook_name(entry) and not (path.is_file() or (path / WINNER_FILE).is_file()):
        return [_imitate(textbook_gait(entry, space.skeleton), path, space)]
    return _like(_loaded(path, space), path, space)


def _best_of(path: Path, space: GaitSpace) -> list[Start]:
    """The best candidates of a run or study.

    A run that searched other parameters gives only its winner, approximated in `space`.
    """
    runs, names = open_folder(path).runs, [gene.name for gene in space.genes]
    starts = []
    for run in runs:
        if run.record.gene_names == names and not _is_unlike(_winner_skeleton(run), space):
            best = run.best_genes(max(1, MAX_STARTS_PER_FOLDER // len(runs)))
            starts += [dict(zip(names, genes, strict=True)) for genes in best.tolist()]
        elif run.record.best is not None:
            starts += _like(load_gait(run.path), run.path, space)
    if not starts:
        raise InputError(
            f"{path}: the folder has no gait to start from yet. Run `gaitopt resume` on it."
        )
    return starts


def _loaded(path: Path, space: GaitSpace) -> Gait:
    """A JSON gait knows its own joints. Other files are read for those of `space`."""
    return load_gait(
        path, None if path.is_dir() or path.suffix.lower() == ".json" else space.skeleton
    )


def _winner_skeleton(run: RunFolder) -> Skeleton | None:
    with suppress(InputError):
        return load_gait(run.path).skeleton
    return None


def _is_unlike(skeleton: Skeleton | None, space: GaitSpace) -> bool:
    """Whether a gait's robot is known to have other joints, or joints in other planes."""
    own, other = (
        {(j.name, j.plane) for j in each.joints}
        for each in (space.skeleton, skeleton or space.skeleton)
    )
    return own != other


def _like(gait: Gait, source: object, space: GaitSpace) -> list[Start]:
    """The starts that a gait gives. One for an unlike robot is carried over, joint by joint."""
    if not (gait.skeleton and _is_unlike(gait.skeleton, space)):
        return [_imitate(gait, source, space)]
    announce(f"{source} is for a robot with other joints. Each joint starts as its likest there.")
    wave = carried_over(gait.table, gait.skeleton, space.skeleton)
    genes = space.imitate(wave, space.as_genes([{}] * len(wave.amplitude)))
    return [
        dict(zip((gene.name for gene in space.genes), each, strict=True)) for each in genes.tolist()
    ]


def _imitate(gait: Gait, source: object, space: GaitSpace) -> Start:
    """The parameter values that come closest to the gait's nearest sine wave."""
    with error_context(source):
        wave = Wave.nearest(gait.table.fitted_to(space.skeleton), space.skeleton.rest_deg)
    (genes,) = space.imitate(wave, space.as_genes([{}]))
    start = {gene.name: float(value) for gene, value in zip(space.genes, genes, strict=True)}
    with error_context(source):
        start |= _foot_path(gait, space)
    if not space.closed_loop:
        return start
    # A reflex is added to the gait itself, not to the sines that are nearest to it.
    starts = [start | _own_values(gait, space), start]
    return min(starts, key=lambda values: _distance_deg(values, gait, space))


def _own_values(gait: Gait, space: GaitSpace) -> Start:
    """The values that made the gait, for each sub-controller whose controller it also has."""
    tables = [table for table in gait.parameters or () if isinstance(table, dict)]
    values = {}
    for index, sub in enumerate(space.sub_controllers):
        table = next((t for t in tables if t.get("controller") == sub.controller_name), None)
        if table is None:
            continue
        tables.remove(table)
        for gene in space.genes:
            setting = table.get(gene.parameter) if gene.sub_controller == index else None
            each = setting.get("joints") if isinstance(setting, dict) else None
            if isinstance(each, list) and len(each) == len(sub.joints):
                value = each[gene.joints[0]]
                if isinstance(value, int | float) and math.isfinite(value):
                    values[gene.name] = float(value)
    return values


def _distance_deg(start: Start, gait: Gait, space: GaitSpace) -> float:
    """The RMS difference between the table of a warm start and the gait's. inf if it has none."""
    (made,) = space.gaits(space.as_genes([start]).clip(space.lower, space.upper))
    if made is None:
        return math.inf
    frames = made.table.frames_deg
    wanted = gait.table.reordered(space.skeleton.names).sample(np.arange(len(frames)) / len(frames))
    return float(np.sqrt(np.mean((frames - wanted) ** 2)))


def _foot_path(gait: Gait, space: GaitSpace) -> Start:
    """The values of `legs`, if it made the gait and is searched. Sines lose a foot's path."""
    tables = [table for table in gait.parameters or () if table.get("controller") == "legs"]
    genes = [
        gene
        for gene in space.genes
        if space.sub_controllers[gene.sub_controller].controller_name == "legs"
    ]
    if not (tables and genes) or gait.table.joints != space.skeleton.names:
        return {}
    made = GaitSpace(tables[0], space.skeleton)
    (values,) = made.values(made.lower[None])
    return {gene.name: float(values[gene.parameter][0, gene.joints[0]]) for gene in genes}
