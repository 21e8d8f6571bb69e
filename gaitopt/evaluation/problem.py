"""The objects that an experiment describes: robot, search space, objective and optimiser."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import BaseModel

from gaitopt.errors import InputError, unknown_name
from gaitopt.experiment.schema import FRONT_ALGORITHM, Experiment, Search
from gaitopt.files.settings import error_context, validate
from gaitopt.gaits.priors.correlations import gene_correlations, gene_scales
from gaitopt.gaits.priors.seed_patterns import seed_patterns
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.optimizers import OPTIMIZERS, Bounds, Optimizer, user_optimizers
from gaitopt.optimizers.base import SeedPattern
from gaitopt.optimizers.great_deluge import GreatDeluge
from gaitopt.optimizers.refinement import Refinement, Schedule
from gaitopt.optimizers.widening_deluge import WideningDeluge
from gaitopt.plugins import is_import_path, lookup
from gaitopt.robots.robot import Robot, build_robot
from gaitopt.scoring import conditions
from gaitopt.scoring.conditions import NOMINAL, PERTURBATIONS, Fidelity, StageSettings, Variation
from gaitopt.scoring.constraints import limits_of
from gaitopt.scoring.objective_list import as_objective, main_position
from gaitopt.scoring.objectives import Scorer
from gaitopt.scoring.stage import Stage
from gaitopt.simulation.world import World
from gaitopt.storage.rows import FORMAT_2_FIELDS, OBJECTIVE_FIELDS, row_type

MAX_BATCH_NUMBERS = 20_000_000


class Problem:
    """An experiment, built and checked. Building imports any user code that it names.

    Args:
        experiment: The validated settings.
        robot: The experiment's robot, if it is built already.
        stages: How each stage simulates its episodes, before the experiment's `search.step` and
            `search.duration` are applied. By default, `default_stages`.

    Raises:
        InputError: The robot, gait, objective or duration is not usable.
    """

    default_stages = StageSettings()

    def __init__(
        self,
        experiment: Experiment,
        robot: Robot | None = None,
        stages: StageSettings | None = None,
    ) -> None:
        self.experiment = experiment
        self.robot = robot or build_robot(experiment.robot)
        max_speed_demand = experiment.constraints.get("speed_demand", {}).get("max", np.inf)
        self.space = GaitSpace(experiment.gait, self.robot.skeleton, max_speed_demand)
        if not self.space.genes:
            raise InputError("gait: every parameter is fixed. Give one a range, as in [0, 60].")
        self.limits = limits_of(experiment.constraints)
        # Runs of format 1 could search a parameter with the name of a later column.
        reserved = set(row_type(1).names or ()) - set(FORMAT_2_FIELDS)
        if self.limits:
            reserved |= {"violation", *(limit.metric for limit in self.limits)}
        if experiment.objectives:
            reserved |= set(OBJECTIVE_FIELDS)
        if taken := set(self.gene_names) & reserved:
            raise InputError(f"gait: {taken.pop()!r} is a result's name. Rename that parameter.")
        self.scorers = _scorers(experiment, self.robot)
        """One for each of the experiment's `objectives`, or for its only one."""
        self.main_objective = main_position(experiment.objectives or ())
        self.scorer = self.scorers[self.main_objective]
        domains = [gene.domain for gene in self.space.genes]
        steps, wraps = np.array([d.step for d in domains]), np.array([d.wraps for d in domains])
        self.bounds = Bounds(self.space.lower, self.space.upper, steps, wraps)

        search = experiment.search
        randomised = conditions.random_robots(search.random_robots, experiment.seed)
        strained = conditions.strained_robots(experiment.perturbations or PERTURBATIONS)
        self.variations = {NOMINAL: Variation()} | PERTURBATIONS | randomised | strained
        self.search_variations = [NOMINAL, *randomised]
        self.search_stage = Stage.SCREEN if search.ladder else Stage.FIXED
        # Among obstacles no two cycles are alike, so the first predict nothing of the rest.
        self.has_even_ground = all(ground.kind in ("flat", "tube") for ground in experiment.ground)
        order = conditions.PERTURBATION_ORDER
        self.confirm_perturbations = order if self.has_even_ground else order[:1]
        repeats = self.has_even_ground and not self.space.closed_loop
        self._stages = _adapt_stages(search, stages or self.default_stages, repeats)
        with error_context("search.duration"):
            longest = self.fidelity(Stage.VERIFY)
            self.episode_angles = longest.angles(self.space.period.high, self.robot.skeleton)

    @property
    def gene_names(self) -> list[str]:
        """The searched parameters, in the order of a candidate's genes."""
        return [gene.name for gene in self.space.genes]

    @cached_property
    def worlds(self) -> list[World]:
        """The robot on each of the experiment's grounds, compiled on first use."""
        return [World(self.robot, ground, self.space.senses) for ground in self.experiment.ground]

    def combine(self, scores: np.ndarray) -> np.ndarray:
        """The mean or the worst of `scores` over the last axis: grounds or random robots."""
        if scores.shape[-1] == 1:
            return scores[..., 0]
        worst = self.experiment.search.combine == "worst"
        return scores.min(axis=-1) if worst else scores.mean(axis=-1)

    def fidelity(self, stage: Stage, variation: str = NOMINAL) -> Fidelity:
        """How an episode of that stage and variation is simulated."""
        stages = self._stages
        if variation in conditions.STRAINED:
            # Which motion a fast gait settles into can depend on the ramp.
            return replace(stages.screen, ramp_share=1.0)
        if variation in conditions.FINELY_STRAINED:
            return replace(stages.screen, ramp_share=1.0, step_s=stages.confirm.step_s)
        perturbed = stage == Stage.VERIFY and variation != NOMINAL
        return stages.perturbed if perturbed else getattr(stages, stage)

    def strained_variations(self, fine: bool) -> tuple[str, ...]:
        """The variations under which a long search screens its batches in turn.

        There are none without the ladder, or if the experiment has random robots of its own.
        """
        search = self.experiment.search
        if search.random_robots or not search.ladder:
            return ()
        return conditions.FINELY_STRAINED if fine else conditions.STRAINED

    @property
    def warm_starts(self) -> np.ndarray:
        """The candidates of `search.start`, shape (n, genes)."""
        starts = self.experiment.search.start
        return self.space.as_genes([start for start in starts if isinstance(start, dict)])

    @cached_property
    def options(self) -> BaseModel:
        """The options of the experiment's algorithm."""
        search = self.experiment.search
        with error_context("search.algorithm"):
            algorithm = _algorithm(search.algorithm)
            if self.experiment.objectives and algorithm is not _algorithm(FRONT_ALGORITHM):
                raise InputError(
                    f"{search.algorithm!r} maximises a single score, and `objectives` gives "
                    f"several. Use {FRONT_ALGORITHM!r}, or weigh them in one `objective`."
                )
        options = _options(search, algorithm)
        self._refuse_huge_batches(options)
        return options

    def optimizer(
        self,
        starts: np.ndarray | None = None,
        island: int = 0,
        name: str | None = None,
        changes: Mapping[str, Any] | None = None,
    ) -> Optimizer:
        """A new, seeded optimiser.

        Args:
            starts: Shape (n, genes), in place of `search.start`.
            island: Each number gives other random numbers.
            name: Another algorithm than the experiment's, which gets its default options.
            changes: Options to replace.
        """
        options = self.options
        name = name or self.experiment.search.algorithm
        algorithm = _algorithm(name)
        if name != self.experiment.search.algorithm:
            options = algorithm.Options()
        if changes:
            options = options.model_copy(update=changes)
        # A stored run from before islands keeps its batches of 4.
        may_widen = self.experiment.search.islands and "lookahead" not in options.model_fields_set
        if algorithm is GreatDeluge and may_widen:
            algorithm = WideningDeluge
        starts = self.warm_starts if starts is None else starts
        seed = self._seed(island)
        if is_import_path(name):
            optimizer = user_optimizers.build(name, algorithm, self.bounds, seed, options, starts)
        else:
            optimizer = algorithm(self.bounds, seed, options, starts)  # type: ignore[arg-type]
        optimizer.families = [SeedPattern(*pattern) for pattern in seed_patterns(self.space)]
        return optimizer

    @cached_property
    def refinement_patterns(self) -> list[SeedPattern]:
        """The seed patterns of a long search."""
        return [SeedPattern(*pattern) for pattern in seed_patterns(self.space, any_phases=True)]

    def refinement(self, schedule: Schedule, starts: np.ndarray, island: int) -> Refinement:
        """A new optimiser that refines one gait, for an island of a long search."""
        refinement = Refinement(self.bounds, self._seed(island), schedule, starts)
        refinement.families, refinement.still = self.refinement_patterns, self.scorer.still_score
        if schedule.is_exploring:
            refinement.correlations = gene_correlations(self.space)
        if self.scorer.is_travel:
            refinement.scales = gene_scales(self.space, schedule.is_exploring)
        return refinement

    def _seed(self, island: int) -> np.random.SeedSequence:
        # Far from the keys 0, 1, ... that an optimiser gets from `seed.spawn`.
        key = (2**31 + island,) if island else ()
        return np.random.SeedSequence(self.experiment.seed, spawn_key=key)

    def _refuse_huge_batches(self, options: BaseModel) -> None:
        """Raise InputError if the rows of one batch would take too much memory."""
        per_candidate = len(self.experiment.ground) * len(self.search_variations) * len(self.bounds)
        max_size = MAX_BATCH_NUMBERS // per_candidate
        for key in ("population", "samples", "lookahead"):
            size = getattr(options, key, None)
            if isinstance(size, int) and size > max_size:
                raise InputError(
                    f"search.{key}: {size:,} × grounds × robots × searched parameters is "
                    f"over {MAX_BATCH_NUMBERS:,}. Make it at most {max_size:,}."
                )


def _scorers(experiment: Experiment, robot: Robot) -> list[Scorer]:
    search = experiment.search
    if not experiment.objectives:
        with error_context("objective"):
            return [Scorer(experiment.objective, robot, search.still_score or 0.0)]
    at_rest = dict(enumerate(search.still_scores or ()))
    with error_context("objectives"):
        return [
            Scorer(as_objective(entry), robot, at_rest.get(position, 0.0))
            for position, entry in enumerate(experiment.objectives)
        ]


def _adapt_stages(search: Search, stages: StageSettings, repeats: bool) -> StageSettings:
    """Apply `search.step` and `search.duration`. No later stage is coarser than the first.

    `repeats` says whether a gait's cycles can be alike, so that episodes may end early.
    """
    screen = stages.screen if repeats and not search.duration else stages.screen_in_full
    first = screen if search.ladder else stages.fixed
    first = replace(
        first, step_s=search.step or first.step_s, duration_s=search.duration or first.duration_s
    )
    refined = StageSettings(*(fidelity.at_least(first) for fidelity in stages))
    return refined._replace(screen=first, fixed=first)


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
