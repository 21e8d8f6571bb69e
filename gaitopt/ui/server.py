"""Serves the page with NiceGUI, on a socket that is already listening."""

import gc
import os
import socket
from pathlib import Path

from gaitopt.ui.access import Access
from gaitopt.ui.workspace import Workspace

RECONNECT_S = 60.0
"""A page whose tunnel drops for up to this long carries on where it was."""
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32"><path d="M3 20Q9 2 16 16T29 12" '
    'fill="none" stroke="#ed8c21" stroke-width="6" stroke-linecap="round"/></svg>'
)


def serve(folder: Path, listener: socket.socket, access: Access) -> None:
    """Answer requests until a signal ends the process."""
    _set_environment()
    # Importing makes many objects and no garbage, and collecting would delay the first view.
    gc.disable()
    import uvicorn
    from fastapi import FastAPI
    from nicegui import ui

    from gaitopt.ui.background import route_warnings
    from gaitopt.ui.views.frame import ServerState
    from gaitopt.ui.views.page import open_page

    workspace = Workspace(folder)
    shared = ServerState(workspace)
    gc.freeze()
    gc.enable()

    @ui.page("/", response_timeout=RECONNECT_S)
    async def page() -> None:
        await open_page(shared)

    application = FastAPI(openapi_url=None)
    ui.run_with(
        application,
        title="gaitopt",
        favicon=_ICON,
        tailwind=False,
        binding_refresh_interval=None,
        reconnect_timeout=RECONNECT_S,
        gzip_middleware_factory=None,
        show_welcome_message=False,
    )
    config = uvicorn.Config(
        access.guard(application),
        log_level="error",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=2,
    )
    with workspace.confined(), route_warnings():
        uvicorn.Server(config).run([listener])


def _set_environment() -> None:
    """Keep the libraries from the working directory, and from any service that a variable names."""
    for name in [name for name in os.environ if name.startswith(("NICEGUI_", "FASTAPI_"))]:
        del os.environ[name]
    os.environ["NICEGUI_STORAGE_PATH"] = str(Path(__file__).with_name("no-storage"))
    # `python -c` and `python -m` would otherwise import modules from the working directory.
    os.environ["PYTHONSAFEPATH"] = "1"
