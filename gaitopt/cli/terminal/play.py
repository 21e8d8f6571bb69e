"""The keys of `gaitopt play`, and what it prints before and after playing."""

import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import numpy as np

from gaitopt.cli.output import StatusLine, print_columns, print_stderr
from gaitopt.cli.terminal.gamepad import GamepadControl, GamepadDriver
from gaitopt.cli.terminal.keyboard import pressed_keys
from gaitopt.hardware.checks import link_load
from gaitopt.hardware.control_loop import EachFrame
from gaitopt.hardware.gamepad import Gamepad
from gaitopt.hardware.player import Player
from gaitopt.scoring.remarks import remarks
from gaitopt.units import SPEED

_ADJUSTMENTS = {
    "+": ("speed", 0.1),
    "=": ("speed", 0.1),
    "-": ("speed", -0.1),
    "]": ("amplitude", 0.1),
    "[": ("amplitude", -0.1),
    "left": ("steering", 0.25),
    "right": ("steering", -0.25),
}
_DRIVE_KEYS = {
    **dict.fromkeys(("up", "w", "+", "="), ("speed", 0.25)),
    **dict.fromkeys(("down", "s", "-"), ("speed", -0.25)),
    "a": ("sideways", 0.5),
    "d": ("sideways", -0.5),
    "left": ("steering", 0.25),
    "right": ("steering", -0.25),
}
_GAIT_STEPS = {"\t": 1, "shift-tab": -1}
_DIRECTION_KEYS = {"up": "forward", "down": "backward"}


def press(player: Player, key: str) -> None:
    """Apply one key to the player's controls. Unknown keys are ignored."""
    controls = player.controls
    numbered = dict(zip("123456789", controls.gaits, strict=False))
    if player.envelope and key in _DRIVE_KEYS:
        name, step = _DRIVE_KEYS[key]
        setattr(controls, name, float(np.clip(getattr(controls, name) + step, -1, 1)))
    elif player.envelope and key == " ":
        controls.speed = controls.sideways = controls.steering = 0.0
    elif key in numbered:
        controls.gait = numbered[key]
    elif key in _GAIT_STEPS:
        index = controls.gaits.index(controls.gait) + _GAIT_STEPS[key]
        controls.gait = controls.gaits[index % len(controls.gaits)]
    elif _DIRECTION_KEYS.get(key) in controls.gaits:
        controls.gait, controls.steering = _DIRECTION_KEYS[key], 0.0
    elif key in _ADJUSTMENTS and (player.can_steer or _ADJUSTMENTS[key][0] != "steering"):
        controls.nudge(*_ADJUSTMENTS[key])
    elif key == " ":
        controls.paused = not controls.paused
    elif key == "q":
        player.stop("key")


def set_command(player: Player, command: Sequence[float]) -> None:
    """Set the controls to a command within the envelope. Unlike `Player.drive`, it lasts."""
    assert player.envelope is not None
    ends = player.envelope.values()
    shares = [v and v / abs(end[v > 0]) for v, end in zip(command, ends, strict=True)]
    player.controls.speed, player.controls.sideways, player.controls.steering = shares


def _key_help(player: Player) -> str:
    if player.envelope:
        aside = ", a/d sideways" if any(player.envelope["sideways_m_s"]) else ""
        return f"Keys: up/down speed, left/right turn{aside}, space stand, q stop"
    gaits = player.controls.gaits
    hints = ["+ - speed", "] [ amplitude"]
    if player.can_steer:
        hints.append("left/right steer")
    hints += [f"{key} {name}" for key, name in _DIRECTION_KEYS.items() if name in gaits]
    lines = ["Keys: " + ", ".join([*hints, "space pause", "q stop"])]
    if len(gaits) > 1:
        numbered = (f"{number} {name}" for number, name in enumerate(gaits[:9], start=1))
        lines.append(f"Gaits: {', '.join(numbered)}, tab next")
    return "\n".join(lines)


@contextmanager
def live_control(player: Player, keyboard: bool, gamepad: Gamepad | None) -> Iterator[EachFrame]:
    """Yield a callback for each frame, which applies keys and the game controller.

    With a keyboard, the callback also redraws the status line.
    """
    status, controls = StatusLine(), player.controls
    stick: GamepadControl | GamepadDriver | None = None
    if keyboard:
        print_stderr(_key_help(player))
    if gamepad:
        stick = (GamepadDriver if player.envelope else GamepadControl)(gamepad, controls)
        print_stderr(f"{gamepad.name}: {stick.help}")
    with pressed_keys() if keyboard else nullcontext(list) as pressed:

        def each_frame(time_s: float, _angles_deg: np.ndarray) -> None:
            choosing: AbstractContextManager[list[str]] = nullcontext([])
            if stick:
                choosing = stick.choosing(time_s)
            with choosing as buttons:
                for key in [*pressed(), *buttons]:
                    press(player, key)
            if keyboard:
                status.show(f"{_settings(player)}  {_state(player, stick)}")

        yield each_frame


