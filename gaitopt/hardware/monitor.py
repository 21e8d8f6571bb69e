"""Watches the servos' faults, torque, temperature and supply, in the time between frames."""

import math
from collections import deque
from functools import partial

from gaitopt.errors import GaitoptError, warn
from gaitopt.hardware.connection import SerialConnection
from gaitopt.hardware.pacing import LEAD_S, FrameClock
from gaitopt.hardware.protocols.base import BITS_PER_BYTE, REPLY_DELAY_S
from gaitopt.hardware.protocols.bus import ATTEMPTS, ServoBus, with_retries
from gaitopt.hardware.protocols.state import Health, HealthCheck, ServoProblems, Setup
from gaitopt.hardware.servos import Servos

# On a line with no spare time, a check is made this often all the same, and delays a frame.
OVERDUE_S = 0.1
# Covers a USB adapter that keeps replies back for 16 ms.
LATE_REPLY_S = 0.04
# A check is repeated in spare time, then at the cost of frames. Then its servo counts as lost.
QUICK_ATTEMPTS, ALL_ATTEMPTS = 5, 10
WARM_MARGIN_C = 5
# As long as a Feetech's own protection waits, as it leaves the factory.
MAX_BLOCKED_S = 2.0

_SILENT = "has stopped answering. Check its cable and its supply."
_BLOCKED = (
    f"is in overload: it has not turned for {MAX_BLOCKED_S:g} s at full drive. Free the joint."
)
_LIMP = "has lost its torque, as after a dip in its supply or an overload. Check the supply."


class ServoFault(GaitoptError):
    """Servos cannot be driven, or have tripped. The message names each joint and cause."""

    def __init__(self, headline: str, servos: Servos, problems: dict[int, str]) -> None:
        lines = [f"{servos.label(channel)} {cause}" for channel, cause in problems.items()]
        super().__init__("\n  ".join([headline, *lines]))


