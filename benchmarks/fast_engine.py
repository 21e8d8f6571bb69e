"""Measures the fast engine against MuJoCo, on one core.

    python -m benchmarks.fast_engine SAMPLES [--parts PART...] [--robots ROBOT...]

SAMPLES is a folder with go1/scene.xml, a1/a1.urdf and phantomx/urdf/phantomx.urdf. The gaits come
from gaitopt's own islands on the fast engine alone, in each robot's default experiment.

    speed     genes to rows, against MuJoCo's Batch doing nothing but step, at the same step
    rank      how the better half of the search's candidates rank, against MuJoCo at 1 ms
    exploit   how much of its speed each line of islands' best gait keeps in MuJoCo
    scaling   the cost of chains of 4 to 64 modules
    loading   compiling the kernel, and loading it from the cache
"""

import argparse
import functools
import itertools
import os
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from llvmlite import ir
from scipy.stats import spearmanr

import gaitopt
from benchmarks.legged_robots import FILES
from gaitopt.evaluation.evaluate import evaluate
from gaitopt.evaluation.task import Task
from gaitopt.fast import compiler
from gaitopt.fast.kernel import lanes, memory
from gaitopt.robots.physics.mujoco_api import Batch, mujoco
from gaitopt.scoring.conditions import FAST, NOMINAL, VERIFY, Variation
from gaitopt.scoring.metrics import measure
from gaitopt.scoring.stage import Stage
from gaitopt.scoring.trace import cycles_of
from gaitopt.search.algorithm import Algorithm
from gaitopt.search.island import Island, IslandPlan
from gaitopt.search.recipe import TIERS
from gaitopt.search.requests import Request, run_here
from gaitopt.simulation.playback import play
from gaitopt.storage.rows import OK

TUNED_ON = ("snake", "y1-pitch-yaw-16", "repy-quad-9", "quadruped", "go1", "phantomx")
OTHERS = ("y1-pitch-8", "repy-tripod-7-built", "hexapod", "a1")
LINES = 8
KEPT_SHARE = 0.9
FLOPS = {"fadd": 1, "fmul": 1, "fdiv": 1, "llvm.sqrt": 1, "llvm.fma": 2}


