"""Every default of a new run, written out into its experiment.

The schema's own defaults are those of the first release, and are what a stored run means by an
absent key. So a default is changed here, and no stored run changes with it.
"""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from gaitopt import fast
from gaitopt.activity import announce
from gaitopt.errors import InputError, listed
from gaitopt.evaluation.model_cache import ModelCache
from gaitopt.evaluation.task import Task
from gaitopt.experiment.code import has_own_objective, objective_weights
from gaitopt.experiment.schema import Experiment
from gaitopt.gaits.priors.leg_ranges import with_leg_ranges
from gaitopt.gaits.servo_travel import choose_centres_deg
from gaitopt.optimizers.great_deluge import DEFAULT_STRIDE
from gaitopt.plugins import is_import_path
from gaitopt.robots.bodies.settings import with_body_defaults
from gaitopt.robots.mjcf.importing import has_torque_limit
from gaitopt.robots.physics import introspection
from gaitopt.robots.robot import Robot
from gaitopt.robots.schema.joint_patterns import ALL
from gaitopt.robots.standing import standing, walks
from gaitopt.robots.terrain.contacts import with_stiff_contacts
from gaitopt.scoring.conditions import FAST, FOR_LEGS, MUJOCO, PERTURBATIONS
from gaitopt.scoring.falls import upright_constraints
from gaitopt.scoring.metrics import METRIC_SET, METRICS
from gaitopt.scoring.objectives import DRIVE, wanted_signs, warn_of_reversed_terms
from gaitopt.search.algorithm import Algorithm
from gaitopt.search.bodies.population import DRAWS
from gaitopt.search.reflex_off import off_switches
from gaitopt.simulation.rest_score import score_at_rest
from gaitopt.simulation.world import can_have_edge

Keys = dict[str, Any]
"""Values by key. Those of `[search]` are in a table under "search"."""


def with_defaults(experiment: Experiment, models: ModelCache) -> Experiment:
    """A new run's experiment, checked against its robot, with nothing left to a default."""
    if experiment.body:  # First, since a built robot keeps only the module types that it uses.
        joints = len(models.robot(experiment).joints)
        body = with_body_defaults(experiment.body, experiment.robot, joints)
        experiment = _changed(experiment, {"body": body})
    experiment = _within_servo_travel(experiment, models)
    robot = models.robot(experiment)
    for of_robot in (_usual_names, _leg_ranges, _metric_set, _stiff_contacts, _perturbations):
        experiment = _changed(experiment, of_robot(experiment, robot))
    task = models.task(experiment, with_worlds=True)
    _require_measurable(task)
    _require_a_body(task)
    warn_of_reversed_terms(objective_weights(experiment))
    for of_task in (_no_falling, _scores_at_rest, _reflex_off, _engine, _islands, _options):
        experiment = _changed(experiment, of_task(task))
    return _changed(experiment, {"robot": robot.table})


def _changed(experiment: Experiment, keys: Keys) -> Experiment:
    search = experiment.search.model_copy(update=keys.get("search"))
    return experiment.model_copy(update=keys | {"search": search})


def usual_name(name: str) -> str:
    """A bundled name in lower case. The case of the user's own `module:Name` matters."""
    return name.strip() if is_import_path(name) else name.strip().lower()


def _usual_terms(objective: str | Mapping[str, float]) -> Any:
    """An objective, named or weighted, with its names as `usual_name` gives them."""
    if isinstance(objective, str):
        return usual_name(objective)
    terms: dict[str, float] = {}
    for name, weight in objective.items():
        terms[usual_name(name)] = terms.get(usual_name(name), 0) + weight
    return terms


def _usual_names(experiment: Experiment, robot: Robot) -> Keys:
    def named(table: Keys) -> Keys:
        name = table.get("controller")
        return table | {"controller": usual_name(name)} if isinstance(name, str) else table

    gait, several = experiment.gait, experiment.objectives
    return {
        "objective": _usual_terms(experiment.objective),
        "objectives": several and tuple(map(_usual_terms, several)),
        "gait": list(map(named, gait)) if isinstance(gait, list) else named(gait),
        "search": {"algorithm": usual_name(experiment.search.algorithm)},
    }


def _within_servo_travel(experiment: Experiment, models: ModelCache) -> Experiment:
    """Write out `centre_deg`, which keeps joints within their servos' reach, and gaits playable."""
    free = models.robot(experiment)
    if not (centres_deg := choose_centres_deg(free.skeleton)):
        return experiment
    table = {ALL: 0.0} | {joint: angle for joint, angle in centres_deg.items() if angle}
    experiment = _changed(experiment, {"robot": free.table | {"centre_deg": table}})
    whole, kept = free.skeleton, models.robot(experiment).skeleton
    is_cut = (kept.lower_deg > whole.lower_deg) | (kept.upper_deg < whole.upper_deg)
    if cut := np.array(whole.names)[is_cut].tolist():
        announce(
            f"The search keeps {listed(cut)} within a servo's travel. That is 180 degrees, unless "
            "the robot file gives the servo's travel_deg, or limits_deg for a bus servo."
        )
    return experiment


def _leg_ranges(experiment: Experiment, robot: Robot) -> Keys:
    wanted = wanted_signs(objective_weights(experiment))
    # The other tables of a drive gait can step aside and turn only through genes that exist.
    trims = experiment.objective == DRIVE
    return {"gait": with_leg_ranges(experiment.gait, robot.skeleton, wanted, trims)}


