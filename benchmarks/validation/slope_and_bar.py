"""The real robot of Chen et al. (2007) on a slope (section 3.3) and over a bar (section 4.2)."""

import math

from benchmarks.validation.tools import bent, markdown, metrics, spinning, table, traces
from gaitopt.gaits.analytic.motion import Bend
from gaitopt.gaits.analytic.serpenoid import amplitude_for
from gaitopt.robots.robot import Robot, load_robot
from gaitopt.scoring.conditions import Fidelity

PERIOD_S = 4.0
LINKS = 10
# Slope, friction, and what the real robot did. The paper takes its slope to be like friction 0.7.
SLOPES = [
    (0, 0.3, "crawls; 0.5 N m"),
    (20, 0.3, "climbs; 0.82 N m"),
    (20, 0.6, ""),
    (20, 0.7, ""),
]
BAR_HEIGHTS_CM = (2, 4, 6, 8)
BAR_WIDTH_M, BAR_START_M = 0.04, 0.2
ROLLS = {"Linear rolling": 23.0, "`curved-rolling`": 60.0, "Curved rolling as published": 84.9}
START_PHASES_DEG = (90, 270)
CROSSING = Fidelity(step_s=0.002, warm_up_s=0.0, duration_s=7 * PERIOD_S)


def _slope() -> list[str]:
    robot = load_robot("chen-planar")
    gait = bent(robot, PERIOD_S, Bend(amplitude_for(math.degrees(0.4), 720 / LINKS), 2))
    rows = []
    for slope, friction, published in SLOPES:
        (result,) = metrics(robot, [gait], slope=slope, friction=friction)
        step_cm = 100 * PERIOD_S * result["advance_m_s"]
        outcome = f"{step_cm:.1f} cm a cycle; {result['peak_torque_n_m']:.2f} N m"
        rows.append([f"{slope}°", friction, published, outcome if step_cm > 0 else "slides down"])
    return [
        "Chen et al.'s robot climbed a carpeted 20° slope with a travelling wave of two "
        "undulations and a "
        f"winding angle of 0.4 rad (section 3.3). `chen-planar` plays it at {PERIOD_S:g} s a "
        "cycle. Its servo is assumed, so the peak torques compare only loosely.",
        table(["Slope", "Friction", "Real robot; peak torque", "gaitopt; peak torque"], *rows),
        "The paper gives the carpet a friction of 0.3, but nothing can rest on 20° with less than "
        "tan 20° = 0.36.",
    ]


def _crossings(robot: Robot, amplitude_deg: float, height_cm: float) -> int:
    gaits = [spinning(robot, PERIOD_S, amplitude_deg, phase) for phase in START_PHASES_DEG]
    bar = {"height": height_cm / 100, "width": BAR_WIDTH_M, "start": BAR_START_M}
    played = traces(robot, gaits, CROSSING, kind="bars", count=1, direction=90, **bar)
    # An arc that straddles the bar has its centre less than a quarter of its length beyond it.
    beyond_m = robot.size_m[1] / 2 + BAR_START_M + BAR_WIDTH_M + robot.size_m[0] / 4
    return sum(trace.centre_m[:, 1].max() > beyond_m for trace in played)


def _bar() -> list[str]:
    robot = load_robot("chen-spatial")
    counts = {
        name: [_crossings(robot, amplitude, height) for height in BAR_HEIGHTS_CM]
        for name, amplitude in ROLLS.items()
    }
    crossed = [h for h, *row in zip(BAR_HEIGHTS_CM, *counts.values(), strict=True) if any(row)]
    highest = max(crossed, default=0)
    outcome = "reproduces" if highest >= 8 else "does not reproduce"
    return [
        "With curved rolling, their robot crossed an 8 cm bar at about 4 cm/s (section 4.2). The "
        f"bar's section is not given; here it is a block {100 * BAR_WIDTH_M:g} cm wide. "
        "`chen-spatial` rolls at it for seven cycles at a 2 ms step, once with the arc's ends "
        "leading and once with its middle. Each cell counts the crossings in those two tries.",
        table(
            ["Gait", "Amplitude", *(f"{height} cm" for height in BAR_HEIGHTS_CM)],
            *([name, f"{ROLLS[name]:g}°", *row] for name, row in counts.items()),
        ),
        f"The simulation **{outcome}** the published crossing: the highest bar crossed is "
        f"{highest} cm.",
    ]


def section() -> str:
    return markdown("## A slope and a bar", *_slope(), *_bar())
