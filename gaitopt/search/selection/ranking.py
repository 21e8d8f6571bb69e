"""How a candidate's nominal and perturbed scores rank it against others."""

import math
from dataclasses import dataclass

from gaitopt.scoring.conditions import NOMINAL
from gaitopt.scoring.verification import is_fragile, robust_score
from gaitopt.search.selection.candidates import Candidate

# A fragile gait wins only where the robust ones are slower by more than this share.
FRAGILITY_PENALTY = 0.35

Scores = dict[str, float]
"""By variation."""


@dataclass(frozen=True)
class Ranking:
    """Compares candidates by

    selection score = robust score - (FRAGILITY_PENALTY * |nominal - still| if fragile, else 0)
    """

    still: float
    """The score of a robot at rest."""
    target: float | None
    has_even_ground: bool

    def lowered(self, score: float, share: float) -> float:
        """score - share * |score - still|"""
        gain = score - self.still
        return self.still + gain * (1 - math.copysign(share, gain))

    def is_robust(self, scores: Scores) -> bool:
        """Whether no episode failed and the gait is not fragile.

        Fragility is ignored among obstacles, where only luck keeps a gait from being fragile.
        """
        fragile = self.has_even_ground and is_fragile(scores, self.still)
        return math.isfinite(robust_score(scores)) and not fragile

    def selection_score(self, scores: Scores) -> float:
        gain = abs(scores[NOMINAL] - self.still)
        penalty = 0.0 if self.is_robust(scores) else FRAGILITY_PENALTY * gain
        return robust_score(scores) - penalty

    def meets_target(self, scores: Scores) -> bool:
        reached = self.target is not None and scores[NOMINAL] >= self.target
        return reached and self.is_robust(scores)

    def rank(self, candidate: Candidate) -> tuple[bool, float]:
        """Sort key for verified candidates: meeting the target counts before the score."""
        return self.meets_target(candidate.scores), self.selection_score(candidate.scores)


def raised(score: float, share: float, still: float) -> float:
    """score + share * |score - still|"""
    return score + share * abs(score - still)
