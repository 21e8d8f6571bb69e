"""A folded text box for the keys of a table that no field covers."""

from collections.abc import Awaitable, Callable

from nicegui import ui

from gaitopt.files.settings import lower_keys
from gaitopt.files.toml_json import parse_toml
from gaitopt.files.toml_writer import toml_text
from gaitopt.ui.background import attempt
from gaitopt.ui.tables import Table
from gaitopt.ui.views.widgets import FIELD, Messages, button

MAX_SHOWN_CHARACTERS = 2000


class TomlEditor:
    """Shows a table as TOML, and replaces it on request. A model's long text is kept, unseen."""

    def __init__(
        self, title: str, table: Callable[[], Table], replace: Callable[[Table], Awaitable[None]]
    ) -> None:
        self._table, self._replace = table, replace
        with ui.expansion(title).props("dense").classes("fold"):
            self._text = ui.textarea().props(f"{FIELD} rows=12 spellcheck=false").classes("code")
            self._text.props["aria-label"] = title
            self._messages = Messages()
            button("Apply", self._apply)
        self.refresh()

    def _unseen(self) -> Table:
        texts = {key: value for key, value in self._table().items() if isinstance(value, str)}
        return {key: text for key, text in texts.items() if len(text) > MAX_SHOWN_CHARACTERS}

    def refresh(self) -> None:
        unseen = self._unseen()
        self._text.value = toml_text({k: v for k, v in self._table().items() if k not in unseen})

    async def _apply(self) -> None:
        outcome = attempt(lambda: lower_keys(parse_toml(self._text.value or "")))
        self._messages.show(outcome.error)
        if outcome.value is not None:
            await self._replace(self._unseen() | outcome.value)
