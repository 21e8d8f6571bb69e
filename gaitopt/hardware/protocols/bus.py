"""The base class of bus servos, which share one wire, have ids and report their state."""

import math
import time
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar, TypeVar

import numpy as np

from gaitopt.hardware.connection import SerialConnection
from gaitopt.hardware.protocols.base import BITS_PER_BYTE, REPLY_DELAY_S, Protocol, while_connecting
from gaitopt.hardware.protocols.state import HealthCheck, ServoProblems, Setup

T = TypeVar("T")

PING_TIMEOUT_S = 0.05
FIRST_READING_TIMEOUT_S = 0.2
ATTEMPTS = 8
# The most that a servo may move as its torque comes on.
START_TOLERANCE_DEG = 2.0
# A 10-bit servo has a potentiometer, which covers only a part of the turn.
TEN_BIT_RANGE, TEN_BIT_GOALS, TEN_BIT_TRAVEL_DEG = (0, 1024), (0, 1023), 300


def with_retries(servo: int, ask: Callable[[float], T | None], attempts: int = ATTEMPTS) -> T:
    """Call `ask(timeout_s)` until it returns a reply. Raises ServoProblems if it never does."""
    for _ in range(attempts):
        reply = ask(FIRST_READING_TIMEOUT_S)
        if reply is not None:
            return reply
    problem = (
        f"answered none of {attempts} requests for its state. Check its cable, that no other "
        "servo has its id, and that it is set to answer reads."
    )
    raise ServoProblems({servo: problem})


class ServoBus(Protocol):
    """Starts bus servos without a leap. A subclass gives the requests to one servo.

    The `read_` methods retry through `with_retries`, and so raise ServoProblems.

    Attributes:
        setups: Each servo's setup by id, once `read_setups` has run.
        goal_clears_faults: True if a fault may show only until the next goal arrives.
        other_travels_deg: The travels of models that lack the usual one, or None if not known.
    """

    valid_channels = range(253)
    first_channel = 1
    goal_clears_faults: ClassVar[bool] = False
    other_travels_deg: ClassVar[tuple[float, ...] | None] = ()
    unit = "ticks"
    usual_range = (0, 4096)
    usual_travel_deg = 360
    valid_range = (0, 4095)
    reports_position = True
    silence_remedy = "Check the servos' power, their ids and --baud."

    def __init__(self, channels: Sequence[int]) -> None:
        super().__init__(channels)
        self.setups: dict[int, Setup] = {}

    def assumed_scale(self, ticks: tuple[float, float]) -> tuple[tuple[float, float], float]:
        """Return the whole range and the travel of a servo that has these ticks among its goals."""
        return self.usual_range, self.usual_travel_deg

    @abstractmethod
    def ping(self, link: SerialConnection, servo: int, timeout_s: float) -> bool:
        """Ask once whether a servo has this id."""

    @abstractmethod
    def read_setup(self, link: SerialConnection, servo: int) -> Setup:
        """Read a servo's model, mode and limits. Writes nothing, and takes any id."""

    @abstractmethod
    def read_position(self, link: SerialConnection, servo: int) -> float:
        """Read the goal that would hold a servo where it is. Never clamps it to the limits."""

    def read_goal(self, link: SerialConnection, servo: int) -> float | None:
        """Read a servo's goal back. Returns None if the protocol cannot."""
        return None

    @abstractmethod
    def checks_of(self, servo: int) -> list[HealthCheck]:
        """Return the checks that together cover a servo's faults, torque, heat and supply."""

    @abstractmethod
    def encode_torque(self, on: bool) -> bytes:
        """Encode the command that turns every servo's torque on or off."""

    def encode_relax(self) -> bytes:
        return self.encode_torque(False)

    def greet(self, link: SerialConnection) -> bool:
        """Ping every id. Raises ServoProblems if some servos answer and others do not."""
        missing = list(self.channels)
        for _ in while_connecting():
            missing = [servo for servo in missing if not self.ping(link, servo, PING_TIMEOUT_S)]
            if not missing:
                return True
        if len(missing) == len(self.channels):
            return False
        remedy = "Check the cables between the servos, or give the right ids in a hardware file."
        raise ServoProblems(
            {servo: f"is missing: no servo answers to id {servo}. {remedy}" for servo in missing}
        )

    def read_setups(self, link: SerialConnection) -> list[Setup]:
        self.setups = {servo: self.read_setup(link, servo) for servo in self.channels}
        return list(self.setups.values())

    def read_start(self, link: SerialConnection) -> np.ndarray:
        """Read where the servos are. Raises ServoProblems for those that no goal can hold there."""
        goals, problems = [], {}
        for servo in self.channels:
            position = self.read_position(link, servo)
            lowest, highest = self.setups[servo].limits or self.valid_range
            goals.append(min(max(position, lowest), highest))
            beyond_deg = abs(position - goals[-1]) / self._per_deg(servo)
            if beyond_deg > START_TOLERANCE_DEG:
                problems[servo] = (
                    f"is at {position:g}, {beyond_deg:.0f} degrees outside the goals that it "
                    f"takes ({lowest:g} to {highest:g}), and would leap. Turn it back by hand."
                )
        if problems:
            raise ServoProblems(problems)
        return np.array(goals, dtype=float)

    def health_checks(self) -> list[HealthCheck]:
        return [check for servo in self.channels for check in self.checks_of(servo)]

    def engage(self, link: SerialConnection, relax_when_quiet: bool) -> np.ndarray | None:
        """Make each servo's position its goal, and only then turn the torque on."""
        if not self.setups:  # One-way wiring.
            link.write(self.encode_torque(True))
            return None
        goals = self._hold_in_place(link)
        for _ in range(ATTEMPTS):
            link.write(self.encode_torque(True))
            limp = [servo for servo in self.channels if self._is_limp(link, servo)]
            if not limp:
                return goals
        problem = "does not turn its torque on. Check its supply, and switch it off and on."
        raise ServoProblems(dict.fromkeys(limp, problem))

    def _hold_in_place(self, link: SerialConnection) -> np.ndarray:
        """Write the positions as goals, until each servo has its goal and has not moved since."""
        positions = self.read_start(link)
        for _ in range(ATTEMPTS):
            goals, problems = positions, {}
            self.send_frame(link, self.encode(goals.tolist()))
            for servo, goal in zip(self.channels, goals, strict=True):
                # A write gets no reply, and a servo that missed it would leap to its old goal.
                if self.read_goal(link, servo) not in (None, round(goal)):
                    problems[servo] = "does not take its goal. Switch it off and on."
            positions = self.read_start(link)
            for servo, moved in zip(self.channels, np.abs(positions - goals), strict=True):
                if moved > START_TOLERANCE_DEG * self._per_deg(servo):
                    problems[servo] = "keeps moving. Put the robot down, and let go of it."
            if not problems:
                return goals
        raise ServoProblems(problems)

    def _is_limp(self, link: SerialConnection, servo: int) -> bool:
        for check in self.checks_of(servo):
            health = with_retries(servo, partial(check.ask, link))
            if health.powered is not None:
                return not health.powered
        return False

    def _per_deg(self, servo: int) -> float:
        setup = self.setups[servo]
        low, high = setup.usual_range or self.usual_range
        return (high - low) / (setup.usual_travel_deg or self.usual_travel_deg)


