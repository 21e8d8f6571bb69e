"""The frame of the page: its tabs, and the order in which its parts load."""

import asyncio
import importlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nicegui import ui

from gaitopt.ui.background import in_thread
from gaitopt.ui.run_list import ListedRun, RunList
from gaitopt.ui.views.run_table import RunTable
from gaitopt.ui.views.widgets import box, label
from gaitopt.ui.workspace import Workspace

if TYPE_CHECKING:
    from gaitopt.ui.draft import Draft
    from gaitopt.ui.views.editor import Editor
    from gaitopt.ui.views.player import EpisodeView
    from gaitopt.ui.views.run_details import RunDetails

FIRST_LIST_S = 1.0
TABS = {"runs": "Runs", "robot": "Robot and ground", "gait": "Gait", "search": "Search"}
_STYLE = (Path(__file__).parents[1] / "static" / "page.css").read_text(encoding="utf-8")


@dataclass
class Shared:
    """What all the pages of one server share. A new page starts from the last edited draft."""

    workspace: Workspace
    runs: RunList = field(init=False)
    draft: "Draft | None" = None

    def __post_init__(self) -> None:
        self.runs = RunList(self.workspace)


async def open_page(session: Shared) -> None:
    """Build a page with the list of runs already in it, unless reading that takes long."""
    reading = asyncio.ensure_future(in_thread(session.runs.entries))
    await asyncio.wait([reading], timeout=FIRST_LIST_S)
    Page(session, (reading.result().value or []) if reading.done() else None)


class Page:
    """One browser tab. The list of runs comes first, and the rest once the simulator has loaded."""

    player: "EpisodeView"
    details: "RunDetails"
    editor: "Editor"

    def __init__(self, session: Shared, entries: list[ListedRun] | None) -> None:
        self.session, self.workspace = session, session.workspace
        self.is_loaded = False
        ui.add_head_html(f"<style>{_STYLE}</style>")
        ui.colors(primary="#3373bf", secondary="#ed8c21", negative="#c0362c")
        with box("bar"):
            label("gaitopt", "brand")
            with ui.tabs().props("no-caps") as self._tabs:
                for name, title in TABS.items():
                    ui.tab(name, title)
            self.go_to("runs")
            self._tabs.on_value_change(self._switch)
            label(str(self.workspace.root).encode(errors="replace").decode(), "folder clipped")
        with box("areas").props("data-tab=runs") as self._areas:
            with box("view") as self.view:
                self._loading = label("Loading the simulator…", "notice")
            self.panels = {name: box("tab") for name in TABS}
        with self.panels["runs"]:
            self.table = RunTable(self, entries)
        ui.timer(0.05, self._load, once=True)

    @property
    def tab(self) -> str:
        return str(self._tabs.value)

    def go_to(self, tab: str) -> None:
        self._tabs.value = tab

    def tell(self, error: str) -> None:
        """Show the error of an action that has no field."""
        with self._areas:
            text = self.workspace.shorten(error).encode(errors="replace").decode()
            ui.notify(text, type="negative", multi_line=True, close_button=True, timeout=15_000)

    async def _load(self) -> None:
        outcome = await in_thread(importlib.import_module, "gaitopt.ui.views.parts")
        parts: Any = outcome.value
        if parts is None:
            self._loading.text = outcome.error
            return
        self._loading.delete()
        with self.view:
            self.player = parts.EpisodeView()
        with self.panels["runs"]:
            self.details = parts.RunDetails(self)
        self.editor = parts.Editor(self)
        self.is_loaded = True
        await self._switch()

    async def _switch(self) -> None:
        if self.tab not in TABS:
            return
        self._areas.props["data-tab"] = self.tab
        for name, panel in self.panels.items():
            panel.visible = name == self.tab
        if self.is_loaded:
            await (self.details.activate() if self.tab == "runs" else self.editor.activate())
