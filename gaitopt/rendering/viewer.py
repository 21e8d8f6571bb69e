"""A gait in MuJoCo's own viewer, with keys that change it while it plays."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from gaitopt.errors import GaitoptError
from gaitopt.gaits.gait import Gait
from gaitopt.rendering.shot import AZIMUTH_DEG, ELEVATION_DEG, camera_distance_m, geoms_to_reveal
from gaitopt.robots.physics import introspection
from gaitopt.robots.physics.mujoco_api import mujoco
from gaitopt.simulation.live import LiveEpisode
from gaitopt.simulation.world import World

REDRAW_S = 1 / 30
CLOSE_TIMEOUT_S = 30.0
# GLFW key code: (control, step, range). These are keys that MuJoCo's viewer leaves free.
_ADJUSTMENTS = {
    ord("-"): ("slow_motion", 1, (0, 5)),
    ord("="): ("slow_motion", -1, (0, 5)),
    265: ("amplitude", 0.1, (0, 2)),
    264: ("amplitude", -0.1, (0, 2)),
    263: ("steering_deg", 2.5, (-45, 45)),
    262: ("steering_deg", -2.5, (-45, 45)),
    ord("7"): ("frequency", -0.1, (-3, 3)),
    ord("8"): ("frequency", 0.1, (-3, 3)),
}
_PAUSE, _RESTART = ord(" "), ord("9")


@dataclass
class KeyControls:
    """The settings that keys change while a gait plays."""

    paused: bool = False
    slow_motion: int = 0
    """How many times the pace is halved."""
    amplitude: float = 1.0
    frequency: float = 1.0
    steering_deg: float = 0.0
    restart: bool = False

    def press(self, key: int) -> None:
        """Apply a key, given by its GLFW code."""
        self.paused ^= key == _PAUSE
        self.restart |= key == _RESTART
        if key in _ADJUSTMENTS:
            name, step, (low, high) = _ADJUSTMENTS[key]
            setattr(self, name, min(max(round(getattr(self, name) + step, 6), low), high))

    def step(self, live: LiveEpisode) -> None:
        """Advance one servo frame with these settings. Steering bends the yaw joints."""
        bend_deg = self.steering_deg * live.world.robot.skeleton.is_yaw
        live.step(1, self.frequency, self.amplitude, bend_deg)
        live.episodes.forget()

    def legend(self) -> dict[str, str]:
        """The labels and values to show in the window."""
        return {
            "Pause (space)": "paused" if self.paused else "playing",
            "Slow motion (- =)": f"1/{2**self.slow_motion}",
            "Amplitude (up down)": f"x {self.amplitude:.1f}",
            "Frequency (7 8)": f"x {self.frequency:.1f}",
            "Steering (left right)": f"{self.steering_deg:+.1f} deg",
            "Restart (9)": "",
        }


def view(
    world: World, gait: Gait, poll_gait: Callable[[], Gait | None], duration_s: float = np.inf
) -> None:
    """Show the gait until the window closes. `poll_gait` returns a replacement gait, or None."""
    controls, live = KeyControls(), LiveEpisode(world, gait)
    world.model.geom_group[geoms_to_reveal(world.model)] = 0
    data = mujoco.MjData(world.model)
    data.qpos[:] = live.episodes.qpos[0]
    mujoco.mj_forward(world.model, data)
    with _joining_new_threads(), _open_window(world, data, controls.press) as window:
        due_s, last = 0.0, time.monotonic()
        while window.is_running() and live.time_s < duration_s:
            if controls.restart:
                live.restart()
                due_s, controls.restart = 0.0, False
            if (changed := poll_gait()) is not None:
                live.play(changed)
            elapsed, last = time.monotonic() - last, time.monotonic()
            # A slow computer plays slowly and does not fall ever further behind.
            due_s += 0 if controls.paused else min(elapsed, 0.2) / 2**controls.slow_motion
            while live.time_s < due_s:
                controls.step(live)
            with window.lock():
                data.qpos[:] = live.episodes.qpos[0]
                mujoco.mj_forward(world.model, data)
            legend = {"Time": f"{live.time_s:.2f} s"} | controls.legend()
            window.set_texts((None, None, "\n".join(legend), "\n".join(legend.values())))
            window.sync()
            time.sleep(max(0.0, last + REDRAW_S - time.monotonic()))


@contextmanager
def _joining_new_threads() -> Iterator[None]:
    """On exit, wait for the threads that the block started.

    Closing the viewer only asks its thread to end, and exiting before it has crashes or hangs.
    """
    before = set(threading.enumerate())
    try:
        yield
    finally:
        for thread in set(threading.enumerate()) - before:
            thread.join(CLOSE_TIMEOUT_S)


def _open_window(world: World, data: object, on_key: Callable[[int], None]) -> Any:
    """Open MuJoCo's passive viewer, with a camera that tracks the robot."""
    instead = "Without one, use `gaitopt simulate --video`."
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
        raise GaitoptError(f"the viewer needs a display, and DISPLAY is not set. {instead}")
    try:
        import glfw
        from mujoco import viewer

        if not glfw.init():
            raise RuntimeError("GLFW cannot use the display")
        window = viewer.launch_passive(
            world.model, data, key_callback=on_key, show_left_ui=False, show_right_ui=False
        )
    except (RuntimeError, ImportError) as error:
        raise GaitoptError(f"the viewer needs a display with OpenGL: {error}. {instead}") from error
    with window.lock():
        window.cam.type = mujoco.mjtCamera.mjCAMERA_TRACKING
        window.cam.trackbodyid = introspection.base_body(world.model)
        window.cam.distance = 1.5 * camera_distance_m(world.robot)
        window.cam.azimuth, window.cam.elevation = AZIMUTH_DEG, ELEVATION_DEG
    return window
