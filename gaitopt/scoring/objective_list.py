"""The `objectives` key: reading its entries, naming them, and choosing the main one."""

from collections.abc import Mapping, Sequence
from typing import Any

from gaitopt.scoring.objectives import TERMS

MAX_OBJECTIVES = 5
EXAMPLE = '["forward", "-power_w"]'

Entry = str | dict[str, float]
"""A name to maximise, a name after a minus sign to minimise, or a weight for each of several."""


def read_objectives(written: Any) -> list[Any]:
    """The entries as a list, with names in their usual spelling.

    Text is split at commas, since a shell strips the quotes from a list in `--set`.

    Raises:
        ValueError: It is no list, or has too few or too many entries.
    """
    entries = written.strip("[] ").split(",") if isinstance(written, str) else written
    if not isinstance(entries, list | tuple):
        raise ValueError(f"should be a list, as in {EXAMPLE}. A weighted sum goes in `objective`.")
    if not 2 <= len(entries) <= MAX_OBJECTIVES:
        raise ValueError(
            f"give 2 to {MAX_OBJECTIVES}, as in {EXAMPLE}, not {len(entries)}. "
            "A single one goes in `objective`."
        )
    for entry in entries:
        if not isinstance(entry, str | Mapping) or not entry:
            raise ValueError(f"{entry!r:.60} is not an objective. Give names, as in {EXAMPLE}.")
    return [_spelled(entry) if isinstance(entry, str) else entry for entry in entries]


def _spelled(entry: str) -> str:
    text = entry.strip().replace("\N{MINUS SIGN}", "-")
    sign = "-" if text.startswith("-") else ""
    name = (text[1:] if text.startswith(("-", "+")) else text).strip()
    return sign + (name.lower() if name.lower() in TERMS else name)


def as_objective(entry: Entry) -> Entry:
    """An entry as the `objective` key would hold it."""
    if isinstance(entry, str) and entry.startswith("-"):
        return {entry[1:]: -1.0}
    return entry


def weights_of(entry: Entry) -> dict[str, float]:
    """The weight of each of an entry's terms."""
    objective = as_objective(entry)
    return {objective: 1.0} if isinstance(objective, str) else objective


def all_weights(entries: Sequence[Entry]) -> dict[str, float]:
    """Every term of the entries, with its highest weight."""
    merged: dict[str, float] = {}
    for entry in entries:
        for name, weight in weights_of(entry).items():
            merged[name] = max(weight, merged.get(name, weight))
    return merged


def label_of(entry: Entry) -> str:
    """An entry as text, such as "forward", "-power_w" or "forward - 0.02 power_w"."""
    text = ""
    for name, weight in weights_of(entry).items():
        term = name if abs(weight) == 1 else f"{abs(weight):g} {name}"
        if text:
            text += f" - {term}" if weight < 0 else f" + {term}"
        else:
            text = f"-{term}" if weight < 0 else term
    return text


def main_position(entries: Sequence[Entry]) -> int:
    """Which entry is the main objective: the first that is not just a cost, or else the first."""
    rewards = [any(weight > 0 for weight in weights_of(entry).values()) for entry in entries]
    return rewards.index(True) if any(rewards) else 0
