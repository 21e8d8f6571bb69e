"""The step of the real Cube Revolutions (González-Gómez 2008, table 7.4).

The prediction's servo, period and friction were fixed before its error was computed. Do not change
them to lower the error: add a row to the table instead.
"""

import numpy as np

from benchmarks.validation.tools import bent, forward_cm, markdown, metrics, table, with_servo
from gaitopt.gaits.analytic.chain import Chain
from gaitopt.gaits.analytic.motion import Bend
from gaitopt.gaits.analytic.serpenoid import wave_of_shape
from gaitopt.robots.robot import Robot, build_robot, load_robot
from gaitopt.robots.schema.components import bundled_components

MEASURED_CM = {10: 2.3, 20: 5.4, 30: 9.2, 40: 12.5, 50: 15.0, 60: 18.0}
REAL_CM = np.array(list(MEASURED_CM.values()))
SERVO, PERIOD_S = "futaba-s3003-4v8", 6.0
# What the `loose` perturbation adds.
BACKLASH_DEG = 1.0


def caterpillar(**servo: float) -> Robot:
    """Eight Y1 modules with the catalogue's model of their servo."""
    return with_servo(load_robot("y1-pitch-8"), SERVO, **servo)


def _tapered() -> Robot:
    """The caterpillar with the REPY's outline, end plates and a drum, at the Y1's size and mass."""
    module = bundled_components().module_types["y1"].model_dump(mode="json", exclude_none=True)
    module["shapes"] = [
        *(shape | {"collides": False} for shape in module["shapes"]),
        {"half": "body", "box_m": [0.012, 0.052, 0.052], "at_m": [-0.03, 0, 0]},
        {"half": "head", "box_m": [0.012, 0.052, 0.052], "at_m": [0.03, 0, 0]},
        {"half": "head", "cylinder_m": [0.036, 0.052]},
    ]
    chain = {"module": "tapered", "length": 8}
    return build_robot({"chain": chain, "module_types": {"tapered": module}, "servo": SERVO})


def _waves() -> list:
    robot = load_robot("y1-pitch-8")
    plane = Chain.of(robot.skeleton, robot.size_m).pitch_plane()
    return [wave_of_shape(plane, winding, 2) for winding in MEASURED_CM]


def steps_cm(robot: Robot, period_s: float = PERIOD_S, **ground: float) -> np.ndarray:
    """Head first, at each of the measured winding angles."""
    gaits = [bent(robot, period_s, Bend(wave.amplitude_deg, 2)) for wave in _waves()]
    return np.array([forward_cm(result) for result in metrics(robot, gaits, **ground)])


def _row(label: str, steps: np.ndarray) -> list[str]:
    errors = steps / REAL_CM - 1
    cells = [f"{step:.2f} ({error:+z.0%})" for step, error in zip(steps, errors, strict=True)]
    return [label, *cells, f"{np.abs(errors).mean():.1%}"]


def section() -> str:
    robot = caterpillar()
    predicted = steps_cm(robot)
    formula = np.array([100 * wave.step_m for wave in _waves()])
    others = {
        "The thesis's stiff servo, as bundled": steps_cm(load_robot("y1-pitch-8")),
        f"Backlash {BACKLASH_DEG:g}°": steps_cm(caterpillar(backlash_deg=BACKLASH_DEG)),
        "Friction 0.3": steps_cm(robot, friction=0.3),
        "Tapered modules, like the REPY's": steps_cm(_tapered()),
        "3 s a cycle": steps_cm(robot, 3.0),
    }
    errors = np.abs(predicted / REAL_CM - 1)
    return markdown(
        "## Step of a real caterpillar",
        "González-Gómez measured the step per cycle of eight real Y1 modules with two undulations "
        f"(table 7.4). The prediction is `y1-pitch-8` with `{SERVO}`, the "
        "[catalogue's](../../docs/servos.md) "
        "model of its servo. The period and the floor were not recorded, so it plays slowly, at "
        f"{PERIOD_S:g} s a cycle, where lag hardly matters. These values were fixed before the "
        "error was computed. The rows below the prediction are every other setting that was tried, "
        "each with one change. Steps are cm.",
        table(
            ["Winding angle", *(f"{winding}°" for winding in MEASURED_CM), "Mean error"],
            ["Real robot", *REAL_CM, ""],
            _row("The thesis's box formula (eq. 4.9)", formula),
            _row("**gaitopt's prediction**", predicted),
            *(_row(label, steps) for label, steps in others.items()),
        ),
        f"The mean error is **{errors.mean():.1%}**, and the worst is {errors.max():.1%}. The "
        "servo's torque and speed are the maker's, and its lag is the thesis's. Its stiffness, "
        "gear friction and inertia are assumed from two other servos, and shorten the step at "
        "small angles. At 50° and 60° no servo, floor or period that was tried closes the gap, and "
        "the modules' shape does. A real Y1 is no box, but the tapered outline is a guess, and "
        "falls short at 30° and 40°. The thesis does not give the hinge's offset from the centre.",
    )
