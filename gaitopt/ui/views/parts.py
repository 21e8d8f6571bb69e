"""The parts that need the simulator. One thread imports them all, so no two imports interleave."""

from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.ui.views.editor import Editor
from gaitopt.ui.views.player import EpisodeView
from gaitopt.ui.views.run_details import RunDetails

__all__ = ["Editor", "EpisodeView", "RunDetails"]

# `quietly` restores the setting that it found, so with several threads that must be quiet too.
_config = mujoco.MjLogConfig.get()
_config.logto_console = _config.logto_file = False
_config.set()
