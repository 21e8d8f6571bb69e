"""The stages of a search, which the `fidelity` column of a run stores."""

from enum import StrEnum


class Stage(StrEnum):
    """How carefully a candidate is evaluated. Members are listed from coarsest to finest.

    A search screens, confirms and verifies. With `ladder = false`, FIXED replaces the first two.
    """

    SCREEN = "screen"
    FIXED = "fixed"
    CONFIRM = "confirm"
    VERIFY = "verify"

    # Messages and results show the stored value: 'screen'.
    __repr__ = str.__repr__

    @property
    def rank(self) -> int:
        """Higher is finer. Order stages by this, since `<` compares their names as text."""
        return list(Stage).index(self)

    @property
    def label(self) -> str:
        """The word for a score from this stage, as in "best confirmed score"."""
        return ("screened", "searched", "confirmed", "verified")[self.rank]
