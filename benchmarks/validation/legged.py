"""The three REPY robots of Estévez (2014, section 7.2), optimised afresh."""

from typing import Any

import numpy as np

from benchmarks.validation.repy_gaits import EPISODE_S, PUBLISHED
from benchmarks.validation.searches import Searches
from benchmarks.validation.tools import markdown, metrics, table, traces
from gaitopt.gaits.gait import Gait
from gaitopt.robots.robot import load_robot
from gaitopt.robots.scene import FINE_STEP_S
from gaitopt.scoring.conditions import VERIFY, Fidelity

FROM_REST = Fidelity(step_s=FINE_STEP_S, warm_up_s=0.0, duration_s=EPISODE_S)
THESIS_SEARCH = {
    "gait.period": [0.667, 3.0],
    "search.algorithm": "de",
    "search.init": "uniform",
    "search.islands": 1,
    "search.de": {"strategy": "rand/1/bin", "population": 40, "mutation": 1.0, "crossover": 0.9},
    "perturbations": ["abrupt"],
    "sweep.seed": [1, 2, 3],
}
LIMITS = {"constraints.speed_demand.max": 1, "constraints.self_contact.max": 0.01}
LOAD_METRICS = ("speed_demand", "saturation", "load", "self_contact")


def _verified(gait: Gait) -> dict[str, Any]:
    assert gait.verification is not None
    return gait.verification


def _from_rest_cm_s(robot: str, gait: Gait) -> float:
    """The thesis's measure: the straight distance in 30 s, with no ramp or warm-up."""
    (trace,) = traces(load_robot(robot), [gait], FROM_REST, ramp_s=0.0)
    start, end = trace.centre_m[np.searchsorted(trace.time_s, [0, EPISODE_S - 1e-9]), :2]
    return float(100 * np.linalg.norm(end - start) / EPISODE_S)


def _at_his_budget(searches: Searches, name: str) -> list[float]:
    overrides = THESIS_SEARCH | {"search.evaluations": PUBLISHED[name].evaluations}
    winners = searches.winners(f"{name}-thesis", name, overrides)
    return sorted(_from_rest_cm_s(name, gait) for _, gait in winners)


def _winner_row(robot: str, gait: Gait) -> list[str]:
    found = _verified(gait)
    speeds = (f"{100 * found[key]:.1f}" for key in ("speed_m_s", "speed_min_m_s"))
    loads = (f"{found[key]:.2f}" for key in LOAD_METRICS)
    return [f"`{robot}`", *speeds, f"{1 / gait.table.period_s:.2f}", *loads]


def _span(values: list[float], form: str = ".1f") -> str:
    return f"{min(values):{form}} to {max(values):{form}}"


def section(searches: Searches) -> str:
    speed_rows, winner_rows = [], []
    small_ratios, large_ratios, demands, built_cm_s, replayed_cm_s = [], [], [], [], []
    for name, his in PUBLISHED.items():
        built = f"{name}-built"
        small = _at_his_budget(searches, name)
        ((keys, free),) = searches.winners(name, name)
        ((_, limited),) = searches.winners(built, name, LIMITS | {"robot": built})
        large = _from_rest_cm_s(name, free)
        speed_rows.append(
            [
                f"`{name}`",
                his.evaluations,
                his.speed_cm_s,
                ", ".join(f"{speed:.1f}" for speed in small),
                f"{large:.1f}",
                f"{_from_rest_cm_s(built, limited):.1f}",
            ]
        )
        winner_rows += [_winner_row(name, free), _winner_row(built, limited)]
        small_ratios.append(np.median(small) / his.speed_cm_s)
        large_ratios.append(large / his.speed_cm_s)
        demands.append(_verified(free)["speed_demand"])
        built_cm_s.append(100 * _verified(limited)["speed_m_s"])
        (replayed,) = metrics(load_robot(built), [free], VERIFY)
        replayed_cm_s.append(f"{100 * replayed['speed_m_s']:.1f}")
    header = ["Robot", "His evaluations", "Published", "His search, 3 seeds", "gaitopt's search"]
    return markdown(
        "## Three legged robots",
        "Estévez evolved a sine for each joint in ODE (section 7.2). All searches here keep his "
        "bounds on amplitude, offset and highest frequency (section 7.1).",
        table(
            ["Search", "Settings"],
            [
                "His search",
                "His budget and his differential evolution (rand/1/bin, F = 1, CR = 0.9, 40 "
                "members), on gaitopt's stages, with periods of up to 3 s and one perturbation",
            ],
            [
                "gaitopt's search",
                f"`gaitopt run repy-11` and its like: `auto`, {keys['search']['evaluations']} "
                "evaluations, one seed, his 50 g modules and no limit on the servos",
            ],
            [
                "As built",
                "The same with `--set robot=repy-11-built --set constraints.speed_demand.max=1 "
                "--set constraints.self_contact.max=0.01`",
            ],
        ),
        "A `-built` robot has the catalogue's Futaba S3003 at 4.8 V, and 90 g a module. That mass "
        "is **an estimate**: 37 g of servo and 35 to 70 g of printed plastic, with no board or "
        "battery. Speeds in cm/s are by his measure, the straight distance in 30 s from rest.",
        table([*header, "As built"], *speed_rows),
        f"With his search, the median is {_span(small_ratios)} times the published speed. With "
        f"gaitopt's it is {_span(large_ratios)} times, so **the lead is mostly a larger and "
        "different search**. The engines differ too, so this ranks no optimisers. The winners' "
        "[metrics](../../docs/objectives.md#metrics), as verified:",
        table(
            ["Winner on", "cm/s", "Worst perturbation", "Hz", *(f"`{m}`" for m in LOAD_METRICS)],
            *winner_rows,
        ),
        f"Without limits, the winners **ask {_span(demands)} times their servos' speed**, so the "
        "joints do not follow the table. Played on the built robots, the same three gaits reach "
        f"{', '.join(replayed_cm_s)} cm/s. Within the servos' speed, the built robots reach "
        f"**{_span(built_cm_s, '.0f')} cm/s**.",
    )
