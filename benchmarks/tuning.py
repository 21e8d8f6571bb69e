"""How much of a changed robot's speed 15 trials of `gaitopt tune` recover.

    python -m benchmarks.tuning FOLDER [--seed N] [--robot NAME]

FOLDER keeps the runs and the fresh searches, so a second call simulates only the trials.
"""

import argparse
import functools
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import gaitopt
from gaitopt.evaluation.evaluate import evaluate
from gaitopt.evaluation.task import Task
from gaitopt.gaits.formats import load_gait, save_gait
from gaitopt.gaits.gait import Gait
from gaitopt.robots.robot import Robot
from gaitopt.scoring.conditions import NOMINAL, PERTURBED
from gaitopt.scoring.constraints import MAX_PERTURBED_VIOLATION
from gaitopt.scoring.stage import Stage
from gaitopt.search.multi_fidelity import MultiFidelitySearch
from gaitopt.search.winner import winning_gait
from gaitopt.storage.folder import RunFolder
from gaitopt.storage.rows import OK, blank_rows
from gaitopt.tuning.change import Change, ChangedWorld
from gaitopt.tuning.distance import direction_of, simulate_trials
from gaitopt.tuning.folder import Trial, TuningRecord
from gaitopt.tuning.tuner import Tuner, build_prior, tuning_task

ROBOTS = ("snake", "quadruped")
EVALUATIONS, FRESH_SEED = 1000, 1
TRIALS, DURATION_S, NOISE, NOISE_SEEDS = 15, 8.0, 0.05, 5

Genes = tuple[float, ...]


def changes(robot: Robot) -> dict[str, Change]:
    """The third joint stuck at rest, half the friction, and half the robot's mass on its base."""
    return {
        "stuck": Change(stuck={robot.joints[2]: float(robot.skeleton.rest_deg[2])}),
        "friction": Change(friction=0.5),
        "payload": Change(payload_kg=robot.mass_kg / 2),
    }


def cached_run(folder: Path, name: str, seed: int) -> RunFolder:
    path = folder / f"{name}-{seed}"
    if not path.exists():
        overrides = {"seed": seed, "search.evaluations": EVALUATIONS}
        if name == "quadruped":
            # With a stuck servo, no gait goes as straight as a new run asks.
            overrides["constraints.turn_deg_s"] = False
        gaitopt.run(name, out=path, workers=1, overrides=overrides)
    return RunFolder(path)


class ChangedRobot:
    """A run's experiment on a changed robot. Each gait's results are simulated once."""

    def __init__(self, run: RunFolder, change: Change) -> None:
        experiment = run.experiment.model_copy(update={"seed": FRESH_SEED})
        self.task = Task(experiment)
        self.task.worlds = [ChangedWorld(self.task.robot, experiment.ground[0], change)]
        self._direction = direction_of(experiment.objective)
        self.trial_m_s = functools.cache(self._trial_m_s)
        self.score = functools.cache(self._score)

    def fresh_search(self, path: Path) -> Gait:
        """The winner of the whole search, done again on the changed robot."""
        if not path.exists():
            search = MultiFidelitySearch(self.task, EVALUATIONS)
            for _ in search.run_here():
                pass
            save_gait(winning_gait(self.task, search.winner), path)
        return load_gait(path)

    def speed_in_trial(self, gait: Gait) -> float | None:
        """The true speed in a trial, or None if the robot falls."""
        world = self.task.worlds[0]
        (trial,) = simulate_trials(self.task, world, [gait], self._direction, DURATION_S, PERTURBED)
        return trial.speed_m_s if trial and trial.violation <= MAX_PERTURBED_VIOLATION else None

    def _trial_m_s(self, genes: Genes) -> float | None:
        return self.speed_in_trial(self.task.space.gaits(np.array([genes]))[0])

    def _score(self, genes: Genes) -> float:
        """The run's objective in the verify stage. It is 0 if the gait breaks a constraint."""
        rows = blank_rows(1, len(genes))
        rows["fidelity"], rows["variation"], rows["genes"] = Stage.VERIFY, NOMINAL, genes
        (row,) = evaluate(self.task, rows)
        return float(row["score"]) if row["status"] == OK and not row["violation"] else 0.0


