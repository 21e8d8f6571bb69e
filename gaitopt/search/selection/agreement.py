"""How far screening has erred about the candidates that were confirmed."""

import statistics

import numpy as np

from gaitopt.scoring.verification import HELD_SHARE
from gaitopt.search.selection.candidates import Scored

# The fast engine misleads if three quarters of the latest this many gaits keep under MIN_SHARE.
JUDGED_OVER = 8
MIN_SHARE = 0.5


class Agreement:
    """A gait's share is (confirmed score - still) / (screened score - still), along its path."""

    def __init__(self, still: float) -> None:
        self._still = still
        self._shares: dict[bytes, float] = {}
        self._turn_errors_deg_s: dict[bytes, float] = {}
        self._fast_shares: list[float] = []
        self._usual_share = 1.0

    def add(
        self, screened: Scored, path_scores: np.ndarray, turns_deg_s: np.ndarray, is_fast: bool
    ) -> None:
        """Take the confirmed figures of screened candidates. A fall or a failure scores -inf."""
        keys, gains = (
            [genes.tobytes() for genes in screened.genes],
            screened.path_scores - self._still,
        )
        errors_deg_s = np.nan_to_num(turns_deg_s - screened.turns_deg_s)
        self._turn_errors_deg_s.update(zip(keys, errors_deg_s.tolist(), strict=True))
        kept = np.maximum(path_scores - self._still, 0)
        shares = {keys[row]: float(kept[row] / gains[row]) for row in np.flatnonzero(gains > 0)}
        self._shares |= shares
        self._fast_shares += shares.values() if is_fast else ()
        held = [share for share in self._shares.values() if share >= MIN_SHARE]
        self._usual_share = statistics.median(held or [1.0])

    def turn_error_deg_s(self, genes: np.ndarray) -> float:
        """How much faster a candidate turned to the left when confirmed, or 0 if it was not."""
        return self._turn_errors_deg_s.get(genes.tobytes(), 0.0)

    def corrected(self, screened: Scored) -> Scored:
        """The candidates with what each kept of its score, or else what gaits usually keep."""
        shares = np.array(
            [self._shares.get(g.tobytes(), self._usual_share) for g in screened.genes]
        )
        scores = screened.scores + (shares - 1) * np.maximum(screened.scores - self._still, 0)
        # A gait that broke down ranks below those that only miss a limit.
        violations = np.where(shares < MIN_SHARE, np.inf, screened.violations)
        return screened._replace(scores=scores, violations=violations)

    @property
    def is_misleading(self) -> bool:
        latest = self._fast_shares[-JUDGED_OVER:]
        return len(latest) == JUDGED_OVER and bool(np.quantile(latest, 0.75) < MIN_SHARE)

    def summary(self) -> dict[str, float] | None:
        """What `run.json` stores, or None if no gait has been on both engines."""
        if not self._fast_shares:
            return None
        return {
            "confirmed": len(self._fast_shares),
            "held": sum(share >= HELD_SHARE for share in self._fast_shares),
            "median_share": statistics.median(self._fast_shares),
        }