class ReadInTurn(ServoBus):
    """A bus without Sync Read, which measures as many servos as there is time for.

    The others come first in the next frame. A silent servo uses up the time, and so ends up last
    in the order, where it delays no other.

    Attributes:
        reading_bytes: The size of one request for a position, with its reply.
    """

    reading_bytes: ClassVar[int]

    def __init__(self, channels: Sequence[int]) -> None:
        super().__init__(channels)
        self._next = 0
        self._quickest_s = math.inf

    @abstractmethod
    def ask_position(self, link: SerialConnection, servo: int, timeout_s: float) -> float | None:
        """Ask once for a servo's position. Returns None if no reply comes in time."""

    def measure(self, link: SerialConnection, timeout_s: float) -> np.ndarray:
        positions = np.full(len(self.channels), np.nan)
        deadline = time.perf_counter() + timeout_s
        for asked in range(len(self.channels)):
            started = time.perf_counter()
            # A reply that came after the deadline would collide with the next frame.
            if asked and deadline - started < self._quickest_s:
                break
            index, self._next = self._next, (self._next + 1) % len(self.channels)
            position = self.ask_position(link, self.channels[index], deadline - started)
            if position is None:
                break
            positions[index] = position
            self._quickest_s = min(self._quickest_s, time.perf_counter() - started)
        return positions

    def frame_time_s(self, baud: int, measuring: bool) -> float:
        writing_s = super().frame_time_s(baud, measuring=False)
        if not measuring:
            return writing_s
        reading_s = self.reading_bytes * BITS_PER_BYTE / baud + REPLY_DELAY_S
        return writing_s + len(self.channels) * reading_s


def require_on_track(servo: int, position: float) -> float:
    """Return `position`, unless it is at an end of the range, where the shaft may be far beyond."""
    if position <= TEN_BIT_GOALS[0] or position >= TEN_BIT_GOALS[1]:
        problem = (
            f"reads {position:g}, the end of its sensor's range, so it may be well beyond that "
            "end and would leap. Turn it back by hand."
        )
        raise ServoProblems({servo: problem})
    return position
