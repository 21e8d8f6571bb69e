"""The experiment's algorithm: its class, its checked options, and new optimisers for islands."""

from functools import cached_property
from typing import Any

import numpy as np
from pydantic import BaseModel

from gaitopt.errors import InputError, unknown_name
from gaitopt.evaluation.task import Task
from gaitopt.experiment.code import named_code
from gaitopt.experiment.schema import FRONT_ALGORITHM, Search
from gaitopt.fast import LANES
from gaitopt.files.settings import error_context, validate
from gaitopt.gaits.priors.correlations import gene_correlations
from gaitopt.gaits.priors.seed_patterns import seed_patterns
from gaitopt.optimizers import OPTIMIZERS, Optimizer, user_optimizers
from gaitopt.optimizers.base import SeedPattern
from gaitopt.optimizers.local import LocalOptimizer, Neighbourhood
from gaitopt.plugins import is_import_path, lookup
from gaitopt.scoring.conditions import FAST
from gaitopt.search import recipe
from gaitopt.search.recipe import Tier

MAX_BATCH_NUMBERS = 20_000_000


class Algorithm:
    """Makes the optimisers that search a task. Building imports the user's optimiser, if any.

    Raises:
        InputError: The algorithm is unknown or does not suit the task, or an option is wrong.
    """

    def __init__(self, task: Task) -> None:
        self.task, search = task, task.experiment.search
        with error_context("search.algorithm"):
            self._class = _algorithm(search.algorithm)
            is_front = task.experiment.objectives and not task.experiment.body
            if is_front and self._class is not _algorithm(FRONT_ALGORITHM):
                raise InputError(
                    f"{search.algorithm!r} maximises a single score, and `objectives` gives "
                    f"several. Use {FRONT_ALGORITHM!r}, or weigh them in one `objective`."
                )
        self.options = _options(search, self._class)
        if task.experiment.body and not self.is_local:
            raise InputError(
                f"search.algorithm: a body's gait goes on from its parent's, which "
                f'{search.algorithm!r} cannot do. Use "auto", "de", "ga" or "cma".'
            )
        self._refuse_huge_batches()

    @property
    def warm_starts(self) -> np.ndarray:
        """The candidates of `search.start`, shape (n, genes)."""
        if self.task.body_genes:  # Each body's island takes them, as its own genes.
            return np.empty((0, len(self.task.bounds)))
        starts = self.task.experiment.search.start
        return self.task.space.as_genes([start for start in starts if isinstance(start, dict)])

    @property
    def is_local(self) -> bool:
        """Whether a new optimiser can go on from the best candidate of another."""
        if is_import_path(self.task.experiment.search.algorithm):
            return False
        return issubclass(self._class, LocalOptimizer) and not self._class.may_finish(self.options)

    def has_rounds(self, budget: int) -> bool:
        """Whether this many candidates are searched in `recipe.TIERS`, or by islands that go on.

        One island of a published algorithm is that algorithm, uninterrupted.
        """
        search = self.task.experiment.search
        is_plain = search.islands in (1, None) and self._class is not _algorithm("auto")
        return self.is_local and not is_plain and budget >= recipe.MIN_BUDGET

    def runs_as_jobs(self, engine: str) -> bool:
        """Whether a worker runs a whole island. Slow episodes are better spread over many."""
        experiment = self.task.experiment
        is_whole = experiment.search.keep == "best" or experiment.body is not None
        return is_whole or (engine == FAST and not named_code(experiment))

    @cached_property
    def patterns(self) -> list[SeedPattern]:
        """The seed patterns that suit the robot. There are none if `search.init` is "uniform"."""
        if self.task.experiment.search.init == "uniform":
            return []
        return [SeedPattern(*pattern) for pattern in seed_patterns(self.task.space)]

    @property
    def samples_patterns(self) -> bool:
        """Whether the search samples the patterns for its optimisers. Others get `families`."""
        return (
            self.is_local and self.task.experiment.search.init == "patterns" and bool(self.patterns)
        )

    @property
    def samples(self) -> int | None:
        """How many samples begin an island, if the algorithm's options say."""
        return getattr(self.options, "samples", None)

    def neighbourhood(self, tier: Tier, evaluations: int, is_new: bool) -> Neighbourhood:
        """Where an island of that tier searches. `is_new` if its gait has yet to take shape."""
        correlations = gene_correlations(self.task.space) if is_new else None
        is_short = evaluations < recipe.MIN_GENERATIONS * tier.batch
        batch = min(tier.batch, LANES) if is_short else tier.batch
        return Neighbourhood(tier.spreads, evaluations, correlations, batch)

    def optimizer(
        self, starts: np.ndarray | None = None, island: int = 0, near: Neighbourhood | None = None
    ) -> Optimizer:
        """A new, seeded optimiser.

        Args:
            starts: Shape (n, genes), in place of `search.start`.
            island: Each number gives other random numbers.
            near: Where to search, if the algorithm `is_local`.
        """
        name, starts = (
            self.task.experiment.search.algorithm,
            self.warm_starts if starts is None else starts,
        )
        arguments: Any = self.task.bounds, self.seed(island), self.options, starts
        if is_import_path(name):
            optimizer = user_optimizers.build(name, self._class, *arguments)
        else:
            optimizer = self._class(*arguments, *([near] if near else []))
        optimizer.families = self.patterns
        return optimizer

    def seed(self, island: int) -> np.random.SeedSequence:
        """The source of an island's random numbers."""
        # Far from the keys 0, 1, ... that an optimiser gets from `seed.spawn`.
        key = (2**31 + island,) if island else ()
        return np.random.SeedSequence(self.task.experiment.seed, spawn_key=key)

    def _refuse_huge_batches(self) -> None:
        """Raise InputError if the rows of every island's batch would take too much memory."""
        task, islands = self.task, self.task.experiment.search.islands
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
