"""The 3D view and the live plots, and the clock that keeps an episode in real time."""

import time
from typing import Any

from nicegui import ui
from nicegui.events import KeyEventArguments

from gaitopt.ui.background import in_thread
from gaitopt.ui.live import PageEpisode
from gaitopt.ui.views.widgets import box, icon_button, label
from gaitopt.units import SPEED

TICK_S = 0.04
MAX_LEAP_S = 0.25
"""A slow computer plays slowly, and does not fall ever further behind."""
MAX_UNSHOWN = 40
"""Poses that may be on their way. Beyond this, the link is slow or the tab is hidden."""
READOUT_S = 0.25
REST_S = 2.0
"""How long a robot with no gait is simulated, to show whether it slides or topples."""
SLOW_MOTION = 0.25
# Each key's axis of a command, and its sign.
KEYS = {
    "ArrowUp": (0, 1),
    "ArrowDown": (0, -1),
    "KeyA": (1, 1),
    "KeyD": (1, -1),
    "ArrowLeft": (2, 1),
    "ArrowRight": (2, -1),
}


class Viewer(ui.element, component="../static/viewer.js"):
    """Draws a scene."""


class Traces(ui.element, component="../static/traces.js"):
    """Plots an episode's series."""


class EpisodeView:
    """Shows one episode at a time, for whichever tab is open."""

    def __init__(self) -> None:
        self._episode: PageEpisode | None = None
        self._traces: Traces | None = None
        self._is_ready = self._is_paused = self._is_resting = self._must_restart = False
        self._pace, self._due_s, self._ticked_s, self._readout_s = 1.0, 0.0, 0.0, 0.0
        self._sent = self._shown = 0
        self.feeds_traces = False
        self._viewer = Viewer().on("ready", self._begin).on("shown", self._note_shown)
        with box("caption"):
            self._title, self._subtitle = label(classes="title clipped"), label(classes="muted")
        self._notice = label(classes="notice")
        with box("line transport") as self._transport:
            self._pause = icon_button("pause", "Pause or play", self._toggle_pause)
            icon_button("replay", "Restart", self.restart)
            self._slow = icon_button("slow_motion_video", "Slow motion", self._toggle_pace)
            self._hint = label("Hold the arrow keys to drive, A and D to step aside", "muted")
        self._held: set[str] = set()
        ui.keyboard(self._steer, repeating=False, ignore=["input", "textarea"])
        ui.timer(TICK_S, self._tick)

    def _steer(self, event: KeyEventArguments) -> None:
        if event.key.code in KEYS and self._episode:
            (self._held.add if event.action.keydown else self._held.discard)(event.key.code)
            held = [KEYS[code] for code in self._held]
            shares = (sum(sign for at, sign in held if at == axis) for axis in range(3))
            self._episode.steering = tuple(shares)

    def add_traces(self) -> None:
        self._traces = Traces().on("ready", self._reset_traces)

    def show(self, episode: PageEpisode | None, is_resting: bool = False) -> None:
        """Play `episode` from its start, unless it is already being shown in that way."""
        if (episode, is_resting) == (self._episode, self._is_resting):
            return
        is_new, self._episode, self._is_resting = episode is not self._episode, episode, is_resting
        self._transport.visible = episode is not None and not is_resting
        self._hint.visible = bool(episode and episode.gait and episode.gait.drive)
        if is_new:
            self._send_scene()
        self._viewer.run_method("showLabels", is_resting)
        self.restart()

    def describe(self, title: str = "", subtitle: str = "", notice: str = "") -> None:
        self._title.text, self._subtitle.text, self._notice.text = title, subtitle, notice

    def restart(self) -> None:
        # The next tick does it, since this one's thread may be stepping the episode.
        self._must_restart = True

    def _begin(self) -> None:
        self._is_ready = True
        self._send_scene()
        self._viewer.run_method("showLabels", self._is_resting)

    def _send_scene(self) -> None:
        scene = (self._episode.scene, self._episode.rest) if self._episode else (None, None)
        if self._is_ready:
            self._viewer.run_method("setScene", *scene)

    def _reset_traces(self) -> None:
        if self._traces is not None and self._episode is not None:
            names = self._episode.world.robot.joints, self._episode.scene["contacts"]
            self._traces.run_method("reset", *names)

    def _note_shown(self, event: Any) -> None:
        self._shown = max(self._shown, int(event.args))

    def unpause(self) -> None:
        if self._is_paused:
            self._toggle_pause()

    def _toggle_pause(self) -> None:
        self._is_paused = not self._is_paused
        self._pause.icon = "play_arrow" if self._is_paused else "pause"

    def _toggle_pace(self) -> None:
        self._pace = SLOW_MOTION if self._pace == 1 else 1.0
        self._slow.props["color"] = "blue-grey-7" if self._pace == 1 else "secondary"

    async def _tick(self) -> None:
        before_s, self._ticked_s = self._ticked_s, time.monotonic()
        episode, restarts = self._episode, self._must_restart
        is_over = self._due_s > REST_S if self._is_resting else self._is_paused
        is_waiting = is_over or self._sent - self._shown > MAX_UNSHOWN
        if episode is None or not self._is_ready or (is_waiting and not restarts):
            return
        self._due_s += min(self._ticked_s - before_s, MAX_LEAP_S) * self._pace
        if restarts:
            self._due_s, self._must_restart = 0.0, False
            self._reset_traces()
        outcome = await in_thread(_advance, episode, self._due_s, restarts)
        if episode is not self._episode:
            return
        if outcome.value is None:
            self.show(None)
            self._notice.text = outcome.error
            return
        rows, pose = outcome.value
        if rows or restarts:
            self._sent += 1
            self._viewer.run_method("setPose", pose, self._sent, self._readouts(episode, restarts))
        if rows and self._traces is not None and self.feeds_traces:
            self._traces.run_method("append", rows, episode.period_s)

    def _readouts(self, episode: PageEpisode, restarts: bool) -> tuple[str, str] | None:
        """Return the speed and the time in words, but no more often than can be read."""
        if self._is_resting:
            return "", ""
        if not restarts and self._ticked_s < self._readout_s:
            return None
        self._readout_s = self._ticked_s + READOUT_S
        speed = f"{SPEED.scale * episode.speed_m_s:.1f} {SPEED.name} {episode.direction}"
        return speed, f"{episode.time_s:.1f} s"


def _advance(
    episode: PageEpisode, until_s: float, restarts: bool
) -> tuple[list[Any], dict[str, Any]]:
    if restarts:
        episode.restart()
    return episode.advance(until_s), episode.pose()
