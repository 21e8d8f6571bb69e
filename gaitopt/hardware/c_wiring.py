"""What a hardware file adds to a C header: the servos' calibration, the PCA9685s and the IMU."""

import numpy as np

from gaitopt.gaits.formats.c_header import PulseMap
from gaitopt.gaits.formats.c_text import braces, c_float, c_floats
from gaitopt.hardware.imu.settings import unit
from gaitopt.hardware.protocols.pca9685_chip import Chip
from gaitopt.hardware.servos import Servos


def wiring_of(servos: Servos) -> PulseMap:
    """Return the wiring of servos that take pulses. Only keys that the file gives become macros."""
    hardware, macros = servos.hardware, {}
    if hardware.rate_hz:
        macros["GAIT_FRAME_US"] = f"{round(1e6 / hardware.rate_hz)}UL"
    if hardware.chips:
        macros["GAIT_PCA9685S"] = ", ".join(map(_chip, hardware.chips))
    if hardware.imu.address:
        macros["GAIT_IMU_ADDRESS"] = hex(hardware.imu.address)
    for key in ("forward", "up"):
        if direction := getattr(hardware.imu, key):
            macros[f"GAIT_IMU_{key.upper()}"] = c_floats(unit(direction))
    limits_deg = np.array([servos.lower_deg, servos.upper_deg])
    channels = servos.protocol.channels
    return PulseMap(channels, servos.zero, servos.per_deg, servos.rest_deg, limits_deg, macros)


def _chip(chip: Chip) -> str:
    return braces([hex(chip.address), chip.prescale, c_float(1 / chip.count_us(chip.prescale))])
