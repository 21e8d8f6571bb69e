"""A folded text box for the keys of a table that no field covers."""

from collections.abc import Awaitable, Callable

from nicegui import ui

from gaitopt.files.settings import lower_keys
from gaitopt.files.toml_json import parse_toml
from gaitopt.files.toml_writer import toml_text
from gaitopt.ui.background import attempt
from gaitopt.ui.tables import Table
from gaitopt.ui.views.widgets import FIELD, Messages, box, button

MAX_SHOWN_CHARACTERS = 2000


class TomlEditor:
    """Shows a table as TOML, and replaces it on request. A model's long text is kept, unseen.

    Text that the user has edited stays, in `unapplied`, until it is applied or discarded.
    """

    def __init__(
        self,
        title: str,
        table: Callable[[], Table],
        replace: Callable[[Table], Awaitable[None]],
        unapplied: dict[str, str],
    ) -> None:
        self._title, self._table, self._replace, self._unapplied = title, table, replace, unapplied
        self._shown = ""
        with ui.expansion(title, value=title in unapplied).props("dense").classes("fold"):
            self._text = ui.textarea(value=unapplied.get(title, ""), on_change=self._note)
            self._text.props(f"{FIELD} rows=12 spellcheck=false").classes("code")
            self._text.props["aria-label"] = title
            self._messages = Messages()
            with box("line"):
                button("Apply", self._apply)
                self._discard = button("Discard this text", self._reset)
        self.refresh()

    def _unseen(self) -> Table:
        texts = {key: value for key, value in self._table().items() if isinstance(value, str)}
        return {key: text for key, text in texts.items() if len(text) > MAX_SHOWN_CHARACTERS}

    def refresh(self) -> None:
        unseen = self._unseen()
        self._shown = toml_text({k: v for k, v in self._table().items() if k not in unseen})
        self._text.value = self._unapplied.get(self._title, self._shown)
        self._note()

    def _note(self) -> None:
        self._unapplied[self._title] = self._text.value or ""
        if self._unapplied[self._title] == self._shown:
            del self._unapplied[self._title]
        self._discard.visible = self._title in self._unapplied

    def _reset(self) -> None:
        self._unapplied.pop(self._title, None)
        self._messages.show()
        self.refresh()

    async def _apply(self) -> None:
        outcome = attempt(lambda: lower_keys(parse_toml(self._text.value or "")))
        self._messages.show(outcome.error)
        if outcome.value is not None:
            self._unapplied.pop(self._title, None)
            await self._replace(self._unseen() | outcome.value)
