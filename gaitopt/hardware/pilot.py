"""Sets a player's controls from the robot's pose, to take the robot along a route."""

import numpy as np

from gaitopt.hardware.control_loop import ControlLoop, EachFrame
from gaitopt.hardware.mixer import Controls
from gaitopt.hardware.pose_feed import PoseFeed, PoseLost, PoseReading
from gaitopt.navigation.moves import Pose
from gaitopt.navigation.navigator import Navigator, Unreachable

# Without a pose for this long the robot rests. An older reading does not count.
MAX_AGE_S = 0.5
GIVE_UP_S = 10.0
# A walking robot sways, so a pose that stays exactly the same comes from a frozen tracker.
FROZEN_S = 2.0


class Pilot:
    """Lets the navigator choose the gait while poses are fresh, and rests the robot otherwise.

    The robot also rests while someone else, such as a key or `each_frame`, has set `paused`.
    """

    def __init__(
        self, navigator: Navigator, feed: PoseFeed, controls: Controls, loop: ControlLoop
    ) -> None:
        self._navigator, self._feed, self._controls, self._loop = navigator, feed, controls, loop
        self._fresh_at_s = self._changed_at_s = 0.0
        self._previous: Pose | None = None
        self._is_frozen = False
        self._trouble = "has given no pose"

    def each_frame(self, then: EachFrame | None) -> EachFrame:
        """Return a callback that steers and ends the loop, and then calls the user's callback."""

        def steer(time_s: float, angles_deg: np.ndarray) -> np.ndarray | None:
            if not self._loop.stopped_by:
                self._steer(time_s)
            return then(time_s, angles_deg) if then else None

        return steer

    def _steer(self, time_s: float) -> None:
        navigator = self._navigator
        try:
            self._navigate(time_s)
        except (PoseLost, Unreachable) as error:
            navigator.rest(time_s)
            self._loop.stop("pose" if isinstance(error, PoseLost) else "unreachable")
            raise
        finally:
            self._loop.mixer.choose(navigator.gait)
        if navigator.arrived:
            self._loop.stop("arrived")

    def _navigate(self, time_s: float) -> None:
        reading = self._feed.take(time_s)
        if reading is not None and not self._is_usable(reading, time_s):
            reading = None
        if reading is not None:
            self._fresh_at_s, self._trouble = time_s, "has given no pose"
        silent_s = time_s - self._fresh_at_s
        if silent_s > GIVE_UP_S:
            raise PoseLost(
                f"the pose function {self._trouble} for {GIVE_UP_S:g} s, so the robot was brought "
                "to rest. Check the tracker, and that it sees the robot."
            )
        if silent_s > MAX_AGE_S or self._controls.paused:
            self._navigator.rest(time_s)
        elif reading is not None:
            self._navigator.update(time_s, *reading)

    def _is_usable(self, reading: PoseReading, time_s: float) -> bool:
        if reading.age_s > MAX_AGE_S:
            self._trouble = f"has lagged by over {MAX_AGE_S:g} s (lately {reading.age_s:.3g} s)"
            return False
        if reading.pose != self._previous:
            self._previous, self._changed_at_s, self._is_frozen = reading.pose, time_s, False
        elif self._navigator.gait is None:
            self._changed_at_s = time_s
        elif time_s - self._changed_at_s > FROZEN_S:
            self._is_frozen = True
        if self._is_frozen:
            self._trouble = "has repeated one pose"
        return not self._is_frozen
