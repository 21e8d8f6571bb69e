"""Builds a page. The list of runs comes first, and the rest once the simulator has loaded."""

import asyncio
import importlib

from nicegui import ui

from gaitopt.ui.background import in_thread
from gaitopt.ui.views.frame import Frame, ServerState
from gaitopt.ui.views.run_table import RunTable
from gaitopt.ui.views.widgets import label

FIRST_LIST_S = 1.0


async def open_page(shared: ServerState) -> None:
    """Build a page with the list of runs already in it, unless reading that takes long."""
    reading = asyncio.ensure_future(in_thread(shared.runs.entries))
    await asyncio.wait([reading], timeout=FIRST_LIST_S)
    frame = Frame(shared)
    with frame.view:
        loading = label("Loading the simulator…", "notice")
    with frame.panels["runs"]:
        table = RunTable(frame, (reading.result().value or []) if reading.done() else None)

    async def load() -> None:
        parts = await in_thread(importlib.import_module, "gaitopt.ui.views.parts")
        if parts.value is None:
            loading.text = parts.error
            return
        loading.delete()
        parts.value.add_parts(frame, table)
        await frame.show_tab()

    ui.timer(0.05, load, once=True)
