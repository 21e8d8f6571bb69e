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
            table[key] = {}
        table = table[key]
    if value is None:
        table.pop(last, None)
    else:
        table[last] = value
