"""How often a robot reaches random goals 2 m away, with its own friction and with 20% less or more.

    gaitopt run repertoire
    gaitopt families runs/repertoire --out snake
    gaitopt run quadruped --set objective=motion
    gaitopt families runs/quadruped --out quadruped
    python benchmarks/waypoints.py snake quadruped

A goal counts if the robot is at rest within the default tolerance, which is under half its length,
and has never tipped over if it has legs. The navigator starts with the moves that were
verified at the robot's own friction.
"""

import argparse
import math
import time
from pathlib import Path

import numpy as np

from gaitopt.hardware.repertoire import load_repertoire
from gaitopt.navigation.route import make_route
from gaitopt.robots.robot import build_robot
from gaitopt.scoring.conditions import VERIFY, Variation
from gaitopt.virtual.trip import OVERTURNED_DEG, Trip, TripSimulator

# From the world's origin, where the base starts.
DISTANCE_M = 2.0
LIMIT_S = 180.0


def succeeded(trip: Trip) -> bool:
    trace = trip.replay.trace
    miss_m = abs(complex(*trace.centre_m[-1, :2]) - trip.route.waypoints_m[-1])
    has_fallen = trip.replay.world.robot.skeleton.legs and trace.tilt_deg.max() > OVERTURNED_DEG
    return bool(trip.report["arrived"] and miss_m <= trip.route.tolerance_m and not has_fallen)


def measure(folder: Path, arguments: argparse.Namespace) -> None:
    gaits = load_repertoire(folder)
    robot = build_robot(next(gait.robot for gait in gaits.values() if gait.robot))
    simulator = TripSimulator(robot, gaits)
    bearings_rad = np.random.default_rng(arguments.seed).uniform(0, math.tau, arguments.goals)
    goals_m = DISTANCE_M * np.column_stack([np.cos(bearings_rad), np.sin(bearings_rad)])
    routes = [make_route(goal_m, None, robot.skeleton) for goal_m in goals_m]
    print(f"{robot.name}: {max(robot.size_m):.3f} m long, tolerance {routes[0].tolerance_m} m")
    for friction in arguments.friction:
        started_s, trips = time.process_time(), []
        for route in routes:
            trips.append(simulator.go(route, LIMIT_S, Variation(friction), arguments.step))
            if not succeeded(trips[-1]):
                print(f"  {route.waypoints_m[0]:.2f}: {trips[-1].failure or 'tipped over'}")
        reached = [trip.report for trip in trips if succeeded(trip)]
        times_s = [report["duration_s"] for report in reached] or [math.nan]
        misses_m = [report["waypoints"][0]["distance_m"] for report in reached] or [math.nan]
        print(
            f"  friction x {friction:g}: {len(reached)} of {len(trips)}, "
            f"median {np.median(times_s):.1f} s, longest {max(times_s):.1f} s, "
            f"median miss {np.median(misses_m):.3f} m "
            f"({time.process_time() - started_s:.0f} CPU s)",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path, help="from `gaitopt families`")
    parser.add_argument("--goals", type=int, default=20)
    parser.add_argument("--seed", type=int, default=2024, help="of the goals' bearings")
    parser.add_argument("--friction", type=float, nargs="+", default=[1.0, 0.8, 1.2])
    parser.add_argument("--step", type=float, default=VERIFY.step_s, help="of the physics, in s")
    arguments = parser.parse_args()
    for folder in arguments.folders:
        measure(folder, arguments)


if __name__ == "__main__":
    main()
