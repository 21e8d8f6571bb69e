"""The report's last section: each contender's settings, and a table of the runs."""

from gaitopt.analysis.grouping import TaskRuns
from gaitopt.analysis.verdict import Cells
from gaitopt.analysis.winner_text import ground_speeds
from gaitopt.files.toml_writer import toml_text
from gaitopt.units import SPEED

MAX_RUNS_LISTED = 500


def settings_text(task: TaskRuns) -> dict[str, str]:
    """Each contender's experiment as TOML, without its seed and the robot's description."""
    texts = {}
    for name, (run, *_) in task.contenders.items():
        table = run.experiment.model_dump(
            mode="json", exclude={"seed", "robot", "ground"}, exclude_none=True
        )
        grounds = [ground.model_dump(exclude_defaults=True) for ground in run.experiment.ground]
        table = {"robot": run.robot, **table} | ({"ground": grounds} if any(grounds) else {})
        versions = ", ".join(f"{key} {value}" for key, value in run.record.versions.items())
        texts[name] = f"# {versions}\n{toml_text(table)}"
    return texts


def run_cells(task: TaskRuns) -> Cells:
    """A table with a row for each of the task's runs, up to `MAX_RUNS_LISTED`."""
    scores = task.unit.label("verified score"), SPEED.label("verified speed")
    rows: Cells = [["run", "contender", "seed", "state", "searched", *scores, "fragile"]]
    for name, runs in task.contenders.items():
        for run in runs:
            found = ["", "", ""]
            if winner := run.winner:
                figures = (
                    task.unit.number(winner.score),
                    ", ".join(map(SPEED.number, ground_speeds(winner))),
                )
                found = [*figures, "yes" if winner.fragile else ""]
            searched = f"{run.record.searched}/{run.record.budget}"
            rows.append(
                [run.name, name, str(run.experiment.seed), run.state_words, searched, *found]
            )
    omitted = len(rows) - 1 - MAX_RUNS_LISTED
    if omitted > 0:
        rows[-omitted:] = [[f"and {omitted} more"]]
    return rows
