"""What an experiment asks for: a robot, the gaits to try on it, and how they are scored."""

from contextlib import suppress
from dataclasses import astuple, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from gaitopt import fast
from gaitopt.errors import GaitoptError, InputError
from gaitopt.evaluation.body_genes import BodyGenes
from gaitopt.experiment.code import objective_weights
from gaitopt.experiment.schema import Experiment, Search
from gaitopt.files.settings import error_context
from gaitopt.gaits.formats import load_gait
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.optimizers import Bounds
from gaitopt.plugins import is_import_path, require_trusted
from gaitopt.robots.bodies.space import Body, BodySpace
from gaitopt.robots.robot import Robot, build_robot
from gaitopt.robots.standing import has_fast_legs, walks
from gaitopt.scoring import conditions
from gaitopt.scoring.conditions import (
    BASIC_PERTURBATIONS,
    FAST,
    MUJOCO,
    NOMINAL,
    PERTURBATIONS,
    Fidelity,
    Role,
    StageSettings,
    Variation,
)
from gaitopt.scoring.constraints import limits_of
from gaitopt.scoring.objective_list import as_objective, main_position
from gaitopt.scoring.objectives import DRIVE, Scorer, term_of
from gaitopt.scoring.stage import Stage
from gaitopt.simulation.world import World
from gaitopt.storage.folder import RunFolder
from gaitopt.storage.metadata import EXPERIMENT_FILE
from gaitopt.storage.rows import FORMAT_2_FIELDS, OBJECTIVE_FIELDS, row_type

# How many bodies a task keeps compiled.
MAX_BODIES = 48


