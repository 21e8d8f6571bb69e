"""What each textbook gait must do in simulation."""

import math

import numpy as np

from gaitopt.gaits.analytic.chain import Chain
from gaitopt.gaits.analytic.textbook import TEXTBOOK_GAITS, textbook_gait, why_impossible
from gaitopt.robots.robot import build_robot
from gaitopt.scoring.conditions import Fidelity, Variation
from gaitopt.simulation.playback import play
from gaitopt.simulation.world import World

BRIEF = Fidelity(step_s=0.005, warm_up_s=3.0, duration_s=0.1, cycles=2)
MIN_STEP_M = 0.01


def chain_robot(pattern, length, module="y1"):
    return build_robot({"chain": {"pattern": pattern, "length": length, "module": module}})


def moves(robot, gaits, ground=None):
    """The metrics of each gait, with its travel per cycle and the furthest that it rolled."""
    results = []
    traces = play(World(robot, ground), gaits, BRIEF, Variation())
    for gait, trace in zip(gaits, traces, strict=True):
        period = gait.table.period_s
        metrics = trace.metrics(BRIEF.cycle_ends_s(period), robot)
        metrics["ahead_m"] = metrics["forward_m_s"] * period
        metrics["left_m"] = metrics["sideways_m_s"] * period
        metrics["lean_deg"] = math.degrees(np.abs(trace.roll_rad).max())
        results.append(metrics)
    return results


def checks(name, direction, move, length_m):
    """Each property that the name and the direction imply, and whether it held."""
    way = 1 if direction in ("forward", "left") else -1
    ahead, aside, turn = move["ahead_m"], way * move["left_m"], way * move["turn_deg_cycle"]
    upright = {"stays upright": move["lean_deg"] < 60}
    sideways = {"goes to that side": aside > max(MIN_STEP_M, abs(ahead))}
    if name in ("straight", "travelling-wave"):
        straight = abs(aside) < 0.05 * abs(ahead) and abs(turn) < 1
        return upright | {"goes that way": way * ahead > MIN_STEP_M, "goes straight": straight}
    if name == "turning":
        return upright | {"advances": ahead > max(MIN_STEP_M, abs(aside)), "turns": turn > 0.5}
    if name.endswith("rotation"):
        # The point that it turns about lies within the body's own reach.
        on_the_spot = move["step_m"] < math.radians(abs(turn)) * length_m / 2
        return upright | {"turns": turn > 5, "on the spot": on_the_spot}
    if name.endswith("rolling"):
        return sideways | {"rolls once a cycle": abs(-way * move["roll_deg_cycle"] - 360) < 20}
    return upright | sideways | {"keeps its heading": abs(turn) < 25}


def failed_checks(robot, names=tuple(TEXTBOOK_GAITS)):
    chain = Chain.of(robot.skeleton, robot.size_m)
    cases = [
        (n, d) for n in names if not why_impossible(n, chain) for d in TEXTBOOK_GAITS[n].directions
    ]
    gaits = [textbook_gait(f"{n}:{d}", robot.skeleton, size_m=robot.size_m) for n, d in cases]
    results = moves(robot, gaits) if gaits else []
    return {
        f"{name}:{direction}": [
            check
            for check, held in checks(name, direction, move, chain.length_m).items()
            if not held
        ]
        for (name, direction), move in zip(cases, results, strict=True)
    }
