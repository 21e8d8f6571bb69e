"""The parts that need the simulator. One thread imports them all, so no two imports interleave."""

from nicegui import ui

from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.ui.tabs import TabState
from gaitopt.ui.views.editor import Editor
from gaitopt.ui.views.frame import Frame
from gaitopt.ui.views.player import EpisodeView
from gaitopt.ui.views.run_details import RunDetails
from gaitopt.ui.views.run_table import RunTable

# `quietly` restores the setting that it found, so with several threads that must be quiet too.
_config = mujoco.MjLogConfig.get()
_config.logto_console = _config.logto_file = False
_config.set()


def add_parts(frame: Frame, table: RunTable) -> None:
    tabs, tab_id = frame.shared.tabs, ui.context.client.tab_id
    is_reloaded = tab_id in tabs
    state = tabs.setdefault(tab_id, TabState())
    if is_reloaded:
        table.shown = state.run or table.shown
        frame.go_to(state.panel)
    with frame.view:
        player = EpisodeView()
    editor = Editor(frame, player, table, state)
    with frame.panels["runs"]:
        details = RunDetails(frame, player, table, editor)

    async def show_panel() -> None:
        state.panel = frame.tab
        await (details if frame.tab == "runs" else editor).activate()

    def show_run() -> None:
        state.run = table.shown
        details.refresh()

    frame.on_chosen, table.on_refresh, table.on_compare = show_panel, show_run, details.compare