def _settings(player: Player) -> str:
    controls = player.controls
    if player.envelope and (drive := player.gaits[controls.gait].drive):
        forward, sideways, turn = drive.at_shares(controls.shares)
        speeds = f"forward {SPEED.amount(forward)}  left {SPEED.amount(sideways)}"
        return f"{speeds}  turn {turn:+.0f} deg/s"
    return (
        f"{controls.gait}  speed {controls.speed:.1f}  "
        f"amplitude {controls.amplitude:.1f}  steering {controls.steering:+.2f}"
    )


def _state(player: Player, stick: GamepadControl | GamepadDriver | None) -> str:
    """Why the robot is not walking, or an empty string if it is."""
    if player.stopping:
        return "stopping"
    if stick:
        return stick.state
    return "paused" if player.controls.paused else ""


def connection_report(player: Player, measuring: bool) -> dict[str, Any]:
    """The keys of `play --json` that describe the serial connection and the wiring."""
    servos = player.servos
    return {
        "gaits": list(player.gaits),
        "protocol": servos.protocol_name,
        "baud": servos.baud,
        "link_load": link_load(servos, measuring),
        "channels": dict(zip(servos.joints, servos.protocol.channels, strict=True)),
        "rest_frame": servos.encode(servos.rest_deg).hex(" "),
    }


def print_remarks(player: Player) -> None:
    """Say what each verified gait did in simulation, and which servos are not centred on 0."""
    for name, gait in player.gaits.items():
        for line in remarks(gait.verification or {}, with_speed=False):
            print_stderr(f"{name}: {line}" if len(player.gaits) > 1 else line)
    servos = player.servos
    centred = [
        f"{servos.joints[i]} {servos.centres_deg[i]:g}" for i in np.flatnonzero(servos.centres_deg)
    ]
    if centred:
        print_stderr(f"Joint angles with the servo at mid-range: {', '.join(centred)}.")


def print_wiring(player: Player) -> None:
    """Print each joint's channel, range of motion, limits and range of protocol values."""
    servos = player.servos
    frames = np.vstack([table.frames_deg for table in player.tables.values()])
    spans = np.sort([servos.values(frames.min(axis=0)), servos.values(frames.max(axis=0))], axis=0)
    rows = [
        (
            joint,
            servos.protocol.channels[i],
            f"{frames[:, i].min():z.1f} to {frames[:, i].max():z.1f}",
            f"{servos.lower_deg[i]:.1f} to {servos.upper_deg[i]:.1f}",
            f"{spans[0, i]:.0f} to {spans[1, i]:.0f}",
        )
        for i, joint in enumerate(servos.joints)
    ]
    print_columns([("joint", "channel", "gait_deg", "limits_deg", servos.protocol.unit), *rows])


def summarise(report: dict[str, Any], dry_run: bool) -> str:
    """The player's report as a few lines of text."""
    lines = [
        f"Dry run: {report['frames_sent']} frames were encoded, and no port was opened."
        if dry_run
        else f"{report['frames_sent']} frames at {report['rate_hz']:g} Hz in "
        f"{report['duration_s']:.1f} s, {report['frames_dropped']} dropped; "
        f"stopped by {report['stopped_by']}.",
        f"The {report['protocol']} protocol at {report['baud']} baud "
        f"keeps the link {report['link_load']:.0%} busy.",
    ]
    if "late_p99_s" in report:
        median, p99, worst = (1000 * report[f"late_{key}_s"] for key in ("median", "p99", "max"))
        lines.append(
            f"{report['share_within_2_ms']:.1%} within 2 ms of their time "
            f"(median {median:.2f} ms, 99% {p99:.2f} ms, worst {worst:.2f} ms)."
        )
    if report["stalls"]:
        lines.append(
            f"Stalls of the player: {report['stalls']}. The gait waited for each, and ended "
            f"{report['behind_s']:.1f} s behind the clock."
        )
    if "temperature_max_c" in report and "voltage_min_v" in report:
        lines.append(
            f"The hottest servo reached {report['temperature_max_c']:g} C, and the lowest supply "
            f"was {report['voltage_min_v']:g} V."
        )
    if "tracking_rms_deg" in report:
        lines.append(
            f"Measured angles were {report['tracking_rms_deg']:.1f} degrees from the commanded "
            f"(RMS); {report['readings_missed']} readings were missed."
        )
    if report.get("imu_lost_s"):
        troubles = ", and ".join(report["imu_troubles"])
        lines.append(f"For {report['imu_lost_s']:.1f} s there was no reading: the IMU {troubles}.")
    if math.isfinite(report.get("turn_deg_s", math.nan)):
        forward, sideways = (SPEED.amount(report[key]) for key in ("forward_m_s", "sideways_m_s"))
        lines.append(
            f"Simulated velocity: {forward} forward, {sideways} to the left, "
            f"turning {report['turn_deg_s']:+z.1f} degrees a second."
        )
    elif "speed_m_s" in report:
        speed = report["speed_m_s"]
        lines.append(
            "No whole cycle followed the warm-up, so there is no speed. Play for longer."
            if math.isnan(speed)
            else f"Simulated speed: {SPEED.amount(speed)}, "
            f"turning {report['turn_deg_cycle']:+z.1f} degrees a cycle."
        )
    return "\n".join(lines)
