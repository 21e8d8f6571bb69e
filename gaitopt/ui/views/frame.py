"""The frame of the page: its tabs, and the areas that its parts fill."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING

from nicegui import ui

from gaitopt.ui.run_list import RunList
from gaitopt.ui.views.widgets import box, label
from gaitopt.ui.workspace import Workspace

# A draft needs the simulator, and the list of runs is shown before that has loaded.
if TYPE_CHECKING:
    from gaitopt.ui.tabs import TabState

TABS = {"runs": "Runs", "robot": "Robot and ground", "gait": "Gait", "search": "Search"}
_STYLE = (Path(__file__).parents[1] / "static" / "page.css").read_text(encoding="utf-8")


class ServerState:
    """What all the pages of one server share."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.runs = workspace, RunList(workspace)
        self.tabs: dict[str | None, TabState] = {}


class Frame:
    """One browser tab. `on_chosen` is called when one of `TABS` is chosen."""

    def __init__(self, shared: ServerState) -> None:
        self.shared, self.workspace = shared, shared.workspace
        self.on_chosen: Callable[[], Awaitable[None]] | None = None
        ui.add_head_html(f"<style>{_STYLE}</style>")
        ui.colors(primary="#3373bf", secondary="#ed8c21", negative="#c0362c")
        with box("bar"):
            label("gaitopt", "brand")
            with ui.tabs().props("no-caps") as self._tabs:
                for name, title in TABS.items():
                    ui.tab(name, title)
            self.go_to("runs")
            self._tabs.on_value_change(self.show_tab)
            label(str(self.workspace.root).encode(errors="replace").decode(), "folder clipped")
            self.actions = box("line")
        with box("areas").props("data-tab=runs") as self._areas:
            self.view = box("view")
            self.panels = {name: box("tab") for name in TABS}

    @property
    def tab(self) -> str:
        return str(self._tabs.value)

    def go_to(self, tab: str) -> None:
        self._tabs.value = tab

    def tell(self, message: str, is_error: bool = True) -> None:
        """Show what came of an action that has no field."""
        text = self.workspace.shorten(message).encode(errors="replace").decode()
        with self._areas:
            if is_error:
                ui.notify(text, type="negative", multi_line=True, close_button=True, timeout=15_000)
            else:
                ui.notify(text, type="positive")

    async def show_tab(self) -> None:
        if self.tab not in TABS:
            return
        self._areas.props["data-tab"] = self.tab
        for name, panel in self.panels.items():
            panel.visible = name == self.tab
        if self.on_chosen:
            await self.on_chosen()
