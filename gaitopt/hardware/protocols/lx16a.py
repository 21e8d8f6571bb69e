"""Hiwonder (LewanSoul) bus servos such as the LX-16A, through a plain adapter."""

import re
import struct
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from gaitopt.hardware.connection import SerialConnection
from gaitopt.hardware.protocols.bus import ReadInTurn, with_retries
from gaitopt.hardware.protocols.configurable import Configurable, ProtocolKeys
from gaitopt.hardware.protocols.state import Health, HealthCheck, ServoProblems, Setup


class Query(NamedTuple):
    """A read command: its code, and the `struct` format of its reply's parameters."""

    code: int
    reply: str

    @property
    def line_bytes(self) -> int:
        return 2 * EMPTY_PACKET_BYTES + struct.calcsize(self.reply)


HEADER = b"\x55\x55"
# A lookahead, since an id of 55 makes headers overlap.
_PACKET_START = re.compile(rb"(?=\x55\x55..)", re.DOTALL)
EMPTY_PACKET_BYTES = 6
MOVE, SET_TORQUE = 0x01, 0x1F
MOVE_PARAMETERS = struct.Struct("<HH")

LAST_MOVE = Query(0x02, MOVE_PARAMETERS.format)
POSITION_LIMITS = Query(0x15, "<hh")
VOLTAGE_LIMITS_MV = Query(0x17, "<HH")
TEMPERATURE_LIMIT = Query(0x19, "<B")
TEMPERATURE = Query(0x1A, "<B")
VOLTAGE_MV = Query(0x1B, "<H")
POSITION = Query(0x1C, "<h")
MODE = Query(0x1E, "<BBh")
TORQUE = Query(0x20, "<B")

POSITION_MODE = 0
FACTORY_TEMPERATURE_LIMIT_C = 85
DEFAULT_MOVE_MS = 20


def pack(servo: int, command: int, parameters: bytes = b"") -> bytes:
    """Return a packet: the header, id, length, command, parameters and checksum."""
    summed = bytes([servo, len(parameters) + 3, command]) + parameters
    return HEADER + summed + bytes([~sum(summed) & 0xFF])


