"""When islands are added, culled or reseeded, what each searches with, and when gaits are verified.

Nothing here knows the budget, the clock or the workers. So a longer run begins as a shorter one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gaitopt.evaluation.task import Task
from gaitopt.scoring.stage import Stage
from gaitopt.search.islands.island import Island, IslandPlan
from gaitopt.search.islands.tiers import SINGLE_ISLAND_CANDIDATES, Tiers
from gaitopt.search.selection.selector import MIN_PERTURBED_LOSS

FIRST_CHECKPOINT = 1000
# Times a power of ten, where that is a multiple of FIRST_CHECKPOINT.
CHECKPOINT_DIGITS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9)
# Two workers screen about this many candidates in the time of one verification episode.
SCREENED_PER_VERIFICATION = 120
MAX_LAG = 12
# An island is compared with the others each time it has searched this many candidates of its own,
REVIEW_CANDIDATES = 1000
# or this many batches if that is more.
REVIEW_BATCHES = 30
MIN_GAIN = 0.01
MIGRANTS = 4


class Review(NamedTuple):
    """What becomes of an island before its next batch, and which islands begin."""

    keep: bool = True
    new: Sequence[IslandPlan] = ()


class Policy:
    """Decides which islands there are, from `search.islands` and from what they have found.

    A growing search follows `Tiers`. In any other, an island is culled if it has stalled and ranks
    in the lower half. Its successor starts in turn from the best candidates of the leading
    islands, or afresh.
    """

    def __init__(self, task: Task) -> None:
        search = task.experiment.search
        self._task = task
        grows = search.islands == "auto" and search.algorithm.lower() == "auto"
        self._tiers = Tiers(task) if grows else None
        self._first_count = search.islands if isinstance(search.islands, int) else 1
        self._last_reviews: dict[int, tuple[int, int, float]] = {}
        """By island: its candidates, batches and score when it was last compared."""
        self._successors = 0

    def will_grow(self, searched: int, limit: int) -> bool:
        """Whether the first island has yet to make way for several."""
        return self._tiers is not None and searched <= SINGLE_ISLAND_CANDIDATES < limit

    def first(self, starts: np.ndarray) -> list[IslandPlan]:
        """The islands that a search begins with. The warm starts are dealt out among them."""
        count = self._first_count
        return [IslandPlan(starts[n % max(1, len(starts)) :: count]) for n in range(count)]

    def review(self, island: Island, islands: Sequence[Island], searched: int) -> Review:
        """Decide on `island`, one of the live `islands`, before each of its batches.

        The others are in mid-batch, and show what they had been told by then. `searched` counts
        the candidates of the whole search.
        """
        if self._tiers:
            return Review(*self._tiers.review(island, islands, searched))
        if island.optimizer.finished:
            return Review(keep=False)
        if len(islands) > 1 and self._has_fallen_behind(island, islands):
            return Review(keep=False, new=[self._successor(islands)])
        return Review()

    def _has_fallen_behind(self, island: Island, islands: Sequence[Island]) -> bool:
        searched, batches, score = self._last_reviews.get(island.number, (0, 0, -math.inf))
        is_due = island.searched >= searched + REVIEW_CANDIDATES
        if not is_due or island.batches < batches + REVIEW_BATCHES:
            return False
        self._last_reviews[island.number] = (island.searched, island.batches, island.score)
        still = self._task.scorer.still_score
        has_gained = island.score - score > MIN_GAIN * abs(island.score - still)
        ahead = sum(other.score > island.score for other in islands)
        return not has_gained and 2 * ahead >= len(islands)

    def _successor(self, islands: Sequence[Island]) -> IslandPlan:
        self._successors += 1
        leaders = sorted(islands, key=lambda island: -island.score)[:MIGRANTS]
        migrants = [island.genes for island in leaders if island.genes is not None]
        starts = np.array(migrants if self._successors % 2 else [])
        return IslandPlan(starts)


def next_checkpoint(searched: int) -> int:
    """The first count of candidates above `searched` at which the best so far are verified."""
    power = FIRST_CHECKPOINT
    while power * CHECKPOINT_DIGITS[-1] <= searched:
        power *= 10
    counts = (round(power * digit) for digit in CHECKPOINT_DIGITS)
    return min(count for count in counts if count > searched and count % FIRST_CHECKPOINT == 0)


def finalists_at_once(searched: int) -> int:
    """How many finalists are verified side by side. More end sooner, and may waste episodes."""
    if searched <= FIRST_CHECKPOINT:
        return 1
    return 2 if searched < 100_000 else 6


def min_margin(searched: int) -> float:
    """The lead that earns a verification. In a long search, even a small gain is worth one."""
    return MIN_PERTURBED_LOSS if searched < 10 * FIRST_CHECKPOINT else MIN_GAIN


def lag(stage: Stage, searched: int, screening: int) -> int:
    """How many rounds of screening go by before the results of a request at `stage` are used.

    Slow episodes then hold up nobody else. A young search has few islands, and long rounds.
    `screening` counts the candidates of the present round.
    """
    if stage is Stage.VERIFY:
        to_outlast = math.ceil(SCREENED_PER_VERIFICATION / screening) if screening else 0
        return min(1 + max(searched // 5000, to_outlast), MAX_LAG)
    return min(1 + searched // 20_000, 2) if stage is Stage.CONFIRM else 1
