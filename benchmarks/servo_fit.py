"""How well `gaitopt fit` predicts what it was not fitted to.

    python -m benchmarks.servo_fit --samples FOLDER    real XL330 logs, each left out in turn
    python -m benchmarks.servo_fit --robot ROBOT       a simulated robot with a hidden servo

FOLDER holds xl330-pendulum/*.csv: logs from Rhoban's BAM, with the columns of `play --log`.
"""

import argparse
import time
from pathlib import Path

import numpy as np

from gaitopt.fitting.fit import fit_servo
from gaitopt.fitting.logs import JointLog, Log, read_log
from gaitopt.fitting.result import Fit
from gaitopt.fitting.rig import Rig, pendulum
from gaitopt.fitting.sweep import DURATION_S, make_sweep
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.table import GaitTable, ramp
from gaitopt.robots.robot import Robot, load_robot
from gaitopt.robots.schema.components import Servo
from gaitopt.robots.schema.ground import Ground
from gaitopt.robots.terrain.contacts import with_stiff_contacts
from gaitopt.scoring.conditions import VERIFY, Variation
from gaitopt.scoring.metrics import measure
from gaitopt.scoring.trace import cycles_of
from gaitopt.simulation.episodes import Episodes
from gaitopt.simulation.playback import play
from gaitopt.simulation.world import World

XL330_MASS_KG, XL330_LENGTH_M = 0.49, 0.1
NOISE_DEG, RESOLUTION_DEG, MISSED_SHARE = 0.3, 0.29, 0.05
# (amplitude_deg, phase step in degrees, period_s) of waves along the joints
WAVES = ((30, 90, 1.0), (45, 120, 1.2), (40, 70, 0.8), (25, 110, 0.7), (50, 90, 2.0))


def describe(fit: Fit) -> str:
    figures, open_keys = fit.estimate.servo.model_dump(), fit.undetermined
    text = ", ".join(f"{k} {v:g}{'?' if k in open_keys else ''}" for k, v in figures.items())
    return f"{text}; unexplained {fit.unexplained:.2f}"


def real_logs(folder: Path) -> None:
    """Leave each XL330 log out in turn, then fit to all of them."""
    logs = [read_log(path) for path in sorted((folder / "xl330-pendulum").glob("*.csv"))]
    bench = pendulum(XL330_MASS_KG, XL330_LENGTH_M)
    for tests in [*([log] for log in logs), []]:
        started = time.process_time()
        fit = fit_servo(bench, [log for log in logs if log not in tests], tests, on_bench=True)
        errors = ", ".join(f"{key} {value:.2f}" for key, value in fit.errors().items() if value)
        left_out = tests[0].path.name if tests else "none"
        print(f"{left_out} left out: {errors}, {time.process_time() - started:.0f} CPU s")
        print(f"  {describe(fit)}", flush=True)


def hidden_servo(own: Servo, rng: np.random.Generator) -> Servo:
    """Draw a servo that is weaker, slower, softer and looser than the robot's own."""
    torque, speed = own.torque_n_m * rng.uniform(0.6, 0.9), own.speed_deg_s * rng.uniform(0.7, 1)
    return Servo(
        torque_n_m=torque,
        speed_deg_s=speed,
        lag_s=rng.uniform(0.03, 0.12),
        full_drive_deg=rng.uniform(6, 25),
        friction_n_m=torque * rng.uniform(0.03, 0.15),
        inertia_kg_m2=torque / np.radians(speed) * rng.uniform(0.02, 0.06),
        delay_s=rng.uniform(0, 0.03),
        dead_band_deg=rng.uniform(0, 1),
        backlash_deg=rng.uniform(0, 2),
    )


def recorded_sweep(rig: Rig, servo: Servo, rng: np.random.Generator) -> Log:
    """Play the sweep as a run plays a gait, and read the joints as a poor encoder would."""
    world = World(rig.with_servo(servo), rig.ground)
    skeleton, table = rig.robot.skeleton, make_sweep(rig.robot, rig.ground).table
    times = np.arange(round(DURATION_S * skeleton.frame_rate_hz)) / skeleton.frame_rate_hz
    offsets = table.sample(times / table.period_s) - skeleton.rest_deg
    commands = skeleton.rest_deg + ramp(times)[:, None] * offsets
    episode = Episodes(world, 1, VERIFY.step_s, Variation(), detail=True)
    episode.advance(commands[None])
    angles = np.degrees(episode.trace(0).detail["qpos"][:-1, world.angle_addresses])
    angles = np.rint(rng.normal(angles, NOISE_DEG) / RESOLUTION_DEG) * RESOLUTION_DEG
    angles[rng.random(angles.shape) < MISSED_SHARE] = np.nan
    joints = {
        name: JointLog(times, commands[:, i], angles[:, i]) for i, name in enumerate(rig.joints)
    }
    return Log(Path("sweep"), joints)


def wave_speeds_m_s(robot: Robot, ground: Ground) -> np.ndarray:
    gaits = []
    for amplitude, step, period_s in WAVES:
        phases = np.arange(100)[:, None] * 3.6 + step * np.arange(len(robot.joints))
        frames = robot.skeleton.rest_deg + amplitude * np.sin(np.radians(phases))
        gaits.append(Gait(GaitTable(robot.joints, period_s, frames)))
    traces = play(World(robot, ground), gaits, VERIFY, Variation())
    ends = [VERIFY.cycle_ends_s(gait.table.period_s) for gait in gaits]
    return measure(cycles_of(traces, ends), robot)["speed_m_s"]


def simulated_robot(name: str, seed: int) -> None:
    """Fit to one sweep, and compare the speeds of five other gaits with the hidden servo's."""
    rng, robot = np.random.default_rng(seed), load_robot(name)
    rig = Rig(robot, with_stiff_contacts(Ground(), robot.mjcf), robot.joints)
    hidden = hidden_servo(rig.own_servos()[0], rng)
    log = recorded_sweep(rig, hidden, rng)
    started = time.process_time()
    fit = fit_servo(robot, [log], ground=rig.ground)
    errors = ", ".join(f"{key} {value:.2f}" for key, value in fit.errors().items() if value)
    print(f"{name}, seed {seed}: {errors}, {time.process_time() - started:.0f} CPU s")
    print("  hidden:", ", ".join(f"{key} {value:.3g}" for key, value in hidden))
    print(f"  fitted: {describe(fit)}", flush=True)
    true = wave_speeds_m_s(rig.with_servo(hidden), rig.ground)
    print("  true speeds, cm/s:", (100 * true).round(2))
    for when, model in (("before", robot), ("after", rig.with_servo(fit.estimate.servo))):
        print(
            f"  errors {when}, %:", (100 * (wave_speeds_m_s(model, rig.ground) / true - 1)).round(1)
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--samples", type=Path, help="the folder that holds xl330-pendulum")
    parser.add_argument("--robot", help="a robot to simulate, such as y1-pitch-8")
    parser.add_argument("--seed", type=int, default=0, help="draws the hidden servo and the noise")
    options = parser.parse_args()
    if not (options.samples or options.robot):
        parser.error("give --samples, --robot or both")
    if options.samples:
        real_logs(options.samples)
    if options.robot:
        simulated_robot(options.robot, options.seed)


if __name__ == "__main__":
    main()
