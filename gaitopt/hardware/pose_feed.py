"""Reads a robot's pose from the user's function, without letting it hold up the servos."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gaitopt.errors import GaitoptError
from gaitopt.navigation.moves import Pose
from gaitopt.navigation.route import MAX_COORDINATE_M
from gaitopt.plugins import describe_error

PoseFunction = Callable[[], Sequence[float] | np.ndarray | None]

INTERVAL_S = 0.05


class PoseLost(GaitoptError):
    """The pose function failed, or has given no usable pose for too long."""


class PoseReading(NamedTuple):
    """A pose, and how long ago it was measured."""

    pose: Pose
    age_s: float


class PoseFeed:
    """Calls the pose function from the control loop. For boards whose time is simulated."""

    def __init__(self, function: PoseFunction) -> None:
        self._function = function
        self._due_s = 0.0

    def take(self, time_s: float) -> PoseReading | None:
        """Return a reading that has not been taken yet, if there is one. Raises PoseLost."""
        if time_s < self._due_s:
            return None
        self._due_s = time_s + INTERVAL_S
        return self._read()

    def close(self) -> None:
        """Stop calling the function."""

    def _read(self) -> PoseReading | None:
        try:
            answer = self._function()
        except (Exception, SystemExit) as error:
            raise PoseLost(f"the pose function failed: {describe_error(error)}") from error
        return None if answer is None else _as_reading(answer)


class ThreadedPoseFeed(PoseFeed):
    """Calls the pose function from a thread of its own, so that the function may block or hang."""

    def __init__(self, function: PoseFunction) -> None:
        super().__init__(function)
        self._latest: tuple[Pose, float] | None = None
        self._taken: tuple[Pose, float] | None = None
        self._failure: PoseLost | None = None
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._poll, name="pose", daemon=True)

    def take(self, time_s: float) -> PoseReading | None:
        if self._thread.ident is None:
            self._thread.start()
        if self._failure:
            raise self._failure
        latest = self._latest
        if latest is None or latest is self._taken:
            return None
        self._taken = latest
        pose, measured_s = latest
        return PoseReading(pose, time.perf_counter() - measured_s)

    def close(self) -> None:
        self._closed.set()

    def _poll(self) -> None:
        while not self._closed.is_set():
            called_s = time.perf_counter()
            try:
                reading = self._read()
            except PoseLost as error:
                self._failure = error
                return
            if reading is not None:
                self._latest = reading.pose, called_s - reading.age_s
            self._closed.wait(called_s + INTERVAL_S - time.perf_counter())


def _as_reading(answer: object) -> PoseReading | None:
    """Check what the function returned. Trackers report a lost marker as NaN, which is no pose."""
    try:
        values = np.array(answer, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape not in ((3,), (4,)):
        raise PoseLost(
            f"the pose function returned {answer!r:.60}. Return (x_m, y_m, heading_deg), "
            "(x_m, y_m, heading_deg, age_s) or None."
        )
    x_m, y_m, heading_deg, age_s = [*values.tolist(), 0.0][:4]
    if not np.isfinite(values).all() or max(abs(x_m), abs(y_m)) > MAX_COORDINATE_M:
        return None
    return PoseReading(Pose(complex(x_m, y_m), math.radians(heading_deg)), max(age_s, 0.0))
