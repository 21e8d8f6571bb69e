"""Runs `gaitopt run ROBOT` with no settings, and checks each winner in plain MuJoCo.

    python -m benchmarks.legged_robots SAMPLES [--seeds 5] [--robots ROBOT...]

SAMPLES is a folder with go1/scene.xml, a1/a1.urdf and phantomx/urdf/phantomx.urdf, from the
projects that benchmarks/README.md names. Beside each run go its MJCF and a PNG of one cycle.
Finished runs are reused, and the exit code is 1 if any run misses a target.
"""

import argparse
import csv
import json
import resource
import shutil
import subprocess
import sys
from pathlib import Path
from statistics import median

import mujoco
import numpy as np
from PIL import Image

import gaitopt
from gaitopt.rendering.shot import plan_shot
from gaitopt.rendering.video import frames

FILES = {"go1": "go1/scene.xml", "a1": "a1/a1.urdf", "phantomx": "phantomx/urdf/phantomx.urdf"}
ROBOTS = ["quadruped", "hexapod", *FILES]
MAX_CPU_S, MAX_REPLAY_ERROR, MAX_TILT_DEG, MAX_HEADING_DEG, MAX_LOAD = 40.0, 0.05, 30.0, 20.0, 0.5
# The replay has half of verification's step, and a linear ramp in place of a smooth one.
STEP_S, RAMP_S, WARM_UP_S, MEASURED_S = 0.0005, 1.0, 4.0, 26.0
SHEET_COLUMNS, SHEET_ROWS, SHEET_CELL = 4, 2, (320, 240)


def command(*words):
    """Run gaitopt, and return its JSON and the CPU seconds of the whole process."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    argv = [sys.executable, "-m", "gaitopt", *map(str, words), "--json"]
    done = subprocess.run(argv, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"gaitopt {' '.join(argv[3:])} failed:\n{done.stderr}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return json.loads(done.stdout), cpu_s


def replay(mjcf_path, table_path, frame_rate_hz):
    """Play a gait table on an MJCF with no code of gaitopt's, and say how the robot moves."""
    with table_path.open(encoding="utf-8") as file:
        table = np.array(list(csv.reader(file))[1:], dtype=float)
    times_s, angles_rad = table[:, 0], np.radians(table[:, 1:])
    period_s = times_s[-1] * len(times_s) / (len(times_s) - 1)
    model = mujoco.MjModel.from_xml_path(str(mjcf_path))
    steps = round(1 / frame_rate_hz / STEP_S)
    model.opt.timestep = 1 / frame_rate_hz / steps
    data = mujoco.MjData(model)
    mujoco.mj_resetDataKeyframe(model, data, 0)
    mujoco.mj_forward(model, data)
    trunk = model.jnt_bodyid[model.jnt_type == mujoco.mjtJoint.mjJNT_FREE][0]
    up_in_trunk = data.xmat[trunk, 6:].copy()
    ahead_in_trunk = data.xmat[trunk, :3].copy()
    rest_rad = data.ctrl.copy()
    measured_s = period_s * np.ceil(MEASURED_S / period_s)
    places, tilts, off_feet, aheads = [], [], [], []
    is_foot = last_links(model)[model.geom_bodyid]
    is_ground = model.body_rootid[model.geom_bodyid] != trunk
    for frame in range(round((WARM_UP_S + measured_s) * frame_rate_hz) + 1):
        time_s = frame / frame_rate_hz
        target = [np.interp(time_s, times_s, column, period=period_s) for column in angles_rad.T]
        data.ctrl[:] = rest_rad + min(time_s / RAMP_S, 1) * (target - rest_rad)
        mujoco.mj_step(model, data, steps)
        tilts.append(np.degrees(np.arccos(np.clip(data.xmat[trunk, 6:] @ up_in_trunk, -1, 1))))
        aheads.append(data.xmat[trunk].reshape(3, 3)[:2] @ ahead_in_trunk)
        pairs = data.contact.geom[data.contact.dist <= 0]
        on_ground = pairs[is_ground[pairs].any(axis=1)]
        off_feet.append((~is_ground[on_ground] & ~is_foot[on_ground]).any())
        if time_s >= WARM_UP_S:
            places.append(data.subtree_com[trunk, :2].copy())
    x_m, y_m = places[-1] - places[0]
    ahead_x, ahead_y = np.mean(aheads[-round(period_s * frame_rate_hz) :], axis=0)
    return {
        "replayed_m_s": float(np.hypot(x_m, y_m) * frame_rate_hz / (len(places) - 1)),
        "heading_deg": float(np.degrees(np.arctan2(ahead_y, ahead_x))),
        "tilt_deg": float(max(tilts)),
        "off_feet": float(np.mean(off_feet)),
    }


def last_links(model):
    """Return whether each body is part of a link that carries no further joint."""
    carriers = model.body_weldid[model.body_parentid[model.jnt_bodyid]]
    return ~np.isin(model.body_weldid, carriers)


