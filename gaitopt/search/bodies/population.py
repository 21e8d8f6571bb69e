"""The bodies that a run has tried, and which of them to breed from or to search further.

A changed body loses to its parent as long as it has its parent's gait, so bodies stop changing
early (Cheney et al. 2016). Here each gets a search of its own, one that has had little search
gets the benefit of the doubt, and the best of each number of servos and limbs stays a parent.
"""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gaitopt.robots.bodies.space import Body, BodySpace, measures
from gaitopt.search.selection.candidates import Candidate, Scored

# The share of new bodies that have no parent.
RANDOM_SHARE = 0.1
# A parent is the best of a random kind, or else the nth best of all, where n has this mean.
KIND_SHARE, MEAN_RANK = 0.3, 4.0
# After n islands, a body is taken to be able to gain this share / sqrt(n) more.
DOUBT = 0.3
DRAWS = 200


@dataclass(eq=False)
class Member:
    """One body, and what is known of it."""

    number: int
    """That of its first candidate."""
    body: Body
    parent: "Member | None"
    table: dict[str, Any]
    """Its robot file's keys."""
    measures: dict[str, Any]
    islands: int = 0
    candidates: int = 0
    lines: list[Scored] = field(default_factory=list)
    finals: list[Scored] = field(default_factory=list)
    """The finals of its islands, judged over a short course in `lines` and in full here."""
    best: Scored | None = None
    gain: float = -math.inf
    """How far `best` beats standing still, less a share for any limit that it misses."""
    verified: Candidate | None = None

    @property
    def promise(self) -> float:
        return (
            self.gain + DOUBT * abs(self.gain) / math.sqrt(self.islands) if self.best else -math.inf
        )


class Population:
    """Makes each body once.

    Args:
        space: The bodies.
        still: The score of a robot at rest.
        rng: Decides every choice.
    """

    def __init__(self, space: BodySpace, still: float, rng: np.random.Generator) -> None:
        self._space, self._still, self._rng = space, still, rng
        self.members: dict[int, Member] = {}
        self._seen: set[Hashable] = set()
        self._is_exhausted = False

    def admit(self, number: int, body: Body | None, parent: Member | None = None) -> Member | None:
        """Add a body, unless it is none, has been seen before, or cannot be built."""
        if body is None or (identity := self._space.identity(body)) in self._seen:
            return None
        self._seen.add(identity)
        if (robot := self._space.buildable(body)) is None:
            return None
        self.members[number] = Member(number, body, parent, robot.table, measures(robot))
        return self.members[number]

    def breed(self, number: int) -> Member | None:
        """Add a new body. None if every draw gave a known one, after which none are made."""
        ranked, space, rng = self.ranked(), self._space, self._rng
        kinds = best_of_each(ranked, lambda each: (each.measures["servos"], each.measures["limbs"]))
        for _ in range(0 if self._is_exhausted else DRAWS):
            parent = None
            if ranked and rng.random() >= RANDOM_SHARE:
                rank = min(rng.geometric(1 / MEAN_RANK), len(ranked)) - 1
                parent = (
                    kinds[rng.integers(len(kinds))] if rng.random() < KIND_SHARE else ranked[rank]
                )
            body = space.changed(parent.body, rng) if parent else space.random(rng)
            if member := self.admit(number, body, parent):
                return member
        self._is_exhausted = True
        return None

    def judge(self, member: Member, corrected: Callable[[Scored], Scored]) -> None:
        """Choose a body's best candidate again, by all that confirmation has shown."""
        screened = Scored.joined(member.lines)
        lines = corrected(screened)
        # Never upwards: a gait's share may have been measured against a score under another stress.
        gains = np.minimum(lines.scores, screened.scores) - self._still
        with np.errstate(invalid="ignore"):
            gains = gains - np.abs(gains) * (1 - 1 / (1 + lines.violations))
        gains = np.nan_to_num(gains, nan=-math.inf, neginf=-math.inf)
        member.best, member.gain = screened.at([gains.argmax()]), float(gains.max())

    def ranked(self) -> list[Member]:
        """Those with a gait that did not fail, the best first."""
        scored = (each for each in self.members.values() if math.isfinite(each.gain))
        return sorted(scored, key=lambda each: -each.gain)

    def promising(self, count: int) -> list[Member]:
        """Up to `count` to search further. A third are the best of some numbers of servos."""
        ranked = sorted(self.ranked(), key=lambda each: -each.promise)
        sizes = by_servos(ranked)
        chosen = [sizes[at] for at in self._rng.permutation(len(sizes))[: count // 3]]
        return list(dict.fromkeys([*chosen, *ranked]))[:count]


def by_servos(ranked: Iterable[Member]) -> list[Member]:
    """The first with each number of servos."""
    return best_of_each(ranked, lambda each: each.measures["servos"])


def best_of_each(ranked: Iterable[Member], kind: Callable[[Member], Hashable]) -> list[Member]:
    firsts: dict[Hashable, Member] = {}
    for member in ranked:
        firsts.setdefault(kind(member), member)
    return list(firsts.values())
