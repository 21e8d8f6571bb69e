"""Decides how many candidates a run may search, from its budget, wall time and history."""

from gaitopt.storage.metadata import RunRecord

WALL_TIME = "wall_time"


class BudgetSchedule:
    """The successive candidate limits of one run. It reads no clock and no file.

    A search verifies its finalists whenever it reaches a limit, so a replay must meet the same
    limits in the same order. `record.limits` lists those reached so far, and `record.budget`
    follows them. The schedule updates the record, and the caller saves it.
    """

    def __init__(self, record: RunRecord, wall_time_s: float | None) -> None:
        self._record, self._wall_time_s = record, wall_time_s
        self.limits_passed = record.restarts[-1].limits_passed if record.restarts else 0

    @property
    def limit(self) -> int:
        """The number of candidates at which the search next stops to verify."""
        record = self._record
        if self._has_recorded_limit:
            return record.limits[self.limits_passed]
        return record.limits[-1] if self._timed_out and record.limits else record.budget

    @property
    def seconds_left(self) -> float | None:
        """Wall time left since the budget was last extended, or None if there is no wall time."""
        if self._wall_time_s is None:
            return None
        return self._wall_time_s - (self._record.elapsed_s - self._record.extended_at_s)

    def pass_limit(self) -> bool:
        """Move past the current limit, if it is a recorded one. Return whether it was."""
        if not self._has_recorded_limit:
            return False
        self.limits_passed += 1
        return True

    def record_if_reached(self, searched: int) -> None:
        """Record the current limit once the search has asked for that many candidates."""
        if searched >= self.limit and not self._has_recorded_limit:
            self._record.limits.append(self.limit)

    def stop_if_out_of_time(self, searched: int) -> None:
        """End the search by making `searched` its limit, which a replay repeats with no clock."""
        left_s = self.seconds_left
        if left_s is not None and left_s <= 0 and not self._has_recorded_limit:
            self._record.limits.append(searched)
            self._record.stopped_by = WALL_TIME

    def restart(self, min_limit: int) -> None:
        """Skip the recorded limits, and allow at least `min_limit` candidates in all."""
        self.limits_passed = len(self._record.limits)
        if self._timed_out or self._record.budget < min_limit:
            self._record.limits.append(min_limit)

    def extend(self, budget: int, renew_wall_time: bool) -> bool:
        """Raise the budget, or renew a wall time that ran out. Return whether either happened."""
        record = self._record
        extended = budget > record.budget or (renew_wall_time and self._timed_out)
        if budget > record.budget:
            record.earlier_budgets.append(record.budget)
        if extended:
            record.budget, record.stopped_by, record.extended_at_s = budget, None, record.elapsed_s
        return extended

    @property
    def _has_recorded_limit(self) -> bool:
        return self.limits_passed < len(self._record.limits)

    @property
    def _timed_out(self) -> bool:
        return self._record.stopped_by == WALL_TIME
