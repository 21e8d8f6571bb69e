"""Small elements in the page's style, and forms whose fields are the keys of a table."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from nicegui import ui

from gaitopt.errors import InputError
from gaitopt.files.settings import parse_assignments
from gaitopt.files.toml_writer import inline_toml
from gaitopt.ui.tables import Table, get_key, set_key

FIELD = "outlined dense hide-bottom-space"
MAX_MESSAGE = 1500


def box(classes: str) -> ui.element:
    return ui.element().classes(classes)


def label(text: str = "", classes: str = "") -> ui.label:
    return ui.label(text).classes(classes)


def button(
    text: str, action: Callable[..., Any] | None, icon: str | None = None, is_main: bool = False
) -> ui.button:
    style = "unelevated" if is_main else "outline"
    return ui.button(text, on_click=action, icon=icon).props(f"no-caps {style}")


def icon_button(icon: str, meaning: str, action: Callable[..., Any]) -> ui.button:
    made = ui.button(icon=icon, on_click=action, color="blue-grey-7").props(
        "flat round dense size=sm"
    )
    return named(made, meaning)


def named(element: Any, meaning: str) -> Any:
    """Give an element with no visible label a name, for tooltips and screen readers."""
    element.props["aria-label"] = element.props["title"] = meaning
    return element


def select(
    name: str,
    options: Iterable[str] | Mapping[str, str],
    value: Any,
    action: Callable[[Any], Any],
    is_small: bool = False,
) -> ui.select:
    """Return a menu. A value from a file is shown even if it is not among the options."""
    labels = dict(options) if isinstance(options, Mapping) else {each: each for each in options}
    if value is not None:
        value = value if isinstance(value, str) else inline_toml(value)
        labels.setdefault(value, value)
    menu = ui.select(labels, value=value, on_change=lambda event: action(event.value))
    menu.props(f"{FIELD} options-dense").classes("small" if is_small else "")
    menu.props["aria-label" if is_small else "label"] = name
    return menu


def parse_value(text: str) -> Any:
    """Read a field as `--set` reads a value. An empty field is None."""
    try:
        return parse_assignments([f"key={text}"])["key"] if text.strip() else None
    except InputError:
        return text.encode(errors="replace").decode()


def shown_value(value: Any) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else inline_toml(value)


class Messages:
    """An error and some warnings, which take no room while there are none."""

    def __init__(self) -> None:
        self._error = label(classes="message error").props("role=alert")
        self._warnings = label(classes="message warning")

    def show(self, error: str = "", warnings: Iterable[str] = ()) -> None:
        self._error.text = _sendable(error)
        self._warnings.text = _sendable("\n".join(warnings))


def _sendable(text: str) -> str:
    return text[:MAX_MESSAGE].encode(errors="replace").decode()


class Form:
    """Fields that write straight into a table, and show each error beside the key that it names.

    Args:
        table: Returns the table, which may be replaced from time to time.
        changed: Called after each edit.
    """

    def __init__(self, table: Callable[[], Table], changed: Callable[[], Any]) -> None:
        self._table, self._changed = table, changed
        self.fields: dict[str, Any] = {}

    def set(self, key: str, value: Any) -> Any:
        set_key(self._table(), key, value)
        return self._changed()

    def value(self, key: str, name: str, default: Any = None, unit: str = "") -> ui.input:
        """Add a field for a number or any other TOML value. A list needs no brackets."""

        def parse(text: str) -> Any:
            value = parse_value(text)
            is_bare_list = isinstance(value, str) and "," in value
            listed = parse_value(f"[{text}]") if is_bare_list else None
            return listed if isinstance(listed, list) else value

        return self._input(key, name, default, unit, parse)

    def text(self, key: str, name: str, default: str = "") -> ui.input:
        return self._input(key, name, default, "", lambda text: text.strip() or None)

    def _input(
        self, key: str, name: str, default: Any, unit: str, parse: Callable[[str], Any]
    ) -> ui.input:
        field = ui.input(
            name,
            value=shown_value(get_key(self._table(), key)),
            placeholder=shown_value(default),
            suffix=unit or None,
            on_change=lambda event: self.set(key, parse(event.value or "")),
        )
        self.fields[key] = field.props(f"{FIELD} stack-label spellcheck=false")
        return field

    def choice(
        self, key: str, name: str, options: Iterable[str], default: str | None = None
    ) -> ui.select:
        """Add a menu. With no `default` it can be cleared."""
        given = get_key(self._table(), key)
        shown = default if given is None else given
        menu = select(name, options, shown, lambda value: self.set(key, value))
        self.fields[key] = menu.props("stack-label" if default else "stack-label clearable")
        return menu

    def show(self, error: str, *sources: str) -> str:
        """Put each line of `error` beside its field, and return the lines that have none."""
        return place_errors(error, self.fields, sources)


def place_errors(error: str, fields: Mapping[str, Any], sources: Iterable[str]) -> str:
    """Put each line beside the field whose key it begins with, after any of `sources`."""
    placed: dict[str, str] = {}
    others = []
    for line in error.splitlines():
        for source in sources:
            line = line.removeprefix(f"{source}: ")
        if key := _key_of(line, fields):
            placed.setdefault(key, line)
        else:
            others.append(line)
    for key, field in fields.items():
        wanted = (
            {"error": True, "error-message": _sendable(placed[key])}
            if key in placed
            else {"error": None, "error-message": None}
        )
        if field.props.get("error-message") != wanted["error-message"]:
            field.props.update(wanted)
    return "\n".join(others)


def _key_of(line: str, keys: Iterable[str]) -> str | None:
    """Return the longest key that starts the line, as `a.b: ...`, `a: b: ...` or `a: b must`."""
    place = line.replace(": ", ".")
    return max(
        (key for key in keys if re.match(rf"{re.escape(key)}[.\[ ]", place)), key=len, default=None
    )
