"""Tables of keys, read and changed by dotted key."""

from typing import Any

Table = dict[str, Any]


def get_key(table: Any, dotted: str) -> Any:
    for key in dotted.split("."):
        table = table.get(key) if isinstance(table, dict) else None
    return table


def set_key(table: Table, dotted: str, value: Any) -> None:
    """Set a dotted key, or remove it if `value` is None."""
    *path, last = dotted.split(".")
    for key in path:
        if not isinstance(table.get(key), dict):
            if value is None:
                return
            table[key] = {}
        table = table[key]
    if value is None:
        table.pop(last, None)
    else:
        table[last] = value


def overlaid(under: Table, over: Table) -> Table:
    """Return the keys of both tables, and of the tables within them. `over` wins."""
    both = [key for key in over if isinstance(over[key], dict) and isinstance(under.get(key), dict)]
    return under | over | {key: overlaid(under[key], over[key]) for key in both}
