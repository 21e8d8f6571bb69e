"""Converts between joint angles and servo values, for one robot on one protocol."""

import copy
import os
from collections.abc import Sequence

import numpy as np

from gaitopt.errors import InputError, listed, unknown_name
from gaitopt.files.settings import error_context, validate
from gaitopt.gaits.servo_travel import LIMIT_TOLERANCE_DEG, usual_centres_deg
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.hardware.hardware_file import HardwareFile, JointSettings, read_hardware_file
from gaitopt.hardware.protocols import DEFAULT_PROTOCOL, PROTOCOLS, Pca9685, Protocol
from gaitopt.hardware.protocols.bus import ServoBus
from gaitopt.hardware.protocols.configurable import Configurable, ProtocolKeys
from gaitopt.hardware.protocols.state import Setup
from gaitopt.plugins import is_import_path, lookup

DEFAULT_RATE_HZ = 50.0


class Servos:
    """The calibrated servos of a robot. Arrays have shape (joints,).

    A value is in the protocol's unit, a pulse width in microseconds or ticks:

        value = (low + high) / 2 + (direction * angle + trim) * (high - low) / travel
              = zero + per_deg * angle

    where [low, high] is the servo's range of values, which spans `travel` degrees.

    Attributes:
        setups: What each servo says about itself, or None where it has not been asked.
        from_file: False if there is no hardware file, so that no trim has a meaning to keep.
        centres_deg: The angle chosen for mid-range where no trim is given, and 0 where one is.
        travels_deg: The angle that each servo's range spans.
    """

    def __init__(
        self,
        joints: Sequence[str],
        hardware: HardwareFile,
        protocol: str,
        skeleton: Skeleton | None = None,
        from_file: bool = True,
    ) -> None:
        self.joints = tuple(joints)
        self.hardware = hardware
        self.protocol_name = protocol
        self.skeleton = skeleton
        self.from_file = from_file
        self.setups: Sequence[Setup | None] = [None] * len(self.joints)
        kind = _protocol_class(protocol)
        self.baud = hardware.baud or kind.baud
        self.rate_hz = hardware.rate_hz or (skeleton.frame_rate_hz if skeleton else DEFAULT_RATE_HZ)
        self.settings = self._settings(hardware)
        self.protocol = kind(self._channels(kind))
        if hardware.chips and not issubclass(kind, Pca9685):
            raise InputError(f'chips: {protocol} has none. Remove them, or use protocol "pca9685".')
        if isinstance(self.protocol, Configurable):
            ticks = [servo.ticks for servo in self.settings]
            travels_deg = [servo.travel_deg for servo in self.settings]
            given = ProtocolKeys(self.joints, ticks, travels_deg, self.rate_hz, hardware.chips)
            self.protocol.configure(given)
        if hardware.idle == "relax" and self.protocol.encode_relax() is None:
            raise InputError(f'idle: {protocol} cannot relax its servos. Use "hold".')
        self._derive()

    def with_setups(self, setups: Sequence[Setup]) -> "Servos":
        """Return these servos with the ranges and the limits that the servos themselves gave."""
        servos = copy.copy(self)
        servos.setups = setups
        servos._derive()
        return servos

    def with_hardware(self, hardware: HardwareFile) -> "Servos":
        """Return these servos with other trims, directions and limits, on the same channels."""
        servos = copy.copy(self)
        servos.hardware, servos.from_file = hardware, True
        servos._derive()
        return servos

    def label(self, channel: int) -> str:
        """Name a servo for a message, as in "knee (id 3)"."""
        joint = self.joints[self.protocol.channels.index(channel)]
        return f"{joint} ({'id' if isinstance(self.protocol, ServoBus) else 'channel'} {channel})"

    def limited(self, angles_deg: np.ndarray) -> np.ndarray:
        """Clamp angles to the joint limits."""
        return angles_deg.clip(self.lower_deg, self.upper_deg)

    def values(self, angles_deg: np.ndarray) -> np.ndarray:
        """Convert angles to servo values, clamped to each servo's range but not to the limits."""
        return (self.zero + self.per_deg * angles_deg).clip(self._lowest, self._highest)

    def angles(self, values: np.ndarray) -> np.ndarray:
        """Convert servo values to angles in degrees."""
        return (values - self.zero) / self.per_deg

    def encode(self, angles_deg: np.ndarray) -> bytes:
        """Return the frame that commands these angles."""
        return self.protocol.encode(self.values(angles_deg).tolist())

    def encode_unclamped(self, angles_deg: np.ndarray) -> bytes:
        """Return the frame for angles that may lie outside the hardware file's ranges."""
        values = self.zero + self.per_deg * angles_deg
        return self.protocol.encode(values.clip(*self.protocol.valid_range).tolist())

    def decode(self, frame: bytes) -> np.ndarray:
        """Return the angles that a frame commands, on a robot that matches the hardware file."""
        values = self.protocol.decode(frame)
        return self.angles(np.array([values[channel] for channel in self.protocol.channels]))

    def _settings(self, hardware: HardwareFile) -> list[JointSettings]:
        """Return each joint's keys in the hardware file, with the file's defaults."""
        defaults = hardware.defaults.model_dump(exclude_unset=True)
        return [
            JointSettings(**defaults | own.model_dump(exclude_unset=True))
            for own in own_settings(self.joints, hardware)
        ]

    def _derive(self) -> None:
        """Work out the trims, scales, limits and rest pose from the file and the setups."""
        indices = range(len(self.joints))
        self.settings = self._settings(self.hardware)
        self.centres_deg = np.array([self._centre_deg(index) for index in indices])
        self.settings = [self._with_trim(index) for index in indices]
        ranges = np.array([self._range(index) for index in indices], dtype=float)
        self.travels_deg = np.array([self._travel_deg(index) for index in indices], dtype=float)
        per_deg = (ranges[:, 1] - ranges[:, 0]) / self.travels_deg
        self.per_deg = per_deg * [servo.direction for servo in self.settings]
        self.zero = ranges.mean(axis=1) + per_deg * [servo.trim_deg for servo in self.settings]
        self._lowest, self._highest = ranges.clip(*self.protocol.valid_range).T
        self.reach_deg = np.sort([self.angles(self._lowest), self.angles(self._highest)], axis=0)
        self.lower_deg, self.upper_deg = self._limits()
        for index, setup in enumerate(self.setups):
            if setup and setup.limits:
                self._keep_within(index, setup.limits)
        self.rest_deg = self.limited(self.wanted_rest_deg)

    @property
    def wanted_rest_deg(self) -> np.ndarray:
        """The robot's rest pose, or else the hardware file's, before any limit is applied."""
        if self.skeleton:
            return np.array(self.skeleton.rest_deg, dtype=float)
        return np.array([servo.rest_deg or 0.0 for servo in self.settings])

    def usual_centre_deg(self, index: int) -> float:
        """Return a joint's centre where neither its gait nor the hardware file states one.

        In a hardware file, an absent trim is 0 unless the rest pose would then be out of reach.
        """
        travel_deg = self.settings[index].travel_deg or self._usual_travel_deg(index)
        if self.skeleton and not self.from_file:
            return float(usual_centres_deg(self.skeleton, travel_deg)[index])
        rest_deg = float(self.wanted_rest_deg[index])
        return round(rest_deg, 2) if abs(rest_deg) > travel_deg / 2 else 0.0

    def _centre_deg(self, index: int) -> float:
        if "trim_deg" in self.settings[index].model_fields_set:
            return 0.0
        joint = self.skeleton.joints[index] if self.skeleton else None
        if joint is None or joint.servo_centre_deg is None:
            return self.usual_centre_deg(index)
        # Bus servos are mounted with the joint's zero at mid-range, and mostly have the reach.
        reach_deg = self._travel_deg(index) / 2 + LIMIT_TOLERANCE_DEG
        suits_zero = max(-joint.lower_deg, joint.upper_deg) <= reach_deg
        return 0.0 if isinstance(self.protocol, ServoBus) and suits_zero else joint.servo_centre_deg

    def _with_trim(self, index: int) -> JointSettings:
        """Return a joint's settings, with the trim of its centre unless one is given."""
        servo = self.settings[index]
        if "trim_deg" in servo.model_fields_set:
            return servo
        trim_deg = 0.0 - servo.direction * float(self.centres_deg[index])
        return servo.model_copy(update={"trim_deg": trim_deg})

    def _usual_travel_deg(self, index: int) -> float:
        setup = self.setups[index]
        return (setup.usual_travel_deg if setup else None) or self.protocol.usual_travel_deg

    def _travel_deg(self, index: int) -> float:
        """Return the angle that a servo's range spans: as given, or else as its model has it."""
        servo, setup = self.settings[index], self.setups[index]
        if servo.travel_deg:
            return servo.travel_deg
        if not isinstance(self.protocol, ServoBus):
            of_gait = self.skeleton.joints[index].servo_travel_deg if self.skeleton else None
            return of_gait or self._usual_travel_deg(index)
        if servo.ticks is None:
            return self._usual_travel_deg(index)
        # A tick has one size, whichever ticks are used. [0, 4095] stands for the whole turn.
        whole, travel_deg = self.protocol.assumed_scale(servo.ticks)
        if setup and setup.usual_range:
            whole, travel_deg = setup.usual_range, self._usual_travel_deg(index)
        used, whole_ticks = servo.ticks[1] - servo.ticks[0], whole[1] - whole[0]
        return travel_deg if abs(used - whole_ticks) <= 1 else travel_deg * used / whole_ticks

    def _keep_within(self, index: int, limits: tuple[float, float]) -> None:
        """Narrow a joint's range and limits to the values that its servo takes."""
        self._lowest[index] = np.clip(self._lowest[index], *limits)
        self._highest[index] = np.clip(self._highest[index], *limits)
        ends_deg = np.sort((np.array(limits) - self.zero[index]) / self.per_deg[index])
        self.lower_deg[index] = np.clip(self.lower_deg[index], *ends_deg)
        self.upper_deg[index] = np.clip(self.upper_deg[index], *ends_deg)

    def _channels(self, kind: type[Protocol]) -> list[int]:
        """Return each joint's channel or id: the hardware file's, or else consecutive ones."""
        valid = kind.valid_channels
        max_servos = _max_servos(kind)
        if len(self.joints) > max_servos:
            larger = [
                name
                for name, other in PROTOCOLS.items()
                if other.unit == kind.unit and _max_servos(other) >= len(self.joints)
            ]
            raise InputError(
                f"the gait has {len(self.joints)} joints, but {self.protocol_name} has "
                f"{max_servos} channels. Use a board with more"
                + (f", and give its --protocol: {listed(larger)}." if larger else ".")
            )
        users: dict[int, str] = {}
        for index, (joint, servo) in enumerate(zip(self.joints, self.settings, strict=True)):
            choices = (servo.channel, servo.id, kind.first_channel + index)
            channel = next(choice for choice in choices if choice is not None)
            if channel not in valid:
                raise InputError(
                    f"joints.{joint}: {self.protocol_name} has no channel {channel}. "
                    f"Give {valid[0]} to {valid[-1]}."
                )
            if users.setdefault(channel, joint) != joint:
                raise InputError(
                    f"joints.{joint}: channel {channel} is also that of {users[channel]}. "
                    "Give each joint a channel of its own."
                )
        return list(users)

    def _range(self, index: int) -> tuple[float, float]:
        """Return a servo's lowest and highest value: the hardware file's, or the usual ones."""
        protocol, servo, key = self.protocol, self.settings[index], f"joints.{self.joints[index]}"
        other = "ticks" if protocol.unit == "pulse_us" else "pulse_us"
        if getattr(servo, other) is not None:
            raise InputError(f"{key}.{other}: {self.protocol_name} takes {protocol.unit} instead.")
        setup = self.setups[index]
        of_model = setup.usual_range if setup else None
        low, high = getattr(servo, protocol.unit) or of_model or protocol.usual_range
        lowest, highest = protocol.valid_range
        # A bus servo's range, such as 4096 ticks to the turn, ends one past its highest goal.
        end = highest + 1 if isinstance(protocol, ServoBus) else highest
        if low < lowest or high > max(end, protocol.usual_range[1]):
            raise InputError(
                f"{key}.{protocol.unit}: [{low:g}, {high:g}] is more than {self.protocol_name} "
                f"can send. Stay within {lowest:g} to {highest:g}."
            )
        return low, high

    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the hardware file's limits, or else the robot's, cut to each servo's reach."""
        lower, upper = self.reach_deg.copy()
        for index, rest_deg in enumerate(self.wanted_rest_deg):
            reaches = any(
                lower[index] - 1e-9 <= angle <= upper[index] + 1e-9 for angle in (0, rest_deg)
            )
            servo = self.settings[index]
            limits = servo.limits_deg
            if limits is None and self.skeleton:
                joint = self.skeleton.joints[index]
                limits = joint.lower_deg, joint.upper_deg
            if limits:
                lower[index] = max(lower[index], limits[0])
                upper[index] = min(upper[index], limits[1])
            if lower[index] > upper[index] or not reaches:
                raise InputError(
                    f"joints.{self.joints[index]}: the servo cannot reach the joint's rest angle "
                    f"of {rest_deg:g} degrees, or its limits. Check trim_deg, limits_deg and "
                    f"travel_deg{'' if self.skeleton else ', and give rest_deg if it is not 0'}."
                )
        return lower, upper


