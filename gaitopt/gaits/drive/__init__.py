"""Gaits that follow commands of speed and turn. NumPy only, since a robot's own computer runs this.

tables      what such a gait is: tables, and their weights for each command
imu         an IMU's readings, and the law that holds the heading and levels the trunk
follower    from commands and readings to joint angles, a frame at a time
"""

from gaitopt.gaits.drive.follower import COMMAND_TIMEOUT_S, Follower
from gaitopt.gaits.drive.imu import Imu, ImuLaw, ImuReading
from gaitopt.gaits.drive.tables import AXES, STOP, Command, Drive, as_command

__all__ = [
    "AXES",
    "COMMAND_TIMEOUT_S",
    "STOP",
    "Command",
    "Drive",
    "Follower",
    "Imu",
    "ImuLaw",
    "ImuReading",
    "as_command",
]
