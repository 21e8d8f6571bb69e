"""What a run's winner does, in words, on each of the run's grounds."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from gaitopt.analysis.units import score_unit
from gaitopt.errors import GaitoptError
from gaitopt.robots.schema.ground import Ground
from gaitopt.scoring.conditions import NOMINAL
from gaitopt.scoring.remarks import failure_words, failures, remarks
from gaitopt.scoring.verification import MAX_INITIAL_CONDITION_CHANGE, MIN_RETAINED_SHARE
from gaitopt.storage.folder import RunFolder
from gaitopt.storage.metadata import Verification
from gaitopt.units import SPEED

# Of what the gait does on its best ground.
STUCK_BELOW_SHARE = 0.1
_STOP_REASONS = {
    "wall_time": "its wall time ran out",
    "target": "it reached its target",
    "stagnation": "it had stopped improving",
    "algorithm": "the algorithm ended by its own rule",
}


def stop_line(stopped_by: str | None) -> str | None:
    """Why a search ended before its budget, if it did."""
    reason = _STOP_REASONS.get(stopped_by or "")
    return reason and f"The search stopped because {reason}."


def gait_lines(run: RunFolder, gait: Verification) -> list[str]:
    """All that there is to say about one of a run's verified gaits, a line each."""
    lines = [f"Verified speed: {speed_text(gait)} ({perturbed_text(gait)} when perturbed)"]
    if gait.objective != "speed" or len(ground_speeds(gait)) > 1:
        score = score_unit(gait.objective).amount(gait.score)
        over = ", over all grounds" if len(ground_speeds(gait)) > 1 else ""
        lines.append(f"Verified score: {score} for the objective {gait.objective}{over}")
    lines += winner_lines(run, gait)
    if gait.fragile and getattr(gait, "beats_still", True) is not False:
        lines.append(
            f"Warning: this gait is fragile. {_fragility_reason(gait.model_dump())} "
            "Setting search.random_robots = 3 favours more robust gaits."
        )
    return lines


def _fragility_reason(best: dict[str, Any]) -> str:
    """A sentence that says which test of robustness the gait failed."""
    if failed := failures(best):
        perturbation = next(iter(failed))
        return f"In the {perturbation!r} trial the robot {failure_words(failed[perturbation])}."
    perturbation, share = best["worst_variation"], best["worst_share"]
    if share < MIN_RETAINED_SHARE:
        return f"In the {perturbation!r} trial it keeps {share:.0%} of its score."
    return f"From another start its score changes by over {MAX_INITIAL_CONDITION_CHANGE:.0%}."


def ground_speeds(winner: Verification) -> list[float]:
    """The verified speed on each ground. `speed_m_s` is the first."""
    speeds = getattr(winner, "ground_speeds_m_s", None)
    if isinstance(speeds, list) and speeds and all(isinstance(each, float) for each in speeds):
        return speeds
    return [winner.speed_m_s]


def speed_text(winner: Verification) -> str:
    """The verified speed in a few words: "3.18 cm/s", or "0.2 to 3.18 cm/s on 2 grounds"."""
    if len(speeds := ground_speeds(winner)) == 1:
        return SPEED.amount(winner.speed_m_s)
    return f"{_span(min(speeds), max(speeds))} on {len(speeds)} grounds"


def perturbed_text(winner: Verification) -> str:
    """The range of speeds under the perturbations, which is that on the first ground."""
    where = " on ground 1" if len(ground_speeds(winner)) > 1 else ""
    return _span(winner.speed_min_m_s, winner.speed_max_m_s) + where


def _span(low: float, high: float) -> str:
    return f"{SPEED.number(low)} to {SPEED.amount(high)}"


def ground_names(grounds: Sequence[Ground]) -> list[str]:
    """A name for each, with the settings that tell it from the others: "2 (steps, height=0.04)"."""
    tables = [
        ground.model_dump(exclude_defaults=True, exclude={"kind", "pixels"}) for ground in grounds
    ]
    names = []
    for number, (ground, table) in enumerate(zip(grounds, tables, strict=True), 1):
        own = [key for key in table if any(other.get(key) != table[key] for other in tables)]
        names.append(f"{number} ({', '.join([ground.kind, *(f'{k}={table[k]}' for k in own)])})")
    return names


def winner_lines(run: RunFolder, winner: Verification) -> list[str]:
    """Its speed on each of several grounds, what it does, and then any warnings, a line each."""
    result, speeds = winner.model_dump(), ground_speeds(winner)
    if len(speeds) == 1:
        return remarks(result)
    names, still = [str(number) for number in range(1, len(speeds) + 1)], 0.0
    scores = [math.nan] * len(speeds)
    # `status` must say what it can about a damaged run.
    with suppress(GaitoptError):
        experiment = run.experiment
        if len(experiment.ground) == len(speeds):
            names, still = ground_names(experiment.ground), experiment.search.still_score or 0.0
        episodes = run.verification_of(winner)
        scores = [
            episodes.get((NOMINAL, at), {}).get("score", math.nan) for at in range(len(names))
        ]
    lines, warnings, best_gain = [], [], max(scores) - still
    for name, speed, score in zip(names, speeds, scores, strict=True):
        # A speed has no direction, so only the score shows a robot that slides down a slope.
        shows_score = winner.objective != "speed" and math.isfinite(score)
        scored = f", scoring {score_unit(winner.objective).amount(score)}" if shows_score else ""
        lines.append(f"On ground {name}: {SPEED.amount(speed)}{scored}.")
        is_slow = speed < STUCK_BELOW_SHARE * max(speeds)
        if score - still < STUCK_BELOW_SHARE * best_gain if best_gain > 0 else is_slow:
            fault = "is stuck" if is_slow else "moves, but gains next to nothing,"
            warnings.append(f"Warning: the robot {fault} on ground {name}.")
    if warnings:
        warnings[-1] += " Ease that ground, widen the ranges in [gait], or search for longer."
        result.pop("beats_still", None)  # Its advice is for a robot that gets nowhere on any.
    motion = [line.replace("The robot", "On ground 1 the robot", 1) for line in remarks(result)[:1]]
    return [*lines, *motion, *remarks(result)[1:], *warnings]