def own_settings(joints: Sequence[str], hardware: HardwareFile) -> list[JointSettings]:
    """Return each joint's table in the hardware file, without defaults. Letter case is ignored."""
    indices = {name.casefold(): index for index, name in enumerate(joints)}
    indices |= {name: index for index, name in enumerate(joints)}
    found: dict[int, JointSettings] = {}
    for name, settings in hardware.joints.items():
        index = indices.get(name, indices.get(name.casefold()))
        if index is None:
            raise InputError(f"joints: {unknown_name('joint', name, joints)}")
        if found.setdefault(index, settings) is not settings:
            raise InputError(f"joints: {joints[index]!r} is given twice. Remove one.")
    return [found.get(index, JointSettings()) for index in range(len(joints))]


def _max_servos(kind: type[Protocol]) -> int:
    return kind.most_servos or len(kind.valid_channels)


def _protocol_class(name: str) -> type[Protocol]:
    kind = lookup("protocol", name, PROTOCOLS)
    if not (isinstance(kind, type) and issubclass(kind, Protocol)):
        raise InputError(f"{name} is not a protocol. Derive it from gaitopt.Protocol.")
    return kind


def load_servos(
    joints: Sequence[str],
    skeleton: Skeleton | None = None,
    hardware: str | os.PathLike[str] | None = None,
    protocol: str | None = None,
    baud: int | None = None,
    rate_hz: float | None = None,
) -> Servos:
    """Return the servos that a hardware file describes, or without one the protocol's defaults."""
    file = HardwareFile() if hardware is None else read_hardware_file(hardware)
    given = {"baud": baud, "rate_hz": rate_hz}
    options = {key: value for key, value in given.items() if value is not None}
    validate(HardwareFile, options, "options")
    file = file.model_copy(update=options)
    protocol = protocol or file.protocol or DEFAULT_PROTOCOL
    if not is_import_path(protocol):
        protocol = protocol.strip().lower()
    kind = _protocol_class(protocol)
    if hardware is None:
        return Servos(joints, file, protocol, skeleton, from_file=False)
    with error_context(hardware):
        if file.protocol and PROTOCOLS[file.protocol] is not kind:
            raise InputError(
                f"protocol: the file is for {file.protocol}, not {protocol}. "
                "Change this key, or ask for the same protocol."
            )
        return Servos(joints, file, protocol, skeleton)
