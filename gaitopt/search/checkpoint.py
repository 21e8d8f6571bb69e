"""Collects the best candidates that every island had at one count of evaluations."""

from dataclasses import dataclass, field

from gaitopt.search.islands.island import Island
from gaitopt.search.selection.candidates import Candidate
from gaitopt.search.selection.selector import Nomination


@dataclass(eq=False)
class Checkpoint:
    """A count of candidates, the best of which are verified once every island has nominated.

    An island that is confirming nominates in two steps: its screened candidates at once, and the
    rest when the confirmation ends. What it screens in between is left out.
    """

    searched: int
    awaited: set[int]
    """The islands, by number, that have yet to nominate."""
    nominations: dict[int, Nomination] = field(default_factory=dict)
    """By the island's number."""
    _screened: dict[int, list[Candidate]] = field(default_factory=dict)

    def nominate(self, island: Island) -> None:
        """Take as much of an awaited island's nomination as is ready."""
        if island.number in self.awaited and island.number not in self._screened:
            self._screened[island.number] = island.selector.nomination().to_confirm
        self.complete(island)

    def complete(self, island: Island) -> None:
        """Take the rest of a nomination that is begun, if the island's confirmation has ended."""
        if island.number in self._screened and not island.confirming.is_running:
            self.awaited.remove(island.number)
            screened = self._screened.pop(island.number)
            nomination = island.selector.nomination()._replace(to_confirm=screened)
            self.nominations[island.number] = nomination