def cpu_s(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def task_of(source):
    return Task(gaitopt.load_experiment(source, {"search.engine": FAST}))


def screen(task, genes):
    """The rows of whole episodes on the fast engine."""
    request = Request(np.arange(len(genes)), genes, Stage.SCREEN, [NOMINAL], FAST)
    return evaluate(task, request.rows(0, 1))


class Search(NamedTuple):
    """Every screened row, and the genes of each line of islands' best gait."""

    rows: np.ndarray
    best: np.ndarray


def search(task, size, seed):
    """LINES times, an island of `size` candidates in each tier, each from the last one's best."""
    algorithm, numbers, rows, best = Algorithm(task), itertools.count(), [], []
    for line in range(LINES):
        starts = np.empty((0, len(task.bounds)))
        for tier in range(len(TIERS)):
            plan = IslandPlan((seed * len(TIERS) + tier) * LINES + line, tier, size, starts, FAST)
            island = Island(algorithm, plan, lambda count: np.fromiter(numbers, int, count))
            rows += run_here(task, island.run())
            starts = (leader := plan.criteria(task).finals(*island.finals).best(1)).genes
        if not leader.violations[0] > 0 and np.isfinite(leader.scores[0]):
            best.append(starts[0])
    return Search(np.concatenate(rows), np.array(best))


def better_half(task, found, count):
    """Whole episodes of a sample of the better half of the candidates that met the constraints."""
    rows = found.rows[(found.rows["status"] == OK) & ~(found.rows["violation"] > 0)]
    genes = rows["genes"][np.argsort(-rows["score"])[: len(rows) // 2]]
    return screen(task, np.random.default_rng(0).choice(genes, count))


def in_mujoco(task, rows, step):
    """The metrics of whole episodes."""
    gaits, fidelity = task.space.gaits(rows["genes"]), replace(VERIFY, step_s=step)
    traces = play(task.worlds[0], gaits, fidelity, Variation())
    ends = [fidelity.cycle_ends_s(gait.table.period_s) for gait in gaits]
    return measure(cycles_of(traces, ends), task.robot)


def stepping_s(task, rows):
    """What MuJoCo's Batch takes for each of these episodes, if it records and measures nothing."""
    world, fidelity = task.worlds[0], task.fidelity(Stage.SCREEN, NOMINAL, FAST)
    model, rest = world.varied(fidelity.step_s, Variation()), task.robot.skeleton.rest_deg
    rate = task.robot.skeleton.frame_rate_hz
    frames = np.arange(round((fidelity.warm_up_s + rows["duration_s"].mean()) * rate)) / rate
    tables = [gait.table for gait in task.space.gaits(rows["genes"])]
    played = np.array([table.sample(frames / table.period_s) for table in tables])
    targets = np.radians(rest + frames.clip(0, 1)[:, None] * (played - rest))
    control = targets.repeat(round(1 / (rate * model.opt.timestep)), axis=1)
    batch = Batch(model, len(rows), nthread=1)
    batch.reset(keyframe=0)
    kind = mujoco.mjtState.mjSTATE_CTRL.value
    return cpu_s(lambda: batch.rollout(control.shape[1], control, kind, [])) / len(rows)


@functools.cache
def counting_kernel():
    """The kernel, made to add its floating-point operations to the array that comes with it."""
    target, word, count = compiler.host(), ir.IntType(64), np.zeros(1, dtype=np.int64)
    module = compiler.traced_kernel(target.lanes)
    for block in (block for function in module.functions for block in function.blocks):
        names = (
            each.callee.name if each.opname == "call" else each.opname
            for each in block.instructions
        )
        flops, builder = sum(FLOPS.get(name, 0) for name in names), ir.IRBuilder(block)
        builder.position_before(block.terminator)
        address = builder.inttoptr(word(count.ctypes.data), ir.PointerType())
        builder.store(
            builder.add(builder.load(address, typ=word), word(flops * target.lanes)), address
        )
    return compiler.Kernel(compiler.machine_code(module, target), target), count


def flops_of(task, genes):
    """An upper bound, since LLVM drops the operations whose results are never used."""
    (kernel, count), usual = counting_kernel(), compiler.load
    count[0], compiler.load = 0, lambda target: kernel
    screen(task, genes)
    compiler.load = usual
    return count[0]


def peak_flops_per_s(turns=20_000_000, chains=12):
    """The rate of a loop of nothing but independent fused multiplications."""

    def run_episodes(_):
        values = lanes.Variable(np.arange(float(chains)))
        for _ in lanes.loop(0, turns):
            values.value = values.value * 0.5 + 1.0
        with lanes.when(values.value.sum() < 0):
            lanes.intrinsic("llvm.trap", ir.VoidType())

    target = compiler.host()
    kernel = compiler.Kernel(
        compiler.machine_code(memory.trace(run_episodes, target.lanes), target), target
    )
    tables = dict.fromkeys(compiler.TABLES, np.zeros(1))
    return 2 * turns * chains * target.lanes / min(cpu_s(lambda: kernel(tables)) for _ in range(3))


def speed(name, task, found):
    rows = better_half(task, found, 128)
    rows = np.resize(rows[rows["status"] == OK], 128)
    # The two take turns, so that both meet the same load on the machine.
    turns = [
        (cpu_s(lambda: screen(task, rows["genes"])), stepping_s(task, rows[n::43]))
        for n in range(3)
    ]
    fast_s, mujoco_s = np.median(turns, axis=0) / [len(rows), 1]
    share = flops_of(task, rows["genes"]) / (len(rows) * fast_s) / peak_flops_per_s()
    cells = (
        f"{1e3 * mujoco_s:.0f}",
        f"{1e3 * fast_s:.2f}",
        f"{mujoco_s / fast_s:.0f}×",
        f"{share:.0%}",
    )
    return name, f"{1e3 * task.fidelity(Stage.SCREEN, NOMINAL, FAST).step_s:g}", *cells


def rank(name, task, found, count):
    rows = better_half(task, found, count)
    rows = rows[rows["status"] == OK]
    truth, coarse = (in_mujoco(task, rows, step)["speed_m_s"] for step in (0.001, 0.002))
    cells = [
        f"{spearmanr(speeds, truth)[0]:.2f} | {np.median(abs(speeds / truth - 1)):.1%}"
        for speeds in (rows["speed_m_s"], coarse)
    ]
    return name, *cells


def exploit(name, task, found):
    best = screen(task, found.best)
    best = best[best["status"] == OK]
    claimed, replayed = best["speed_m_s"], in_mujoco(task, best, 0.001)["speed_m_s"]
    kept = replayed / claimed
    speeds = f"{100 * claimed.max():.1f}", f"{100 * replayed.max():.1f}"
    return (
        name,
        *speeds,
        f"{(kept >= KEPT_SHARE).sum()} of {len(kept)}",
        f"{np.median(kept):.0%}",
        f"{kept.min():.0%}",
    )


def scaling():
    for modules in (4, 8, 16, 32, 64):
        chain = {"module": "y1", "pattern": "PY", "length": modules}
        gait = {"controller": "sine", "period": 2.0, "amplitude": [0, 40], "offset": 0}
        task = task_of({"robot": {"chain": chain}, "gait": gait})
        genes = np.random.default_rng(0).uniform(
            task.space.lower, task.space.upper, (32, len(task.space.lower))
        )
        each_s = min(cpu_s(lambda: screen(task, genes)) for _ in range(3)) / len(genes)  # noqa: B023
        yield modules, f"{1e3 * each_s:.2f}", f"{1e3 * each_s / (modules + 1):.2f}"


def loading():
    code = """import time, gaitopt.simulation.episodes
start = time.process_time()
import gaitopt.fast
gaitopt.fast.compile_kernel()
print(f"{time.process_time() - start:.2f}")"""
    with tempfile.TemporaryDirectory() as cache:
        for what in ("Compiling", "Loading from the cache"):
            environment = os.environ | {"XDG_CACHE_HOME": cache}
            yield (
                what,
                subprocess.check_output(
                    [sys.executable, "-c", code], env=environment, text=True
                ).strip(),
            )


def print_table(heading, rows):
    print(f"\n| {heading} |\n|{'---|' * (heading.count('|') + 1)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def main():
    parts = ["speed", "rank", "exploit", "scaling", "loading"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("samples", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--robots", nargs="+")
    parser.add_argument("--island", type=int, default=400, help="candidates in each island")
    parser.add_argument("--ranked", type=int, default=32, help="gaits in each rank correlation")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--avx2", action="store_true", help="run the code of a CPU with no AVX-512")
    arguments = parser.parse_args()
    if arguments.avx2:
        compiler.host = lambda: compiler.Target("haswell", "", 8)
    warnings.simplefilter("ignore")
    robots, target = arguments.robots or TUNED_ON, compiler.host()
    print(f"{target.cpu}, {target.lanes} lanes")

    @functools.cache
    def searched(name):
        task = task_of(arguments.samples / FILES[name] if name in FILES else name)
        return name, task, search(task, arguments.island, arguments.seed)

    tables = {
        "speed": (
            "Robot | Step, ms | MuJoCo, ms | Fast, ms | Ratio | Of the core's peak",
            (speed(*searched(name)) for name in robots),
        ),
        "rank": (
            "Robot | Fast, ρ | Median error | MuJoCo at 2 ms, ρ | Median error",
            (rank(*searched(name), arguments.ranked) for name in robots),
        ),
        "exploit": (
            "Robot | Best, cm/s | Best in MuJoCo | Keep 90% | Median kept | Least kept",
            (exploit(*searched(name)) for name in arguments.robots or TUNED_ON + OTHERS),
        ),
        "scaling": ("Modules | ms an episode | ms a link", scaling()),
        "loading": ("Kernel | CPU, s", loading()),
    }
    for part in arguments.parts:
        print_table(*tables[part])


if __name__ == "__main__":
    main()
