"""The effort of the rectilinear gait, beside the points of Spranklin (2006, section 3.6)."""

import numpy as np

from benchmarks.validation.rectilinear import advance_cm
from benchmarks.validation.tools import markdown, table
from gaitopt.gaits.rectilinear.chain import RodChain
from gaitopt.gaits.rectilinear.effort import FINE_INTERVALS, effort
from gaitopt.gaits.rectilinear.planning import plan
from gaitopt.gaits.rectilinear.report import totals
from gaitopt.robots.robot import load_robot

PUBLISHED_POINTS_RAD = {
    "its result": [[0.1335, 0.2670, 0.3848], [-0.2670, -0.5262, -0.7933]],
    "its start": [[0.2, 0.4, 0.5], [0, -0.1, -0.2], [-0.2, -0.7, -0.7]],
}
WIDE_LIMIT_DEG = 90
CHANGES: dict[str, dict[str, float]] = {
    "Nothing": {},
    "Angle 15°": {"angle": 15},
    "Angle 30°": {"angle": 30},
    "Step 0.5 s": {"step_time": 0.5},
    "Step 2 s": {"step_time": 2},
    "Length 0.07 m": {"length": 0.07},
    "Length 0.28 m": {"length": 0.28},
    "Mass 0.03 kg": {"mass": 0.03},
}


def _steps() -> str:
    chain = RodChain()
    plans = plan(chain, optimise=False), plan(chain), plan(RodChain(limit=WIDE_LIMIT_DEG))
    efforts = 1000 * np.array([[step.effort_n2_m2_s for step in steps] for steps in plans]).T
    steps = [planned.step for planned in plans[0]]
    published = ["not published"] * len(steps)
    for index, (kind, points) in enumerate(PUBLISHED_POINTS_RAD.items()):
        cost = effort(chain, steps[index], np.degrees(points) / chain.angle, FINE_INTERVALS)
        published[index] = f"{1000 * cost:.2f} ({kind})"
    rows = [
        [index + 1, step.name, published[index], *(f"{cost:.2f}" for cost in efforts[index])]
        for index, step in enumerate(steps)
    ]
    header = ["Step", "Mechanism", "The thesis's points", "Even points", "Optimised"]
    cycle = ["Cycle", "", "", *(f"{cost:.1f}" for cost in efforts.sum(axis=0))]
    return table([*header, f"With `--limit {WIDE_LIMIT_DEG}`"], *rows, cycle)


def _sweep_row(label: str, keys: dict[str, float]) -> list[str]:
    found = totals(RodChain(**keys))
    speed_cm_s, cost = 100 * found["speed_m_s"], 1000 * found["effort_n2_m2_s"]
    return [label, f"{speed_cm_s:.2f}", f"{cost:.1f}", f"{found['peak_torque_n_m']:.3f}"]


def section() -> str:
    wide_cm = advance_cm(load_robot("spranklin-model"), limit=WIDE_LIMIT_DEG)
    return markdown(
        "## Rectilinear gait: effort",
        "`gaitopt rectilinear` minimises the effort of each step in [Spranklin's "
        "model](../../docs/analytic-gaits.md#the-rectilinear-gait). Effort is in 10⁻³ N² m² s, "
        "on the fine grid.",
        _steps(),
        "The thesis reports about 1.7 for step 1. Its control points give more in this model, for "
        f"a reason that is not known. With the wide swings of `--limit {WIDE_LIMIT_DEG}`, a free "
        f"`spranklin-model` advances {wide_cm:.1f} cm a cycle. These rows are from `--sweep`:",
        table(
            ["Changed", "Speed, cm/s", "Effort", "Peak torque, N m"],
            *(_sweep_row(label, keys) for label, keys in CHANGES.items()),
        ),
    )
