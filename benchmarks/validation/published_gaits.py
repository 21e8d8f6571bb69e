"""Why the gaits of Estévez (2014) walk in circles here, where his own paths are straight."""

from typing import NamedTuple

import numpy as np

from benchmarks.validation import openrave_laws
from benchmarks.validation.repy_gaits import EPISODE_S, PUBLISHED, published_gait
from benchmarks.validation.tools import markdown, table, traces, world
from gaitopt.robots.robot import Robot, load_robot
from gaitopt.robots.scene import FINE_STEP_S
from gaitopt.scoring.conditions import Fidelity


class Path(NamedTuple):
    """A walk from rest."""

    net_cm_s: float
    """The straight distance from start to end, over the time."""
    turn_deg_cycle: float

    @classmethod
    def of(cls, centres_m: np.ndarray, headings_rad: np.ndarray, period_s: float) -> "Path":
        """From the robot's place and heading at the start of each cycle."""
        cycles = len(centres_m) - 1
        net_m = np.linalg.norm(centres_m[-1] - centres_m[0])
        turn_deg = np.degrees(headings_rad[-1] - headings_rad[0])
        return cls(100 * net_m / (cycles * period_s), turn_deg / cycles)

    def __str__(self) -> str:
        return f"{self.net_cm_s:.1f}; {self.turn_deg_cycle:+z.0f}°"


def in_gaitopt(robot: Robot, sign: int = 1, duration_s: float = EPISODE_S) -> Path:
    gait = published_gait(robot, sign)
    fidelity = Fidelity(step_s=FINE_STEP_S, warm_up_s=0.0, duration_s=duration_s)
    (trace,) = traces(robot, [gait], fidelity, ramp_s=0.0)
    starts = np.searchsorted(trace.time_s, np.arange(0, duration_s, gait.table.period_s))
    return Path.of(trace.centre_m[starts, :2], trace.heading_rad[starts], gait.table.period_s)


def emulated(
    robot: Robot,
    friction: openrave_laws.FixedFriction | None,
    sign: int = 1,
    duration_s: float = EPISODE_S,
) -> Path:
    gait = published_gait(robot, sign)
    poses = openrave_laws.walk(world(robot), gait, duration_s, friction)
    return Path.of(*poses, gait.table.period_s)


def section() -> str:
    robots = [load_robot(name) for name in PUBLISHED]
    fixed = openrave_laws.FixedFriction
    emulations = {
        "His servo": (None, 1),
        "His servo and friction, 0.1 N": (fixed(0.1), 1),
        "His servo and friction, 0.4 N": (fixed(0.4), 1),
        "0.1 N, every sign reversed": (fixed(0.1), -1),
        "0.1 N, the same in every direction": (fixed(0.1, per_axis=False), 1),
        "0.4 N, the same in every direction": (fixed(0.4, per_axis=False), 1),
    }
    paths = {
        "**gaitopt**": [in_gaitopt(robot) for robot in robots],
        "Every sign reversed": [in_gaitopt(robot, -1) for robot in robots],
    }
    for label, (friction, sign) in emulations.items():
        paths[label] = [emulated(robot, friction, sign) for robot in robots]
    return markdown(
        "## Estévez's own gaits",
        "His published gaits (tables 7.2 to 7.4) **walk in circles in gaitopt**, where his plots "
        "show nearly straight paths. Their frequencies are not reported, and are estimated from "
        "the ripples in those plots: 1.41, 1.03 and 1.19 Hz. Each cell has the straight distance "
        "over 30 s from rest, as a speed, and the mean turn. The rows from *His servo* on emulate "
        "his simulator in MuJoCo at a 2 ms step. They are every setting that was tried.",
        table(
            ["cm/s; turn a cycle", *(f"`{name}`" for name in PUBLISHED)],
            ["Published", *(f"{his.speed_cm_s}; nearly straight" for his in PUBLISHED.values())],
            *([label, *row] for label, row in paths.items()),
        ),
        "**The joint signs are not the cause.** The hinge axes and module poses in [his scene "
        "files](https://github.com/David-Estevez/hormodular) give each joint the sign that it has "
        "here. His quadruped's scene lists its modules in another order, which the replay follows. "
        "Reversing every sign straightens at most one robot of the three.",
        "**Nor is his servo**, a velocity motor with its full torque at any speed.",
        "**His friction law is the likely cause.** His scenes set a friction of 0.1 and leave "
        "OpenRAVE's `dcontactapprox` off. ODE then takes the number as a limit of 0.1 N at each "
        "contact point, along each of two axes, whatever the load. So a link that barely touches "
        "drags as hard as one that carries the robot. With that law, the tripod and `repy-11` stop "
        "circling, though the quadruped does not. "
        "His meshes may touch at up to 16 points each, so 0.4 N stands for four of his "
        "points at each of ours, and with it all three go straight. That factor is a guess, so the "
        "row is no prediction, and the tripod still has under half of its published speed. A real "
        "floor's friction grows with load, so gaitopt keeps Coulomb's law. He reports that the "
        "real tripod performed similarly, but gives no speed.",
    )
