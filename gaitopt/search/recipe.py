"""How a budget is spent: in rounds of islands, each of which goes on from the best before it.

This is successive halving (Karnin, Koren and Somekh 2013). The start decides how good a gait a
climb can reach, so many short climbs come first. Nothing here knows the clock or the workers.
"""

import math
from typing import NamedTuple

from gaitopt.scoring.conditions import STRESS, VERIFIED_OVER_S


class Tier(NamedTuple):
    """What the islands of one round do."""

    share: float
    """Of the budget."""
    islands: float
    """How many there are in a budget of USUAL_BUDGET."""
    spreads: tuple[float, float]
    """See `Neighbourhood.spreads`."""
    stress: tuple[tuple[str, ...], ...] = ()
    """Each batch is scored under the next of these groups of variations, or else as finals are."""
    horizon_s: float = VERIFIED_OVER_S
    """Over the full 20 s only a gait that runs dead straight scores well, and a climb is stuck on
    that ridge. So early rounds are steered by the distance that a gait covers in this time."""
    batch: int = 32
    """See `Neighbourhood.batch`. The fast engine runs 16 episodes at once."""
    cost: int = 1
    """About how many times longer a candidate takes than in the first tier."""


_IN_TURN = tuple((name,) for name in STRESS)
TIERS = (
    Tier(0.555, 17, (0.2, 0.08), _IN_TURN, 6.0),
    Tier(0.3, 6, (0.12, 0.06), _IN_TURN, 6.0),
    Tier(0.1, 4, (0.08, 0.05), _IN_TURN, 12.0),
    Tier(0.035, 2, (0.05, 0.03), (STRESS,), batch=16, cost=4),
    Tier(0.01, 2, (0.03, 0.02), batch=16, cost=16),
)
SINGLE = Tier(1.0, 1, (0.16, 0.04))
"""A search that is one island, because its budget is small or its algorithm cannot be restarted."""
USUAL_BUDGET = 24_000
# A larger budget buys more islands by this power of it, and makes each longer by the rest.
WIDTH_POWER = 0.7
# A smaller budget is not split into rounds.
MIN_BUDGET = 500
MIN_ISLAND = 32
# A worker takes a few seconds for this many of cost 1, which a kill may lose.
MAX_ISLAND = 4096
# An island that would have fewer generations than this takes smaller batches.
MIN_GENERATIONS = 16
# Of a new island's candidates, for samples of a seed pattern.
SAMPLES_SHARE = 0.15
MIN_SAMPLES, MAX_SAMPLES = 128, 1000
# How many of its best candidates an island scores again at its end, under each perturbation.
FINALS = 3
# They are chosen from this many of its last batches.
RECENT_BATCHES = 4
# The starts of a round's islands are confirmed, and chosen again by what that showed, this often.
CONFIRMING_PASSES = 3
# Of the best screened candidates.
VERIFIED_FOR_A_TARGET = 3
CONFIRMED_AT_A_CHECKPOINT = 6
# A search that may stop before its budget plans this many candidates first.
FIRST_PART = {"fast": 3000, "mujoco": 2000}
# Gaits are verified on the way from this many candidates, and then whenever the count has doubled.
FIRST_CHECKPOINT = {"fast": 100_000, "mujoco": 2000}
# The first round of a single island. Each later one is a quarter of the search so far.
FIRST_ROUND = 32
# Its best few are confirmed from this many candidates, and then whenever the count has doubled,
# so that a climb to a flaw of screening leaves other gaits to choose from.
FIRST_CONFIRMATION = 100
CONFIRMED_ON_THE_WAY = 2


class Round(NamedTuple):
    """Islands that search side by side."""

    tier: int
    """Its position in TIERS."""
    sizes: list[int]
    """How many candidates each island searches."""


def plan_rounds(budget: int, islands: int | None = None) -> list[Round]:
    """The rounds that spend exactly `budget` candidates, with that many islands each if given.

    The first also gets the share of any round that would be too short for one island.
    """
    totals = [round(tier.share * budget) for tier in TIERS]
    totals = [total if total >= MIN_ISLAND else 0 for total in totals]
    totals[0] += budget - sum(totals)
    width = (budget / USUAL_BUDGET) ** WIDTH_POWER
    return [
        round_of(number, total, islands or math.ceil(tier.islands * width))
        for number, (tier, total) in enumerate(zip(TIERS, totals, strict=True))
        if total
    ]


def round_of(tier: int, total: int, count: int) -> Round:
    """Split `total` candidates evenly among `count` islands, or as many as their size allows."""
    fewest = math.ceil(total * TIERS[tier].cost / MAX_ISLAND)
    count = max(min(count, total // MIN_ISLAND), fewest, 1)
    return Round(tier, [total // count + (number < total % count) for number in range(count)])
