"""Step against phase step, beside the simulations of González-Gómez (2008, chapter 7)."""

import numpy as np

from benchmarks.validation.tools import bent, forward_cm, markdown, metrics, table
from gaitopt.gaits.analytic.motion import Bend
from gaitopt.robots.robot import Robot, build_robot, load_robot
from gaitopt.robots.schema.components import bundled_components
from gaitopt.scoring.conditions import Fidelity

PERIOD_S = 4.0
SWEEP = Fidelity(step_s=0.002, warm_up_s=PERIOD_S, duration_s=0.1, cycles=2)
PLATE_M = 0.002
THESIS_FRICTION = 0.2
THESIS_BEST_DEG = {"Wire": 110, "Box": 150}


def steps_cm(robot: Robot, amplitude_deg: float, leads: np.ndarray, **ground: float) -> np.ndarray:
    """Towards the tail, which is where a positive phase step leads."""
    waves = [Bend(amplitude_deg, -lead * len(robot.joints) / 360) for lead in leads]
    gaits = [bent(robot, PERIOD_S, wave) for wave in waves]
    return np.array([-forward_cm(result) for result in metrics(robot, gaits, SWEEP, **ground)])


def _eight_modules() -> list[str]:
    robot, leads = load_robot("y1-pitch-8"), np.arange(0, 181, 20)
    positive, negative = (steps_cm(robot, 45, sign * leads) for sign in (1, -1))
    uneven = np.abs(positive + negative)
    return [
        "In González-Gómez's simulation of eight modules at 45° amplitude, negating the phase "
        "step negates the step, and 0° and 180° go nowhere (section 7.3.5.1). Steps are cm a "
        f"cycle towards the tail, at {PERIOD_S:g} s a cycle and a 2 ms physics step.",
        table(
            ["Phase step", *(f"{lead}°" for lead in leads)],
            ["Positive", *(f"{step:z.1f}" for step in positive)],
            ["Negative", *(f"{step:z.1f}" for step in negative)],
        ),
        f"The two rows cancel to within {uneven.max():.2f} cm, the worst being at "
        f"{leads[uneven.argmax()]}°. At 0° and 180° the robot moves at most "
        f"{np.abs(positive[[0, -1]]).max():.2f} cm a cycle. Below 90° there are fewer than two "
        "undulations: it rocks, and need not follow its wave.",
    ]


def _wire_pp() -> Robot:
    module = bundled_components().module_types["y1"].model_dump(mode="json", exclude_none=True)
    for shape in module["shapes"]:
        shape["box_m"][2] = PLATE_M
    return build_robot({"chain": {"module": "wire", "length": 2}, "module_types": {"wire": module}})


def _two_modules() -> list[str]:
    robots, leads = {"Wire": _wire_pp(), "Box": load_robot("y1-pp")}, np.arange(60, 180, 10)
    rows, best = [], {}
    for amplitude in (30, 60, 90):
        row = [f"{amplitude}°"]
        for name, robot in robots.items():
            steps = steps_cm(robot, amplitude, leads, friction=THESIS_FRICTION)
            best[name, amplitude] = leads[steps.argmax()], steps.max()
            row += [f"{leads[steps.argmax()]}°", f"{steps.max():.2f}"]
        rows.append(row)
    misses = {
        name: max(abs(lead - published) for (n, _), (lead, _) in best.items() if n == name)
        for name, published in THESIS_BEST_DEG.items()
    }
    further = sum(best["Box", a][1] > best["Wire", a][1] for a in (30, 60, 90))
    return [
        "For two modules, the thesis finds the best phase step at 110° for the wire model and 150° "
        "for boxes, and that boxes step further (section 7.5.1.4). It does not give the "
        f"amplitude. Here the wire is plates {1000 * PLATE_M:g} mm thick, friction is the thesis's "
        f"{THESIS_FRICTION}, and the phase step goes from 60° to 170° in tens.",
        table(["Amplitude", "Wire: best at", "Step, cm", "Box: best at", "Step, cm"], *rows),
        f"The wire's best is up to {misses['Wire']}° from the thesis's, and the box's up to "
        f"{misses['Box']}°. Boxes step further at {further} of the 3 amplitudes.",
    ]


def section() -> str:
    return markdown("## Step against phase step", *_eight_modules(), *_two_modules())
