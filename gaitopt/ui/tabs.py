"""What the server remembers of a browser tab, so that a reload loses nothing."""

import copy
import time
from collections import deque
from dataclasses import dataclass, field

from gaitopt.ui.draft import Draft

MAX_STEPS = 200
TYPING_PAUSE_S = 1.0


class History:
    """A draft, with undo. Edits are made in place, and then `note` is called."""

    def __init__(self) -> None:
        self.draft = Draft()
        self._past = deque([Draft()], MAX_STEPS)
        self._undone: list[Draft] = []
        self._typing_until_s = 0.0

    def note(self, is_typing: bool = True) -> None:
        """Make a step of any change. Keys that follow each other closely make one step."""
        if self.draft == self._past[-1]:
            return
        if is_typing and time.monotonic() < self._typing_until_s:
            self._past.pop()
        self._past.append(copy.deepcopy(self.draft))
        self._undone.clear()
        self._typing_until_s = time.monotonic() + TYPING_PAUSE_S if is_typing else 0.0

    @property
    def can_undo(self) -> bool:
        return len(self._past) > 1

    @property
    def can_redo(self) -> bool:
        return bool(self._undone)

    def move(self, is_back: bool) -> Draft:
        """Undo or redo a step, if there is one, and return the draft as it then is."""
        if is_back and self.can_undo:
            self._undone.append(self._past.pop())
        elif not is_back and self.can_redo:
            self._past.append(self._undone.pop())
        self.draft, self._typing_until_s = copy.deepcopy(self._past[-1]), 0.0
        return self.draft


@dataclass
class TabState:
    history: History = field(default_factory=History)
    unapplied: dict[str, str] = field(default_factory=dict)
    """The text of each TOML box that has been edited."""
    panel: str = "runs"
    run: str = ""
