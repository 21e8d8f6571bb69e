"""Calibration: jog one servo at a time, and record each servo's trim, direction and limits."""

from typing import Any

import numpy as np

from gaitopt.errors import InputError
from gaitopt.files.settings import validate
from gaitopt.hardware.hardware_file import HardwareFile
from gaitopt.hardware.protocols import PROTOCOLS
from gaitopt.hardware.protocols.bus import ServoBus
from gaitopt.hardware.servos import Servos, own_settings

JOG_DEG_S = 60.0


class Calibration:
    """The state of a calibration. Jogging ignores joint limits, since the user is finding them."""

    def __init__(self, servos: Servos, present_deg: np.ndarray | None = None) -> None:
        self.servos = servos
        self.selected = 0
        self.changed = False
        # Servo values, not angles, so that a new trim or direction moves no servo.
        self._target = servos.values(servos.rest_deg)
        self._sent = self._target.copy()
        if present_deg is not None:  # Not clamped: a hand may have turned a joint out of its range.
            self._sent = servos.zero + servos.per_deg * present_deg

    @property
    def angle_deg(self) -> float:
        """The selected joint's target angle."""
        return round(float(self.servos.angles(self._target)[self.selected]), 2) + 0.0

    @property
    def rest_deg(self) -> float:
        """The selected joint's angle in the rest pose."""
        return round(float(self.servos.wanted_rest_deg[self.selected]), 2)

    @property
    def arrived(self) -> bool:
        """True once every servo has been commanded all the way to its target."""
        return bool(np.allclose(self._sent, self._target))

    def next_frame(self) -> bytes:
        """Return the next frame, which moves each servo towards its target at up to JOG_DEG_S."""
        max_step = np.abs(self.servos.per_deg) * JOG_DEG_S / self.servos.rate_hz
        self._sent = self._sent + (self._target - self._sent).clip(-max_step, max_step)
        return self.servos.encode_unclamped(self.servos.angles(self._sent))

    def select(self, step: int) -> None:
        """Return to the rest pose, and move the selection by `step` joints."""
        self.centre()
        self.selected = (self.selected + step) % len(self.servos.joints)

    def centre(self) -> None:
        self._target = self.servos.values(self.servos.rest_deg)

    def jog(self, step_deg: float) -> None:
        angles = self.servos.angles(self._target)
        angles[self.selected] += step_deg
        self._target = self.servos.values(angles)

    def set_rest(self) -> None:
        """Make the present position the rest pose. The limits keep their physical positions."""
        servo, shift = self.servos.settings[self.selected], self.angle_deg - self.rest_deg
        changes: dict[str, Any] = {"trim_deg": round(servo.trim_deg + servo.direction * shift, 2)}
        if servo.limits_deg:
            changes["limits_deg"] = [round(limit - shift, 2) for limit in servo.limits_deg]
        self._change(changes)

    def reverse(self) -> None:
        """Reverse the selected servo about the rest pose, and mirror its limits about it."""
        servo, rest_deg = self.servos.settings[self.selected], self.rest_deg
        changes: dict[str, Any] = {
            "direction": -servo.direction,
            "trim_deg": round(servo.trim_deg + 2 * servo.direction * rest_deg, 2),
        }
        if servo.limits_deg:
            mirrored = [round(2 * rest_deg - limit, 2) for limit in servo.limits_deg]
            changes["limits_deg"] = sorted(mirrored)
        self._change(changes)

    def set_limit(self) -> None:
        """Make the present position the joint's limit on this side of the rest pose."""
        if self.angle_deg == self.rest_deg:
            raise InputError("jog the joint to its limit first.")
        limits = [self.servos.lower_deg[self.selected], self.servos.upper_deg[self.selected]]
        side = 1 if self.angle_deg > self.rest_deg else 0
        limits[side] = self.angle_deg
        self._change({"limits_deg": [round(float(limit), 2) for limit in limits]})

    def hardware_file(self) -> HardwareFile:
        return validate(HardwareFile, self._table(), "calibration")

    def _table(self) -> dict[str, Any]:
        """Return the hardware file's keys, with the protocol and every joint's channel added."""
        servos = self.servos
        table = servos.hardware.model_dump(exclude_unset=True)
        if servos.protocol_name in PROTOCOLS:
            table["protocol"] = servos.protocol_name
        address = "id" if isinstance(servos.protocol, ServoBus) else "channel"
        given = own_settings(servos.joints, servos.hardware)
        table["joints"] = {}
        for index, joint in enumerate(servos.joints):
            keys: dict[str, Any] = {address: servos.protocol.channels[index]}
            keys |= servos.settings[index].model_dump(include={"direction", "trim_deg"})
            keys |= given[index].model_dump(exclude_unset=True, exclude={"id", "channel"})
            if servos.skeleton:  # For gait files that name no robot.
                own = servos.skeleton.joints[index]
                if own.rest_deg:
                    keys["rest_deg"] = round(own.rest_deg, 2)
                if own.servo_travel_deg and address == "channel":
                    keys["travel_deg"] = float(servos.travels_deg[index])
            table["joints"][joint] = keys
        return table

    def _change(self, changes: dict[str, Any]) -> None:
        """Update the selected joint's keys, and rebuild `servos` from the result."""
        servos, table = self.servos, self._table()
        table["joints"][servos.joints[self.selected]] |= changes
        hardware = validate(HardwareFile, table, "calibration")
        self.servos = servos.with_hardware(hardware)
        self.changed = True
