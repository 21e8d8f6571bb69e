"""Reads a game controller through SDL, which gives every known model one layout."""

import math
import warnings
from types import ModuleType
from typing import Any, NamedTuple

from gaitopt.errors import GaitoptError, InputError

# A worn stick rests up to a fifth of its travel off centre.
DEAD_ZONE = 0.25
# A driver may report a neutral state of its own before the device's first report.
SETTLE_S = 0.5
_FULL_AXIS = 32767
_BUTTONS = (
    "a", "b", "start", "leftshoulder", "rightshoulder", "dpup", "dpdown", "dpleft", "dpright",
)  # fmt: skip


class GamepadState(NamedTuple):
    """One reading of a game controller.

    Attributes:
        forward: The left stick, from -1 (pulled back) to 1 (pushed away). 0 in the dead zone.
        left: The left stick, from -1 (right) to 1 (left). 0 in the dead zone.
        pressed: SDL's names of the buttons that went down since the previous reading.
        aside: The right stick, from -1 (right) to 1 (left).
    """

    forward: float = 0.0
    left: float = 0.0
    pressed: tuple[str, ...] = ()
    aside: float = 0.0


class Gamepad:
    """The first game controller that is plugged in. It may be unplugged and plugged in again.

    After it is plugged in, the stick reads as centred until it really has been, so a stick that
    is jammed or held starts nothing.

    Raises:
        InputError: SDL is not installed, or no game controller is plugged in.
    """

    def __init__(self) -> None:
        self._sdl = sdl = import_sdl()
        # There is no window to have the focus, and Ctrl-C belongs to the player's ramp out.
        sdl.SDL_SetHint(b"SDL_JOYSTICK_ALLOW_BACKGROUND_EVENTS", b"1")
        sdl.SDL_SetHint(b"SDL_NO_SIGNAL_HANDLERS", b"1")
        if sdl.SDL_InitSubSystem(sdl.SDL_INIT_GAMECONTROLLER):
            raise GaitoptError(f"SDL cannot read game controllers: {_text(sdl.SDL_GetError())}.")
        self._buttons = {
            name: sdl.SDL_GameControllerGetButtonFromString(name.encode()) for name in _BUTTONS
        }
        self._device: Any = None
        self._held: set[str] = set()
        self._reported_at_s, self._was_centred = math.inf, False
        self.name = ""
        self.read(0.0)
        if not self.connected:
            problem = self._why_none()
            self.close()
            raise InputError(problem)

    @property
    def connected(self) -> bool:
        return self._device is not None

    def read(self, time_s: float) -> GamepadState:
        """Return the state at the player's time. An unplugged controller reads as released."""
        sdl = self._sdl
        sdl.SDL_PumpEvents()
        sdl.SDL_FlushEvents(sdl.SDL_FIRSTEVENT, sdl.SDL_LASTEVENT)
        if self.connected and not sdl.SDL_GameControllerGetAttached(self._device):
            self._close_device()
        if not self.connected and not self._open_device():
            return GamepadState()
        held = self._held_buttons()
        if self._reported_at_s == math.inf:
            self._reported_at_s, self._held = time_s if self._stick_is_known() else math.inf, held
        pressed, self._held = tuple(sorted(held - self._held)), held
        forward, left = _outside_dead_zone(
            -sdl.SDL_GameControllerGetAxis(self._device, sdl.SDL_CONTROLLER_AXIS_LEFTY),
            -sdl.SDL_GameControllerGetAxis(self._device, sdl.SDL_CONTROLLER_AXIS_LEFTX),
        )
        right_x = sdl.SDL_GameControllerGetAxis(self._device, sdl.SDL_CONTROLLER_AXIS_RIGHTX)
        aside, _ = _outside_dead_zone(-right_x, 0)
        is_centred = forward == left == aside == 0
        self._was_centred |= time_s >= self._reported_at_s + SETTLE_S and is_centred
        if not self._was_centred:
            return GamepadState(pressed=pressed)
        return GamepadState(forward, left, pressed, aside)

    def close(self) -> None:
        self._close_device()
        self._sdl.SDL_QuitSubSystem(self._sdl.SDL_INIT_GAMECONTROLLER)

    def _open_device(self) -> bool:
        sdl = self._sdl
        for index in range(sdl.SDL_NumJoysticks()):
            if sdl.SDL_IsGameController(index) and (device := sdl.SDL_GameControllerOpen(index)):
                self._device = device
                self.name = _text(sdl.SDL_GameControllerName(device))
                sdl.SDL_GameControllerUpdate()
                self._reported_at_s, self._was_centred = math.inf, False
                return True
        return False

    def _close_device(self) -> None:
        if self.connected:
            self._sdl.SDL_GameControllerClose(self._device)
            self._device = None

    def _stick_is_known(self) -> bool:
        """Whether a report has come. Until then, every axis reads as centred and no button held."""
        sdl = self._sdl
        joystick = sdl.SDL_GameControllerGetJoystick(self._device)
        for axis in (sdl.SDL_CONTROLLER_AXIS_LEFTX, sdl.SDL_CONTROLLER_AXIS_LEFTY):
            bind = sdl.SDL_GameControllerGetBindForAxis(self._device, axis)
            is_analogue = bind.bindType == sdl.SDL_CONTROLLER_BINDTYPE_AXIS
            if is_analogue and not sdl.SDL_JoystickGetAxisInitialState(
                joystick, bind.value.axis, None
            ):
                return False
        return True

    def _held_buttons(self) -> set[str]:
        is_down = self._sdl.SDL_GameControllerGetButton
        return {name for name, button in self._buttons.items() if is_down(self._device, button)}

    def _why_none(self) -> str:
        if self._sdl.SDL_NumJoysticks() > 0:
            return (
                f"SDL does not know the layout of {_text(self._sdl.SDL_JoystickNameForIndex(0))}. "
                "Put its mapping in the environment variable SDL_GAMECONTROLLERCONFIG."
            )
        return (
            "no game controller was found. Plug one in or pair it. Over SSH, Linux also needs "
            "`sudo usermod -aG input $USER` and a new login."
        )


def import_sdl() -> ModuleType:
    """Import PySDL2, or raise an InputError that names the extra."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It announces which SDL library it has loaded.
            import sdl2
    except ImportError as error:
        raise InputError(
            "a game controller needs the gamepad extra. In a clone, run "
            "`pip install '.[gamepad]'`, or `pip install './light[gamepad]'` for the light install."
        ) from error
    return sdl2


def _outside_dead_zone(first: int, second: int) -> tuple[float, float]:
    """Scale a stick's raw axes, so that its deflection runs from 0 at the dead zone to 1."""
    radius = math.hypot(first, second)
    deflection = min((radius / _FULL_AXIS - DEAD_ZONE) / (1 - DEAD_ZONE), 1.0)
    if deflection <= 0:
        return 0.0, 0.0
    return deflection * first / radius, deflection * second / radius


def _text(name: bytes | None) -> str:
    return (name or b"a device without a name").decode(errors="replace")
