"""The hormone protocol: the program that every module runs once a round.

A module has no address and knows only its own connectors.

Pings find the neighbours, leg hormones run inwards from the feet to elect a head, and head
hormones run back out, with the timing and the IDs of Estévez (2014), section 6.3. There the head
counts its branches. Here a leg hormone describes its branch, so the head sees the whole robot.

The state is recomputed each round from the last message on each connector, and a connector that
stays silent for `lifetime` rounds is free. So a lost message only delays, and a change is noticed.

Each message comes with the sender's estimate of the head's time, which keeps the clocks in step.
"""

import random
from collections.abc import Mapping
from typing import NamedTuple

from gaitopt.gaits.hormones.body import Shape, Up
from gaitopt.gaits.hormones.catalogue import Catalogue, ModuleRole
from gaitopt.gaits.hormones.clock import Clock
from gaitopt.gaits.shape_ids import CONNECTORS, FIRST_FOOT_ID, Neighbour, shape_id

_LEFT = CONNECTORS.index("left")


class Ping(NamedTuple):
    """Sent on every connector each round. It carries the sender's connector index."""

    connector: int
    coin: int
    """A random bit that breaks the tie between the two heads of a symmetric robot."""


class LegHormone(NamedTuple):
    """The leg hormone, which travels inward and describes the branch behind it."""

    shape: Shape
    depth: int


class HeadHormone(NamedTuple):
    """The head hormone, which travels outward and assigns roles."""

    role: ModuleRole | None
    """The receiver's role, or None if the robot is not in the catalogue."""
    tag: int | None
    """The limb tag that gives a foot its ID. None with two heads: feet keep their shape IDs."""
    forks: bool = False
    """Whether a fork adds 1 to the tag on its left, as it does if the head has two branches."""


class Message(NamedTuple):
    """A round's hormones on one connector, which arrive together or not at all."""

    ping: Ping
    leg: LegHormone | None = None
    head: HeadHormone | None = None


class Arrival(NamedTuple):
    """A message as received on a connector."""

    message: Message
    quarter_turns: int
    """The twist at the connector. Real modules get it from the orientation in each other's ping."""


class Belief(NamedTuple):
    """What a module has concluded about itself. `id` is its key in a Hormodular table."""

    id: int
    is_head: bool = False
    informed: bool = False
    """Whether a head hormone has arrived. If so, a `role` of None means an unknown robot."""
    role: ModuleRole | None = None
    """The module's role, kept until a head hormone changes it."""


class Module:
    """One module's state machine."""

    def __init__(
        self, catalogue: Catalogue, up: Up, lifetime: int, rng: random.Random, clock: Clock
    ) -> None:
        self._catalogue, self._up, self._lifetime, self._rng = catalogue, up, lifetime, rng
        self.clock = clock
        self._has_moved = False
        self._coin = 0
        self._silence = dict.fromkeys(range(len(CONNECTORS)), 0)
        self.heard: dict[int, Arrival] = {}
        self.belief = Belief(shape_id({}))

    def round(
        self, inbox: Mapping[int, Arrival], times_s: Mapping[int, float]
    ) -> dict[int, Message]:
        """Run one round: take the arrivals and their times by connector, and return what to send.

        Every message is sent with the time `clock.head_time_s`.
        """
        self._silence = {c: 0 if c in inbox else rounds + 1 for c, rounds in self._silence.items()}
        latest = sorted((self.heard | dict(inbox)).items())
        self.heard = {c: arrival for c, arrival in latest if self._silence[c] < self._lifetime}
        own_id = shape_id(
            {c: Neighbour(0, m.ping.connector, turns) for c, (m, turns) in self.heard.items()}
        )
        legs = {c: m.leg for c, (m, _) in self.heard.items() if m.leg is not None}
        inward = self._inward(own_id, legs)

        # Just after power-up, silence does not yet mean that a module is alone.
        complete = len(legs) == len(self.heard) and (bool(legs) or self._is_alone())
        is_head = complete and all(legs[c].depth == leg.depth for c, leg in inward.items())
        if is_head:
            twin = next(iter(inward), None)
            head = self._elect(self._branch(own_id, legs).shape, inbox, twin)
        else:
            head = next((self.heard[c].message.head for c in inward), None)
        outward = [c for c in self.heard if c not in inward]
        heads = {} if head is None else self._forward(head, outward, is_head and not inward)

        if head is not None and head.tag is not None and len(self.heard) == 1:
            own_id = FIRST_FOOT_ID + head.tag
        role = self.belief.role if head is None else head.role
        self.belief = Belief(own_id, is_head, head is not None, role)
        self._keep_time(times_s, next(iter(inward), None))
        return {c: Message(Ping(c, self._coin), inward.get(c), heads.get(c)) for c in self._silence}

    def _keep_time(self, times_s: Mapping[int, float], inward: int | None) -> None:
        """Advance the clock, and correct it by the time that came on the connector `inward`."""
        self.clock.tick()
        if not self._has_moved:
            # A new module takes the robot's time before it can be elected and impose its own.
            self.clock.catch_up(times_s.values())
            self.clock.jump()
        elif inward is not None and inward in times_s:
            if self.belief.is_head:
                # Of two heads, the one that is behind follows the other.
                self.clock.catch_up([times_s[inward]])
            elif self.belief.informed:
                self.clock.follow(times_s[inward])
        self._has_moved = self._has_moved or self.belief.role is not None

    def _is_alone(self) -> bool:
        return min(self._silence.values()) > self._lifetime

    def _branch(self, own_id: int, legs: Mapping[int, LegHormone]) -> LegHormone:
        """Return the leg hormone for this module together with the branches `legs`."""
        shape = sum((leg.shape for leg in legs.values()), start=((own_id, self._up),))
        return LegHormone(shape, 1 + max((leg.depth for leg in legs.values()), default=0))

    def _inward(self, own_id: int, legs: Mapping[int, LegHormone]) -> dict[int, LegHormone]:
        """Return the leg hormone to send, if any, towards a side that is silent or as deep."""
        for towards in self.heard:
            behind = {c: leg for c, leg in legs.items() if c != towards}
            if len(behind) == len(self.heard) - 1:
                own = self._branch(own_id, behind)
                if towards not in legs or legs[towards].depth >= own.depth:
                    return {towards: own}
        return {}

    def _elect(
        self, shape: Shape, inbox: Mapping[int, Arrival], twin: int | None
    ) -> HeadHormone | None:
        """Return a head's own role, or None while it is tied with the other head.

        `twin` is the connector towards the other head, in a tree with two centres.
        """
        roles = self._catalogue.roles(shape)
        if len(roles) < 2 or twin is None:
            return HeadHormone(roles[0] if roles else None, None)
        # Twins that see the same run the same, so only chance can give them different rows.
        if self.heard[twin].message.ping.coin != self._coin:
            return HeadHormone(roles[self._coin], None)
        if twin in inbox:
            self._coin = self._rng.getrandbits(1)
        return None

    def _forward(
        self, head: HeadHormone, outward: list[int], only_head: bool
    ) -> dict[int, HeadHormone]:
        """Return the head hormone to send on each outward connector."""
        heads = {}
        roles = self._catalogue.neighbour_roles(head.role) if head.role else {}
        for c in outward:
            tag, forks = (c, len(outward) == 2) if only_head else (head.tag, head.forks)
            if tag is not None and head.forks and len(outward) > 1 and c == _LEFT:
                tag += 1
            # A hormone sent before the head learnt of this connector has no role for it.
            if head.role is None or c in roles:
                heads[c] = HeadHormone(roles.get(c), tag, forks)
        return heads
