"""The parts that need the simulator. One thread imports them all, so no two imports interleave."""

from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.ui.views.editor import Editor
from gaitopt.ui.views.frame import TABS, Frame
from gaitopt.ui.views.player import EpisodeView
from gaitopt.ui.views.run_details import RunDetails
from gaitopt.ui.views.run_table import RunTable

# `quietly` restores the setting that it found, so with several threads that must be quiet too.
_config = mujoco.MjLogConfig.get()
_config.logto_console = _config.logto_file = False
_config.set()


def add_parts(frame: Frame, table: RunTable) -> None:
    with frame.view:
        player = EpisodeView()
    editor = Editor(frame, player, table)
    with frame.panels["runs"]:
        details = RunDetails(frame, player, table, editor)
    table.on_refresh, table.on_compare = details.refresh, details.compare
    frame.on_chosen = dict.fromkeys(TABS, editor.activate) | {"runs": details.activate}
