"""The keyboard loop of `gaitopt calibrate`."""

from contextlib import closing, suppress
from pathlib import Path

from gaitopt.cli.output import StatusLine, print_stderr
from gaitopt.cli.terminal.keyboard import has_keyboard, pressed_keys
from gaitopt.errors import InputError
from gaitopt.files.atomic import write_output
from gaitopt.files.text import read_bytes
from gaitopt.hardware.boards import SerialBoard
from gaitopt.hardware.calibration import Calibration
from gaitopt.hardware.checks import check_bandwidth
from gaitopt.hardware.connection import LinkLostError
from gaitopt.hardware.control_loop import READING_MARGIN_S
from gaitopt.hardware.hardware_file import write_hardware_file
from gaitopt.hardware.pacing import Pacer
from gaitopt.hardware.servos import Servos
from gaitopt.signals import on_ending_signals

KEY_HELP = """\
up/down     choose a joint      z  it is in its rest pose now (sets the trim)
left/right  jog 1 degree        r  it turns the wrong way (reverses it)
[ ]         jog 10 degrees      l  it can go no further (sets a limit)
, .         jog 0.25 degrees    c  return it to its rest pose
s           save and leave      q  leave without saving"""

_JOGS_DEG = {"left": -1, "right": 1, "[": -10, "]": 10, ",": -0.25, ".": 0.25}
_SELECTION_STEPS = {"up": -1, "down": 1, "\t": 1}
_ACTIONS = {
    "z": Calibration.set_rest,
    "r": Calibration.reverse,
    "l": Calibration.set_limit,
    "c": Calibration.centre,
}


def calibrate_by_keys(servos: Servos, port: str, destination: Path, force: bool) -> None:
    """Let the user trim each servo with keys, and save the hardware file at `destination`."""
    check_bandwidth(servos)
    if not has_keyboard():
        raise InputError("calibrate reads keys. Run it at a terminal, or with `ssh -t`.")
    with closing(SerialBoard(servos, port, force)) as board:
        present_deg = board.connect()
        calibration = Calibration(board.servos, present_deg)
        print_stderr(KEY_HELP)
        ending = None
        try:
            ending = _jog(calibration, board)
            board.finish()
        finally:
            if ending == "s":
                _save(calibration, destination)
            elif ending != "q" and calibration.changed:
                # Neither a pulled cable nor a slip onto Ctrl-C should cost the work so far.
                _save(calibration, destination.with_suffix(".unsaved.toml"))
            with suppress(LinkLostError):
                board.release()


def _jog(calibration: Calibration, board: SerialBoard) -> str:
    """Handle keys and send frames until the user leaves and the servos are centred again.

    Returns what ended the calibration: the key, the name of the signal, or "fault".
    """
    endings: list[str] = []
    status, remark = StatusLine(), ""
    with pressed_keys() as pressed, on_ending_signals(lambda signal: endings.append(signal.name)):
        pacer = Pacer(board.clock, board.servos.rate_hz)
        for _ in pacer:
            for key in pressed():
                if endings or key in ("s", "q"):
                    endings.append(key)
                else:
                    remark = _press(calibration, key)
            if endings:
                calibration.centre()
            board.write(calibration.next_frame())
            if endings and calibration.arrived:
                break
            if board.poll(pacer.time_left_s() - READING_MARGIN_S):
                endings.append("fault")
            status.show(remark or _describe(calibration))
    return endings[0]


def _press(calibration: Calibration, key: str) -> str:
    """Apply one key. Returns the reason if it was refused, and otherwise an empty string."""
    try:
        if key in _JOGS_DEG:
            calibration.jog(_JOGS_DEG[key])
        elif key in _SELECTION_STEPS:
            calibration.select(_SELECTION_STEPS[key])
        elif key in _ACTIONS:
            _ACTIONS[key](calibration)
    except InputError as error:
        return f"Not done: {error}"
    return ""


def _describe(calibration: Calibration) -> str:
    """The status line for the selected joint."""
    servos, i = calibration.servos, calibration.selected
    servo = servos.settings[i]
    return (
        f"{servos.joints[i]} (#{servos.protocol.channels[i]}) at {calibration.angle_deg:+.2f}  "
        f"rest {calibration.rest_deg:+g}  trim {servo.trim_deg:+.2f}  "
        f"direction {servo.direction:+d}  "
        f"limits {servos.lower_deg[i]:.1f} to {servos.upper_deg[i]:.1f}"
    )


def _save(calibration: Calibration, destination: Path) -> None:
    """Write the hardware file, and keep any earlier one as a .bak file."""
    if destination.is_file():
        # Comments do not survive rewriting.
        backup = destination.with_name(f"{destination.name}.bak")
        write_output(backup, read_bytes(destination))
        print_stderr(f"Kept the old file as {backup}")
    write_hardware_file(calibration.hardware_file(), destination)
    print_stderr(f"Wrote {destination}")
