"""`gaitopt play --gamepad`: the buttons act as keys, and the left stick drives."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from gaitopt.hardware.gamepad import Gamepad, GamepadState
from gaitopt.hardware.mixer import Controls

BUTTON_KEYS = {
    "dpup": "+",
    "dpdown": "-",
    "dpright": "]",
    "dpleft": "[",
    "rightshoulder": "\t",
    "leftshoulder": "shift-tab",
    "a": " ",
    "b": "q",
    "start": "q",
}
# The share of the stick's deflection that counts as none, so that straight ahead is easy to hold.
AXIS_MARGIN = 0.2
_DRIVEN = ("gait", "speed", "steering", "paused")


class GamepadControl:
    """Lays the stick over the controls that the keys and buttons have chosen.

    With the stick's deflection d, from 0 to 1:

        speed    = chosen speed * d
        steering = chosen steering + the stick's deflection to the left
        paused   = chosen pause, or d = 0

    Pulling back plays the gait called "backward", or without one plays the gait in reverse.
    """

    help = (
        "hold the left stick to walk and steer, D-pad up/down speed, D-pad right/left amplitude, "
        "shoulders gait, A pause, B stop"
    )

    def __init__(self, gamepad: Gamepad, controls: Controls) -> None:
        self._gamepad, self._controls = gamepad, controls
        self._apply(GamepadState())

    @property
    def state(self) -> str:
        """What the status line says about the controller."""
        if not self._gamepad.connected:
            return "controller unplugged"
        if self._chosen["paused"]:
            return "paused"
        return "stick released" if self._controls.paused else ""

    @contextmanager
    def choosing(self, time_s: float) -> Iterator[list[str]]:
        """Lift the stick off the controls for the block. Yields the pressed buttons, as keys."""
        reading = self._gamepad.read(time_s)
        for name, value in self._chosen.items():
            setattr(self._controls, name, value)
        try:
            yield [BUTTON_KEYS[button] for button in reading.pressed]
        finally:
            self._apply(reading)

    def _apply(self, stick: GamepadState) -> None:
        controls = self._controls
        self._chosen = {name: getattr(controls, name) for name in _DRIVEN}
        deflection = min(math.hypot(stick.forward, stick.left), 1.0)
        if deflection == 0:
            controls.paused = True
            return
        controls.speed *= deflection
        if stick.forward < -AXIS_MARGIN * deflection:
            if "backward" in controls.gaits:
                controls.gait = "backward"
            else:
                controls.speed = -controls.speed
        controls.nudge("steering", _beyond_margin(stick.left, deflection))


class GamepadDriver:
    """Commands a gait that can be driven: the sticks' deflections are shares of its envelope."""

    help = "left stick speed and turn, right stick sideways, A pause, B stop"

    def __init__(self, gamepad: Gamepad, controls: Controls) -> None:
        self._gamepad, self._controls = gamepad, controls
        self._shares = 0.0, 0.0, 0.0
        self._controls.speed = 0.0

    @property
    def state(self) -> str:
        if not self._gamepad.connected:
            return "controller unplugged"
        return "paused" if self._controls.paused else ""

    @contextmanager
    def choosing(self, time_s: float) -> Iterator[list[str]]:
        """Yield the keys of the buttons that stop. The sticks win over any key when they move."""
        controls, stick = self._controls, self._gamepad.read(time_s)
        controls.paused ^= "a" in stick.pressed
        yield ["q" for button in stick.pressed if BUTTON_KEYS[button] == "q"]
        deflection = min(math.hypot(stick.forward, stick.left), 1.0)
        forward, turn = (_beyond_margin(each, deflection) for each in (stick.forward, stick.left))
        if (shares := (forward, stick.aside, turn)) != self._shares:
            self._shares = controls.speed, controls.sideways, controls.steering = shares


def _beyond_margin(part: float, deflection: float) -> float:
    share = max(abs(part) - AXIS_MARGIN * deflection, 0) / (1 - AXIS_MARGIN)
    return math.copysign(min(share, 1.0), part)
