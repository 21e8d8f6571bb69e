"""The user's code in a stored run: its names, and finding it again. Imports no simulator."""

import math
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from gaitopt.errors import GaitoptError
from gaitopt.experiment.code import CONTROLLER, OBJECTIVE, match_objects, named_code
from gaitopt.experiment.schema import Experiment
from gaitopt.plugins import (
    PASSED,
    import_root,
    is_installed,
    look_in,
    provide,
    substituting,
)
from gaitopt.storage.folder import RunFolder
from gaitopt.storage.metadata import RUN_FILE

# Relative. Another CPU's rounding stays far below this.
PROBE_TOLERANCE = 1e-7


class ScoringCode(NamedTuple):
    """The import paths of the user's objectives and controllers in one experiment."""

    objectives: list[str]
    controllers: list[str]

    @property
    def names(self) -> list[str]:
        return [*self.objectives, *self.controllers]


def scoring_code(experiment: Experiment) -> ScoringCode:
    """Return the user's code that the experiment names. An optimiser scores nothing."""
    kinds = named_code(experiment)
    return ScoringCode(
        objectives=[name for name in kinds if kinds[name] == OBJECTIVE],
        controllers=[name for name in kinds if kinds[name] == CONTROLLER],
    )


def probes_differ(first: Sequence[float | None], second: Sequence[float | None]) -> bool:
    """Whether two runs' `code_probes` of one kind show different code. None says nothing."""
    return any(
        not math.isclose(a, b, rel_tol=PROBE_TOLERANCE, abs_tol=1e-12)
        for a, b in zip(first, second, strict=False)
        if a is not None and b is not None
    )


def code_folders(experiment: Experiment, run: Path) -> list[str]:
    """Return where the experiment's own modules came from, for the record of the run at `run`.

    Each folder is given relative to the run and then in full, so that either the run or the whole
    project can be moved.
    """
    modules = (sys.modules.get(name.partition(":")[0]) for name in named_code(experiment))
    roots = sorted({root.resolve() for root in map(import_root, modules) if root})
    own = [root for root in roots if not is_installed(root)]
    return [*(os.path.relpath(root, run.resolve()) for root in own), *map(str, own)]


def find_modules_beside(path: Path, experiment: Experiment) -> None:
    """Make the experiment's modules importable from its file's folder, or from its run's."""
    if (names := named_code(experiment)) and not look_in(path.parent, names):
        find_modules([RunFolder(path.parent)] if (path.parent / RUN_FILE).is_file() else [])


def find_modules(runs: Iterable[RunFolder]) -> None:
    """Make the modules that the runs name importable from where they were when each began."""
    seen = set()
    for run in runs:
        # A run that cannot be read is reported when it is reopened.
        with suppress(GaitoptError):
            folders = tuple(run.record.code_folders)
            if folders and folders not in seen:
                seen.add(folders)
                names = named_code(run.experiment)
                any(look_in(run.path / folder, names) for folder in folders)


@contextmanager
def using_objects(runs: Iterable[RunFolder], objects: Any) -> Iterator[None]:
    """Let the functions and classes in `objects` stand for the code that the runs name."""
    if objects is None:
        yield
        return
    stored: dict[str, str] = {}
    for run in runs:
        with suppress(GaitoptError):
            stored |= named_code(run.experiment)
    matched = match_objects(objects, stored)
    with substituting(matched):
        yield
    # The winner's gait file has the stored name too, and replaying a reflex needs its class.
    provide({name: code for name, code in matched.items() if name.startswith(PASSED)})
