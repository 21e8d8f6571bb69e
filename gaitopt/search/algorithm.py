"""The experiment's algorithm: its class, its checked options, and new optimisers for islands."""

from functools import cached_property

import numpy as np
from pydantic import BaseModel

from gaitopt.errors import InputError, unknown_name
from gaitopt.evaluation.task import Task
from gaitopt.experiment.schema import FRONT_ALGORITHM, Search
from gaitopt.files.settings import error_context, validate
from gaitopt.gaits.priors.correlations import gene_correlations, gene_scales
from gaitopt.gaits.priors.seed_patterns import seed_patterns
from gaitopt.optimizers import OPTIMIZERS, Optimizer, user_optimizers
from gaitopt.optimizers.base import SeedPattern
from gaitopt.optimizers.great_deluge import GreatDeluge
from gaitopt.optimizers.refinement import Refinement, Schedule
from gaitopt.optimizers.widening_deluge import WideningDeluge
from gaitopt.plugins import is_import_path, lookup

MAX_BATCH_NUMBERS = 20_000_000


class Algorithm:
    """Makes the optimisers that search a task. Building imports the user's optimiser, if any.

    Raises:
        InputError: The algorithm is unknown or does not suit the task, or an option is wrong.
    """

    def __init__(self, task: Task) -> None:
        self._task, search = task, task.experiment.search
        with error_context("search.algorithm"):
            self._class = _algorithm(search.algorithm)
            if task.experiment.objectives and self._class is not _algorithm(FRONT_ALGORITHM):
                raise InputError(
                    f"{search.algorithm!r} maximises a single score, and `objectives` gives "
                    f"several. Use {FRONT_ALGORITHM!r}, or weigh them in one `objective`."
                )
        self.options = _options(search, self._class)
        self._refuse_huge_batches()

    @property
    def warm_starts(self) -> np.ndarray:
        """The candidates of `search.start`, shape (n, genes)."""
        starts = self._task.experiment.search.start
        return self._task.space.as_genes([start for start in starts if isinstance(start, dict)])

    def optimizer(self, starts: np.ndarray | None = None, island: int = 0) -> Optimizer:
        """A new, seeded optimiser.

        Args:
            starts: Shape (n, genes), in place of `search.start`.
            island: Each number gives other random numbers.
        """
        task, algorithm, options = self._task, self._class, self.options
        search = task.experiment.search
        # A stored run from before islands keeps its batches of 4.
        may_widen = search.islands and "lookahead" not in options.model_fields_set
        if algorithm is GreatDeluge and may_widen:
            algorithm = WideningDeluge
        arguments = task.bounds, self._seed(island), options
        starts = self.warm_starts if starts is None else starts
        if is_import_path(search.algorithm):
            optimizer = user_optimizers.build(search.algorithm, algorithm, *arguments, starts)
        else:
            optimizer = algorithm(*arguments, starts)  # type: ignore[arg-type]
        optimizer.families = [SeedPattern(*pattern) for pattern in seed_patterns(task.space)]
        return optimizer

    @cached_property
    def refinement_patterns(self) -> list[SeedPattern]:
        """The seed patterns of a long search."""
        return [SeedPattern(*each) for each in seed_patterns(self._task.space, any_phases=True)]

    def refinement(self, schedule: Schedule, starts: np.ndarray, island: int) -> Refinement:
        """A new optimiser that refines one gait, for an island of a long search."""
        task = self._task
        refinement = Refinement(task.bounds, self._seed(island), schedule, starts)
        refinement.families, refinement.still = self.refinement_patterns, task.scorer.still_score
        if schedule.is_exploring:
            refinement.correlations = gene_correlations(task.space)
        if task.scorer.is_travel:
            refinement.scales = gene_scales(task.space, schedule.is_exploring)
        return refinement

    def _seed(self, island: int) -> np.random.SeedSequence:
        # Far from the keys 0, 1, ... that an optimiser gets from `seed.spawn`.
        key = (2**31 + island,) if island else ()
        return np.random.SeedSequence(self._task.experiment.seed, spawn_key=key)

    def _refuse_huge_batches(self) -> None:
        """Raise InputError if the rows of every island's batch would take too much memory."""
        task, islands = self._task, self._task.experiment.search.islands
        episodes = len(task.experiment.ground) * len(task.search_variations)
        per_candidate = episodes * len(task.bounds) * (islands if isinstance(islands, int) else 1)
        max_size = MAX_BATCH_NUMBERS // per_candidate
        for key in ("population", "samples", "lookahead"):
            size = getattr(self.options, key, None)
            if isinstance(size, int) and size > max_size:
                raise InputError(
                    f"search.{key}: {size:,} × islands × grounds × robots × searched parameters "
                    f"is over {MAX_BATCH_NUMBERS:,}. Make it at most {max_size:,}."
                )


def _algorithm(name: str) -> type[Optimizer]:
    """The optimiser class with that bundled name or import path."""
    algorithm: object = lookup("algorithm", name, OPTIMIZERS)
    if not (isinstance(algorithm, type) and issubclass(algorithm, Optimizer)):
        raise InputError(f"{name!r} is not an optimiser. Derive it from gaitopt.Optimizer.")
    user_optimizers.check_class(name, algorithm)
    return algorithm


def _options(search: Search, algorithm: type[Optimizer]) -> BaseModel:
    """The algorithm's options: keys of [search], overridden by those of [search.NAME].

    The tables of the other algorithms are checked too.
    """
    extra = search.model_extra or {}
    own = {key: value for key, value in extra.items() if key not in OPTIMIZERS}
    chosen = _check_options(algorithm, own, "search")
    for name in extra.keys() & OPTIMIZERS.keys():
        if not isinstance(extra[name], dict):
            raise InputError(f"search.{name}: should be a table of that algorithm's options.")
        other = _algorithm(name)
        if other is algorithm:
            chosen = _check_options(algorithm, own | extra[name], f"search.{name}")
        else:
            _check_options(other, extra[name], f"search.{name}")
    return chosen


def _check_options(algorithm: type[Optimizer], table: dict[str, object], source: str) -> BaseModel:
    """Validate one table of options. `source` is the table's name in messages."""
    keys = [*(Search.model_fields if source == "search" else ()), *algorithm.Options.model_fields]
    if unknown := [key for key in table if key not in algorithm.Options.model_fields]:
        raise InputError(f"{source}: {unknown_name('key', unknown[0], keys)}")
    return validate(algorithm.Options, table, source)
