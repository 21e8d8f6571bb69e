"""Searches the gains of the IMU's law, and works out how each joint turns and tilts the base."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.evaluation.trials import Holding, Holdings
from gaitopt.gaits.drive import Drive, ImuLaw
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.optimizers import Bounds
from gaitopt.optimizers.auto import Auto
from gaitopt.optimizers.local import Neighbourhood
from gaitopt.robots.physics import introspection
from gaitopt.scoring.conditions import FAST, FINE_STRESS
from gaitopt.scoring.falls import forbidden_fall
from gaitopt.search.drive.episodes import DriveEpisodes, lasting
from gaitopt.search.requests import Steps
from gaitopt.simulation.imu import ImuErrors
from gaitopt.simulation.world import World
from gaitopt.storage.rows import OK

# A robot answers a command within about a cycle, so the heading's gains are counted in cycles.
# Each of these is (least, first, most), and is searched on a log scale.
RANGES = {
    "heading gain × period": (0.15, 0.5, 1.5),
    "integral gain / gain²": (0.08, 0.2, 0.5),
    "heading lag / period": (0.1, 0.4, 1.5),
    "level gain": (0.05, 0.5, 3.0),
    "level rate gain, s": (0.001, 0.005, 0.1),
    "level lag, s": (0.1, 1.0, 3.0),
}
GENERATIONS, POPULATION = 8, 16
# Twice the usual delay and noise leave a margin for a real chip.
SEARCHED_IMU = ImuErrors(delay_s=0.04, noise_deg=0.6, noise_deg_s=2.0)
# Of each episode: the speed as a share of the envelope, the error of heading at the start, and the
# roll and pitch that wrong trims give the trunk.
EPISODES = ((0.9, 20, 0, 0), (0.5, -20, 3, -2), (-0.7, 20, -2, 3), (0.0, 0, 4, 4))
# What costs as much as a degree of heading: degrees of tilt, and shares of the top speed.
TILT_DEG, SPEED_SHARE = 1.0, 0.02
FALL_COST = 100.0
# Keeps a leg that is nearly straight from being bent far for a small lift.
DAMPING = 0.05
# A robot that tilts this far in its gait has no fall to tell from that.
MAX_FALL_DEG = 135.0


def first_law(task: Task, drive: Drive, tipped_deg: float) -> ImuLaw:
    """A cautious law for a gait that has fallen at `tipped_deg`, unless a constraint says when."""
    world, skeleton = task.worlds[0], task.robot.skeleton
    fall = forbidden_fall(task.experiment.constraints, world.rest_height_m)
    fall_deg = fall.tilt_deg if fall and fall.tilt_deg < 180 else tipped_deg
    joints = _levelling(skeleton) if fall and skeleton.legs else {"yaw_joints": _yawing(world)}
    law = ImuLaw(
        fall_deg=float(round(fall_deg)) if fall_deg < MAX_FALL_DEG else 180.0,
        **{name: tuple((each.round(4) + 0.0).tolist()) for name, each in joints.items()},
    )
    return _with_gains(law, drive, np.log([first for _, first, _ in RANGES.values()]))


def searched_law(episodes: DriveEpisodes, drive: Drive) -> Steps[ImuLaw]:
    """Climb from the gait's own law, on the fast engine."""
    task, law = episodes.task, drive.law
    least, first, most = np.log(list(RANGES.values())).T
    bounds = Bounds(least, most, np.zeros(len(first)), np.zeros(len(first), dtype=bool))
    near = Neighbourhood((0.25, 0.08), GENERATIONS * POPULATION)
    optimizer = Auto(
        bounds, episodes.seed(3), Auto.Options(population=POPULATION), first[None], near
    )
    fine = task.fidelity(task.search_stage, next(iter(FINE_STRESS)), FAST)
    fidelity = lasting(fine, 2.0 + 2 * drive.period_s, 8.0, cycles=12)
    trial = partial(Holdings, drive, fidelity=fidelity, errors=SEARCHED_IMU)
    none = [0.0] * len(drive.joints)
    tilting = np.array([law.roll_joints or none, law.pitch_joints or none])
    top_m_s, back_m_s = drive.most.forward_m_s, -drive.least.forward_m_s
    cases = [
        Holding(law, share * (top_m_s if share > 0 else back_m_s), error_deg, tilts_deg @ tilting)
        for share, error_deg, *tilts_deg in EPISODES
    ]
    speeds_m_s = np.array([case.speed_m_s for case in cases])[:, None]
    for _ in range(GENERATIONS):
        laws = [_with_gains(law, drive, genes) for genes in optimizer.ask()]
        holdings = (case._replace(law=each) for each in laws for case in cases)
        rows = yield from episodes.play("gain", holdings, trial, engine=FAST)
        rows = rows.reshape(len(laws), len(cases), -1)
        costs = np.abs(rows["forward_m_s"] - speeds_m_s) / top_m_s / SPEED_SHARE - rows["score"]
        costs += tilting.any() * rows["tilt_max_deg"] / TILT_DEG + FALL_COST * rows["violation"]
        costs = np.where(rows["status"] == OK, costs.clip(max=FALL_COST), FALL_COST)
        optimizer.tell(-costs.mean(axis=(1, 2)))
    assert optimizer.centre is not None
    return _with_gains(law, drive, optimizer.centre)


