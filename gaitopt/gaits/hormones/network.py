"""Simulated messaging between modules: synchronous rounds, message loss, and changes of shape."""

import random
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gaitopt.errors import GaitoptError
from gaitopt.gaits.hormones.body import Body
from gaitopt.gaits.hormones.catalogue import Catalogue, ModuleRole
from gaitopt.gaits.hormones.clock import ROUND_S, Clock
from gaitopt.gaits.hormones.conditions import Conditions
from gaitopt.gaits.hormones.module_program import Arrival, Belief, Message, Module

MAX_ROUNDS = 6000


@dataclass(frozen=True)
class Discovery:
    """The history of the modules' beliefs, up to the round in which they stop changing."""

    rounds: list[dict[int, Belief]]
    """What each module that is present believes after each round, counting from 0."""
    settled_round: int
    """The first round in which every module believes what it does in the end."""

    @classmethod
    def of(cls, rounds: list[dict[int, Belief]]) -> "Discovery":
        """Take the beliefs of the last round as final."""
        settled = len(rounds) - 1
        while settled > 0 and rounds[settled - 1] == rounds[-1]:
            settled -= 1
        return cls(rounds[: settled + 1], settled)

    @property
    def roles(self) -> dict[int, ModuleRole]:
        """Each module's final role. Empty if the robot is not in the catalogue."""
        return {module: belief.role for module, belief in self.rounds[-1].items() if belief.role}

    @property
    def robot(self) -> str | None:
        """The name of the robot that the modules recognised, or None."""
        return next((role.robot for role in self.roles.values()), None)

    @property
    def agreed_robot(self) -> str | None:
        """`robot`, if every module has a row of it. Rounds that were cut short may have none."""
        agreeing = sum(role.robot == self.robot for role in self.roles.values())
        return self.robot if agreeing == len(self.rounds[-1]) else None


class Network:
    """The modules of one robot and the links between them.

    Attributes:
        configurations: The modules that are present at power-up, and after each change.
        rounds: For each round so far, the belief of each module that is present.
        clocks_s: For each round so far, those modules' own times at its start.
    """

    def __init__(self, body: Body, catalogue: Catalogue, conditions: Conditions) -> None:
        self._body, self._catalogue, self._conditions = body, catalogue, conditions
        self._rng = random.Random(conditions.seed)
        self._module_rngs = [random.Random(self._rng.random()) for _ in body.names]
        self.configurations = conditions.configurations(body)
        self._modules: dict[int, Module] = {}
        self._sent: dict[int, dict[int, Message]] = {}
        self._sent_times_s: dict[int, float] = {}
        self.rounds: list[dict[int, Belief]] = []
        self.clocks_s: list[dict[int, float]] = []

    def advance(self) -> None:
        """Run one round: deliver or lose the previous round's messages, and run every module."""
        if present := dict(self.configurations).get(len(self.rounds)):
            self._modules = {i: self._modules.get(i) or self._power_up(i) for i in present}
        sent = {}
        for index, module in self._modules.items():
            inbox = self._drop_lost(self._in_transit_to(index))
            sent[index] = module.round(inbox, self._times_in(inbox, index))
        modules = self._modules.items()
        self._sent = sent
        self._sent_times_s = {index: module.clock.head_time_s for index, module in modules}
        self.rounds.append({index: module.belief for index, module in modules})
        self.clocks_s.append({index: module.clock.time_s for index, module in modules})

    def advance_past(self, time_s: float) -> None:
        """Run every round that starts by `time_s`, and one more."""
        while len(self.rounds) <= time_s / ROUND_S + 1:
            self.advance()

    def own_times_s(self, module: int, times_s: np.ndarray) -> np.ndarray:
        """Return what the clock of a module that is present reads at these true times."""
        self.advance_past(times_s[-1])
        numbers = np.floor(times_s / ROUND_S + 1e-9).astype(int)
        at_start = np.array([self.clocks_s[number][module] for number in numbers])
        # In its last round on the robot, a module has no next reading, and does not slew.
        at_end = np.array([self.clocks_s[number + 1].get(module, np.nan) for number in numbers])
        own_rate = 1 + self._conditions.rate_error(module)
        rates = np.nan_to_num((at_end - at_start) / ROUND_S, nan=own_rate)
        return np.asarray(at_start + rates * (times_s - numbers * ROUND_S))

    def _power_up(self, index: int) -> Module:
        conditions, up, rng = self._conditions, self._body.ups[index], self._module_rngs[index]
        clock = Clock(conditions.rate_error(index))
        return Module(self._catalogue, up, conditions.lifetime_rounds, rng, clock)

    def _in_transit_to(self, index: int) -> dict[int, Arrival]:
        """Return the messages last sent to a module, by its own connector."""
        return {
            near: Arrival(self._sent[far.module][far.connector], far.quarter_turns)
            for near, far in self._body.mated[index].items()
            if index in self._sent and far.module in self._sent and far.module in self._modules
        }

    def _drop_lost(self, arrivals: Mapping[int, Arrival]) -> dict[int, Arrival]:
        return {c: a for c, a in arrivals.items() if self._rng.random() >= self._conditions.loss}

    def _times_in(self, inbox: Mapping[int, Arrival], index: int) -> dict[int, float]:
        """Return the time that came with each message, or nothing if clocks are left to drift."""
        if not self._conditions.sync:
            return {}
        return {c: self._sent_times_s[self._body.mated[index][c].module] for c in inbox}

    def _is_settled(self) -> bool:
        """Return whether every module is informed, and no message in transit is news to it."""
        return len(self.rounds) > self.configurations[-1].first_round and all(
            module.belief.informed and module.heard == self._in_transit_to(index)
            for index, module in self._modules.items()
        )

    def settle(self) -> Discovery:
        """Run rounds until the beliefs are final. Raises GaitoptError after MAX_ROUNDS."""
        while not self._is_settled():
            if len(self.rounds) >= MAX_ROUNDS:
                raise GaitoptError(
                    f"the modules did not agree in {MAX_ROUNDS} rounds. "
                    "Lower the loss or raise the lifetime."
                )
            self.advance()
        return Discovery.of(self.rounds)


def discover(body: Body, catalogue: Catalogue, conditions: Conditions | None = None) -> Discovery:
    """Run the hormone protocol on a robot until it settles."""
    return Network(body, catalogue, conditions or Conditions()).settle()
