"""Measures how many workers are busy, and says what to change when most are idle."""

import math
from collections.abc import Iterable

from gaitopt.experiment.schema import MAX_ISLANDS

AVERAGING_S = 3.0
IDLE_SHARE = 0.5
MIN_IDLE_WORKERS = 3
ADVISE_AFTER_S = 20.0


class Occupancy:
    """A moving average of the number of workers that are simulating.

    A worker is occupied from when its job is sent until the result is collected. It counts as
    busy for the share of that time which recent jobs spent on their episodes.
    """

    def __init__(self) -> None:
        self.busy = 0.0
        self._occupied = self._weight = 0.0
        self._ticked_at = -math.inf
        self._occupied_s = self._episodes_s = self._round_trips_s = 0.0
        self._idle_s, self._has_advised = 0.0, False

    def add_job(self, episodes_s: float, sent_at: float, now: float) -> None:
        """Count a job that has just been collected."""
        self._occupied_s += now - max(sent_at, self._ticked_at)
        self._episodes_s += episodes_s
        self._round_trips_s += now - sent_at

    def tick(self, passed_s: float, now: float, sent_at: Iterable[float], workers: int) -> None:
        """Update `busy`, given when each job that is still out was sent."""
        self._occupied_s += sum(now - max(time, self._ticked_at) for time in sent_at)
        share = min(1.0, self._episodes_s / self._round_trips_s) if self._round_trips_s else 1.0
        kept = math.exp(-passed_s / AVERAGING_S)
        self._weight = kept * self._weight + 1 - kept
        latest = min(self._occupied_s / passed_s, workers)
        self._occupied += (latest - self._occupied) * (1 - kept) / self._weight
        self.busy = round(share * self._occupied, 1)
        self._episodes_s *= kept
        self._round_trips_s *= kept
        self._occupied_s, self._ticked_at = 0.0, now
        is_idle = self.busy < min(IDLE_SHARE * workers, workers - MIN_IDLE_WORKERS)
        self._idle_s = max(0.0, self._idle_s + (passed_s if is_idle else -passed_s))

    def advice(self, workers: int, islands: int) -> str | None:
        """Once in a run, a message if `islands` have left most workers idle for some time."""
        if not islands:
            self._idle_s = 0.0
        if self._has_advised or self._idle_s < ADVISE_AFTER_S:
            return None
        self._has_advised = True
        problem = f"only {self.busy:.0f} of {workers} workers are busy"
        if self._occupied > IDLE_SHARE * workers:
            return (
                f"{problem}, because the driver cannot feed them such short jobs. Use fewer "
                "workers, or larger batches: raise search.population."
            )
        enough = min(math.ceil(1.5 * islands * workers / max(self._occupied, 1)), MAX_ISLANDS)
        problem += ", because the search waits for its own episodes. Use fewer workers, or"
        if enough <= islands:
            return f"{problem} raise search.evaluations in a new run."
        return (
            f"{problem} set search.islands = {enough} in a new run. More islands make a search "
            "wider and shallower, so compare the gaits as well as the time."
        )