def unpack(received: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Yield the id, command and parameters of each complete packet whose checksum is right."""
    end = 0
    for header in _PACKET_START.finditer(received):
        start = header.start()
        size = received[start + 3] + 3
        packet = received[start : start + size]
        is_whole = len(packet) == size >= EMPTY_PACKET_BYTES
        if start >= end and is_whole and sum(packet[2:]) & 0xFF == 0xFF:
            end = start + size
            yield packet[2], packet[4], packet[5:-1]


class Lx16a(ReadInTurn, Configurable):
    """Sends one Move for each servo, timed to arrive with the next frame.

    The servos have no model number and report no faults. They go limp when they are too hot or
    their supply is out of range, so the checks read the torque, the temperature and the voltage.
    """

    baud = 115_200
    valid_channels = range(254)
    usual_range = valid_range = (0, 1000)
    usual_travel_deg = 240
    silence_remedy = (
        "Check the servos' power and ids. Use a plain adapter such as the BusLinker: Hiwonder's "
        "controller boards speak another protocol."
    )
    reading_bytes = POSITION.line_bytes

    def __init__(self, channels: Sequence[int]) -> None:
        super().__init__(channels)
        self._move_ms = DEFAULT_MOVE_MS
        self._unanswered: set[Query] = set()

    def configure(self, given: ProtocolKeys) -> None:
        self._move_ms = max(round(1000 / given.rate_hz), 1)

    def encode(self, values: Sequence[float]) -> bytes:
        return b"".join(
            pack(servo, MOVE, MOVE_PARAMETERS.pack(round(value), self._move_ms))
            for servo, value in zip(self.channels, values, strict=True)
        )

    def decode(self, frame: bytes) -> dict[int, float]:
        return {servo: MOVE_PARAMETERS.unpack(move)[0] for servo, _, move in unpack(frame)}

    def encode_torque(self, on: bool) -> bytes:
        # A broadcast would also reach servos that are not the gait's.
        return b"".join(pack(servo, SET_TORQUE, bytes([on])) for servo in self.channels)

    def ping(self, link: SerialConnection, servo: int, timeout_s: float) -> bool:
        return self.ask_position(link, servo, timeout_s) is not None

    def ask_position(self, link: SerialConnection, servo: int, timeout_s: float) -> float | None:
        reply = _ask(link, servo, POSITION, timeout_s)
        return None if reply is None else reply[0]

    def read_position(self, link: SerialConnection, servo: int) -> float:
        return _read(link, servo, POSITION)[0]

    def read_goal(self, link: SerialConnection, servo: int) -> float | None:
        move = self._read_if_known(link, servo, LAST_MOVE)
        return None if move is None else move[0]

    def read_setup(self, link: SerialConnection, servo: int) -> Setup:
        lowest, highest = _read(link, servo, POSITION_LIMITS)
        refusal = None
        if _read(link, servo, MODE)[0] != POSITION_MODE:
            refusal = "is in motor (wheel) mode, and follows no position. Set it to servo mode."
        elif lowest >= highest:
            refusal = f"has the angle limits {lowest} and {highest}. Set the lower one first."
        limit_c = self._read_if_known(link, servo, TEMPERATURE_LIMIT)
        limits_mv = self._read_if_known(link, servo, VOLTAGE_LIMITS_MV)
        return Setup(
            "Hiwonder bus servo",
            refusal=refusal,
            limits=None if refusal else (max(lowest, 0), min(highest, self.valid_range[1])),
            max_temperature_c=limit_c[0] if limit_c else FACTORY_TEMPERATURE_LIMIT_C,
            voltage_limits_v=(limits_mv[0] / 1000, limits_mv[1] / 1000) if limits_mv else None,
        )

    def checks_of(self, servo: int) -> list[HealthCheck]:
        return [
            HealthCheck(servo, TORQUE.line_bytes, partial(_check_torque, servo)),
            HealthCheck(servo, TEMPERATURE.line_bytes, partial(_check_temperature, servo)),
            HealthCheck(servo, VOLTAGE_MV.line_bytes, partial(_check_voltage, servo)),
        ]

    def _read_if_known(
        self, link: SerialConnection, servo: int, query: Query
    ) -> tuple[int, ...] | None:
        """Read what the player can do without, since not every look-alike has every command."""
        if query in self._unanswered:
            return None
        try:
            return _read(link, servo, query)
        except ServoProblems:
            _read(link, servo, POSITION)  # Raises if it is the servo that is gone.
            self._unanswered.add(query)
            return None


def _ask(
    link: SerialConnection, servo: int, query: Query, timeout_s: float
) -> tuple[int, ...] | None:
    """Send one read command. Returns the reply's numbers, or None if it does not come in time."""

    def reply(received: bytes) -> tuple[int, ...] | None:
        # An adapter's echo of the request has no parameters.
        wanted = servo, query.code, struct.calcsize(query.reply)
        for sender, command, parameters in unpack(received):
            if (sender, command, len(parameters)) == wanted:
                return struct.unpack(query.reply, parameters)
        return None

    link.discard_input()
    link.write(pack(servo, query.code))
    return reply(link.read(timeout_s, lambda received: reply(received) is not None))


def _read(link: SerialConnection, servo: int, query: Query) -> tuple[int, ...]:
    return with_retries(servo, partial(_ask, link, servo, query))


def _check_temperature(servo: int, link: SerialConnection, timeout_s: float) -> Health | None:
    reply = _ask(link, servo, TEMPERATURE, timeout_s)
    return None if reply is None else Health(temperature_c=reply[0])


def _check_voltage(servo: int, link: SerialConnection, timeout_s: float) -> Health | None:
    reply = _ask(link, servo, VOLTAGE_MV, timeout_s)
    return None if reply is None else Health(voltage_v=reply[0] / 1000)


def _check_torque(servo: int, link: SerialConnection, timeout_s: float) -> Health | None:
    """Read the torque. For a limp servo, also read what can tell the cause."""
    reply = _ask(link, servo, TORQUE, timeout_s)
    if reply is None:
        return None
    if reply[0]:
        return Health(powered=True)
    heat = _check_temperature(servo, link, timeout_s) or Health()
    supply = _check_voltage(servo, link, timeout_s) or Health()
    return Health(powered=False, temperature_c=heat.temperature_c, voltage_v=supply.voltage_v)