def _metric_set(experiment: Experiment, robot: Robot) -> Keys:
    if not any(map(is_import_path, objective_weights(experiment))):
        return {}
    return {"search": {"metric_set": experiment.search.metric_set or METRIC_SET}}


def _stiff_contacts(experiment: Experiment, robot: Robot) -> Keys:
    return {"ground": tuple(with_stiff_contacts(each, robot.mjcf) for each in experiment.ground)}


def _perturbations(experiment: Experiment, robot: Robot) -> Keys:
    """Every one that would change this robot's episodes."""
    if experiment.perturbations:
        return {}
    applies = dict.fromkeys(FOR_LEGS, _walks(experiment, robot))
    applies["edge"] &= any(map(can_have_edge, experiment.ground))
    applies["weak"] = has_torque_limit(robot.mjcf)
    return {"perturbations": tuple(name for name in PERTURBATIONS if applies.get(name, True))}


def _walks(experiment: Experiment, robot: Robot) -> bool:
    """Whether every episode has a robot that stands on its feet."""
    is_afloat = any(ground.fluid for ground in experiment.ground)
    return not (is_afloat or (experiment.body and experiment.body.shape)) and walks(robot)


def _no_falling(task: Task) -> Keys:
    """The limits that forbid falling, if the robot stands on its feet and is not asked to roll."""
    robot, experiment = task.robot, task.experiment
    is_to_roll = objective_weights(experiment).get("roll", 0) > 0
    if is_to_roll or not _walks(experiment, robot):
        return {}
    upright = upright_constraints(standing(robot).height_m, experiment.ground)
    return {"constraints": upright | experiment.constraints}


def _scores_at_rest(task: Task) -> Keys:
    """What the user's own objectives give a robot at rest. Bundled terms give 0, which is None.

    If a single objective has no value at rest, the experiment's `search.still_score` is kept.
    """
    experiment, world, period_s = task.experiment, task.worlds[0], task.space.period.high
    main, each = None, None
    if has_own_objective(experiment):
        score = score_at_rest(task.scorer, world, period_s)
        main = experiment.search.still_score if score is None else score
    if experiment.objectives and any(map(is_import_path, objective_weights(experiment))):
        each = tuple(score_at_rest(scorer, world, period_s) or 0.0 for scorer in task.scorers)
    return {"search": {"still_score": main, "still_scores": each}}


def _reflex_off(task: Task) -> Keys:
    if not task.space.closed_loop or task.experiment.search.try_reflex_off is False:
        return {}
    for reason in off_switches(task.space)[1]:
        announce(reason)
    return {"search": {"try_reflex_off": True}}


def _engine(task: Task) -> Keys:
    """The fast engine wherever it can be. With no ladder, only if it is asked for."""
    search = task.experiment.search
    engine, reason = engine_for(task)
    if search.engine not in (None, "auto", search.auto_engine):
        if reason:
            raise InputError(
                f'search.engine: the fast engine cannot run {reason}. Use "auto" or "mujoco".'
            )
        return {"search": {"auto_engine": None}}
    if reason:
        announce(f"Screening on MuJoCo, because the fast engine cannot run {reason}.")
    return {"search": {"engine": engine, "auto_engine": engine}}


def engine_for(task: Task) -> tuple[str, str | None]:
    """The engine of a new run, and what keeps the fast one from being it, if that is wanted."""
    search = task.experiment.search
    is_given = search.engine not in (None, "auto", search.auto_engine)
    wants_fast = search.engine == FAST if is_given else search.ladder
    reason = task.why_not_fast() if wants_fast else None
    return FAST if wants_fast and not reason else MUJOCO, reason


def _islands(task: Task) -> Keys:
    search = task.experiment.search
    return {"search": {"islands": search.islands or "auto", "init": search.init or "patterns"}}


def _options(task: Task) -> Keys:
    """A bundled algorithm's options, as `[search.NAME]`. Those of the user's own are its code's."""
    name, options = task.experiment.search.algorithm, Algorithm(task).options
    if is_import_path(name):
        return {}
    table = options.model_dump(mode="json", exclude_none=True)
    if name == "deluge":
        # Without a stride, a gene on a grid would move by single steps.
        table.setdefault("stride", DEFAULT_STRIDE)
        if "lookahead" not in options.model_fields_set and engine_for(task)[0] == FAST:
            table["lookahead"] = fast.LANES
    return {"search": {name: table}}


def _require_measurable(task: Task) -> None:
    """Raise InputError for a limit on servo speed or load where no servo states its own."""
    has_speed = any(joint.speed_deg_s for joint in task.robot.skeleton.joints)
    has_stall = np.isfinite(introspection.stall_torques_n_m(task.worlds[0].model)).any()
    is_known = {"no-load speed": has_speed, "stall torque": has_stall}
    for metric, *_ in task.limits:
        if (fact := METRICS[metric].needs) and not is_known[fact]:
            raise InputError(
                f"constraints.{metric}: no joint of this robot has a {fact}. "
                "Name a `servo` in the robot file, or remove this constraint."
            )


def _require_a_body(task: Task) -> None:
    """Raise InputError unless some body of `[body]`, if there is one, can be built."""
    if not task.body_genes:
        return
    bodies, rng = task.body_genes.bodies, np.random.default_rng(0)
    drawn = itertools.chain([bodies.start()], (bodies.random(rng) for _ in range(DRAWS)))
    if not any(body and bodies.buildable(body) for body in drawn):
        raise InputError(
            f"body: none of {DRAWS} random bodies could be built. Allow other numbers of servos "
            "or modules, or narrow body.vary."
        )
