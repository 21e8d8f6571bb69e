"""How well the fast engine's scores have held when MuJoCo confirmed them."""

import statistics

import numpy as np

HELD_SHARE = 0.9
# The fast engine misleads once the latest this many gaits keep, in the median, under MIN_SHARE.
JUDGED_OVER = 4
MIN_SHARE = 0.5


class Agreement:
    """For each confirmed gait, (MuJoCo's score - still) / (the fast engine's - still)."""

    def __init__(self, still: float) -> None:
        self._still = still
        self._shares: list[float] = []

    def add(self, screened: np.ndarray, confirmed: np.ndarray) -> None:
        """Take gaits' scores on the two engines. A fall or a failure is -inf."""
        gains = screened - self._still
        is_gait = gains > 0
        kept = np.maximum(confirmed - self._still, 0)
        self._shares += (kept[is_gait] / gains[is_gait]).tolist()

    @property
    def is_misleading(self) -> bool:
        latest = self._shares[-JUDGED_OVER:]
        return len(latest) == JUDGED_OVER and statistics.median(latest) < MIN_SHARE

    def summary(self) -> dict[str, float] | None:
        """What `run.json` stores, or None if no gait has been on both engines."""
        if not self._shares:
            return None
        return {
            "confirmed": len(self._shares),
            "held": sum(share >= HELD_SHARE for share in self._shares),
            "median_share": statistics.median(self._shares),
        }
