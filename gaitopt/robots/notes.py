"""Collects what an import changed or left out, to warn once of each kind."""

from collections.abc import Collection
from itertools import islice

from gaitopt.errors import warn

_MAX_NAMES_SHOWN = 6


def some_names(names: Collection[str]) -> str:
    """Join the first few names, and count the rest."""
    rest = len(names) - _MAX_NAMES_SHOWN
    return ", ".join(islice(names, _MAX_NAMES_SHOWN)) + (f" and {rest} more" if rest > 0 else "")


class Notes:
    """Sentences about a model, each with the names of the links or joints that it concerns."""

    def __init__(self) -> None:
        self._names: dict[str, dict[str, None]] = {}

    def add(self, sentence: str, *names: str) -> None:
        """Note a sentence, given without its full stop."""
        self._names.setdefault(sentence, {}).update(dict.fromkeys(names))

    def sentences(self) -> list[str]:
        return [
            f"{sentence}: {some_names(names)}" if names else sentence
            for sentence, names in self._names.items()
        ]

    def warn(self, file_name: str) -> None:
        for sentence in self.sentences():
            warn(f"{file_name}: {sentence}.")