class Task:
    """An experiment, built and checked. It knows nothing of the optimiser.

    Building imports the user's controllers and objectives.

    Args:
        experiment: The validated settings.
        robot: The experiment's robot, if it is built already.
        stages: How each stage simulates its episodes, before the experiment's `search.step` and
            `search.duration` are applied. By default, `default_stages`.
        is_one_body: Whether `robot` is one of the bodies that the experiment searches.

    Raises:
        InputError: The robot, gait, objective or duration is not usable.
    """

    default_stages = StageSettings()

    def __init__(
        self,
        experiment: Experiment,
        robot: Robot | None = None,
        stages: StageSettings | None = None,
        is_one_body: bool = False,
    ) -> None:
        self.experiment = experiment
        self.robot = robot or build_robot(experiment.robot)
        self.centred_on_zero = False
        max_speed_demand = experiment.constraints.get("speed_demand", {}).get("max", np.inf)
        self.space = GaitSpace(experiment.gait, self.robot.skeleton, max_speed_demand)
        if not self.space.genes:
            raise InputError("gait: every parameter is fixed. Give one a range, as in [0, 60].")
        self.body_genes = None if is_one_body else _body_genes(experiment, self.robot, self.space)
        """If bodies are searched. `robot` and `space` are then those of the body to start from."""
        self.domains = {gene.name: gene.domain for gene in self.space.genes}
        """The searched parameters, in the order of a candidate's genes."""
        self.domains = self.body_genes.domains if self.body_genes else self.domains
        self._of_body = lru_cache(MAX_BODIES)(self._new_body)
        self.limits = limits_of(experiment.constraints)
        # Runs of format 1 could search a parameter with the name of a later column.
        reserved = set(row_type(1).names or ()) - set(FORMAT_2_FIELDS)
        if self.limits:
            reserved |= {"violation", *(limit.metric for limit in self.limits)}
        if experiment.search.engine == FAST:
            reserved.add("engine")
        if experiment.objectives:
            reserved |= set(OBJECTIVE_FIELDS)
        if taken := set(self.gene_names) & reserved:
            raise InputError(f"gait: {taken.pop()!r} is a result's name. Rename that parameter.")
        self.scorers = _scorers(experiment, self.robot)
        """One for each of the experiment's `objectives`, or for its only one."""
        self.is_drive = _is_drive(experiment, self.space)
        """Whether the winner is to follow commands."""
        self.main_objective = main_position(experiment.objectives or ())
        self.scorer = self.scorers[self.main_objective]
        self.bounds = Bounds(*map(np.array, zip(*map(astuple, self.domains.values()), strict=True)))

        search = experiment.search
        randomised = conditions.random_robots(search.random_robots, experiment.seed)
        self.perturbations = tried = experiment.perturbations or BASIC_PERTURBATIONS
        stressed = conditions.stress_variations(tried)
        self.variations = (
            {NOMINAL: Variation(role=Role.NOMINAL)} | PERTURBATIONS | randomised | stressed
        )
        self.search_variations = [NOMINAL, *randomised]
        self.is_stressed = search.ladder and not search.random_robots
        """Whether rounds of islands screen under stress. Random robots take its place."""
        fine = [name for name, parts in conditions.FINE_STRESS.items() if {*parts} <= {*tried}]
        self.final_variations = fine if self.is_stressed else self.search_variations
        """Those under which the results of islands are compared."""
        self.search_stage = Stage.SCREEN if search.ladder else Stage.FIXED
        # Among obstacles no two cycles are alike, so the first predict nothing of the rest.
        self.has_even_ground = all(ground.kind in ("flat", "tube") for ground in experiment.ground)
        order = conditions.PERTURBATION_ORDER
        self.confirm_perturbations = order if self.has_even_ground else order[:1]
        repeats = self.has_even_ground and not self.space.closed_loop
        self.engine = FAST if search.engine == FAST else MUJOCO
        """What the first stage runs on."""
        stages = stages or self.default_stages
        if search.duration or not repeats:
            stages = _in_full(stages)
        if self.engine == FAST and _may_chatter(self.robot, experiment):
            stages = _at_the_finest_step(stages)
        self._stages = _adapted(search, stages)
        with error_context("search.duration"):
            longest = self.fidelity(Stage.VERIFY)
            self.episode_angles = longest.angles(self.space.period.high, self.robot.skeleton)

    @property
    def gene_names(self) -> list[str]:
        """The searched parameters, in the order of a candidate's genes."""
        return list(self.domains)

    def decode(self, genes: np.ndarray) -> tuple["Task", np.ndarray]:
        """The task of a candidate's own body, and its genes there. That is this one, as a rule.

        The genes may be those of several candidates of one body, with shape (n, genes).
        """
        if not self.body_genes:
            return self, genes
        own = self.of_body(np.atleast_2d(genes)[0])
        return own, genes[..., self.body_genes.columns(own.space)]

    def of_body(self, genes: np.ndarray) -> "Task":
        """The task of the body that some genes begin with. Raises InputError if it has none."""
        assert self.body_genes is not None
        return self._of_body(self.body_genes.body(genes))

    def _new_body(self, body: Body) -> "Task":
        assert self.body_genes is not None
        return Task(self.experiment, self.body_genes.bodies.robot(body), is_one_body=True)

    @cached_property
    def worlds(self) -> list[World]:
        """The robot on each of the experiment's grounds, compiled on first use."""
        return [World(self.robot, ground, self.space.senses) for ground in self.experiment.ground]

    @cached_property
    def fast_engines(self) -> list[fast.FastEngine]:
        """One for each of `worlds`."""
        return [fast.FastEngine(world) for world in self.worlds]

    @cached_property
    def _fast_stages(self) -> StageSettings:
        stages = conditions.BOUNCING_STAGES if has_fast_legs(self.robot) else conditions.FAST_STAGES
        return _adapted(self.experiment.search, stages)

    def why_not_fast(self) -> str | None:
        """What keeps the fast engine from screening this task, if anything does."""
        if self.space.closed_loop:
            return "a reflex"
        screened = [v for name, v in self.variations.items() if name not in PERTURBATIONS]
        return next(filter(None, (fast.why_not(world, screened) for world in self.worlds)), None)

    def combine(self, scores: np.ndarray) -> np.ndarray:
        """The mean or the worst of `scores` over the last axis: grounds or random robots."""
        if scores.shape[-1] == 1:
            return scores[..., 0]
        worst = self.experiment.search.combine == "worst"
        return scores.min(axis=-1) if worst else scores.mean(axis=-1)

    def fidelity(self, stage: Stage, variation: str = NOMINAL, engine: str = MUJOCO) -> Fidelity:
        """How an episode of that stage and variation is simulated."""
        stages = self._fast_stages if engine == FAST else self._stages
        return stages.of(stage, self.variations[variation].role)

    def gait(self, genes: np.ndarray) -> Gait:
        """The gait of one candidate, with its robot and its first ground.

        Raises:
            GaitoptError: The controller gives no periodic gait for these genes.
        """
        if self.body_genes:
            return Task.gait(*self.decode(genes))
        (gait,) = self.space.gaits(genes[None])
        if gait is None:
            raise GaitoptError(f"there is no gait: {self.space.unsettled_reason}.")
        ground = self.experiment.ground[0].model_dump(exclude_defaults=True)
        gait = replace(gait, centred_on_zero=self.centred_on_zero)
        return replace(gait, robot=self.robot.table, ground=ground)

    def keep_servo_centres_of(self, run: RunFolder) -> None:
        """Give the gaits of a run of 0.1.0 the servo centres that its saved winner plays with."""
        if run.record.format_version == 1:
            self.centred_on_zero = True
            with suppress(InputError):
                self.centred_on_zero = load_gait(run.path).centred_on_zero