def save_contact_sheet(run, path):
    """Lay out video frames that span one cycle after the warm-up."""
    results = gaitopt.open_runs(run)
    period_s, count = results.gait.table.period_s, SHEET_COLUMNS * SHEET_ROWS
    played = gaitopt.simulate(results.robot, results.gait, period_s)
    shot = plan_shot(played, SHEET_CELL, count / period_s, (WARM_UP_S, WARM_UP_S + period_s))
    width, height = SHEET_CELL
    sheet = Image.new("RGB", (width * SHEET_COLUMNS, height * SHEET_ROWS), "white")
    for place, frame in enumerate(frames(shot)):
        row, column = divmod(place, SHEET_COLUMNS)
        sheet.paste(Image.fromarray(frame), (column * width, row * height))
    sheet.save(path)


def trial(robot, seed, folder, assignments):
    """Return the figures of one run, which are kept beside its folder."""
    record = folder.with_name(f"{folder.name}.json")
    if record.exists():
        return json.loads(record.read_text())
    shutil.rmtree(folder, ignore_errors=True)
    settings = [word for each in [f"seed={seed}", *assignments] for word in ("--set", each)]
    report, cpu_s = command("run", robot, "--workers", 1, "--out", folder, *settings)
    figures = {"cpu_s": cpu_s}
    if best := report["best"]:
        mjcf = folder.with_name(f"{folder.name}.xml")
        command("model", robot, "--mjcf", mjcf)
        stored = json.loads((folder / "gait.json").read_text())
        figures |= {key: best[key] for key in ("speed_m_s", "fragile", "load")}
        figures |= {
            "period_s": stored["period_s"],
            "has_legs": bool(stored["skeleton"].get("legs")),
        }
        figures |= replay(mjcf, folder / "gait.csv", stored["skeleton"]["frame_rate_hz"])
        save_contact_sheet(folder, folder.with_name(f"{folder.name}.png"))
    record.write_text(json.dumps(figures))
    return figures


def replay_error(figures):
    return abs(figures["replayed_m_s"] / max(figures["speed_m_s"], 1e-9) - 1)


def misses(figures):
    """Return the names of the targets that a run misses."""
    if "speed_m_s" not in figures:
        return ["no winner"]
    missed = {
        "fragile": figures["fragile"],
        "load": figures["load"] > MAX_LOAD,
        "replay": replay_error(figures) > MAX_REPLAY_ERROR,
        "upright": figures["has_legs"] and figures["tilt_deg"] > MAX_TILT_DEG,
        "heading": abs(figures["heading_deg"]) > MAX_HEADING_DEG,
        "feet": figures["has_legs"] and figures["off_feet"] > 0,
        "CPU": figures["cpu_s"] >= MAX_CPU_S,
    }
    return [name for name in missed if missed[name]]


def spread(values, scale=1):
    """Return "median (least to greatest)", or the one value."""
    low, middle, high = (f"{scale * pick(values):.3g}" for pick in (min, median, max))
    return middle if len(values) == 1 else f"{middle} ({low} to {high})"


def table_row(name, trials):
    won = [figures for figures in trials if "speed_m_s" in figures]
    passed = sum(not misses(figures) for figures in trials)
    cells = [name]
    if won:
        cells += [
            spread([figures["speed_m_s"] for figures in won], 100),
            f"{max(map(replay_error, won)):.1%}",
            f"{max(abs(figures['heading_deg']) for figures in won):.0f}°",
            f"{max(figures['load'] for figures in won):.2f}",
            str(sum(figures["fragile"] for figures in won)),
        ]
    else:
        cells += ["no winner", "", "", "", ""]
    cells += [spread([figures["cpu_s"] for figures in trials]), f"{passed} of {len(trials)}"]
    return f"| {' | '.join(cells)} |"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("samples", type=Path, help="the folder of the three robots")
    parser.add_argument("--seeds", type=int, default=5, help="how many seeds, from --first-seed")
    parser.add_argument("--first-seed", type=int, default=301)
    parser.add_argument(
        "--robots", nargs="+", default=ROBOTS, help="of those three, bundled names or files"
    )
    parser.add_argument("--set", action="append", default=[], help="passed to gaitopt run")
    parser.add_argument("--runs", type=Path, default=Path("runs/legged"), help="where runs go")
    options = parser.parse_args()
    options.runs.mkdir(parents=True, exist_ok=True)
    rows, any_missed = [], False
    for robot in options.robots:
        name, source = Path(robot).stem, options.samples / FILES[robot] if robot in FILES else robot
        trials = []
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            figures = trial(source, seed, options.runs / f"{name}-{seed}", options.set)
            trials.append(figures)
            missed = misses(figures)
            any_missed |= bool(missed)
            shown = " ".join(f"{key}={value:.3g}" for key, value in figures.items())
            verdict = f"MISSED {', '.join(missed)}" if missed else "passed"
            print(f"{name}, seed {seed}: {verdict}; {shown}", file=sys.stderr, flush=True)
        rows.append(table_row(name, trials))
    print(
        "| Robot | Verified, cm/s | Worst replay error | Worst heading | Greatest load | Fragile "
        "| CPU, s | Passed |"
    )
    print("|---" * 8 + "|", *rows, sep="\n")
    sys.exit(any_missed)


if __name__ == "__main__":
    main()
