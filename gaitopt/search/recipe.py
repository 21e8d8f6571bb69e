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


_IN_TURN = tuple((name,) for name in STRESS)
TIERS = (
    Tier(0.555, 16, (0.2, 0.08), _IN_TURN, 6.0),
    Tier(0.3, 6, (0.12, 0.06), _IN_TURN, 6.0),
    Tier(0.1, 4, (0.08, 0.05), _IN_TURN, 12.0),
    Tier(0.035, 2, (0.05, 0.03), (STRESS,), batch=16),
    Tier(0.01, 2, (0.03, 0.02), batch=16),
)
SINGLE = Tier(1.0, 1, (0.16, 0.04))
"""A search that is one island, because its budget is small or its algorithm cannot be restarted."""
USUAL_BUDGET = 22_000
# A larger budget buys more islands by this power of it, and makes each longer by the rest.
WIDTH_POWER = 0.7
# A smaller budget is not split into rounds.
MIN_BUDGET = 2000
MIN_ISLAND = 32
# A worker takes a few seconds for this many, which a kill may lose.
MAX_ISLAND = 4096
# Of a new island's candidates, for samples of a seed pattern.
SAMPLES_SHARE = 0.15
MAX_SAMPLES = 1000
# How many of its best candidates an island scores again at its end, under every stress.
FINALS = 3
# They are chosen from this many of its last batches.
RECENT_BATCHES = 4
# The starts of a round's islands are confirmed, and chosen again by what that showed, this often.
CONFIRMING_PASSES = 3
# Of the best screened candidates.
VERIFIED_FOR_A_TARGET = 3
CONFIRMED_AT_A_CHECKPOINT = 6
# A search that may stop before its budget plans this many candidates first.
FIRST_PART = {"fast": 10_000, "mujoco": 2000}
# Gaits are verified on the way from this many candidates, and then whenever the count has doubled.
FIRST_CHECKPOINT = {"fast": 100_000, "mujoco": 2000}
# The first round of a single island. Each later one is a quarter of the search so far.
FIRST_ROUND = 32


class Round(NamedTuple):
    """Islands that search side by side."""

    tier: int
    """Its position in TIERS."""
    sizes: list[int]
    """How many candidates each island searches."""


def plan_rounds(budget: int, islands: int | None = None) -> list[Round]:
    """The rounds that spend exactly `budget` candidates, with that many islands each if given."""
    rounds, left = [], budget
    for number, tier in enumerate(TIERS):
        total = left if number == len(TIERS) - 1 else round(tier.share * budget)
        count = islands or max(round(tier.islands * (budget / USUAL_BUDGET) ** WIDTH_POWER), 2)
        rounds.append(Round(number, island_sizes(total, count)))
        left -= total
    return rounds


def island_sizes(total: int, count: int) -> list[int]:
    """Split `total` candidates evenly among `count` islands, or as many as their size allows."""
    count = max(min(count, total // MIN_ISLAND), math.ceil(total / MAX_ISLAND), 1)
    return [total // count + (number < total % count) for number in range(count)]
