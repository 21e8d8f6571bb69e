"""The list of runs and studies, which follows the folder."""

from collections.abc import Awaitable, Callable
from typing import Any

from nicegui import ui

from gaitopt.analysis.winner_text import ground_speeds
from gaitopt.ui.background import in_thread
from gaitopt.ui.run_list import ListedRun
from gaitopt.ui.views.frame import Frame
from gaitopt.ui.views.widgets import FIELD, Messages, box, button, label, named
from gaitopt.units import SPEED

POLL_S = 1.0
MAX_ROWS = 200
_COLUMNS: list[dict[str, Any]] = [
    {"name": "title", "label": "Run", "align": "left"},
    {"name": "state", "label": "State", "align": "left", "headerStyle": "width: 88px"},
    {"name": "done", "label": "Done", "headerStyle": "width: 46px"},
    {
        "name": "speed",
        "label": "cm/s",
        "headerStyle": "width: 60px; padding-right: 14px",
        "style": "padding-right: 14px",
    },
]
_STATE_CELL = """<q-td :props="props">
    <span class="state" :data-state="props.value">{{ props.value }}</span></q-td>"""
_TITLE_CELL = """<q-td :props="props" :title="props.row.name" tabindex="0" class="wrapped"
    @keydown.enter="$event.target.click()"
    :style="{paddingLeft: props.row.indent}">{{ props.value }}</q-td>"""


class RunTable:
    """Lists the entries, and keeps the name of the one that is shown, or that was until it went."""

    def __init__(self, frame: Frame, entries: list[ListedRun] | None) -> None:
        self._frame = frame
        self.on_refresh: Callable[[], None] = lambda: None
        self.on_compare: Callable[[list[str]], Awaitable[None]] | None = None
        self.entries: list[ListedRun] = []
        self.shown, self.gone = "", ""
        self._rows: list[dict[str, Any]] | None = None
        with box("side"):
            with box("line"):
                self._filter = ui.input(placeholder="Filter by name or state", on_change=self._draw)
                named(self._filter.props(f"{FIELD} clearable"), "Filter")
                self._compare = button("Compare", self._open_comparison)
            self._table = ui.table(
                columns=[column | {"field": column["name"]} for column in _COLUMNS],
                rows=[],
                row_key="name",
                selection="multiple",
            ).classes("runs")
            self._table.props("flat dense hide-bottom")
            self._table.props[":table-row-class-fn"] = "row => row.isShown ? 'shown' : ''"
            self._table.add_slot("body-cell-state", _STATE_CELL)
            self._table.add_slot("body-cell-title", _TITLE_CELL)
            self._table.on(
                "rowClick",
                lambda event: self.show(str(event.args[1]["name"])),
                [[], ["name"], None],
            )
            self._note = label(classes="muted")
            self._messages = Messages()
            self._first_step = button("Build a robot", lambda: frame.go_to("robot"), is_main=True)
            self._first_step.visible = False
        if entries is not None:
            self._take(entries)
        ui.timer(POLL_S, self._poll, immediate=False)

    @property
    def entry(self) -> ListedRun | None:
        """The run or study that is shown."""
        everything = (each for entry in self.entries for each in (entry, *entry.runs))
        return next((each for each in everything if each.name == self.shown), None)

    async def show(self, name: str) -> None:
        if name != self.shown:
            self._frame.shared.runs.drivers.forget(self.shown)
        self.shown, self.gone = name, ""
        await self.refresh()

    async def _poll(self) -> None:
        if self._frame.tab == "runs":
            await self.refresh()

    async def refresh(self) -> None:
        shown, outcome = self.shown, await in_thread(self._frame.shared.runs.entries)
        if shown != self.shown:
            return  # This list may be older than the run that has been chosen meanwhile.
        self._messages.show(outcome.error, map(self._frame.workspace.shorten, outcome.warnings))
        self._take(outcome.value or [])
        self.on_refresh()

    def _take(self, entries: list[ListedRun]) -> None:
        self.entries = entries
        if self.shown and self.entry is None:
            self.shown, self.gone = "", self.shown
        elif entries and not (self.shown or self.gone):
            self.shown = entries[0].name
        self._draw()

    def _draw(self) -> None:
        wanted = (self._filter.value or "").strip().casefold()
        rows = []
        for entry in self.entries:
            is_open = wanted or any(each.name == self.shown for each in (entry, *entry.runs))
            rows.append(self._row(entry, entry.name.removeprefix("runs/")))
            if is_open:
                rows += [self._row(run, run.name.rpartition("/")[2], "18px") for run in entry.runs]
        rows = [row for row in rows if wanted in f"{row['name']} {row['state']}".casefold()]
        if rows[:MAX_ROWS] != self._rows:
            self._rows = rows[:MAX_ROWS]
            self._table.rows = list(self._rows)
            ticked = {row["name"] for row in self._table.selected}
            self._table.selected = [row for row in self._rows if row["name"] in ticked]
        self._note.text = self._remark(len(rows))
        self._first_step.visible = not self.entries
        self._table.visible = bool(self.entries)
        self._compare.enabled = bool(rows)

    def _remark(self, rows: int) -> str:
        if not self._frame.shared.runs.contents.is_complete:
            return "The folder is too large to search to its depth. Start gaitopt ui further in."
        if rows > MAX_ROWS:
            return f"{rows - MAX_ROWS:,} more are not listed. Use the filter."
        if self.entries:
            return "" if rows else "No run matches the filter."
        return "There is no run under this folder yet."

    def _row(self, entry: ListedRun, title: str, indent: str = "5px") -> dict[str, Any]:
        best = entry.best
        winner = best.record.best if best and best.record else None
        return {
            "name": entry.name,
            "title": f"{title} ({len(entry.runs)} runs)" if entry.runs else title,
            "indent": indent,
            "state": entry.state_words,
            "done": f"{100 * entry.searched // entry.budget}%" if entry.budget else "",
            # With several grounds, the column has room only for the slowest.
            "speed": SPEED.number(min(ground_speeds(winner))) if winner else "",
            "isShown": entry.name == self.shown,
        }

    async def _open_comparison(self) -> None:
        names = [str(row["name"]) for row in self._table.selected] or [self.shown]
        if self.on_compare and any(names):
            await self.on_compare(names)