class Monitor:
    """Makes the protocol's health checks in turn, and keeps each servo's first fault.

    Attributes:
        problems: By channel or id, the cause of each fault so far.
    """

    def __init__(
        self, servos: Servos, link: SerialConnection, clock: FrameClock, force: bool
    ) -> None:
        self._servos, self._link, self._clock, self._force = servos, link, clock, force
        self._checks = deque(servos.protocol.health_checks())
        self._setups = dict(zip(servos.protocol.channels, servos.setups, strict=True))
        self._frame_s = servos.protocol.frame_time_s(servos.baud, measuring=False)
        self._misses = 0
        self._suspect: HealthCheck | None = None
        self._asked_at = clock.now()
        self._took_s = 0.0
        self._blocked_since: dict[int, float] = {}
        self._warned: set[tuple[int, str]] = set()
        self._hottest_c, self._lowest_v = -math.inf, math.inf
        self.problems: dict[int, str] = {}

    def poll(self, spare_s: float) -> None:
        """Make the next check if it fits into `spare_s` seconds, or is overdue."""
        check, started = self._next_check(), self._clock.now()
        if check is None:
            return
        # The request queues behind the frame that has just been written.
        line_s = self._frame_s + check.line_bytes * BITS_PER_BYTE / self._servos.baud
        fits = max(line_s + REPLY_DELAY_S, self._took_s) <= spare_s
        if not fits and not self._misses and started - self._asked_at < OVERDUE_S:
            return
        quick = fits and self._misses < QUICK_ATTEMPTS
        if (wait_s := self._wait_s(spare_s, line_s)) > 0:
            self._clock.sleep_until(started + wait_s)
            spare_s, started = spare_s - wait_s, self._clock.now()
        health = check.ask(self._link, spare_s if quick else max(spare_s, line_s + LATE_REPLY_S))
        self._asked_at = self._clock.now()
        if health is None:
            self._missed(check)
            return
        self._misses, self._took_s = 0, self._asked_at - started
        if self._judge(check, health, powered=True):
            self._checks.rotate(-1)

    def check_all(self, powered: bool) -> None:
        """Make every check now, with retries. `powered` says that the torque should be on."""
        for check in list(self._checks):
            if not self._is_wanted(check):
                continue
            ask = partial(check.ask, self._link)
            # With the supply off, waiting in full for every servo would take half a minute.
            attempts = 2 if _SILENT in self.problems.values() else ATTEMPTS
            try:
                if not self._judge(check, with_retries(check.channel, ask, attempts), powered):
                    self._judge(check, with_retries(check.channel, ask, attempts), powered)
            except ServoProblems:
                self._lose(check)

    def summary(self) -> dict[str, object]:
        """Return the faults, and the highest temperature and lowest voltage that were read."""
        joints = dict(zip(self._servos.protocol.channels, self._servos.joints, strict=True))
        faults = [
            {"joint": joints[channel], "channel": channel, "cause": cause}
            for channel, cause in self.problems.items()
        ]
        extremes = {"temperature_max_c": self._hottest_c, "voltage_min_v": self._lowest_v}
        known = {key: value for key, value in extremes.items() if math.isfinite(value)}
        return {"faults": faults, **known}

    def _wait_s(self, spare_s: float, line_s: float) -> float:
        """Return how long to put a check off, for a fault that the last goal cleared to return."""
        bus = self._servos.protocol
        if not (isinstance(bus, ServoBus) and bus.goal_clears_faults) or self._misses:
            return 0.0
        # The rest of the frame is kept for a reply that takes twice as long as the last one.
        reply_s = 2 * max(line_s + REPLY_DELAY_S, self._took_s)
        return min(spare_s, 1 / self._servos.rate_hz) - reply_s - LEAD_S

    def _is_blocked(self, channel: int, health: Health) -> bool:
        """Whether every reading for MAX_BLOCKED_S has shown the shaft held still."""
        if not health.blocked:
            self._blocked_since.pop(channel, None)
            return False
        now = self._clock.now()
        return now - self._blocked_since.setdefault(channel, now) >= MAX_BLOCKED_S

    def _is_wanted(self, check: HealthCheck) -> bool:
        return bool(self._checks) and check.channel not in self.problems and check.wanted()

    def _next_check(self) -> HealthCheck | None:
        """Bring the next check that is wanted to the front of the queue, and return it."""
        for _ in range(len(self._checks)):
            if self._is_wanted(self._checks[0]):
                return self._checks[0]
            self._checks.rotate(-1)
        return None

    def _missed(self, check: HealthCheck) -> None:
        self._misses += 1
        if self._misses == ALL_ATTEMPTS:
            self._misses = 0
            self._lose(check)

    def _lose(self, check: HealthCheck) -> None:
        if self._servos.protocol.must_answer:
            self.problems[check.channel] = _SILENT
        else:
            self._checks.clear()
            warn("the board does not answer questions, so its channels are not watched.")

    def _judge(self, check: HealthCheck, health: Health, powered: bool) -> bool:
        """Record what a reply says. Returns False if the check has to be repeated."""
        channel, setup = check.channel, self._setups[check.channel]
        beyond = out_of_range(health, setup)
        if beyond and not health.fault and self._suspect is not check:
            # One reading can be a glitch, or the dip of a single stride.
            self._suspect = check
            return False
        self._suspect = None
        self._note_extremes(channel, health, setup, quietly=bool(beyond))
        cause = health.fault or beyond
        if self._is_blocked(channel, health):
            cause = cause or _BLOCKED
        if cause is None and powered and health.powered is False:
            cause = _LIMP
        if health.doubt and self._force:
            self._warn_once(channel, "doubt", health.doubt)
        else:
            cause = cause or health.doubt
        if cause:
            self.problems[channel] = cause
        return not health.ask_again

    def _note_extremes(
        self, channel: int, health: Health, setup: Setup | None, quietly: bool
    ) -> None:
        if health.voltage_v:
            self._lowest_v = min(self._lowest_v, health.voltage_v)
        if health.temperature_c is None:
            return
        self._hottest_c = max(self._hottest_c, health.temperature_c)
        limit_c = setup.max_temperature_c if setup else None
        if limit_c and not quietly and health.temperature_c >= limit_c - WARM_MARGIN_C:
            remark = f"is at {health.temperature_c:g} C, close to its limit of {limit_c:g} C."
            self._warn_once(channel, "warm", remark)

    def _warn_once(self, channel: int, kind: str, remark: str) -> None:
        if (channel, kind) not in self._warned:
            self._warned.add((channel, kind))
            warn(f"{self._servos.label(channel)} {remark}")


def out_of_range(health: Health, setup: Setup | None) -> str | None:
    """Describe a temperature or a voltage that is beyond the servo's own limits."""
    if setup is None:
        return None
    temperature_c, limit_c = health.temperature_c, setup.max_temperature_c
    if temperature_c and limit_c and temperature_c >= limit_c:
        return (
            f"is overheating: its temperature is {temperature_c:g} C, and its limit {limit_c:g} C. "
            "Let it cool."
        )
    lowest_v, highest_v = setup.voltage_limits_v or (0, 0)
    if health.voltage_v and highest_v and not lowest_v <= health.voltage_v <= highest_v:
        return (
            f"has a supply voltage of {health.voltage_v:g} V, outside its limits of {lowest_v:g} "
            f"to {highest_v:g} V. Check the battery or the supply."
        )
    if health.bad_supply:
        return (
            "reports a supply voltage out of range. Check the battery or the supply, and if the "
            "report stays, switch the servo off and on."
        )
    return None