def gentler(drive: Drive) -> list[Drive]:
    """The gait with laws to fall back on: half the heading's gain alone, and then only falls."""
    law, level = drive.law, {"level_gain": 0.0, "level_rate_gain_s": 0.0}
    changes = (
        {
            "heading_gain": law.heading_gain * s,
            "heading_integral_gain": law.heading_integral_gain * s**2,
        }
        for s in (0.5, 0.0)
    )
    return [replace(drive, law=law.model_copy(update=level | each)) for each in changes]


def _with_gains(law: ImuLaw, drive: Drive, genes: np.ndarray) -> ImuLaw:
    per_cycle, ratio, lag_cycles, level, level_rate_s, level_lag_s = np.exp(genes)
    gain, levels = bool(drive.most.turn_deg_s) * per_cycle / drive.period_s, bool(law.roll_joints)
    gains = {
        "heading_gain": gain,
        "heading_integral_gain": ratio * gain**2,
        "heading_lag_s": lag_cycles * drive.period_s,
        "level_gain": levels * level,
        "level_rate_gain_s": levels * level_rate_s,
        "level_lag_s": levels * level_lag_s,
    }
    rounded = {name: min(float(f"{value:.3g}"), 100.0) for name, value in gains.items()}
    return law.model_copy(update=rounded)


def _levelling(skeleton: Skeleton) -> dict[str, np.ndarray]:
    """Raise each foot by as much as a degree of roll, or of pitch, has raised its hip."""
    joints_deg = np.zeros((2, len(skeleton)))
    for leg in skeleton.legs:
        jacobian = leg.jacobian_m_deg(np.zeros(len(leg.joints)))
        damping = (DAMPING * math.radians(leg.length_m)) ** 2 * np.eye(3)
        deg_per_m = jacobian.T @ np.linalg.solve(jacobian @ jacobian.T + damping, [0, 0, 1])
        x_m, y_m, _ = leg.foot_m
        joints_deg[:, leg.joints] += np.outer(np.radians([y_m, -x_m]), deg_per_m)
    return {"roll_joints": joints_deg[0], "pitch_joints": joints_deg[1]}


def _yawing(world: World) -> np.ndarray:
    """How far the heading turns for each degree of each joint, if the base is held still."""
    rest_rad = np.radians(world.robot.skeleton.rest_deg)

    def heading_deg(angles_rad: np.ndarray) -> float:
        positions = introspection.posed(world.model, angles_rad).xipos[world.bodies]
        x, y = world.to_centre_and_facing[3:] @ positions.ravel()
        return math.degrees(math.atan2(y, x))

    steps = np.radians(np.eye(len(rest_rad)))
    return np.array([heading_deg(rest_rad + s) - heading_deg(rest_rad - s) for s in steps]) / 2