def stored_task(run: RunFolder, objective: str = "speed") -> Task:
    """A stored run's robot, gaits and constraints, under a bundled objective in place of its own.

    Raises:
        InputError: Its controller is code that the user has not imported, or its `[gait]` no
            longer fits its episodes.
    """
    source, experiment = run.path / EXPERIMENT_FILE, run.experiment
    kept = experiment.search.model_dump(include={"step", "duration", "combine"})
    changes = {"objective": objective, "objectives": None, "search": Search(**kept)}
    with error_context(source):
        for table in experiment.gait if isinstance(experiment.gait, list) else [experiment.gait]:
            require_trusted(str(table.get("controller")))
        task = Task(experiment.model_copy(update=changes))
    if task.gene_names != run.record.gene_names:
        raise InputError(f"{source}: the searched parameters were edited. Restore the file.")
    task.keep_servo_centres_of(run)
    return task


def _in_full(stages: StageSettings) -> StageSettings:
    """The stages for episodes that may not end early, as when no two cycles are alike."""
    full = stages.screen_in_full
    stressed = replace(full, ramp_share=1.0)
    finely = replace(stressed, step_s=stages.finely_stressed.step_s)
    return stages._replace(screen=full, stressed=stressed, finely_stressed=finely)


def _may_chatter(robot: Robot, experiment: Experiment) -> bool:
    """Whether feet meet ground that is too stiff for MuJoCo's coarser steps.

    A contact chatters unless its time constant spans about four steps. That slows the quickest
    trots by up to a quarter at 2 ms, and only a search on MuJoCo itself learns to avoid them.
    """
    times_s = [ground.contact_time_s for ground in experiment.ground if ground.contact_time_s]
    is_stiff = min(times_s, default=np.inf) < 4 * conditions.PERTURBED.step_s
    return is_stiff and walks(robot)


def _at_the_finest_step(stages: StageSettings) -> StageSettings:
    """Confirm and perturb at the step of verification, and confirm briefly to pay for it."""
    step_s, brief = stages.verify.step_s, stages.finely_stressed
    confirm = replace(brief, step_s=step_s, duration_s=2 * brief.duration_s)
    return stages._replace(confirm=confirm, perturbed=replace(stages.perturbed, step_s=step_s))


def _adapted(search: Search, stages: StageSettings) -> StageSettings:
    """Apply `search.step` and `search.duration`. No later stage is coarser than the first."""
    given = {"step_s": search.step, "duration_s": search.duration}
    changes: Any = {key: value for key, value in given.items() if value}
    screen, fixed, stressed = (
        replace(each, **changes) for each in (stages.screen, stages.fixed, stages.stressed)
    )
    first = screen if search.ladder else fixed
    refined = StageSettings(*(fidelity.at_least(first) for fidelity in stages))
    finely = stages.finely_stressed.at_least(stressed)
    return refined._replace(screen=screen, fixed=fixed, stressed=stressed, finely_stressed=finely)


def _body_genes(experiment: Experiment, robot: Robot, space: GaitSpace) -> BodyGenes | None:
    if experiment.body is None:
        return None
    names = objective_weights(experiment)
    if DRIVE in names or space.closed_loop:
        raise InputError(
            f"body: a search of bodies takes no reflex and no {DRIVE!r}. Search for those "
            "afterwards, on the winner's robot.toml."
        )
    is_directed = any(
        is_import_path(name) or ((aim := term_of(name).aim) and aim.direction not in (None, "any"))
        for name in (*names, *experiment.constraints)
    )
    is_level = all(ground.kind == "flat" and not ground.slope for ground in experiment.ground)
    bodies = BodySpace(experiment.body, robot, any_heading=is_level and not is_directed)
    return BodyGenes(bodies, experiment.gait, space)


def require_one_body(task: Task) -> Task:
    """The task, or InputError if it searches bodies."""
    if task.body_genes:
        raise InputError(
            "this needs a search on one body, and the experiment has [body]. Run one on the "
            "winner's robot.toml, with search.start set to the run that found it."
        )
    return task


def _is_drive(experiment: Experiment, space: GaitSpace) -> bool:
    if DRIVE not in objective_weights(experiment):
        return False
    if experiment.objective != DRIVE or experiment.objectives:
        raise InputError(f'objective: {DRIVE!r} mixes with no other. Write objective = "{DRIVE}".')
    if space.closed_loop:
        raise InputError(f"gait: a gait for {DRIVE!r} is tables alone. Remove the reflex.")
    return True


def _scorers(experiment: Experiment, robot: Robot) -> list[Scorer]:
    search = experiment.search
    # Neither release stored the key, and only 0.1.0 stored no perturbations.
    metric_set = search.metric_set or (2 if experiment.perturbations else 1)
    if not experiment.objectives:
        with error_context("objective"):
            return [Scorer(experiment.objective, robot, search.still_score or 0.0, metric_set)]
    at_rest = dict(enumerate(search.still_scores or ()))
    with error_context("objectives"):
        return [
            Scorer(as_objective(entry), robot, at_rest.get(position, 0.0), metric_set)
            for position, entry in enumerate(experiment.objectives)
        ]