Reader = Callable[[Genes], float | None]


def noisy_reader(robot: ChangedRobot, seed: int) -> Reader:
    rng = np.random.default_rng(seed)

    def read(genes: Genes) -> float | None:
        speed_m_s = robot.trial_m_s(genes)
        return None if speed_m_s is None else speed_m_s * (1 + NOISE * rng.standard_normal())

    return read


def tuned(tuner: Tuner, read: Reader) -> Genes | None:
    genes = {gait.candidate: tuple(gait.genes) for gait in tuner.record.prior}
    while (candidate := tuner.ask()) is not None:
        speed_m_s = read(genes[candidate])
        outcome = "fell" if speed_m_s is None else "measured"
        distance_m = (speed_m_s or 0.0) * DURATION_S
        tuner.tell(
            Trial(
                candidate=candidate, outcome=outcome, distance_m=distance_m, duration_s=DURATION_S
            )
        )
    return genes.get(tuner.best())


def best_in_turn(best_genes: list[Genes], read: Reader) -> Genes | None:
    """The baseline: try the run's best gaits once each, and keep the best reading."""
    readings = {genes: speed for genes in best_genes if (speed := read(genes)) is not None}
    return max(readings, key=readings.get, default=None)


def cells(values: list[float], fresh: float) -> str:
    """The mean in cm/s, then the mean and the least as shares of the fresh search's."""
    mean = np.mean(values)
    return f"{100 * mean:.1f} ({mean / fresh:.0%}, least {min(values) / fresh:.0%})"


def compare(folder: Path, name: str, seed: int) -> None:
    run = cached_run(folder, name, seed)
    task, started = tuning_task(run), time.process_time()
    direction = direction_of(run.experiment.objective)
    prior = build_prior(run, task, direction, DURATION_S, lambda _: None)
    print(f"{name}: {len(prior)} gaits in {time.process_time() - started:.0f} CPU s")
    blank = TuningRecord(run="", fingerprint="", budget=TRIALS, duration_s=DURATION_S, prior=prior)
    best_genes = [tuple(genes) for genes in run.best_genes(TRIALS)]
    for label, change in changes(task.robot).items():
        robot = ChangedRobot(run, change)
        fresh = robot.fresh_search(folder / "fresh" / f"{name}-{label}.json")
        found = {"untuned": best_genes[:1], "in turn": [], "tuned": []}
        for noise_seed in range(NOISE_SEEDS):
            tuner = Tuner(task, blank, lambda _: None)
            found["tuned"].append(tuned(tuner, noisy_reader(robot, noise_seed)))
            found["in turn"].append(best_in_turn(best_genes, noisy_reader(robot, noise_seed)))
            # The checks of the unchanged robot do not depend on the trials.
            blank = tuner.record.model_copy(update={"trials": []})
        for measure, of_genes, reference in (
            ("trial", robot.trial_m_s, robot.speed_in_trial(fresh)),
            ("verified", robot.score, fresh.verification["score"]),
        ):
            columns = [
                f"{method} {cells([(each and of_genes(each)) or 0.0 for each in genes], reference)}"
                for method, genes in found.items()
            ]
            print(
                f"  {label}, {measure}: fresh {100 * reference:.1f}", *columns, sep="; ", flush=True
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=3, help="of the run that is tuned")
    parser.add_argument("--robot", choices=ROBOTS)
    arguments = parser.parse_args()
    for name in [arguments.robot] if arguments.robot else ROBOTS:
        compare(arguments.folder, name, arguments.seed)


if __name__ == "__main__":
    main()
