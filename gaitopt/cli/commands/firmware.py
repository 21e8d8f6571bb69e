"""The `gaitopt firmware` command."""

from pathlib import Path
from typing import Annotated

from gaitopt.cli.options import argument
from gaitopt.cli.output import shell_word


def firmware(
    folder: Annotated[Path, argument("DIR", "Where to put the source. Default: firmware.")] = Path(
        "firmware"
    ),
) -> None:
    """Write the firmware: two Arduino sketches and their library.

    gaitopt_servo drives 16 servos from an Uno or Nano, for `gaitopt play`. gaitopt_drive walks by
    itself on commands, with a PCA9685 and an MPU-6050. No file is ever overwritten.

    \b
    Example:
      gaitopt firmware my-board
    """
    from gaitopt.cli.templates import write_firmware

    drive, servo = (path for path in write_firmware(folder) if path.suffix == ".ino")
    print(f"Wrote {servo}. Upload it with the Arduino IDE, or with avr-gcc and avrdude.")
    print(f"Wrote {drive}. Export a gait to gait.h beside it, and make {folder} the sketchbook.")
    print(f"Next: make -C {shell_word(servo.parents[1])} upload PORT=/dev/ttyACM0")
