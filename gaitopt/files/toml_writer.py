"""Writes TOML that is meant to be read and edited. tomli-w gives every item a line of its own."""

from collections.abc import Mapping
from typing import Any

import tomli_w

MAX_LINE = 100
# The keys of a robot file that the manual writes inline, though they hold tables.
_INLINE_KEYS = ("links", "servo", "rest_deg")


def toml_text(table: dict[str, Any]) -> str:
    """Return a table as a person would write it: sections at the top, and short values inline."""
    sections = {key: value for key, value in table.items() if _is_section(key, value)}
    blocks = [_assignments({key: table[key] for key in table if key not in sections})]
    for key, value in sections.items():
        heading = f"[[{toml_key(key)}]]" if isinstance(value, list) else f"[{toml_key(key)}]"
        tables = value if isinstance(value, list) else [value]
        blocks += [f"{heading}\n{_assignments(each)}" for each in tables]
    return "\n".join(filter(None, blocks))


def _is_section(key: str, value: Any) -> bool:
    tables = value if isinstance(value, list) and value else [value]
    return key not in _INLINE_KEYS and all(isinstance(each, dict) for each in tables)


def _assignments(table: dict[str, Any], prefix: str = "") -> str:
    lines = []
    for key, value in table.items():
        name, text = prefix + toml_key(key), inline_toml(value)
        if len(name) + len(text) < MAX_LINE or not isinstance(value, dict | list | str):
            lines.append(f"{name} = {text}\n")
        elif isinstance(value, dict):
            lines.append(_assignments(value, f"{name}."))
        elif isinstance(value, list):
            lines.append(
                f"{name} = [\n" + "".join(f"    {inline_toml(v)},\n" for v in value) + "]\n"
            )
        else:
            lines.append(name + tomli_w.dumps({"k": value}, multiline_strings=True)[1:])
    return "".join(lines)


def inline_toml(value: Any) -> str:
    """Return a value as TOML on one line."""
    if isinstance(value, Mapping):
        pairs = (f"{toml_key(key)} = {inline_toml(each)}" for key, each in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(inline_toml, value)) + "]"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e9:
        return str(int(value))
    return tomli_w.dumps({"k": value}).removeprefix("k = ").rstrip("\n")


def toml_key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")
