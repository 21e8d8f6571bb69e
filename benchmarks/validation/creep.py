"""A turn that symmetry says is zero, and that the simulator does not quite make so."""

from benchmarks.validation.tools import markdown, metrics, spinning
from gaitopt.robots.robot import build_robot

SOFT_CONTACT_S = 0.02


def section() -> str:
    robot = build_robot({"chain": {"pattern": "PY", "length": 7}})
    gaits = [spinning(robot, 2.0, 30.0)]
    (stiff,), (soft,) = metrics(robot, gaits), metrics(robot, gaits, contact_time_s=SOFT_CONTACT_S)
    return markdown(
        "## Contact creep",
        "MuJoCo leaves a velocity term out of its contact equations (see Computation in its "
        "manual), so contacts creep while joints turn, by an amount that depends on which link is "
        "the model's root. gaitopt roots a chain at its middle link, and an odd number of modules "
        "has none. Seven pitch-yaw modules should roll without turning. At 30° and 2 s a cycle "
        f"they veer by {abs(stiff['turn_deg_cycle']):.2f}° a cycle, and by "
        f"{abs(soft['turn_deg_cycle']):.2f}° on MuJoCo's default contacts of 20 ms. A slower gait "
        "creeps less. [The servo model](../README.md#the-servo-model) has the bias of a crawling "
        "chain.",
    )
