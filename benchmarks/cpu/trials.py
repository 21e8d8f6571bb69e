"""Runs one search, by a baseline or by gaitopt. Results are cached so that runs can resume."""

import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import numpy as np

import gaitopt
from benchmarks.cpu import baselines
from benchmarks.cpu.replay import replayed_speed
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.table import GaitTable
from gaitopt.simulation.world import World

BASELINES = {"A": baselines.usual_script, "B": baselines.experts_script}
# `auto` was tuned on seeds below this.
UNTUNED_SEEDS = 100


def cached(path: Path, compute: Callable[[], dict]) -> dict:
    if not path.exists():
        path.write_text(json.dumps(compute()))
    return json.loads(path.read_text())


def _mjcf(robot: str) -> str:
    return World(gaitopt.load_robot(robot)).mjcf


def _checked(robot: str, frames_deg: np.ndarray, speed_m_s: float) -> dict:
    """The claimed speed, and the shares of it in a plain replay and at ±20% friction."""
    mjcf = _mjcf(robot)
    same, *others = (replayed_speed(mjcf, frames_deg, friction) for friction in (1, 0.8, 1.2))
    return {"speed_m_s": speed_m_s, "replayed": same / speed_m_s, "kept": min(others) / speed_m_s}


def baseline_trial(folder: Path, robot: str, name: str, seed: int) -> dict:
    """Run a baseline and verify its finalists. The verification's CPU is not counted."""
    stem = f"{robot}-{name}-{seed}"
    found = cached(folder / f"{stem}.json", lambda: asdict(BASELINES[name](_mjcf(robot), seed)))

    def verified() -> dict:
        body, times_s = (
            gaitopt.load_robot(robot),
            np.arange(0, baselines.PERIOD_S, baselines.FRAME_S),
        )
        tables = [baselines.angles_deg(np.array(genes), times_s) for genes in found["finalists"]]
        gaits = [Gait(GaitTable(body.joints, baselines.PERIOD_S, t), body.skeleton) for t in tables]
        speeds = [gaitopt.simulate(body, gait).metrics["speed_m_s"] for gait in gaits]
        return {"cpu_s": found["cpu_s"]} | _checked(robot, tables[np.argmax(speeds)], max(speeds))

    return cached(folder / f"{stem}-verified.json", verified)


def gaitopt_trial(folder: Path, robot: str, name: str, seed: int, search: dict) -> dict:
    """Run `gaitopt run`. The CPU of the whole process is counted, imports included."""

    def run() -> dict:
        keys = {"robot": robot, "seed": UNTUNED_SEEDS + seed}
        keys |= {f"search.{k}": v for k, v in search.items()}
        with tempfile.TemporaryDirectory() as out:
            command = [sys.executable, "-m", "gaitopt", "run", "snake", "--workers=1", "--json"]
            command += [f"--out={out}", *(f"--set={key}={value}" for key, value in keys.items())]
            before_s = children_cpu_s()
            report = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
            spent = {"cpu_s": children_cpu_s() - before_s, "searched": report["searched"]}
            frames_deg = np.loadtxt(Path(out) / "gait.csv", delimiter=",", skiprows=1)[:, 1:]
        return spent | _checked(robot, frames_deg, report["best"]["speed_m_s"])

    settings = "".join(f"-{value:g}" for value in search.values())
    return cached(folder / f"{robot}-gaitopt-{name}{settings}-{seed}.json", run)


def children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
