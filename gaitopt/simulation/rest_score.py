"""What an objective gives a robot at rest. Shares of a score count from there."""

import math
from contextlib import suppress

from gaitopt.errors import GaitoptError
from gaitopt.gaits.gait import Gait
from gaitopt.gaits.table import GaitTable
from gaitopt.scoring.conditions import VERIFIED_OVER_S, Fidelity, Variation
from gaitopt.scoring.metrics import METRICS
from gaitopt.scoring.objectives import Scorer
from gaitopt.simulation.playback import play
from gaitopt.simulation.world import World

_AT_REST = Fidelity(step_s=0.005, warm_up_s=1.0, duration_s=0.5, cycles=1, low_accuracy=True)


def score_at_rest(scorer: Scorer, world: World, period_s: float) -> float | None:
    """The score of a robot that holds its rest pose, or None if the objective has no value."""
    skeleton = world.robot.skeleton
    rest = Gait(GaitTable(skeleton.names, _AT_REST.duration_s, skeleton.rest_deg[None]))
    (trace,) = play(world, [rest], _AT_REST, Variation())
    if trace is not None:
        metrics = trace.metrics(_AT_REST.cycle_ends_s(rest.table.period_s), world.robot)
        metrics |= {name: 0.0 for name, metric in METRICS.items() if metric.aim}
        metrics |= {
            "cost_of_transport": math.nan,
            "period_s": period_s,
            "duration_s": VERIFIED_OVER_S,
        }
        with suppress(GaitoptError):
            if math.isfinite(score := scorer.score(metrics)):
                return score
    return None
