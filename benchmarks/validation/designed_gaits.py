"""The predictions of `gaitopt design` for the gaits with yaw (González-Gómez 2008, chapter 5)."""

import math

from benchmarks.validation.tools import markdown, metrics, table, with_servo
from gaitopt.gaits.analytic.chain import Chain
from gaitopt.gaits.analytic.textbook import textbook_motion
from gaitopt.gaits.analytic.working_point import WorkingPoint, flag
from gaitopt.robots.robot import load_robot
from gaitopt.scoring.metrics import Metrics

ROBOT, PERIOD_S = "y1-pitch-yaw-16", 4.0
STRONG_N_M = 3.0
CASES = [
    ("sidewinding", WorkingPoint(winding_angle=30, undulations=1)),
    ("sidewinding", WorkingPoint(winding_angle=50, undulations=2)),
    ("inclined", WorkingPoint(winding_angle=45, inclination=20)),
    ("turning", WorkingPoint(radius=0.6)),
    ("turning", WorkingPoint(radius=1.5)),
    ("rolling", WorkingPoint(arc=90)),
    ("rolling", WorkingPoint(arc=200)),
]


def _simulated(result: Metrics) -> dict[str, float]:
    """The figures that the formulas predict, under their names."""
    turn_rad = math.radians(abs(result["turn_deg_cycle"]))
    return {
        "step_m": result["step_m"],
        "sideways_m": PERIOD_S * result["sideways_m_s"],
        "forward_m": PERIOD_S * result["forward_m_s"],
        "radius_m": result["step_m"] / turn_rad if turn_rad else math.inf,
    }


def section() -> str:
    robot = load_robot(ROBOT)
    strong = with_servo(robot, "futaba-s3003", torque_n_m=STRONG_N_M)
    chain = Chain.of(robot.skeleton, robot.size_m)
    motions = [textbook_motion(name, chain, point) for name, point in CASES]
    gaits = [motion.gait(chain, robot.skeleton, PERIOD_S) for motion in motions]
    played = zip(metrics(robot, gaits), metrics(strong, gaits), strict=True)
    rows = []
    for (name, point), motion, results in zip(CASES, motions, played, strict=True):
        options = " ".join(f"{flag(option)} {value:g}" for option, value in point.given.items())
        figures = ["sideways_m", "forward_m"] if "forward_m" in motion.theory else [*motion.theory]
        sources = (motion.theory, *map(_simulated, results))
        cells = [", ".join(f"{100 * found[key]:z.0f}" for key in figures) for found in sources]
        label = ", ".join(key.removesuffix("_m") for key in figures)
        rows.append([f"`{name} {options}`", label.capitalize(), *cells])
    return markdown(
        "## Designed gaits with yaw",
        f"At {PERIOD_S:g} s a cycle, `{ROBOT}` plays gaits from [`gaitopt design`]"
        "(../../docs/analytic-gaits.md#choosing-the-working-point). Lengths are cm, and steps "
        "are per cycle.",
        table(
            ["`--gait`", "Figure", "Formula", "MuJoCo", f"With {STRONG_N_M:g} N m servos"], *rows
        ),
        "The turning radius holds. The sidewinding formula assumes a wire that does not slip. The "
        "robot covers much less, and with one undulation it does not drift forward. The thesis's "
        "simulations also fall short of it, and exceed the rolling formula "
        "(sections 7.4.3.3 and 7.4.5.4).",
    )
