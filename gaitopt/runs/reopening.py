"""Prepares stored runs for `resume`. Every check is made before anything in a folder changes."""

from dataclasses import dataclass

import tomli_w

from gaitopt.activity import counting
from gaitopt.errors import InputError, warn
from gaitopt.evaluation.model_cache import ModelCache
from gaitopt.experiment.code import named_code
from gaitopt.experiment.schema import MAX_EVALUATIONS, Experiment, matches_digest
from gaitopt.files.atomic import write_atomic
from gaitopt.files.pinned import remove_file
from gaitopt.files.settings import error_context, validate
from gaitopt.gaits.formats import WINNER_FILE
from gaitopt.plugins import PASSED
from gaitopt.runs.budget import BudgetSchedule
from gaitopt.search.algorithm import Algorithm
from gaitopt.storage.bodies import BODIES_FILE, ROBOT_FILE
from gaitopt.storage.episode_log import intact_shards, repair_log
from gaitopt.storage.folder import RunFolder
from gaitopt.storage.metadata import ERROR_FILE, EXPERIMENT_FILE, RUN_FILE, package_versions
from gaitopt.user_code.changes import CodeCheck, require_unchanged_objects
from gaitopt.user_code.stored import scoring_code


@dataclass(frozen=True)
class CheckedRun:
    """A stored run whose files have been read and found usable."""

    folder: RunFolder
    experiment: Experiment
    budget: int
    episodes: int
    """How many are stored in undamaged shards."""
    has_work: bool


def check_budget(runs: list[RunFolder], evaluations: int, key: str = "--evaluations") -> None:
    """Raise InputError unless `evaluations` is a valid new budget for these runs."""
    budget = min((run.record.budget for run in runs), default=1)
    if not budget <= evaluations <= MAX_EVALUATIONS:
        raise InputError(
            f"{key} {evaluations}: give the new total number of candidates, from "
            f"{budget} (the current budget) to {MAX_EVALUATIONS}."
        )


def why_finished(runs: list[RunFolder], evaluations: int | None) -> str:
    """Why resuming these runs with that budget would search no further. Empty if it would."""
    pairs = [(run, run.record) for run in runs]
    if any(record.state != "finished" or run.damage(record) for run, record in pairs):
        return ""
    if all(record.stopped_by == "target" for _, record in pairs):
        return "it has reached its search.target. Start a new run with a higher one."
    is_spent = all(run.experiment.search.evaluations <= record.budget for run, record in pairs)
    return "it has finished. Give it a larger budget." if is_spent and not evaluations else ""


def check_runs(runs: list[RunFolder], evaluations: int | None) -> list[CheckedRun]:
    """Return the runs that have work left. Changes nothing.

    A study leaves out, with a warning, any run that cannot be resumed while another can.

    Raises:
        InputError: No run can be resumed, or the user's code no longer gives the stored results.
    """
    models, errors = ModelCache(), []
    checked = []
    for folder in counting(runs, "run", len(runs)):
        try:
            checked.append(_check_run(folder, evaluations, models))
        except InputError as error:
            errors.append(error)
    unfinished = [run for run in checked if run.has_work]
    if errors and not unfinished:
        raise errors[0]
    _check_code(checked, models)
    for each in errors:
        warn(f"{each} That run is left out.")
    return unfinished


def _check_run(run: RunFolder, evaluations: int | None, models: ModelCache) -> CheckedRun:
    record, table, source = run.record, run.experiment_table, run.path / EXPERIMENT_FILE
    experiment = validate(Experiment, table, source)
    if not matches_digest(table, record.task_digest):
        raise InputError(
            f"{source}: its robot, ground, gait, objective, fidelity or search.combine was edited, "
            "so the stored scores no longer apply. Undo the edit, or start a new run from this "
            "one with search.start."
        )
    budget = max(experiment.search.evaluations, record.budget, evaluations or 0)
    schedule = BudgetSchedule(record, experiment.search.wall_time)
    extended = schedule.extend(budget, renew_wall_time=evaluations is not None)
    count = sum(len(rows) for rows, _ in intact_shards(run.path, record.gene_names))
    gait_files = [WINNER_FILE, *(point.file for point in record.front)]
    gait_files += [BODIES_FILE, ROBOT_FILE] * (experiment.body is not None)
    intact = count == record.rows and all((run.path / name).is_file() for name in gait_files)
    has_work = record.state != "finished" or not intact or extended
    if has_work:
        with error_context(source):
            task = models.task(experiment, with_worlds=True)
            Algorithm(task).optimizer()
        if task.gene_names != record.gene_names and not scoring_code(experiment).controllers:
            raise InputError(
                f"{source}: the searched parameters differ from those of the stored episodes. "
                "Use the package versions that run.json names, or start a new run."
            )
    return CheckedRun(run, experiment, budget, count, has_work)


def _check_code(runs: list[CheckedRun], models: ModelCache) -> None:
    """Raise InputError unless the code that is about to score gives every stored result.

    A study's finished runs count too, or its runs would be scored by two versions of the code.
    """
    unused = {n for run in runs for n in named_code(run.experiment) if n.startswith(PASSED)}
    for run in runs:
        # Code that failed at once may be corrected.
        if run.episodes or run.folder.record.state == "failed":
            unused.difference_update(named_code(run.experiment))
    for run in runs:
        if run.has_work and unused.intersection(named_code(run.experiment)):
            require_unchanged_objects(run.folder, models.task(run.experiment), unused)
    names = {name for run in runs if run.has_work for name in scoring_code(run.experiment).names}
    affected = [run for run in runs if names.intersection(scoring_code(run.experiment).names)]
    started = [run for run in affected if run.episodes]
    for run in counting(affected, "run", len(affected)):
        try:
            task = models.task(run.experiment, with_worlds=True)
        except InputError:
            continue  # A finished run that needs other code as well, which is not here.
        CodeCheck(run.folder, task, run.budget, share=1 / max(1, len(started))).run()


def reopen(run: CheckedRun, renew_wall_time: bool) -> None:
    """Repair a locked run's log, raise its budget, and mark it as ready to go on."""
    path, record, search = run.folder.path, run.folder.record, run.experiment.search
    if run.budget != search.evaluations:
        table = run.folder.experiment_table
        table["search"] = table.get("search", {}) | {"evaluations": run.budget}
        write_atomic(path / EXPERIMENT_FILE, tomli_w.dumps(table, multiline_strings=True))
    extended = BudgetSchedule(record, search.wall_time).extend(run.budget, renew_wall_time)
    repair_log(path, record.gene_names)
    # Another gaitopt keeps a stored run's physics. Another MuJoCo may not.
    then, now = record.versions.get("mujoco"), package_versions()["mujoco"]
    if then != now:
        warn(f"{path} was begun with mujoco {then} and is resumed with {now}.")
    if extended or record.state != "interrupted":
        record.state, record.error = "interrupted", None
        record.write(path / RUN_FILE)
    remove_file(path / ERROR_FILE)
