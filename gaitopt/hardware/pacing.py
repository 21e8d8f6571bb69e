"""Sends frames at a fixed rate without drift, and measures how late they were."""

import time
from array import array
from collections.abc import Callable, Iterator

import numpy as np

ON_TIME_S = 0.002
# A frame is computed this long before it is due, so that only the write is left by then.
LEAD_S = 0.003
# A longer hold-up is a stall, and the motion waits for it.
MAX_SKIP_S = 0.02
# The motion makes up for stalls of up to MAX_CATCH_UP_S, by running faster by this share.
CATCH_UP_SHARE = 0.1
MAX_CATCH_UP_S = 0.5


class FrameClock:
    """Real, monotonic time in seconds."""

    def now(self) -> float:
        # Before Python 3.13, time.monotonic ticks only every 15.6 ms on Windows.
        return time.perf_counter()

    def sleep_until(self, moment: float) -> None:
        time.sleep(max(0.0, moment - self.now()))


class InstantClock(FrameClock):
    """Simulated time, which jumps ahead instead of sleeping."""

    def __init__(self) -> None:
        self._now = 0.0

    def now(self) -> float:
        return self._now

    def sleep_until(self, moment: float) -> None:
        self._now = max(self._now, moment)


class MotionTime:
    """The time at which to sample a motion, so that it does not leap after a stall.

    The motion goes on from the last frame that was sent. After a short stall it then catches up
    with the clock, and after a long one it stays behind.

    Attributes:
        behind_s: How far the motion is behind the clock.
        stalls: The number of stalls so far.
    """

    def __init__(self, rate_hz: float) -> None:
        self._frame_s = 1 / rate_hz
        self._time_s = self._sent_s = self._owed_s = self.behind_s = 0.0
        self.stalls = 0

    def at(self, clock_s: float) -> float:
        """Return the motion's time for the frame that is due at `clock_s`. Never decreases."""
        skipped_s = clock_s - self.behind_s - self._sent_s - self._frame_s
        if skipped_s > MAX_SKIP_S + 1e-9:
            self.behind_s += skipped_s
            self.stalls += 1
            if skipped_s <= MAX_CATCH_UP_S:
                self._owed_s = min(self._owed_s + skipped_s, MAX_CATCH_UP_S)
        else:
            regained_s = min(self._owed_s, CATCH_UP_SHARE * self._frame_s)
            self._owed_s -= regained_s
            self.behind_s -= regained_s
        self._time_s = max(self._time_s, clock_s - self.behind_s)
        return self._time_s

    def mark_sent(self) -> None:
        """Note that the frame for the latest time has reached the board."""
        self._sent_s = self._time_s


class Pacer:
    """Yields each frame's time, in seconds from the first frame, just before the frame is due.

    Frame k is due at k / rate_hz, whatever happened before. A frame is dropped once the next
    frame is due as well.
    """

    def __init__(self, clock: FrameClock, rate_hz: float) -> None:
        self._clock = clock
        self._rate_hz = rate_hz
        self._due = self._time_s = 0.0
        self._lateness_s = array("f")
        self._dropped = 0
        self._sent_previous = True

    def __iter__(self) -> Iterator[float]:
        start, frame = self._clock.now(), 0
        while True:
            self._clock.sleep_until(start + frame / self._rate_hz - LEAD_S)
            newest = max(frame, int((self._clock.now() - start) * self._rate_hz))
            self._dropped += newest - frame
            self._time_s = newest / self._rate_hz
            self._due = start + self._time_s
            yield self._time_s
            frame = newest + 1

    def send(self, write: Callable[[bytes], None], frame: bytes) -> bool:
        """Write the frame when it is due. Returns False if the frame was dropped."""
        self._clock.sleep_until(self._due)
        # Never drop two in a row, or nothing is sent when every frame is slow to compute.
        self._sent_previous = self.time_left_s() > 0 or not self._sent_previous
        if self._sent_previous:
            write(frame)
            self._lateness_s.append(self._clock.now() - self._due)
        else:
            self._dropped += 1
        return self._sent_previous

    def time_left_s(self) -> float:
        """Return the time until the next frame is due."""
        return self._due + 1 / self._rate_hz - self._clock.now()

    def summary(self) -> dict[str, float]:
        """Return frame counts and, on a real clock, lateness. A dropped frame counts as late."""
        late_s = np.array(self._lateness_s, dtype=float)
        counts = {
            "duration_s": self._time_s,
            "rate_hz": self._rate_hz,
            "frames_sent": len(late_s),
            "frames_dropped": self._dropped,
        }
        if not len(late_s) or isinstance(self._clock, InstantClock):
            return counts
        return counts | {
            "share_within_2_ms": float((late_s <= ON_TIME_S).sum() / (len(late_s) + self._dropped)),
            "late_median_s": float(np.median(late_s)),
            "late_p99_s": float(np.quantile(late_s, 0.99)),
            "late_max_s": float(late_s.max()),
        }
