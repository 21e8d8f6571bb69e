"""The search of bodies, against the literature, random bodies and an exhaustive search.

python -m benchmarks.bodies minimal|repy|random|patterns [--seeds N...] [--out DIR]
"""

import argparse
import itertools
import tempfile
import time
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import gaitopt
from gaitopt.files.bundled import find_file
from gaitopt.robots.bodies.space import BodySpace
from gaitopt.search.bodies import population

LONG_SEARCH = 120_000
PATTERN_EVALUATIONS, CHAIN_EVALUATIONS = 3000, 200_000
# The motions that González-Gómez sought, each with the limits that make it that motion alone.
MOTIONS = {
    "forward": {"turn_deg_s": [-0.6, 0.6], "roll_deg_cycle": [-10, 10]},
    "sideways": {"turn_deg_s": [-0.6, 0.6], "roll_deg_cycle": [-10, 10]},
    "turn-left": {"roll_deg_cycle": [-10, 10]},
    "roll": {},
}


def timed(source: Any, overrides: dict[str, Any], out: Path) -> tuple[dict[str, Any], float]:
    """A run's verification, and its CPU seconds. A folder that is there already is only read."""
    note = out.with_name(f"{out.name}.cpu")
    if not note.exists():
        began_s = time.process_time()
        gaitopt.run(source, overrides=overrides, out=out, workers=1)
        note.write_text(str(time.process_time() - began_s))
    return gaitopt.load_gait(out).verification, float(note.read_text())


def pattern_of(robot_file: Path) -> str:
    return gaitopt.load_robot(robot_file).table["chain"].get("pattern", "P")


def minimal(seeds: Sequence[int], folder: Path) -> None:
    """For each motion, the best chain of 1, 2 and 3 Y1 modules, by seed."""
    for (motion, limits), seed in itertools.product(MOTIONS.items(), seeds):
        keys = {"objective": motion, "constraints": limits, "seed": seed, "robot": "y1-pp"}
        keys |= {"body.servos": [1, 3], "search.evaluations": 6000, "search.finalists": 1}
        timed("snake", keys | {"perturbations": ["slippery"]}, out := folder / f"{motion}-{seed}")
        bodies = gaitopt.open_runs(out).bodies().dropna(subset="score").sort_values("score")
        best = bodies.groupby("servos").last()
        print(motion, seed, *(f"{pattern_of(b.file)} {b.score:.3g}" for b in best.itertuples()))


def repy(seeds: Sequence[int], folder: Path, kind: str = "bred") -> list[float]:
    scores = []
    for seed in seeds:
        best, cpu_s = timed("bodies", {"seed": seed}, folder / f"{kind}-{seed}")
        scores.append(best["robust_score"])
        words = f"robust {best['robust_score']:.3f}, verified {best['score']:.3f}"
        print(f"{kind} {seed}: {words}, {cpu_s:.0f} CPU s. It {best['motion']}.", flush=True)
    return scores


def against_estevez(seeds: Sequence[int], folder: Path) -> None:
    table = tomllib.loads(find_file("experiment", "bodies").read_text())
    del table["body"]
    best, cpu_s = timed(table, {"search.evaluations": LONG_SEARCH}, folder / "estevez")
    print(f"Estévez's quadruped: robust {best['robust_score']:.3f}, {cpu_s:.0f} CPU s", flush=True)
    print("ratios:", np.round(np.divide(repy(seeds, folder), best["robust_score"]), 2))


def against_random(seeds: Sequence[int], folder: Path) -> None:
    """The same search, in which every body but Estévez's is drawn at random."""
    from scipy.stats import mannwhitneyu

    bred = repy(seeds, folder)
    with (
        mock.patch.object(population, "RANDOM_SHARE", 1.0),
        mock.patch.object(BodySpace, "plain_chains", return_value=[]),
    ):
        drawn = repy(seeds, folder, "random")
    print(f"medians {np.median(bred):.3f} and {np.median(drawn):.3f}", mannwhitneyu(bred, drawn))


def patterns(seeds: Sequence[int], folder: Path) -> None:
    """A pattern and its reverse are one body here, so both count as the better of the two."""
    common = {"perturbations": ["slippery"], "search.finalists": 1}
    scores, total_s = {}, 0.0
    for pattern in map("".join, itertools.product("PY", repeat=8)):
        keys = common | {"robot.chain.pattern": pattern, "search.evaluations": PATTERN_EVALUATIONS}
        best, cpu_s = timed("snake", keys, folder / pattern)
        scores[pattern], total_s = best["score"], total_s + cpu_s
    scores = {pattern: max(score, scores[pattern[::-1]]) for pattern, score in scores.items()}
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)
    print(f"all 256: {total_s:.0f} CPU s;", *(f"{p} {scores[p]:.3f}" for p in ranked[:14:2]))
    for seed in seeds:
        keys = common | {"seed": seed, "body.servos": 8, "search.evaluations": CHAIN_EVALUATIONS}
        best, cpu_s = timed("snake", keys, out := folder / f"chain-{seed}")
        pattern = pattern_of(out / "robot.toml")
        place = 1 + sum(score > scores[pattern] for score in scores.values())
        print(
            f"{seed}: {pattern}, place {place}, {best['score']:.3f}, CPU {cpu_s / total_s:.0%}",
            flush=True,
        )


def main() -> None:
    trials = {"minimal": minimal, "repy": against_estevez, "random": against_random}
    trials["patterns"] = patterns
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trial", choices=trials)
    parser.add_argument("--seeds", nargs="+", type=int, default=list(range(311, 316)))
    parser.add_argument("--out", type=Path, help="where to keep the runs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        trials[arguments.trial](arguments.seeds, arguments.out or Path(folder))


if __name__ == "__main__":
    main()
